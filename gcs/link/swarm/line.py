"""The acknowledged link to one copter, as the scheduler drives it: what to send, and when. No I/O."""

from collections import deque
from enum import Enum, auto

from gcs.link.crtp import HEADER_MASK, NULL_HEADER, Channel, LogControl
from gcs.link.transport import OnPacket

# The copter echoes this, and from then on a sequence bit each way lets neither side lose or repeat a packet.
_GREETING = b"\xff\x05\x01"
_NULL = bytes([NULL_HEADER])
_UP_BIT, _DOWN_BIT = 0x08, 0x04
_END_LOGGING = bytes([Channel.LOG_CONTROL, LogControl.RESET])
_GREETING_SECONDS = 0.3  # between tries: one that nobody answers takes three polls' time
_EMPTY_POLLS = 2  # in a row, after which the copter has nothing waiting
_LONGEST_BACKLOG = 230  # packets: its downlink's 200, and replies that wait for room there
# A poll releases a packet, and the next one fetches it. So they come in pairs, or no packet would ever be fresh.
_POLLS_A_VISIT = 2
_POLLS_FOR_A_REPLY = 4


class _Stage(Enum):
    GREETING = auto()
    # Broadcasts keep an unpolled copter's log blocks alive, so it may hold 200 old packets and replies.
    DRAINING = auto()
    OPEN = auto()


class Line:
    def __init__(self, channel: int, address: bytes, on_packet: OnPacket) -> None:
        self.channel, self.address, self.on_packet = channel, address, on_packet
        self.polls = 1.0  # a second, that it is owed
        self.requests: deque[bytes] = deque()  # bounded by those in flight and their deadlines
        self.stops: deque[bytes] = deque()
        self.setpoint: bytes | None = None  # the newest, sent in place of a null packet
        self.earliest = 0.0  # of its next visit
        self.served = 0.0  # s that its polls so far would last at the rate that it is owed
        self.answering = False
        self._stage, self._empty_polls, self._drained = _Stage.GREETING, 0, 0
        self._bits = 0
        self._unacknowledged: bytes | None = None
        self._only_polls = False  # that packet draws no reply

    @property
    def visit_polls(self) -> int:
        return _POLLS_FOR_A_REPLY if self.requests else _POLLS_A_VISIT

    def packet(self) -> bytes:
        """The same until it is acknowledged, a null packet too: the copter may have taken it."""
        if self._stage is _Stage.GREETING:
            return _GREETING
        if self._unacknowledged is None:
            waiting = self.stops or (self._stage is _Stage.OPEN and self.requests)
            self._only_polls = not waiting
            if waiting:
                self._unacknowledged = waiting.popleft()
            else:
                self._unacknowledged, self.setpoint = self.setpoint or _NULL, None
        return bytes([self._unacknowledged[0] & HEADER_MASK | self._bits]) + self._unacknowledged[1:]

    def take(self, ack: bytes | None, now: float) -> bytes | None:
        """The outcome of sending `packet()`: None if nothing acknowledged it. Returns what the copter said."""
        interval, greeting = _POLLS_A_VISIT / self.polls, self._stage is _Stage.GREETING
        self.served += 1 / self.polls
        self.answering = ack is not None
        if ack is None:
            self.earliest = now + (_GREETING_SECONDS if greeting else interval)
            return None
        if greeting:
            if ack == _GREETING:
                self._stage, self._unacknowledged = _Stage.DRAINING, _END_LOGGING
            self.earliest = now
            return None
        if not self._only_polls:
            self._empty_polls = 1 - _POLLS_FOR_A_REPLY
        self._unacknowledged = None
        fresh = bool(ack) and ack[0] & _DOWN_BIT == self._bits & _DOWN_BIT
        self._bits ^= _UP_BIT | _DOWN_BIT * fresh
        said = ack if ack and ack[0] & HEADER_MASK != NULL_HEADER else None
        self._empty_polls = 0 if said else self._empty_polls + 1
        draining = self._stage is _Stage.DRAINING
        self._drained += draining
        if draining and (self._empty_polls >= _EMPTY_POLLS or self._drained > _LONGEST_BACKLOG):
            self._stage = _Stage.OPEN
        busy = draining or self.requests or self._empty_polls <= 0
        self.earliest = now if busy else now + interval / 2
        return None if draining else said

    def request(self, packet: bytes, now: float) -> None:
        self.requests.append(packet)
        if self.answering:  # one that does not answer gets no more tries for it
            self.earliest = min(self.earliest, now)
