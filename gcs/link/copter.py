"""One connection to a Crazyflie: its params, log blocks, commander and memories."""

import asyncio
import itertools
import struct
from collections.abc import Callable, Mapping
from typing import Any

from gcs.link import crtp
from gcs.link.crtp import (
    Channel,
    CommandRefused,
    LinkError,
    LogControl,
    MemoryQuery,
    SupervisorCommand,
    Toc,
    TocQuery,
    VersionQuery,
)
from gcs.link.exchange import Exchange, Request
from gcs.link.toc_cache import TocCache

OnValues = Callable[[int, tuple[Any, ...]], None]  # the copter's tick, and the block's values

_IS_REPLY = 0x80
_VARIABLES_A_PACKET = 9
_BUSY_RETRIES, _BUSY_SECONDS = 8, 0.05  # the supervisor re-arms itself in a gap of 0.16 s


class Copter:
    """Use after `handshake`. Connecting changes nothing but the log blocks, so it is safe in flight."""

    def __init__(self, exchange: Exchange, on_console: Callable[[str], None]) -> None:
        self.exchange = exchange
        self.protocol = 0
        self.release = self.device_type = ""
        self.app_version: int | None = None  # None: stock firmware
        self.params: Toc = {}
        self.variables: Toc = {}
        self._blocks: dict[int, tuple[struct.Struct, OnValues]] = {}
        self._pings = 0
        self._line, self._on_console = b"", on_console
        exchange.listeners = {Channel.LOG_DATA: self._log_data, Channel.CONSOLE: self._console}

    async def handshake(self, tocs: TocCache, fetching: asyncio.Lock | None = None) -> None:
        """Copters that share the lock `fetching` leave a table of contents to the first that misses it."""
        fetching = fetching or asyncio.Lock()
        (self.protocol,) = await self._ask(Channel.VERSION, bytes([VersionQuery.PROTOCOL]), 1, "<xi")
        self.release = await self._name(VersionQuery.RELEASE)
        self.device_type = await self._name(VersionQuery.DEVICE_TYPE)
        await self.exchange.ask(Request(Channel.LOG_CONTROL, bytes([LogControl.RESET]), 1))
        self.variables = await self._toc(Channel.LOG_TOC, tocs, fetching)
        self.params = await self._toc(Channel.PARAM_TOC, tocs, fetching)
        if "gcs.version" in self.params:
            self.app_version = int(await self.get("gcs.version"))

    async def _name(self, which: VersionQuery) -> str:
        reply = await self.exchange.ask(Request(Channel.VERSION, bytes([which]), 1))
        return reply[1:].decode("latin-1").strip("\0")

    async def _ask(self, channel: Channel, payload: bytes, echoed: int, layout: str) -> tuple[Any, ...]:
        reply = await self.exchange.ask(Request(channel, payload, echoed))
        if len(reply) < struct.calcsize(layout):
            raise LinkError(f"the copter's answer on {channel.name.lower()} is too short")
        return struct.unpack_from(layout, reply)

    async def _toc(self, channel: Channel, tocs: TocCache, fetching: asyncio.Lock) -> Toc:
        count, crc = await self._ask(channel, bytes([TocQuery.INFO]), 1, "<xHI")
        key = f"{channel.name} {count} {crc:08x}"
        if key not in tocs:
            async with fetching:
                tocs[key] = tocs.get(key) or await self._fetch_toc(channel, count)
        return tocs[key]

    async def _fetch_toc(self, channel: Channel, count: int) -> Toc:
        requests = (Request(channel, struct.pack("<BH", TocQuery.ITEM, number), 3) for number in range(count))
        return dict([crtp.toc_item(reply) async for reply in self.exchange.ask_all(requests) if reply[3:]])

    def _param(self, name: str) -> tuple[bytes, str]:
        entry = self.params.get(name)
        if entry is None or entry.type_code & 0x0F not in crtp.PARAM_LETTERS:
            raise LinkError(f"the copter has no param called {name}")
        return struct.pack("<H", entry.number), crtp.PARAM_LETTERS[entry.type_code & 0x0F]

    async def get(self, name: str) -> float:
        address, letter = self._param(name)
        return (await self._ask(Channel.PARAM_READ, address, 2, f"<3x{letter}"))[0]

    def encode_param(self, name: str, value: float) -> bytes:
        """Raises LinkError if the param cannot take this value."""
        address, letter = self._param(name)
        if self.params[name].type_code & crtp.PARAM_READ_ONLY:
            raise LinkError(f"the param {name} is read-only")
        try:
            return address + struct.pack("<" + letter, value if letter == "f" or value % 1 else int(value))
        except (struct.error, OverflowError):
            raise LinkError(f"{value:g} does not fit the type of the param {name}") from None

    async def set(self, name: str, value: float) -> None:
        """Returns once the copter has echoed the value."""
        payload = self.encode_param(name, value)
        await self.exchange.ask(Request(Channel.PARAM_WRITE, payload, len(payload)))

    async def log(self, letters: Mapping[str, str], period_ms: int, on_values: OnValues) -> int:
        """Starts a block and returns its number. Each variable is sent as the type of its struct letter."""
        if missing := [name for name in letters if name not in self.variables]:
            raise LinkError(f"the copter's firmware has no log variable {missing[0]}")
        block = next(number for number in itertools.count() if number not in self._blocks)
        self._blocks[block] = (struct.Struct("<" + "".join(letters.values())), on_values)
        entries = [
            struct.pack("<BH", crtp.LOG_TYPES[t], self.variables[name].number) for name, t in letters.items()
        ]
        commands = [
            bytes([LogControl.APPEND if at else LogControl.CREATE, block])
            + b"".join(entries[at : at + _VARIABLES_A_PACKET])
            for at in range(0, len(entries), _VARIABLES_A_PACKET)
        ]
        for command in commands:
            await self._control_log(command)
        await self.pace_log(block, period_ms)
        return block

    async def pace_log(self, block: int, period_ms: int) -> None:
        """The period is a multiple of 10 ms."""
        await self._control_log(bytes([LogControl.START, block, period_ms // 10]))

    async def end_log(self, block: int) -> None:
        await self._control_log(bytes([LogControl.DELETE, block]))
        del self._blocks[block]

    async def _control_log(self, command: bytes) -> None:
        (status,) = await self._ask(Channel.LOG_CONTROL, command, 2, "<2xB")
        if status:
            raise LinkError(f"the copter refused a log block with error {status}")

    def _log_data(self, payload: bytes) -> None:
        block = self._blocks.get(payload[0]) if payload else None
        if block is None or len(payload) != 4 + block[0].size:
            self.exchange.unexpected += 1
            return
        block[1](int.from_bytes(payload[1:4], "little"), block[0].unpack_from(payload, 4))

    def _console(self, payload: bytes) -> None:
        *lines, self._line = (self._line[-200:] + payload).split(b"\n")
        for line in lines:
            self._on_console(line.decode("latin-1"))

    async def command(self, payload: bytes, *, patient: bool = True) -> None:
        """A high-level command from `crtp`. Unlike cflib, we read the copter's verdict, and raise CommandRefused.

        A patient one is sent again while the supervisor is busy.
        """
        for retries_left in reversed(range(_BUSY_RETRIES if patient else 1)):
            (status,) = await self._ask(Channel.HIGH_LEVEL, payload, 2, "<3xB")
            if status != crtp.EBUSY or not retries_left:
                break
            await asyncio.sleep(_BUSY_SECONDS)
        if status:
            raise CommandRefused(status)

    async def arm(self) -> bool:
        """Whether the copter agreed. Needed by builds that do not arm themselves."""
        packet = crtp.arming(self.protocol, armed=True)
        request = Request(Channel(packet[0]), packet[1:], 1)
        if request.channel is Channel.SUPERVISOR:
            request = request._replace(reply_start=bytes([_IS_REPLY | SupervisorCommand.ARM]))
        for _ in range(_BUSY_RETRIES):
            verdict = (await self.exchange.ask(request))[1:3]  # accepted; and armed, after release 2025.12.1
            if verdict and all(verdict):
                return True
            await asyncio.sleep(_BUSY_SECONDS)
        return False

    async def ping(self) -> None:
        self._pings += 1
        await self.exchange.ask(Request(Channel.ECHO, struct.pack("<Q", self._pings), 8))

    async def find_memory(self, kind: int) -> tuple[int, int] | None:
        """Its id and present size. Ids change with the decks, and a wrong one reboots the copter."""
        (count,) = await self._ask(Channel.MEMORY_INFO, bytes([MemoryQuery.COUNT]), 1, "<xB")
        for number in range(count):
            found, size = await self._ask(Channel.MEMORY_INFO, bytes([MemoryQuery.INFO, number]), 2, "<2xBI")
            if found == kind:
                return number, size
        return None
