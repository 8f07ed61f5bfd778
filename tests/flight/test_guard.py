"""The guard at work on a virtual copter: it claims only what it has measured, and its own errors land the drone."""

import asyncio
import math

import pytest

from gcs.errors import GcsError
from gcs.flight import descent, failsafes, guard, moves, pilot, preflight
from gcs.flight.drone import Drone
from gcs.flight.failsafes import Fault, Response
from gcs.flight.states import FlightState
from gcs.flight.waiting import until
from gcs.link import crtp
from gcs.model.telemetry import Alarm, Phase, Pose, Supervisor
from gcs.service.station import Station
from gcs_sim.faults import parse_fault
from tests.dry import BACKFLIP, assert_safely_down, fly, lab_with, stage_for

LOW = "takeoff: {height: 0.4}", "hover: {seconds: 4}", "land: {}"


class Bench:
    """A station with no mission, and its copter."""

    def __init__(self, station, lab):
        self.station, self.lab, self.said = station, lab, []
        self.drone, self.guard = station.drones["cf1"], station.guards["cf1"]
        self.copter, self.body = lab.drones["cf1"].copter, lab.drones["cf1"].body
        station.watchers.append(lambda event: self.said.append(getattr(event, "text", "")))

    def inject(self, fault):
        self.lab.injector.inject(parse_fault(fault))

    async def reaches(self, label, seconds):
        assert await until(lambda: self.drone.state.label == label, seconds), self.said

    @property
    def locked(self):
        return bool(self.body.board["supervisor.info"] & Supervisor.LOCKED)

    def assert_landed(self):
        assert_safely_down({"reason": self.said, "truth": self.lab.verdicts()})


def on_bench(scenario, height=0.4, **keywords):
    program, stage = stage_for(LOW, **keywords)

    async def main():
        async with Station(program.lab, stage.world) as station:
            bench = Bench(station, stage.virtual_lab)
            await preflight.prepare(bench.drone, preflight.Load({0: ("airframe", program.configs["cf1"])}))
            if height:
                await pilot.take_off(bench.drone, height, 1.0 + height)
            await scenario(bench)

    stage.run(main())


def in_the_hover(action):
    async def meanwhile(run, lab):
        assert await until(lambda: run.runner.step == "hover", 20)
        await action(run, lab)

    return meanwhile


def test_a_copter_at_rest_is_spared_and_cannot_be_flipped():
    async def scenario(bench):
        bench.guard.stop()
        await asyncio.sleep(0.3)
        assert (bench.locked, bench.drone.state) == (False, FlightState.GROUNDED)
        with pytest.raises(GcsError, match="cannot be flipping while it is grounded"):
            bench.drone.enter(FlightState.FLIPPING)

    on_bench(scenario, height=0)


@pytest.mark.parametrize("stop", [True, False])
def test_a_copter_that_another_controller_flies_is_not_taken_to_be_at_rest(stop):
    async def scenario(bench):
        bench.body.board["stabilizer.controller"] = 1
        with pytest.MonkeyPatch.context() as blind:
            blind.setattr(guard, "cue_from", lambda *_: None)
            bench.copter.receive(b"\x80" + crtp.take_off(0.6, 0.0, 1.5))
            await asyncio.sleep(2.5)
        assert bench.body.qpos[2] > 0.4
        if stop:
            bench.guard.stop()
            assert bench.drone.state is FlightState.STOPPED
            assert await until(lambda: bench.locked, 0.1)
            return
        await bench.reaches("aborting", 0.2)
        await bench.reaches("grounded", 6)
        assert bench.said[-1] == "down, motors off"
        bench.assert_landed()

    on_bench(scenario, height=0)


def test_a_copter_that_is_launched_again_after_its_cut_is_landed_again():
    async def scenario(bench):
        take_off = b"\x80" + crtp.take_off(0.6, 0.0, 1.5)
        bench.copter.receive(take_off)
        await bench.reaches("aborting", 0.5)
        await asyncio.sleep(0.4)
        assert bench.drone.planner.idle
        bench.copter.receive(take_off)
        await asyncio.sleep(4)
        bench.assert_landed()

    on_bench(scenario, height=0, app=False)


def test_an_unconfirmed_landing_is_lost_until_telemetry_returns():
    async def scenario(bench):
        bench.inject("link-loss@start:10")
        await bench.reaches("lost", 9.5)
        assert not bench.body.verdict()["motors_off"]
        await bench.reaches("aborting", 4)
        await bench.reaches("grounded", 6)

    on_bench(scenario, app=False)


def test_an_unconfirmed_stop_is_lost_and_spares_a_copter_that_has_landed_meanwhile():
    async def scenario(bench):
        bench.inject("link-loss@start:4")
        bench.guard.stop()
        await asyncio.sleep(2.1)
        assert bench.drone.state.label == "lost"
        assert "not confirmed" in bench.drone.faults[-1].text
        await bench.reaches("grounded", 4)
        assert not bench.locked
        assert not any("motors cut" in text for text in bench.said)

    on_bench(scenario)


def test_a_stop_is_repeated_until_it_gets_through():
    async def scenario(bench):
        with pytest.MonkeyPatch.context() as deaf:
            deaf.setattr(bench.lab.drones["cf1"].radio, "uplink", lambda packet: None)
            bench.guard.stop()
        await bench.reaches("grounded", 0.5)
        assert (bench.locked, bench.drone.faults[-1].text) == (True, "emergency stop: motors cut")
        assert not bench.drone.link.stop_wanted

    on_bench(scenario)


def test_a_stop_is_the_first_packet_on_a_link_that_opens():
    async def scenario(bench):
        link, radio, sent = bench.drone.link, bench.lab.drones["cf1"].radio, []
        bench.inject("link-loss@start")
        assert await until(lambda: link.copter is None, 3, step=0.001)
        bench.guard.stop()
        radio.uplink = sent.append
        assert await until(lambda: sent, 1, step=0.001)
        assert sent[0] in crtp.EMERGENCY_STOP

    on_bench(scenario)


def test_a_graver_fault_raises_a_landing_to_a_blind_one():
    async def scenario(bench):
        bench.guard.abort(Fault("low battery", Response.LAND, ""))
        await asyncio.sleep(0.1)
        assert bench.drone.link.controls[-1].alarms == Alarm.ORDERED
        bench.guard.abort(Fault("link slow", Response.LAND_BLIND, ""))
        await asyncio.sleep(0.1)
        assert bench.drone.link.controls[-1].alarms == Alarm.ORDERED | Alarm.BLIND

    on_bench(scenario)


def test_no_pose_goes_out_over_a_slow_link():
    async def scenario(bench):
        sent = []
        bench.inject("link-delay@start")
        await asyncio.sleep(0.15)
        bench.drone.relay.send = sent.append
        await asyncio.sleep(0.6)
        assert not sent

    on_bench(scenario, height=0)


@pytest.mark.parametrize("broken", ["detector", "observation", "landing"])
def test_the_guards_own_error_lands_the_drone_and_the_run_ends(broken, monkeypatch):
    async def break_it(run, lab):
        if broken == "detector":
            *others, last = failsafes.FAILSAFES
            monkeypatch.setattr(failsafes, "FAILSAFES", (*others, last._replace(detect=lambda o: 1 / 0)))
        elif broken == "observation":
            monkeypatch.setattr(Drone, "observe", lambda drone: 1 / 0)
        else:
            monkeypatch.setattr(descent, "call_off_landing", lambda drone: 1 / 0)
            run.runner.interrupt("enough")

    result = fly(LOW, meanwhile=in_the_hover(break_it))
    assert "cf1: guard error, which is a bug in gcs: ZeroDivisionError" in result["reason"]
    assert_safely_down(result)


def test_a_copter_found_in_flight_is_not_judged_by_its_last_flight():
    async def scenario(bench):
        bench.drone.faults.append(Fault("copter rebooted", Response.NONE_POSSIBLE, ""))
        bench.copter.receive(b"\x80" + crtp.take_off(0.3, 0.0, 1.0))
        await bench.reaches("aborting", 0.5)
        assert [fault.name for fault in bench.drone.faults] == ["found in flight"]

    on_bench(scenario, height=0)


def test_a_timer_that_ran_in_one_flight_starts_afresh_in_the_next(monkeypatch):
    async def scenario(bench):
        drone, observe = bench.drone, bench.drone.observe
        monkeypatch.setattr(drone, "observe", lambda: observe()._replace(battery=2.5))
        for _ in range(2):
            for state in (FlightState.TAKING_OFF, FlightState.LANDING, FlightState.GROUNDED):
                drone.enter(state)
                await asyncio.sleep(0.22)
        assert not drone.faults

    on_bench(scenario, height=0)


def test_a_blind_landing_from_the_ceiling_is_waited_for():
    async def scenario(bench):
        bench.inject("link-loss@start")
        await asyncio.sleep(13)
        assert bench.drone.state is FlightState.ABORTING
        await bench.reaches("lost", 4)

    on_bench(scenario, height=2.3)


def test_a_rotor_that_weakens_shows_as_an_imbalance_and_a_flip_shows_nothing():
    async def scenario(bench):
        bench.inject("weak-motor@start")
        await asyncio.sleep(1.2)
        assert "mm has appeared since take-off" in bench.drone.symptoms()

    async def throughout(run, lab):
        drone = run.executors["cf1"].drone
        assert await until(lambda: drone.phase is Phase.FLIP, 20)
        while drone.state is FlightState.FLIPPING:
            assert "push of" not in drone.symptoms() and "has appeared" not in drone.symptoms()
            await asyncio.sleep(0.05)

    on_bench(scenario)
    fly(BACKFLIP, meanwhile=throughout)


def test_no_attitude_is_forwarded_during_a_flip():
    async def watch(run, lab):
        drone = run.executors["cf1"].drone
        assert await until(lambda: drone.phase is Phase.FLIP, 20)
        assert drone.relay.position_only
        assert await until(lambda: drone.state is not FlightState.FLIPPING, 6)
        assert not drone.relay.position_only

    fly(BACKFLIP, meanwhile=watch)


def test_a_copter_that_ends_above_the_floor_has_not_landed():
    async def scenario(bench):
        bench.drone.resting_height -= 0.153  # as if it came down on a box
        with pytest.raises(
            GcsError, match=r"has not confirmed its landing: mocap last saw it 0\.153 m above"
        ):
            await pilot.land(bench.drone, 2.0)

    on_bench(scenario)


def test_no_flight_is_prepared_while_the_motors_turn():
    async def scenario(bench):
        with pytest.raises(GcsError, match="motors: turning"):
            await preflight.prepare(bench.drone, preflight.Load())

    on_bench(scenario)


def test_a_move_that_ends_beside_its_goal_has_not_arrived(monkeypatch):
    async def scenario(bench):
        link = bench.drone.link
        link.controls.append(link.controls[-1]._replace(reference=(0.12, 0.0, 0.4)))
        monkeypatch.setattr(moves, "_ARRIVAL_SECONDS", 0.0)
        with pytest.raises(
            moves.NotArrived, match=r"it is 0\.1\d m .* from its goal .*; its telemetry shows no"
        ):
            await moves.arrive(bench.drone, FlightState.FLYING)

    on_bench(scenario)


def test_a_neighbour_is_judged_by_where_both_will_be_in_a_quarter_of_a_second():
    program, stage = stage_for(LOW, drones="cf1, cf2")
    one, other = Station(program.lab, stage.world).drones.values()
    one.relay.usable = Pose(0, 0, 1, (0.0, 0.0, 1.0), None, (1.0, 0.0, 0.0))
    other.relay.usable = Pose(0, 0, 1, (1.0, 0.0, 0.2), None, (-1.0, 0.0, 0.0))
    assert one.neighbours.nearest() == ("cf2", pytest.approx(0.5))


def test_a_part_that_raised_is_started_again(monkeypatch):
    async def scenario(bench):
        with monkeypatch.context() as patch:
            patch.setattr(guard, "cue_from", lambda *_: 1 / 0)
            await asyncio.sleep(0.3)
        bench.copter.receive(b"\x80" + crtp.take_off(0.3, 0.0, 1.0))
        await bench.reaches("aborting", 0.5)
        await bench.reaches("grounded", 4)
        assert "found in flight with no mission; landing" in bench.said

    on_bench(scenario, height=0)


@pytest.mark.parametrize(
    ("attitude", "steps"),
    [((math.nan,) * 4, BACKFLIP), ((0, 0, 0, 1.0), (LOW[0], "goto: {position: [0, 0, 0.4], yaw_deg: 90}"))],
)
def test_a_single_marker_flips_and_turns(attitude, steps):
    async def one_marker(run, lab):
        markers = lab.drones["cf1"].markers
        sight = markers.sight
        markers.sight = lambda: (lambda position, _, tracked: (position, attitude, tracked))(*sight())

    result = fly(steps, lab=lab_with({"position_only": True}), meanwhile=one_marker)
    assert (result["status"], result["reason"]) == ("completed", None)


def test_flickering_mocap_ends_the_flight():
    async def flicker(run, lab):
        markers = lab.drones["cf1"].markers
        while run.executors["cf1"].drone.state.airborne:
            for markers.hidden, seconds in ((True, 0.26), (False, 0.012)):
                await asyncio.sleep(seconds)

    result = fly(LOW, meanwhile=in_the_hover(flicker))
    assert result["reason"].startswith("cf1: mocap intermittent")
    assert_safely_down(result)


def test_a_landing_that_an_updraught_holds_up_goes_on_to_the_floor():
    async def updraught(run, lab):
        body = lab.drones["cf1"].body
        assert await until(lambda: run.runner.step == "land", 20)
        await asyncio.sleep(0.3)
        body.board["body.wind"] = (0.0, 0.0, 0.06)
        assert await until(lambda: body.verdict()["motors_off"], 12, step=0.002)
        assert body.qpos[2] < 0.035

    assert fly(("takeoff: {height: 0.6}", "land: {}"), meanwhile=updraught)["status"] == "completed"


@pytest.mark.parametrize("app", [True, False])
def test_an_abort_does_not_let_the_planners_clock_stop_the_motors_in_the_air(app):
    async def scenario(bench):
        await bench.drone.planner.land(0.35, 0.6)
        bench.guard.abort(Fault("low battery", Response.LAND, ""))
        await bench.reaches("grounded", 5)
        assert bench.body.qpos[2] < 0.02
        assert await until(lambda: bench.body.verdict()["landed"], 0.1)  # it may bounce by a hair
        bench.assert_landed()

    on_bench(scenario, height=0.7, app=app)


def test_an_ordinary_landing_is_quick_and_soft():
    async def scenario(bench):
        began = bench.drone.clock()
        await pilot.land(bench.drone, 2.0)
        assert bench.drone.clock() - began < 2.1
        assert bench.body.verdict()["touchdown_speed"] < 0.4

    on_bench(scenario, height=1.0)
