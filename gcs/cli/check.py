"""`gcs check`: validates and plans a mission without flying."""

import argparse
import math
from collections.abc import Iterator

from gcs.cli import options
from gcs.cli.output import add_json_flag, console, print_json, warn
from gcs.dryrun.scene import mission_scene
from gcs.link.budget import budgets
from gcs.link.swarm.rates import MODES
from gcs.mission.compiler import compile_mission
from gcs.mission.drift import drift_warnings
from gcs.mission.endurance import estimate_endurance
from gcs.mission.route import Route, Stage, stages_of
from gcs.mission.steps import Trajectory
from gcs.model.addresses import radio_warning
from gcs.model.trajectory import MAX_GAP, SLOW_CLOCK
from gcs.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_mission(parser)
    add_json_flag(parser)


def _describe_trajectories(stage: Stage) -> Iterator[str]:
    for drone, leg in stage.legs.items():
        if not (isinstance(stage.step, Trajectory) and (course := leg.course)):
            continue
        x, y, z = leg.path[0]
        parts = [
            f"{drone} follows {stage.step.file.name} from ({x:z.2f}, {y:z.2f}, {z:z.2f}) for "
            f"{leg.seconds * SLOW_CLOCK:.1f} s, at up to {course.speed:.1f} m/s and {course.acceleration:.1f} m/s²"
        ]
        if (moved := math.dist(leg.path[0], course.plan.sample(0.0)[0, :3])) > MAX_GAP:
            parts.append(f"`relative` moves it by {moved:.2f} m")
        for name, seconds in zip(("lead-in", "lead-out"), course.leads, strict=True):
            if seconds:
                parts.append(f"its {name} takes {seconds:.1f} s")
        if course.deviation:
            parts.append(
                f"it is refitted to within {math.ceil(course.deviation * 1000)} mm for the copter's memory"
            )
        yield f"  {stage.step.place}: {'; '.join(parts)}"


def run(args: argparse.Namespace) -> int:
    mission, lab = options.read_mission(args)
    scene = mission_scene(mission, lab)
    program = compile_mission(mission, lab or scene.lab)
    route = Route(program, scene.starts())
    stages = list(stages_of(route.stages))
    radios = [
        f"{n}: {warning}" for n in mission.drones if lab and (warning := radio_warning(lab.drones[n].uri))
    ]
    drones = estimate_endurance(route, program.lab)
    batteries = [drone.warning for drone in drones if drone.warning]
    warn(*radios, *scene.warnings, *drift_warnings(route, program.lab), *batteries)
    longest = drones[0]
    if args.json:
        estimates = {"seconds": round(longest.seconds, 1), "battery_share": round(longest.battery_share, 4)}
        print_json(mission.to_json() | estimates)
        return 0
    out = console()
    out.print(printable(f"{mission.name}: ok, {len(stages)} steps for {', '.join(mission.drones)}"))
    out.print(
        f"  {longest.name} flies for about {longest.seconds:.0f} s, on {longest.battery_share:.0%} of a full battery"
    )
    for budget in budgets(lab.in_use(mission.drones), mode=MODES[lab.radio_mode]) if lab else ():
        out.print(printable(f"  {budget}"))
    for (drone, step, height), order in program.flips.items():
        plan = order.plan
        out.print(
            printable(
                f"  {step.place}: {drone} flips {plan.direction} from z = {height:g} m at {plan.rate:.0f} rad/s, "
                f"climbing {plan.position[:, 2].max():.2f} m and drifting {-plan.position[:, 0].min():.2f} m"
            )
        )
    for line in dict.fromkeys(line for stage in stages for line in _describe_trajectories(stage)):
        out.print(printable(line))
    out.print(
        "Paths were checked from a dry run's starting places. Before a flight they are checked from the real ones."
    )
    return 0
