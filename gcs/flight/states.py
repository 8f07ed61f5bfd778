"""What the ground believes a drone is doing. All transitions are in one table.

A mission walks the ordinary path. The guard may take an airborne drone to ABORTING at any moment, and from
then on the mission cannot command it. STOPPED, the emergency stop, can follow anything.
"""

from enum import Enum


class FlightState(Enum):
    GROUNDED = "grounded"
    TAKING_OFF = "taking off"
    FLYING = "flying"
    FLIPPING = "flipping"
    LANDING = "landing"
    ABORTING = "aborting"
    STOPPED = "stopped"

    @property
    def airborne(self) -> bool:
        return self not in (FlightState.GROUNDED, FlightState.STOPPED)

    def allows(self, successor: "FlightState") -> bool:
        return successor is FlightState.STOPPED or successor in _SUCCESSORS[self]


_SUCCESSORS = {
    # ABORTING here is for a copter found in the air when its link opens.
    FlightState.GROUNDED: {FlightState.TAKING_OFF, FlightState.ABORTING},
    FlightState.TAKING_OFF: {FlightState.FLYING, FlightState.LANDING, FlightState.ABORTING},
    FlightState.FLYING: {FlightState.FLIPPING, FlightState.LANDING, FlightState.ABORTING},
    FlightState.FLIPPING: {FlightState.FLYING, FlightState.ABORTING},
    FlightState.LANDING: {FlightState.GROUNDED, FlightState.ABORTING},
    FlightState.ABORTING: {FlightState.GROUNDED},
    FlightState.STOPPED: {FlightState.GROUNDED},
}
