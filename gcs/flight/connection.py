"""Keeps one drone's link open, and holds the newest of what it has told us."""

import asyncio
import contextlib
import math
import re
from collections import deque
from functools import partial

from gcs.flight.battery import BatteryGauge
from gcs.flight.hover import Hover, HoverMeter
from gcs.flight.journal import Journal
from gcs.flight.radio_access import LINK_SILENCE as LINK_SILENCE
from gcs.flight.radio_access import DirectAccess, SharedAccess
from gcs.flight.relay import PoseRelay
from gcs.flight.world import World
from gcs.link import crtp
from gcs.link.card import Card
from gcs.link.copter import Copter
from gcs.link.crtp import LinkError
from gcs.link.exchange import Exchange
from gcs.link.swarm.rates import Rates
from gcs.link.telemetry import period_ms, start_blocks
from gcs.link.transport import Transport
from gcs.model.addresses import radio_warning
from gcs.model.telemetry import (
    SUPERVISOR_SECONDS,
    ControlSample,
    HealthSample,
    Phase,
    RotorSample,
    StateSample,
    health_samples,
    smoothing,
)

_RETRY_SECONDS = 0.3
_DEAD_SECONDS = 1.0  # without telemetry; by then the copter has dropped its log blocks
_POWER_SECONDS = 0.5
_KEPT_SAMPLES = 1500  # enough for the longest flip and its settling
_KEPT_HEALTHS = 40  # 2 s
_MOTOR_FAILURE = re.compile(r"SUP: (M\d [ -~]*) \[FAIL\]")


class Connection:
    def __init__(
        self, name: str, uri: str, rate: int, world: World, journal: Journal, relay: PoseRelay
    ) -> None:
        self.copter: Copter | None = None  # while connected
        self.error: str | None = None  # why not, once an attempt has failed
        self.cause = ""  # of that error, without its advice
        self.answering = False  # connected, or on the way there
        self.stock = False  # it lacked our app when it was last connected
        self.stop_wanted = False  # sent first on any link that opens
        self.copter_clock = relay.copter_clock
        self.late_at = -math.inf  # when telemetry last came too late for poses to be sent
        self.round_trips: deque[float] = deque(maxlen=10)
        self.round_trip = 0.0  # s, the least of those
        self.states: deque[StateSample] = deque(maxlen=_KEPT_SAMPLES)
        self.controls: deque[ControlSample] = deque(maxlen=_KEPT_SAMPLES)
        self.health: HealthSample | None = None
        self.healths: deque[HealthSample] = deque(maxlen=_KEPT_HEALTHS)
        self.rotors: deque[RotorSample] = deque(maxlen=_KEPT_HEALTHS)
        self.motor_failures: deque[str] = deque(maxlen=4)  # in its console's words, since it was last armed
        self.may_be_armed = False  # it was asked to arm, and telemetry does not yet show what came of that
        self._arm_sent = math.inf  # when the last request to arm left
        self._arm_shows = math.inf  # from when health samples show its outcome
        self.battery = self.throttle = 0.0  # smoothed
        self.recent_power: deque[tuple[float, float]] = deque([(0.0, 0.0)])  # both, over 0.5 s
        self.gauge = BatteryGauge()
        self.share = relay.share
        self._access = SharedAccess(self.share, world.clock) if self.share else DirectAccess(uri, rate, world)
        self._uri, self._world, self._journal, self._relay = uri, world, journal, relay
        self._topics = tuple(f"/{name}/{channel}" for channel in ("state", "control", "health", "rotors"))
        self._transport: Transport | None = None
        self._protocol = crtp.SUPERVISOR_PORT_PROTOCOL  # as at the last handshake
        self._blocks: dict[int, str] = {}
        self._hover_meter = HoverMeter()
        self._card: Card | None = None

    @property
    def rates(self) -> Rates:
        """As last asked of the copter."""
        return self._access.rates

    @property
    def slack(self) -> float:
        """Seconds to add to each limit on the age of telemetry, on a dongle that broadcasts."""
        return self._access.slack

    def focus(self, least: float = 0.0) -> contextlib.AbstractAsyncContextManager[None]:
        """Raises the state's rate for a take-off or a flip: see `Share.focus`."""
        return self._access.focus(least)

    def require(self) -> Copter:
        if self.copter is None:
            raise LinkError(f"link lost: {self.error or 'not connected'}")
        return self.copter

    def require_card(self) -> Card:
        """What is known of the deck holds for one connection: in between, anything may have happened to it."""
        self.require()
        assert self._card is not None
        return self._card

    def measure_hover(self) -> Hover | None:
        return self._hover_meter.measure(self.controls, self.states)

    def send_stop(self) -> None:
        """It disarms too, since for 3 s after a landing the firmware acts on nothing else."""
        self._access.broadcast_stop()
        if self._transport:
            for packet in (*crtp.EMERGENCY_STOP, crtp.arming(self._protocol, armed=False)):
                self._transport.send_stop(packet)

    async def arm(self) -> bool:
        """Whether the copter agreed. Raises LinkError."""
        copter = self.require()
        self.may_be_armed, self._arm_sent, self._arm_shows = True, math.inf, math.inf
        try:
            agreed = await copter.arm()
        finally:
            self._arm_sent = self._world.clock()
        self.may_be_armed &= agreed
        return agreed

    def send_disarm(self) -> None:
        """Queued as an ordinary packet, so that it cannot overtake a request to arm. Only telemetry confirms it."""
        if self._transport:
            self._transport.send(crtp.arming(self._protocol, armed=False))

    async def pace_telemetry(self, *, full: bool) -> None:
        """On the floor, slow telemetry leaves the downlink to a download."""
        self._access.quiet = not full
        await self._pace(self.require())

    async def _pace(self, copter: Copter) -> None:
        if (before := self.rates) != self._access.wanted_rates():
            self._access.adopt_rates()
        changed = {
            block: pace
            for block, pace in self._blocks.items()
            if getattr(before, pace) != getattr(self.rates, pace)
        }
        for block, pace in changed.items():
            await copter.pace_log(block, period_ms(getattr(self.rates, pace)))

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            try:
                await self._session()
            except LinkError as error:
                self.error, self.cause = str(error), error.cause
            await asyncio.sleep(_RETRY_SECONDS)

    async def _session(self) -> None:
        exchange = Exchange()
        transport = await self._access.open(exchange.receive, exchange.fail)
        self._transport = exchange.transport = transport
        try:
            if self.stop_wanted:
                self.send_stop()
            copter = Copter(exchange, self._on_console)
            self._card = Card(copter, lambda text: self._journal.say(text, "warning"))
            await self._handshake(copter)
            self.copter, self.error, self._relay.send = copter, None, transport.send_pose
            self._journal.say(f"connected to {self._uri}, firmware {copter.release}")
            await self._keep_alive(copter)
        except LinkError as error:
            if self.copter:
                self._journal.say(f"disconnected: {error}", "warning")
            raise
        finally:
            self.copter = self._transport = self._relay.send = None
            self.answering = False
            self.round_trips.clear()
            exchange.fail("link lost: the connection closed")
            await transport.close()

    async def _handshake(self, copter: Copter) -> None:
        try:
            await self._ping(copter)
        except LinkError as error:
            cause = f"no answer from {self._uri}" + (f" ({error})" if copter.exchange.error else "")
            hint = f" Note that {warning}" if (warning := radio_warning(self._uri)) else ""
            raise LinkError(
                f"{cause}: is the copter on, and is this its address?{hint}", cause=cause
            ) from None
        self.answering = True
        self.copter_clock.reconnected()
        await copter.handshake(self._world.tocs, self._access.toc_lock)
        self.stock, self._protocol = copter.app_version is None, copter.protocol
        self._access.quiet = False
        self._access.adopt_rates()
        self._blocks = await start_blocks(copter, self.rates, self._world.clock, self)

    async def _ping(self, copter: Copter) -> float:
        """The round trip, in s."""
        clock = self._world.clock
        sent = clock()
        await copter.ping()
        if sent > self._arm_sent:  # packets keep their order, so that request is no longer on its way
            self._arm_shows = min(self._arm_shows, clock() + SUPERVISOR_SECONDS)
        return clock() - sent

    async def _keep_alive(self, copter: Copter) -> None:
        clock, trips = self._world.clock, self.round_trips
        connected = clock()
        while True:
            trips.append(await self._ping(copter))
            self.round_trip = min(trips)
            self._relay.radio_delay = self._access.one_way_delay(self.round_trip)
            self._journal.record("link", {"round_trip": trips[-1]})
            heard = max(connected, self.states[-1].t if self.states else connected)
            if clock() - heard > _DEAD_SECONDS + self.slack:
                raise LinkError("the copter answers, but its telemetry has stopped")
            await self._access.between_pings(partial(self._pace, copter))

    def _on_console(self, line: str) -> None:
        self._journal.record("console", {"text": line})
        if failure := _MOTOR_FAILURE.search(line):
            self.motor_failures.append(failure[1])
        if self._card:
            self._card.hear(line)

    def on_state(self, sample: StateSample) -> None:
        self.states.append(sample)
        self.copter_clock.observe(sample.tick, sample.t)
        sampled = sample.t - self.copter_clock.lateness
        self._relay.open_until = sampled + self._access.pose_grace(stock=self.stock)
        if self._relay.open_until < sample.t:
            self.late_at = sample.t
        self._relay.on_state(sampled, sample)
        self._journal.sink.write(self._topics[0], sample.t, sample)

    def on_control(self, sample: ControlSample) -> None:
        self.controls.append(sample)
        self._journal.sink.write(self._topics[1], sample.t, sample)

    def on_health(self, sample: HealthSample) -> None:
        rate = self.rates.health
        share = smoothing(rate) if self.health and sample.t - self.health.t < _DEAD_SECONDS else 1.0
        self.battery += share * (sample.battery - self.battery)
        self.throttle += share * (sample.throttle - self.throttle)
        self.recent_power.append((self.battery, self.throttle))
        while len(self.recent_power) > health_samples(_POWER_SECONDS, rate) + 1:
            self.recent_power.popleft()
        self.health = sample
        if sample.armed_by_request or sample.t > self._arm_shows:
            self.may_be_armed = False
        self.healths.append(sample)
        flipping = bool(self.controls) and self.controls[-1].phase is Phase.FLIP
        self._hover_meter.add(sample, flipping=flipping, rate=rate)
        self.gauge.add(sample, flipping=flipping, rate=rate)
        self._journal.sink.write(self._topics[2], sample.t, sample)

    def on_rotors(self, sample: RotorSample) -> None:
        self.rotors.append(sample)
        self._journal.sink.write(self._topics[3], sample.t, sample)
