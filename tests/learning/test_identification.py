import json

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from gcs.cli.main import main
from gcs.dryrun.reproduce.flight import fly_flip
from gcs.errors import Refused
from gcs.learning.identification import identify_airframe
from gcs.learning.logged_flips import FileFacts, find_flips
from gcs.maneuver.planner import plan_flip
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.lab import load_airframe
from gcs_sim.plant import PLANTS, PROPELLERS, Plant
from tests.learning.flights import BOLT, LAB, flown, measure, sd_file, write_run
from tests.logs.synthetic import sd_bytes

CF21 = AIRFRAMES["cf21"]
BOLT_CENTER = pytest.approx(np.array([0.025, 0.015, 0]) * 0.002 / 0.035, abs=5e-5)


@pytest.mark.parametrize(
    "plant",
    [
        Plant(motor_lag=0.1, motor_delay=0.008),
        Plant(motor_lag=0.055, propellers="plus", inertia=(1.12e-5, 1.12e-5, 1.74e-5)),
    ],
)
def test_motors_and_propellers_are_recovered_and_fly_better(tmp_path, plant):
    identify_airframe([sd_file(tmp_path / "a.bin", plant)], tmp_path / "mine.yaml")
    found = load_airframe(tmp_path / "mine.yaml")
    assert found.motor_lag == pytest.approx(plant.motor_lag, rel=0.05)
    assert found.motor_delay == pytest.approx(plant.motor_delay, abs=0.0015)
    assert found.inertia == pytest.approx(plant.inertia, rel=0.05)
    real, volts = Polynomial(PROPELLERS[plant.propellers][0]), np.array([2.0, 2.5, 3.0])
    assert Polynomial(found.thrust_curve)(volts) == pytest.approx(real(volts), rel=0.015)
    assert found.max_thrust == pytest.approx(4 * real(2.876), rel=0.015)  # where `lab` gives 0.44 N
    assert measure(plant, airframe=found)["psi_rms"] < measure(plant)["psi_rms"] / 3


def test_the_bolt_is_found_in_a_run(tmp_path):
    identify_airframe([write_run(tmp_path / "run", flown())], tmp_path / "mine.yaml", mass=0.035)
    found = load_airframe(tmp_path / "mine.yaml")
    assert (found.name, found.mass) == ("mine", 0.035)
    assert found.center_of_mass == BOLT_CENTER
    exact = Airframe(
        mass=0.035, center_of_mass=BOLT_CENTER.expected.tolist(), inertia=(1.44e-5, 1.52e-5, 2.33e-5)
    )
    flight, best = measure(BOLT, airframe=found), measure(BOLT, airframe=exact)
    assert (
        flight["position_error_max"] < best["position_error_max"] + 0.004
    )  # 0.18 m where nothing allows for it
    assert flight["psi_rms"] < 1.07 * best["psi_rms"] < measure(BOLT)["psi_rms"]


def test_the_radio_shows_the_centre_of_mass_and_claims_no_more(tmp_path, capsys):
    run, out = write_run(tmp_path / "run", flown(), sd=False), tmp_path / "mine.yaml"
    assert main(["identify", str(run), "--out", str(out), "--mass", "0.035"]) == 0
    claims = [line for line in capsys.readouterr().out.splitlines() if "±" in line]
    assert ["centre of mass" in line for line in claims] == [True, True]
    found = load_airframe(out)
    assert found.center_of_mass == BOLT_CENTER
    assert (found.motor_lag, found.thrust_curve) == (LAB.motor_lag, LAB.thrust_curve)


def stock_log(path, swing, lift=1.0, **changed):
    """Volts that swing at 1 and 3.7 Hz, and the closed-form answer of rotors with a lag of 0.09 s."""
    t, s = np.arange(2500) * 0.002, 2j * np.pi * np.array([1, 3.7])
    volts = 2.6 + swing * np.exp(np.outer(t, s)).imag.sum(axis=1)

    def speed(at):
        return 2.6 + swing * (np.exp(np.outer(at - 0.005, s)) / (1 + 0.09 * s)).imag.sum(axis=1)

    felt = lift * 4 * Polynomial(LAB.thrust_curve)(speed(t - 0.0075)) / LAB.mass / 9.81
    rpm = 7200 * speed(t) + np.random.default_rng(0).normal(0, 50, len(t))
    columns = {f"{group}.{axis}": 0 * t for group in ("stateEstimate", "gyro", "acc") for axis in "xyz"}
    columns |= {"stateEstimate.z": 1 + 0 * t, "acc.z": felt, "pm.vbat": 3.7 + 0 * t}
    for motor in range(1, 5):
        columns |= {f"motor.m{motor}": volts / 3.7 * 65535, f"rpm.m{motor}": rpm}
    columns |= {name.replace("_", "."): value + 0 * t for name, value in changed.items()}
    rows = [(1, 2000 * n, row) for n, row in enumerate(np.column_stack(list(columns.values())))]
    path.write_bytes(sd_bytes({1: ("fixedFrequency", list(columns), "f" * len(columns))}, rows))
    return path


def test_a_stock_log_shows_the_lag_only_if_the_motors_changed_speed(tmp_path):
    swinging = identify_airframe([stock_log(tmp_path / "a.bin", 0.3)])
    assert swinging["motor_lag"] == pytest.approx(0.09, rel=0.1)
    steady = identify_airframe([stock_log(tmp_path / "b.bin", 0.0)])
    assert steady["motor_lag"] is None
    assert steady["airframe"]["motor_lag"] == LAB.motor_lag
    assert "--airframe cf21" in steady["notes"][0]
    assert "too gentle" in steady["notes"][1]


@pytest.mark.parametrize("ratio", [0.6, 1.56, 2.5])
def test_a_thrust_far_from_the_airframes_is_found_and_remarked_on(tmp_path, ratio):
    log = stock_log(tmp_path / "a.bin", 0.1, pm_vbat=np.linspace(3.701, 3.699, 2500))
    result = identify_airframe(log, mass=0.033 * ratio)
    assert result["estimates"]["thrust_scale"]["value"] == pytest.approx(ratio, rel=0.005)
    assert any("check --mass" in note for note in result["notes"])


def test_a_low_hover_is_identified_and_one_on_the_floor_names_its_height(tmp_path):
    low, high = (identify_airframe(stock_log(tmp_path / "a.bin", 0.1, stateEstimate_z=z)) for z in (0.25, 1))
    assert low["airframe"] == high["airframe"]
    with pytest.raises(Refused, match=r"its height is 0\.05 m at most"):
        identify_airframe(stock_log(tmp_path / "a.bin", 0.1, stateEstimate_z=0.05))


@pytest.mark.parametrize(
    ("changed", "cause"),
    [({"acc_z": 1.0}, "acc.z is stuck at 1"), ({"motor_m3": 45000}, "motor.m3 is stuck at 45000")],
)
def test_a_stuck_channel_is_named_and_nothing_is_written(tmp_path, changed, cause):
    with pytest.raises(Refused, match=cause):
        identify_airframe(stock_log(tmp_path / "a.bin", 0.3, **changed), tmp_path / "mine.yaml")
    assert not (tmp_path / "mine.yaml").exists()


def test_a_backflip_is_not_refused_for_the_roll_that_it_does_not_have(tmp_path):
    for seed in (1, 2):
        flight = fly_flip(CF21, plan_flip(CF21), PLANTS["cf21"], seed=seed)
        estimates = identify_airframe(write_run(tmp_path / str(seed), flight))["estimates"]
        assert (estimates["inertia_x"], estimates["inertia_z"]) == (None, None)
        assert estimates["inertia_y"]["value"] == pytest.approx(1.9e-5, rel=0.1)


def test_unfit_input_is_refused(tmp_path):
    log, run = sd_file(tmp_path / "a.bin"), write_run(tmp_path / "run", flown())
    (tmp_path / "empty.bin").write_bytes(sd_bytes({1: ("fixedFrequency", ["pm.vbat"], "f")}, [(1, 0, [3.7])]))
    for sources, options, cause in [
        ([log], {"mass": 35}, "mass 35"),
        ([log], {"out": log}, "not an airframe file"),
        ([log], {"airframe": AIRFRAMES["paper"]}, "no motors"),
        ([run], {"drone": "cf9"}, "cf9 did not fly"),
        ([run, write_run(tmp_path / "other", flown(), drone="cf2")], {}, "choose one with --drone"),
        ([tmp_path / "empty.bin"], {}, "less than 0.5 s of flight"),
        ([stock_log(tmp_path / "dead.bin", 0.3, lift=-1.0)], {}, "curve that falls|unexplained"),
    ]:
        with pytest.raises(Refused, match=cause):
            identify_airframe(sources, **options)


def test_a_real_flight_gives_the_known_motor_lag(shared_data, capsys):
    log = shared_data / "usd" / "v2_figure8_pwm_rpm.bin"
    assert main(["identify", str(log), "--mass", "0.0347", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert 0.06 < result["motor_lag"] < 0.11
    assert result["estimates"]["thrust_scale"]["value"] == pytest.approx(1, abs=0.05)
    assert all(1.6e-5 < inertia < 2.2e-5 for inertia in result["airframe"]["inertia"][:2])


def test_a_real_copters_flaws_leave_a_sound_airframe(tmp_path):
    result = identify_airframe(
        [write_run(tmp_path / "run", flown(PLANTS["cf21"], CF21))], tmp_path / "mine.yaml"
    )
    found = load_airframe(tmp_path / "mine.yaml")
    assert 0.072 < found.motor_lag < 0.087
    assert found.inertia == pytest.approx(CF21.inertia, rel=0.1)  # 0.84 of it without the air's moment
    assert found.center_of_mass == pytest.approx((-0.00085, 0.0003, 0), abs=2e-4)
    assert result["estimates"]["thrust_scale"]["value"] == pytest.approx(1, abs=0.03)
    assert found.aero_moment[1] == pytest.approx(CF21.aero_moment[1], rel=0.1)  # which the way back shows
    assert (found.aero_moment[0], found.imu_delay, found.drag) == (
        CF21.aero_moment[0],
        CF21.imu_delay,
        CF21.drag,
    )


@pytest.mark.parametrize("told", [0.0, 0.006])
def test_the_imus_delay_is_not_taken_for_the_motors(tmp_path, told):
    """Whatever part of it the app took out of its rates."""
    run = write_run(tmp_path / "run", flown(Plant(imu_delay=0.006), Airframe(imu_delay=told)))
    found = identify_airframe([run], airframe=Airframe(imu_delay=0.006))["airframe"]
    assert found["motor_delay"] == pytest.approx(0.004, abs=0.001)
    assert found["motor_lag"] == pytest.approx(0.072, rel=0.03)


def test_the_imus_delay_is_not_taken_for_a_force(tmp_path):
    def force_rms(delay):
        airframe = Airframe(imu_delay=delay)
        log = sd_file(tmp_path / "a.bin", Plant(imu_delay=delay), airframe)
        (flip,) = find_flips([log], None, FileFacts(airframe)).flips
        return np.sqrt(np.mean(flip.force.targets**2))

    assert force_rms(0.006) < 1.2 * force_rms(0.0)


def test_drag_that_grows_with_the_rotors_speed_does_not_bend_the_thrust_curve(tmp_path):
    airframe = Airframe(drag=0.47)
    log = sd_file(tmp_path / "a.bin", Plant(drag=0.47, rotor_drag=True), airframe)
    found, volts = identify_airframe([log], airframe=airframe)["airframe"], np.array([1.5, 2.0, 2.5, 3.0])
    real = Polynomial(LAB.thrust_curve)(volts)
    assert Polynomial(found["thrust_curve"])(volts) == pytest.approx(real, rel=0.01)
