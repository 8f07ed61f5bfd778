"""The parts of one virtual drone."""

from dataclasses import dataclass

from gcs_sim.body import Body
from gcs_sim.cameras import Markers
from gcs_sim.crazyflie.copter import Crazyflie
from gcs_sim.radio import RadioLink


@dataclass(frozen=True)
class Drone:
    body: Body
    copter: Crazyflie
    markers: Markers
    radio: RadioLink
