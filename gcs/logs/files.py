"""The names inside a run's folder, and reading its result."""

from pathlib import Path
from typing import Any

import orjson

from gcs.errors import Refused

RESULT = "result.json"
RECORDING = "flight.mcap"
REPORT = "report.html"
SD_SUFFIX = ".sd.bin"
RESULT_VERSION = 1


def is_run(folder: Path) -> bool:
    return (folder / RECORDING).is_file() or (folder / RESULT).is_file()


def sd_name(drone: str, number: int) -> str:
    return f"{drone}-{number:02}{SD_SUFFIX}"


def sd_drone(path: Path) -> str:
    return path.name.rpartition("-")[0]


def sd_files(folder: Path, drone: str | None = None) -> list[Path]:
    """A drone's files, or those of all."""
    return [path for path in sorted(folder.glob(f"*{SD_SUFFIX}")) if drone in (None, sd_drone(path))]


def read_result(folder: Path) -> dict[str, Any]:
    """The run's result; empty if the run was killed before it had written one, or while writing it."""
    try:
        result = orjson.loads((folder / RESULT).read_bytes())
    except (FileNotFoundError, orjson.JSONDecodeError):
        return {}
    if not isinstance(result, dict):
        return {}
    check_version(folder / RESULT, result.get("version", RESULT_VERSION), RESULT_VERSION)
    return result


def check_version(path: Path, version: object, newest: int) -> None:
    if str(version) not in map(str, range(1, newest + 1)):
        raise Refused(f"{path} is version {version}, and this gcs reads up to {newest}: upgrade gcs")
