"""Owning the tasks that run in the background: restarting them after a bug, and ending them."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Coroutine
from contextlib import asynccontextmanager
from typing import Any

from gcs.flight.journal import Journal

_RESTART_SECONDS = 0.1
_CLEAN_UP_SECONDS = 0.5  # longer than a radio takes to close


async def end_tasks(tasks: Collection[asyncio.Task[None]]) -> None:
    """Cancels them until they have ended.

    Once is not enough: `asyncio.wait_for` loses a cancellation that comes together with its result, and so does
    a `finally` that raises.
    """
    while tasks:
        for task in tasks:
            task.cancel()
        _, tasks = await asyncio.wait(tasks, timeout=_CLEAN_UP_SECONDS)


@asynccontextmanager
async def in_background(*parts: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """They run while the context is open, and have ended once it is left."""
    tasks = [asyncio.create_task(part) for part in parts]
    try:
        yield
    finally:
        await end_tasks(tasks)


async def keep_running(part: Callable[[], Awaitable[None]], journal: Journal) -> None:
    """A bug in one part must neither go unseen nor take the others with it."""
    last = ""
    while True:
        try:
            await part()
        except Exception as error:
            if repr(error) != last:
                journal.say(f"restarting {part.__qualname__} after a bug in gcs: {error!r}", "error")
            last = repr(error)
        await asyncio.sleep(_RESTART_SECONDS)
