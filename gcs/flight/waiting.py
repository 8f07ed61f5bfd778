"""Waiting for a condition, with a limit."""

import asyncio
import contextlib
from collections.abc import Callable


async def until(condition: Callable[[], object], seconds: float, step: float = 0.02) -> bool:
    """Waits for the condition. False if it did not come in time."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while not condition():
                await asyncio.sleep(step)
            return True
    return bool(condition())
