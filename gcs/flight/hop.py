"""A take-off's first 10 cm: from the command to a copter that is seen to be off the floor."""

import math

from gcs.errors import GcsError
from gcs.flight import lift
from gcs.flight.drone import Drone
from gcs.flight.moves import describe_bits, in_control, plan_ends
from gcs.flight.states import FlightState
from gcs.flight.symptoms import NONE
from gcs.flight.waiting import until
from gcs.link import crtp
from gcs.link.crtp import CommandRefused
from gcs.model.figures import beside
from gcs.model.telemetry import HealthSample, Supervisor

HEIGHT = 0.1  # m
_SECONDS = 0.7
_UNMOVED, CLEAR = 0.01, 0.03  # m above the floor
_ATTEMPTS, _REARM_SECONDS = 3, 1.0  # every 30 s on the floor, the supervisor takes 0.12 s to re-arm
# After the hop's plan. The stock PID's integral has to find the weight first. Our app checks the poses against
# its IMU for 2.2 s only, so it gets its nudge soon in any case.
_STOCK_LIFT_SECONDS, _APP_LIFT_SECONDS = 4.0, 0.4
_UNSEEN_CLIMB, _IMU_MEMORY = 0.3, 1.0  # m/s, and s after which an accelerometer's bias has leaked away


class _FeltClimb:
    """The speed of the climb by the accelerometer alone."""

    def __init__(self, at_rest: HealthSample) -> None:
        self.speed = 0.0
        self._last, self._gravity = at_rest, at_rest.specific_force[2]

    def add(self, sample: HealthSample) -> None:
        dt, self._last = min(sample.t - self._last.t, 0.1), sample
        self.speed = (
            self.speed * math.exp(-dt / _IMU_MEMORY) + (sample.specific_force[2] - self._gravity) * dt
        )


async def hop(drone: Drone) -> None:
    link = drone.link
    assert link.health is not None
    felt = _FeltClimb(link.health)
    await _begin(drone)

    def lifted() -> bool:
        in_control(drone, FlightState.TAKING_OFF)
        assert link.health is not None
        felt.add(link.health)
        # With another body's poses, the stock PID would go on adding thrust for as long as we wait.
        if link.stock and drone.height < _UNMOVED and felt.speed > _UNSEEN_CLIMB:
            drone.fall.wrong_body = True
            raise GcsError(
                f"{drone.name}: mocap body mismatch: its IMU climbs at {felt.speed:.1f} m/s while the body stays "
                "on the floor; check that it is this copter's"
            )
        return drone.height >= CLEAR

    if not await until(lifted, _STOCK_LIFT_SECONDS if link.stock else _APP_LIFT_SECONDS) and link.stock:
        raise GcsError(
            f"{drone.name} has not left the floor: it rose {beside(max(drone.height, 0), CLEAR)} m in "
            f"{_SECONDS + _STOCK_LIFT_SECONDS:g} s at up to {link.throttle:.0%} throttle, and needs {CLEAR:g} m; "
            + drone.symptoms(otherwise=lift.too_little(drone) or NONE)
        )


async def _begin(drone: Drone) -> None:
    """A take-off just before the re-arm is accepted and then dropped, and one during it is refused."""
    planner = drone.planner
    for _ in range(_ATTEMPTS):
        await until(lambda: planner.shows(Supervisor.CAN_FLY), _REARM_SECONDS)
        in_control(drone, FlightState.TAKING_OFF)
        try:
            await planner.send(crtp.take_off(drone.resting_height + HEIGHT, drone.heading, _SECONDS))
        except CommandRefused as refusal:
            if refusal.status != crtp.EBUSY:
                raise
            continue
        if await plan_ends(drone, FlightState.TAKING_OFF, _SECONDS):
            return
        drone.journal.say("the copter dropped its take-off, as it does when it re-arms just then")
    raise GcsError(
        f"{drone.name} did not begin its take-off in {_ATTEMPTS} attempts ({describe_bits(drone)})"
    )
