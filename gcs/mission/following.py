"""Flies one drone's trajectories, keeps its trajectory memory filled, and notes how closely it followed."""

import asyncio
from dataclasses import replace
from itertools import accumulate

import numpy as np

from gcs.errors import GcsError
from gcs.flight import pilot
from gcs.flight.drone import Drone
from gcs.flight.states import FlightState
from gcs.link import memory
from gcs.link.crtp import LinkError
from gcs.logs.trajectories import FlownTrajectory, compare, measure_start
from gcs.mission.legs import Flight, Leg
from gcs.mission.steps import Trajectory
from gcs.model.course import TrajectoryRecord
from gcs.model.flip import Array
from gcs.model.rotations import Vector
from gcs.model.trajectory import MEMORY_BYTES, PolyTrajectory

_PERIOD = 0.01  # s between looks at the newest pose and setpoint
_HOLD_SECONDS = 0.3

_Series = dict[float, Vector]  # positions by our time


def _arrays(series: _Series) -> tuple[Array, Array]:
    return np.array([*series]), np.array([*series.values()]).reshape(-1, 3)


class Follower:
    def __init__(self, drone: Drone) -> None:
        self._drone = drone
        self._on_board: list[bytes] = []  # in the order of the memory
        self._poses: list[_Series] = []  # for each record
        self.records: list[TrajectoryRecord] = []

    def fill_memory(self, flight: Flight, first: int = 0) -> bytes:
        """As many of the flight's trajectories as fit, from this one on. The caller uploads them."""
        waiting = flight.trajectories[first:]
        self._on_board = waiting[: sum(end <= MEMORY_BYTES for end in accumulate(map(len, waiting)))]
        return b"".join(self._on_board)

    async def get_set(self, leg: Leg) -> None:
        """Uploads the leg's trajectory in the hover, if the memory had no room for it before."""
        if leg.upload in self._on_board:
            return
        assert leg.flight is not None
        drone = self._drone
        # After a trajectory the firmware goes on reading the place to hover at from its memory.
        await pilot.go_to(drone, drone.hover_point, drone.heading, _HOLD_SECONDS)
        content = self.fill_memory(leg.flight, leg.flight.trajectories.index(leg.upload))
        drone.journal.say(f"hovers for the upload of its next trajectory, {len(content)} bytes")
        try:
            await memory.upload_trajectories(
                drone.link.require(), content, drone.journal.progress("upload trajectory")
            )
        except LinkError as error:
            raise GcsError(f"{drone.name}: the upload of the trajectory failed: {error}") from None

    async def follow(self, step: Trajectory, leg: Leg) -> None:
        assert leg.course is not None
        drone, plan, stored = self._drone, leg.course.plan, leg.course.stored
        offset = sum(map(len, self._on_board[: self._on_board.index(leg.upload)]))
        pieces = len(stored.pieces) if isinstance(stored, PolyTrajectory) else None
        first, last = plan.sample([0, plan.seconds])[:, :3]
        shift = (drone.hover_point - first) * step.relative
        record = TrajectoryRecord(
            drone.name, len(self.records) + 1, step.file.name, plan, shift, drone.clock()
        )
        drone.journal.record("trajectory", record)
        poses: _Series = {}
        setpoints: _Series = {}
        watching = asyncio.create_task(self._watch(poses, setpoints))
        try:
            await pilot.follow(drone, offset, pieces, 1.0, step.relative, leg.seconds)
            record = replace(record, completed=True)
        finally:
            watching.cancel()
            ended = drone.clock() if drone.state is FlightState.FLYING else drone.entered
            record = replace(record, began=measure_start(record, *_arrays(setpoints)), ended=ended)
            drone.journal.record("trajectory", record)
            self.records.append(record)
            self._poses.append(poses)
        x, y, z = (last + shift).tolist()
        drone.hover_point, drone.heading = (x, y, z), leg.end.yaw

    def by_mocap(self) -> list[FlownTrajectory]:
        pairs = zip(self.records, self._poses, strict=True)
        return [one for record, poses in pairs if (one := compare(record, "mocap", *_arrays(poses)))]

    async def _watch(self, poses: _Series, setpoints: _Series) -> None:
        drone, link, tick = self._drone, self._drone.link, None
        while True:
            await asyncio.sleep(_PERIOD)
            if pose := drone.relay.usable:
                poses[pose.t] = pose.position
            if (control := link.controls[-1]).tick != tick:
                tick, now = control.tick, drone.clock()
                setpoints[now - link.copter_clock.age(tick, now) - drone.relay.radio_delay] = (
                    control.reference
                )
