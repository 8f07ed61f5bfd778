"""Downwash and collisions between virtual copters."""

import pytest

from gcs_sim.body import Body
from gcs_sim.encounters import downwash, interact
from gcs_sim.faults import parse_fault
from gcs_sim.lab import Setup, VirtualLab
from gcs_sim.plant import PLANTS

VOLUME = ((-2, -2, 0), (2, 2, 3))
GRAM = 0.00981  # N


def place(body, position, lift=1.0):
    body.qpos[:3] = position
    body.board["body.wrench.thrust"] = lift * body.plant.mass * 9.81
    return body


def copter(position, lift=1.0, plant="cf21"):
    return place(Body(PLANTS[plant], (0, 0, 0), VOLUME, "0", False), position, lift)


@pytest.mark.parametrize(
    ("below", "aside", "grams"),  # what Neural-Swarm2's network gives; it gives 0.5 with no neighbour
    [(0.3, 0, 8.8), (0.45, 0, 7.2), (0.6, 0, 4.8), (1, 0, 2.7), (0.3, 0.05, 6.4), (0.3, 0.1, 2.0), (0.3, 0.15, 1.1)],
)  # fmt: skip
def test_the_force_is_that_of_real_copters(below, aside, grams):
    upper, lower = copter((0, 0, 2)), copter((0.6 * aside, 0.8 * aside, 2 - below))
    interact([lower, upper])
    assert lower.downwash[0] / GRAM == pytest.approx(grams, abs=0.75 if aside > 0.1 else 0.45)
    assert upper.downwash[0] == 0


def test_wakes_add_up_and_end_when_the_copters_part():
    bodies = [copter((0, 0, z)) for z in (0.5, 1.5, 2.5)]
    interact(bodies)
    assert [body.downwash[0] for body in bodies] == pytest.approx([0.045, 0.03, 0])
    bodies[0].qpos[0] = 1
    interact(bodies)
    assert bodies[0].downwash[0] == downwash(-1, 0) == 0


@pytest.mark.parametrize(
    ("lift", "plant", "inverted"), [(0, "cf21", False), (1, "cf21", True), (1, "paper", False)]
)
def test_only_real_rotors_that_push_upwards_make_any(lift, plant, inverted):
    upper, lower = copter((0, 0, 1.5), lift, plant), copter((0, 0, 1), plant=plant)
    if inverted:
        upper.qpos[3:] = 0, 1, 0, 0
    interact([upper, lower])
    assert lower.downwash[0] == 0


def test_it_pushes_the_body_down():
    free, washed = copter((1, 0, 1)), copter((0, 0, 1))
    interact([free, washed, copter((0, 0, 2))])
    free.run_until(0.1)
    washed.run_until(0.1)
    assert free.qvel[2] - washed.qvel[2] == pytest.approx(0.03 / 0.033 * 0.1, rel=0.02)


@pytest.mark.parametrize(
    ("offset", "crashed"), [((0.085, 0, 0), True), ((0, 0, -0.085), True), ((0.07, 0, 0.07), False)]
)
def test_copters_collide_within_9_cm(offset, crashed):
    bodies = [copter((0, 0, 1)), copter((1, 1, 1)), copter((offset[0], offset[1], 1 + offset[2]))]
    interact(bodies)
    assert [body.verdict()["crashed"] for body in bodies] == [crashed, False, crashed]


@pytest.mark.parametrize("fault", ["wrong-body", "body-swap", "occlusion", "motive-restart"])
def test_a_fault_in_mocap_does_not_hide_a_collision(fault):
    lab = VirtualLab(
        Setup(PLANTS["cf21"], {"a": "a", "b": "b"}, VOLUME, faults=(parse_fault(f"{fault}@start"),))
    )
    for drone in lab.drones.values():
        place(drone.body, (0, 0, 1))
    lab.timeline.run_until(0.02)
    assert [verdict["crashed"] for verdict in lab.verdicts().values()] == [True, True]
