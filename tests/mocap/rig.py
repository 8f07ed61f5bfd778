"""The hub wired to a virtual Motive, on a clock that jumps to the next timer."""

import asyncio
import selectors
from types import SimpleNamespace

from gcs.mocap.hub import Mocap
from gcs.model.lab import MocapSettings

LEVEL = (0.0, 0.0, 0.0, 1.0)
PROCESSING, WIRE = 0.006, 0.001  # s


class _JumpingSelector(selectors.SelectSelector):
    now = 100.0

    def select(self, timeout=None):
        self.now += timeout
        return []


class Rig:
    """Body number n stands at x = n, and moves along y at 1 m/s."""

    def __init__(self, motive, **settings):
        selector = _JumpingSelector()
        self.loop = asyncio.SelectorEventLoop(selector)
        self.loop.time = self.clock = lambda: selector.now
        self.loop.set_exception_handler(lambda _, context: self.errors.append(context))
        self.motive, self.errors, self.poses, self.data_sockets = motive, [], [], {}
        self.ignores = lambda request: False
        self.mangle = lambda frame: [frame]
        self.mocap = Mocap(MocapSettings(server="motive", **settings), self, self.clock)
        self.status, self.tracker = self.mocap.status, self.mocap.track("cf1", self.poses.append)
        self._tasks = [self.loop.create_task(job) for job in (self.mocap.run(), self._stream())]

    def run(self, seconds):
        """The poses of cf1 that came meanwhile."""
        self.poses.clear()
        self.loop.run_until_complete(asyncio.sleep(seconds))
        assert not self.errors and not any(task.done() for task in self._tasks), (self.errors, self._tasks)
        return list(self.poses)

    def close(self):
        for task in self._tasks:
            task.cancel()
        self.loop.run_until_complete(asyncio.wait(self._tasks))
        self.loop.close()

    async def open_command(self, server, port, on_datagram):
        def answer(request):
            if self.motive and not self.ignores(request):
                for reply in self.motive.handle(request, on_datagram, self.clock()):
                    self.loop.call_later(WIRE, on_datagram, reply)

        self.deliver = on_datagram
        return SimpleNamespace(send=lambda data: self.loop.call_later(WIRE, answer, data), close=lambda: None)

    async def open_data(self, server, group, port, interface, on_datagram):
        self.data_sockets[group, port] = on_datagram
        return SimpleNamespace(close=lambda: self.data_sockets.pop((group, port)))

    async def _stream(self):
        while True:
            await asyncio.sleep(1 / 120)
            if motive := self.motive:
                now = self.clock()
                seen = now - PROCESSING
                bodies = [((n, seen - 100, 1.0), LEVEL, True) for n in range(len(motive.names))]
                group = self.data_sockets.get((motive.group, motive.data_port)) if motive.multicast else None
                for datagram in self.mangle(motive.frame(bodies, seen, now)):
                    for deliver in [group] if group else motive.subscribers(now):
                        self.loop.call_later(WIRE, deliver, datagram)
