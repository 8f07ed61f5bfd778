"""The app inside stand_in/firmware.c: natively, or as Thumb code on an emulated Cortex-M4."""

import ctypes
import itertools
import struct
import zlib

import numpy as np
import unicorn
from unicorn import arm_const

from gcs.link.crtp import LOG_TYPES, PARAM_LETTERS
from tests.firmware.toolchain import FLASH, RAM

_VECTORS = "set_position set_velocity set_acceleration set_jerk set_angles set_rates"
FRAME = np.dtype(
    [
        *((name, "u4") for name in ("tick", "can_fly", "pose_tick")),
        ("modes", "u4", 7),  # x, y, z, roll, pitch, yaw, quat
        ("battery", "f4"),
        ("pose", "f4", 7),
        *((name, "f4", 3) for name in ("gyro", "acc", "position", "velocity")),
        ("attitude", "f4", 4),
        *((name, "f4", 3) for name in _VECTORS.split()),
        ("set_quaternion", "f4", 4),
        ("set_thrust", "f4"),
    ]
)
_COUNTS = "mode flip_events drive_events registrations memory_type asserts"
RESULT = np.dtype([("wrench", "f4", 4), *((name, "u4") for name in _COUNTS.split())])
OFF, ABSOLUTE, VELOCITY = range(3)
HIGH_LEVEL = (ABSOLUTE, ABSOLUTE, ABSOLUTE, OFF, OFF, ABSOLUTE, OFF)
REGION_STRIDE, SEAL_SIZE = 0x4000, 8
_LOG_LETTERS = {code: letter for letter, code in LOG_TYPES.items()}


class Board:
    """Subclasses give `call`, `read` and `write`. `frame` starts as a level copter at rest, motors off."""

    def boot(self):
        self.frame = np.zeros((), FRAME)
        self.frame["can_fly"], self.frame["battery"] = 1, 4.0
        self.frame["acc"][2] = self.frame["attitude"][3] = self.frame["pose"][6] = 1
        self.call("controllerOutOfTreeInit")
        self.logs, self.params = self._contents(False), self._contents(True)
        return self

    def _contents(self, of_params):
        entries = []
        while True:
            index = len(entries)
            code = self.call("standInDescribe", of_params, index)
            if not (name := self.read("standInBuffer", 64).split(b"\0")[0].decode()):
                return {f"{entries[0][0]}.{name}": (index, code) for name, index, code in entries[1:]}
            entries.append((name, index, code))

    def __getitem__(self, name):
        is_param = name in self.params
        index, code = (self.params if is_param else self.logs)[name]
        layout = struct.Struct(PARAM_LETTERS[code & 0x0F] if is_param else _LOG_LETTERS[code])
        self.call("standInGet", is_param, index, layout.size)
        return layout.unpack(self.read("standInBuffer", layout.size))[0]

    def param_call(self, name, value):
        """Readies the param task's call, and returns it."""
        index, code = self.params[name]
        packed = struct.pack(PARAM_LETTERS[code & 0x0F], value)
        self.write("standInBuffer", packed)
        return "standInSet", index, len(packed)

    def __setitem__(self, name, value):
        self.call(*self.param_call(name, value))

    def memory_call(self, address, data):
        self.write("standInBuffer", data)
        return "standInMemoryWrite", address, len(data)

    def upload(self, region, content):
        start = region * REGION_STRIDE
        for at in range(0, len(content), 24):
            self.call(*self.memory_call(start + SEAL_SIZE + at, content[at : at + 24]))
        return bool(self.call(*self.memory_call(start, seal_of(content))))

    def receive(self, packet):
        """Only the app's copy of a packet on port 6. What the stock handler makes of it belongs in `frame`."""
        self.write("standInBuffer", packet[1:])
        self.call("standInReceive", packet[0] & 3, len(packet) - 1)

    def seal(self, region):
        assert self.call("standInMemoryRead", region * REGION_STRIDE, SEAL_SIZE)
        return self.read("standInBuffer", SEAL_SIZE)

    @property
    def result(self):
        return np.frombuffer(self.read("standInResult", RESULT.itemsize), RESULT)[0]

    def sense(self, frame):
        self.write("standInFrame", frame.tobytes())
        self.call("standInSense")

    def step(self, frame):
        self.sense(frame)
        self.call("standInControl")
        return self.result["wrench"]

    def run(self, milliseconds, poses=True):
        """Holds `frame`, with a pose every 8 ms, and returns the last wrench."""
        for _ in range(milliseconds):
            self.frame["tick"] = (int(self.frame["tick"]) + 1) % 2**32
            if poses and self.frame["tick"] % 8 == 1:
                self.frame["pose_tick"] = self.frame["tick"]
            wrench = self.step(self.frame)
        return wrench

    def trigger_word(self, after_ms, number=1, slot=0):
        return number | slot << 8 | (int(self.frame["tick"]) + after_ms) % 2**16 << 16


def seal_of(content):
    return struct.pack("<II", len(content), zlib.crc32(content))


class HostBoard(Board):
    def __init__(self, library):
        """Static memory is the library file's: give each board its own copy."""
        self.library = ctypes.CDLL(str(library))

    def call(self, function, *arguments):
        return getattr(self.library, function)(*map(ctypes.c_uint32, arguments))

    def read(self, symbol, size):
        return (ctypes.c_char * size).in_dll(self.library, symbol).raw

    def write(self, symbol, data):
        (ctypes.c_char * len(data)).in_dll(self.library, symbol).raw = data


class EmulatedBoard(Board):
    _SIZE = 0x10000
    _RETURN = FLASH + _SIZE - 4
    _STACK = 0x1000  # bytes for each task

    def __init__(self, image):
        self.image = image
        self.cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self.cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        for start, content in ((FLASH, image.flash), (RAM, image.data)):
            self.cpu.mem_map(start, self._SIZE)
            self.cpu.mem_write(start, content)
        self._top = RAM + self._SIZE

    def _enter(self, function, arguments):
        for register, value in enumerate(arguments, arm_const.UC_ARM_REG_R0):
            self.cpu.reg_write(register, value)
        self.cpu.reg_write(arm_const.UC_ARM_REG_SP, self._top)
        self.cpu.reg_write(arm_const.UC_ARM_REG_LR, self._RETURN | 1)
        return self.image.symbols[function] | 1

    def call(self, function, *arguments):
        self.cpu.emu_start(self._enter(function, arguments), self._RETURN)
        return self.cpu.reg_read(arm_const.UC_ARM_REG_R0)

    def read(self, symbol, size):
        return bytes(self.cpu.mem_read(self.image.symbols[symbol], size))

    def write(self, symbol, data):
        self.cpu.mem_write(self.image.symbols[symbol], data)

    def preempted(self, call, other_tasks):
        """Makes the call once for each of its instructions, each time from the present state, with
        `other_tasks` run before that instruction. Yields the call's result."""
        memory, frame = bytes(self.cpu.mem_read(RAM, self._SIZE)), self.frame.copy()
        for count in itertools.count(1):
            self.cpu.mem_write(RAM, memory)
            self.frame = frame.copy()
            self.cpu.ctl_flush_tb()  # code translated earlier would not count its instructions
            self.cpu.emu_start(self._enter(call[0], call[1:]), self._RETURN, count=count)
            if (resume := self.cpu.reg_read(arm_const.UC_ARM_REG_PC)) == self._RETURN:
                return
            registers, buffer = self.cpu.context_save(), self.read("standInBuffer", 64)
            self._top -= self._STACK
            other_tasks()
            self._top += self._STACK
            self.write("standInBuffer", buffer)
            self.cpu.context_restore(registers)
            self.cpu.emu_start(resume | 1, self._RETURN)
            yield self.cpu.reg_read(arm_const.UC_ARM_REG_R0)

    def stack_used(self):
        """The deepest that any call has written so far."""
        return len(bytes(self.cpu.mem_read(self._top - self._STACK, self._STACK)).lstrip(b"\0"))
