"""Crazyswarm's URIs as cflib takes them."""

import re
from collections.abc import Mapping
from itertools import count
from typing import NamedTuple

from gcs.model.addresses import parse_uri
from gcs.model.text_file import quote

_ANY_DONGLE = "radio://*/"


class Link(NamedTuple):
    uri: str  # with dongle 0 for `*`
    any_dongle: bool
    changes: tuple[str, ...]  # that the user should know of

    @property
    def channel(self) -> int:
        return int(parse_uri(self.uri).copter.split("/")[0])

    @property
    def is_wide(self) -> bool:
        """At 2M a signal covers the channels beside its own."""
        return "/2M/" in parse_uri(self.uri).copter

    def on_dongle(self, dongle: str) -> str:
        return f"radio://{dongle}/{self.uri.split('/', 3)[3]}"


def parse_link(text: str) -> Link:
    """Raises ValueError with the cause."""
    uri, _, query = text.lower().partition("?")
    changes = []
    if short := re.fullmatch("(radio://[^/]+/[^/]+/[^/]+/)([0-9a-f]{1,9})/?", uri):
        uri = short[1] + short[2].zfill(10)
        changes.append("Short address filled with leading zeros, as cflib does")
    options = [option for option in query.split("&") if option]
    kept = [o for o in options if uri.startswith("radio:") and re.fullmatch("rate_limit=[0-9]+", o)][:1]
    if dropped := [option for option in options if option not in kept]:
        changes.append(f"Dropped {quote('&'.join(dropped))} from the URI")
    plain = "?".join([uri.replace(_ANY_DONGLE, "radio://0/"), *kept])
    try:
        return Link(parse_uri(plain).text, uri.startswith(_ANY_DONGLE), tuple(changes))
    except ValueError as error:
        raise ValueError(str(error).replace(quote(plain), quote(text))) from None


def choose_dongles(links: Mapping[str, Link], *, dongle_per_channel: bool) -> dict[str, str]:
    """For each `*`: the dongle that serves its channel, or else one that it would disturb, or else a free one.

    Crazyswarm2 takes the least busy dongle for the last. No file says how many a lab has, so we assume enough.
    """
    served = [
        (d, link) for link in links.values() if not link.any_dongle and (d := parse_uri(link.uri).dongle)
    ]
    chosen = {}
    for name in sorted((name for name in links if links[name].any_dongle), key=lambda n: links[n].channel):
        link = links[name]
        fitting = [dongle for dongle, other in served if other.channel == link.channel]
        if not dongle_per_channel:
            fitting += [dongle for dongle, other in served if _are_neighbours(link, other)]
        busy = {dongle for dongle, _ in served}
        chosen[name] = fitting[0] if fitting else next(str(n) for n in count() if str(n) not in busy)
        served.append((chosen[name], link))
    return chosen


def _are_neighbours(one: Link, other: Link) -> bool:
    return abs(one.channel - other.channel) == 1 and (one.is_wide or other.is_wide)
