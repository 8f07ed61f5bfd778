"""Missions on dongles that broadcast, on the virtual clock."""

import asyncio
import json
import re

import pytest

from gcs.cli.main import main
from gcs.dryrun.fast import fly_fast
from gcs.flight.waiting import until
from gcs.model.lab import dump_lab
from gcs_sim.faults import parse_fault
from tests.dry import BACKFLIP, HOVER, assert_safely_down, stage_for
from tests.swarm import swarm_lab

HOP = "takeoff: {height: 0.4}", "land"


def fly(count, steps=BACKFLIP, *faults, lab=None, meanwhile=None, **keywords):
    """The result and the stage. `meanwhile(run, stage)` runs beside the mission."""
    lab = lab or swarm_lab(count)
    program, stage = stage_for(steps, *faults, drones=", ".join(lab.drones), lab=lab, **keywords)

    async def conduct(run):
        async with asyncio.TaskGroup() as tasks:
            if meanwhile:
                tasks.create_task(meanwhile(run, stage))
            return await run.fly()

    result = fly_fast(program, stage, None, conduct)
    assert not any(chip.overflows for chip in stage.chips.values())
    return result, stage


def test_eight_flip_together_on_one_inline_dongle():
    rates = []

    async def watch(run, stage):
        link = run.station.drones["cf8"].link
        for step in ("hover", "flip"):
            await until(lambda step=step: run.runner.step == step, 60)
            await asyncio.sleep(0.9)
            rates.append(link.states[-1].tick - link.states[-2].tick)

    result, stage = fly(8, meanwhile=watch)
    assert result["status"] == "completed", result["reason"]
    assert [flip["success"] for flip in result["flips"]] == [True] * 8
    assert max(flip["position_error_max"] for flip in result["flips"]) < 0.05
    assert max(flip["psi_max"] for flip in result["flips"]) < 0.003
    starts = [drone.body.board["truth.firstFlip"] for drone in stage.virtual_lab.drones.values()]
    assert max(starts) - min(starts) <= 8  # ms
    assert rates == pytest.approx([100, 50], abs=2)  # ms between states: a flip gets the spare polls
    assert stage.dongles["radio://0"].inline
    assert_safely_down(result)


def test_a_bad_lab():
    result, _ = fly(8, broadcast_loss=0.45, blackout=0.2, blackout_interval=10)
    assert result["status"] == "completed", result["reason"]
    assert max(flip["position_error_max"] for flip in result["flips"]) < 0.06


@pytest.mark.parametrize(
    ("count", "keys", "plant"),
    [
        (4, {"radio_mode": "legacy"}, {}),
        (3, {"airframe": "cf21bl"}, {}),
        (4, {"uris": {"cf2": "radio://0/60/2M/E7E7E7E701"}}, {}),
        (3, {}, {"app": False}),
    ],
)
def test_other_swarms_fly(count, keys, plant):
    result, stage = fly(count, HOVER if plant else BACKFLIP, lab=swarm_lab(count, **keys), **plant)
    assert result["status"] == "completed", result["reason"]
    assert stage.dongles["radio://0"].inline == ("radio_mode" not in keys)
    assert_safely_down(result)


@pytest.mark.parametrize(
    ("count", "times", "reason"), [(3, 2, None), (8, 1.5, None), (16, 1.5, "at most 11")]
)
def test_a_dongle_slower_than_the_estimate_gets_lower_rates_or_is_named(count, times, reason):
    async def slow_down(run, stage):
        await until(lambda: stage.dongles, 1, step=0.001)
        (dongle,) = stage.dongles.values()
        dongle.timing = dongle.timing._replace(broadcast=0.001 * times, exchange=0.0013 * times)

    result, _ = fly(count, meanwhile=slow_down)
    if reason:
        assert result["status"] == "refused"
        assert f"{reason} of these drones at once, since its polls take 1.5 times as long" in result["reason"]
    else:
        assert result["status"] == "completed", result["reason"]


def test_forty_eight_on_three_dongles():
    result, stage = fly(48, HOP)
    assert result["status"] == "completed", result["reason"]
    assert len(stage.dongles) == 3
    assert_safely_down(result)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("reboot@flip+0.5/cf3", "cf3: link lost"),
        ("occlusion@flip+0.2/cf3", "cf3: mocap lost"),
        ("body-yaw-90@start/cf3", "cf3: mocap body frame turned"),
    ],
)
def test_one_drones_fault_leaves_the_other_seven_to_land(fault, reason):
    result, _ = fly(8, BACKFLIP, fault)
    assert result["reason"].startswith(reason)
    assert result["truth"].pop("cf3")["crashed"] == fault.startswith("reboot")
    assert_safely_down(result)


def test_a_long_blackout_lands_all():
    result, _ = fly(8, BACKFLIP, "link-loss@takeoff+3:0.62")
    assert re.search(r"link lost: no telemetry for 0\.4[78]\d* s, limit 0\.4[67]\d* s", result["reason"])
    assert_safely_down(result)


def test_a_copter_that_only_hears_broadcasts_is_landed_by_their_end():
    async def deafen(run, stage):
        await until(lambda: run.runner.step == "hover", 60)
        stage.chips["cf2"].loss = 1.0

    result, _ = fly(3, HOVER, meanwhile=deafen)
    assert result["reason"].startswith("cf2: link lost")
    assert_safely_down(result)


def test_stock_firmware_that_only_hears_broadcasts_keeps_its_poses_and_takes_a_stop():
    heights = []

    async def deafen(run, stage):
        await until(lambda: run.runner.step == "hover", 60)
        stage.chips["cf2"].loss = 1.0
        await asyncio.sleep(5)
        heights.append(stage.virtual_lab.drones["cf2"].body.qpos[2])
        run.station.stop()

    result, _ = fly(3, HOVER, meanwhile=deafen, app=False)
    assert heights == pytest.approx([1.0], abs=0.08)
    assert result["truth"]["cf2"]["motors_off"]


def test_a_dongle_that_is_unplugged_is_named_and_all_land():
    async def unplug(run, stage):
        await until(lambda: run.runner.step == "hover", 60)
        stage.dongles["radio://0"].unplug()
        stage.virtual_lab.injector.inject(parse_fault("link-loss@start"))

    result, _ = fly(3, HOVER, meanwhile=unplug)
    assert "link lost" in result["reason"]
    assert_safely_down(result)


@pytest.mark.parametrize(("flying", "status"), [(1, 0), (3, 0), (17, 2)])
def test_check_and_a_dry_run_count_the_missions_drones(tmp_path, capsys, flying, status):
    lab = swarm_lab(20, per_dongle=20)
    (tmp_path / "lab.yaml").write_text(dump_lab(lab))
    (tmp_path / "m.yaml").write_text(f"drones: {json.dumps([*lab.drones][:flying])}\nsteps: [{{{HOP[0]}}}]\n")
    files = [str(tmp_path / "m.yaml"), "--lab", str(tmp_path / "lab.yaml")]
    assert main(["check", *files]) == status
    said = {1: "radio://0 needs 225 of 350", 3: "in inline mode, by an estimate", 17: "at most 16 of these"}[
        flying
    ]
    assert said in "".join(capsys.readouterr())
    quick = ["--sim", "--fast", "--no-report", "--no-download", "--out", str(tmp_path / "run")]
    assert main(["run", *files, *quick]) == status
