"""Owning the tasks that run in the background: ending them with their owner, and restarting them after a bug."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any

from gcs.flight.journal import Journal
from gcs.flight.waiting import end_tasks

_RESTART_SECONDS = 0.1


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
