"""The one place where tests start a Motive on real sockets."""

import asyncio
import socket
import threading
import time
from contextlib import contextmanager
from typing import NamedTuple

from gcs_sim.motive import Motive
from gcs_sim.motive_server import MotiveServer


class MotiveLab(NamedTuple):
    command_port: int
    data_port: int
    positions: dict  # by name: where each body rests, z up


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        return sock.getsockname()[1]


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.005)


@contextmanager
def motive_lab(version, multicast=False, command_port=0, data_port=0):
    positions = {"cf1": (0.5, -0.25, 0.125), "cf2": (1.5, 0.75, 0.125)}
    motive = Motive(
        list(positions), tuple(map(int, version.split("."))), multicast=multicast, data_port=data_port
    )
    server = MotiveServer(motive, time.monotonic, command_port)
    bodies = [(position, (0.0, 0.0, 0.0, 1.0), True) for position in positions.values()]
    ready, done = threading.Event(), threading.Event()

    async def stream():
        await server.start()
        ready.set()
        while not done.is_set():
            now = time.monotonic()
            server.send_frame(motive.frame(bodies, now - 0.008, now))
            await asyncio.sleep(1 / motive.rate)
        server.close()

    thread = threading.Thread(target=lambda: asyncio.run(stream()))
    thread.start()
    try:
        assert ready.wait(20)
        yield MotiveLab(server.command_port, server.data_port, positions)
    finally:
        done.set()
        thread.join()
