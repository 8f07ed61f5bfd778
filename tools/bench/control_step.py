"""The share of a 2 ms control period that the app takes on a 168 MHz Cortex-M4. Needs arm-none-eabi-gcc.

The Thumb code of glue and core flies a recorded robust flip, with both tables, on an emulated processor, and
each instruction is priced by the slowest case in Arm's timing tables. The figure is for the dearest period of
the flip in which a pose arrives. Interrupts and the SD deck's copying of our rows are not counted.
"""

import importlib
import re
import shutil
from bisect import bisect_left
from functools import cache
from pathlib import Path
from typing import Any

import unicorn

from gcs.model.telemetry import Phase
from tools.bench.measuring import Figures, Skipped, at_most

PERIOD_CYCLES = 168_000_000 * 0.002
REFILL = 3  # cycles for the pipeline after a jump
FLASH_WAIT = 5  # for each jump and each constant, as if the flash's caches never hit
CYCLES = {
    r"vdiv|vsqrt": 14,
    r"[su]div": 12,
    r"vn?ml[as]|vfn?m[as]|ldrd|strd": 3,
    r"v?ldr|v?str|tb[bh]|ml[as]": 2,
}


def _rig(name: str) -> Any:
    """The stand-in for the firmware is the tests'."""
    return importlib.import_module(f"tests.firmware.{name}")


def cycles_of(mnemonic: str, operands: str) -> int:
    if "{" in operands:
        return 1 + _rig("toolchain").words_moved(operands)
    plain = next((cycles for pattern, cycles in CYCLES.items() if re.match(pattern, mnemonic)), 1)
    return plain + (FLASH_WAIT if "[pc" in operands else 0)


class Meter:
    """Adds up the straight runs of code that the emulator reports."""

    def __init__(self, listing: list[Any]) -> None:
        self.instructions = self.cycles = self._next = 0
        addresses = [instruction.address for instruction in listing]

        @cache
        def price(start: int, end: int) -> tuple[int, int]:
            run = listing[bisect_left(addresses, start) : bisect_left(addresses, end)]
            return len(run), sum(cycles_of(each.mnemonic, each.operands) for each in run)

        self._price = price

    def count(self, _cpu: object, address: int, size: int, _data: object) -> None:
        instructions, cycles = self._price(address, address + size)
        self.instructions += instructions
        self.cycles += cycles + (0 if address == self._next else REFILL + FLASH_WAIT)
        self._next = address + size


def measure(scratch: Path) -> Figures:
    if not shutil.which("arm-none-eabi-gcc"):
        raise Skipped("arm-none-eabi-gcc is not installed")
    image = _rig("toolchain").Image(scratch)
    flash, ram = image.sizes()
    board, flight = _rig("boards").EmulatedBoard(image).boot(), _rig("recording").record()
    flipping = flight.column("gcs.phase") == Phase.FLIP
    meter, costs = Meter(image.instructions), {}
    for index, frame in enumerate(flight.replay(board)):
        if index == flipping.argmax():
            board.cpu.hook_add(unicorn.UC_HOOK_BLOCK, meter.count)
            board.cpu.ctl_flush_tb()  # code translated earlier would not call the hook
        board.sense(frame)
        meter.instructions = meter.cycles = 0
        board.call("standInControl")
        if flipping[index]:
            costs[index] = (meter.cycles, meter.instructions)
    if board["gcs.flipN"] != 1 or board["gcs.alarms"]:
        raise RuntimeError("the emulated app did not fly the recorded flip")
    poses = flight.frames["pose_tick"]
    cycles, instructions = max(
        (cost[0] + costs[index + 1][0], cost[1] + costs[index + 1][1])
        for index, cost in costs.items()
        if index + 1 in costs and poses[index - 1] != poses[index + 1]
    )
    return {
        "share_of_period": at_most(cycles / PERIOD_CYCLES, 0.1),
        "instructions": instructions,
        "cycles": cycles,
        "stack_bytes": _rig("stack").CallGraph(image).deepest("controllerOutOfTree")[0],
        "static_ram_bytes": ram,
        "flash_bytes": flash,
    }
