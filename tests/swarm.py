"""Labs whose dongles serve many drones."""

from gcs.model.airframe import AIRFRAMES
from gcs.model.lab import DroneSettings, Lab, MocapSettings
from gcs.model.volume import Volume


def swarm_lab(count, per_dongle=16, airframe="cf21", uris=(), **keys):
    """`uris` replace those of the drones that they name."""
    drones = {}
    for number in range(count):
        name, dongle = f"cf{number + 1}", number // per_dongle
        uri = dict(uris).get(name, f"radio://{dongle}/{80 + 2 * dongle}/2M/E7E7E7E7{number + 1:02X}")
        drones[name] = DroneSettings(uri=uri, body=name, airframe=AIRFRAMES[airframe])
    keys.setdefault("volume", Volume(min=(-4, -4, 0), max=(4, 4, 2.5)))
    return Lab(mocap=MocapSettings(server="127.0.0.1"), drones=drones, **keys)
