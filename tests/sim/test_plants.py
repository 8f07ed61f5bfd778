"""The plants against the numbers that define them."""

import math
import struct

import numpy as np
import pytest

from gcs_sim.bench import Bench
from gcs_sim.faults import parse_fault
from gcs_sim.plant import PLANTS, disperse


def hovering(plant="lab", **keys):
    bench = Bench(PLANTS[plant].model_copy(update=keys))
    bench.take_off(3.0)
    return bench


def sampled(bench, names, steps):
    rows = []
    for _ in range(steps):
        bench.body.run_until((bench.body.steps + 1) / 1000)
        rows.append([bench.board[name] for name in names])
    return np.array(rows, float)


def cut_motors(bench):
    bench.commander.legacy_setpoint(struct.pack("<fffH", 0, 0, 0, 0))


def test_hover_draws_about_2_amperes():
    bench = hovering()
    before = bench.board["body.charge"]
    bench.run(2)
    assert (before - bench.board["body.charge"]) * 0.25 * 3600 / 2 == pytest.approx(2.0, abs=0.15)


@pytest.mark.parametrize(("charge", "volts"), [(1.0, 4.2), (0.6, 3.85), (0.1, 3.5)])
def test_the_battery_sags_by_0_9_volts_at_full_throttle(charge, volts):
    bench = Bench(PLANTS["lab"].model_copy(update={"charge": charge, "mass": 0.1}))  # too heavy to lift
    bench.run(0.3)
    assert bench.board["pm.vbat"] == pytest.approx(volts, abs=1e-3)
    bench.commander.generic_setpoint(0, struct.pack("<B4f", 7, 0, 0, 2.0, 0))
    bench.run(0.2)
    assert sampled(bench, ["body.volts"], 100).min() == pytest.approx(volts - 0.9, abs=0.025)


def test_rotor_speed_lags_by_72_ms_after_4_ms():
    bench = hovering()
    cut_motors(bench)
    began = bench.body.steps / 1000
    bench.run(0.12)
    truth = bench.truth()
    after = truth["t"] >= began + 0.008
    volts = np.linspace(0, 4, 4001)
    curve = np.polynomial.polynomial.polyval(volts, (-0.01483074, 0.04724465, -0.01847364, 0.00596092))
    slope, level = np.polyfit(
        truth["t"][after] - began, np.log(np.interp(truth["thrust"][after] / 4, curve, volts)), 1
    )
    assert -1 / slope == pytest.approx(0.072, abs=0.001)
    assert (level - math.log(np.interp(0.033 * 9.81 / 4, curve, volts))) * 0.072 == pytest.approx(
        0.004, abs=0.002
    )


def test_a_fall_has_linear_drag_and_ends_in_a_crash():
    bench = hovering()
    cut_motors(bench)
    bench.run(0.3)
    first = bench.body.data.qvel[2]
    bench.run(0.4)
    terminal = -9.81 / 0.3
    assert bench.body.data.qvel[2] == pytest.approx(
        terminal + (first - terminal) * math.exp(-0.3 * 0.4), abs=0.01
    )
    bench.run(1)
    assert bench.body.verdict()["crashed"]


def test_imu_noise_is_the_stated_one_after_the_firmwares_filters():
    bench = Bench(PLANTS["lab"])
    bench.run(0.5)
    gyro, force = sampled(bench, ["gyro.x", "acc.x"], 8000).std(axis=0)
    # A second-order Butterworth filter passes the noise of 1.11 times its cut-off.
    assert math.radians(gyro) == pytest.approx(0.03 * math.sqrt(1.11 * 80 / 500), rel=0.1)
    assert force * 9.81 == pytest.approx(0.5 * math.sqrt(1.11 * 30 / 500), rel=0.1)


def test_the_firmwares_estimate_moves_at_100_hz():
    bench = hovering()
    assert np.count_nonzero(np.diff(sampled(bench, ["stateEstimate.vz"], 201)[:, 0])) == 20


def test_mocap_noise_and_the_loss_of_an_inverted_body():
    bench = Bench(PLANTS["lab"])
    sightings = [bench.markers.sight() for _ in range(2000)]
    assert np.std([position[0] for position, _, _ in sightings]) == pytest.approx(0.0003, rel=0.1)
    assert np.degrees(2 * np.std([quaternion[0] for _, quaternion, _ in sightings])) == pytest.approx(
        0.3, rel=0.1
    )
    for degrees, tracked in ((99, True), (101, False)):
        bench.body.qpos[3:] = math.cos(math.radians(degrees / 2)), 0, math.sin(math.radians(degrees / 2)), 0
        assert bench.markers.sight()[2] == tracked


def test_the_bolts_weight_turns_the_copter():
    truth = hovering("bolt").truth()
    weight = 0.002 * 9.81
    assert truth["torque"][-400:, :2].mean(axis=0) == pytest.approx(
        (0.015 * weight, -0.025 * weight), rel=0.03
    )


def test_the_supervisor_calls_a_long_time_upside_down_a_tumble():
    bench = Bench(PLANTS["lab"])
    bench.run(0.3)
    assert bench.board["supervisor.info"] & 8
    bench.body.qpos[2:] = 0.02, 0, 1, 0, 0
    bench.commander.generic_setpoint(0, struct.pack("<B4f", 7, 0, 0, 0.1, 0))  # wakes the resting body
    bench.run(0.45)
    assert bench.board["supervisor.info"] & (8 | 32) == 32


@pytest.mark.parametrize(
    ("dispersion", "masses", "lags"),
    [("normal", (0.03135, 0.03465), (0.054, 0.09)), ("wide", (0.03, 0.036), (0.055, 0.105))],
)
def test_a_dispersion_fills_its_ranges(dispersion, masses, lags):
    plants = [disperse(PLANTS["lab"], dispersion, seed) for seed in range(400)]
    for name, (low, high) in {
        "mass": masses,
        "motor_lag": lags,
        "charge": (0.6, 1),
        "mocap_latency": (0.005, 0.014),
    }.items():
        values = [getattr(plant, name) for plant in plants]
        assert (min(values), max(values)) == pytest.approx((low, high), abs=0.03 * (high - low))
    assert len({plant.propellers for plant in plants}) == (2 if dispersion == "wide" else 1)


@pytest.mark.parametrize("text", ["mocap-loss@flip+0.5:2", "gust@start", "reboot@takeoff+3/cf2"])
def test_a_fault_reads_back(text):
    assert str(parse_fault(text)) == text


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("mocap-los@flip", "mean mocap-loss"),
        ("gust@noon", "WHEN"),
        ("gust", "KIND@WHEN"),
        ("gust@flip+x", "KIND@"),
    ],
)
def test_a_bad_fault_gets_a_hint(text, hint):
    with pytest.raises(ValueError, match=hint):
        parse_fault(text)
