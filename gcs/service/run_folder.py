"""A run's folder while it is being written."""

import asyncio
import importlib.metadata
import itertools
import platform
import re
from datetime import datetime
from pathlib import Path
from typing import Any

import orjson

from gcs import __version__
from gcs.errors import GcsError, Refused
from gcs.flight.journal import Journal
from gcs.flight.world import World
from gcs.logs import files
from gcs.logs.recorder import Recorder
from gcs.mission.program import Program
from gcs.model.lab import dump_lab
from gcs.model.storage import require_room, write_whole
from gcs.model.trajectory import PolyTrajectory
from gcs.service.estimates import run_bytes, run_seconds

TO_RECORD = "to record the run"  # the purpose for `require_room`
_JSON = orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE


def _require_utf8(folder: Path) -> None:
    """The result names its folder, and JSON holds no other bytes."""
    try:
        str(folder.absolute()).encode()
    except UnicodeEncodeError:
        raise Refused(f"the path {str(folder.absolute())!a} is not UTF-8; choose another folder") from None


def new_folder(runs: Path, mission: str) -> Path:
    """Makes a folder under `runs` that no other run has."""
    _require_utf8(runs)
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{re.sub(r'[^A-Za-z0-9]+', '-', mission).strip('-')[:40] or 'run'}"
    for suffix in itertools.chain([""], (f"-{n}" for n in itertools.count(2))):
        try:
            (runs / (stem + suffix)).mkdir(parents=True)
        except FileExistsError:
            if not runs.is_dir():
                break
        except OSError as error:
            raise Refused(f"cannot make a folder in {runs}: {error.strerror}") from None
        else:
            return runs / (stem + suffix)
    raise Refused(f"cannot make a folder in {runs}: it is a file")


def folder_with_room(program: Program, out: Path | None, download: bool) -> Path:
    """Makes `out`, or else a new folder in ./runs. Refused if the disk could not hold the run."""
    runs = Path("runs")
    require_room(out or runs, run_bytes(program, run_seconds(program, download)), TO_RECORD)
    return claim_folder(out) if out else new_folder(runs, program.mission.name)


def claim_folder(path: Path) -> Path:
    """Makes the folder that the user named. A flight that is already there is never overwritten."""
    _require_utf8(path)
    if (path / files.RECORDING).exists():
        raise Refused(f"{path} already holds a run; choose another folder")
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Refused(f"cannot make the folder {path}: {error.strerror}") from None
    return path


def _inputs(program: Program) -> dict[str, bytes]:
    """Copies of all that made the run."""
    copies = {
        "mission.yaml": program.mission.text.encode(),
        "mission.json": orjson.dumps(program.mission.to_json(), option=_JSON),
        "lab.yaml": dump_lab(program.lab).encode(),
        **{f"uploads/{name}-airframe.bin": config for name, config in program.configs.items()},
    }
    for order in program.flips.values():
        copies[f"uploads/plan-{order.plan.digest()}.json"] = orjson.dumps(order.plan.to_json())
        copies[f"uploads/plan-{order.plan.digest()}.bin"] = order.upload
        if order.table:
            copies[f"uploads/table-{order.table.digest}{order.table.file.suffix}"] = (
                order.table.file.read_bytes()
            )
    for number, course in enumerate(program.courses.values(), start=1):
        kind = "" if isinstance(course.stored, PolyTrajectory) else "-compressed"
        copies[f"uploads/trajectory-{number}{kind}.bin"] = course.upload(heading=0.0)
    return copies


def _version_of(library: str) -> str:
    """`importlib.metadata.version` would parse the library's whole README too."""
    found = re.search(
        "^Version: (.*)", importlib.metadata.distribution(library).read_text("METADATA") or "", re.M
    )
    return found[1] if found else importlib.metadata.version(library)


def _versions() -> dict[str, str]:
    libraries = {name: _version_of(name) for name in ("cflib", "mujoco", "numpy")}
    return {"gcs": __version__, "python": platform.python_version(), **libraries}


class RunFolder:
    """Trouble with the disk raises an alarm and is noted in `losses`. No exception reaches the flight."""

    def __init__(self, path: Path, world: World, journal: Journal) -> None:
        self.path = path.absolute()
        self.losses: dict[str, str] = {}  # a sentence for each file that is not as it should be
        self._world, self._journal, self._has_result = world, journal, False
        loop = asyncio.get_running_loop()

        def alarm(text: str) -> None:
            loop.call_soon_threadsafe(journal.say, text, "error")

        self.recorder = Recorder(
            self.path / files.RECORDING, world.clock(), on_alarm=alarm, lossless=world.outruns_disk
        )

    async def begin(self, program: Program, provenance: dict[str, Any]) -> None:
        in_thread = self._world.workers.in_thread
        try:
            copies = await in_thread(lambda: _inputs(program))
        except OSError as error:
            raise Refused(f"cannot read {error.filename} again: {error.strerror}") from None
        for name, content in copies.items():
            if not await in_thread(lambda: (self.path / name).exists()):  # noqa: B023  the user's own, with --out .
                await self.keep(name, content)
        orders = program.flips.values()
        made_by = {
            "mission": program.mission.name,
            "versions": await in_thread(_versions),
            "plans": sorted({order.plan.digest() for order in orders}),
            "tables": sorted({order.table.digest for order in orders if order.table}),
        }
        self.recorder.write("/run", self._world.clock(), made_by | provenance)

    async def keep(self, name: str, content: bytes) -> None:
        if error := await self._write(name, content):
            self._lose(name, f"{name} is not saved: {error}")

    async def keep_result(self, result: dict[str, Any]) -> None:
        if not (error := await self._write(files.RESULT, orjson.dumps(result, option=_JSON))):
            self._has_result = True
        elif self._has_result:
            self._lose("write-up", f"{files.RESULT} lacks what was found after the flight: {error}")
        else:
            self._lose(files.RESULT, f"{files.RESULT} is not saved: {error}")

    async def _write(self, name: str, content: bytes) -> GcsError | None:
        try:
            await self._world.workers.in_thread(lambda: write_whole(self.path / name, content))
        except GcsError as error:
            return error
        return None

    def _lose(self, name: str, text: str) -> None:
        self.losses[name] = text
        self._journal.say(text, "error")

    async def flush(self) -> None:
        await self._world.workers.in_thread(self.recorder.flush)

    async def close(self) -> None:
        await self._world.workers.in_thread(self.recorder.close)
        if failure := self.recorder.failure:
            self._lose(files.RECORDING, f"{files.RECORDING} is not saved in full: {failure}")
