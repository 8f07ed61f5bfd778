"""Steps of missions with `crossing`, as text."""

from dataclasses import replace

from tests.dry import mission_of


def goto(drone, *position, seconds="null"):
    return f"goto: {{drone: {drone}, position: {[*position]}, seconds: {seconds}}}"


def branches(*lists):
    return f"parallel: [{', '.join('steps: [' + ', '.join(steps) + ']' for steps in lists)}]"


def crossing_mission(steps, drones="cf1, cf2", crossing=True):
    return replace(mission_of(steps, drones), crossing=crossing)
