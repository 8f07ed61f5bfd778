"""Where we keep things, and writing files that are never seen half done."""

import math
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gcs.errors import GcsError, Refused


def cache_folder() -> Path:
    """For what can be made again."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "crazyflie-gcs"


def as_paths(given: Iterable[Path | str] | Path | str) -> list[Path]:
    """One path, or several."""
    return [Path(given)] if isinstance(given, Path | str) else [*map(Path, given)]


def require_no_file(folder: Path) -> None:
    """For a folder that may yet have to be made."""
    for place in (folder, *folder.parents):
        if place.exists() and not place.is_dir():
            raise Refused(f"cannot write in {folder}: {place} is a file, not a folder")


def require_room(folder: Path, needed: int, purpose: str) -> None:
    """Refused unless `needed` bytes can be written in a folder, which may yet have to be made."""
    try:
        require_no_file(folder)
        place = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        if (free := shutil.disk_usage(place).free) < needed:
            raise Refused(
                f"no room {purpose} in {folder.absolute()}: it needs {math.ceil(needed / 1e5) / 10:.1f} MB, and "
                f"{free // 100_000 / 10:.1f} MB are free; make room, or choose another folder"
            )
        with tempfile.TemporaryFile(dir=place, buffering=0) as probe:  # for permissions, quotas and inodes
            probe.write(b"0")
    except OSError as error:
        raise Refused(f"cannot write in {folder.absolute()}: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path to write to, which takes the place of `path` once it is complete."""
    if path.exists() and not path.is_file():
        raise Refused(f"cannot write {path}: it exists and is not an ordinary file")
    require_no_file(path.parent)
    draft = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise GcsError(f"cannot write {path}: {error.strerror or error}") from None


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)
