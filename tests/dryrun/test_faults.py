"""Every fault ends in a landing and a sentence that names it."""

import asyncio
import struct

import pytest

from gcs.flight import pilot
from gcs.flight.waiting import until
from gcs.model.telemetry import Phase, Supervisor
from gcs.service.mission_run import RunOptions
from tests.dry import BACKFLIP, HOVER, assert_safely_down, fly, lab_with
from tools.fault_campaign import draw_trials, fly_trial

NAMES = {
    "mocap-loss": "mocap lost",
    "link-loss": "link lost",
    "marker-swap": "marker swap",
    "low-battery": "low battery",
}


def when_in(phase, action):
    async def meanwhile(run, lab):
        assert await until(lambda: run.executors["cf1"].drone.phase is phase and lab.timeline.now > 5, 20)
        await asyncio.sleep(0.3)
        action(run, lab)

    return meanwhile


@pytest.mark.parametrize("when", ["takeoff+3.4", "flip", "flip+0.45", "flip+0.9", "flip+1.35", "flip+1.8"])
@pytest.mark.parametrize("kind", NAMES)
def test_a_lasting_fault_ends_in_a_landing(kind, when):
    result = fly(BACKFLIP, f"{kind}@{when}")
    assert result["status"] == "aborted"
    assert_safely_down(result)
    if (kind, when) in (("low-battery", "flip"), ("low-battery", "flip+0.45")):  # still in the climb
        assert "flip abandoned: its battery" in result["reason"]
        return
    assert NAMES[kind] in result["reason"]
    if when.startswith("flip"):
        assert result["flips"][0]["rotation_deg"] == pytest.approx(360, abs=30)


def test_a_battery_that_gives_out_is_noticed_while_a_heavy_copter_can_still_land():
    result = fly(HOVER, "low-battery@takeoff+4", plant="cf21", mass=0.036, battery_sag=1.1)
    assert result["reason"].startswith("cf1: sudden low battery")
    assert_safely_down(result)


@pytest.mark.parametrize(
    "fault", ["occlusion@takeoff+4:0.1", "link-loss@takeoff+4:0.1", "mocap-loss@flip+0.6:0.5"]
)
def test_a_brief_gap_does_not_end_the_mission(fault):
    assert fly(BACKFLIP, fault)["status"] == "completed"


@pytest.mark.parametrize("kind", ["mocap-loss", "link-loss", "motive-restart"])
@pytest.mark.parametrize("seconds", [0.6, 1.5])
def test_what_comes_back_during_the_descent_does_no_harm(kind, seconds):
    async def wait_for_a_relaunch(run, lab):
        await asyncio.sleep(15)
        assert lab.drones["cf1"].body.truth()["position"][-3000:, 2].max() < 0.02

    result = fly(HOVER, f"{kind}@takeoff+4:{seconds}", meanwhile=wait_for_a_relaunch)
    assert result["status"] == "aborted"
    assert_safely_down(result)


@pytest.mark.parametrize(
    "flaw", [{"gyro_scale": 0.985}, {"gyro_scale": 1.015}, {"mocap_pitch_deg": -4}], ids=str
)
def test_a_blind_landing_after_a_flip_bears_flaws_that_the_lab_plant_lacks(flaw):
    assert_safely_down(fly(BACKFLIP, "mocap-loss@flip", **flaw))


def test_a_slow_link_during_the_climb_does_not_spoil_the_flip():
    result = fly(BACKFLIP, "link-delay@flip+0.1")
    assert "link slow" in result["reason"]
    assert_safely_down(result)


@pytest.mark.parametrize("app", [True, False])
@pytest.mark.parametrize("kind", ["body-yaw-90", "marker-swap"])
def test_a_turned_body_frame_is_caught_in_the_first_centimetres(kind, app):
    async def stays_low(run, lab):
        await asyncio.sleep(10)
        assert lab.drones["cf1"].body.truth()["position"][:, 2].max() < 0.2

    result = fly(HOVER, f"{kind}@start", app=app, meanwhile=stays_low)
    assert "body frame turned" in result["reason"]
    assert_safely_down(result)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("mocap-loss", "no frames"),
        ("occlusion", "untracked"),
        ("mocap-delay", "delayed"),
        ("upload-corrupt", "corrupt"),
        ("link-loss", "no answer"),
        ("link-delay", "link round trip"),
        ("low-battery", "battery: 3.5 V, needs 3.7 V"),
    ],
)
def test_a_fault_at_the_start_is_refused_and_no_motor_turns(kind, words):
    result = fly(BACKFLIP, f"{kind}@start")
    assert (result["status"], result["truth"]["cf1"]["motors_turned"]) == ("refused", False)
    assert words in result["reason"]
    assert any(not check["ok"] for check in result["checks"])


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("motive-restart@start+0.08", "no frames"),
        ("occlusion@start+1", "untracked"),
        ("mocap-delay@start+1", "delayed"),
    ],
)
def test_poses_that_stop_during_the_checks_are_named_by_their_cause(fault, words):
    result = fly(BACKFLIP, fault)
    assert result["status"] == "refused"
    assert words in result["reason"].split(". ")[0]
    assert "e+" not in result["reason"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("kind", "drones"), [("wrong-body", "cf1"), ("body-swap", "cf1, cf2")])
def test_another_bodys_poses_are_found_out_at_take_off(kind, drones, seed):
    result = fly(HOVER, f"{kind}@start", drones=drones, seed=seed, dispersion="normal" if seed else None)
    assert "mocap body" in result["reason"]
    assert_safely_down(result)


@pytest.mark.parametrize("kind", ["body-yaw-90", "marker-swap"])
def test_a_wrong_heading_is_found_out_with_positions_alone(kind):
    result = fly(HOVER, f"{kind}@start", lab=lab_with({"position_only": True}))
    assert "mocap body" in result["reason"]
    assert_safely_down(result)


def test_a_gust_during_a_blind_flip_is_not_taken_for_speed():
    assert not fly(BACKFLIP, "mocap-loss@flip", "gust@flip")["truth"]["cf1"]["crashed"]


def between_flights(action):
    """Acts while cf1's first SD file is on its way."""

    async def meanwhile(run, lab):
        executor = run.executors["cf1"]
        assert await until(lambda: executor.flights and not executor.drone.state.airborne, 30)
        await asyncio.sleep(12)
        action(lab)

    return meanwhile


def test_a_drone_carried_off_between_flights_stays_down(tmp_path):
    carry = between_flights(lambda lab: lab.drones["cf1"].body.qpos.put(0, -1.5))
    result = fly(BACKFLIP * 2, options=RunOptions(tmp_path, report=False), meanwhile=carry)
    assert "distance from its planned place: 1.5 m" in result["reason"]
    assert len(result["flips"]) == 1


def test_a_drone_that_waited_for_anothers_download_is_checked_again(tmp_path):
    def drain(lab):
        lab.drones["cf2"].body.board["body.charge"] = 0.1

    steps = "takeoff: {}", "flip: {drone: cf1}", "land: {}", *HOVER
    options = RunOptions(tmp_path, report=False)
    result = fly(steps, drones="cf1, cf2", options=options, meanwhile=between_flights(drain))
    assert result["reason"].startswith("cf2: battery: 3.5 V")
    assert result["flight_seconds"] < 12
    assert (tmp_path / "cf1-00.sd.bin").stat().st_size > 50_000


def test_a_stop_that_does_not_arrive_says_so():
    result = fly(
        HOVER, "link-loss@takeoff+4", meanwhile=when_in(Phase.FLYING, lambda run, lab: run.station.stop())
    )
    assert "not confirmed" in result["reason"]


def test_a_stop_reaches_a_copter_that_is_still_flying_when_its_link_returns():
    async def stop_late(run, lab):
        await asyncio.sleep(16)
        assert not lab.verdicts()["cf1"]["motors_off"]
        run.station.stop()
        assert await until(lambda: run.executors["cf1"].drone.link.copter, 10)
        await asyncio.sleep(0.3)
        assert lab.drones["cf1"].body.board["supervisor.info"] & Supervisor.LOCKED

    fly(HOVER, "link-loss@takeoff+4:12", app=False, meanwhile=stop_late)


def test_the_sd_file_is_closed_when_the_link_returns():
    async def wait(run, lab):
        await asyncio.sleep(16)
        deck = lab.drones["cf1"].copter.deck
        assert not deck.last_closed
        assert await until(lambda: deck.last_closed, 10)

    fly(HOVER, "link-loss@takeoff+4:12", meanwhile=wait)


def test_a_reboot_in_flight_is_named():
    result = fly(HOVER, "reboot@takeoff+4")
    assert result["status"] == "crashed"
    assert "rebooted" in result["reason"]


def test_an_exception_in_the_mission_ends_in_a_landing(monkeypatch):
    monkeypatch.setattr(pilot, "order_flip", lambda *_: 1 / 0)
    result = fly()
    assert "ZeroDivisionError" in result["reason"]
    assert_safely_down(result)


def test_an_interruption_waits_for_the_flip():
    result = fly(meanwhile=when_in(Phase.FLIP, lambda run, lab: run.runner.interrupt("enough")))
    assert (result["status"], result["reason"]) == ("aborted", "enough")
    assert result["flips"][0]["rotation_deg"] == pytest.approx(360, abs=30)
    assert_safely_down(result)


def test_the_emergency_stop_cuts_into_a_flip_even_without_mocap():
    stop = when_in(Phase.FLIP, lambda run, lab: run.station.stop())
    result = fly(BACKFLIP, "mocap-loss@flip", meanwhile=stop)
    assert "emergency stop" in result["reason"]
    assert result["truth"]["cf1"]["motors_off"]
    assert abs(result["flips"][0]["rotation_deg"]) < 180


def test_one_drones_fault_lands_the_other_too():
    result = fly(HOVER, "link-loss@takeoff+4/cf2", drones="cf1, cf2")
    assert result["reason"].startswith("cf2: link lost")
    assert_safely_down(result)


def test_drones_that_drift_together_are_landed():
    def lure(run, lab):
        lab.drones["cf1"].copter.receive(struct.pack("<BBBBB5f", 0x80, 12, 0, 0, 0, 0, 1, 1, 0, 3))

    result = fly(HOVER, drones="cf1, cf2", meanwhile=when_in(Phase.FLYING, lure))
    assert "separation lost" in result["reason"]
    assert_safely_down(result)


def test_a_drone_heading_out_of_the_volume_is_stopped_inside():
    def lure(run, lab):
        lab.drones["cf1"].copter.receive(struct.pack("<BBBBB5f", 0x80, 12, 0, 0, 0, 4, 0, 1, 0, 4))

    result = fly(HOVER, meanwhile=when_in(Phase.FLYING, lure))
    assert "leaving the volume" in result["reason"]
    assert_safely_down(result)


def test_a_mission_follows_a_client_whose_last_word_was_a_zero_setpoint():
    async def close_like_cflib(run, lab):
        lab.drones["cf1"].copter.receive(struct.pack("<BfffH", 0x30, 0, 0, 0, 0))

    assert fly(HOVER, meanwhile=close_like_cflib)["status"] == "completed"


def test_reopening_the_link_in_flight_sends_no_setpoint():
    ports = set()

    async def listen(run, lab):
        await asyncio.sleep(4)
        radio = lab.drones["cf1"].radio
        uplink = radio.uplink
        radio.uplink = lambda packet: (ports.add(packet[0] >> 4), uplink(packet))

    assert_safely_down(fly(HOVER, "link-loss@takeoff+4:1.3", meanwhile=listen))
    assert 5 in ports  # log blocks: it did connect again
    assert not ports & {3, 7}


def test_the_sd_file_is_closed_and_fetched_after_an_abort(tmp_path):
    result = fly(HOVER, "mocap-loss@takeoff+3.5", options=RunOptions(tmp_path, report=False))
    assert result["status"] == "aborted"
    assert (tmp_path / "cf1-00.sd.bin").stat().st_size > 10_000


@pytest.mark.parametrize("trial", draw_trials(30, seed=1), ids=lambda trial: " ".join(trial.faults))
def test_a_slice_of_the_campaign(trial):
    verdict = fly_trial(trial)
    assert verdict.acceptable, f"{verdict.ending}: {verdict.reason}\n{trial}"
