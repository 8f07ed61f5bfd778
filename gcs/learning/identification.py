"""From flight logs to an airframe file: what `gcs identify` does."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from pydantic import ValidationError

from gcs.errors import Refused
from gcs.learning.disturbance import ACCELEROMETER_DELAY, torque_residual
from gcs.learning.identify import SETTLING, Identified, Stretch, center_from_torque, identify
from gcs.learning.logged_flips import owning_run, verified_sd
from gcs.learning.smoothing import DT, evenly
from gcs.logs import arrays, foreign
from gcs.logs.run import Run, load_run
from gcs.logs.sd.clock import true_events
from gcs.logs.sd.reader import SdLog
from gcs.logs.sd.track import is_ours
from gcs.maneuver.planner import plan_flip
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.flip import Array
from gcs.model.lab import load_airframe, load_lab
from gcs.model.rotations import GRAVITY
from gcs.model.storage import as_paths, write_whole
from gcs.model.track import Track

_GYRO_DELAY = 0.0028  # s, of the firmware's filter
_CLEARANCE = 0.1  # m above the floor, where neither it nor its air cushion helps
_HIGHEST_FLOOR = 0.3  # m: a log that never comes lower was all in the air
_LEAST_VOLTS = 0.5  # averaged over the motors; below it they are off
_VOLTS_GAP = 0.011  # s; commands change faster than the motion does
_SHORTEST_STRETCH, _LEAST_SECONDS = 0.6, 0.5
_LARGEST_LIFT_ERROR = 0.15  # of the weight
_RPM = [f"rpm.m{motor}" for motor in range(1, 5)]


class _Flight(NamedTuple):
    name: str
    track: Track
    flown: Airframe | None = None  # if a run says so
    ours: bool = True  # logged by our app
    rpm: tuple[Array, Array] | None = None  # times and values


@dataclass
class _Logs:
    flights: list[_Flight] = field(default_factory=list)
    airframes: list[Airframe] = field(default_factory=list)  # those that the runs say were flown
    drones: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)  # what was left out, and why


def identify_airframe(
    sources: Sequence[Path | str] | Path | str,
    out: Path | str | None = None,
    *,
    drone: str | None = None,
    airframe: Airframe | str | None = None,
    mass: float | None = None,
) -> dict[str, Any]:
    """Estimates an airframe's constants from run folders or SD files, as `gcs identify` does.

    It starts from `airframe`, or a preset or file so named, by default the one flown, and changes what the logs show.
    `mass` is in kg, as weighed, since flight shows only thrust over mass. `drone` chooses among several. With `out`,
    the airframe is written there.

    Returns what `gcs identify --json` prints: the `airframe`, `estimates` with their deviations, and `notes` on what
    was left out. Raises Refused if the logs do not fit.
    """
    paths, out = as_paths(sources), None if out is None else Path(out)
    if not paths:
        raise Refused("identification needs at least one run or SD file")
    airframe = load_airframe(airframe) if isinstance(airframe, str) else airframe
    if out is not None and out.exists():
        try:
            load_airframe(out)
        except Refused:
            raise Refused(f"{out} exists and is not an airframe file; name another file") from None
    logs = _read(paths, drone)
    flown = logs.airframes[-1] if logs.airframes else airframe or AIRFRAMES["lab"]
    known = airframe or flown
    if known.ideal or flown.ideal:
        raise Refused("an ideal airframe has no motors to identify")
    known = _changed(known, {"mass": mass or known.mass}, "the airframe cannot have")

    by_flight = [(flight, _stretches(flight, known, flown)) for flight in logs.flights]
    stretches = [stretch for _, some in by_flight for stretch in some]
    seconds = sum(len(stretch.volts) * DT - SETTLING for stretch in stretches)
    notes = logs.notes
    if not (logs.airframes or airframe):
        notes.append(
            "the logs name no airframe, so this starts from `lab`; for a real 2.1 give --airframe cf21"
        )
    if seconds >= _LEAST_SECONDS:
        notes += [
            f"{flight.name} is not used: it has no {_SHORTEST_STRETCH:g} s of flight with the motors' voltages"
            for flight, some in by_flight
            if not some
        ]
        found = identify(stretches, known)
        if found.motor_lag is None:
            notes.append("the flight was too gentle to show the motor lag: add a log with a flip")
        if (found.lift_error or 0) > _LARGEST_LIFT_ERROR * known.mass * GRAVITY:
            raise Refused(
                f"the motors' voltages leave {found.lift_error:.2g} N RMS of the lift unexplained; "
                "leave out logs of crashes, and of other copters"
            )
    else:
        if len(set(logs.airframes)) > 1:
            refusal = "these runs have no usable SD files and flew different airframes; name runs of one"
            raise Refused("; ".join([*notes, refusal]))
        found, seconds = _without_volts(logs, flown, known.mass, paths)
        notes.append("the logs have no motor voltages in flight, so they show only the centre of mass")

    result = _changed(known, _changes(found, known, out), "the logs give an implausible")
    try:
        plan_flip(result)
    except Refused as error:
        notes.append(f"this airframe cannot flip: {error}")
    if out is not None:
        _write(out, result)
    names = ("motor_lag", "motor_delay", "thrust_scale", "center_x", "center_y", "inertia_scale")
    estimates = {name: getattr(found, name) for name in names}
    return {
        "version": 1,
        "seconds": round(seconds, 2),
        "motor_lag": result.motor_lag if found.motor_lag else None,
        "estimates": {
            name: e and {k: float(v) for k, v in e._asdict().items()} for name, e in estimates.items()
        },
        "airframe": result.model_dump(mode="json"),
        "out": out and str(out),
        "notes": notes,
    }


def _read(sources: Sequence[Path], drone: str | None) -> _Logs:
    logs = _Logs()

    def add_drone(run: Run, name: str) -> Airframe | None:
        logs.drones.add(name)
        logs.airframes += (airframes := _flown(run, name))
        return airframes[-1] if airframes else None

    for path in {path.resolve(): path for path in sources}.values():
        if path.is_dir():
            run = load_run(path)
            if drone is not None and drone not in run.drones:
                raise Refused(f"{drone} did not fly in {path}")
            logs.notes += [f"{path}: {problem}" for problem in run.unused_sd_files(drone)]
            for name in [drone] if drone else run.drones:
                flown = add_drone(run, name)
                logs.flights += [_Flight(str(path), track, flown)] if (track := run.track(name)) else []
            continue
        log = verified_sd(path)
        flown = add_drone(*owner) if (owner := owning_run(path)) else None
        if track := foreign.bare_track(log):
            logs.flights.append(_Flight(str(path), track, flown, is_ours(log), _rpm(log)))
        else:
            logs.notes.append(f"{path} is not used: it logs neither positions nor body rates")
    if len(logs.drones) > 1:
        raise Refused(f"these logs are of {', '.join(sorted(logs.drones))}: choose one with --drone")
    return logs


def _flown(run: Run, drone: str) -> list[Airframe]:
    if flips := [flip.airframe for flip in run.flips if flip.drone == drone]:
        return flips
    drones = load_lab(lab).drones if (lab := run.folder / "lab.yaml").is_file() else {}
    return [drones[drone].airframe] if drone in drones else []


def _rpm(log: SdLog) -> tuple[Array, Array] | None:
    for event in true_events(log).values():
        if set(_RPM) <= event.columns.keys():
            t, rows = np.unique(event.time, return_index=True)
            return t, np.column_stack([event.columns[name][rows] for name in _RPM]).astype(np.float64)
    return None


def _in_the_air(t: Array, track: Track) -> NDArray[np.bool_]:
    heights = track.position[:, 2]
    if not np.isfinite(heights).any():
        return np.zeros(len(t), bool)
    floor = np.nanmin(heights) if np.nanmin(heights) < _HIGHEST_FLOOR else 0.0
    return evenly(t, track.t, heights[:, None], 0.2)[:, 0] > floor + _CLEARANCE


def _even_times(track: Track) -> Array:
    """Only near rows, since a log may pause for hours."""
    ends = np.flatnonzero(np.diff(track.t) > 1.0)
    spans = zip(track.t[np.append(0, ends + 1)], track.t[np.append(ends, -1)], strict=True)
    return np.concatenate([np.arange(first - DT, last + DT, DT) for first, last in spans])


def _stretches(flight: _Flight, known: Airframe, flown: Airframe) -> list[Stretch]:
    """`flown` stands in where the flight does not say what the app was told."""
    track = flight.track
    if track.motor_volts is None or track.specific_force is None:
        return []
    t = _even_times(track)
    volts = evenly(t, track.t, track.motor_volts, _VOLTS_GAP)
    # Our app takes the filter's delay out of its rates, and the IMU's as far as its airframe knows it.
    gyro_delay = known.imu_delay + (-(flight.flown or flown).imu_delay if flight.ours else _GYRO_DELAY)
    rate = evenly(t + gyro_delay, track.t, track.rate)
    lift = evenly(t + ACCELEROMETER_DELAY + known.imu_delay, track.t, track.specific_force[:, 2:])[:, 0]
    body_velocity = arrays.rotate(arrays.conjugate(track.quaternion), track.velocity)
    velocity = np.nan_to_num(evenly(t, track.t, body_velocity))
    rpm = None if flight.rpm is None else evenly(t, *flight.rpm)
    # A stretch's first rows only settle the model of the rotors, and for that the floor does no harm.
    clear = _in_the_air(t, track) | _in_the_air(t + SETTLING, track)
    usable = np.isfinite(lift + rate.sum(axis=1)) & (volts.mean(axis=1) > _LEAST_VOLTS) & clear
    return [
        Stretch(
            volts[rows],
            rate[rows],
            lift[rows],
            velocity[rows, 2],
            rpm[rows] if rpm is not None and np.isfinite(rpm[rows]).all() else None,
            velocity[rows, :2],
        )
        for rows in foreign.stretches(usable)
        if (rows.stop - rows.start) * DT >= _SHORTEST_STRETCH
    ]


def _without_volts(
    logs: _Logs, flown: Airframe, mass: float, sources: Sequence[Path]
) -> tuple[Identified, float]:
    parts = [np.empty((0, 3))]
    for track in (flight.track for flight in logs.flights if flight.ours):
        if track.thrust is not None:
            t = _even_times(track)
            rows = np.hstack([evenly(t, track.t, track.thrust[:, None]), torque_residual(t, track, flown)])
            parts.append(rows[np.isfinite(rows).all(axis=1) & (rows[:, 0] > 0) & _in_the_air(t, track)])
    rows = np.concatenate(parts)
    if len(rows) * DT < _LEAST_SECONDS:
        refusal = (
            f"{', '.join(map(str, sources[:3]))}: less than {_LEAST_SECONDS:g} s of flight has position, "
            "gyro, accelerometer, motor PWM and battery voltage at 100 Hz or more; "
            "`gcs logs config` sets a card up for that"
        )
        raise Refused("; ".join([*logs.notes, refusal]))
    # The logged thrust is trimmed so that it carries the mass that the copter was told.
    return center_from_torque(flown, rows[:, 0] * mass / flown.mass, rows[:, 1:]), len(rows) * DT


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _changes(found: Identified, known: Airframe, out: Path | None) -> dict[str, Any]:
    x, y, z = known.center_of_mass
    center = [_rounded(new.value) if new else old for new, old in ((found.center_x, x), (found.center_y, y))]
    changes: dict[str, Any] = {"name": out.stem if out else "identified", "center_of_mass": (*center, z)}
    if found.motor_lag:
        changes["motor_lag"] = _rounded(found.motor_lag.value)
    if found.motor_delay:
        changes["motor_delay"] = _rounded(max(found.motor_delay.value, 0.0))
    if found.inertia_scale:
        changes["inertia"] = [_rounded(axis * found.inertia_scale.value) for axis in known.inertia]
    if found.thrust_curve:
        volts = np.linspace(0.8, 4.2, 341)
        before, after = (4 * Polynomial(curve)(volts) for curve in (known.thrust_curve, found.thrust_curve))
        if np.diff(after).min() <= 0:
            raise Refused(
                "the logs give a thrust curve that falls; leave out logs of crashes and other copters"
            )
        changes["thrust_curve"] = [_rounded(term) for term in found.thrust_curve]
        # Plans may count on the voltage that they counted on before.
        changes["max_thrust"] = _rounded(float(np.interp(known.max_thrust, before, after)))
    return changes


def _changed(airframe: Airframe, changes: dict[str, Any], complaint: str) -> Airframe:
    try:
        return Airframe.model_validate(airframe.model_dump() | changes)
    except ValidationError as error:
        first = error.errors()[0]
        limit = first["msg"].replace("Input", "it")
        raise Refused(f"{complaint} {first['loc'][0]} {first['input']}: {limit}, in SI units") from None


def _write(out: Path, airframe: Airframe) -> None:
    fields = airframe.model_dump(mode="json", exclude_none=True)
    text = yaml.safe_dump(fields, sort_keys=False, default_flow_style=None)
    write_whole(out, f"# From `gcs identify`, in SI units.\n{text}".encode())
