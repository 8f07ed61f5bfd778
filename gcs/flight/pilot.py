"""The moves that a mission makes. Each raises GcsError if it cannot be finished."""

import asyncio
import math
from dataclasses import replace
from typing import Any

from gcs.errors import GcsError
from gcs.flight import checks, hop, lift, outlook
from gcs.flight.axes import LEAST_RATE, LIMIT, AxesCheck, HeadingCheck
from gcs.flight.checks import Check
from gcs.flight.descent import Descent, descent_seconds
from gcs.flight.drone import Drone
from gcs.flight.evidence import NEAR_FLOOR
from gcs.flight.moves import arrive, in_control, move, require_flying_planner, timeout_for
from gcs.flight.preflight import settle
from gcs.flight.states import FlightState
from gcs.flight.waiting import until
from gcs.link import crtp
from gcs.logs.metrics import SETTLE_SECONDS, flip_metrics, radio_track
from gcs.model.figures import beside
from gcs.model.flip import Controller, FlipPlan, FlipRecord
from gcs.model.rotations import Vector, heading
from gcs.model.telemetry import Alarm, Phase

FLIP_NOTICE = 0.25  # s from sending a trigger to the flip: covers the radio, and gives the SD log a run-up
_ROBUST_NOTICE = 1.0  # s, in which the copter's observer steadies the hover before the flip
_SHARED_NOTICE = 0.75  # s on a dongle that broadcasts, for all its triggers to get through a fade
NUDGE = 0.05  # m sideways at take-off, to compare mocap with the gyro
_NUDGE_SECONDS, _RESULT_SECONDS = 0.6, 0.5
_STOCK_SIDES = (1, -1, 1)  # the PID leans so little that one nudge may not show
_POLL = 0.02
_GOLDEN_ANGLE = 2.39996
_STEADY_SECONDS = 4.0
_CONTROLLERS: tuple[Controller, ...] = ("nominal", "adaptive", "robust")  # as numbered on board


async def take_off(drone: Drone, height: float, seconds: float) -> None:
    """`height` is a world z. The drone must have passed `prepare`."""
    async with drone.link.focus(LEAST_RATE):
        await _leave_the_floor(drone, height, seconds)
    if lifted := drone.height >= hop.CLEAR:
        lift.judge(drone)
    await move(drone, FlightState.TAKING_OFF, crtp.go_to(drone.hover_point, drone.heading, seconds), seconds)
    await arrive(drone, FlightState.TAKING_OFF)
    if not lifted:
        lift.judge(drone)
    if (motor := drone.slowest_motor()) and motor.failing:
        drone.journal.say(motor.text, "warning")
    drone.first_imbalance = drone.imbalance()
    drone.enter(FlightState.FLYING)


async def _leave_the_floor(drone: Drone, height: float, seconds: float) -> None:
    pose = drone.fresh_pose
    if pose is None:
        raise GcsError(f"{drone.name}: mocap lost: {drone.missing_pose()}")
    x, y, drone.resting_height = pose.position
    drone.heading = heading(drone.link.states[-1].quaternion)
    drone.hover_point = (x, y, height)
    drone.relay.axes = None if drone.settings.position_only else AxesCheck()
    armed = drone.state is FlightState.ARMED
    drone.enter(FlightState.TAKING_OFF)
    if not armed:
        drone.begin_flight()
    drone.journal.command("takeoff", height=height, seconds=seconds)
    await hop.hop(drone)
    low = drone.resting_height + hop.HEIGHT
    # Each drone moves in a direction of its own, or two drones with swapped bodies would pass the check.
    way = _GOLDEN_ANGLE * list(drone.lab.drones).index(drone.name)
    dx, dy = NUDGE * math.cos(way), NUDGE * math.sin(way)
    sides = _STOCK_SIDES if drone.link.stock else (1,)
    await _prove_axes(drone, [(x + side * dx, y + side * dy, low) for side in sides])


async def _prove_axes(drone: Drone, asides: list[Vector]) -> None:
    """Tilts the copter a little while a fall is still harmless. The guard acts on a wrong answer."""
    # A heading check begins only now, since on the floor a lean moves nothing.
    axes = drone.relay.axes = drone.relay.axes or HeadingCheck()
    jumps = drone.tracker.rejected["attitude-jump"]
    for aside in asides:
        await move(
            drone, FlightState.TAKING_OFF, crtp.go_to(aside, drone.heading, _NUDGE_SECONDS), _NUDGE_SECONDS
        )
        if await until(
            lambda: axes.error is not None and abs(axes.error) <= LIMIT, _RESULT_SECONDS + drone.link.slack
        ):
            break
    if axes.error is None:
        cause = lift.too_little(drone) if drone.height < hop.CLEAR else None
        if drone.tracker.rejected["attitude-jump"] > jumps:
            cause = "its attitude jumped in mocap meanwhile, as in a marker swap"
        raise GcsError(
            f"{drone.name} was not seen to tilt when told to, at a height of {max(drone.height, 0.0):.2f} m: "
            + (
                cause
                or "is it stuck, does mocap track another body under its name, or is its mocap very noisy?"
            )
        )
    error = checks.at_most(
        "mocap axes against the gyro", math.degrees(abs(axes.error)), math.degrees(LIMIT), "°", ""
    )
    drone.keep_checks([error])
    drone.relay.axes = None


async def go_to(drone: Drone, position: Vector, yaw: float, seconds: float) -> None:
    drone.journal.command("goto", position=position, yaw=yaw, seconds=seconds)
    await move(drone, FlightState.FLYING, crtp.go_to(position, yaw, seconds), seconds)
    await arrive(drone, FlightState.FLYING, yaw)
    drone.hover_point, drone.heading = position, yaw


async def follow(
    drone: Drone, offset: int, pieces: int | None, timescale: float, relative: bool, seconds: float
) -> None:
    """Flies the trajectory that lies at this offset of the copter's trajectory memory.

    `pieces` counts plain ones, and is None for compressed ones, which take no timescale but 1.
    """
    drone.journal.command("trajectory", offset=offset, pieces=pieces, timescale=timescale, relative=relative)
    await drone.link.require().command(crtp.define_trajectory(1, offset, pieces))
    await move(drone, FlightState.FLYING, crtp.start_trajectory(1, timescale, relative), seconds)
    await arrive(drone, FlightState.FLYING)


async def land(drone: Drone, seconds: float) -> None:
    """On stock firmware it takes longer than `seconds`, where the PID needs that."""
    drone.enter(FlightState.LANDING)
    drone.journal.command("land", seconds=seconds)
    await require_flying_planner(drone, FlightState.LANDING)
    descent, planner = Descent(drone, seconds), drone.planner
    deadline = drone.clock() + timeout_for(max(seconds, descent_seconds(drone)))
    while not descent.over and drone.clock() < deadline:
        in_control(drone, FlightState.LANDING)
        await descent.steer()
        if planner.landing:  # which may have been sent deeper
            deadline = max(deadline, planner.landing.ends + timeout_for(0.0))
        await asyncio.sleep(_POLL)

    def down() -> bool:
        return drone.motors_off and drone.fresh_pose is not None and abs(drone.height) <= NEAR_FLOOR

    if not await until(down, 1.0):
        raise GcsError(
            f"{drone.name} has not confirmed its landing: mocap last saw it {beside(drone.height, NEAR_FLOOR)} m "
            f"above where it took off, limit {NEAR_FLOOR:g} m, and its motors "
            f"{'are off' if drone.motors_off else 'may still turn'}"
        )
    in_control(drone, FlightState.LANDING)
    drone.enter(FlightState.GROUNDED)


async def steady(drone: Drone, plan: FlipPlan) -> None:
    """Waits until a flip would be safe. Raises Refused with the checks that keep failing."""
    # Only once: a battery gains nothing by waiting, and the best of many measurements would be too optimistic.
    hover = drone.hover = drone.link.measure_hover()
    motor = drone.slowest_motor()

    def make_checks() -> list[Check]:
        observation = drone.observe()
        assert observation is not None
        airframe = drone.settings.airframe
        results = checks.flip_checks(
            observation,
            drone.mocap.rate,
            airframe,
            plan,
            drone.hover_point,
            drone.heading,
            hover,
            drone.symptoms(),
        )
        return [checks.motor_check(motor), *results] if motor else results

    await settle(drone, make_checks, _STEADY_SECONDS)


def warn_if_unbalanced(drone: Drone) -> None:
    """From the torque that its hover took when it was checked."""
    hover = drone.hover
    if hover and hover.offset > checks.NOTABLE_IMBALANCE:
        lost = 1 - 1 / hover.hardest_share(drone.settings.airframe)
        drone.journal.say(
            f"it hovers as if its centre of mass were {hover.offset * 1000:.1f} mm off, which costs {lost:.0%} of "
            "its thrust; move the battery, and check the propellers",
            "warning",
        )


def flip_notice(controller: Controller) -> float:
    return _ROBUST_NOTICE if controller == "robust" else FLIP_NOTICE


def order_flip(drone: Drone, plan: FlipPlan, controller: Controller) -> FlipRecord:
    number = drone.link.controls[-1].flip_number % 255 + 1
    table = None if controller == "nominal" else drone.table
    airframe, hover = drone.settings.airframe, drone.hover
    record = FlipRecord(
        drone.name, number, controller, airframe, plan, table, drone.hover_point, drone.heading, drone.clock()
    )
    if hover is None or airframe.ideal:
        return record
    return replace(record, sink=outlook.sink(plan, airframe, hover.thrust_left(airframe)))


async def flip(drone: Drone, record: FlipRecord, slot: int, start: float) -> None:
    """Begins at our time `start`, by the copter's own clock, and returns once the copter has settled again."""
    if drone.link.share:
        start = max(start, record.triggered + _SHARED_NOTICE)
    async with drone.link.focus():
        await _flip(drone, record, slot, start)


async def _flip(drone: Drone, record: FlipRecord, slot: int, start: float) -> None:
    link = drone.link
    drone.enter(FlightState.FLIPPING)
    began, ended = record.plan.rotation
    drone.rotation_seconds = 0.0 if record.plan.primitives else ended - began
    tick = link.copter_clock.tick_at(start, drone.relay.radio_delay) & 0xFFFF
    drone.journal.command("flip", number=record.number, slot=slot, controller=record.controller, tick=tick)
    drone.journal.record("flip", record)
    await link.require().set(
        "gcs.trigger", record.number | slot << 8 | _CONTROLLERS.index(record.controller) << 12 | tick << 16
    )
    await asyncio.sleep(max(0.0, start - drone.clock() - 0.05))
    # Trackers confuse markers near the inverted attitude, and an attitude 10 ms old is 0.2 rad wrong.
    drone.relay.position_only = True
    if not await until(lambda: link.controls[-1].flip_number == record.number, 1.0):
        refused = link.controls[-1].alarms & Alarm.TRIGGER_REFUSED
        cause = "its trigger came late, or its pose was stale" if refused else "it did not answer the trigger"
        raise GcsError(f"{drone.name} did not begin the flip: {cause}")

    def upright_again() -> bool:
        latest = link.controls[-1]
        age = link.copter_clock.age(latest.tick, drone.clock()) if link.share else 0.0
        return latest.phase is not Phase.FLIP or (latest.flip_time or 0.0) + age >= ended

    await until(upright_again, record.plan.flip_seconds + 1.0, step=0.005)
    drone.relay.position_only = drone.settings.position_only
    await until(lambda: link.controls[-1].phase is not Phase.FLIP, record.plan.flip_seconds + 1.0)

    def near(distance: float, speed: float) -> bool:
        state = link.states[-1]
        back = math.dist(state.position, record.entry) < distance and math.hypot(*state.velocity) < speed
        return back and link.controls[-1].phase is Phase.FLYING

    if not await until(lambda: near(0.02, 0.1), SETTLE_SECONDS) and not near(0.1, 0.2):
        raise GcsError(
            f"{drone.name} was not back at rest at its entry point {SETTLE_SECONDS:g} s after the flip; "
            + drone.symptoms()
        )
    drone.enter(FlightState.FLYING)


def conclude_flip(drone: Drone, record: FlipRecord) -> tuple[FlipRecord, dict[str, Any] | None]:
    """The record with its end, and the flip's metrics by radio, if it began."""
    record, link = replace(record, ended=drone.clock()), drone.link
    drone.journal.record("flip", record)
    states = [sample for sample in link.states if sample.t >= record.triggered]
    controls = [sample for sample in link.controls if sample.t >= record.triggered]
    return record, flip_metrics(radio_track(states, controls, link.round_trip), record) if states else None
