"""A robust flip with both tables in the virtual lab, recorded each millisecond in the firmware's units."""

from typing import NamedTuple

import numpy as np

from gcs.link.payloads import Region, encode_spline
from gcs.maneuver.planner import plan_flip
from gcs.maneuver.spline import fit_spline
from gcs.mission.compiler import config_upload
from gcs.mission.table_upload import table_payloads
from gcs.model.airframe import AIRFRAMES
from gcs.model.table import GpTable, Grid
from gcs_sim.bench import Bench
from gcs_sim.board import FIELDS
from gcs_sim.plant import PLANTS
from tests.firmware.boards import FRAME, HIGH_LEVEL

LOGS = [name for name, field in FIELDS.items() if field.role == "log" and name.startswith("gcs.")]
_ROBUST, _CAN_FLY = 2, 8


class Recording(NamedTuple):
    uploads: dict[int, bytes]
    frames: np.ndarray
    triggers: dict[int, int]  # by the index of the frame that they precede
    logs: np.ndarray  # a row of LOGS for each frame
    pwm: np.ndarray

    def column(self, name):
        return self.logs[:, LOGS.index(name)]

    def replay(self, board):
        """Uploads, then yields each frame when the board is ready for it."""
        for region, content in self.uploads.items():
            assert board.upload(region, content)
        for index, frame in enumerate(self.frames):
            if index in self.triggers:
                board["gcs.trigger"] = self.triggers[index]
            yield frame


def _grid(nodes, channels, size):
    values = np.random.default_rng(0).normal(0, size, np.prod(nodes) * channels).tolist()
    low, high = (-0.1, -1.05, -2.0, -24.0), (0.1, 0.1, 2.0, 2.0)
    return Grid(low=low, high=high, nodes=nodes, channels=channels, delta=size, values=values)


def uploads():
    airframe = AIRFRAMES["lab"]
    plan = plan_flip(airframe)
    table = GpTable(
        airframe=airframe, direction="back", turns=1, rate=plan.rate,
        torque=_grid((5, 9, 5, 9), 2, 5e-5), force=_grid((3, 5, 3, 5), 3, 2e-3),
    )  # fmt: skip
    torque, force = table_payloads(table, airframe)
    return {
        Region.CONFIG: config_upload(airframe),
        Region.TORQUE_TABLE: torque,
        Region.FORCE_TABLE: force,
        Region.FIRST_PLAN: encode_spline(plan, *fit_spline(plan)),
    }


def _frame(board):
    def logged(prefix, axes="xyz"):
        return [board[prefix + axis] for axis in axes]

    def wanted(member):
        return board[f"commander.setpoint.{member}"]

    return (
        board["tick"], bool(board["supervisor.info"] & _CAN_FLY), board["locSrvZ.tick"],
        HIGH_LEVEL if wanted("mode") else 0, board["pm.vbat"], logged("locSrv.") + logged("locSrv.q", "xyzw"),
        logged("gyro."), logged("acc."), logged("stateEstimate."), logged("stateEstimate.v"),
        logged("stateEstimate.q", "xyzw"), *map(wanted, ("position", "velocity", "acceleration", "jerk")),
        (0, 0, np.degrees(wanted("yaw"))), (0, 0, np.degrees(wanted("yawRate"))), 0, 0,
    )  # fmt: skip


def record():
    bench, contents = Bench(PLANTS["lab"]), uploads()
    board, advance, frames, logs, pwm = bench.board, bench.body.run_until, [], [], []

    def advance_and_record(seconds):
        while bench.body.steps < round(seconds * 1000):
            advance((bench.body.steps + 1) / 1000)
            frames.append(_frame(board))
            logs.append([board[name] for name in LOGS])
            pwm.append([board[f"motor.m{motor}"] for motor in "1234"])

    bench.body.run_until = advance_and_record
    for region, content in contents.items():
        assert bench.upload(region, content)
    bench.take_off(1.0)
    bench.trigger(controller=_ROBUST)
    triggers = {len(frames): board["gcs.trigger"]}
    bench.run(plan_flip(AIRFRAMES["lab"]).seconds + 0.2)
    return Recording(contents, np.array(frames, FRAME), triggers, np.array(logs), np.array(pwm))
