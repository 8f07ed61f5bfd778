"""The whole virtual lab, with no I/O: datagrams and packets go in and come out through callbacks."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from gcs_sim.body import Body
from gcs_sim.cameras import Markers
from gcs_sim.crazyflie.copter import Crazyflie
from gcs_sim.drone import Drone
from gcs_sim.encounters import interact
from gcs_sim.faults import Fault
from gcs_sim.injector import Injector
from gcs_sim.motive import Motive
from gcs_sim.plant import Plant, Vector
from gcs_sim.radio import Dongle, RadioLink
from gcs_sim.timeline import Timeline

_CHIP_TO_APP = 0.001  # s


@dataclass(frozen=True)
class Setup:
    plant: Plant  # also sets the mocap and the radios
    bodies: Mapping[str, str]  # each drone's rigid body in Motive
    volume: tuple[Vector, Vector]
    dongles: Mapping[str, str] = field(default_factory=dict)  # drones with the same value share one
    plants: Mapping[str, Plant] = field(default_factory=dict)  # for drones that differ from `plant`
    seed: int = 0
    faults: tuple[Fault, ...] = ()
    sd_config: str | None = None
    keep_truth: bool = False
    natnet_version: tuple[int, int] = (4, 1)
    multicast: bool = False
    command_port: int = 0  # 0: any free one
    data_port: int = 0
    # The last address byte of each drone that has a stand-in dongle before it, which charges for the air.
    radio_ids: Mapping[str, int] = field(default_factory=dict)


def starting_places(count: int, volume: tuple[Vector, Vector]) -> list[Vector]:
    """A grid with 1 m between drones, from the middle of the floor outwards, first along y."""
    side = max(3, math.ceil(math.sqrt(count)))
    offsets = sorted((i - (side - 1) / 2 for i in range(side)), key=lambda offset: (abs(offset), -offset))
    (x0, y0, floor), (x1, y1, _) = volume
    return [((x0 + x1) / 2 + x, (y0 + y1) / 2 + y, floor) for x in offsets for y in offsets][:count]


class VirtualLab:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.timeline = Timeline()
        self.motive = Motive(
            list(setup.bodies.values()),
            setup.natnet_version,
            setup.plant.mocap_rate,
            setup.multicast,
            setup.data_port,
        )
        self.send_frame: Callable[[bytes], None] = lambda datagram: None  # set by the lab's host
        self.frames_lost = self.motive_down = self.bodies_swapped = False
        self.extra_mocap_latency = 0.0
        self.drones = self._build_drones()
        self.injector = Injector(self, setup.faults)
        self.injector.poll()
        self._last_transmit = 0.0
        self.timeline.at(0.0, self._expose, 0)

    def _build_drones(self) -> dict[str, Drone]:
        setup, plant = self.setup, self.setup.plant
        shared = {
            dongle: Dongle(1 / plant.shared_radio_rate)
            for dongle, users in Counter(setup.dongles.values()).items()
            if users > 1
        }
        drones = {}
        places = starting_places(len(setup.bodies), setup.volume)
        for number, (name, place) in enumerate(zip(setup.bodies, places, strict=True), start=1):
            seed = f"{setup.seed} {number}"
            body = Body(setup.plants.get(name, plant), place, setup.volume, seed, setup.keep_truth)
            copter = Crazyflie(body, self.timeline, setup.sd_config, setup.radio_ids.get(name, number))
            if name in setup.radio_ids:
                link = RadioLink(copter, Dongle(0.0), self.timeline, _CHIP_TO_APP)
            else:
                dongle = shared.get(setup.dongles.get(name, ""), Dongle(1 / plant.radio_rate))
                link = RadioLink(copter, dongle, self.timeline)
            drones[name] = Drone(body, copter, Markers(body, seed), link)
        return drones

    def _expose(self, frame: int) -> None:
        now, plant = self.timeline.now, self.setup.plant
        # On whole milliseconds, where a gyro of exactly 1 kHz has its steps.
        self.timeline.at(round((frame + 1) / plant.mocap_rate, 3), self._expose, frame + 1)
        for drone in self.drones.values():
            drone.body.run_until(now)
        if self.injector.waiting:
            self.injector.poll()
        sightings = [drone.markers.sight() for drone in self.drones.values()]
        if len(sightings) > 1:
            interact([drone.body for drone in self.drones.values()])
            if self.bodies_swapped:
                sightings[:2] = sightings[1], sightings[0]
        if self.motive_down:
            return
        self._last_transmit = max(now + plant.mocap_latency + self.extra_mocap_latency, self._last_transmit)
        datagram = self.motive.frame(sightings, now, self._last_transmit)
        if not self.frames_lost:
            self.timeline.at(self._last_transmit, self.send_frame, datagram)

    def verdicts(self) -> dict[str, dict[str, bool | float]]:
        """The `truth` object of a result."""
        return {name: drone.body.verdict() for name, drone in self.drones.items()}
