"""The virtual lab in another process, reached through cflib and a stand-in for the USB dongle."""

import threading
from contextlib import asynccontextmanager, contextmanager
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

from gcs.dryrun.lab_process import lab_process
from gcs.dryrun.scene import make_scene
from gcs.model.airframe import AIRFRAMES
from gcs.model.lab import DroneSettings, Lab, MocapSettings
from gcs.model.volume import DEFAULT_VOLUME
from gcs.service.real_world import real_world
from gcs_sim.dongle import PA, UsbBus
from gcs_sim.dongle_air import Receiver

CHANNEL = 80
NO_AIR = {"radio_delay": 0, "radio_rate": 1e5, "shared_radio_rate": 1e5}  # the stand-in charges for it


def address(number):
    return f"E7E7E7E7{number + 1:02X}"


def uri(number, dongle=0):
    return f"radio://{dongle}/{CHANNEL}/2M/{address(number)}"


def radio_threads():
    return [thread for thread in threading.enumerate() if thread.name in ("RadioDriverThread", "cflib")]


@contextmanager
def usb_bus(ports=()):
    """An empty bus in place of the real one, with a copter's radio in the air for each UDP port."""
    receivers = [Receiver(port, CHANNEL, address(number)) for number, port in enumerate(ports)]
    bus = UsbBus(receivers)
    try:
        with mock.patch("usb.core.find", bus.find), mock.patch("libusb_package.get_libusb1_backend"):
            yield bus, receivers
    finally:
        for receiver in receivers:
            receiver.close()


def radio_lab_file(count, airframe="lab"):
    drones = {
        f"cf{n + 1}": DroneSettings(uri=uri(n), body=f"cf{n + 1}", airframe=AIRFRAMES[airframe])
        for n in range(count)
    }
    return Lab(mocap=MocapSettings(server="127.0.0.1"), volume=DEFAULT_VOLUME, drones=drones)


@asynccontextmanager
async def radio_lab(count, airframe="lab", release=PA):
    """Drones cf1, cf2, … on one dongle."""
    lab = radio_lab_file(count, airframe)
    scene = make_scene(list(lab.drones), lab)
    plants = {name: plant.model_copy(update=NO_AIR) for name, plant in scene.setup.plants.items()}
    scene = replace(scene, setup=replace(scene.setup, plant=plants["cf1"], plants=plants))
    async with lab_process(scene) as virtual, real_world() as world:
        ports = [int(drone.uri.rpartition(":")[2]) for drone in virtual.lab.drones.values()]
        with usb_bus(ports) as (bus, receivers):
            yield SimpleNamespace(
                lab=virtual.lab.model_copy(update={"drones": lab.drones}),
                world=world,
                truth=virtual.truth,
                bus=bus,
                dongle=bus.plug(release=release),
                receivers=receivers,
            )
