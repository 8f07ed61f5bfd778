import ctypes

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from gcs.dryrun.reproduce.flight import fly_flip
from gcs.maneuver.planner import plan_flip
from gcs.mission.table_upload import table_payloads
from gcs.model.table import Grid
from gcs_sim.board import library
from gcs_sim.plant import PLANTS
from tests.learning.flights import BOLT, LAB, measure
from tests.model.tables import HIGH, LOW, grid, table

HEADER_BYTES = 52


class Vec(ctypes.Structure):
    _fields_ = tuple((axis, ctypes.c_float) for axis in "xyz")


def on_board(payload, channels, inputs):
    signature = ctypes.PYFUNCTYPE(Vec, ctypes.c_char_p, ctypes.c_char_p, ctypes.c_int, ctypes.c_char_p)
    lookup = signature(("gcsTableLookup", library))
    found = (lookup(payload, payload[HEADER_BYTES:], channels, row.astype("f4").tobytes()) for row in inputs)
    return np.array([(v.x, v.y, v.z)[:channels] for v in found])


def robust_only(delta, force_delta=None):
    force = force_delta and grid(np.zeros((2, 2, 2, 2, 3)), force_delta)
    return table(grid(np.zeros((2, 2, 2, 2, 2)), delta), force)


@pytest.mark.parametrize("shape", [(5, 9, 5, 9, 2), (3, 15, 3, 15, 2), (2, 3, 4, 5, 2), (5, 3, 5, 3, 3)])
def test_the_copter_and_the_ground_read_a_table_as_scipy_does(shape):
    random = np.random.default_rng(1)
    means = random.uniform(-0.005, 0.005, shape)
    both = table(force=grid(means)) if shape[-1] == 3 else table(grid(means))
    payload = table_payloads(both, LAB)[shape[-1] - 2]
    inputs = np.vstack([LOW, HIGH, LOW + random.uniform(-0.2, 1.2, (400, 4)) * np.subtract(HIGH, LOW)])
    axes = [np.linspace(*axis) for axis in zip(LOW, HIGH, shape, strict=False)]
    expected = RegularGridInterpolator(axes, means)(np.clip(inputs, LOW, HIGH))
    assert on_board(payload, shape[-1], inputs) == pytest.approx(expected, abs=0.005 / 32767)
    assert grid(means).lookup(inputs) == pytest.approx(expected, abs=1e-12)


def test_the_copter_reads_no_further_than_the_table_for_wild_inputs():
    payload, _ = table_payloads(table(grid(np.full((3, 3, 3, 3, 2), 1e-3))), LAB)
    assert on_board(payload, 2, np.array([[np.nan, np.inf, -np.inf, 1e30]])) == pytest.approx(1e-3, rel=1e-4)


@pytest.mark.parametrize(("delta", "force_delta"), [(0.0, None), (1e-7, 1e-6), (5e-4, 0.02), (0.02, 1.0)])
def test_the_robust_terms_do_not_chatter_whatever_delta_is(delta, force_delta):
    slow = PLANTS["lab"].model_copy(update={"motor_lag": 0.09, "inertia": (1.2e-5, 1.2e-5, 1.85e-5)})

    def roughness(*controller):
        truth = fly_flip(LAB, plan_flip(LAB), slow, *controller).truth
        return np.std(np.diff(truth.torque[truth.flip_time < 1.8, 0]))

    assert roughness("robust", robust_only(delta, force_delta)) < 2 * roughness()


def test_the_robust_torque_helps_where_the_mean_is_wrong():
    """An empty table displaces the hover's trim, so nothing else cancels the bolt."""
    uncancelled = measure(BOLT, "adaptive", robust_only(0.0))["psi_rms"]
    assert measure(BOLT, "robust", robust_only(1e-3))["psi_rms"] < 0.8 * uncancelled
    assert measure(BOLT, "adaptive", robust_only(1e-3))["psi_rms"] == uncancelled


def test_the_robust_force_helps_where_the_mean_is_wrong():
    draggy = PLANTS["lab"].model_copy(update={"drag": 0.9})
    robust = measure(draggy, "robust", robust_only(0.0, 0.006))
    assert robust["position_error_max"] < 0.95 * measure(draggy)["position_error_max"]


def over_time(delta, means=((0.0, 0.0),) * 2):
    grid = Grid(
        low=[-1.0], high=[1.0], nodes=[len(means)], channels=2, delta=delta, values=np.ravel(means).tolist()
    )
    return table(grid).model_copy(update={"version": 2})


def test_a_table_over_time_is_read_by_its_first_input_alone():
    random = np.random.default_rng(2)
    means, inputs = random.uniform(-0.005, 0.005, (225, 2)), random.uniform(-1.2, 1.2, (300, 4))
    timed = over_time(0.0, means)
    expected = np.column_stack(
        [np.interp(inputs[:, 0], np.linspace(-1, 1, 225), column) for column in means.T]
    )
    assert on_board(table_payloads(timed, LAB)[0], 2, inputs) == pytest.approx(expected, abs=5e-7)
    assert timed.torque.lookup(inputs[:, :1]) == pytest.approx(expected, abs=1e-12)
    with pytest.raises(ValueError, match="has 1 input, not 4"):
        timed.torque.lookup(inputs)


def test_an_empty_table_over_time_leaves_the_hovers_trim_at_work():
    assert measure(BOLT, "adaptive", over_time(1e-3)) == measure(BOLT) | {"controller": "adaptive"}


def test_the_observer_cancels_torques_that_pass_up_to_the_tables_bound():
    """The paper's form of an empty table has the same robust term, and no observer."""
    gusty = PLANTS["lab"].model_copy(update={"residual_torque": 2e-4})
    unobserved = measure(gusty, "robust", robust_only(1e-3))["psi_rms"]
    assert measure(gusty, "robust", over_time(1e-3))["psi_rms"] < 0.5 * unobserved
    assert measure(gusty, "robust", over_time(1e-6))["psi_rms"] > 0.9 * measure(gusty)["psi_rms"]
