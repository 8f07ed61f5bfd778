"""One SD file for each flight: opened before take-off, closed on the ground, then fetched."""

import asyncio
import contextlib
import zlib

from gcs.flight.drone import Drone
from gcs.link.crtp import LinkError
from gcs.link.memory import download_sd_file

_CLOSING_SECONDS = 0.2  # the deck looks at its param at 20 Hz, and would miss a quick off and on


async def open_file(drone: Drone) -> bool:
    """False, with a warning, where the deck cannot log. That never stops a flight."""
    copter, drone.sd_left_open = drone.link.require(), False
    if "usd.canLog" not in copter.params or not await copter.get("usd.canLog"):
        drone.journal.say("no SD card with a config.txt, so only the radio logs this flight", "warning")
        return False
    if await copter.get("usd.logging"):
        await copter.set("usd.logging", 0)  # left open by a flight that lost its ground station
        await asyncio.sleep(_CLOSING_SECONDS)
    await copter.set("usd.logging", 1)
    return True


async def close_file(drone: Drone) -> bool:
    drone.sd_left_open = False
    try:
        await drone.link.require().set("usd.logging", 0)
    except LinkError:
        text = "the SD file is still open: switch the copter off by its button, or the file will be empty"
        drone.journal.say(text, "warning")
        drone.sd_left_open = True
        return False
    return True


async def fetch_file(drone: Drone) -> bytes | None:
    try:
        drone.journal.say("downloading the SD file")
        await drone.link.pace_telemetry(full=False)
        content = await download_sd_file(drone.link.require(), drone.journal.progress("download SD file"))
    except LinkError as error:
        drone.journal.say(
            f"the SD download failed ({error}); use a card reader and `gcs logs import`", "warning"
        )
        return None
    finally:
        with contextlib.suppress(LinkError):  # a new connection starts at the full rate anyway
            await drone.link.pace_telemetry(full=True)
    if zlib.crc32(content[:-4]).to_bytes(4, "little") == content[-4:]:
        drone.journal.say(f"downloaded the SD file, {len(content) / 1000:.0f} kB; its CRC matches")
    else:
        drone.journal.say(
            "the SD file fails its CRC; it is kept, but import the card's copy instead", "warning"
        )
    return content
