"""The queue on disk: a file for each mission, and a lock that admits one service."""

import contextlib
import fcntl
import os
import threading
from pathlib import Path
from typing import IO, Self

import orjson
from pydantic import ValidationError

from gcs.errors import GcsError, Refused
from gcs.logs.files import check_version
from gcs.service.job import RECORD_VERSION, Record


def take_lock(file: Path, what: str, command: str = "serve") -> IO[bytes]:
    """Held until the returned file is closed, or this process dies."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        lock = file.open("ab")
    except OSError as error:
        raise Refused(f"cannot use {what}: {error.strerror}") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise Refused(f"another `gcs {command}` is already using {what}") from None
    return lock


class Store:
    """A context. Its methods wait for the disk."""

    def __init__(self, state: Path) -> None:
        self._state, self._folder = state, state / "queue"
        self._writing = threading.Lock()

    def __enter__(self) -> Self:
        self._lock = take_lock(self._state / "lock", f"the state folder {self._state}")
        try:
            self._folder.mkdir(exist_ok=True)
            self.found = sorted(map(self._read, self._folder.glob("[0-9]*.json")), key=lambda r: r.id)
        except BaseException:
            self._lock.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def _file(self, number: int) -> Path:
        return self._folder / f"{number:06}.json"

    def _read(self, file: Path) -> Record:
        try:
            fields = orjson.loads(file.read_bytes())
            if isinstance(fields, dict):
                check_version(file, fields.get("version", RECORD_VERSION), RECORD_VERSION)
            record = Record.model_validate(fields)
            if self._file(record.id) == file:
                return record
        except (orjson.JSONDecodeError, ValidationError):
            pass
        raise Refused(
            f"{file}: this entry of the queue is damaged; repair it, or move it away to go on without it"
        )

    def save(self, record: Record) -> None:
        """Whichever of several saves comes last writes the record as it is by then."""
        file = self._file(record.id)
        draft = file.with_name(f".{file.name}")
        try:
            with self._writing:
                with draft.open("wb") as out:
                    out.write(orjson.dumps(record.model_dump(), option=orjson.OPT_SERIALIZE_NUMPY))
                    out.flush()
                    os.fsync(out.fileno())
                draft.replace(file)
        except OSError as error:
            with self._writing, contextlib.suppress(OSError):
                draft.unlink()
            raise GcsError(f"cannot write {file}: {error.strerror}") from None

    def forget(self, number: int) -> None:
        try:
            self._file(number).unlink(missing_ok=True)
        except OSError as error:
            raise GcsError(f"cannot remove {error.filename}: {error.strerror}") from None
