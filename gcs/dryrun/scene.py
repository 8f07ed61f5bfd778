"""What a dry run takes place in: a set-up for the virtual lab, and the lab file that leads to it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from gcs.dryrun.plants import DEFAULT_PLANT, default_airframe, load_plant, plant_like
from gcs.errors import Refused
from gcs.link.budget import budgets
from gcs.logs.sd.config import config_text
from gcs.mission.compiler import made_for
from gcs.mission.file import Mission
from gcs.mission.legs import Place
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.lab import DroneSettings, Lab, MocapSettings, RehearsalPolicy
from gcs.model.volume import DEFAULT_VOLUME
from gcs_sim.faults import Fault, parse_fault
from gcs_sim.lab import Setup, starting_places
from gcs_sim.plant import PLANTS, Dispersion, Plant, disperse

LOOPBACK = "127.0.0.1"
FIRST_PORT = 19850  # stands in a URI until a real port is known


@dataclass(frozen=True)
class Scene:
    lab: Lab
    setup: Setup
    plant_name: str
    dispersion: Dispersion | None = None

    def dispersed(self, dispersion: Dispersion | None, seed: int) -> "Scene":
        """This scene with a seed, and with each copter drawn from the dispersion, if one is given."""
        setup = replace(self.setup, seed=seed)
        if dispersion:
            plants = {
                name: disperse(setup.plants.get(name, setup.plant), dispersion, seed + (number << 48))
                for number, name in enumerate(setup.bodies)
            }
            setup = replace(setup, plant=next(iter(plants.values())), plants=plants)
        return replace(self, setup=setup, dispersion=dispersion)

    def served_at(self, command_port: int, data_port: int, ports: Mapping[str, int]) -> Lab:
        """The lab file for a virtual lab on these loopback ports."""
        mocap = MocapSettings(server=LOOPBACK, command_port=command_port, data_port=data_port)
        drones = {
            n: d.model_copy(update={"uri": f"udp://{LOOPBACK}:{ports[n]}"})
            for n, d in self.lab.drones.items()
        }
        return self.lab.model_copy(update={"mocap": mocap, "drones": drones})

    def starts(self) -> dict[str, Place]:
        places = starting_places(len(self.setup.bodies), self.setup.volume)
        yaw = math.radians(self.setup.plant.heading_deg)
        return {name: Place(place, yaw) for name, place in zip(self.setup.bodies, places, strict=True)}

    def provenance(self) -> dict[str, object]:
        faults = [str(fault) for fault in self.setup.faults]
        return {
            "plant": self.plant_name,
            "seed": self.setup.seed,
            "dispersion": self.dispersion,
            "faults": faults,
        }


def _faults(texts: Sequence[str], drones: Sequence[str]) -> tuple[Fault, ...]:
    try:
        faults = tuple(map(parse_fault, texts))
    except ValueError as error:
        raise Refused(f"--fault {error}") from None
    for fault in faults:
        if fault.drone not in (None, *drones):
            raise Refused(f"--fault '{fault}': there is no drone {fault.drone}")
        if fault.kind == "body-swap" and len(drones) < 2:
            raise Refused(f"--fault '{fault}' takes two drones")
    return faults


def make_scene(
    drones: Sequence[str],
    lab: Lab | None = None,
    plant: str | None = None,
    faults: Sequence[str] = (),
    airframe: Airframe | None = None,
) -> Scene:
    """A lab file gives the volume, airframes and shared radios; its addresses are never used.

    Without a named plant, each copter is a real one with its airframe's numbers. `airframe` is for want of a
    lab file, and is by default the plant's preset.
    """
    bench = load_plant(plant or DEFAULT_PLANT)
    if lab is None:
        uris = {name: f"udp://{LOOPBACK}:{FIRST_PORT + n}" for n, name in enumerate(drones)}
        airframe = airframe or default_airframe(bench)
        settings = {n: DroneSettings(uri=uri, body=n, airframe=airframe) for n, uri in uris.items()}
        lab = Lab(mocap=MocapSettings(server=LOOPBACK), volume=DEFAULT_VOLUME, drones=settings)
    lab.require_drones(drones)

    dongles = {
        name: f"dongle{n}"
        for n, radio in enumerate(budgets(lab.drones))
        for name in radio.drones
        if radio.drones[1:]
    }
    settings = {}
    for number, name in enumerate(drones):
        changes: dict[str, object] = {
            "uri": f"udp://{LOOPBACK}:{FIRST_PORT + number}",
            "dongle": dongles.get(name),
        }
        if plant and bench.ideal != lab.drones[name].airframe.ideal:
            changes["airframe"] = default_airframe(bench)
        settings[name] = lab.drones[name].model_copy(update=changes)
    plants = {} if plant else {name: plant_like(drone.airframe) for name, drone in settings.items()}
    setup = Setup(
        plant=next(iter(plants.values()), bench),
        bodies={name: drone.body for name, drone in settings.items()},
        volume=(lab.volume.min, lab.volume.max),
        dongles={name: dongles[name] for name in drones if name in dongles},
        plants=plants,
        faults=_faults(faults, drones),
        sd_config=config_text(),
        keep_truth=True,
    )
    dry = {
        "mocap": MocapSettings(server=LOOPBACK),
        "drones": settings,
        "rehearsal": RehearsalPolicy(required=False),
    }
    name = plant or _name_of(setup.plant, next(iter(settings.values())).airframe)
    return Scene(lab.model_copy(update=dry), setup, name)


def _name_of(plant: Plant, airframe: Airframe) -> str:
    known = next((name for name, other in PLANTS.items() if other == plant), None)
    return known or f"{'paper' if plant.ideal else plant.base} with the airframe {airframe.name}"


def mission_scene(
    mission: Mission, lab: Lab | None = None, plant: str | None = None, faults: Sequence[str] = ()
) -> Scene:
    """Without a lab file, a mission whose table or parameters were made for the airframe `lab` flies on that.

    A lab file's other drones stand on the floor too, at the places after those of the mission's.
    """
    airframe = AIRFRAMES["lab"] if lab is None and made_for(mission, AIRFRAMES["lab"]) else None
    drones = list(dict.fromkeys([*mission.drones, *(lab.drones if lab else ())]))
    return make_scene(drones, lab, plant, faults, airframe)
