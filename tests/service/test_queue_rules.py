"""What the queue does when an order, a fault or a restart falls between two of its steps."""

import asyncio
import json

import pytest

from gcs.errors import GcsError, Refused
from gcs.flight import preflight
from gcs.service import dispatcher
from gcs.service.job import Record, Submission
from gcs.service.store import Store
from tests.service.rig import hop, with_service
from tests.service.test_airspace import there_and_back


def slow_down(monkeypatch, owner, name, seconds=1):
    """On the virtual clock no work takes time, so no order could come during it."""
    original = getattr(owner, name)

    async def slow(*arguments, **keywords):
        await asyncio.sleep(seconds)
        return await original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, slow)


def stored(state, number):
    return json.loads((state / "queue" / f"{number:06}.json").read_text())


@pytest.mark.parametrize(
    ("fault", "why"),
    [("low-battery@takeoff+1", "a failsafe ended mission 1"), ("reboot@takeoff+4", "mission 1 crashed")],
)
def test_a_failsafe_or_a_crash_holds_the_queue(tmp_path, fault, why):
    async def scenario(rig):
        first, second = await rig.submit(hop(seconds=20)), await rig.submit(hop())
        await rig.service.wait(first)
        await rig.stays_down(2)
        assert rig.job(second)["state"] == "held" and rig.job(second)["note"].startswith(why)

    with_service(tmp_path, scenario, faults=[fault])


@pytest.mark.parametrize("order", ["stop", "land"])
def test_a_stop_or_a_landing_during_a_submission_refuses_it(tmp_path, monkeypatch, order):
    slow_down(monkeypatch, dispatcher.Dispatcher, "plan")

    async def scenario(rig):
        submitting = asyncio.create_task(rig.submit(hop()))
        await asyncio.sleep(0.5)
        getattr(rig.service, order)()
        with pytest.raises(Refused, match="ordered while the mission was being checked"):
            await submitting
        assert rig.service.status()["missions"] == []

    with_service(tmp_path, scenario)


def test_a_landing_holds_only_its_drone_and_drops_a_take_off_by_hand(tmp_path):
    async def scenario(rig):
        own, other = [await rig.submit(hop(name), at=rig.now() + 999) for name in ("cf1", "cf2")]
        by_hand = rig.service.takeoff("cf1")["id"]
        assert rig.service.land("cf1")["held"] == [own]
        assert [rig.job(n)["state"] for n in (own, by_hand)] == ["held", "cancelled"]
        await rig.until(lambda: rig.job(other)["state"] == "waiting", 1)

    with_service(tmp_path, scenario, drones=2)


def test_a_mission_that_is_cancelled_while_its_folder_is_made_stays_down(tmp_path, monkeypatch):
    slow_down(monkeypatch, dispatcher.Dispatcher, "_set_up")

    async def scenario(rig):
        number = await rig.submit(hop())
        await rig.until(lambda: rig.job(number)["state"] == "running")
        rig.service.cancel(number)
        rig.service.land()
        assert not (await rig.service.wait(number))["truth"]["cf1"]["motors_turned"]
        assert rig.job(number)["state"] == "cancelled"  # by the first order
        assert stored(tmp_path, number)["submission"]["text"] == ""

    with_service(tmp_path, scenario)


def test_a_held_mission_stays_held_though_an_error_hides_its_cancellation(tmp_path, monkeypatch):
    async def require_rehearsal(*_, **__):
        try:
            await asyncio.sleep(1)
        finally:
            raise Refused("too late to matter")

    monkeypatch.setattr(dispatcher, "require_rehearsal", require_rehearsal)

    async def scenario(rig):
        number = await rig.submit(hop())
        rig.service.land()
        await asyncio.sleep(0.1)
        assert rig.job(number)["state"] == "held"

    with_service(tmp_path, scenario)


def test_a_restart_closes_what_had_flown_or_was_by_hand_and_numbers_on(tmp_path):
    common = {"name": "old", "drones": ["cf1"], "submission": Submission(text=hop())}
    with Store(tmp_path) as store:
        store.save(Record(id=7, state="running", result={"status": "completed", "reason": None}, **common))
        store.save(Record(id=8, state="waiting", by_hand=True, **common))

    async def scenario(rig):
        assert [rig.job(n)["state"] for n in (7, 8)] == ["completed", "interrupted"]
        assert "died before it had written the run up" in (await rig.service.wait(7))["problems"][0]
        assert await rig.submit(hop()) == 9

    with_service(tmp_path, scenario)


def test_a_submission_that_was_not_stored_stays_refused_when_the_disk_is_back(tmp_path):
    async def scenario(rig):
        (tmp_path / "queue").rmdir()
        with pytest.raises(Refused, match="not queued"):
            await rig.submit(hop())
        (tmp_path / "queue").mkdir()
        await rig.stays_down(3)
        assert rig.job(1)["state"] == "refused"

    with_service(tmp_path, scenario)


def test_an_error_on_the_way_to_the_take_off_ends_the_mission_and_its_truth(tmp_path, monkeypatch):
    def broken(*_):
        raise GcsError("broken")

    monkeypatch.setattr(dispatcher, "MissionRun", broken)

    async def scenario(rig):
        assert (await rig.fly(hop()))["status"] == "aborted"
        await asyncio.sleep(0.2)
        assert len(rig.body().truth()["t"]) == 0

    with_service(tmp_path, scenario)


def test_a_take_off_by_hand_that_took_long_to_check_is_refused(tmp_path, monkeypatch):
    slow_down(monkeypatch, dispatcher, "require_rehearsal", seconds=15.5)

    async def scenario(rig):
        result = await rig.service.wait(rig.service.takeoff("cf1")["id"])
        assert result["status"] == "refused" and "would surprise" in result["reason"]

    with_service(tmp_path, scenario)


def test_a_take_off_by_hand_does_not_wait_for_its_space(tmp_path):
    async def scenario(rig):
        await rig.submit(there_and_back("cf1", 1, 0), at=rig.now() + 14)
        await rig.until(lambda: rig.job(1)["step"] == "countdown")
        rig.body("cf2").stand_at(1.0, 0.2)
        await rig.until(lambda: (rig.drone("cf2")["position"] or [0])[0] > 0.9)
        number = rig.service.takeoff("cf2")["id"]
        await rig.until(lambda: rig.job(number)["state"] == "refused", 1)
        assert "near that of mission 1" in rig.job(number)["note"]

    with_service(tmp_path, scenario, drones=2)


def test_a_take_off_by_hand_overtakes_a_mission_that_is_still_finding_its_drone(tmp_path, monkeypatch):
    slow_down(monkeypatch, preflight, "find")
    slow_down(monkeypatch, dispatcher.Dispatcher, "plan_by_hand")

    async def scenario(rig):
        number = await rig.submit(hop())
        await asyncio.sleep(0.9)
        rig.service.takeoff("cf1")
        await rig.until(lambda: rig.job(number)["note"] or rig.job(number)["state"] == "running")
        assert rig.job(number)["note"] == "cf1 goes to mission 2 first"

    with_service(tmp_path, scenario)


def test_the_lower_number_goes_first_where_paths_meet(tmp_path):
    async def scenario(rig):
        await rig.until(lambda: rig.drone("cf1")["battery"])
        for drone, y in (("cf1", 0.5), ("cf2", -0.5)):
            await rig.submit(there_and_back(drone, 1, y))
            rig.service.land()
        await asyncio.sleep(2)
        rig.service.resume(2)
        rig.service.resume(1)
        await rig.until(lambda: "running" in (rig.job(1)["state"], rig.job(2)["state"]))
        assert rig.job(1)["state"] == "running"

    with_service(tmp_path, scenario, drones=2)


def test_a_mission_that_is_cancelled_during_its_download_is_still_completed(tmp_path):
    async def scenario(rig):
        number = await rig.submit(hop(), download=True)
        await rig.until(lambda: rig.job(number)["step"] == "download")
        rig.service.cancel(number)
        assert "cf1-00.sd.bin is missing" in (await rig.service.wait(number))["problems"][0]
        assert rig.job(number)["state"] == "completed"

    with_service(tmp_path, scenario)
