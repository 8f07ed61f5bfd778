"""The stand-in dongle, driven by cflib's Crazyradio class and by the bytes of Bitcraze's protocol."""

import itertools

import pytest
from cflib.drivers.crazyradio import Crazyradio
from usb.core import USBError

from gcs_sim.dongle import CRAZYRADIO_2, PA, PA_DEVELOPMENT, UsbDongle
from gcs_sim.wired_dongle import AheadClock, WiredChip
from tests.dry import stage_for
from tests.link.swarm_rig import CHANNEL, address, stand_in

EVERYONE = bytes.fromhex("FFE7E7E7E7")
POLL = bytes.fromhex("091250E7E7E7E701FF")


def broadcast(packet):
    return bytes([8 + len(packet), 0x02, CHANNEL]) + EVERYONE + packet


def inline(count=1, **plant):
    device, chips, clock = stand_in(count, **plant)
    radio = Crazyradio(device)
    device.ctrl_transfer(0x40, 0x23, 1, 0, 1000, ())

    def ask(command):
        device.write(1, command, 1000)
        return bytes(device.read(0x81, 64, 1000))

    ask(broadcast(b"\x61\x09"))
    for chip in chips:
        chip.heard.clear()
    return radio, ask, chips, clock


def test_the_times_of_a_broadcast_an_exchange_and_a_dead_copter():
    _, ask, (chip,), clock = inline()
    times = [clock.now]
    for command, in_range in ((broadcast(b"\x61\x09"), True), (POLL, True), (POLL, False)):
        chip.in_range = in_range
        answer = ask(command)
        times.append(clock.now)
        assert answer[1] & 1 == (command == POLL and in_range)
    assert [b - a for a, b in itertools.pairwise(times)] == pytest.approx([0.001, 0.0013, 0.0037])


def test_a_broadcast_is_answered_and_brings_nothing_down_and_data_comes_a_poll_late():
    _, ask, chips, _ = inline(2)
    chips[0].from_copter(b"\x52data")
    assert ask(broadcast(b"\x61\x09")) == b"\x02\x00"
    assert [list(chip.heard) for chip in chips] == [[b"\x61\x09"]] * 2
    assert [ask(POLL)[3:], ask(POLL)[3:]] == [b"\x01\x2d", b"data"]


def test_only_one_inline_answer_waits():
    radio, _, _, _ = inline()
    for command in (broadcast(b"\x61\x09"), POLL):
        radio.handle.write(1, command, 1000)
    assert bytes(radio.handle.read(0x81, 64, 1000)) == b"\x02\x00"
    with pytest.raises(USBError):
        radio.handle.read(0x81, 64, 1000)


@pytest.mark.parametrize(
    ("setting", "value", "stays"),
    [("channel", 81, False), ("ack_enable", True, False), ("address", EVERYONE, False), ("arc", 1, True)],
)
def test_what_ends_inline_mode(setting, value, stays):
    radio, *_ = inline()
    getattr(radio, f"set_{setting}")(value)
    assert radio.handle.inline == stays


@pytest.mark.parametrize("release", [PA, PA_DEVELOPMENT, 0x0500])
def test_older_firmware_stalls_the_request_for_inline_mode(release):
    with pytest.raises(USBError):
        stand_in(release=release)[0].ctrl_transfer(0x40, 0x23, 1, 0, 1000, ())


@pytest.mark.parametrize(("release", "heard"), [(PA, 0), (PA_DEVELOPMENT, 1), (CRAZYRADIO_2, 1)])
def test_a_legacy_broadcast_has_no_answer(release, heard):
    device, (chip,), _ = stand_in(release=release)
    radio = Crazyradio(device)
    radio.set_channel(CHANNEL)
    radio.set_address(EVERYONE)
    radio.set_ack_enable(False)
    assert radio.send_packet(b"\x61\x09") is None
    assert len(chip.heard) == heard


def test_losses_and_blackouts():
    _, ask, (chip,), clock = inline(blackout=0.2, blackout_interval=2)
    chip.broadcast_loss, began = 0.45, clock.now
    while clock.now < began + 4:
        ask(broadcast(b"\x61\x09"))
    assert len(chip.heard) == pytest.approx(4000 * 0.9 * 0.55, rel=0.04)


@pytest.mark.parametrize(("seconds", "overflows"), [(0.001, 0), (0.0002, 1)])
def test_a_poll_after_too_quick_broadcasts_finds_the_queue_full(seconds, overflows):
    radio, ask, (chip,), _ = inline()
    radio.handle.timing = radio.handle.timing._replace(broadcast=seconds, exchange=seconds / 10)
    for _ in range(15):
        ask(broadcast(b"\x61\x09"))
    ask(POLL)
    assert chip.overflows == overflows


def test_replies_to_broadcasts_pile_up_until_a_poll_reboots_the_copter():
    lab = stage_for()[1].virtual_lab
    drone, clock = lab.drones["cf1"], AheadClock(lab.timeline)
    device = UsbDongle([WiredChip(drone, CHANNEL, address(0), "")], lab.setup.plant, "", CRAZYRADIO_2, clock)
    device.ctrl_transfer(0x40, 0x23, 1, 0, 1000, ())
    for copies, asserts in ((200, 0), (40, 1)):
        for command in (*[broadcast(b"\x80\x03\x00")] * copies, POLL):
            device.write(1, command, 1000)
            device.read(0x81, 64, 1000)
            lab.timeline.run_until(clock.monotonic() + 0.01)
        assert drone.copter.asserts == asserts
