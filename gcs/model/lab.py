"""The lab file: where Motive and the drones are, and the rules of the room."""

import os
import re
from collections.abc import Iterable
from ipaddress import IPv4Address
from pathlib import Path
from typing import Literal, Self

import yaml
from pydantic import Field, field_validator, model_validator

from gcs.errors import Refused
from gcs.model.addresses import DroneName, check_host, check_ipv4, parse_uri
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.base import FileModel, Invalid
from gcs.model.storage import write_whole
from gcs.model.text_file import quote
from gcs.model.volume import Volume
from gcs.model.yaml_file import Reader, as_pairs, load_model, load_tree
from gcs.model.yaml_tree import Node, Scalar, refusal


class MocapSettings(FileModel):
    server: str = Field(description="the address of the PC that runs Motive")
    up_axis: Literal["y", "z"] = Field(default="y", description="Motive's streaming setting")
    command_port: int = Field(default=1510, ge=1, le=65535)
    data_port: int | None = Field(
        default=None, ge=1, le=65535, description="as Motive announces it, else 1511"
    )
    multicast_group: str | None = Field(
        default=None, description="as Motive announces it, else 239.255.42.99"
    )
    interface: str | None = Field(
        default=None, description="our address that faces Motive; by default from the route"
    )
    natnet_version: str | None = Field(
        default=None, description='such as "4.1", where Motive announces a wrong one'
    )

    @field_validator("server")
    @classmethod
    def _is_host(cls, text: str) -> str:
        return check_host(text)

    @field_validator("interface")
    @classmethod
    def _is_address(cls, text: str | None) -> str | None:
        return text and check_ipv4(text)

    @field_validator("multicast_group")
    @classmethod
    def _is_group(cls, text: str | None) -> str | None:
        if text and not IPv4Address(check_ipv4(text)).is_multicast:
            raise ValueError(f"{text} is not a multicast address (224.0.0.0 to 239.255.255.255)")
        return text

    @field_validator("natnet_version")
    @classmethod
    def _is_version(cls, text: str | None) -> str | None:
        if text and not re.fullmatch(r"[0-9]{1,2}([.,][0-9]{1,3}){1,3}", text):
            raise ValueError(f"{quote(text)} is not a version such as 4.1")
        return text and text.replace(",", ".")


class DroneSettings(FileModel):
    uri: str = Field(description="a cflib URI: radio://…, udp://… or usb://…")
    body: str = Field(description="the rigid body's name in Motive; by default, the drone's")
    airframe: Airframe = Field(
        default=AIRFRAMES["lab"],
        description="cf21, cf21plus, cf21bl, lab, paper, an airframe file, or its keys",
    )
    position_only: bool = Field(default=False, description="never forward the body's attitude")
    pose_rate: float | None = Field(
        default=None, ge=50, le=360, description="Hz, most poses to forward; default all"
    )
    dongle: str | None = Field(
        default=None, description="for udp:// drones: those with one name share a radio"
    )
    table: Path | None = Field(
        default=None, description="from `gcs calibrate` or `gcs learn`, for its flips that name none"
    )

    @field_validator("uri")
    @classmethod
    def _is_uri(cls, text: str) -> str:
        return parse_uri(text).text

    @property
    def radio_uri(self) -> str:
        """By which its dongle, channel and address are known."""
        return self.uri


class SimulatedDrone(DroneSettings):
    """In a dry run, for a drone whose poses are broadcast. No file can name one."""

    stands_for: str = Field(exclude=True)

    @property
    def radio_uri(self) -> str:
        return self.stands_for


Drones = dict[DroneName, DroneSettings]


def check_drones_differ(drones: Drones) -> Drones:
    owners: dict[tuple[str, str], str] = {}
    for name, drone in drones.items():
        for key, value, what in (
            ("uri", parse_uri(drone.uri).copter, "reach the same copter; give each its own address"),
            ("body", drone.body, f"have the same body {quote(drone.body)}; give each its own"),
        ):
            if (owner := owners.setdefault((key, value), name)) != name:
                raise Invalid(f"{owner} and {name} {what}", name, key)
    return drones


class RehearsalPolicy(FileModel):
    required: bool = Field(
        default=True, description="fly no flip whose plan and airframe have not passed a rehearsal"
    )
    runs: int = Field(default=100, ge=1, le=10_000)
    successes: int = Field(default=99, ge=1, le=10_000)
    dispersion: Literal["normal", "wide"] = "normal"

    @model_validator(mode="after")
    def _can_pass(self) -> Self:
        if self.successes > self.runs:
            cause = f"successes ({self.successes}) cannot exceed runs ({self.runs}); set both"
            raise Invalid(cause, "successes" if "successes" in self.model_fields_set else "runs")
        return self

    def is_met(self, successes: int, runs: int) -> bool:
        """By the rate alone."""
        return successes * self.runs >= self.successes * runs


class Lab(FileModel):
    version: Literal[1] = 1
    mocap: MocapSettings
    volume: Volume
    drones: Drones = Field(min_length=1)
    rehearsal: RehearsalPolicy = RehearsalPolicy()
    separation: float = Field(
        default=0.4, ge=0.2, le=5, description="m, least horizontal distance between drones"
    )
    radio_mode: Literal["inline", "legacy"] = Field(
        default="inline",
        description="for a dongle with more than two drones; legacy for a Crazyradio PA with development firmware",
    )

    _differ = field_validator("drones")(check_drones_differ)

    def require_drones(self, names: Iterable[str]) -> None:
        if unknown := [name for name in names if name not in self.drones]:
            raise Refused(
                f"the mission's drone {unknown[0]} is not in the lab file, which has {', '.join(self.drones)}"
            )

    def in_use(self, names: Iterable[str]) -> Drones:
        """These drones, in the lab file's order."""
        wanted = set(names)
        return {name: drone for name, drone in self.drones.items() if name in wanted}


def load_airframe(name_or_path: str | Path) -> Airframe:
    """A preset by its name, such as "cf21", or an airframe file. Raises Refused with the line at fault."""
    if isinstance(name_or_path, str) and (preset := AIRFRAMES.get(name_or_path.strip().lower())):
        return preset
    if not os.path.exists(name_or_path):
        raise Refused(_no_airframe(str(name_or_path), Path(name_or_path)))
    return load_model(Path(name_or_path), Airframe)


def save_airframe(airframe: Airframe, path: Path, comment: str) -> None:
    fields = airframe.model_dump(mode="json", exclude_none=True)
    text = yaml.safe_dump(fields, sort_keys=False, default_flow_style=None)
    write_whole(path, f"# {comment}\n{text}".encode())


def _no_airframe(name: str, path: Path) -> str:
    return f"the airframe {quote(name)} is not a preset ({', '.join(AIRFRAMES)}), and there is no file {path}"


def load_lab(path: Path) -> Lab:
    plain = Reader(path.parent)

    def airframe(node: Node) -> Airframe:
        if not isinstance(node, Scalar):
            return plain.model(node, Airframe, "airframe")
        if preset := AIRFRAMES.get(node.text.lower()):
            return preset
        file = plain.value(node, Path, "airframe")
        if not os.path.isfile(file):
            raise refusal(node, _no_airframe(node.text, file))
        return load_model(file, Airframe)

    def drones(node: Node) -> dict[str, DroneSettings]:
        reader = Reader(path.parent, {Airframe: airframe})
        return {
            name.text: reader.model(settings, DroneSettings, f"drone {quote(name.text)}", body=name.text)
            for name, settings in as_pairs(node, "drones").pairs
        }

    reader = Reader(path.parent, {Drones: drones})
    return reader.model(load_tree(path), Lab, "the lab file")


def dump_lab(lab: Lab) -> str:
    """YAML that needs no other file, and loads back equal."""
    return yaml.safe_dump(
        lab.model_dump(mode="json", exclude_none=True), sort_keys=False, default_flow_style=None
    )
