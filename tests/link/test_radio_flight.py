"""Whole flights over radio://, in real time."""

import asyncio
from dataclasses import replace

import pytest
import uvloop

from gcs.dryrun.truth import with_truth
from gcs.flight.waiting import until
from gcs.link.crtp import Channel
from gcs.mission.compiler import compile_mission
from gcs.mission.file import load_mission
from gcs.service.mission_run import MissionRun, RunOptions
from gcs.service.station import Station
from gcs_sim.dongle import CRAZYRADIO_2, PA
from tests.link.radio_lab import radio_lab, radio_lab_file, radio_threads

pytestmark = pytest.mark.xdist_group("real-time")

LEGACY_SETPOINT = 0x30


def program(folder, count, steps):
    lab = radio_lab_file(count)
    file = folder / "mission.yaml"
    file.write_text(f"version: 1\ndrones: [{', '.join(lab.drones)}]\nsteps: [{steps}]\n")
    return compile_mission(load_mission(file), lab)


def mission_run(station, rig, planned):
    return MissionRun(station, replace(planned, lab=rig.lab), RunOptions(amend=with_truth(rig.truth)))


@pytest.mark.parametrize(("count", "release"), [(1, PA), (2, PA), (3, CRAZYRADIO_2)])
def test_backflip_on_one_dongle(tmp_path, count, release):
    planned = program(tmp_path, count, "takeoff: {height: 1.0}, flip, land")

    async def fly():
        async with radio_lab(count, release=release) as rig, Station(rig.lab, rig.world) as station:
            return rig, await mission_run(station, rig, planned).fly()

    rig, result = uvloop.run(fly())
    assert result["status"] == "completed", result["reason"]
    assert [(flip["success"], flip["source"]) for flip in result["flips"]] == [(True, "truth")] * count
    assert all(truth["landed"] and truth["motors_off"] for truth in result["truth"].values())
    headers = {packet[0] for receiver in rig.receivers for packet in receiver.heard}
    assert Channel.LOCALIZATION in headers
    assert not headers & {LEGACY_SETPOINT, Channel.SETPOINT}


def test_unplugging_in_flight_lands_names_the_dongle_and_recovers(tmp_path):
    planned = program(tmp_path, 1, "takeoff: {height: 0.4}, hover: {seconds: 30}, land")

    async def fly():
        async with radio_lab(1) as rig, Station(rig.lab, rig.world) as station:
            drone = station.drones["cf1"]
            flight = asyncio.create_task(mission_run(station, rig, planned).fly())
            assert await until(lambda: drone.state.value == "flying" or flight.done(), 30)
            rig.dongle.unplug()
            result = await asyncio.wait_for(flight, 30)
            assert await until(lambda: not radio_threads(), 5)
            assert "there is no dongle radio://0" in drone.link.error
            rig.bus.plug()
            assert await until(lambda: drone.link.copter and drone.motors_off, 10)
            return result

    result = uvloop.run(fly())
    assert result["status"] == "aborted"
    assert "link lost" in result["reason"] and "the dongle radio://0 was unplugged" in result["reason"]
    truth = result["truth"]["cf1"]
    assert truth["motors_turned"] and truth["landed"] and truth["motors_off"] and not truth["crashed"]
