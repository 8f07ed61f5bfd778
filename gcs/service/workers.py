"""Slow work, away from the event loop. As a program, this module is the worker: a call in, its outcome out."""

import asyncio
import contextlib
import importlib
import os
import pickle
import signal
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from gcs.collector import collector_paused
from gcs.errors import GcsError

T = TypeVar("T")
Call = Callable[..., Any]  # `call`, or a stand-in for it

COMMAND = (sys.executable, "-P", "-m", __name__)
_AT_ONCE = 2
NICENESS = 10


def call(function: str, *arguments: Any, **keywords: Any) -> Any:
    module, _, name = function.partition(":")
    with collector_paused():
        loaded = importlib.import_module(module)
    return getattr(loaded, name)(*arguments, **keywords)


def unpack(function: str, reply: bytes) -> Any:
    """The worker's value, or its error raised here."""
    if not reply:
        raise GcsError(f"the worker for {function.partition(':')[2]} died without an answer")
    value, error = pickle.loads(reply)
    if error is not None:
        raise error
    return value


class ProcessWorkers:
    """A fresh process for each call: it gives its memory back, and cancelling the call kills it."""

    def __init__(self) -> None:
        self._slots = asyncio.Semaphore(_AT_ONCE)

    async def compute(self, function: str, *arguments: Any, **keywords: Any) -> Any:
        async with self._slots:
            pipe = asyncio.subprocess.PIPE
            # Its own session keeps Ctrl-C, which means "land", away from it.
            worker = await asyncio.create_subprocess_exec(
                *COMMAND, stdin=pipe, stdout=pipe, start_new_session=True
            )
            try:
                reply, _ = await worker.communicate(pickle.dumps((function, arguments, keywords)))
            finally:
                if worker.returncode is None:
                    with contextlib.suppress(ProcessLookupError):
                        os.killpg(worker.pid, signal.SIGKILL)
                    await worker.wait()  # or the loop may close under its pipes
        return unpack(function, reply)

    async def in_thread(self, function: Callable[[], T]) -> T:
        return await asyncio.to_thread(function)


def _work() -> None:
    os.nice(NICENESS)
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # so that a library's print cannot garble the answer
        function, arguments, keywords = pickle.load(sys.stdin.buffer)
        outcome: tuple[Any, Exception | None]
        try:
            outcome = (call(function, *arguments, **keywords), None)
        except GcsError as error:
            outcome = (None, error)
        except OSError as error:
            outcome = (None, GcsError(f"{error.filename or function}: {error.strerror}"))
        answer.write(pickle.dumps(outcome))


if __name__ == "__main__":
    _work()
