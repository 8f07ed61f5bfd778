"""What a Crazyradio's firmware can do, by the release number that it gives on USB (`bcdDevice`)."""

from gcs.link.dongle import DongleError
from gcs.link.swarm.rates import INLINE, LEGACY, Mode

LEGACY_ONLY = (
    "it has only the legacy mode, which is slower than `gcs check` and dry runs assume",
    "set `radio_mode: legacy` in the lab file",
)
# cflib reads the last as version 99.55, so "5.1 or later" by its number would take a PA for a 2.0.
_FIRST_OF_2_0, _FIRST_INLINE, _PA_DEVELOPMENT, _FIRST_PA_BROADCAST = 0x0100, 0x0501, 0x9900, 0x9955


def best_mode(release: int) -> Mode | None:
    """None if it cannot broadcast. Early firmware of a 2.0 repeats broadcasts, and may misaddress them."""
    if release >= _PA_DEVELOPMENT:
        return LEGACY if release >= _FIRST_PA_BROADCAST else None
    return INLINE if release >= _FIRST_INLINE else None


def describe(release: int) -> str:
    major, minor = divmod(release, 0x100)
    if release >= _PA_DEVELOPMENT:
        return f"Crazyradio PA with development firmware {major:x}.{minor:x}"
    return f"Crazyradio {'2.0' if release >= _FIRST_OF_2_0 else 'PA'} with firmware {major:x}.{minor:x}"


def carries(release: int) -> str:
    if mode := best_mode(release):
        return f"carries up to {mode.most_drones} drones in {mode.name} mode, by an estimate"
    return "cannot broadcast, and so carries two drones at most"


class CannotBroadcast(DongleError):
    def __init__(self, name: str, release: int) -> None:
        better = (
            "update its firmware to"
            if _FIRST_OF_2_0 <= release < _PA_DEVELOPMENT
            else "use a Crazyradio 2.0 with firmware"
        )
        super().__init__(
            f"radio://{name} is a {describe(release)}, which {carries(release)}",
            f"{better} 5.1 or later, or give the other drones another dongle",
        )
