import asyncio
import socket
import time

import uvloop

from gcs.mocap.client import MocapClient
from gcs.mocap.network import Backlog, UdpNetwork
from gcs.model.lab import MocapSettings
from tests.sim.motive_lab import free_port, until


def test_a_backlog_is_marked_and_other_senders_are_ignored():
    async def scenario():
        got = []
        with socket.socket(type=socket.SOCK_DGRAM) as server, socket.socket(type=socket.SOCK_DGRAM) as other:
            server.bind(("127.0.0.1", 0))
            server.settimeout(10)
            other.bind(("127.0.0.2", 0))
            sock = await UdpNetwork().open_command("localhost", server.getsockname()[1], got.append)
            sock.send(b"hello")
            client = server.recvfrom(100)[1]
            for datagram in (b"\7\0a", b"\7\0b", b"\7\0c", b"\15\0echo"):
                server.sendto(datagram, client)
            other.sendto(b"\7\0d", client)
            await until(lambda: len(got) >= 4)
            sock.close()
        return got

    got = uvloop.run(scenario())
    assert [(d[2:], type(d) is Backlog) for d in got] == [
        (b"a", True),
        (b"b", True),
        (b"c", False),
        (b"echo", False),
    ]


def test_a_data_port_in_use_is_reported_and_taken_once_it_is_free():
    async def scenario():
        with socket.socket(type=socket.SOCK_DGRAM) as squatter:
            squatter.bind(("127.0.0.1", 0))
            port = squatter.getsockname()[1]
            settings = MocapSettings(server="127.0.0.1", command_port=free_port(), data_port=port)
            client = MocapClient(settings, UdpNetwork(), time.monotonic, print)
            task = asyncio.create_task(client.run())
            await until(lambda: client.status.socket_error)
            assert f":{port} " in client.status.problem(time.monotonic())
        await until(lambda: not client.status.socket_error)
        task.cancel()

    uvloop.run(scenario())
