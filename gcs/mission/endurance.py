"""How long a mission keeps each drone in the air, and whether one battery lasts for that."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gcs.flight.checks import TAKEOFF_VOLTS
from gcs.flight.hover import Hover
from gcs.flight.outlook import least_thrust
from gcs.flight.pilot import flip_notice
from gcs.mission.legs import Leg
from gcs.mission.route import Fork, Route, Stage, stages_of
from gcs.mission.steps import Flip, Land, Takeoff
from gcs.model.airframe import Airframe
from gcs.model.lab import Lab
from gcs.model.rotations import GRAVITY

_CHARGES, _OPEN_VOLTS = (0.0, 0.1, 0.6, 1.0), (3.0, 3.5, 3.85, 4.2)
_USUAL_IMBALANCE = (0.0003, 0.00085, 0.0004)  # m, as a real 2.1's logs show
# Seconds that a step takes beyond its motion and a flip's notice: the hop and the step aside, and settling.
_OVERHEAD = {"takeoff": 1.45, "flip": 0.05, "goto": 0.1, "trajectory": 0.1}
_STEP = 2.0  # s


@dataclass
class Endurance:
    """One drone's estimate, from a full battery that is not changed."""

    name: str
    airframe: Airframe
    floor: float
    seconds: float = 0.0  # in the air
    battery_share: float = 0.0  # of a full battery's charge; over 1 if the mission takes more
    warning: str | None = None  # for the first step that the battery would not allow

    def spend(self, seconds: float, place: str) -> None:
        """Drains the battery as in a hover. A flip takes hardly more, since it falls as long as it climbs."""
        steps, platform = math.ceil(seconds / _STEP), self.airframe.platform
        for _ in range(steps):
            hover = self._hover()
            self._require(hover.battery >= platform.low_battery, place, "stay in the air")
            self.seconds += seconds / steps
            current = platform.full_throttle_current * hover.throttle**2
            self.battery_share += current * seconds / steps / platform.capacity

    def begin(self, stage: Stage, leg: Leg) -> None:
        if isinstance(stage.step, Takeoff):
            self._require(self._open_volts() >= TAKEOFF_VOLTS, stage.step.place, "take off")
        if leg.flip:
            needed = least_thrust(leg.flip.plan, self.airframe, leg.end.position[2] - self.floor)
            enough = self._hover().thrust_left(self.airframe) >= needed
            self._require(enough, stage.step.place, "fly this flip")

    def _require(self, enough: bool, place: str, what: str) -> None:
        if not (enough or self.warning or self.airframe.ideal):
            self.warning = (
                f"{place}: even from a full battery, {self.name} will be too low to {what} after about "
                f"{self.seconds:.0f} s of flight, and the mission will end there; split it, and change the battery"
            )

    def _open_volts(self) -> float:
        return float(np.interp(1 - self.battery_share, _CHARGES, _OPEN_VOLTS))

    def _hover(self) -> Hover:
        airframe, low = self.airframe, self.airframe.platform.low_battery
        motor = airframe.volts_for(airframe.mass * GRAVITY / 4)
        # Past the end of the flight, the share goes on as at its last moment.
        open_volts = max(self._open_volts(), low + airframe.battery_sag * (motor / low) ** 2 - 0.01)
        volts = open_volts
        for _ in range(8):
            volts = open_volts - airframe.battery_sag * min(motor / volts, 1.0) ** 2
        return Hover(volts, min(motor / volts, 1.0), imbalance=_USUAL_IMBALANCE)


def estimate_endurance(route: Route, lab: Lab) -> list[Endurance]:
    """For each drone of the mission, the one that flies longest first."""
    drones = {name: Endurance(name, lab.drones[name].airframe, lab.volume.floor) for name in route.swept()}
    _walk(route.stages, drones, set(), set(drones))
    return sorted(drones.values(), key=lambda drone: -drone.seconds)


def _walk(
    items: Iterable[Stage | Fork], drones: dict[str, Endurance], airborne: set[str], own: set[str]
) -> float:
    """Returns the seconds that these items take. The `own` drones wait through them, where they take no part."""
    total = 0.0
    for item in items:
        if isinstance(item, Stage):
            for name, leg in item.legs.items():
                drones[name].begin(item, leg)
            airborne.update(item.legs if isinstance(item.step, Takeoff) else ())
            seconds = max(leg.seconds for leg in item.legs.values()) + _OVERHEAD.get(item.step.kind, 0.0)
            seconds = item.slot or seconds
            seconds += flip_notice(item.step.controller) if isinstance(item.step, Flip) else 0.0
            for name in own & airborne:
                drones[name].spend(seconds, item.step.place)
            airborne.difference_update(item.legs if isinstance(item.step, Land) else ())
        else:
            busy: dict[str, float] = {}
            for branch in item.branches:
                stages = list(stages_of(branch))
                names, place = {name for stage in stages for name in stage.legs}, stages[-1].step.place
                busy |= dict.fromkeys(names, _walk(branch, drones, airborne, names))
            seconds = max(busy.values())
            for name in own & airborne:
                drones[name].spend(seconds - busy.get(name, 0.0), place)
        total += seconds
    return total
