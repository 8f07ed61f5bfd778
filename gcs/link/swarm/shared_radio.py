"""One broadcasting dongle and each drone's share of it, on the event loop."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable

from gcs.link.budget import check_crowd
from gcs.link.dongle import DongleError
from gcs.link.radios import Radio
from gcs.link.swarm.line import Line
from gcs.link.swarm.packets import Fix
from gcs.link.swarm.pump import Pump
from gcs.link.swarm.rates import RESTING, Member, Mode, Rates, allot
from gcs.link.swarm.scheduler import Scheduler
from gcs.link.transport import OnError, OnPacket, Transport
from gcs.model.rotations import Quaternion, Vector
from gcs.model.telemetry import Pose

_OPEN_SECONDS, _RETRY_SECONDS, _POLL = 4.0, 0.3, 0.02
_EARLY = 0.25  # of the time between broadcasts, by which a frame may come before it is due


class SharedRadio:
    def __init__(self, radio: Radio, wanted: Mode, pump: Pump, clock: Callable[[], float]) -> None:
        self.radio, self.wanted, self.clock, self._pump = radio, wanted, clock, pump
        self.mode = wanted  # in use, once it has opened
        self.release: int | None = None  # of the dongle's firmware, while it is open
        self.error: DongleError | None = None  # why it is not
        self.scheduler = Scheduler({tuning.channel for tuning in radio.tunings.values()})
        self.shares = {name: Share(self, name) for name in radio.drones}
        self.fetching_toc = asyncio.Lock()  # so that one copter's tables of contents serve all
        self.on_errors: list[OnError] = []
        self.allotment = allot(wanted, [])
        self._slowness = 1.0
        self._fixes: list[Fix] = []
        self._frame_time, self._frame_due, self._frame_wanted = -math.inf, -math.inf, False

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            try:
                await self._pump(self.radio, self.wanted, self.scheduler, self._opened)
            except DongleError as error:
                self.error = error
                for on_error in list(self.on_errors):
                    on_error(str(error))
            finally:
                self.release = None
            await asyncio.sleep(_RETRY_SECONDS)

    def _opened(self, mode: Mode, release: int) -> None:
        self.mode, self.release, self.error = mode, release, None
        self.divide()

    async def require_open(self) -> None:
        """Raises DongleError."""
        deadline = self.clock() + _OPEN_SECONDS
        while self.release is None:
            if self.error or self.clock() > deadline:
                raise self.error or DongleError(
                    f"the dongle {self.radio.name} does not answer", "plug it in again"
                )
            await asyncio.sleep(_POLL)

    @property
    def measured(self) -> Mode:
        """The mode in use, at the speed that the rates are chosen for."""
        return self.allotment.mode

    def follow_speed(self) -> None:
        """Lowers the rates if the dongle is slower than they need. It raises them again only with all on the floor."""
        if (seconds := self.scheduler.poll_seconds()) is None:
            return
        found, assumed = self.mode.as_measured(seconds).slowness, self._slowness
        if found > assumed or (found < assumed and not any(share.flying for share in self.shares.values())):
            self._slowness = found
            self.divide()

    def members(self, also: "Share | None" = None) -> tuple[list[Member], list[Member]]:
        """Those in use, and those at rest."""
        shares = self.shares.values()
        return (
            [share.member for share in shares if share.in_use or share is also],
            [share.member for share in shares if not (share.in_use or share is also)],
        )

    @property
    def focused(self) -> int:
        return sum(share.focused for share in self.shares.values())

    def divide(self) -> None:
        """Gives each drone its rates anew."""
        self.allotment = allot(self.mode._replace(slowness=self._slowness), *self.members())
        for share in self.shares.values():
            rates = self.allotment.focused(self.focused) if share.focused else self.allotment.rates
            share.set_rates(rates if share.in_use else RESTING)

    def wants(self, pose: Pose) -> bool:
        """Whether its frame is broadcast. All drones get the same frames, so that their poses share packets."""
        if pose.received != self._frame_time:
            self._frame_time, interval = pose.received, 1 / self.allotment.rates.poses
            self._frame_wanted = pose.received >= self._frame_due - _EARLY * interval
            if self._frame_wanted:
                self._frame_due = max(self._frame_due, pose.received - _EARLY * interval) + interval
        return self._frame_wanted

    def add(self, fix: Fix) -> None:
        if not self._fixes:
            asyncio.get_running_loop().call_soon(self._broadcast)  # once the rest of its frame is here
        self._fixes.append(fix)

    def _broadcast(self) -> None:
        self.scheduler.broadcast({fix[:2]: fix for fix in self._fixes}.values())
        self._fixes.clear()


class Share:
    """One drone's. It rests unless a mission has claimed it, or it flies."""

    def __init__(self, shared: SharedRadio, name: str) -> None:
        self.shared, self.member = shared, shared.radio.members[name]
        self.rates, self.changed = RESTING, asyncio.Event()
        self.focused = False
        self._claimed = self.flying = False
        self._address = shared.radio.tunings[name].address
        self._line: Line | None = None

    @property
    def in_use(self) -> bool:
        return self._claimed or self.flying

    async def claim(self) -> None:
        """Raises DongleError, or Refused if the dongle cannot carry one more."""
        shared = self.shared
        await shared.require_open()
        self.check()
        self._claimed = True
        shared.divide()

    def check(self) -> None:
        """Raises Refused if the dongle cannot carry this drone in use."""
        check_crowd(self.shared.radio.name, self.shared.measured, *self.shared.members(also=self))

    def release(self) -> None:
        self._claimed = False
        self.shared.divide()

    def set_flying(self, flying: bool) -> None:
        if flying != self.flying:
            self.flying = flying
            self.shared.divide()

    def set_rates(self, rates: Rates) -> None:
        if rates != self.rates:
            self.rates = rates
            self.changed.set()
        if self._line:
            self._line.polls = rates.polls(self.member.rotors)

    @contextlib.asynccontextmanager
    async def focus(self, least: float = 0.0) -> AsyncIterator[None]:
        """Its state gets a part of the spare polls. It waits for others to finish until that makes `least` Hz."""
        shared = self.shared
        while shared.focused and shared.allotment.focused(shared.focused + 1).state < least:
            await asyncio.sleep(_POLL)
        self.focused = True
        shared.divide()
        try:
            yield
        finally:
            self.focused = False
            shared.divide()

    def wants(self, pose: Pose) -> bool:
        return self.in_use and self.shared.wants(pose)

    def send_pose(self, pose: Pose, position: Vector, attitude: Quaternion | None, tick: int) -> None:
        """`position` and `tick` are for the moment when the pose was received."""
        where = self.member.channel, self._address[-1]
        self.shared.add(Fix(*where, pose.received, tick, position, pose.velocity, attitude))

    def broadcast_stop(self) -> None:
        """It needs no link to this copter, and locks every copter on the dongle's channels."""
        self.shared.scheduler.broadcast_stop(self.shared.clock())

    async def open(self, on_packet: OnPacket, on_error: OnError) -> Transport:
        """Raises DongleError."""
        await self.shared.require_open()
        self._line = Line(self.member.channel, self._address, on_packet)
        self.set_rates(self.rates)
        return _Transport(self.shared, self._line, on_error)


class _Transport:
    def __init__(self, shared: SharedRadio, line: Line, on_error: OnError) -> None:
        self._shared, self._line, self._on_error = shared, line, on_error
        shared.on_errors.append(on_error)
        shared.scheduler.add(line)

    def send(self, packet: bytes) -> None:
        self._shared.scheduler.send(self._line, packet, self._shared.clock())

    send_pose = send

    def send_setpoint(self, packet: bytes) -> None:
        self._shared.scheduler.send_setpoint(self._line, packet)

    def send_stop(self, packet: bytes) -> None:
        self._shared.scheduler.send_stop(self._line, packet)

    async def close(self) -> None:
        self._shared.on_errors.remove(self._on_error)
        self._shared.scheduler.remove(self._line)
