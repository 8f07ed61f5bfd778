"""What a dry run takes place in: a set-up for the virtual lab, and the lab file that leads to it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from gcs.dryrun.plants import DEFAULT_PLANT, default_airframe, load_plant, plant_like
from gcs.errors import Refused
from gcs.link.budget import check_lab
from gcs.link.radios import radios_of
from gcs.logs.sd.config import config_text
from gcs.mission.compiler import made_for
from gcs.mission.file import Mission
from gcs.mission.legs import Place
from gcs.model.addresses import tuning_of
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.lab import DroneSettings, Lab, MocapSettings, RehearsalPolicy, SimulatedDrone
from gcs.model.volume import DEFAULT_VOLUME
from gcs_sim.faults import KINDS, Fault, parse_fault
from gcs_sim.lab import Setup, starting_places
from gcs_sim.plant import PLANTS, Dispersion, Plant, disperse

LOOPBACK = "127.0.0.1"
FIRST_PORT = 19850  # stands in a URI until a real port is known
_MADE_UP = 100  # the first dongle number for udp:// drones that share a radio


@dataclass(frozen=True)
class Scene:
    lab: Lab
    setup: Setup
    plant_name: str
    dispersion: Dispersion | None = None
    warnings: tuple[str, ...] = ()  # about the lab file's real addresses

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
            "fault_effects": {fault.kind: KINDS[fault.kind] for fault in self.setup.faults},  # for the report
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


def _on_loopback(lab: Lab, drones: Sequence[str], in_use: Sequence[str]) -> dict[str, DroneSettings]:
    """With the radios that those in use share."""
    settings = {
        name: lab.drones[name].model_copy(
            update={"uri": f"udp://{LOOPBACK}:{FIRST_PORT + n}", "dongle": None}
        )
        for n, name in enumerate(drones)
    }
    for number, radio in enumerate(radios_of(lab.in_use(in_use))):
        for place, name in enumerate(radio.drones if len(radio.drones) > 1 else (), start=1):
            keys = {key: getattr(settings[name], key) for key in DroneSettings.model_fields}
            keys["dongle"] = f"dongle{number}"
            made_up = f"radio://{_MADE_UP + number}/{2 * number}/2M/E7E7E7E7{place:02X}"
            stands_for = lab.drones[name].radio_uri if radio.broadcasts else made_up
            settings[name] = (
                SimulatedDrone(**keys, stands_for=stands_for) if radio.crowded else DroneSettings(**keys)
            )
    return settings


def make_scene(
    drones: Sequence[str],
    lab: Lab | None = None,
    plant: str | None = None,
    faults: Sequence[str] = (),
    airframe: Airframe | None = None,
    in_use: Sequence[str] | None = None,
) -> Scene:
    """A lab file gives the volume, airframes and shared radios; its addresses are never used.

    Without a named plant, each copter is a real one with its airframe's numbers. `airframe` is for want of a
    lab file, and is by default the plant's preset. Only the drones `in_use`, by default all, share radios.
    """
    bench = load_plant(plant or DEFAULT_PLANT)
    if lab is None:
        uris = {name: f"udp://{LOOPBACK}:{FIRST_PORT + n}" for n, name in enumerate(drones)}
        airframe = airframe or default_airframe(bench)
        settings = {n: DroneSettings(uri=uri, body=n, airframe=airframe) for n, uri in uris.items()}
        lab = Lab(mocap=MocapSettings(server=LOOPBACK), volume=DEFAULT_VOLUME, drones=settings)
    lab.require_drones(drones)

    settings = _on_loopback(lab, drones, in_use or drones)
    for name, drone in settings.items():
        if plant and bench.ideal != drone.airframe.ideal:
            settings[name] = drone.model_copy(update={"airframe": default_airframe(bench)})
    plants = {} if plant else {name: plant_like(drone.airframe) for name, drone in settings.items()}
    setup = Setup(
        plant=next(iter(plants.values()), bench),
        bodies={name: drone.body for name, drone in settings.items()},
        volume=(lab.volume.min, lab.volume.max),
        dongles={name: drone.dongle for name, drone in settings.items() if drone.dongle},
        plants=plants,
        faults=_faults(faults, drones),
        sd_config=config_text(),
        keep_truth=True,
        radio_ids={n: t.address[-1] for n, d in settings.items() if (t := tuning_of(d.radio_uri))},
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
    warnings = check_lab(lab, mission.drones) if lab else []  # by its real addresses, as for a real flight
    airframe = AIRFRAMES["lab"] if lab is None and made_for(mission, AIRFRAMES["lab"]) else None
    drones = list(dict.fromkeys([*mission.drones, *(lab.drones if lab else ())]))
    return replace(make_scene(drones, lab, plant, faults, airframe, mission.drones), warnings=tuple(warnings))
