"""How a mission ended: its status, and what went wrong in which order."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

from gcs.errors import Refused
from gcs.flight.drone import Drone
from gcs.flight.failsafes import Cause, Fault, Response
from gcs.mission.executor import DroneExecutor

Status = Literal["completed", "aborted", "crashed", "refused"]
Dated = tuple[float, str]  # when something went wrong, and what


@dataclass(frozen=True)
class Outcome:
    status: Status
    reason: str | None = None
    problems: tuple[str, ...] = ()


def _flown(executors: Iterable[DroneExecutor]) -> list[Drone]:
    return [executor.drone for executor in executors if executor.started]


def fall_of(drone: Drone) -> str | None:
    """A fall that was measured, or that cannot be ruled out. Only our app detects a touchdown, while it has power."""
    unpowered = any(fault.response is Response.NONE_POSSIBLE for fault in drone.faults)
    landed = drone.state.busy or not (unpowered or drone.link.stock)
    return drone.fall.crash or (None if landed else drone.fall.doubt)


def faults_of(executors: Iterable[DroneExecutor]) -> list[tuple[str, Fault]]:
    """The failsafes that fired, each with its drone's name, in the order in which they began."""
    found = (
        (drone.name, fault)
        for drone in _flown(executors)
        for fault in drone.faults
        if fault.name != Cause.MISSION
    )
    return sorted(found, key=lambda item: item[1].began)


def reason_of(executors: Collection[DroneExecutor], *causes: Dated | None) -> str | None:
    """These causes and the drones' own, in the order that they happened, with each kind of fault once."""
    first_of_kind: dict[str, Dated] = {}
    for name, fault in faults_of(executors):
        first_of_kind.setdefault(fault.name, (fault.began, f"{name}: {fault.text}"))
    shortfalls = (executor.shortfall for executor in executors)
    dated = filter(None, [*causes, *shortfalls, *first_of_kind.values()])
    texts = [text for _, text in sorted(dated, key=lambda item: item[0])]
    for drone in _flown(executors):
        if fall := fall_of(drone) if texts else drone.fall.crash:
            texts.append(f"{drone.name}: {fall}")
    return "; then ".join(dict.fromkeys(texts)) or None


def status_of(
    executors: Collection[DroneExecutor], reason: str | None, error: BaseException | None
) -> Status:
    """`error` is what the mission's steps raised, if anything."""
    if reason is None:
        return "completed"
    flown = _flown(executors)
    if isinstance(error, Refused) and not flown:
        return "refused"
    tumbled = any(fault.name == Cause.TUMBLED for _, fault in faults_of(executors))
    return "crashed" if tumbled or any(drone.fall.crash for drone in flown) else "aborted"
