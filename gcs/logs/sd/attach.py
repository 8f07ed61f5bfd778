"""Attaches files from a card reader to the run that they were logged in."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import orjson

from gcs.errors import Refused
from gcs.logs import files
from gcs.logs.run import Run, review
from gcs.logs.sd.reader import read_sd
from gcs.logs.sd.track import sd_track
from gcs.model.storage import write_whole


def attach(run: Run, path: Path, drones: Sequence[str] = ()) -> tuple[str, Path]:
    """Copies the file into the run, once. Gives the drone that flew it, and the copy."""
    log = read_sd(path)
    if not log.verified:
        raise Refused(
            f"{path}: {log.problems[0]}; copy it from the card again, or see what is left with `gcs report`"
        )
    try:
        track = sd_track(log)
    except Refused as error:
        raise Refused(f"{path}: {error}") from None
    candidates = drones or run.drones
    fits = [(placed[1], drone) for drone in candidates if (placed := run.place(drone, track))]
    if not fits:
        names = " or ".join(candidates) or "any drone"
        raise Refused(f"{path} is from another flight: it does not match what {names} sent in {run.folder}")
    _, drone = min(fits)
    data = path.read_bytes()
    names_in_turn = (run.folder / files.sd_name(drone, number) for number in itertools.count())
    # A download that broke off is the start of the same file, and gives way to the whole.
    same = (old for old in files.sd_files(run.folder, drone) if data.startswith(old.read_bytes()))
    copy = next(same, None) or next(name for name in names_in_turn if not name.exists())
    write_whole(copy, data)
    return drone, copy


def refresh_result(folder: Path) -> list[dict[str, Any]]:
    """Measures the flips and checks the files again, for the result. A dry run keeps the truth's flips."""
    (measured, problems), result = review(folder), files.read_result(folder)
    if not result:
        return measured
    checked = tuple(path.name for path in files.sd_files(folder))
    others = [old for old in result.get("problems") or [] if not old.startswith(checked)]
    result["problems"] = list(dict.fromkeys(others + problems))
    flips = result["flips"] = result.get("flips") or []
    waiting = list(flips)
    for flip in measured:
        key = (flip["drone"], flip["number"])
        place = next(
            (i for i, old in enumerate(waiting) if (old.get("drone"), old.get("number")) == key), None
        )
        if place is None:
            flips.append(flip)
        elif (old := waiting.pop(place)).get("source") != "truth":
            old.update(flip)
    write_whole(
        folder / files.RESULT, orjson.dumps(result, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
    )
    return measured
