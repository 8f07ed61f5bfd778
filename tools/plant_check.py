"""Compares plants with real flights: feeds them a log's motor commands, and predicts what its IMU measured.

    python -m tools.plant_check ../shared/data/usd/v2_figure8_fast_*.bin --mass 0.0347

Each figure is the RMS of the plant's error over the RMS of the measurement. Predicting zero scores 1.
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich import box
from rich.table import Table
from scipy.signal import butter, sosfiltfilt

from gcs.cli.options import positive_number
from gcs.cli.output import console
from gcs.dryrun.plants import load_plant
from gcs.errors import GcsError, Refused
from gcs.logs import arrays
from gcs.logs.foreign import bare_track
from gcs.logs.sd.clock import true_events
from gcs.logs.sd.reader import read_sd
from gcs.model.flip import Array
from gcs.model.track import Track
from gcs.text import printable
from gcs_sim.plant import Plant
from gcs_sim.replay import respond

# Hz. Below it a feedback loop's commands mostly cancel slow disturbances; above it the IMU reads vibration.
BAND = (3.0, 15.0)
AXES = ("roll", "pitch", "yaw", "x", "y", "z")
_SETTLING = 0.5  # s at either end, for the rotors' speeds and the filters
_MOTOR_NAMES = ([f"pwm.m{n}_pwm" for n in "1234"], [f"motor.m{n}" for n in "1234"])
_VOLTS_PER_CHARGE = 0.8  # near enough for a few corrections to match the battery's voltage
_LEAST_CHARGE = 0.1
_HEAVIEST = 0.1  # kg
_LEAST_PWM = 10_000  # on average; a flying copter has four times that


class Flight(NamedTuple):
    track: Track
    pwm: Array  # (n, 4), row for row with the track
    volts: float  # the battery's mean


class Errors(NamedTuple):
    """For each of `AXES`, as a share of what was measured."""

    in_band: Array
    below_band_top: Array  # from 0 Hz, about each signal's mean


def read_flight(path: Path) -> Flight:
    log = read_sd(path)
    track = bare_track(log)
    for event in true_events(log).values():
        names = next((names for names in _MOTOR_NAMES if {*names, "pm.vbatMV"} <= event.columns.keys()), None)
        if names and track and track.specific_force is not None:
            rows = np.searchsorted(event.time, track.t).clip(max=len(event.time) - 1)
            flight = Flight(
                track,
                np.column_stack([event.columns[name][rows] for name in names]).astype(np.float64),
                float(event.columns["pm.vbatMV"].mean()) / 1000,
            )
            whole = np.isfinite(np.hstack([track.quaternion, track.velocity, track.rate])).all()
            if (
                whole
                and flight.pwm.mean(axis=1).min() > _LEAST_PWM
                and track.t[-1] - track.t[0] > 4 * _SETTLING
            ):
                return flight
    raise Refused(
        f"{path} needs {4 * _SETTLING:g} s of flight with motor PWM, battery voltage, gyro, accelerometer, "
        "attitude and position, and must begin and end in the air"
    )


def compare(flight: Flight, plant: Plant) -> Errors:
    """The plant keeps its own battery, charged so that its mean voltage is the flight's."""
    track, rate = flight.track, plant.imu_rate
    assert track.specific_force is not None
    t = np.arange(track.t[0], track.t[-1], 1 / rate, dtype=np.float64)
    pwm = flight.pwm[np.searchsorted(track.t, t, side="right") - 1]
    attitude = arrays.normalised(arrays.resample(t, track.t, arrays.continuous(track.quaternion)))
    velocity, gyro, force = (
        arrays.resample(t, track.t, values) for values in (track.velocity, track.rate, track.specific_force)
    )
    for _ in range(3):
        predicted, volts = respond(plant, pwm, attitude, velocity, gyro)
        charge = plant.charge + (flight.volts - volts.mean()) / _VOLTS_PER_CHARGE
        plant = plant.model_copy(update={"charge": max(charge, _LEAST_CHARGE)})
    measured = np.hstack([np.gradient(gyro, t, axis=0), force])
    kept = (t > t[0] + _SETTLING) & (t < t[-1] - _SETTLING)

    def share(sections: Array) -> Array:
        error, signal = (
            sosfiltfilt(sections, rows, axis=0)[kept] for rows in (predicted - measured, measured)
        )
        return error.std(axis=0) / signal.std(axis=0)

    return Errors(
        share(butter(4, BAND, "bandpass", fs=rate, output="sos")),
        share(butter(4, BAND[1], fs=rate, output="sos")),
    )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG", help="an SD file, all of it in the air")
    parser.add_argument("--plant", action="append", metavar="NAME", help="default: cf21 and lab")
    parser.add_argument("--mass", type=positive_number, metavar="KG", help="of the copter that flew")
    args = parser.parse_args()
    if args.mass and args.mass > _HEAVIEST:
        parser.error(f"--mass is in kilograms, and at most {_HEAVIEST:g}")
    table = Table("log", "plant", "Hz", *AXES, box=box.SIMPLE_HEAD, pad_edge=False)
    try:
        for path in args.logs:
            flight = read_flight(path)
            for name in args.plant or ("cf21", "lab"):
                plant = load_plant(name)
                if plant.ideal:
                    raise Refused(f"the plant {name} has no motors to feed commands to")
                errors = compare(flight, plant.model_copy(update={"mass": args.mass or plant.mass}))
                for low, shares in zip((BAND[0], 0), errors, strict=True):
                    labels = printable(path.stem), printable(name), f"{low:g}-{BAND[1]:g}"
                    table.add_row(*labels, *(f"{share:.2f}" for share in shares))
    except GcsError as error:
        print(printable(str(error)), file=sys.stderr)
        return 2
    console().print(table)
    return 0


if __name__ == "__main__":
    sys.exit(main())
