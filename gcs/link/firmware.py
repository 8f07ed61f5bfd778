"""What a Crazyradio's firmware can do, by the release number that it gives on USB (`bcdDevice`)."""

from gcs.link.swarm.rates import INLINE, LEGACY, Mode

UPDATE = "use a Crazyradio 2.0 with firmware 5.1 or later, or give the other drones another dongle"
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
