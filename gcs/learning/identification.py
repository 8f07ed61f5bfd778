"""From flight logs to an airframe file: what `gcs identify` does."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gcs.errors import Refused
from gcs.learning.airframe_changes import changed, changes_of, measured, thrust_changes
from gcs.learning.disturbance import torque_residual
from gcs.learning.dynamics import SETTLING, Stretch
from gcs.learning.estimates import LABELS
from gcs.learning.identify import Identified, center_from_torque, identify
from gcs.learning.logged_flights import (
    CLEARANCE,
    SHORTEST_STRETCH,
    Flight,
    Logs,
    even_times,
    floor_of,
    in_the_air,
    read_logs,
    stretches_of,
)
from gcs.learning.mocap_fit import fit_mocap
from gcs.learning.prediction import predict
from gcs.learning.smoothing import DT, evenly
from gcs.learning.steady_center import with_steady_center
from gcs.maneuver.planner import plan_flip
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.lab import load_airframe, save_airframe
from gcs.model.platforms import BRUSHLESS
from gcs.model.rotations import GRAVITY
from gcs.model.slow_motor import LARGEST_LAG, slow_motor_text
from gcs.model.storage import as_paths

_LEAST_SECONDS = 0.5
_LARGEST_LIFT_ERROR = 0.15  # of the weight
_USUAL_THRUST = (0.7, 1.4)  # of an airframe's, with any Crazyflie 2.1's propellers
# A copter that turns by this RMS, in rad/s², does so by its motors: they must explain some of it.
_DRIVEN_TURNING, _LARGEST_TURNING_ERROR = 2.0, 0.9

Paths = Sequence[Path | str] | Path | str


def identify_airframe(
    sources: Paths,
    out: Path | str | None = None,
    *,
    drone: str | None = None,
    airframe: Airframe | Path | str | None = None,
    mass: float | None = None,
    tests: Paths = (),
) -> dict[str, Any]:
    """Estimates an airframe's constants from run folders or SD files, as `gcs identify` does.

    It starts from `airframe`, or a preset or file so named, by default the one flown, and changes what the logs show.
    `mass` is in kg, as weighed, since flight shows only thrust over mass. `drone` chooses among several. `tests` are
    logs that are only predicted. With `out`, the airframe is written there.

    Returns what `gcs identify --json` prints: the `airframe`, `estimates` with their deviations, the errors of its
    `prediction`, `motor_speeds` where the logs have RPM, and `notes` on what was left out or is amiss. Raises Refused,
    and writes nothing, if the logs do not fit.
    """
    paths, test_paths, out = as_paths(sources), as_paths(tests), None if out is None else Path(out)
    _check_paths(paths, test_paths, out)
    airframe = load_airframe(airframe) if isinstance(airframe, Path | str) else airframe
    logs = read_logs(paths, drone)
    flown = (
        logs.airframes[-1] if logs.airframes else airframe or AIRFRAMES["cf21bl" if logs.brushless else "lab"]
    )
    known = airframe or flown
    if known.ideal or flown.ideal:
        raise Refused("an ideal airframe has no motors to identify")
    if (logs.brushless or flown.platform is BRUSHLESS) and known.platform is not BRUSHLESS:
        raise Refused(
            f"these logs are of a Brushless, and the airframe '{known.name}' is not: give --airframe cf21bl"
        )
    known = changed(known, {"mass": mass or known.mass}, "the airframe cannot have")
    notes = logs.notes
    if not (logs.airframes or airframe):
        advice = "" if logs.brushless else "; for a real copter give --airframe cf21, cf21plus or cf21bl"
        notes.append(f"the logs name no airframe, so this starts from `{known.name}`{advice}")

    flights, stretches = _usable(logs, known, flown)
    if (seconds := _seconds(stretches)) >= _LEAST_SECONDS:
        found = _fit(stretches, known, all(flight.battery_known for flight in flights), notes)
        found = with_steady_center(found, flights)
        if all(flight.track.source == "radio" for flight in flights):
            notes.append(
                "no SD file has the motors' voltages, so they are worked back from the radio's telemetry"
            )
    else:
        found, seconds = _without_volts(logs, flown, known.mass, paths)
        notes.append("the logs have no motor voltages in flight, so they show only the centre of mass")
    estimates = measured(found, fit_mocap(flights), known)

    name = out.stem if out else "identified"
    changes = changes_of(estimates, known) | thrust_changes(found, known) | {"name": name}
    result = changed(known, changes, "the logs give an implausible")
    prediction = {"held_out": found.held_out}
    if test_paths:
        unseen = read_logs(test_paths, drone)
        if not (others := _usable(unseen, result, flown)[1]):
            raise Refused("; ".join(["there is nothing to test on", *unseen.notes]))
        prediction["test"] = predict(others, result)
        notes += unseen.notes
    try:
        plan_flip(result)
    except Refused as error:
        notes.append(f"this airframe cannot flip: {error}")
    if out is not None:
        save_airframe(result, out, "From `gcs identify`, in SI units.")
    return {
        "version": 1,
        "seconds": round(seconds, 2),
        "motor_lag": result.motor_lag if found.motor_lag else None,
        "motor_speeds": found.motor_speeds and list(found.motor_speeds),
        "estimates": {
            name: (e := estimates.get(name)) and {k: float(v) for k, v in e._asdict().items()}
            for name in LABELS
        },
        "prediction": {
            key: {axis: miss._asdict() for axis, miss in misses.items()} for key, misses in prediction.items()
        },
        "airframe": result.model_dump(mode="json"),
        "out": out and str(out),
        "notes": notes,
    }


def _check_paths(sources: Sequence[Path], tests: Sequence[Path], out: Path | None) -> None:
    if not sources:
        raise Refused("identification needs at least one run or SD file")
    if both := [path for path in tests if path.resolve() in {source.resolve() for source in sources}]:
        raise Refused(f"{both[0]} is both fitted and tested on")
    if out is not None and out.exists():
        try:
            load_airframe(out)
        except Refused:
            raise Refused(f"{out} exists and is not an airframe file; name another file") from None


def _seconds(stretches: Sequence[Stretch]) -> float:
    return sum(len(stretch.volts) * DT - SETTLING for stretch in stretches)


def _usable(logs: Logs, known: Airframe, flown: Airframe) -> tuple[list[Flight], list[Stretch]]:
    """Notes why each of the others is left out. Flights with a stuck battery serve only if there are no others."""
    found = []
    for flight in logs.flights:
        stretches, bad = stretches_of(flight, known, flown)
        logs.notes += [f"{flight.name}: {channel}" for channel in bad]
        found.append((flight, stretches))
    measured = any(stretches and flight.battery_known for flight, stretches in found)
    kept = [(flight, some) for flight, some in found if some and (flight.battery_known or not measured)]
    for flight, some in found:
        heights = flight.track.position[:, 2] - floor_of(flight.track)
        if np.isfinite(heights).any() and (top := np.nanmax(heights)) <= CLEARANCE:
            logs.notes.append(
                f"{flight.name} is not used: its height is {top:.2f} m at most, and below {CLEARANCE:g} m the floor "
                "changes the thrust"
            )
        elif kept and not any(flight is other for other, _ in kept):
            lack = (
                "its battery's voltage" if some else f"{SHORTEST_STRETCH:g} s of flight with sound channels"
            )
            logs.notes.append(f"{flight.name} is not used: it lacks {lack}")
    return [flight for flight, _ in kept], [stretch for _, some in kept for stretch in some]


def _fit(stretches: Sequence[Stretch], known: Airframe, battery_known: bool, notes: list[str]) -> Identified:
    """Refuses logs that the model cannot explain."""
    found = identify(stretches, known)

    def refusal(cause: str) -> Refused:
        return Refused("; ".join([*notes, f"the logs do not fit: {cause}"]))

    advice = "leave out logs of crashes, and of other copters"
    if (
        error := found.lift_error or 0
    ) > _LARGEST_LIFT_ERROR * known.mass * GRAVITY or not found.thrust_scale:
        raise refusal(f"the motors' voltages leave {error:.2g} N RMS of the lift unexplained; {advice}")
    for axis, miss in found.fitted.items():
        if miss.measured > _DRIVEN_TURNING and miss.error > _LARGEST_TURNING_ERROR * miss.measured:
            raise refusal(
                f"the motors' voltages predict the {axis} with an error of {miss.error / miss.measured:.0%} of it; "
                f"check the gyro and the order of the motors, and {advice}"
            )
    if found.motor_lag is None:
        notes.append("the flight was too gentle to show the motor lag: add a log with a flip")
    notes += _on_rotors(found, stretches)
    usual = _USUAL_THRUST[0] < found.thrust_scale.value < _USUAL_THRUST[1]
    thrust = f"the thrust is {found.thrust_scale.value:.2f} times that of the airframe '{known.name}'"
    if not (usual or battery_known):
        raise refusal(f"{thrust}, and without the battery's voltage it cannot be measured")
    if not usual:
        notes.append(f"{thrust}: check --mass, and that the airframe is of this kind of copter")
    if battery_known:
        return found
    notes.append("without the battery's voltage the thrust is not known, so the airframe keeps its old curve")
    return replace(found, thrust_scale=None, thrust_curve=None)


def _on_rotors(found: Identified, stretches: Sequence[Stretch]) -> list[str]:
    if found.motor_speeds is None and any(stretch.rpm is not None for stretch in stretches):
        return ["fewer than three motors have RPM readings that follow their volts, so they are not compared"]
    return [
        slow_motor_text(number, 1 - speed, "the others")
        for number, speed in enumerate(found.motor_speeds or (), 1)
        if speed and 1 - speed > LARGEST_LAG
    ]


def _without_volts(
    logs: Logs, flown: Airframe, mass: float, sources: Sequence[Path]
) -> tuple[Identified, float]:
    if len(set(logs.airframes)) > 1:
        refusal = "these runs have no usable SD files and flew different airframes; name runs of one"
        raise Refused("; ".join([*logs.notes, refusal]))
    parts = [np.empty((0, 3))]
    for track in (flight.track for flight in logs.flights if flight.ours):
        if track.thrust is not None:
            t = even_times(track)
            rows = np.hstack([evenly(t, track.t, track.thrust[:, None]), torque_residual(t, track, flown)])
            parts.append(rows[np.isfinite(rows).all(axis=1) & (rows[:, 0] > 0) & in_the_air(t, track)])
    rows = np.concatenate(parts)
    if len(rows) * DT < _LEAST_SECONDS:
        refusal = (
            f"{', '.join(map(str, sources[:3]))}: less than {_LEAST_SECONDS:g} s of flight can be used. It needs "
            "position, gyro, accelerometer, motor PWM and battery voltage at 100 Hz or more; "
            "`gcs logs config` sets a card up for that, and it then logs flips and steps with `log_fast: true`"
        )
        raise Refused("; ".join([*logs.notes, refusal]))
    # The logged thrust is trimmed so that it carries the mass that the copter was told.
    return center_from_torque(flown, rows[:, 0] * mass / flown.mass, rows[:, 1:]), len(rows) * DT
