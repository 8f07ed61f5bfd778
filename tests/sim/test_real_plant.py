"""The plant cf21 against the figures measured on real copters, and against their logs."""

import math

import numpy as np
import pytest

from gcs_sim.bench import Bench
from gcs_sim.board import library
from gcs_sim.plant import PLANTS, disperse
from gcs_sim.replay import respond
from tools.plant_check import compare, read_flight

REAL = PLANTS["cf21"]
STRAIGHT = REAL.model_copy(
    update={"center_of_mass": (0, 0, 0), "imu_askew_deg": (0, 0, 0), "gyro_scale": 1, "battery_sag": 0}
)
HOVER_PWM = 155 * 256  # 2.55 V of a full battery


def answer(plant, pwm, velocity=(0, 0, 0)):
    """Readings for rows of motor commands, on a level copter."""
    pwm = np.broadcast_to(pwm, (len(pwm), 4))
    level, moving = (np.tile(row, (len(pwm), 1)) for row in ((0, 0, 0, 1.0), velocity))
    return respond(plant, pwm, level, moving, 0 * moving)[0]


def test_the_air_lifts_the_leading_side_and_drags_as_the_rotors_turn():
    for share in (1.0, 0.6):
        readings = answer(STRAIGHT, np.full((800, 1), round(155 * share) * 256), (1.0, 2.0, 0))[-1]
        torque = readings[:3] * (1.9e-5, 1.9e-5, 2.9e-5)
        assert torque == pytest.approx((0.5e-3 * 2 * share, -0.65e-3 * share, 0.13e-3 * share**2), rel=0.01)
        assert readings[3:5] == pytest.approx((-0.4 * share, -0.8 * share), rel=0.01)


def test_thrust_turns_the_unbalanced_copter():
    readings = answer(
        STRAIGHT.model_copy(update={"center_of_mass": REAL.center_of_mass}), [[HOVER_PWM]] * 800
    )
    thrust = readings[-1, 5] * 0.033
    assert readings[-1, :2] * 1.9e-5 == pytest.approx((-0.0003 * thrust, -0.00085 * thrust), rel=0.02)


@pytest.mark.parametrize(("step", "lag"), [(3, 0.072), (-3, 0.087)])
def test_rotors_slow_down_more_slowly_than_they_speed_up(step, lag):
    steady = STRAIGHT.model_copy(update={"full_throttle_current": 0})
    lift = answer(steady, [[HOVER_PWM]] * 1000 + [[HOVER_PWM + step * 256]] * 1000)[:, 5]
    left = (lift[-1] - lift)[[1050, 1150]]
    assert 100 / 998 / math.log(left[0] / left[1]) == pytest.approx(lag, abs=0.001)


def test_the_imu_is_3_ms_late():
    pwm = [[HOVER_PWM]] * 600 + [[HOVER_PWM + 5000]] * 60
    late, prompt = (
        answer(STRAIGHT.model_copy(update={"imu_delay": delay}), pwm)[:, 5] for delay in (0.003, 0)
    )
    assert late[603:] == pytest.approx(prompt[600:-3], abs=1e-3)
    assert np.abs(late - prompt).max() > 0.05


def test_the_gyro_paces_the_loop_and_the_tick_stays_true():
    bench = Bench(REAL)
    bench.body.run_until(10.0)
    assert (bench.body.steps, bench.board["tick"]) == (9980, pytest.approx(10_000, abs=1))


def band_rms(values, edges):
    power = np.abs(np.fft.rfft(values - values.mean())) ** 2 * 2 / len(values) ** 2
    return np.sqrt(np.histogram(np.fft.rfftfreq(len(values), 1e-3), edges, weights=power)[0])


@pytest.fixture(scope="module")
def held_in_a_hover():
    """Rows of the IMU's readings, and of the roll torque, with the copter put back after each step."""
    body = Bench(STRAIGHT.model_copy(update={"full_throttle_current": 0})).body
    rows = np.empty((40_000, 7), np.float32)
    for motor in "1234":
        body.board[f"motor.m{motor}"] = HOVER_PWM
    for row in rows:
        body.qpos[:], body.qvel[:] = (0, 0, 5, 1, 0, 0, 0), 0
        library.simRespond(body.board.address, row.ctypes.data)
        row[0], row[6] = math.radians(body.board["gyro.x"]), body.data.qacc[3] * 1.9e-5
    return rows[500:].astype(float)


def test_the_imu_vibrates_in_flight_as_real_ones_do(held_in_a_hover):
    gyro, force = held_in_a_hover[:, 0], held_in_a_hover[:, 3]
    assert band_rms(gyro, [40, 100, 250]) == pytest.approx([0.019, 0.005], abs=0.003)
    assert band_rms(force, [5, 15, 40, 100]) == pytest.approx([0.092, 0.116, 0.083], abs=0.015)


def test_the_residual_torque_has_its_size_and_lasts_a_fifth_of_a_second(held_in_a_hover):
    torque = held_in_a_hover[:, 6]
    assert torque.std() == pytest.approx(0.07e-3, rel=0.15)
    assert np.corrcoef(torque[200:], torque[:-200])[0, 1] == pytest.approx(math.exp(-1), abs=0.12)


@pytest.mark.parametrize(
    ("dispersion", "ranges"),
    [
        ("normal", {"imu_delay": (0.00175, 0.00425), "imu_rate": (996, 1000), "battery_sag": (0.67, 1.01)}),
        ("wide", {"imu_delay": (0, 0.005), "imu_rate": (995, 1003), "motor_lag": (0.05, 0.095)}),
    ],
)
def test_a_dispersion_varies_the_real_effects(dispersion, ranges):
    plants = [disperse(REAL, dispersion, seed) for seed in range(400)]
    for name, (low, high) in ranges.items():
        values = [getattr(plant, name) for plant in plants]
        assert (min(values), max(values)) == pytest.approx((low, high), abs=0.03 * (high - low))
    offsets = [math.hypot(*plant.center_of_mass[:2]) for plant in plants]
    assert max(offsets) == pytest.approx(0.0027 if dispersion == "wide" else 0.0015, abs=0.0002)
    assert all(type(plant)(**dict(plant)) == plant for plant in plants)


@pytest.mark.parametrize("controller", ["mellinger", "pid"])
def test_real_motor_commands_give_the_accelerations_that_were_measured(shared_data, controller):
    flight = read_flight(shared_data / "usd" / f"v2_figure8_fast_{controller}.bin")
    real, idealised = (
        compare(flight, PLANTS[name].model_copy(update={"mass": 0.0347})) for name in ("cf21", "lab")
    )
    assert np.all(real.in_band[:2] <= 0.48)
    assert np.all(real.in_band[:2] <= 0.57 * idealised.in_band[:2])
    assert np.all(real.below_band_top[3:5] <= np.minimum(0.42, 0.85 * idealised.below_band_top[3:5]))
    assert real.below_band_top[5] <= 0.72
