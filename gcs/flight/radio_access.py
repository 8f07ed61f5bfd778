"""How one drone's connection uses its radio: directly, or through a share of a dongle that broadcasts."""

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable

from gcs.flight.relay import RELAY_GRACE
from gcs.flight.world import World
from gcs.link.swarm.rates import RESTING, Rates
from gcs.link.swarm.shared_radio import Share
from gcs.link.transport import OnError, OnPacket, Transport
from gcs.model.telemetry import HEALTH_RATE

LINK_SILENCE = 0.3  # s without telemetry, after which the link counts as lost
_PING_SECONDS, _SHARED_PING_SECONDS = 0.2, 0.5
_SHARED_DOWNLINK = 0.003  # s at the least, for two polls in a row; half a round trip would be far more
_PACING_SECONDS = 1.0  # for samples at a new rate to take the place of those at the old
_SLOW_RATE = 25  # Hz


class DirectAccess:
    """For a drone that has a radio to itself, or takes turns on it with one other."""

    slack = 0.0
    toc_lock = None

    def __init__(self, uri: str, rate: int, world: World) -> None:
        self.quiet = False  # telemetry should be slow, to leave the downlink to a download
        self.rates = self._full_rates = Rates(0, rate, rate, HEALTH_RATE)
        self._uri, self._world = uri, world

    async def open(self, on_packet: OnPacket, on_error: OnError) -> Transport:
        return await self._world.open_transport(self._uri, on_packet, on_error)

    def wanted_rates(self) -> Rates:
        full = self._full_rates
        return full._replace(state=_SLOW_RATE, control=_SLOW_RATE) if self.quiet else full

    def adopt_rates(self) -> None:
        """Notes that the copter is being asked for the wanted rates."""
        self.rates = self.wanted_rates()

    def focus(self, least: float) -> contextlib.AbstractAsyncContextManager[None]:
        return contextlib.nullcontext()

    def broadcast_stop(self) -> None:
        """It cannot broadcast."""

    def one_way_delay(self, round_trip: float) -> float:
        return round_trip / 2

    def pose_grace(self, *, stock: bool) -> float:
        """Seconds for which poses are sent after the newest state was sampled."""
        return RELAY_GRACE

    async def between_pings(self, pace: Callable[[], Awaitable[None]]) -> None:
        """Waits until the next ping is due. `pace` asks the copter for the wanted rates, where those can change."""
        await asyncio.sleep(_PING_SECONDS)


class SharedAccess:
    """The same interface, for a drone on a dongle that broadcasts. Its rates change with the dongle's load."""

    def __init__(self, share: Share, clock: Callable[[], float]) -> None:
        self.quiet, self.rates = False, share.rates
        self.toc_lock = share.shared.fetching_toc
        self._share, self._clock = share, clock
        self._earlier_slack, self._paced_at = 0.0, -math.inf

    @property
    def slack(self) -> float:
        lately = self._clock() - self._paced_at < _PACING_SECONDS
        return max(self.rates.slack, self._earlier_slack * lately)

    async def open(self, on_packet: OnPacket, on_error: OnError) -> Transport:
        return await self._share.open(on_packet, on_error)

    def wanted_rates(self) -> Rates:
        return RESTING if self.quiet else self._share.rates

    def adopt_rates(self) -> None:
        self._earlier_slack, self._paced_at = self.slack, self._clock()
        self.rates = self.wanted_rates()

    def focus(self, least: float) -> contextlib.AbstractAsyncContextManager[None]:
        return self._share.focus(least)

    def broadcast_stop(self) -> None:
        self._share.broadcast_stop()

    def one_way_delay(self, round_trip: float) -> float:
        return _SHARED_DOWNLINK

    def pose_grace(self, *, stock: bool) -> float:
        if self.quiet:  # it stands on the floor, and its download needs the time
            return 0.0
        # A broadcast is never held up. Ending it lands our app, but stock firmware would fly on blind.
        return math.inf if stock else LINK_SILENCE + self.slack

    async def between_pings(self, pace: Callable[[], Awaitable[None]]) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_SHARED_PING_SECONDS):
                await self._share.changed.wait()
        self._share.shared.follow_speed()
        self._share.changed.clear()
        await pace()
