import asyncio
import socket
import struct
import time

import natnet
import pytest
from natnet.packet_buffer import PacketBuffer

from gcs_sim.motive import Motive
from gcs_sim.motive_server import MotiveServer

CONNECT, KEEP_ALIVE = b"\0\0\0\0", b"\n\0\1\0\0"
SEEN = ((1.0, 2.0, 3.0), (0.5, 0.25, -0.75, 0.125), True)


def read(datagram, version=(4, 1)):
    return natnet.DataFrame.read_from_buffer(PacketBuffer(datagram[4:]), natnet.Version(*version))


@pytest.mark.parametrize("version", [(2, 7), (2, 9), (3, 0), (4, 0), (4, 1), (4, 2)])
def test_poses_are_y_up_and_an_untracked_body_keeps_its_last(version):
    motive = Motive(["cf1"], version)
    for sample in (SEEN, ((9.0, 9.0, 9.0), (0.0, 0.0, 0.0, 1.0), False)):
        (body,) = read(motive.frame([sample], 1.0, 1.01), version).rigid_bodies
        assert (body.pos, body.rot, body.tracking_valid) == (
            (1, 3, -2),
            (0.5, -0.75, -0.25, 0.125),
            sample[2],
        )


def test_a_silent_unicast_client_is_dropped():
    motive = Motive(["cf1"])
    for client in "ab":
        motive.handle(CONNECT, client, 0.0)
    for client in "bc":
        assert motive.handle(KEEP_ALIVE, client, 4.0) == []
    assert (motive.subscribers(4.0), motive.subscribers(6.0)) == (["a", "b"], ["b"])


def test_a_restart_forgets_clients_numbers_and_clock():
    motive = Motive(["cf1"])

    def ticks(now):
        return struct.unpack("<4x8xQ", motive.handle(b"\x0c\0\x08\0" + bytes(8), "a", now)[0])[0]

    def number(now):
        return read(motive.frame([SEEN], now, now)).prefix.frame_number

    motive.handle(CONNECT, "a", 0.0)
    assert (number(0.0), number(1.0)) == (1, 121)
    before = ticks(1.0)
    motive.restart(1.0)
    assert (motive.subscribers(1.0), number(1.1)) == ([], 1)
    assert ticks(1.1) < before


def test_short_or_unknown_requests_do_no_harm():
    motive = Motive(["cf1"])
    assert motive.handle(b"\0", "a", 0.0) == []
    assert [motive.handle(request, "a", 0.0)[0][0] for request in (b"\x0c\0\0\0", b"\2\0\1\0x")] == [100, 100]


def test_a_silent_server_does_not_answer():
    async def scenario():
        server = MotiveServer(Motive(["cf1"]), time.monotonic)
        await server.start()
        with socket.socket(type=socket.SOCK_DGRAM) as client:
            client.connect(("127.0.0.1", server.command_port))
            client.setblocking(False)
            reply = asyncio.ensure_future(asyncio.get_running_loop().sock_recv(client, 1000))
            server.silent = True
            client.send(b"\4\0\0\0")
            assert not (await asyncio.wait([reply], timeout=0.1))[0]
            server.silent = False
            client.send(CONNECT)
            assert len(await reply) > 4
        server.close()

    asyncio.run(scenario())
