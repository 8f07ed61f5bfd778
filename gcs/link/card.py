"""The SD deck's file, opened and closed over one connection.

The deck reports only on the console. After an open that failed, `usd.logging` stays 1, and writing 0 to it
reboots the copter. So 0 is written only to a deck that is known to be writing: by its own message on this
connection, or else by the rate at which it writes.
"""

import asyncio
import contextlib
import re
from collections.abc import Callable
from enum import Enum, auto

from gcs.link.copter import Copter
from gcs.link.crtp import LinkError

_OPENED = re.compile(r"uSD: Logging to: (\S+)")
_CLOSED, _OPEN_FAILED, _WRITE_FAILED = (
    "uSD: Wrote ",
    "uSD: Failed to open file",
    "uSD: usd deck write failure",
)
_LAST_NAME_ENDS = "99"
_MESSAGE_SECONDS = 3.0  # to open the 100th file, the deck reads some 500 sectors
_RATE = "usd.fatWrBps"
_RATE_PERIOD_MS = 100
_RATE_SECONDS = 2.4  # it is renewed each second while it is logged, and its first value may hold older writes
EMPTY_THE_CARD = "move the logs off the card, then restart the copter"


class CardError(LinkError):
    """The deck cannot log. The link itself is sound."""


class _File(Enum):
    UNKNOWN = auto()
    OPEN = auto()
    CLOSED = auto()
    FAILED = auto()


class Card:
    def __init__(self, copter: Copter, warn: Callable[[str], None]) -> None:
        self.name: str | None = None  # of the last file that we saw opened
        self._copter, self._warn = copter, warn
        self._file, self._failure = _File.UNKNOWN, ""
        self._news, self._turn = asyncio.Event(), asyncio.Lock()

    def hear(self, line: str) -> None:
        """A line of the console."""
        if opened := _OPENED.search(line):
            self._file, self.name = _File.OPEN, opened[1]
        elif _CLOSED in line:
            self._file = _File.CLOSED
        elif _OPEN_FAILED in line:
            self._fail("the deck could not open a file, as when the card holds 100 logs")
        elif _WRITE_FAILED in line:
            self._warn("the SD card refused a write, so its file ends here; check the card on a PC")
        self._news.set()

    @property
    def full(self) -> bool:
        """The last of the deck's 100 names has been used."""
        return self.name is not None and self.name.endswith(_LAST_NAME_ENDS)

    async def open(self) -> None:
        """Returns once a new file is open. Raises CardError if there will be none."""
        async with self._turn:
            await self._close()  # left open by a flight that lost its ground station, or opened at boot
            if self.full:
                raise CardError(f"the card holds 100 logs, the last being {self.name}; {EMPTY_THE_CARD}")
            self._file = _File.UNKNOWN
            await self._copter.set("usd.logging", 1)
            await self._await_news(_File.UNKNOWN, _MESSAGE_SECONDS)
            await self._require_writing()

    async def close(self) -> None:
        """Closes any file that is open. Raises CardError for a deck that must be left alone."""
        async with self._turn:
            await self._close()

    async def _close(self) -> None:
        if not await self._copter.get("usd.logging"):
            return
        await self._require_writing()
        await self._copter.set("usd.logging", 0)
        await self._await_news(_File.OPEN, _MESSAGE_SECONDS)  # the deck would miss a quick off and on
        self._file = _File.CLOSED

    async def _require_writing(self) -> None:
        if self._file not in (_File.OPEN, _File.FAILED):
            await self._watch_write_rate()
        if self._file is not _File.OPEN:
            raise CardError(f"{self._failure}; {EMPTY_THE_CARD}")

    async def _watch_write_rate(self) -> None:
        copter, rates, self._file = self._copter, [0.0], _File.UNKNOWN
        if _RATE in copter.variables:
            block = await copter.log({_RATE: "f"}, _RATE_PERIOD_MS, lambda _, values: rates.append(values[0]))
            try:
                await self._await_news(_File.UNKNOWN, _RATE_SECONDS)
            finally:
                with contextlib.suppress(LinkError):  # which must not take the place of a cancellation
                    await copter.end_log(block)
        if copter.exchange.error:
            raise LinkError(copter.exchange.error)
        if self._file is _File.UNKNOWN and rates[-1] > 0:
            self._file = _File.OPEN
        elif self._file is _File.UNKNOWN:
            self._fail("the deck is told to log but writes nothing, as when the card holds 100 logs")

    def _fail(self, cause: str) -> None:
        self._file, self._failure = _File.FAILED, cause

    async def _await_news(self, past: _File, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self._file is past:
                    self._news.clear()
                    await self._news.wait()
