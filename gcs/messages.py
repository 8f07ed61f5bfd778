"""The shapes of what the service sends. Times are Unix seconds, and all other units are SI."""

from typing import Any, Literal, NotRequired, TypedDict

State = Literal[
    "checking", "waiting", "held", "running",
    "completed", "aborted", "crashed", "refused", "cancelled", "interrupted",
]  # fmt: skip
Result = dict[str, Any]  # a run's result.json


class MissionInfo(TypedDict):
    id: int
    name: str
    drones: list[str]
    state: State
    note: str | None  # why it waits, or why it ended as it did
    at: float | None
    by_hand: bool
    step: str | None
    steps_done: int
    steps_in_all: int
    run_dir: str | None


class CheckInfo(TypedDict):
    name: str
    ok: bool
    text: str


class TransferInfo(TypedDict):
    what: str
    done: int  # bytes
    total: int


class DroneInfo(TypedDict):
    """A value that is not fresh is None."""

    state: str
    mission: int | None
    linked: bool
    problem: str | None
    round_trip: float | None
    battery: float | None
    battery_low: bool  # too low to take off, or in flight nearly low enough for the failsafe
    rate: float | None  # the peak angular speed of the last 0.1 s
    pose_age: float | None
    position: list[float] | None
    yaw_deg: float | None
    table: str | None
    transfer: TransferInfo | None
    checks: list[CheckInfo]


class DroneState(TypedDict):
    """The copter's own estimate, as its newest telemetry has it."""

    state: str  # as in DroneInfo
    time: float  # when it was sampled
    age: float  # s since then
    position: list[float]
    velocity: list[float]
    quaternion: list[float]  # x, y, z, w
    yaw_deg: float
    angular_velocity: list[float]  # in the body's frame
    reference: list[float]  # the position that its controller aims at


class Streaming(TypedDict):
    rate: int  # Hz, at which setpoints are sent at most; of any more, only the newest is
    state: DroneState


class MocapInfo(TypedDict):
    rate: float
    latency: float | None
    problem: str | None


class Event(TypedDict):
    time: float
    level: str
    drone: str | None
    mission: int | None
    text: str


class Status(TypedDict):
    version: int
    time: float
    sim: bool
    stopped: bool  # an emergency stop is in force
    closing: bool
    volume: dict[str, list[float]]
    mocap: MocapInfo
    drones: dict[str, DroneInfo]
    missions: list[MissionInfo]
    flips: list[dict[str, Any]]


class Landing(TypedDict):
    landing: list[str]
    unreachable: NotRequired[list[str]]  # these may be flying, and have no link; absent if there are none
    held: list[int]


class Stopping(TypedDict):
    stopped: list[str]  # these were flying with a link, over which the stop was sent
    confirmed: list[str]  # their motors were seen to stop
    unreachable: list[str]  # these get the stop when their link returns
    held: list[int]
    broadcast: NotRequired[list[int]]  # channels on which it has locked every copter, if any


class Resumed(TypedDict):
    resumed: list[int]
