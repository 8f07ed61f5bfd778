"""The estimator without poses, on real flights."""

import numpy as np

from tests.firmware.real_flights import blind_drifts, read_sd_flight

FLIGHTS = "figure8_pwm_rpm figure8_fast_mellinger figure8_fast_pid circle_slow waypoints_bad_channels"


def test_it_drifts_less_than_the_landings_margins_allow(shared_data, board):
    flights = [read_sd_flight(shared_data, f"v2_{name}") for name in FLIGHTS.split()]
    drifts = np.linalg.norm(np.vstack([blind_drifts(board, flight, (2, 3)) for flight in flights]), axis=2)
    assert len(drifts) > 40
    assert (np.median(drifts, axis=0) < (0.12, 0.21)).all()
    assert (np.percentile(drifts, 95, axis=0) < (0.30, 0.58)).all()
