"""Flips on the bench, and the SD files and run folders that they would leave."""

from dataclasses import replace
from functools import cache

import numpy as np

from gcs.dryrun.reproduce.flight import fly_flip
from gcs.logs.metrics import flip_metrics
from gcs.logs.recorder import Recorder
from gcs.logs.sd.reader import decode
from gcs.logs.sd.track import sd_track
from gcs.maneuver.planner import plan_flip
from gcs.model.airframe import AIRFRAMES
from gcs.model.telemetry import ControlSample, Phase, StateSample
from gcs_sim.plant import PLANTS

LAB, BOLT = AIRFRAMES["lab"], PLANTS["bolt"]


@cache
def flown(plant=BOLT, airframe=LAB, **flip):
    return fly_flip(airframe, plan_flip(airframe, **flip), plant)


def sd_file(path, plant=BOLT, airframe=LAB, **flip):
    path.write_bytes(flown(plant, airframe, **flip).sd_file)
    return path


def measure(plant, controller="nominal", table=None, airframe=LAB, **flip):
    """A flip with other sensor noise than the one learned from, judged by the truth."""
    flight = fly_flip(airframe, plan_flip(airframe, **flip), plant, controller, table, seed=5)
    return flip_metrics(flight.truth, flight.record)


def write_run(folder, flight, *, drone="cf1", sd=True, lost=(0, 0)):
    """An unfinished run, with no truth. The radio has the SD file's rows at 100 Hz, but none in `lost`."""
    folder.mkdir()
    track = sd_track(decode(flight.sd_file))
    recorder = Recorder(folder / "flight.mcap", 0.0, on_alarm=print, lossless=True)
    ticks = np.round(track.t * 1000).astype(int)
    for row in np.unique(ticks // 10, return_index=True)[1]:
        when, time = (float(track.t[row]) + 0.003, int(ticks[row])), float(track.flip_time[row])
        if lost[0] < time < lost[1]:
            continue
        position, *motion, torque = (
            tuple(column[row].tolist())
            for column in (track.position, track.velocity, track.quaternion, track.rate, track.torque)
        )
        flip = int(track.flip_number[row]), None if np.isnan(time) else time
        control = ControlSample(*when, position, float(track.thrust[row]), torque, Phase.FLYING, *flip, 0)
        recorder.write(f"/{drone}/state", when[0], StateSample(*when, position, *motion))
        recorder.write(f"/{drone}/control", when[0], control)
    recorder.write(f"/{drone}/flip", flight.record.ended, replace(flight.record, drone=drone))
    recorder.close()
    if sd:
        (folder / f"{drone}-00.sd.bin").write_bytes(flight.sd_file)
    return folder
