"""What a broadcasting dongle's time allows. Its times are estimates until it has been timed in use."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

_USUAL_LOAD, _PEAK_LOAD = 0.8, 0.85  # of the dongle's time; the rest is left for retries
# Times a poll's estimate: with the usual retries, which the load leaves room for; and with their scatter too.
_USUAL_POLL, _NOTABLY_SLOW = 1.06, 1.15
_REPLIES = 5  # a second: to commands and pings, and the console
_BROADCAST_SECONDS = 0.001
_FASTEST_STATE = 50  # Hz
_POLLS_OF_WAITING = 3  # a packet waits for the two that were sampled with it, and for its own release


class Rates(NamedTuple):
    """In Hz, for one drone."""

    poses: int
    state: float
    control: int
    health: int  # and a Brushless's rotors

    def polls(self, rotors: bool = False) -> float:
        """A second. Each brings one packet down."""
        return self.state + self.control + self.health * (1 + rotors) + _REPLIES

    @property
    def slack(self) -> float:
        """Seconds by which its newest telemetry may be older than that of a drone with its own dongle."""
        return 1 / min(self.control, self.health) + _POLLS_OF_WAITING / (
            2 * self.control + self.health + _REPLIES
        )


RESTING = Rates(0, 2, 2, 2)  # for a drone that is connected, but in no mission


class Mode(NamedTuple):
    name: str
    poll_seconds: float
    switch_seconds: float  # for each frame of poses, to turn to the broadcast address and back
    most_drones: int
    choices: tuple[Rates, ...]  # the best first
    slowness: float = 1.0  # how many times longer than that everything takes, as measured

    def as_measured(self, poll_seconds: float) -> "Mode":
        """In tenths, and never quicker than the estimate."""
        ratio = poll_seconds / self.poll_seconds
        return self._replace(
            slowness=math.ceil(10 * ratio / _USUAL_POLL) / 10 if ratio > _NOTABLY_SLOW else 1.0
        )

    @property
    def capacity(self) -> int:
        """The polls a second that the budget may use."""
        return round(_USUAL_LOAD / self.poll_seconds)


INLINE = Mode(
    "inline",
    0.0013,
    0.0,
    16,
    (
        Rates(120, 50, 50, 20),
        Rates(120, 33, 33, 20),
        Rates(60, 20, 20, 20),
        Rates(60, 10, 10, 20),
        Rates(60, 10, 10, 10),
        Rates(40, 5, 5, 10),
        Rates(40, 5, 5, 5),
    ),
)
LEGACY = Mode("legacy", 0.0038, 0.0075, 4, (Rates(40, 10, 10, 10), Rates(30, 10, 10, 5), Rates(30, 5, 5, 5)))
MODES = {mode.name: mode for mode in (INLINE, LEGACY)}


class Member(NamedTuple):
    channel: int
    rotors: bool  # it reports their speeds too


class Allotment(NamedTuple):
    mode: Mode
    rates: Rates  # of each drone in use
    load: float  # the share of the dongle's time that they take
    fits: bool

    def focused(self, count: int) -> Rates:
        """For each of `count` drones that share the spare polls for a moment, to send their state more often."""
        spare = max(_PEAK_LOAD - self.load, 0.0) / (self.mode.poll_seconds * self.mode.slowness) / count
        period = math.ceil(100 / min(self.rates.state + spare, _FASTEST_STATE))  # the firmware counts 10 ms
        return self.rates._replace(state=max(100 / period, self.rates.state))


def allot(mode: Mode, in_use: Sequence[Member], resting: Sequence[Member] = ()) -> Allotment:
    """The best rates that fit, or else the slowest."""
    packets = sum(math.ceil(count / 2) for count in Counter(member.channel for member in in_use).values())
    frame_seconds = packets * _BROADCAST_SECONDS + mode.switch_seconds * bool(in_use)
    resting_polls = sum(RESTING.polls(member.rotors) for member in resting)
    for rates in mode.choices:
        polls = resting_polls + sum(rates.polls(member.rotors) for member in in_use)
        load = (rates.poses * frame_seconds + polls * mode.poll_seconds) * mode.slowness
        if load <= _USUAL_LOAD:
            break
    return Allotment(mode, rates, load, load <= _USUAL_LOAD and len(in_use) <= mode.most_drones)
