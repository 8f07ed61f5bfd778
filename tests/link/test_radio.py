"""cflib's radio driver under our transport, against the dongle stand-in."""

import asyncio
import errno
import itertools
import socket
import struct
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import uvloop
from cflib.crtp.crtpstack import CRTPPacket
from cflib.crtp.radiodriver import RadioDriver, RadioManager
from cflib.drivers.crazyradio import Crazyradio

from gcs.errors import Refused
from gcs.flight.waiting import until
from gcs.link import crtp, memory
from gcs.link.budget import CAPACITY_ALONE, CAPACITY_SHARED, check_budget
from gcs.link.cflib_transport import open_cflib
from gcs.link.crtp import Channel
from gcs.link.dongle import DongleError
from gcs.model.lab import DroneSettings
from gcs.service.station import Station
from gcs_sim import dongle as stand_in
from tests.link.radio_lab import CHANNEL, address, radio_lab, radio_threads, uri, usb_bus

pytestmark = pytest.mark.xdist_group("real-time")

POSE = crtp.pose_packet((1, 2, 3), (0, 0, 0, 1), 0)
STOP = crtp.EMERGENCY_STOP[0]


@pytest.fixture
def air():
    """Two copters' radios, each before a socket that stands for the rest of the copter."""
    with ExitStack() as stack:
        copters = [stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)) for _ in range(2)]
        for copter in copters:
            copter.bind(("127.0.0.1", 0))
            copter.settimeout(10)
        bus, receivers = stack.enter_context(usb_bus([copter.getsockname()[1] for copter in copters]))
        yield SimpleNamespace(bus=bus, receivers=receivers, copters=copters)
        assert asyncio.run(until(lambda: not radio_threads(), 5))


class Link:
    def __init__(self, uri):
        self.uri, self.packets, self.errors = uri, [], []

    async def __aenter__(self):
        self.transport = await open_cflib(self.uri, self.packets.append, self.errors.append)
        return self

    async def __aexit__(self, *_):
        await self.transport.close()


async def exchanges(receiver, count):
    goal = receiver.exchanges + count
    assert await until(lambda: receiver.exchanges >= goal, 10, step=0.002)


def numbered(count):
    return [struct.pack("<BH", Channel.ECHO, number) for number in range(count)]


def test_plain_cflib_talks_through_the_stand_in(air):
    air.bus.plug()
    driver = RadioDriver()
    driver.connect(uri(0), None, None)
    try:
        driver.send_packet(CRTPPacket(Channel.ECHO, b"hello"))
        air.copters[0].sendto(*air.copters[0].recvfrom(64))
        replies = iter(lambda: driver.receive_packet(5), None)
        assert any(packet.data == b"hello" for packet in itertools.islice(replies, 2000))
        assert not driver.needs_resending  # safelink is on
    finally:
        driver.close()
        RadioManager.remove(0)


@pytest.mark.parametrize(("copters", "capacity"), [(1, CAPACITY_ALONE), (2, CAPACITY_SHARED)])
def test_the_budgets_capacity_is_what_the_stand_in_carries(air, monkeypatch, copters, capacity):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(stand_in, "time", clock)
    radio = Crazyradio(device=air.bus.plug())
    radio.set_channel(CHANNEL)
    for number in range(capacity):
        radio.set_address(bytes.fromhex(address(number % copters)))
        assert radio.send_packet([0xFF]).ack
    assert clock.now == pytest.approx(1.0, abs=0.005)


def test_the_budget_counts_turns_and_rate_limits():
    def drones(*settings):
        return {str(n): DroneSettings(**{"uri": uri(n), "body": str(n)} | s) for n, s in enumerate(settings)}

    with pytest.raises(Refused, match="pose_rate: 130"):  # the slower one cannot give its turns away
        check_budget(drones({"pose_rate": 50}, {"pose_rate": 150}), mocap_rate=240)
    with pytest.raises(Refused, match="rate_limit=100 leaves 0 78 packets/s, but 225 are needed"):
        check_budget(drones({"uri": uri(0) + "?rate_limit=100"}))
    check_budget(drones({"uri": uri(0) + "?rate_limit=1000"}))


def test_a_lossy_air_loses_and_repeats_nothing_either_way(air):
    async def main():
        air.bus.plug()
        receiver, sent = air.receivers[0], numbered(50)
        async with Link(uri(0)) as link:
            await exchanges(receiver, 2)
            receiver.loss = 0.5
            for packet in sent:
                link.transport.send(packet)
            assert await until(lambda: len(receiver.heard) >= len(sent), 20)
            for _ in sent:
                air.copters[0].sendto(*air.copters[0].recvfrom(64))
            assert await until(lambda: len(link.packets) >= len(sent), 20)
            assert list(receiver.heard) == sent and not link.errors
            assert [packet[1:] for packet in link.packets] == [packet[1:] for packet in sent]

    uvloop.run(main())


def test_a_stop_passes_a_backlog_and_closing_sends_nothing_more(air):
    async def main():
        dongle, receiver = air.bus.plug(), air.receivers[0]
        async with Link(uri(0)) as link:
            for packet in numbered(5000):
                link.transport.send(packet)
            await exchanges(receiver, 5)
            link.transport.send_stop(STOP)
            ahead = len(receiver.heard) + 1  # one may be on its way
            assert await until(lambda: STOP in receiver.heard.copy(), 10)
        assert await until(lambda: not dongle.claimed, 5)
        heard = list(receiver.heard)
        assert heard.index(STOP) <= ahead and len(heard) < 5000
        async with Link(uri(0)):
            await exchanges(receiver, 10)
        assert list(receiver.heard) == heard and {packet[0] for packet in heard} == {Channel.ECHO, STOP[0]}

    uvloop.run(main())


def test_a_pose_held_up_by_an_outage_is_not_delivered_late(air):
    async def main():
        dongle, receiver = air.bus.plug(), air.receivers[0]
        transmit, tried = receiver.transmit, []

        def outage_from_the_pose(packet):
            if tried or packet[1:] == POSE[1:]:
                tried.append(packet)
            return None if 0 < len(tried) < 40 else transmit(packet)

        receiver.transmit = outage_from_the_pose
        async with Link(uri(0)) as link:
            assert await until(lambda: tried or link.transport.send_pose(POSE), 10)
            link.transport.send(b"\x80land")
            assert await until(lambda: b"\x80land" in receiver.heard.copy(), 10)
            assert POSE not in receiver.heard and not link.errors and dongle.resets == 1

    uvloop.run(main())


def test_two_take_turns_and_one_switched_off_leaves_the_other_most(air):
    async def main():
        dongle, (one, other) = air.bus.plug(), air.receivers
        async with Link(uri(0)), Link(uri(1)) as lost:
            await exchanges(other, 1)
            before = one.exchanges - other.exchanges
            await exchanges(other, 100)
            assert abs(one.exchanges - other.exchanges - before) < 25
            misses, other.transmit = [], lambda packet: misses.append(packet)
            await exchanges(one, 200)
            assert 0 < len(misses) / 4 < 100  # the dongle tries four times; plain cflib would take 200 turns
            assert await until(lambda: lost.errors, 10)
        assert dongle.resets == 1

    uvloop.run(main())


@pytest.mark.parametrize(
    ("channel", "rate", "crazyradio_2", "heard"),
    [(100, 2, True, True), (101, 2, True, False), (80, 0, True, False), (101, 0, False, True)],
)
def test_a_crazyradio_2_sends_nothing_at_250k_or_above_channel_100(air, channel, rate, crazyradio_2, heard):
    receiver = air.receivers[0]
    receiver.tuning = (channel, rate, b"\xe7" * 5)
    radio = Crazyradio(air.bus.plug(release=stand_in.CRAZYRADIO_2 if crazyradio_2 else stand_in.PA))
    radio.set_channel(channel)
    radio.set_data_rate(rate)
    assert (radio.send_packet(b"\xff").ack, receiver.exchanges) == (heard, heard)


def test_a_copter_that_misses_the_greeting_is_never_used_without_safelink(air):
    async def main():
        air.bus.plug()
        receiver = air.receivers[0]
        transmit = receiver.transmit
        receiver.transmit = lambda packet: None if packet == b"\xff\x05\x01" else transmit(packet)
        async with Link(uri(0)) as link:
            link.transport.send(b"\x80take off")
            assert await until(lambda: link.errors, 10)
        assert link.errors == ["nothing acknowledges on this channel"] and not receiver.exchanges

    uvloop.run(main())


@pytest.mark.parametrize("call", ["ctrl_transfer", "write", "read"])
def test_unplugging_at_any_call_fails_both_links_without_spinning(air, call):
    async def main():
        dongle = air.bus.plug()
        async with Link(uri(0)) as one, Link(uri(1)) as other:
            await exchanges(air.receivers[1], 3)
            real = getattr(dongle, call)
            setattr(dongle, call, lambda *args, **keywords: dongle.unplug() or real(*args, **keywords))
            assert await until(lambda: one.errors and other.errors, 10)
            calls, asked, port = dongle.calls, [], one.transport._port
            send, began = port.send_packet, time.monotonic()
            port.send_packet = lambda packet: asked.append(packet) or send(packet)
            assert await until(lambda: len(asked) >= 3, 10)
            assert len(asked) < 2 + 100 * (time.monotonic() - began) and dongle.calls == calls
            for link in (one, other):
                assert link.errors == ["the dongle radio://0 was unplugged or has hung; plug it in again"]
            air.bus.plug()
            async with Link(uri(0)):  # while the dead links are still open
                await exchanges(air.receivers[0], 3)

    uvloop.run(main())


def test_a_short_stall_is_ridden_out_and_a_long_one_ends_the_link(air):
    async def main():
        dongle, receiver = air.bus.plug(), air.receivers[0]
        async with Link(uri(0)) as link:
            await exchanges(receiver, 2)
            dongle.stall(0.15)
            link.transport.send(b"\x80land")
            assert await until(lambda: receiver.heard, 10) and not link.errors
            dongle.stall(60)
            assert await until(lambda: link.errors, 10) and "has hung" in link.errors[0]

    uvloop.run(main())


def test_unplugging_one_dongle_never_resets_the_other(air):
    async def main():
        first, second = air.bus.plug(), air.bus.plug()
        async with Link(uri(1, dongle=1)) as flying:
            first.unplug()  # the second is now the first on USB
            with pytest.raises(DongleError, match="no dongle radio://0 among the 1"):
                await Link(uri(0)).__aenter__()
            again = air.bus.plug()
            async with Link(uri(0)):
                await exchanges(air.receivers[0], 3)
            assert (again.resets, second.resets, flying.errors) == (1, 1, [])

    uvloop.run(main())


def test_a_dongle_is_found_by_its_serial_number(air):
    async def main():
        other, wanted = air.bus.plug("AAAAAAAAAA"), air.bus.plug("BBBBBBBBBB")
        async with Link(uri(0, dongle="BBBBBBBBBB")):
            await exchanges(air.receivers[0], 3)
        assert (other.resets, wanted.resets) == (0, 1)
        other.error = errno.EACCES
        with pytest.raises(DongleError, match="no permission"):
            await Link(uri(0, dongle="AAAAAAAAAA")).__aenter__()

    uvloop.run(main())


def test_an_opening_that_is_cancelled_frees_the_dongle(air):
    async def main():
        dongle = air.bus.plug()
        dongle.stall(0.2)
        opening = asyncio.create_task(Link(uri(0)).__aenter__())
        assert await until(lambda: dongle.calls, 5, step=0.002)
        opening.cancel()
        assert await until(lambda: dongle.resets and not dongle.claimed and not radio_threads(), 5)

    uvloop.run(main())


def test_poses_and_a_stop_go_ahead_of_an_upload_and_its_reading_back():
    async def main():
        async with radio_lab(1) as rig, Station(rig.lab, rig.world) as station:
            drone, heard = station.drones["cf1"], rig.receivers[0].heard
            assert await until(lambda: drone.link.copter and drone.observe(), 30)
            transport, sent = drone.link.copter.exchange.transport, []
            drone.relay.send = lambda pose: (transport.send_pose(pose), sent.append((pose, len(heard))))
            upload = asyncio.create_task(
                memory.upload_trajectories(drone.link.copter, bytes(range(250)) * 16)
            )
            assert await until(lambda: any(p[0] == Channel.MEMORY_READ for p in heard.copy()), 30)
            drone.link.send_stop()
            stopped = len(heard)
            await upload
            return list(heard), sent, stopped

    heard, sent, stopped = uvloop.run(main())
    assert heard.index(STOP) <= stopped + 1 and any(p[0] == Channel.MEMORY_READ for p in heard[stopped:])
    waits = [heard.index(pose) - queued for pose, queued in sent if pose in heard and queued < stopped - 3]
    assert len(waits) > 20 and max(waits) <= 2  # behind the packet on its way, and at most one more
