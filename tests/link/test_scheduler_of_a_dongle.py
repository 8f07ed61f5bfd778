import struct

import pytest

from gcs.link.crtp import EMERGENCY_STOP
from gcs.link.dongle import Dongle, DongleError
from gcs.link.swarm.crazyradio import sender_for
from gcs.link.swarm.rates import INLINE, LEGACY
from gcs_sim.dongle import CRAZYRADIO_2, PA_DEVELOPMENT
from tests.link.swarm_rig import CHANNEL, Rig, address, stand_in

LOG_RESET, LOG_DATA = b"\x51\x05", b"\x52"
EITHER_MODE = pytest.mark.parametrize("release", [CRAZYRADIO_2, PA_DEVELOPMENT])


def numbered(header, count):
    return [struct.pack("<BH", header, number) for number in range(count)]


def connected(count, *arguments, **keywords):
    rig = Rig(count, *arguments, **keywords)
    rig.run(0.5)
    rig.jobs.clear()
    return rig


@EITHER_MODE
def test_a_lossy_air_loses_and_repeats_nothing_either_way(release):
    rig, up, down = connected(3, release), numbered(0xF0, 100), numbered(0x52, 100)
    for line, chip in zip(rig.lines, rig.chips, strict=True):
        chip.loss = 0.5
        for request, data in zip(up, down, strict=True):
            rig.scheduler.send(line, request, rig.clock.now)
            chip.from_copter(data)
    rig.run(10, 1 / 30, rig.frame)
    for chip, said in zip(rig.chips, rig.said, strict=True):
        assert [packet for packet in chip.heard if packet[0] != 0x61] == [LOG_RESET, *up]
        assert [packet[1:] for packet in said] == [packet[1:] for packet in down]


def test_a_stop_goes_first_then_poses_then_requests():
    rig = connected(4)
    rig.scheduler.send(rig.lines[0], b"\xf0ping", rig.clock.now)
    rig.frame()
    rig.scheduler.send_stop(rig.lines[3], EMERGENCY_STOP[0])
    rig.scheduler.broadcast_stop(rig.clock.now)
    rig.run(0.1)
    heard = [packet[:2] for packet in rig.chips[0].heard if packet != LOG_RESET]
    assert heard == [b"\x91\x03", b"\x70\x00", b"\x61\x03"] * 3 + [b"\x61\x09"] * 2 + [b"\xf0p"]
    assert list(rig.chips[3].heard).count(b"\x91\x03") == 4


def test_a_stop_reaches_copters_that_miss_every_broadcast():
    rig = connected(8)
    for line, chip in zip(rig.lines, rig.chips, strict=True):
        chip.broadcast_loss = 1.0
        for packet in EMERGENCY_STOP:
            rig.scheduler.send_stop(line, packet)
    rig.scheduler.broadcast_stop(rig.clock.now)
    rig.run(0.022)
    assert all(b"\x91\x03" in chip.heard for chip in rig.chips)


def test_a_stop_that_could_not_leave_is_not_broadcast_much_later():
    rig = connected(3)
    rig.scheduler.broadcast_stop(rig.clock.now)
    rig.clock.sleep(2)
    rig.run(0.1)
    assert all(job.line for job in rig.jobs)


def test_a_dongle_quicker_than_the_estimate_overflows_no_copter():
    rig = connected(16)
    rig.device.timing = rig.device.timing._replace(broadcast=0.0002, exchange=0.0006)
    rig.run(2, 1 / 40, rig.frame)
    assert sum(chip.overflows for chip in rig.chips) == 0
    assert sum(packet[:2] == b"\x61\x09" for packet in rig.chips[0].heard) == 2 * 40 * 8


def test_old_poses_are_dropped():
    rig = connected(3)
    rig.frame(age=0.05)
    rig.run(0.1)
    assert all(job.line for job in rig.jobs)


def test_poses_that_outrun_a_slow_dongle_leave_time_for_a_command():
    rig = connected(4, PA_DEVELOPMENT)
    rig.device.timing = rig.device.timing._replace(control=0.005)
    rig.scheduler.send(rig.lines[2], b"\x80land", rig.clock.now)
    rig.run(0.15, 1 / 120, rig.frame)
    assert b"\x80land" in rig.chips[2].heard


def test_polls_go_by_what_each_is_owed_when_all_have_too_much_to_say():
    rig = connected(4)
    rig.lines[0].polls = 90
    rig.run(2, 0.001, lambda: [chip.from_copter(LOG_DATA) for chip in rig.chips])
    assert [len(said) for said in rig.said] == pytest.approx([615, 308, 308, 308], rel=0.03)  # 1.3 ms each


def test_copters_that_are_switched_off_take_little_of_the_dongle():
    rig = Rig(16)
    for chip in rig.chips[1:]:
        chip.in_range = False
    rig.run(0.3)
    rig.run(3, 0.001, lambda: rig.chips[0].from_copter(LOG_DATA))
    assert len(rig.said[0]) / 3 > 0.8 / 0.0013


def test_what_piled_up_in_an_unpolled_copter_is_thrown_away():
    rig = Rig(3)
    rig.sender.broadcast(CHANNEL, b"\x61\x09")  # which keeps its downlink from being emptied
    for packet in numbered(0x52, 200):
        rig.chips[0].from_copter(packet)
    rig.scheduler.send(rig.lines[0], b"\xf0ping", 0.0)
    rig.run(0.2)
    assert b"\xf0ping" not in rig.chips[0].heard
    rig.run(0.3)
    assert rig.said[0] == [] and list(rig.chips[0].heard)[-1] == b"\xf0ping"


@pytest.mark.parametrize(
    ("release", "wanted", "mode"),
    [(0x0501, INLINE, INLINE), (0x0504, LEGACY, LEGACY), (0x9955, INLINE, LEGACY)],
)
def test_the_mode_follows_the_firmware(release, wanted, mode):
    device, (chip,), _ = stand_in(release=release)
    sender = sender_for(Dongle("0", device), wanted)
    sender.broadcast(CHANNEL, b"\x61\x09")
    assert (sender.mode, device.inline, list(chip.heard)) == (mode, mode == INLINE, [b"\x61\x09"])
    assert (
        sender.exchange(CHANNEL, address(0), b"\xff")
        and sender.exchange(CHANNEL, address(1), b"\xff") is None
    )


@pytest.mark.parametrize(
    ("release", "words"),
    [
        (0x0053, "PA with firmware 0.53, which cannot broadcast.*; use a Crazyradio 2.0"),
        (0x0302, "2.0 with firmware 3.2, which cannot broadcast.*; update its firmware to 5.1"),
        (0x0500, "2.0 with firmware 5.0, which cannot broadcast.*; update its firmware to 5.1"),
    ],
)
def test_a_dongle_that_cannot_broadcast_is_named(release, words):
    with pytest.raises(DongleError, match=words):
        sender_for(Dongle("0", stand_in(release=release)[0]), INLINE)


def test_setpoints_ride_on_polls_and_add_none():
    quiet, streaming = connected(3), connected(3)

    def stream():
        for packet in (b"\x63old", b"\x63new"):
            streaming.scheduler.send_setpoint(streaming.lines[0], packet)

    quiet.run(1)
    streaming.run(1, 1 / 20, stream)
    assert len(streaming.jobs) == len(quiet.jobs)
    assert [packet[1:] for packet in streaming.chips[0].heard if packet != LOG_RESET] == [b"new"] * 20
