"""The virtual drones stand at y = 0, 1 and −1."""

import numpy as np
import pytest

from gcs.logs.metrics import flip_rows, flip_start
from gcs.logs.run import load_run
from gcs.service.space import Space
from tests.processes import EXAMPLES
from tests.service.rig import hop, mission, with_service


def there_and_back(drone, x, y):
    steps = (f"goto: {{position: [{sign * x}, {sign * y}, 0], relative: true}}" for sign in (1, -1))
    return mission("takeoff: {height: 0.5}", *steps, "land", drones=drone)


def flip_starts(folder):
    run = load_run(folder)
    tracks = [(run.track(record.drone, "truth"), record) for record in run.flips]
    return [flip_start(track, flip_rows(track, record)) for track, record in tracks]


def test_missions_that_keep_apart_fly_at_once(tmp_path):
    async def scenario(rig):
        numbers = [await rig.submit(hop(name, seconds=3)) for name in ("cf1", "cf2")]
        await rig.until(lambda: rig.drone("cf1")["state"] == rig.drone("cf2")["state"] == "flying")
        assert rig.service.land("cf2")["landing"] == ["cf2"]
        assert [(await rig.service.wait(n))["status"] for n in numbers] == ["completed", "aborted"]

    with_service(tmp_path, scenario, drones=2)


def test_a_mission_waits_for_the_space_that_another_sweeps(tmp_path):
    async def scenario(rig):
        first = await rig.submit(there_and_back("cf1", 1, 0.5))
        second = await rig.submit(there_and_back("cf2", 1, -0.5))
        await rig.hovering("cf1")
        assert "comes near that of mission 1" in rig.job(second)["note"]
        await rig.until(lambda: rig.drone("cf2")["state"] != "grounded")
        assert rig.job(first)["state"] == "completed"
        assert (await rig.service.wait(second))["status"] == "completed"

    with_service(tmp_path, scenario, drones=2)


def test_space_is_kept_clear_for_a_timed_mission(tmp_path):
    async def scenario(rig):
        await rig.until(lambda: rig.drone("cf1")["battery"])
        timed = await rig.submit(there_and_back("cf1", 1, 0.5), at=rig.now() + 20)
        other = await rig.submit(there_and_back("cf2", 1, -0.5))
        await rig.until(lambda: "has a start time" in (rig.job(other)["note"] or ""), seconds=4)
        await rig.until(lambda: rig.job(other)["state"] == "running")
        assert rig.drone("cf1")["state"] == "grounded"  # its space is free before its result is written
        await rig.until(lambda: rig.job(timed)["state"] == "completed", seconds=0.3)

    with_service(tmp_path, scenario, drones=2)


def test_a_path_over_a_standing_drone_is_refused_unless_an_earlier_mission_moves_it(tmp_path):
    async def scenario(rig):
        over_cf2 = there_and_back("cf1", 0, 1)
        result = await rig.fly(over_cf2)
        assert result["status"] == "refused" and "near cf2, which stands at" in result["reason"]
        await rig.submit(hop("cf2"))
        await rig.submit(mission("takeoff", "goto: {position: [1.2, 1, 1]}", "land", drones="cf2"))
        assert (await rig.fly(over_cf2))["status"] == "completed"

    with_service(tmp_path, scenario, drones=2)


def test_crossing_paths_in_one_mission_are_refused(tmp_path):
    swap = "parallel: [{goto: {drone: cf1, position: [1, 1, 1]}}, {goto: {drone: cf2, position: [1, 0, 1]}}]"

    async def scenario(rig):
        result = await rig.fly(mission("takeoff", swap, "land", drones="cf1, cf2"))
        assert result["status"] == "refused" and "paths of cf1 and cf2" in result["reason"]
        assert not rig.body().verdict()["motors_turned"]

    with_service(tmp_path, scenario, drones=2)


def test_a_clash_agrees_with_brute_force():
    draw = np.random.default_rng(0)
    verdicts = []
    for _ in range(100):
        one, other = (np.linspace(*draw.uniform(-2, 2, (2, 3)), 33) for _ in range(2))
        distance = np.linalg.norm(one[:, None, :2] - other[None, :, :2], axis=2).min()
        if abs(distance - 0.5) > 0.03:  # footprints lie on a grid
            verdicts.append(distance < 0.5)
            assert bool(Space.along(one, flips=True).clash(Space.along(other), 0.4)) == verdicts[-1]
    assert 20 < sum(verdicts) < 80


@pytest.mark.parametrize(("name", "flips"), [("ten_flips", 10), ("figure8", 0)])
def test_the_examples_fly(tmp_path, name, flips):
    async def scenario(rig):
        return await rig.fly((EXAMPLES / f"{name}.yaml").read_text(), folder=str(EXAMPLES))

    result = with_service(tmp_path, scenario)
    assert result["status"] == "completed"
    assert [flip["success"] for flip in result["flips"]] == [True] * flips
    if not flips:
        path = load_run(result["run_dir"]).track("cf1", "truth").position
        assert np.ptp(path[:, :2], axis=0) == pytest.approx([1.0, 0.4], abs=0.05)


def test_eight_drones_flip_together(tmp_path):
    async def scenario(rig):
        return await rig.fly(
            mission("takeoff", "flip", "land", drones=", ".join(rig.service.status()["drones"]))
        )

    result = with_service(tmp_path, scenario, drones=8)
    assert result["status"] == "completed"
    assert [flip["success"] for flip in result["flips"]] == [True] * 8
    assert np.ptp(flip_starts(result["run_dir"])) < 0.02
