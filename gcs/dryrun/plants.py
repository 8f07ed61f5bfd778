"""Finding the plant that a user names, and the airframe that goes with it."""

from pathlib import Path

from gcs.errors import Refused
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.yaml_file import load_model
from gcs_sim.plant import PLANTS, PROPELLERS, Plant


def load_plant(name_or_path: str) -> Plant:
    if name_or_path in PLANTS:
        return PLANTS[name_or_path]
    if not Path(name_or_path).is_file():
        raise Refused(f"the plant '{name_or_path}' is not one of {', '.join(PLANTS)}, and is no file")
    return load_model(Path(name_or_path), Plant)


def default_airframe(plant: Plant) -> Airframe:
    """What the controller is told, which is nothing of how this plant differs from the usual one."""
    return AIRFRAMES["paper" if plant.ideal else "cf21" if plant.base == "cf21" else "lab"]


def plant_like(airframe: Airframe) -> Plant:
    """The plant that is just what the airframe says."""
    same = ["mass", "inertia", "center_of_mass", "drag"]
    if not airframe.ideal:
        same += ["motor_lag", "motor_delay", "battery_sag"]
    changes = {name: getattr(airframe, name) for name in same}
    if airframe.thrust_curve != PROPELLERS["original"][0]:
        changes["thrust_curve"] = airframe.thrust_curve
    return PLANTS["paper" if airframe.ideal else "lab"].model_copy(update=changes)
