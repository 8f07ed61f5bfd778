"""Recordings of real copters, played to the app on a host board and to the ground's axes check."""

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gcs.flight.axes import AxesCheck
from gcs.link.payloads import Region
from gcs.logs.sd.reader import read_sd
from gcs.mission.compiler import config_upload
from gcs.model.airframe import AIRFRAMES
from gcs.model.flip import Array
from gcs.model.rotations import GRAVITY
from gcs.model.telemetry import Pose, StateSample
from tests.firmware.boards import FRAME, HIGH_LEVEL, Board, HostBoard

MOTORS_START = 1.3  # s into each take-off
IMU_LATE = {  # s, as the data's SOURCES.md gives it
    "B3_figure8_slow_rep1": 0.020,
    "B8_star_fast_rep2": 0.032,
    "B7_oval_fast_rep1": 0.024,
    "B10_lissajous_fast_rep1": 0.028,
    "B2_circle_medium_rep2": 0.044,
    "B3_figure8_medium_rep1": -0.024,
    "B3_figure8_medium_rep2": -0.004,
    "B3_figure8_slow_rep3": -0.036,
    "B8_star_fast_rep3": 0.008,
    "B7_oval_slow_rep2": 0.0,
}
_DECK_CLOCK = 85 / 84
_INPUT = np.dtype(  # GcsInput, as far as the estimator reads it
    [
        ("tick", "u4"),
        ("imu", "f4", 6),
        ("estimate", "f4", 13),
        ("pose", "f4", 7),
        ("pose_tick", "u4"),
        ("pose_note", "u4"),
    ]
)
_ESTIMATOR_FLOATS = 256  # more than a GcsEstimator holds; the position comes first
_ON_FLOOR, _AIRBORNE, _BLIND = 0, 1, 3


@dataclass(frozen=True)
class RealFlight:
    imu_t: Array
    gyro: Array  # rad/s
    force: Array  # g
    pose_t: Array
    position: Array
    quaternion: Array


def read_takeoff(shared_data: Path, name: str) -> RealFlight:
    rows = np.genfromtxt(shared_data / "takeoffs" / f"{name}.csv", delimiter=",", names=True)

    def columns(prefix: str, axes: str = "xyz") -> Array:
        return np.column_stack([rows[prefix + axis] for axis in axes])

    imu = rows["t"] - IMU_LATE[name], columns("imu_gyro_"), columns("imu_acc_")
    return RealFlight(*imu, rows["t"], columns("p"), columns("q", "xyzw"))


def read_sd_flight(shared_data: Path, name: str) -> RealFlight:
    events = read_sd(shared_data / "usd" / f"{name}.bin").events
    imu, poses = events["fixedFrequency"], events["estPose"]

    def part(event: str, prefix: str, axes: str = "xyz") -> Array:
        return np.column_stack([events[event].columns[prefix + axis] for axis in axes]).astype(float)

    return RealFlight(
        (imu.time - imu.time[0]) * _DECK_CLOCK,
        np.radians(part("fixedFrequency", "gyro.")),
        part("fixedFrequency", "acc."),
        (poses.time - imu.time[0]) * _DECK_CLOCK,
        part("estPose", "locSrv."),
        part("estPose", "locSrv.q", "xyzw"),
    )


def _at(times: Array, known: Array, values: Array) -> Array:
    return np.column_stack([np.interp(times, known, column) for column in values.T])


def frames_of(flight: RealFlight, motors_start: float, seconds: float, imu_delay: float = 0.0) -> np.ndarray:
    """One for each millisecond."""
    frames = np.zeros(round(seconds * 1000), FRAME)
    t = np.arange(len(frames)) / 1000
    newest = np.maximum(np.searchsorted(flight.pose_t, t + 1e-6) - 1, 0)
    frames["tick"], frames["pose_tick"] = np.arange(len(frames)) + 1, newest + 1
    frames["can_fly"], frames["battery"] = 1, 3.8
    frames["gyro"] = np.degrees(_at(t - imu_delay, flight.imu_t, flight.gyro))
    frames["acc"] = _at(t - imu_delay, flight.imu_t, flight.force)
    frames["pose"] = np.hstack([flight.position, flight.quaternion])[newest]
    frames["attitude"], frames["set_position"] = flight.quaternion[newest], flight.position[newest]
    frames["modes"][t >= motors_start] = HIGH_LEVEL
    return frames


def play(board: Board, frames: np.ndarray) -> Iterator[float]:
    """Yields the time after every tenth step."""
    assert board.upload(Region.CONFIG, config_upload(AIRFRAMES["cf21"]))
    for index, frame in enumerate(frames):
        board.step(frame)
        if index % 10 == 0:
            yield index / 1000


def axes_errors(flight: RealFlight, start: float, seconds: float) -> dict[float, float]:
    """Each answer of the axes check, by its time."""
    check, answers, still = AxesCheck(), {}, (0.0, 0.0, 0.0)
    rates = _at(flight.pose_t, flight.imu_t, flight.gyro)
    for frame, t in enumerate(flight.pose_t.tolist()):
        if start <= t < start + seconds:
            attitude = tuple(flight.quaternion[frame])
            check.add_state(t, StateSample(t, 0, still, still, attitude, tuple(rates[frame])))
            check.add_pose(Pose(t, t, frame, tuple(flight.position[frame]), attitude, still))
            if check.error is not None:
                answers[t] = check.error
    return answers


def blind_drifts(board: HostBoard, flight: RealFlight, seconds: tuple[int, ...]) -> Array:
    """The estimator's error so long after the poses stop, as they do each half second: (stops, seconds, 3).

    It runs alone, since the rest of the core would land, and the recording flies on.
    """
    airframe, frames = AIRFRAMES["cf21"], frames_of(flight, 0.0, flight.imu_t[-1])
    inputs = np.zeros(len(frames), _INPUT)
    inputs["imu"] = np.hstack([np.radians(frames["gyro"]), frames["acc"] * GRAVITY])
    for name in ("tick", "pose", "pose_tick"):
        inputs[name] = frames[name]
    step = board.library.gcsEstimatorStep
    step.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int, ctypes.c_float, ctypes.c_char_p]
    config = config_upload(airframe)

    def advance(estimator: np.ndarray, start: int, end: int, regime: int) -> None:
        state, first = estimator.ctypes.data, inputs.ctypes.data
        for index in range(start, end):
            step(state, first + index * _INPUT.itemsize, regime, airframe.drag, config)

    def error_after(stop: int, end: int) -> Array:
        blind = seeing.copy()
        advance(blind, stop, end, _BLIND)
        return blind[:3] - _at(np.array([end / 1000]), flight.pose_t, flight.position)[0]

    seeing = np.zeros(_ESTIMATOR_FLOATS, "f4")
    board.library.gcsEstimatorInit(ctypes.c_void_p(seeing.ctypes.data))
    advance(seeing, 0, 1, _ON_FLOOR)  # takes the first pose whole
    advance(seeing, 1, 2500, _AIRBORNE)
    errors = []
    for stop in range(3000, len(inputs) - 1000 * max(seconds), 500):
        advance(seeing, stop - 500, stop, _AIRBORNE)
        errors.append([error_after(stop, stop + 1000 * blind) for blind in seconds])
    return np.array(errors)
