"""Waiting for a condition, with a limit, and for tasks to finish or to be cancelled."""

import asyncio
import contextlib
from collections.abc import Callable, Collection, Coroutine, Iterable
from typing import Any

_CLEAN_UP_SECONDS = 0.5  # longer than a radio takes to close


async def until(condition: Callable[[], object], seconds: float, step: float = 0.02) -> bool:
    """Waits for the condition. False if it did not come in time."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while not condition():
                await asyncio.sleep(step)
            return True
    return bool(condition())


async def end_tasks(tasks: Collection[asyncio.Task[Any]]) -> None:
    """Cancels them until they have ended, even if it is cancelled itself meanwhile.

    Once is not enough: `asyncio.wait_for` loses a cancellation that comes together with its result, and so does
    a `finally` that raises.
    """
    cancelled = None
    while tasks := [task for task in tasks if task.cancel()]:
        try:
            await asyncio.wait(tasks, timeout=_CLEAN_UP_SECONDS)
        except asyncio.CancelledError as error:
            cancelled = error
    if cancelled:
        raise cancelled


async def together(work: Iterable[Coroutine[Any, Any, Any]]) -> None:
    """Runs them all at once. The first failure cancels the rest, and is raised as itself."""
    # Not a TaskGroup, which drops its own cancellation when a task fails meanwhile.
    tasks = [asyncio.create_task(coroutine) for coroutine in work]
    try:
        done = (await asyncio.wait(tasks, return_when=asyncio.FIRST_EXCEPTION))[0] if tasks else set()
    finally:
        await end_tasks(tasks)
        errors = {task: task.exception() for task in tasks if not task.cancelled()}
    for task, error in errors.items():
        if error and task in done:
            raise error
