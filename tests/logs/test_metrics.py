import math
from dataclasses import replace

import numpy as np
import pytest

from gcs.logs import arrays
from gcs.logs.clock import WRAP_SECONDS, align
from gcs.logs.metrics import flip_errors, flip_metrics, radio_track
from tests.logs.synthetic import Flight


@pytest.mark.parametrize("direction", ["back", "front", "left", "right"])
@pytest.mark.parametrize("turns", [1, 2])
def test_metrics_match_the_closed_form(direction, turns):
    flight = Flight(direction=direction, turns=turns, heading=2.5)
    flip = flip_metrics(flight.track(), flight.records()[0])
    assert flip["success"]
    assert flip["rotation_deg"] == pytest.approx(360 * turns, abs=0.01)
    assert flip["peak_rate"] == pytest.approx(2 * math.tau * turns)
    assert [flip["psi_max"], flip["psi_rms"]] == pytest.approx([1 - math.cos(0.1)] * 2)
    assert flip["position_error_max"] == pytest.approx(0.03)
    assert flip["end_error"] == pytest.approx(0.03)


def test_attitude_error_is_about_the_body_axis():
    flight = Flight(heading=1.0)
    errors = flip_errors(flight.track(), flight.records()[0])
    assert np.allclose(errors.e_R, (0, -math.sin(0.1), 0))
    assert np.allclose(errors.e_r, (0, 0, 0.03))


def test_each_way_of_failing_is_named():
    flight = Flight()
    track, record = flight.track(), flight.records()[0]
    cases = {
        "touched": replace(track, touching=(np.abs(track.t - 3.5) < 0.003).astype(float)),
        "settle": replace(track, velocity=track.velocity + 0.2),
        "turned 180°": arrays.take(track, track.t < 3.501),
        "turned -360°": Flight(direction="front").track(),
    }
    for words, spoilt in cases.items():
        flip = flip_metrics(spoilt, record)
        assert not flip["success"]
        assert words in flip["failure"]


def test_a_flip_that_never_began_has_no_metrics():
    flight = Flight()
    record = flight.records()[0]
    assert flip_metrics(flight.track(), replace(record, number=2)) is None
    assert flip_metrics(flight.track(), replace(record, triggered=60.0)) is None
    assert flip_metrics(radio_track([], []), record) is None


def test_a_repeated_number_means_the_flip_nearest_the_trigger():
    flight = Flight(starts=(3.0, 6.0))
    track = flight.track()
    track = replace(
        track, flip_number=np.ones(len(track.t)), position=track.position + (track.t > 5.5)[:, None]
    )
    first, second = (flip_metrics(track, replace(record, number=1)) for record in flight.records())
    assert first["position_error_max"] < 0.04 < 1 < second["position_error_max"]


def test_a_gap_of_more_than_half_a_turn_keeps_the_count():
    flight = Flight()
    track = flight.track()
    flip = flip_metrics(arrays.take(track, np.abs(track.t - 3.5) > 0.16), flight.records()[0])
    assert flip["rotation_deg"] == pytest.approx(360, abs=0.1)
    assert flip["longest_gap"] == pytest.approx(0.32, abs=0.005)


@pytest.mark.parametrize("uptime", [77.0, WRAP_SECONDS - 3.5])
def test_radio_blocks_are_joined_on_the_tick(uptime):
    flight = Flight(uptime=uptime, error=0.0)
    track = radio_track(*flight.radio(), round_trip=0.006)
    assert np.abs(track.t - np.arange(len(track.t)) / 100).max() < 0.001
    flip = flip_metrics(track, flight.records()[0])
    assert flip["success"]
    assert flip["psi_max"] < 1 - math.cos(
        12.6 * 0.0006
    )  # the 3 ms between the blocks would give 25 times this


def test_the_clock_follows_drift_a_wrap_a_slow_link_and_a_restart():
    t = np.arange(0, 900, 0.02)
    copter = np.where(t < 700, WRAP_SECONDS - 100 + t * (1 + 80e-6), (t - 699) * (1 - 30e-6))
    delay = np.random.default_rng(1).uniform(0.003, 0.006, len(t)) + 0.015 * ((t > 200) & (t < 700))
    sampled, boots = align(t + delay, np.round(copter * 1000) % 2**24, round_trip=0.006)
    assert len(boots) == 2
    assert np.abs(sampled - t).max() < 0.003
