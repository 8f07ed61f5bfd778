"""The battery's gauge, on a battery whose open voltage and load are given."""

import math

import pytest

from gcs.flight.battery import BatteryGauge
from gcs.model.telemetry import HealthSample

HOVER = 0.5  # the load


def gauged(
    open_volts=lambda t: 4.0, load=lambda t: HOVER, sag=1.2, seconds=6.0, heard=lambda t: True, gauge=None
):
    """The time, fall and extra sag at each sample. The motors start at 0 s; the voltage is read 12 ms early."""
    gauge, rows = gauge or BatteryGauge(), []
    for t in filter(heard, (step / 20 for step in range(-5, round(seconds * 20)))):
        now, before = (load(at) if at >= 0 else 0.0 for at in (t, t - 0.012))
        force = (0.0, 0.0, 9.81 * (now / HOVER or 1))
        gauge.add(HealthSample(t, 0, open_volts(t) - sag * before, 0, force, 0.0, math.sqrt(now), now))
        rows.append((t, gauge.fall, gauge.extra_sag))
    return rows


@pytest.mark.parametrize("sag", [0.58, 1.26])
@pytest.mark.parametrize(
    "load", [lambda t: 0.95 if 3 < t < 4 else HOVER, lambda t: HOVER + 0.3 * math.sin(3 * t)]
)
def test_a_changing_load_is_no_fall(load, sag):
    assert max(fall for _, fall, _ in gauged(load=load, sag=sag)) < 0.01


@pytest.mark.parametrize(("begins", "within"), [(0.0, 1.3), (3.0, 0.65)])
def test_the_slowest_collapse_shows_soon(begins, within):
    rows = gauged(lambda t: 3.85 - 0.175 * max(t - begins, 0))
    assert begins + 0.4 < next(t for t, fall, _ in rows if fall > 0.08) < begins + within
    assert rows[-1][1] == pytest.approx(0.175, abs=0.01)


def test_what_was_lost_during_a_long_silence_is_no_fall():
    rows = gauged(lambda t: 4.0 - 0.003 * t, seconds=65, heard=lambda t: not 3 < t < 60)
    assert max(fall for _, fall, _ in rows) < 0.01


@pytest.mark.parametrize(("load", "volts"), [(0.9, 0.48), (HOVER, 0.0), (0.3, 0.0)])
def test_only_thrust_beyond_the_weight_counts_as_extra_sag(load, volts):
    assert gauged(load=lambda t: load if t > 3 else HOVER)[-1][2] == pytest.approx(volts, abs=0.01)


def test_a_sag_that_grows_with_the_load_is_no_fall():
    def load(t):
        return 0.95 if t > 3 else HOVER

    rows = gauged(lambda t: 4.0 - 0.07 * (t > 3), load)
    assert max(fall for _, fall, _ in rows) < 0.01


def test_each_flight_measures_its_own_battery():
    gauge = BatteryGauge()
    gauged(sag=1.2, gauge=gauge)
    rows = gauged(load=lambda t: 0.9 if t > 3 else HOVER, sag=0.6, gauge=gauge)
    assert rows[-1][2] == pytest.approx(0.24, abs=0.01)
