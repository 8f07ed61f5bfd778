"""The tilt test, with a virtual hand that does as it is told, and bodies defined wrongly in Motive."""

import math
import random

import pytest
from scipy.spatial.transform import Rotation

from tests.service.doctor_lab import edited, examine, problems, stage

STEP = 0.02  # s
NOSE_UP, LEFT_UP = (0, -0.5, 0), (0.5, 0, 0)  # rad/s


class Hand:
    """Carries the copter's weight and sets its motion, with a tremor. The sensors feel the rest."""

    def __init__(self, live, nose_up=NOSE_UP, left_up=LEFT_UP):
        self._body, self._timeline = live.virtual_lab.drones["cf1"].body, live.virtual_lab.timeline
        self._nose_up, self._left_up = nose_up, left_up
        self._plan, self._gauss = [], random.Random(1).gauss
        self.told = []

    def tell(self, request):
        self.told.append(request)
        if "nose" in request:
            self._body.board["body.wind"] = (0, 0, self._body.plant.mass * 9.81)
            self._add(1.0, (0, 0, 0), climb=0.4)
            self._add(1.2, self._nose_up)
            self._move()
        elif "left side" in request:
            self._add(1.2, [-rate for rate in self._nose_up])
            self._add(1.2, self._left_up)

    def _add(self, seconds, rate, climb=0.0):
        self._plan += [(climb, rate)] * round(seconds / STEP)

    def _move(self):
        climb, rate = self._plan.pop(0) if self._plan else (0.0, (0, 0, 0))
        self._body.run_until(self._timeline.now)
        self._body.data.qvel[:] = (0, 0, climb, *(self._gauss(axis, 0.1) for axis in rate))
        self._timeline.at(self._timeline.now + STEP, self._move)


def tilt(live, seen=None, lab=None, **hand):
    """`seen` turns the true attitude into the one that Motive streams."""
    markers = live.virtual_lab.drones["cf1"].markers
    sight = markers.sight

    def distorted():
        position, quaternion, tracked = sight()
        return position, tuple(seen(quaternion)), tracked

    if seen:
        markers.sight = distorted
    return examine(live, lab, tilt="cf1", tell=Hand(live, **hand).tell)


def defined(axes, *degrees):
    offset = Rotation.from_euler(axes, degrees if degrees[1:] else degrees[0], degrees=True)
    return lambda quaternion: (Rotation.from_quat(quaternion) * offset).as_quat()


@pytest.mark.parametrize("plant", [{}, {"heading_deg": 130}, {"app": False}, {"gyro_bias": 0.01}])
def test_a_sound_body_passes_and_settles_the_up_axis(plant):
    verdicts = {finding.name: finding.ok for finding in tilt(stage(plant=plant))}
    assert verdicts["body axes"] is True and verdicts["up axis"] is True


def test_a_clumsy_hand_still_proves_it():
    findings = tilt(stage(), nose_up=(0.15, -0.5, 0.1), left_up=(0.5, 0.15, -0.1))
    assert findings[-1].ok and not problems(findings)


@pytest.mark.parametrize("degrees", [20, 90, 180])
def test_a_body_turned_in_yaw_is_measured(degrees):
    found = problems(tilt(stage(), defined("z", degrees)))
    assert list(found) == ["body axes"] and "nose along +x" in found["body axes"]
    assert math.isclose(float(found["body axes"].split()[2].rstrip("°")), degrees, abs_tol=4)


@pytest.mark.parametrize(
    ("seen", "words"),
    [
        (defined("z", 90), "the body's -y, +x and +z"),
        (defined("xz", 180, 90), "the body's +y, +x and -z"),
        (lambda q: (-q[0], q[1], -q[2], q[3]), "mirror"),
        (lambda q: (-q[0], -q[1], q[2], q[3]), "mirror"),
        (lambda q: (-q[1], -q[0], -q[2], q[3]), "mirror"),
        (lambda q: (0, 0, 0, 1), "did not turn as the copter did"),
    ],
    ids=["quarter-turn", "upside-down", "y-mirrored", "z-mirrored", "x-and-y-swapped", "another-body"],
)
def test_swapped_and_mirrored_axes(seen, words):
    assert words in problems(tilt(stage(), seen))["body axes"]


def test_a_wrong_up_axis_that_hides_at_the_origin():
    live = stage()
    found = problems(tilt(live, lab=edited(live.lab, {"up_axis": "z"})))
    assert list(found) == ["body axes"] and "set `up_axis: y`" in found["body axes"]


def test_a_user_who_takes_a_side_for_the_nose_gets_no_verdict_on_motive(monkeypatch):
    monkeypatch.setattr("gcs.service.doctor.tilt._TIMEOUT", 5)
    assert "saw no nose up within 5 s" in problems(tilt(stage(), nose_up=LEFT_UP))["body axes"]


@pytest.mark.parametrize(
    ("fault", "words"), [("occlusion@start", "needs the link"), ("link-loss@start+4", "broke off")]
)
def test_no_verdict_without_both_witnesses(fault, words):
    assert words in problems(tilt(stage(faults=[fault])))["body axes"]
