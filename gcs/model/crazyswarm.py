"""A Crazyswarm set-up as the drones of a lab file, with notes on all that was changed or lost."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

from gcs.errors import Refused
from gcs.model.addresses import NAME_PATTERN, parse_uri
from gcs.model.airframe import AIRFRAMES
from gcs.model.crazyswarm_files import Robot, line_of, lost_settings, read_setup
from gcs.model.crazyswarm_radio import Link, choose_dongles, parse_link
from gcs.model.lab import Drones, DroneSettings
from gcs.model.text_file import quote
from gcs.model.yaml_file import Reader
from gcs.model.yaml_tree import fold, refusal

# A type has no key for the kind of copter, so only its name can tell. A plain `cf21` does not: labs keep
# that name from Crazyswarm2's example, whatever they fly.
_PRESET_BY_TYPE = {
    "cf21bl": re.compile(r"brushless|2[._]?1[-_ ]?bl(?![a-z])"),
    "cf21plus": re.compile(r"2[._]?1[-_ ]?(plus|\+)"),
}
_OTHER_PLATFORMS = re.compile("bolt|flapper|big.?quad")  # which may be brushless too
_MOST_NAMES = 10  # in one note
_LONGEST_STEM = 28  # leaves room in a drone's name for a number

Remarks = defaultdict[str, list[str]]  # each with the robots that it is about


@dataclass(frozen=True)
class Fleet:
    drones: Drones  # one whose type names no preset has the default airframe
    disabled: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    server: str | None = None  # Motive's address
    z_up: bool = False  # known to be Motive's streaming setting


def import_fleet(path: Path) -> Fleet:
    """Raises Refused, with each cause, if no robot of this `crazyflies.yaml` can be a drone."""
    setup = read_setup(path)
    remarks: Remarks = defaultdict(list)
    wanted, disabled = _select(setup.robots, remarks)
    robots, links = _connect(wanted, remarks, setup.notes)
    if not robots:
        raise Refused("\n".join([f"{path}: no robot can be taken.", *setup.notes, *_sentences(remarks)]))
    dongles = choose_dongles(links, dongle_per_channel=setup.dongle_per_channel)
    drones = {}
    for name, robot in robots.items():
        uri = links[name].on_dongle(dongles[name]) if name in dongles else links[name].uri
        drone = DroneSettings(uri=uri, body=robot.name.text, position_only=robot.single_marker)
        preset = _named_preset(robot)
        drones[name] = drone.model_copy(update={"airframe": AIRFRAMES[preset]}) if preset else drone
        for remark in (*links[name].changes, *_remarks_on(robot)):
            remarks[remark].append(name)
        if name != drone.body:
            remarks["Renamed, with the old name as the body's"].append(f"{quote(drone.body)} to {name}")
    notes = [*setup.notes, *_sentences(remarks)]
    if dongles:
        places = dict.fromkeys(
            f"{dongle} for channel {links[name].channel}" for name, dongle in dongles.items()
        )
        notes.append(f"Dongle numbers filled in: {', '.join(places)}.")
    if lost := lost_settings(robots.values()):
        notes.append(f"Not carried over: {', '.join(lost)}.")
    # Crazyswarm2 works with z up, and takes Motive's axes as they come.
    return Fleet(drones, disabled, notes, setup.server, z_up=setup.optitrack)


def load_crazyflies(path: Path) -> tuple[dict[str, DroneSettings], list[str]]:
    """The drones of `import_fleet`, and the names of the robots left out as not enabled."""
    fleet = import_fleet(path)
    return fleet.drones, fleet.disabled


def listed(names: Sequence[str]) -> str:
    """Short enough for a note, whatever the fleet's size."""
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


def _sentences(remarks: Remarks) -> list[str]:
    return [f"{remark}: {listed(names)}." for remark, names in remarks.items()]


def _shown(robot: Robot) -> str:
    return robot.name.text if re.fullmatch(NAME_PATTERN, robot.name.text) else quote(robot.name.text)


def _select(robots: Sequence[Robot], remarks: Remarks) -> tuple[list[Robot], list[str]]:
    """The robots that should become drones, and the names of those left out as not enabled."""
    some_enabled = any(robot.enabled and robot.is_drone for robot in robots)
    wanted, disabled = [], []
    for robot in robots:
        if not robot.is_drone:
            remarks["Left out, as they are no drones"].append(_shown(robot))
        elif some_enabled and not robot.enabled:
            disabled.append(robot.name.text)
            remarks["Left out, as they are not enabled"].append(_shown(robot))
        elif robot.big_quad and not _named_preset(robot):
            remarks["Left out, as they are big quads, which no preset fits"].append(_shown(robot))
        else:
            wanted.append(robot)
            if not some_enabled:
                remarks["No drone is enabled, so the disabled ones count"].append(_shown(robot))
    return wanted, disabled


def _connect(
    wanted: Iterable[Robot], remarks: Remarks, notes: list[str]
) -> tuple[dict[str, Robot], dict[str, Link]]:
    """The robots with a copter and a body of their own, and their links, by their names in the lab file."""
    robots, links = [], []
    owners: dict[tuple[str, str], Robot] = {}
    for robot in wanted:
        try:
            link = _link(robot)
        except Refused as error:
            notes.append(f"Left out: {error}.")
            continue
        claims = [("copter", parse_uri(link.uri).copter), ("body", robot.name.text)]
        if taken := next((claim for claim in claims if claim in owners), None):
            remark = f"Left out, as they have the same {taken[0]} as {_shown(owners[taken])}"
            remarks[remark].append(f"{_shown(robot)} ({line_of(robot.name)})")
            continue
        owners |= dict.fromkeys(claims, robot)
        robots.append(robot)
        links.append(link)
    names = _drone_names([robot.name.text for robot in robots])
    return dict(zip(names, robots, strict=True)), dict(zip(names, links, strict=True))


def _link(robot: Robot) -> Link:
    reader = Reader(Path())
    reader.value(robot.name, str, "a robot's name")  # must pass as a body's in the lab file
    if robot.uri is None:
        raise refusal(robot.name, f"robot {quote(robot.name.text)} lacks 'uri'")
    try:
        return parse_link(reader.value(robot.uri, str, "uri"))
    except ValueError as error:
        raise refusal(robot.uri, str(error)) from None


def _drone_names(bodies: Sequence[str]) -> list[str]:
    """Legal, and different even as keys of a lab file, which ignore case. A legal name has first claim."""
    owners = {fold(body): body for body in reversed(bodies) if re.fullmatch(NAME_PATTERN, body)}
    names = []
    for body in bodies:
        name = body
        if owners.get(fold(body)) != body:
            letters = unicodedata.normalize("NFKD", body).encode("ascii", "ignore").decode()
            stem = re.sub("[^A-Za-z0-9-]+", "_", letters).strip("_-")[:_LONGEST_STEM] or "drone"
            name = next(n for n in chain([stem], (f"{stem}_{i}" for i in count(2))) if fold(n) not in owners)
            owners[fold(name)] = body
        names.append(name)
    return names


def _named_preset(robot: Robot) -> str | None:
    kind = robot.type_name.lower()
    if _OTHER_PLATFORMS.search(kind):
        return None
    return next((name for name, words in _PRESET_BY_TYPE.items() if words.search(kind)), None)


def _remarks_on(robot: Robot) -> Iterator[str]:
    if place := robot.type_is_missing_from:
        yield f"Only the name is known of the type {quote(robot.type_name)}, which is not in {place}"
    if robot.own_tracker:
        yield "Crazyswarm's own marker tracker is not used, so Motive must stream a rigid body for each of"
    if robot.single_marker:
        yield "Single marker, so position only"
