"""Makes a mission's trajectory files ready to fly. It fits and solves, so it runs in the compiler's worker."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from gcs.errors import Refused
from gcs.maneuver.extremes import peak, span
from gcs.maneuver.leads import with_leads
from gcs.maneuver.path_limits import limits_of, require_within
from gcs.maneuver.refit import stored_form
from gcs.mission.program import Program
from gcs.mission.steps import Trajectory, actions
from gcs.model.course import Course
from gcs.model.csv_rows import read_rows
from gcs.model.figures import beside
from gcs.model.trajectory import SLOW_CLOCK, PolyTrajectory, parse_pieces
from gcs.model.waypoints import lists_waypoints, parse_waypoints

_LONGEST = 3600.0  # s, far beyond any battery


class TrajectoryFile(NamedTuple):
    trajectory: PolyTrajectory
    has_yaw: bool


def read_trajectory_file(path: Path) -> TrajectoryFile:
    """Polynomial pieces or waypoints. Raises Refused("file:line: cause")."""
    rows = read_rows(path)
    if not lists_waypoints(rows):
        return TrajectoryFile(parse_pieces(rows), has_yaw=True)
    from gcs.maneuver.min_snap import fit_waypoints  # SciPy is slow to load

    waypoints = parse_waypoints(rows)
    try:
        fitted = fit_waypoints(waypoints)
    except Refused as refusal:
        raise Refused(f"{path}: {refusal}") from None
    # The copter's planner runs on a slow clock, while a waypoint list gives real seconds.
    return TrajectoryFile(
        fitted if waypoints.times is None else fitted.slowed(1 / SLOW_CLOCK), waypoints.has_yaw
    )


def add_courses(program: Program) -> None:
    """Fills its `trajectories` and `courses`. Raises Refused."""
    steps = [step for step in actions(program.mission.steps) if isinstance(step, Trajectory)]
    files = {path: read_trajectory_file(path) for path in dict.fromkeys(step.file for step in steps)}
    program.trajectories.update({path: file.trajectory for path, file in files.items()})
    for step in dict.fromkeys(steps):
        bare = files[step.file].trajectory.slowed(step.timescale)
        plan, leads = with_leads(bare)
        for name in [step.drone] if step.drone else program.mission.drones:
            try:
                for trajectory in (bare, plan) if any(leads) else (bare,):
                    require_within(trajectory, limits_of(program.lab.drones[name].airframe), step.timescale)
                if (key := (step.file, step.timescale)) not in program.courses:
                    program.courses[key] = _course(plan, leads, files[step.file].has_yaw)
            except Refused as refusal:
                raise Refused(f"{step.place}: {step.kind} of {name}: {refusal}") from None


def _course(plan: PolyTrajectory, leads: tuple[float, float], has_yaw: bool) -> Course:
    if plan.seconds > _LONGEST:
        raise Refused(
            f"it lasts {beside(plan.seconds, _LONGEST, 0)} s, limit {_LONGEST:g}; "
            "times are in seconds, unless a header says t_ms"
        )
    box = np.array([span(plan, 0, axis) for axis in range(3)]).T
    return Course(plan, leads, has_yaw, box, peak(plan, 1), peak(plan, 2), *stored_form(plan))
