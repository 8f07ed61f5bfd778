import asyncio
import json
import shutil

import pytest

from gcs.errors import GcsError, Refused
from gcs.logs.run import load_run
from gcs.model.lab import RehearsalPolicy
from gcs.service import scheduler
from gcs.service.store import Store
from tests.processes import EXAMPLES
from tests.service.rig import hop, mission, with_service

FLIP = mission("takeoff", "hover: {seconds: 0.2}", "flip", "land")


def landed_softly(result):
    return all(t["landed"] and t["motors_off"] and not t["crashed"] for t in result["truth"].values())


def test_missions_of_one_drone_fly_in_turn_and_each_has_its_own_truth(tmp_path):
    async def scenario(rig):
        first, second = await rig.submit(FLIP), await rig.submit(hop())
        await rig.hovering()
        assert rig.job(second)["note"] == "cf1 is in use by mission 1"
        one, two = await rig.service.wait(first), await rig.service.wait(second)
        assert [(flip["source"], flip["success"]) for flip in one["flips"]] == [("truth", True)]
        assert (two["status"], two["flips"]) == ("completed", [])
        assert load_run(two["run_dir"]).track("cf1", "truth").position[:, 2].max() < 0.5
        assert json.loads((load_run(one["run_dir"]).folder / "result.json").read_text()) == one
        assert len(rig.body().truth()["t"]) == 0
        assert rig.body().board["body.charge"] == pytest.approx(1, abs=1e-3)
        assert len(rig.stage.virtual_lab.drones["cf1"].copter.deck.files) == 1

    with_service(tmp_path, scenario)


def test_a_timed_mission_takes_off_on_time_and_a_long_one_makes_way(tmp_path):
    async def scenario(rig):
        at = rig.now() + 35
        timed = await rig.submit(FLIP, at=at)
        short, long = await rig.submit(hop()), await rig.submit(hop(seconds=25))
        assert (await rig.service.wait(short))["status"] == "completed"
        await rig.until(lambda: "goes to mission 1 first" in (rig.job(long)["note"] or ""))
        await rig.until(lambda: not rig.body().verdict()["motors_off"])
        assert 0 <= rig.now() - at < 0.1
        assert (await rig.service.wait(timed))["status"] == "completed"
        await rig.until(lambda: rig.job(long)["state"] == "running")

    with_service(tmp_path, scenario)


def test_a_drone_that_is_moved_during_the_countdown_stays_down(tmp_path):
    async def scenario(rig):
        timed = await rig.submit(hop(), at=rig.now() + 12)
        await rig.until(lambda: rig.job(timed)["step"] == "countdown")
        rig.body().stand_at(0.5, 0.0)
        result = await rig.service.wait(timed)
        assert result["status"] == "refused" and "was moved" in result["reason"]
        assert not result["truth"]["cf1"]["motors_turned"]

    with_service(tmp_path, scenario)


def test_cancel_lands_one_mission_and_the_next_flies(tmp_path):
    async def scenario(rig):
        flying, dropped, next_one = [await rig.submit(hop(seconds=s)) for s in (60, 0, 0)]
        await rig.hovering()
        rig.service.cancel(dropped)
        rig.service.cancel(flying)
        result = await rig.service.wait(flying)
        assert landed_softly(result) and result["flight_seconds"] < 10
        assert (await rig.service.wait(dropped))["run_dir"] is None
        await rig.service.wait(next_one)
        assert [rig.job(n)["state"] for n in (1, 2, 3)] == ["cancelled", "cancelled", "completed"]
        for number, cause in ((flying, "has ended already"), (9, "no mission 9")):
            with pytest.raises(Refused, match=cause):
                rig.service.cancel(number)

    with_service(tmp_path, scenario)


def test_land_holds_the_queue_until_resume(tmp_path):
    async def scenario(rig):
        flying, queued = await rig.submit(hop(seconds=60)), await rig.submit(hop())
        await rig.hovering()
        assert rig.service.land() == {"landing": ["cf1"], "held": [queued]}
        result = await rig.service.wait(flying)
        assert result["status"] == "aborted" and landed_softly(result)
        await rig.stays_down()
        assert rig.service.resume() == {"resumed": [queued]}
        assert (await rig.service.wait(queued))["status"] == "completed"

    with_service(tmp_path, scenario)


def test_stop_cuts_the_motors_and_nothing_flies_until_resume(tmp_path):
    async def scenario(rig):
        flying, queued = await rig.submit(mission("takeoff", "hover: {seconds: 60}")), await rig.submit(FLIP)
        await rig.hovering()
        assert rig.service.stop() == {
            "stopped": ["cf1"],
            "confirmed": [],
            "unreachable": [],
            "held": [queued],
        }
        await rig.until(lambda: rig.body().verdict()["motors_off"], seconds=0.1)
        assert rig.body().qpos[2] > 0.9
        assert (await rig.service.wait(flying))["status"] == "crashed"
        assert "locked" in rig.drone()["problem"]
        with pytest.raises(Refused, match="emergency stop is in force"):
            await rig.submit(hop())
        await rig.stays_down()
        rig.service.resume()
        result = await rig.service.wait(queued)
        assert result["status"] == "completed" and landed_softly(result)

    with_service(tmp_path, scenario)


def test_a_stop_just_before_the_take_off_keeps_the_motors_off(tmp_path):
    async def scenario(rig):
        at = rig.now() + 6
        number = await rig.submit(hop(), at=at)
        await asyncio.sleep(at - rig.now() - 0.001)
        rig.service.stop()
        assert not (await rig.service.wait(number))["truth"]["cf1"]["motors_turned"]

    with_service(tmp_path, scenario)


def test_a_crash_holds_that_drone_and_spares_the_other(tmp_path):
    async def scenario(rig):
        crashing = await rig.submit(mission("takeoff", "hover: {seconds: 9}"))
        held, other = await rig.submit(hop()), await rig.submit(hop("cf2", seconds=6))
        assert (await rig.service.wait(crashing))["status"] == "crashed"
        assert (await rig.service.wait(other))["status"] == "completed"
        assert rig.job(held)["state"] == "held"
        await rig.service.reset()
        assert rig.drone()["position"][:2] == pytest.approx([0, 0], abs=0.01)
        rig.service.resume(held)
        assert (await rig.service.wait(held))["status"] == "completed"

    with_service(tmp_path, scenario, drones=2, faults=["reboot@takeoff+4/cf1"])


def test_land_does_not_wait_for_a_download(tmp_path):
    async def scenario(rig):
        number = await rig.submit(FLIP, download=True)
        await rig.until(lambda: rig.job(number)["step"] == "download" and rig.drone()["transfer"])
        ordered = rig.now()
        rig.service.land()
        assert (await rig.service.wait(number))["status"] == "completed"
        assert rig.now() - ordered < 1

    with_service(tmp_path, scenario)


def test_it_starts_without_motive_or_a_drone_and_flies_once_they_are_there(tmp_path):
    async def scenario(rig):
        result = await rig.fly(hop())
        assert result["status"] == "refused" and "no answer from Motive" in result["reason"]
        assert (rig.drone()["linked"], rig.drone()["position"], rig.drone()["battery"]) == (False, None, None)
        await rig.until(lambda: rig.drone()["problem"] is None)
        assert (await rig.fly(hop()))["status"] == "completed"

    with_service(tmp_path, scenario, faults=["motive-restart@start:10", "link-loss@start:12"])


def test_after_a_kill_the_queue_is_whole_and_nothing_flies_unasked(tmp_path):
    async def before(rig):
        await rig.fly(hop())
        await rig.submit(hop(seconds=60))
        await rig.submit(hop())
        await rig.submit(hop(), at=rig.now() + 3600)
        await rig.hovering()
        shutil.copytree(rig.state / "queue", tmp_path / "killed" / "queue")

    async def after(rig):
        await rig.stays_down()
        assert [rig.job(n)["state"] for n in (1, 2, 3, 4)] == ["completed", "interrupted", "held", "held"]
        rig.service.resume()
        assert (await rig.service.wait(3))["status"] == "completed"
        assert rig.job(4)["note"].startswith("starts at")
        assert await rig.submit(hop()) == 5

    with_service(tmp_path / "live", before)
    with_service(tmp_path / "killed", after)
    with Store(tmp_path / "live") as store:  # that one was shut down in good order
        assert [record.state for record in store.found[:2]] == ["completed", "interrupted"]
        assert landed_softly(store.found[1].result)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"version": 1, "id', "damaged"),
        (b"", "damaged"),
        (b"[]", "damaged"),
        (b'{"version": 2}', "upgrade gcs"),
    ],
)
def test_a_damaged_or_newer_queue_is_refused_and_left_alone(tmp_path, content, cause):
    file = tmp_path / "queue" / "000007.json"
    file.parent.mkdir()
    file.write_bytes(content)
    with pytest.raises(Refused, match=f"000007.json.*{cause}"), Store(tmp_path):
        pass
    assert file.read_bytes() == content


def test_bad_submissions_are_refused_and_leave_no_trace(tmp_path):
    async def scenario(rig):
        for text, fields, cause in (
            (mission("flop"), {"file": "mine.yaml"}, "mine.yaml:3: unknown step"),
            (hop("cf9"), {}, "cf9 is not in the lab"),
            (hop(), {"at": rig.now() - 60}, "has passed"),
            (
                (EXAMPLES / "figure8.yaml").read_text(),
                {"folder": str(tmp_path)},
                "service cannot read .*figure8.csv",
            ),
        ):
            with pytest.raises(Refused, match=cause):
                await rig.submit(text, **fields)
        assert rig.service.status()["missions"] == []

    with_service(tmp_path, scenario)


def test_a_mission_that_cannot_be_stored_does_not_fly(tmp_path):
    async def scenario(rig):
        (tmp_path / "queue").rmdir()
        with pytest.raises(GcsError, match="cannot write"):
            await rig.submit(hop())
        await rig.stays_down()

    with_service(tmp_path, scenario)


def test_the_queue_and_its_history_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "MAX_UNFINISHED", 5)
    monkeypatch.setattr(scheduler, "KEPT_FINISHED", 3)

    async def scenario(rig):
        numbers = [await rig.submit(hop(), at=rig.now() + 999) for _ in range(5)]
        with pytest.raises(Refused, match="queue is full"):
            await rig.submit(hop())
        for number in numbers:
            rig.service.cancel(number)
            await rig.service.wait(number)
        assert [job["id"] for job in rig.service.status()["missions"]] == [3, 4, 5]
        assert len(list((tmp_path / "queue").iterdir())) == 3

    with_service(tmp_path, scenario)


def test_the_rehearsal_policy_holds_for_submissions(tmp_path, monkeypatch):
    def unrehearsed(program):
        raise Refused("passed 0 of 100 rehearsals")

    monkeypatch.setattr("gcs.dryrun.policy.require_rehearsed", unrehearsed)

    async def scenario(rig):
        result = await rig.fly(FLIP)
        assert (result["status"], result["reason"]) == ("refused", "passed 0 of 100 rehearsals")
        result = await rig.fly(FLIP, skip_rehearsal=True)
        assert (result["status"], result["rehearsal"]) == ("completed", "skipped")

    with_service(tmp_path, scenario, rehearsal=RehearsalPolicy(required=True))
