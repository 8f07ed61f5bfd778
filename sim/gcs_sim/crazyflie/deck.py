"""The micro-SD deck: its config.txt, and the files that it writes in format version 2."""

import struct
import zlib
from collections.abc import Callable

from gcs_sim.body import Body
from gcs_sim.crazyflie.protocol import visible

_EVENT_IDS = {"fixedFrequency": 0xFFFF, "gcsFlip": 20, "gcsDrive": 21}  # in the order of native/deck.c
_MAX_VARIABLES, _MAX_FILES, _MAX_LINE = 20, 100, 31
_CREATING_MS = 60


def _items(config: str) -> list[str]:
    """The lines as the deck reads them: a last line without a newline is lost."""
    lines = ("".join(line.split()) for line in config.split("\n")[:-1])
    return [line.partition("#")[0][:_MAX_LINE] for line in lines if not line.startswith("#")]


class Deck:
    def __init__(self, body: Body, config: str | None, say: Callable[[str], None]) -> None:
        self.files: dict[str, bytes] = {}  # the card
        self.last_closed = b""  # all that the radio can reach
        self._body, self._config, self._say = body, config, say
        self._prefix, self._header = "", b""
        self._open: str | None = None

    def boot(self) -> None:
        """A file that was open stays on the card, empty."""
        board = self._body.board
        self.last_closed, self._open = b"", None
        board["deck.bcUSD"] = self._body.plant.sd_card
        if not self._body.plant.sd_card or self._config is None:
            return
        try:
            self._configure(_items(self._config))
        except (ValueError, IndexError, ZeroDivisionError, struct.error):
            self._say("uSD: Config read [FAIL].\n")

    def _configure(self, items: list[str]) -> None:
        board = self._body.board
        if int(items[0]) != 1:
            raise ValueError("config version")
        board["deck.bufferSize"] = int(items[1])
        self._prefix = items[2][:10]
        sections: dict[str, list[str]] = {}
        lines: list[str] = []
        for item in items[4:]:
            if item.startswith("on:"):
                lines = sections[item[3:]] = []
            else:
                lines.append(item)
        if "fixedFrequency" in sections:
            rate, mode, *sections["fixedFrequency"] = sections["fixedFrequency"]
            board["deck.period"] = 1000 // int(rate) if int(mode) else 0
        known = [name for name in _EVENT_IDS if self._body.plant.app or not name.startswith("gcs")]
        events = [self._add_event(name, names) for name, names in sections.items() if name in known]
        self._header = struct.pack("<BHH", 0xBC, 2, len(events)) + b"".join(events)
        board["usd.canLog"] = 1
        board["usd.logging"] = int(items[3])
        self.follow_param()

    def _add_event(self, event: str, names: list[str]) -> bytes:
        variables = {f.name: f for f in visible(("log",), self._body.plant.app)}
        fields = [variables[name] for name in names if name in variables][:_MAX_VARIABLES]
        if len(fields) < len([name for name in names if name]):
            self._say(f"uSD: Skipped variables of {event}\n")
        board, slot = self._body.board, f"deck.events[{list(_EVENT_IDS).index(event)}]"
        board[f"{slot}.id"], board[f"{slot}.count"] = _EVENT_IDS[event], len(fields)
        board[f"{slot}.offsets"] = [f.offset for f in fields]
        board[f"{slot}.sizes"] = [f.size for f in fields]
        described = "".join(f"{f.name}({f.letter})\0" for f in fields).encode()
        return (
            struct.pack(f"<H{len(event) + 1}sH", _EVENT_IDS[event], event.encode(), len(fields)) + described
        )

    def follow_param(self) -> None:
        """Opens or closes a file, as `usd.logging` now says."""
        board = self._body.board
        if board["usd.logging"] and board["usd.canLog"] and self._open is None:
            self._start()
        elif not board["usd.logging"] and self._open is not None:
            self._body.drain()
            content = self._header + self._body.deck_bytes
            self.last_closed = self.files[self._open] = content + struct.pack("<I", zlib.crc32(content))
            self._say(
                f"uSD: Wrote {len(self.last_closed)} B to: {self._open} "
                f"({board['deck.written']} of {board['deck.requested']} events)\n"
            )
            self._open = None

    def _start(self) -> None:
        board = self._body.board
        names = (f"{self._prefix}{number:02}" for number in range(_MAX_FILES))
        self._open = next((name for name in names if name not in self.files), None)
        self.last_closed = b""
        if self._open is None:
            board["usd.logging"] = 0
            self._say("uSD: Failed to open file\n")
            return
        self.files[self._open] = b""
        self._body.drain()
        self._body.deck_bytes.clear()
        board["deck.busyUntil"] = board["tick"] + _CREATING_MS
        board["deck.busyBytes"] = board["deck.requested"] = board["deck.written"] = 0
