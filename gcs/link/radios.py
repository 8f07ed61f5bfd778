"""Which drones share which dongle, and what must not share a channel."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from gcs.errors import Refused
from gcs.link.swarm.rates import Member
from gcs.model.addresses import LAST_CHANNEL_OF_2_0, Tuning, parse_uri, tuning_of
from gcs.model.lab import DroneSettings
from gcs.model.platforms import BRUSHLESS

MOST_WITHOUT_BROADCAST = 2


class Radio(NamedTuple):
    name: str
    drones: Mapping[str, DroneSettings]

    @property
    def crowded(self) -> bool:
        return len(self.drones) > MOST_WITHOUT_BROADCAST

    @property
    def tunings(self) -> dict[str, Tuning]:
        """Of those that are reached by radio, or stand for one that is."""
        return {name: tuning for name, drone in self.drones.items() if (tuning := tuning_of(drone.radio_uri))}

    @property
    def broadcasts(self) -> bool:
        """Over plain UDP nothing is shared, so such drones are only budgeted as if it were."""
        return self.crowded and len(self.tunings) == len(self.drones)

    @property
    def simulated(self) -> bool:
        return any(drone.uri != drone.radio_uri for drone in self.drones.values())

    @property
    def members(self) -> dict[str, Member]:
        channels = {name: tuning.channel for name, tuning in self.tunings.items()}
        return {
            name: Member(channels.get(name, 0), drone.airframe.platform is BRUSHLESS)
            for name, drone in self.drones.items()
        }


def _names(drone: DroneSettings) -> set[str]:
    """By which the lab file refers to this drone's radio."""
    number = parse_uri(drone.radio_uri).dongle
    return ({f"radio://{number}"} if number else set()) | (
        {f"dongle {drone.dongle}"} if drone.dongle else set()
    )


def radios_of(drones: Mapping[str, DroneSettings]) -> list[Radio]:
    """In the lab file's order."""
    names = {name: _names(drone) for name, drone in drones.items()}
    groups: list[set[str]] = []
    for name in drones:
        joined = [group for group in groups if any(names[name] & names[other] for other in group)]
        groups = [group for group in groups if group not in joined] + [{name}.union(*joined)]
    order = list(drones).index
    return [
        Radio(max(names[first], default=drones[first].uri), {name: drones[name] for name in (first, *rest)})
        for first, *rest in sorted((sorted(group, key=order) for group in groups), key=lambda g: order(g[0]))
    ]


class Clash(NamedTuple):
    cause: str
    fix: str
    grave: bool  # it is on a channel that broadcasts, and so is refused
    drones: Collection[str] = ()  # that it concerns, where it is between two

    def __str__(self) -> str:
        return f"{self.cause}; {self.fix}"


def clashes(drones: Mapping[str, DroneSettings]) -> Iterator[Clash]:
    radios = radios_of(drones)
    for radio in radios:
        if radio.broadcasts:
            yield from _unfit_to_broadcast(radio)
    for one, other in itertools.combinations(radios, 2):
        yield from itertools.islice(_interference(one, other), 1)
    owners: dict[tuple[int, int], str] = {}
    for radio in radios:
        for name, (channel, _, address) in radio.tunings.items():
            if (owner := owners.setdefault((channel, address[-1]), name)) != name:
                yield Clash(
                    f"the addresses of {owner} and {name} on channel {channel} both end in {address[-1]:02X}, "
                    "by which a copter picks its own from broadcast poses",
                    "give one another last byte in cfclient, over USB",
                    radio.broadcasts,
                    (owner, name),
                )


def _unfit_to_broadcast(radio: Radio) -> Iterator[Clash]:
    for name, (channel, rate, _) in radio.tunings.items():
        if rate != "2M" or channel > LAST_CHANNEL_OF_2_0:
            yield Clash(
                f"{name} is at {rate} on channel {channel}, but {radio.name} serves {len(radio.drones)} drones "
                f"and so broadcasts, which needs 2M and a channel up to {LAST_CHANNEL_OF_2_0}",
                "change the copter's setting in cfclient, over USB, and then its URI",
                True,
            )
    if len({parse_uri(drone.radio_uri).dongle for drone in radio.drones.values()}) > 1:
        yield Clash(f"`dongle:` joins the drones of {radio.name} with another dongle's", "take it out", True)


def _interference(one: Radio, other: Radio) -> Iterator[Clash]:
    """At 2M a signal is two channels wide."""
    for here, there in itertools.product(one.tunings.values(), other.tunings.values()):
        if abs(here.channel - there.channel) <= ("2M" in (here.rate, there.rate)):
            where = (
                f"share channel {here.channel}"
                if here.channel == there.channel
                else f"are on the neighbouring channels {here.channel} and {there.channel}"
            )
            yield Clash(
                f"{one.name} and {other.name} {where}, where their packets collide",
                "give each dongle's drones a channel of their own, at least 2 from the next",
                one.broadcasts or other.broadcasts,
                (*one.drones, *other.drones),
            )


def check_channels(drones: Mapping[str, DroneSettings]) -> list[str]:
    """Raises Refused for a grave clash, and returns the others as warnings."""
    found = list(clashes(drones))
    for clash in found:
        if clash.grave:
            raise Refused(str(clash), cause=clash.cause, fix=clash.fix)
    return [str(clash) for clash in found]
