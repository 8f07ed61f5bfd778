import asyncio
import socket
import time

import pytest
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


@pytest.mark.parametrize("group", ["127.0.0.1", "127.255.255.255"])
def test_frames_sent_to_a_host_or_broadcast_address_need_no_group(group):
    async def scenario():
        got, port = [], free_port()
        sock = await UdpNetwork().open_data("127.0.0.1", group, port, None, got.append)
        with socket.socket(type=socket.SOCK_DGRAM) as server:
            server.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            server.bind(("127.0.0.1", 0))
            server.sendto(b"\7\0a", (group, port))
            await until(lambda: got)
        sock.close()
        return got

    assert uvloop.run(scenario()) == [b"\7\0a"]


@pytest.mark.parametrize("group", ["127.0.0.1", "239.255.42.99"])
def test_a_second_listener_cannot_take_away_frames_sent_to_our_address(group):
    async def scenario():
        port = free_port()
        first = await UdpNetwork().open_data("127.0.0.1", "127.0.0.1", port, None, print)
        with pytest.raises(OSError, match="in use"):
            await UdpNetwork().open_data("127.0.0.1", group, port, None, print)
        first.close()

    uvloop.run(scenario())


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
