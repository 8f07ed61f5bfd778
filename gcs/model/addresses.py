"""What drones and hosts are called. Each check raises ValueError with the cause."""

import re
from ipaddress import IPv4Address
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field

from gcs.model.text_file import quote

NAME_PATTERN = "^[A-Za-z0-9][A-Za-z0-9_-]{0,31}$"

_RADIO = re.compile(
    r"([0-9]{1,9}|[0-9A-F]{10,32})/([0-9]{1,3})(?:/(250K|1M|2M)(?:/([0-9A-F]{10}))?)?/?(\?RATE_LIMIT=[0-9]+)?"
)
LAST_CHANNEL_OF_2_0 = 100
_FORMS = {
    "radio": "radio://DONGLE/CHANNEL/RATE/ADDRESS, with a channel up to 125, a rate of 250K, 1M or 2M "
    "and ten hex digits, as in radio://0/80/2M/E7E7E7E701",
    "udp": "udp://HOST:PORT",
    "usb": "usb://NUMBER",
}


class Uri(NamedTuple):
    text: str  # in the letter case that cflib needs: it takes `1m` for 2M
    copter: str  # equal for all URIs that reach the same copter
    dongle: str | None = None


def parse_uri(text: str) -> Uri:
    scheme, separator, rest = text.lower().partition("://")
    if not separator or scheme not in _FORMS:
        raise ValueError(f"{quote(text)} must start with radio://, udp:// or usb://")
    if scheme == "radio" and (radio := _RADIO.fullmatch(rest.upper())) and int(radio[2]) <= 125:
        dongle, channel, rate, address, query = radio.groups()
        return Uri(
            f"radio://{rest.partition('?')[0].upper().rstrip('/')}{(query or '').lower()}",
            f"{int(channel)}/{rate or '2M'}/{address or 'E7E7E7E7E7'}",
            str(int(dongle)) if len(dongle) < 10 else dongle,
        )
    if scheme == "udp" and (udp := re.fullmatch(r"(.+):([0-9]{1,5})/?", rest)) and 0 < int(udp[2]) < 65536:
        uri = f"udp://{check_host(udp[1])}:{int(udp[2])}"
        return Uri(uri, uri.replace("//localhost:", "//127.0.0.1:"))
    if scheme == "usb" and re.fullmatch("[0-9]{1,3}", rest):
        return Uri(f"usb://{int(rest)}", f"usb://{int(rest)}")
    raise ValueError(f"{quote(text)} is not of the form {_FORMS[scheme]}")


class Tuning(NamedTuple):
    channel: int
    rate: str
    address: bytes


def tuning_of(uri: str) -> Tuning | None:
    """None unless it is a radio:// URI."""
    parsed = parse_uri(uri)
    if parsed.dongle is None:
        return None
    channel, rate, address = parsed.copter.split("/")
    return Tuning(int(channel), rate, bytes.fromhex(address))


def radio_warning(uri: str) -> str | None:
    """`radio_trouble` as one sentence."""
    return "; ".join(radio_trouble(uri) or ()) or None


def radio_trouble(uri: str) -> tuple[str, str] | None:
    """What a Crazyradio 2.0 ignores in this URI, and the fix. Only the older Crazyradio PA can use it."""
    if (tuning := tuning_of(uri)) is None:
        return None
    channel, rate, _ = tuning
    ignored = ["at 250K"] * (rate == "250K") + [f"on channel {channel}"] * (channel > LAST_CHANNEL_OF_2_0)
    if not ignored:
        return None
    return (
        f"a Crazyradio 2.0 sends nothing {' or '.join(ignored)}",
        "unless yours is a Crazyradio PA, "
        f"set the copter to 2M and a channel up to {LAST_CHANNEL_OF_2_0} in cfclient, over USB",
    )


def check_ipv4(text: str) -> str:
    try:
        return str(IPv4Address(text))
    except ValueError:
        raise ValueError(f"{quote(text)} is not an IPv4 address: four numbers, no leading zeros") from None


def check_host(text: str) -> str:
    if re.fullmatch("[0-9.,]+", text):
        return check_ipv4(text)
    if not re.fullmatch(r"([A-Za-z0-9_-]{1,63}\.)*[A-Za-z0-9_-]{1,63}\.?", text):
        raise ValueError(f"{quote(text)} is not an IPv4 address or a host name (without a port)")
    return text.lower()


def check_drone_name(name: str) -> str:
    """Names become file names and log topics."""
    if not re.fullmatch(NAME_PATTERN, name):
        raise ValueError(
            f"the name {quote(name)} must be up to 32 ASCII letters, digits, - and _, "
            "and start with a letter or digit"
        )
    return name


DroneName = Annotated[
    str, AfterValidator(check_drone_name), Field(json_schema_extra={"pattern": NAME_PATTERN})
]
