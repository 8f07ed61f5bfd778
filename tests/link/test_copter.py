"""Our CRTP client against a virtual Crazyflie, and its packets against cflib's."""

import asyncio
import random
import struct
from unittest.mock import Mock

import pytest
from cflib.crazyflie.high_level_commander import HighLevelCommander
from cflib.crazyflie.localization import Localization

from gcs.link import crtp, memory
from gcs.link.copter import Copter
from gcs.link.copter_clock import CopterClock
from gcs.link.crtp import Channel, LinkError
from gcs.link.exchange import Exchange, Request
from gcs.link.payloads import Region
from gcs.link.toc_cache import load_tocs, save_tocs
from tests.dry import stage_for


def with_copter(test):
    """Runs `test(copter, virtual drone, program)` on the virtual clock."""
    program, stage = stage_for()

    async def main():
        exchange = Exchange()
        uri = program.lab.drones["cf1"].uri
        exchange.transport = await stage.world.open_transport(uri, exchange.receive, exchange.fail)
        copter = Copter(exchange, lambda line: None)
        await copter.handshake(stage.world.tocs)
        await test(copter, stage.virtual_lab.drones["cf1"], program)

    stage.run(main())
    return stage


def sent_by_cflib(part, action):
    crazyflie = Mock()
    crazyflie.platform.get_protocol_version.return_value = 12
    action(part(crazyflie))
    packet = crazyflie.send_packet.call_args.args[0]
    return bytes([packet.header & crtp.HEADER_MASK]) + packet.data


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (crtp.take_off(1.0, 0.5, 2.0), lambda c: c.takeoff(1.0, 2.0, yaw=0.5)),
        (crtp.land(0.1, 2.0), lambda c: c.land(0.1, 2.0, yaw=None)),
        (crtp.go_to((1, 2, 3), 0.5, 2.0), lambda c: c.go_to(1, 2, 3, 0.5, 2.0)),
        (crtp.define_trajectory(1, 264, 5), lambda c: c.define_trajectory(1, 264, 5)),
        (crtp.start_trajectory(1, 1.5, True), lambda c: c.start_trajectory(1, 1.5, relative_position=True)),
        (crtp.stop_planner(), lambda c: c.stop()),
    ],
)
def test_commands_are_cflibs(ours, theirs):
    assert bytes([Channel.HIGH_LEVEL]) + ours == sent_by_cflib(HighLevelCommander, theirs)


def test_a_stamped_pose_is_cflibs_to_a_tenth_of_a_millimetre():
    pose = (3.9, -1.2, 0.0), (0.1, 0.2, 0.3, 0.9)
    theirs = sent_by_cflib(Localization, lambda part: part.send_extpose(*pose))
    assert struct.unpack("<BB7f", crtp.pose_packet(*pose, 0xFFFF)) == pytest.approx(
        struct.unpack("<BB7f", theirs), abs=7e-5
    )


def test_params_are_confirmed_and_checked():
    async def test(copter, drone, _):
        await copter.set("kalman.initialX", 1.5)
        assert drone.body.board["kalman.initialX"] == await copter.get("kalman.initialX") == 1.5
        refusals = (
            ("no.such", 1, "no param"),
            ("usd.canLog", 1, "read-only"),
            ("usd.logging", 300, "does not fit"),
        )
        for name, value, cause in (*refusals, ("usd.logging", 0.5, "does not fit")):
            with pytest.raises(LinkError, match=cause):
                await copter.set(name, value)

    with_copter(test)


def test_a_silent_copter_misses_the_deadline():
    async def test(copter, drone, _):
        drone.radio.down_until = 99
        with pytest.raises(LinkError, match="no answer"):
            await memory.upload(copter, Region.CONFIG, bytes(96))

    assert with_copter(test).world.clock() < 2


def test_an_unchanged_upload_is_not_sent_again_and_a_corrupt_one_does_not_count():
    async def test(copter, drone, program):
        config, steps = program.configs["cf1"], []
        assert await memory.upload(copter, Region.CONFIG, config, lambda *step: steps.append(step))
        assert steps[-1] == (len(config), len(config))
        assert not await memory.upload(copter, Region.CONFIG, config)
        assert await memory.upload(copter, Region.CONFIG, None)
        drone.copter.memories.corrupting = True
        with pytest.raises(LinkError, match="corrupt"):
            await memory.upload(copter, Region.CONFIG, config)
        with pytest.raises(LinkError, match="corrupt"):
            await memory.upload_trajectories(copter, bytes(132))

    with_copter(test)


def test_our_window_spares_the_queue_that_a_flood_overruns():
    async def test(copter, drone, _):
        await copter.set("usd.logging", 1)
        await asyncio.sleep(5)
        await copter.set("usd.logging", 0)
        assert await memory.download_sd_file(copter) == drone.copter.deck.last_closed
        assert drone.copter.asserts == 0
        for _ in range(100):
            copter.exchange.ask(Request(Channel.MEMORY_READ, struct.pack("<BIB", 0, 0, 24), 5))
        await asyncio.sleep(1)
        assert drone.copter.asserts == 1

    with_copter(test)


def test_a_command_that_the_supervisor_refuses_is_reported():
    async def test(copter, drone, _):
        for packet in crtp.EMERGENCY_STOP:
            copter.exchange.transport.send_stop(packet)
        await asyncio.sleep(0.2)
        with pytest.raises(LinkError, match="supervisor"):
            await copter.command(crtp.take_off(1, 0, 2))

    with_copter(test)


def test_malformed_packets_are_counted_and_dropped():
    async def test(copter, drone, _):
        rows, draw = [], random.Random(0)
        await copter.log({"pm.vbat": "f"}, 10, lambda tick, values: rows.append(values))
        for _ in range(500):
            copter.exchange.receive(
                bytes([draw.choice([0x52, 0x21, 0x80, 0xF0])]) + draw.randbytes(draw.randrange(7))
            )
        await asyncio.sleep(0.1)
        assert copter.exchange.unexpected == 500
        assert rows[-1] == pytest.approx([drone.body.board["pm.vbat"]])

    with_copter(test)


def test_cached_tables_of_contents_load_back_and_a_damaged_cache_is_empty(tmp_path):
    tocs, file = with_copter(lambda *_: asyncio.sleep(0)).world.tocs, tmp_path / "new" / "tocs.json"
    save_tocs(file, tocs)
    assert load_tocs(file) == tocs != {}
    file.write_text('{"version": 1, "tocs": [')
    assert load_tocs(file) == {}


def test_the_clock_rides_over_a_wrap_and_a_stall_and_sees_a_reboot():
    clock, first = CopterClock(), 2**24 - 500
    for step in range(100):
        clock.observe((first + 10 * step) % 2**24, 50.003 + step / 100)
    assert (clock.lateness, clock.tick_at(51.0, 0.003)) == pytest.approx((0, 500), abs=1e-3)
    clock.observe(500, 56.003)  # our own process stood still for 5 s
    clock.reconnected()
    clock.observe(6500, 57.003)
    assert clock.reboots == 0
    clock.reconnected()
    clock.observe(1500, 60.0)
    assert (clock.reboots, clock.lateness) == (1, 0)
