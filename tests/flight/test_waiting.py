"""Work done side by side, when it fails or is cancelled at an awkward moment."""

import asyncio
import contextlib

import pytest

from gcs.flight.waiting import end_tasks, together


async def failing(seconds=0.0):
    await asyncio.sleep(seconds)
    raise ValueError("first")


async def failing_when_cancelled():
    try:
        await asyncio.Event().wait()
    finally:
        raise OSError("in its clean-up")


def test_the_first_failure_is_raised_once_the_rest_has_ended():
    async def main():
        with pytest.raises(ValueError, match="first"):
            await together([failing_when_cancelled(), failing()])
        return len(asyncio.all_tasks())

    assert asyncio.run(main()) == 1


def test_an_error_in_a_clean_up_does_not_swallow_a_cancellation():
    async def main():
        task = asyncio.create_task(together([failing_when_cancelled()]))
        for _ in range(3):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        return task.cancelled()

    assert asyncio.run(main())


def test_ending_tasks_goes_on_when_it_is_cancelled_itself():
    async def deaf_once():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        await asyncio.Event().wait()

    async def main():
        deaf = asyncio.create_task(deaf_once())
        ender = asyncio.create_task(end_tasks([deaf]))
        for _ in range(3):
            await asyncio.sleep(0)
        ender.cancel()
        await asyncio.wait([ender])
        return ender.cancelled(), deaf.cancelled()

    assert asyncio.run(main()) == (True, True)
