"""The lab's clock and its queue of things to happen. Whoever hosts the lab moves it on."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Any


class Timeline:
    def __init__(self) -> None:
        self.now = 0.0
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()

    def at(self, when: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._queue, (when, next(self._order), action, arguments))

    @property
    def next_due(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def run_next(self, deadline: float) -> bool:
        """Runs one action. If none is due by the deadline, moves the clock there and returns False."""
        if not self._queue or self._queue[0][0] > deadline:
            self.now = max(self.now, deadline)
            return False
        when, _, action, arguments = heapq.heappop(self._queue)
        if when > self.now:
            self.now = when
        action(*arguments)
        return True

    def run_until(self, deadline: float) -> None:
        while self.run_next(deadline):
            pass
