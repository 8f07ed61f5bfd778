"""The one place where tests start a Motive on real sockets."""

import asyncio
import socket
from contextlib import contextmanager
from typing import NamedTuple

from tests.processes import gcs_sim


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
    """`gcs sim` with two drones at rest."""
    ports = ("--command-port", command_port, "--data-port", data_port)
    with gcs_sim("--drones", 2, "--natnet-version", version, *ports, *["--multicast"] * multicast) as sim:
        mocap = sim.lab.mocap
        yield MotiveLab(mocap.command_port, mocap.data_port, {"cf1": (0, 0, 0.015), "cf2": (0, 1, 0.015)})
