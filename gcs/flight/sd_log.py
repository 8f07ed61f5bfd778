"""One SD file for each flight: opened before take-off, closed on the ground, then fetched."""

import contextlib
import zlib

from gcs.flight.drone import Drone
from gcs.link.card import CardError
from gcs.link.crtp import LinkError
from gcs.link.memory import download_sd_file


async def open_file(drone: Drone) -> bool:
    """Returns once the file is open. False, with a warning, where the deck cannot log. That never stops a flight."""
    copter, card, drone.sd_left_open = drone.link.require(), drone.link.require_card(), False
    if "usd.canLog" not in copter.params or not await copter.get("usd.canLog"):
        drone.journal.say("no SD card with a config.txt, so only the radio logs this flight", "warning")
        return False
    try:
        await card.open()
    except CardError as error:
        drone.journal.say(f"only the radio logs this flight: {error}", "warning")
        return False
    if card.full:
        drone.journal.say(f"{card.name} is the card's last file; empty the card after this flight", "warning")
    return True


async def close_file(drone: Drone) -> bool:
    drone.sd_left_open = False
    try:
        await drone.link.require_card().close()
    except CardError as error:
        drone.journal.say(f"there is no SD file: {error}", "warning")
        return False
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
