from types import SimpleNamespace

import pytest

from gcs.flight.states import FlightState
from gcs.model.airframe import AIRFRAMES
from gcs.service.snapshot import _low_volts


@pytest.mark.parametrize(
    ("state", "airframe", "volts"),
    [("grounded", "cf21bl", 3.7), ("flying", "cf21", 3.1), ("flying", "cf21bl", 3.45)],
)
def test_the_battery_shows_as_low_before_its_own_failsafe_fires(state, airframe, volts):
    drone = SimpleNamespace(state=FlightState(state), settings=SimpleNamespace(airframe=AIRFRAMES[airframe]))
    assert _low_volts(drone) == pytest.approx(volts)
