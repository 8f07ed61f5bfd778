"""What the files of Crazyswarm and Crazyswarm2 say, in one form for both.

They are another program's files: unknown keys pass, and a robot or a side file that cannot be read becomes a note.
"""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from gcs.errors import Refused
from gcs.model.addresses import check_host
from gcs.model.text_file import quote, read_text
from gcs.model.yaml_file import Reader, as_items, as_pairs
from gcs.model.yaml_tree import Items, Node, Pairs, Scalar, fold, parse_yaml, refusal

_NEWEST_FILEVERSION = 3
_TYPES_FILE, _MOCAP_FILE = "crazyflieTypes.yaml", "motion_capture.yaml"
# With their keys in both formats, as `fold` spells them.
_LOST_SETTINGS = {
    "firmware parameters": ("firmware_params", "firmwareparams"),
    "logging": ("firmware_logging",),
    "initial positions": ("initial_position", "initialposition"),
    "battery limits": ("battery", "batteryvoltagewarning"),
    "reference frames": ("reference_frame",),
}

Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Robot:
    name: Scalar  # also its rigid body's
    uri: Node | None  # unchecked, since a robot that is left out needs none
    type_name: str
    lost_settings: frozenset[str]
    big_quad: bool
    own_tracker: bool  # Crazyswarm finds it among loose markers, so Motive may have no body for it
    single_marker: bool
    enabled: bool = True
    is_drone: bool = True
    type_is_missing_from: str | None = None


@dataclass
class Setup:
    robots: list[Robot] = field(default_factory=list)
    dongle_per_channel: bool = False  # the first Crazyswarm's rule
    optitrack: bool = False
    server: str | None = None
    notes: list[str] = field(default_factory=list)


def read_setup(path: Path) -> Setup:
    """A `crazyflies.yaml` and the files beside it. Raises Refused if it lists no robot."""
    setup = Setup()
    root = _load(path, setup)
    capture = _load_beside(path, _MOCAP_FILE, setup)
    if capture:
        _read_motive(capture, setup)
    if root.get("robots") is None and (entries := root.get("crazyflies")) is not None:
        if not _is_set(entries):
            raise refusal(entries, "there is no robot here; allCrazyflies.yaml may list them")
        setup.dongle_per_channel = True
        types = _load_beside(path, _TYPES_FILE, setup)
        _read_each(as_items(entries, "crazyflies"), lambda entry: _first_robot(entry, types), setup)
    else:
        version = _fileversion(root, setup)
        _read_each(_robots(root).pairs, lambda pair: _second_robot(pair, root, version, capture), setup)
    return setup


def line_of(node: Node) -> str:
    return f"line {node.place.rpartition(':')[2]}"


def lost_settings(robots: Iterable[Robot]) -> list[str]:
    """What these robots' files set and a lab file has no place for."""
    lost = {setting for robot in robots for setting in robot.lost_settings}
    return [setting for setting in _LOST_SETTINGS if setting in lost]


def _load(path: Path, setup: Setup) -> Pairs:
    repeated: list[Scalar] = []
    root = as_pairs(parse_yaml(read_text(path), str(path), repeated.append), "a Crazyswarm file")
    if repeated:
        keys = ", ".join(f"{quote(key.text)} ({line_of(key)})" for key in repeated)
        setup.notes.append(f"Repeated in {path.name}, where the last counts, as in Crazyswarm: {keys}.")
    # A ROS 2 parameter file has its content under the node's name.
    wrapped = (_follow(node, "ros__parameters") for _, node in root.pairs)
    return next((content for content in wrapped if isinstance(content, Pairs)), root)


def _load_beside(path: Path, name: str, setup: Setup) -> Pairs | None:
    try:
        return _load(path.parent / name, setup) if os.path.isfile(path.parent / name) else None
    except Refused as error:
        setup.notes.append(f"Not read: {error}.")
        return None


def _read_motive(capture: Pairs, setup: Setup) -> None:
    try:
        system = _required_text(capture, "type")
        setup.optitrack = system.lower().startswith("optitrack")
        if setup.optitrack:
            setup.server = _hostname(capture)
        else:
            setup.notes.append(
                f"{_MOCAP_FILE} is for {quote(system)}, but gcs reads only OptiTrack's Motive."
            )
    except Refused as error:
        setup.notes.append(f"Motive's address was not read: {error}.")


def _hostname(capture: Pairs) -> str:
    try:
        return check_host(_required_text(capture, "hostname"))
    except ValueError as error:
        raise refusal(capture.get("hostname") or capture, f"hostname: {error}") from None


def _required_text(capture: Pairs, key: str) -> str:
    text: str = Reader(Path()).value(_required(capture, key, "the file"), str, key)
    return text


def _read_each(entries: Iterable[Entry], read: Callable[[Entry], Robot], setup: Setup) -> None:
    for entry in entries:
        try:
            setup.robots.append(read(entry))
        except Refused as error:
            setup.notes.append(f"Left out: {error}.")


def _first_robot(entry: Node, types: Pairs | None) -> Robot:
    robot = as_pairs(entry, "a robot", ["id", "channel"])
    number, channel = _whole_number(robot, "id", 255), _whole_number(robot, "channel", 125)
    type_name = _text(robot, "type")
    kind = _follow(types, "crazyflieTypes", type_name)
    arrangement = _text(kind, "markerConfiguration")
    points = _follow(types, "markerConfigurations", arrangement, "points")
    return Robot(
        name=Scalar(robot.place, f"cf{number}"),
        uri=Scalar(robot.place, f"radio://*/{channel}/2M/E7E7E7E7{number:02X}"),
        type_name=type_name,
        lost_settings=_lost_in(robot, kind),
        big_quad=_switch(kind, "bigQuad", otherwise=False),
        own_tracker=bool(arrangement),
        single_marker=_is_single(points, type_name),
        type_is_missing_from=_TYPES_FILE if type_name and kind is None else None,
    )


def _fileversion(root: Pairs, setup: Setup) -> float:
    given = root.get("fileversion")
    version: float = 1 if given is None else Reader(Path()).value(given, float, "fileversion")
    if version > _NEWEST_FILEVERSION:
        setup.notes.append(
            f"Read fileversion {version:g} as {_NEWEST_FILEVERSION}, the newest that gcs knows."
        )
    return version


def _robots(root: Pairs) -> Pairs:
    if (listed := root.get("robots")) is not None:
        if not _is_set(listed):
            raise refusal(listed, "there is no robot here")
        return as_pairs(listed, "robots")
    if any(_follow(node, "uri") for _, node in root.pairs):  # the earliest files hold nothing else
        return root
    cause = "Crazyswarm's crazyflies.yaml has a key `robots` or `crazyflies`, and this has neither"
    raise refusal(root, f"{cause}; is it the right file?")


def _second_robot(pair: tuple[Scalar, Node], root: Pairs, version: float, capture: Pairs | None) -> Robot:
    name, entry = pair
    robot = as_pairs(entry, f"robot {quote(name.text)}", ["enabled", "uri"])
    type_name = _text(robot, "type")
    kind = _follow(root, "robot_types", type_name)
    tracking = _follow(kind, "motion_capture")
    own_tracker, marker = _uses_own_tracker(tracking, version), _text(tracking, "marker")
    points = _follow(capture, "marker_configurations", marker, "points")
    return Robot(
        name=name,
        uri=robot.get("uri"),
        type_name=type_name,
        lost_settings=_lost_in(robot, kind, root.get("all")),
        big_quad=_switch(kind, "big_quad", otherwise=False),
        own_tracker=own_tracker,
        single_marker=own_tracker and _is_single(points, marker) if kind else _is_single(None, type_name),
        enabled=_switch(robot, "enabled", otherwise=True),
        is_drone=_text(kind, "connection").lower() in ("", "crazyflie"),
        type_is_missing_from="robot_types" if type_name and kind is None else None,
    )


def _uses_own_tracker(settings: Node | None, version: float) -> bool:
    """Version 2 replaced `enabled` by `tracking`. A file that has only the other version's key means that."""
    tracking = _text(settings, "tracking").lower()
    if tracking and (version >= 2 or not _text(settings, "enabled")):
        return tracking == "librigidbodytracker"
    return _switch(settings, "enabled", otherwise=bool(_text(settings, "marker")))


def _is_single(points: Node | None, name: str) -> bool:
    """Without the points only a name can tell, such as the stock `default_single_marker`."""
    return len(points.pairs) == 1 if isinstance(points, Pairs) else "single" in name.lower()


def _lost_in(*owners: Node | None) -> frozenset[str]:
    return frozenset(
        setting
        for setting, keys in _LOST_SETTINGS.items()
        if any(_is_set(_follow(owner, key)) for owner in owners for key in keys)
    )


def _is_set(node: Node | None) -> bool:
    """Neither empty nor switched off."""
    if isinstance(node, Pairs):
        with suppress(Refused):
            return _switch(node, "enabled", otherwise=bool(node.pairs))
        return True
    return bool(node.items) if isinstance(node, Items) else node is not None and not node.null


def _follow(node: Node | None, *keys: str) -> Node | None:
    for key in keys:
        if not isinstance(node, Pairs):
            return None
        # To Crazyswarm, `CF21` and `cf21` are two types.
        node = next((value for name, value in node.pairs if name.text == key), node.get(fold(key)))
    return node


def _text(owner: Node | None, key: str) -> str:
    node = _follow(owner, key)
    return node.text if isinstance(node, Scalar) and not node.null else ""


def _required(owner: Pairs, key: str, label: str) -> Node:
    if (node := owner.get(key)) is None:
        raise refusal(owner, f"{label} lacks {key!r}")
    return node


def _switch(owner: Node | None, key: str, *, otherwise: bool) -> bool:
    if (node := _follow(owner, key)) is None:
        return otherwise
    text = _text(owner, key)
    return text == "1" if text in ("0", "1") else Reader(Path()).value(node, bool, key)


def _whole_number(robot: Pairs, key: str, largest: int) -> int:
    node, text = _required(robot, key, "this robot"), _text(robot, key)
    # As Crazyswarm's YAML reads it, since that is the copter which the lab flew: 010 is 8.
    if isinstance(node, Scalar) and not node.quoted and re.fullmatch("0[0-7]{1,9}|0x[0-9A-Fa-f]{1,9}", text):
        number = int(text, 16 if "x" in text else 8)
    else:
        number = Reader(Path()).value(node, int, key)
    if not 0 <= number <= largest:
        raise refusal(node, f"{key} must be from 0 to {largest}, not {text}")
    return number
