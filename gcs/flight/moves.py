"""What all moves share: each ends by the copter's own "finished", and then by its measured arrival."""

import math

from gcs.errors import GcsError
from gcs.flight.drone import Drone, NotInControl
from gcs.flight.states import FlightState
from gcs.flight.waiting import until
from gcs.model.figures import beside
from gcs.model.rotations import heading
from gcs.model.telemetry import Supervisor
from gcs.model.trajectory import SLOW_CLOCK

_SPARE_SECONDS = 1.5
_NEAR, _SLOW, _ALIGNED = 0.1, 0.2, math.radians(15)  # m, m/s and rad
_ARRIVAL_SECONDS = 6.0  # the stock PID sheds an error of height with a time constant of 4 s


class NotArrived(GcsError):
    """The copter hovers under control, but not where or how it should."""


def in_control(drone: Drone, state: FlightState) -> None:
    if drone.state is not state:
        raise NotInControl(f"{drone.name} is {drone.state.value}, not {state.value}")


def timeout_for(seconds: float) -> float:
    """How long a plan of this duration may take to be reported finished."""
    return seconds * SLOW_CLOCK + _SPARE_SECONDS


def describe_bits(drone: Drone) -> str:
    health = drone.link.health
    if health is None:
        return "no telemetry"
    disarmed = (
        "" if health.supervisor & (Supervisor.ARMED | Supervisor.AUTO_ARM) else "it has been disarmed; "
    )
    return f"{disarmed}supervisor.info is {health.supervisor:#05x}"


async def plan_ends(drone: Drone, state: FlightState, seconds: float) -> bool:
    """Waits for the end of the plan just sent. False if the planner has gone idle."""
    planner = drone.planner

    def over() -> bool:
        return drone.state is not state or planner.idle or planner.shows(Supervisor.PLAN_FINISHED)

    if not await until(over, timeout_for(seconds)):
        raise GcsError(
            f"{drone.name} has not finished a move of {seconds:.1f} s in {timeout_for(seconds):.1f} s "
            f"({describe_bits(drone)})"
        )
    in_control(drone, state)
    return not planner.idle


async def require_flying_planner(drone: Drone, state: FlightState) -> None:
    await until(lambda: drone.planner.bits is not None, _SPARE_SECONDS)
    in_control(drone, state)
    if not drone.planner.active:
        raise _planner_stopped(drone)


async def command(drone: Drone, state: FlightState, payload: bytes) -> None:
    """Sends it only to a planner that is flying."""
    await require_flying_planner(drone, state)
    await drone.planner.send(payload)


async def move(drone: Drone, state: FlightState, payload: bytes, seconds: float) -> None:
    """Returns once the setpoint is at its goal."""
    await command(drone, state, payload)
    if not await plan_ends(drone, state, seconds):
        raise _planner_stopped(drone)


def _planner_stopped(drone: Drone) -> GcsError:
    return GcsError(
        f"{drone.name}'s planner has stopped in flight ({describe_bits(drone)}); is another program commanding it?"
    )


async def arrive(drone: Drone, state: FlightState, yaw: float | None = None) -> None:
    """Returns once the copter is at rest at its setpoint."""
    link = drone.link

    def misses() -> tuple[float, float, float]:
        now = link.states[-1]
        turn = 0.0 if yaw is None else abs(math.remainder(heading(now.quaternion) - yaw, math.tau))
        return math.dist(now.position, link.controls[-1].reference), math.hypot(*now.velocity), turn

    def there() -> bool:
        distance, speed, turn = misses()
        return drone.state is not state or (distance <= _NEAR and speed <= _SLOW and turn <= _ALIGNED)

    if not await until(there, _ARRIVAL_SECONDS):
        distance, speed, turn = misses()
        aligned = math.degrees(_ALIGNED)
        raise NotArrived(
            f"{drone.name} has not arrived {_ARRIVAL_SECONDS:g} s after its move: it is {beside(distance, _NEAR)} m "
            f"and {beside(math.degrees(turn), aligned, 0)}° from its goal at {beside(speed, _SLOW)} m/s, "
            f"limits {_NEAR:g} m, {aligned:.0f}° and {_SLOW:g} m/s; {drone.symptoms()}"
        )
    in_control(drone, state)
