"""Brings faults about when their moment comes, and ends them."""

import math
from collections.abc import Sequence
from typing import Protocol

from gcs_sim.drone import Drone
from gcs_sim.faults import Fault
from gcs_sim.motive import Motive
from gcs_sim.timeline import Timeline

_MOMENT_FIELDS = {"takeoff": "truth.firstThrust", "flip": "truth.firstFlip"}
_RESTART_SECONDS = 2.0
_EMPTY_CHARGE, _DRAIN_SECONDS, _DRAIN_STEPS = 0.1, 2.0, 100


class FaultyLab(Protocol):
    """What faults act on."""

    timeline: Timeline
    motive: Motive
    drones: dict[str, Drone]
    frames_lost: bool
    motive_down: bool
    bodies_swapped: bool
    extra_mocap_latency: float  # s


class Injector:
    def __init__(self, lab: FaultyLab, faults: Sequence[Fault]) -> None:
        self.waiting = list(faults)
        self._lab, self._asked = lab, tuple(faults)
        self._begun: set[Fault] = set()

    @property
    def unfired(self) -> list[Fault]:
        """The faults asked for that have had no effect yet."""
        return [fault for fault in self._asked if not (fault in self._begun and self._has_acted(fault))]

    def _has_acted(self, fault: Fault) -> bool:
        """For one that has begun. Most act at once, but a corruption needs an upload to act on."""
        if fault.kind == "upload-corrupt":
            return any(drone.copter.memories.corrupted for drone in self._victims(fault))
        return True

    def poll(self) -> None:
        for fault in list(self.waiting):
            moment = 0.0 if fault.moment == "start" else self._moment(fault)
            if moment is None:
                continue
            self.waiting.remove(fault)
            begins = moment + fault.offset
            if begins <= self._lab.timeline.now:
                self.inject(fault)
            else:
                self._lab.timeline.at(begins, self.inject, fault)

    def _moment(self, fault: Fault) -> float | None:
        steps = [drone.body.board[_MOMENT_FIELDS[fault.moment]] for drone in self._victims(fault)]
        return min(filter(None, steps)) / 1000 if any(steps) else None

    def _victims(self, fault: Fault) -> list[Drone]:
        return [drone for name, drone in self._lab.drones.items() if fault.drone in (None, name)]

    def inject(self, fault: Fault) -> None:
        """Begins the fault now, whatever its moment."""
        self._begun.add(fault)
        seconds = fault.seconds
        if fault.kind == "motive-restart" and math.isinf(seconds):
            seconds = _RESTART_SECONDS
        self._switch(fault, True)
        if math.isfinite(seconds):
            self._lab.timeline.at(self._lab.timeline.now + seconds, self._switch, fault, False)

    def _switch(self, fault: Fault, on: bool) -> None:
        lab = self._lab
        match fault.kind:
            case "mocap-loss":
                lab.frames_lost = on
            case "mocap-delay":
                lab.extra_mocap_latency = 0.15 * on
            case "body-swap":
                lab.bodies_swapped = on
            case "motive-restart":
                lab.motive_down = on
                lab.motive.restart(lab.timeline.now)
            case _:
                for drone in self._victims(fault):
                    drone.body.run_until(lab.timeline.now)
                    self._switch_drone(drone, fault, on)

    def _switch_drone(self, drone: Drone, fault: Fault, on: bool) -> None:
        board, plant, timeline = drone.body.board, drone.body.plant, self._lab.timeline
        match fault.kind:
            case "occlusion":
                drone.markers.hidden = on
            case "wrong-body":
                drone.markers.mistaken = on
            case "marker-swap":
                drone.markers.turn = math.pi * on
            case "body-yaw-90":
                drone.markers.turn = math.pi / 2 * on
            case "link-loss" if on:
                drone.radio.down_until = max(drone.radio.down_until, timeline.now + fault.seconds)
            case "link-delay":
                drone.radio.delay = drone.radio.usual_delay + 0.2 * on
            case "weak-motor":
                board["body.rotorStrength"] = plant.rotor_strength[0] * (0.8 if on else 1.0)
            case "gust":
                board["body.wind"] = (0.03 * on, 0.04 * on, 0.0)
            case "upload-corrupt":
                drone.copter.memories.corrupting = on
            case "reboot" if on:
                drone.copter.reboot()
            case "low-battery" if on:
                excess = max(0.0, board["body.charge"] - _EMPTY_CHARGE)
                for step in range(_DRAIN_STEPS):
                    # A battery that is flat from the start has no time in which to drain.
                    after = step * _DRAIN_SECONDS / _DRAIN_STEPS if timeline.now > 0 else 0.0
                    timeline.at(timeline.now + after, self._drain, drone, excess / _DRAIN_STEPS)

    @staticmethod
    def _drain(drone: Drone, charge: float) -> None:
        drone.body.board["body.charge"] -= charge
