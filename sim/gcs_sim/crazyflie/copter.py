"""One virtual Crazyflie: takes CRTP packets, hands them to its ports, and boots."""

import struct
from collections.abc import Callable

from gcs_sim.board import library
from gcs_sim.body import Body
from gcs_sim.crazyflie.commander import Commander
from gcs_sim.crazyflie.deck import Deck
from gcs_sim.crazyflie.localization import receive_pose
from gcs_sim.crazyflie.log import Log
from gcs_sim.crazyflie.memories import Memories
from gcs_sim.crazyflie.params import Params
from gcs_sim.crazyflie.protocol import OVERFLOW, FirmwareAssert, Info, Port
from gcs_sim.timeline import Timeline

LOG_DATA = Port.LOG << 4 | 2
_LOG_DATA_HEADER = bytes([LOG_DATA])
_ARM, _RECOVER, _STOP, _WATCHDOG = 1, 2, 3, 4
_BOOT_SECONDS = 1.5  # for which the radio stays off
_PID, _LAST_STOCK_CONTROLLER, _OUR_CONTROLLER = 1, 5, 6
_SUPERVISOR_PORT_PROTOCOL = 12
_RATE_CHECKED_AT, _RATE_WINDOW = 2.0, 1.001  # s after boot, and s for which steps are counted
_QUEUED_PACKETS = 16 + 5  # a port's queue, then the radio's
_MOTOR_FAILURES = {
    "supervisor.unarmed": "arming RPM check (1000-3500rpm)",
    "supervisor.blocked": "blocked or not responding",
}


class Crazyflie:
    def __init__(self, body: Body, timeline: Timeline, sd_config: str | None, radio_id: int) -> None:
        self.body = body
        self.send: Callable[[bytes], None] = lambda packet: None  # set by whatever carries the downlink
        self.malformed = 0
        self.asserts = 0
        self.awake_at = 0.0
        self._timeline, self._radio_id = timeline, radio_id
        self._memory_free_at = 0.0
        self.deck = Deck(body, sd_config, self._say, timeline, self._crash)
        self.memories = Memories(body, self.deck)
        self._params = Params(body.board, body.plant.app, self._param_written)
        on_demand = {"usd.fatWrBps": self.deck.update_write_rate}
        self._log = Log(body, timeline, lambda data: self.send(_LOG_DATA_HEADER + data), on_demand)
        self._boot(round(body.plant.uptime * 500) * 2)

    def _boot(self, tick: int) -> None:
        self.body.drain()
        library.simBoot(self.body.board.address, self.body.plant.app, tick)
        self.memories.trajectory[:] = bytes(len(self.memories.trajectory))
        self._commander = Commander(self.body.board, self.memories.trajectory)
        self._log.reset()
        self.deck.boot()
        if not 997 <= (steps := round(self.body.plant.imu_rate * _RATE_WINDOW)) <= 1003:
            warning = f"STAB: WARNING: stabilizer loop rate is off ({steps})\n"
            self._timeline.at(self._timeline.now + _RATE_CHECKED_AT, self._say, warning)

    def reboot(self, *, after_assert: bool = False) -> None:
        self.body.run_until(self._timeline.now)
        self._boot(0)
        self.awake_at = self._timeline.now + _BOOT_SECONDS
        self.body.board["selftestPassed"] = not after_assert

    def receive(self, packet: bytes) -> None:
        now = self._timeline.now
        if now < self.awake_at:
            return
        self.body.run_until(now)
        self._log.last_heard = now
        if self.body.plant.reports_rpm:
            self._name_failed_motors()
        try:
            if not 0 < len(packet) <= 31:
                raise struct.error("not a packet")
            port, channel, request = packet[0] >> 4, packet[0] & 3, packet[1:]
            if port == Port.LOCALIZATION and len(request) > 1:
                receive_pose(self.body.board, self._radio_id, channel, request)
            elif (reply := self._answer(port, channel, request)) is not None:
                self._reply(port, channel, request, bytes([port << 4 | channel]) + reply)
        except (struct.error, IndexError):
            self.malformed += 1
        except FirmwareAssert:
            self._crash()

    def _name_failed_motors(self) -> None:
        board = self.body.board
        for field, words in _MOTOR_FAILURES.items():
            if motors := board[field]:
                board[field] = 0
                self._say("".join(f"SUP: M{n + 1} {words} [FAIL]\n" for n in range(4) if motors >> n & 1))

    def _crash(self) -> None:
        self.asserts += 1
        self.reboot(after_assert=True)

    def _reply(self, port: int, channel: int, request: bytes, reply: bytes) -> None:
        seconds = self.memories.seconds_for(channel, request) if port == Port.MEMORY else 0.0
        if not seconds:
            self.send(reply)
            return
        now = self._timeline.now
        if self._memory_free_at - now > _QUEUED_PACKETS * seconds:
            raise FirmwareAssert("queue full")
        self._memory_free_at = max(self._memory_free_at, now) + seconds
        self._timeline.at(self._memory_free_at, self.send, reply)

    def _answer(self, port: int, channel: int, request: bytes) -> bytes | None:
        match port:
            case Port.LINK if channel == 3 and request == OVERFLOW[1:]:
                raise FirmwareAssert("the radio's queue is full")
            case Port.LINK:
                return {0: request, 1: b"Bitcraze Crazyflie".ljust(30, b"\0"), 3: b""}.get(channel)
            case Port.PARAM:
                return self._params.answer(channel, request)
            case Port.MEMORY:
                return self.memories.answer(channel, request)
            case Port.LOG:
                return self._log.answer(channel, request)
            case Port.HIGH_LEVEL:
                return self._commander.high_level(request)
            case Port.SUPERVISOR if self.body.plant.protocol_version >= _SUPERVISOR_PORT_PROTOCOL:
                return self._supervisor(channel, request)
            case Port.PLATFORM:
                return self._platform(channel, request)
            case Port.LOCALIZATION if channel == 1 and request[0] in (_STOP, _WATCHDOG):
                self._supervisor_command(request)
            case Port.LEGACY_SETPOINT:
                self._commander.legacy_setpoint(request)
            case Port.SETPOINT:
                self._commander.generic_setpoint(channel, request)
        return None

    def _platform(self, channel: int, request: bytes) -> bytes | None:
        plant = self.body.plant
        if channel == 1:
            versions = (
                struct.pack("<i", plant.protocol_version),
                plant.firmware_release.encode(),
                plant.device_type.encode(),
            )
            return request[:1] + versions[request[0]][:29]
        if channel != 0 or request[0] not in (_ARM, _RECOVER):
            return None
        reply = request[:1] + self._supervisor_command(request)
        if plant.protocol_version < _SUPERVISOR_PORT_PROTOCOL:
            return reply[:2]  # without the state that it is in now
        what = "arming" if request[0] == _ARM else "recovery"
        self._say(f"PLAT: WARNING: {what} via platform port is deprecated, use supervisor port\n")
        return reply

    def _supervisor(self, channel: int, request: bytes) -> bytes | None:
        header, info = bytes([0x80 | request[0]]), self.body.board["supervisor.info"]
        if channel == 1:
            outcome = self._supervisor_command(request)
            return header + outcome if outcome else None
        if request[0] == 0x0C:
            return header + struct.pack("<H", info)
        return header + bytes([info >> (request[0] - 1) & 1]) if 1 <= request[0] <= 11 else None

    def _supervisor_command(self, request: bytes) -> bytes:
        board = self.body.board
        info = board["supervisor.info"]
        if request[0] == _ARM:
            allowed = not request[1] or bool(info & Info.CAN_ARM or board["supervisor.armed"])
            if allowed:
                board["supervisor.armed"] = bool(request[1])
            return bytes([allowed, board["supervisor.armed"]])
        if request[0] == _RECOVER:
            board["supervisor.recover"] = upright = not info & Info.TUMBLED
            return bytes([upright, upright or not info & Info.CRASHED])
        if request[0] == _STOP:
            board["supervisor.stopPacket"] = 1
        elif request[0] == _WATCHDOG:
            board["supervisor.watchdog"] = board["tick"]
        return b""

    def _param_written(self, name: str) -> None:
        board = self.body.board
        if name == "usd.logging":
            self.deck.follow_param()
        elif name == "usec.reset" and board[name]:
            board[name], board["timerZero"] = 0, board["milliseconds"]
        elif name == "stabilizer.controller":
            app = self.body.plant.app
            if board[name] == 0:  # the build's own choice
                board[name] = _OUR_CONTROLLER if app else _PID
            elif board[name] > (_OUR_CONTROLLER if app else _LAST_STOCK_CONTROLLER):
                board[name] = board["activeController"]

    def _say(self, text: str) -> None:
        for start in range(0, len(text), 30):
            self.send(bytes([Port.CONSOLE << 4]) + text[start : start + 30].encode())
