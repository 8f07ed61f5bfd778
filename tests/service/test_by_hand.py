import asyncio
import math

import pytest

from gcs.errors import Refused
from gcs.logs.run import load_run
from gcs.model.lab import RehearsalPolicy
from gcs.model.rotations import heading
from tests.service.rig import hop, with_service


async def idle(rig, number):
    await asyncio.sleep(0.1)
    await rig.until(lambda: (rig.job(number)["step"] or "").startswith("hover"))


def test_a_flight_by_hand_is_a_recorded_run(tmp_path):
    async def scenario(rig):
        with pytest.raises(Refused, match="take off first"):
            rig.service.flip("cf1")
        number = rig.service.takeoff("cf1")["id"]
        with pytest.raises(Refused, match="in use by mission 1"):
            rig.service.takeoff("cf1")
        await idle(rig, number)
        rig.service.nudge("cf1", x=0.2)
        rig.service.nudge("cf1", y=-0.4, yaw_deg=90)
        rig.service.flip("cf1")
        with pytest.raises(Refused, match="still busy"):
            rig.service.nudge("cf1", x=0.2)
        await idle(rig, number)
        x, y, z, w, *axis = rig.body().qpos
        assert (x, y, z, heading((*axis, w))) == pytest.approx((0.2, -0.4, 1.0, math.pi / 2), abs=0.03)
        rig.service.land()
        result = await rig.service.wait(number)
        assert result["status"] == "completed" and not result["truth"]["cf1"]["crashed"]
        assert [flip["success"] for flip in result["flips"]] == [True]
        run = load_run(result["run_dir"])
        assert len(run.flips) == 1 and not list(run.folder.glob("*.sd.bin"))

    with_service(tmp_path, scenario)


def test_orders_keep_to_the_volume_and_away_from_others(tmp_path):
    async def scenario(rig):
        number = rig.service.takeoff("cf1")["id"]
        await idle(rig, number)
        for order, cause in (({"y": 0.7}, "near cf2, which stands"), ({"z": -0.8}, "land instead")):
            with pytest.raises(Refused, match=cause):
                rig.service.nudge("cf1", **order)
        rig.service.nudge("cf1", x=1, z=1)
        with pytest.raises(Refused, match=r"x = 2\.00 m"):
            rig.service.nudge("cf1", x=1)
        rig.service.nudge("cf1", z=0.25)
        with pytest.raises(Refused, match="it would reach z"):
            rig.service.flip("cf1")
        await idle(rig, number)
        rig.service.nudge("cf1", y=1)
        other = await rig.submit("drones: [cf2]\nsteps: [takeoff, goto: {position: [0.9, 1, 1]}, land]")
        await rig.until(lambda: "near that of mission 1" in (rig.job(other)["note"] or ""))

    with_service(tmp_path, scenario, drones=2)


def test_it_lands_when_the_operator_has_gone_and_the_queue_goes_on(tmp_path):
    async def scenario(rig):
        number, queued = rig.service.takeoff("cf1")["id"], await rig.submit(hop())
        result = await rig.service.wait(number)
        assert result["status"] == "completed" and 30 < result["flight_seconds"] < 40
        assert (await rig.service.wait(queued))["status"] == "completed"

    with_service(tmp_path, scenario)


def test_a_landing_drops_the_flip_that_was_waiting(tmp_path):
    async def scenario(rig):
        number = rig.service.takeoff("cf1")["id"]
        await idle(rig, number)
        rig.service.nudge("cf1", x=0.2)
        rig.service.flip("cf1")
        await asyncio.sleep(0.3)
        rig.service.land("cf1")
        result = await rig.service.wait(number)
        assert (result["status"], result["flips"]) == ("completed", [])

    with_service(tmp_path, scenario)


def test_a_flip_that_failed_its_rehearsal_is_not_offered(tmp_path, monkeypatch):
    def unrehearsed(program):
        raise Refused("passed 0 of 100; skip it", cause="passed 0 of 100", fix="skip it")

    monkeypatch.setattr("gcs.dryrun.policy.require_rehearsed", unrehearsed)

    async def scenario(rig):
        await idle(rig, rig.service.takeoff("cf1")["id"])
        with pytest.raises(Refused, match=r"^passed 0 of 100$"):
            rig.service.flip("cf1")

    with_service(tmp_path, scenario, rehearsal=RehearsalPolicy(required=True))
