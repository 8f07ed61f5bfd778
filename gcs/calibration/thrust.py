"""The thrust that a calibrated copter's plans may count on, given the battery that it flew with."""

from pathlib import Path

from gcs.errors import Refused
from gcs.flight.hover import HoverMeter
from gcs.logs.run import load_run
from gcs.maneuver.planner import plan_flip
from gcs.model.airframe import Airframe
from gcs.model.rotations import GRAVITY
from gcs.model.telemetry import ControlSample, HealthSample
from gcs.model.volume import Room

_LASTING = 0.88  # of the first hover's thrust, which a poor battery still gives after six flips


def within_battery(airframe: Airframe, flown: Airframe, excitation: Path, drone: str, room: Room) -> Airframe:
    """With a lower `max_thrust` where the battery sags so much that the climb would saturate, and the room allows it.

    A flip at the motors' limit tells nothing of its model, and no table can mend it.
    """
    run = load_run(excitation)
    hover_ends = next(order["t"] for order in run.messages[f"/{drone}/command"] if order["name"] == "trajectory")
    meter = HoverMeter()
    for health in run.samples(f"/{drone}/health", HealthSample):
        if health.t < hover_ends:
            meter.add(health)
    hover = meter.measure([one for one in run.samples(f"/{drone}/control", ControlSample) if one.t < hover_ends])
    if hover is None:
        return airframe
    # The hover's imbalance is from the centre of mass that was flown.
    weights = hover.thrust_left(airframe.model_copy(update={"center_of_mass": flown.center_of_mass}))
    lasting = round(_LASTING * weights * airframe.mass * GRAVITY, 4)
    gentler = airframe.model_copy(update={"max_thrust": min(airframe.max_thrust, lasting)})
    try:
        plan_flip(gentler, room=room)
    except Refused:
        return airframe
    return gentler
