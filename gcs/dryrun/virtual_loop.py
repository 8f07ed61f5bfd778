"""An event loop on the virtual lab's clock: where a real loop would sleep, this one runs the lab."""

import asyncio
import math
import selectors
from collections.abc import Callable
from contextvars import Context
from typing import TypeVarTuple

from gcs_sim.timeline import Timeline

Arguments = TypeVarTuple("Arguments")

_REAL_POLL = 0.05  # virtual seconds between looks at real sockets and signals


class _LabSelector(selectors.DefaultSelector):
    def __init__(self, timeline: Timeline) -> None:
        super().__init__()
        self.deadline = 0.0  # the loop pulls this in when the lab's output gives it something to do
        self._timeline = timeline
        self._next_poll = 0.0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        timeline = self._timeline
        self.deadline = min(timeline.now + (math.inf if timeout is None else timeout), self._next_poll)
        while timeline.run_next(self.deadline):
            pass
        if timeline.now < self._next_poll:
            return []
        self._next_poll = timeline.now + _REAL_POLL
        return super().select(0)


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._lab_selector = timeline, _LabSelector(timeline)
        super().__init__(self._lab_selector)

    def time(self) -> float:
        return self._timeline.now

    def call_soon(
        self, callback: Callable[[*Arguments], object], *args: *Arguments, context: Context | None = None
    ) -> asyncio.Handle:
        self._lab_selector.deadline = self._timeline.now
        return super().call_soon(callback, *args, context=context)

    def call_at(
        self,
        when: float,
        callback: Callable[[*Arguments], object],
        *args: *Arguments,
        context: Context | None = None,
    ) -> asyncio.TimerHandle:
        self._lab_selector.deadline = min(self._lab_selector.deadline, when)
        return super().call_at(when, callback, *args, context=context)
