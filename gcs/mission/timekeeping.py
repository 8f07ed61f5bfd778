"""Checks in flight that a drone of a mission with `crossing` keeps to its timetable."""

import asyncio
from collections.abc import Coroutine
from typing import Any

import numpy as np

from gcs.errors import GcsError
from gcs.flight.drone import Drone
from gcs.flight.waiting import end_tasks
from gcs.mission.legs import Leg
from gcs.mission.steps import Action, Hover
from gcs.mission.timetable import ASTRAY, LATE, timed_points
from gcs.model.figures import beside

_PERIOD = 0.05  # s


async def on_time(
    work: Coroutine[Any, Any, None], drone: Drone, step: Action, leg: Leg, start: float, slot: float
) -> None:
    """Does the drone's part in a step that was due at `start`. Raises GcsError once it leaves its timetable."""
    task = asyncio.create_task(work)
    try:
        course = None if isinstance(step, Hover) else timed_points(step, leg)
        title = f"{step.place}: {drone.name}"
        while not (await asyncio.wait([task], timeout=_PERIOD))[0]:
            if drone.clock() > start + slot + LATE:
                raise GcsError(
                    f"{title} is behind its timetable: its {step.kind} has not ended {slot + LATE:.1f} s after it "
                    f"was due to begin; {drone.symptoms()}"
                )
            if course and (pose := drone.fresh_pose):
                points, reached, left = course
                seconds = min(max(pose.t - start, 0.0), left[-1] + LATE)
                misses = np.linalg.norm(points - pose.position, axis=1)
                if (miss := misses[(reached <= seconds) & (seconds <= left + LATE)].min()) > ASTRAY:
                    how = (
                        "behind its timetable"
                        if misses[left < seconds].min(initial=miss) <= ASTRAY
                        else "off its path"
                    )
                    raise GcsError(
                        f"{title} is {how}: {seconds:.1f} s into its {step.kind} it is {beside(miss, ASTRAY)} m "
                        f"from where it may be, limits {ASTRAY:g} m and {LATE:g} s; {drone.symptoms()}"
                    )
    finally:
        await end_tasks([task])
    task.result()
