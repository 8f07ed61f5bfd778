"""Compiles the app, as its Kbuild files list it, around our stand-in for the firmware."""

import re
import subprocess
from pathlib import Path
from typing import NamedTuple

FIRMWARE = Path(__file__).resolve().parents[2] / "firmware"
STAND_IN = Path(__file__).resolve().parent / "stand_in"
ARM = "arm-none-eabi-"
PROCESSOR = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
LANGUAGE = ["-std=gnu11", "-Wall", "-Wdouble-promotion", "-Wmissing-braces", "-Werror", "-fno-math-errno"]
FIRMWARE_FLAGS = [
    *PROCESSOR, *LANGUAGE, "-Os", "-DCRAZYFLIE_FW", "-fno-strict-aliasing", "-fno-strict-overflow",
    "-fno-delete-null-pointer-checks", "-fomit-frame-pointer", "-fconserve-stack",
]  # fmt: skip
FLASH, RAM = 0x08000000, 0x20000000


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def sources(folder=FIRMWARE):
    found = []
    for entry in re.findall(r"^obj-y \+= (\S+)$", (folder / "Kbuild").read_text(), re.MULTILINE):
        found += sources(folder / entry) if entry.endswith("/") else [(folder / entry).with_suffix(".c")]
    return found


def host_library(folder):
    library = folder / "app.so"
    options = ["-O1", "-Wextra", "-Wshadow", "-ffp-contract=off", "-shared", "-fPIC", f"-I{STAND_IN}"]
    run("cc", *LANGUAGE, *options, *sources(), STAND_IN / "firmware.c", "-lm", "-o", library)
    return library


class Instruction(NamedTuple):
    address: int
    function: str
    mnemonic: str
    operands: str


class Image:
    """The app for the Cortex-M4, linked with newlib as the firmware is."""

    def __init__(self, folder):
        self.folder, elf = folder, folder / "app.elf"
        files = [*sources(), STAND_IN / "firmware.c"]
        run(f"{ARM}gcc", *FIRMWARE_FLAGS, "-fstack-usage", f"-I{STAND_IN}", "-c", *files, cwd=folder)
        *self.objects, stand_in = (folder / f"{file.stem}.o" for file in files)
        layout = f"-Wl,-Ttext={FLASH:#x},-Tdata={RAM:#x},--entry=standInControl"
        libraries = ["--specs=nano.specs", "-nostartfiles", "-lm"]
        run(f"{ARM}gcc", *PROCESSOR, layout, *self.objects, stand_in, *libraries, "-o", elf)
        run(f"{ARM}objcopy", "-O", "binary", "-j", ".text", "-j", ".rodata", elf, folder / "flash.bin")
        run(f"{ARM}objcopy", "-O", "binary", "-j", ".data", elf, folder / "data.bin")
        self.flash, self.data = (folder / "flash.bin").read_bytes(), (folder / "data.bin").read_bytes()
        rows = (line.split() for line in run(f"{ARM}nm", "--defined-only", elf).splitlines())
        self.symbols = {name: int(address, 16) for address, _, name in rows}
        self.instructions = list(_parse(run(f"{ARM}objdump", "-d", "--no-show-raw-insn", elf)))

    def sizes(self):
        """Bytes of flash and of static RAM that our own objects take."""
        text, data, bss = map(int, run(f"{ARM}size", "-t", *self.objects).splitlines()[-1].split()[:3])
        return text + data, data + bss


def _parse(listing):
    function = ""
    for line in listing.splitlines():
        if heading := re.fullmatch(r"[0-9a-f]+ <(.+)>:", line):
            function = heading[1]
        elif row := re.match(r" *([0-9a-f]+):\t([a-z]\S*)\t?([^\t]*)", line):
            yield Instruction(int(row[1], 16), function, row[2], row[3])


def words_moved(operands):
    """Of a register list such as `{r4, r5, lr}` or `{d8-d10}`."""
    count = 0
    for item in operands[operands.index("{") + 1 : operands.index("}")].split(", "):
        span = re.fullmatch(r"[rsd](\d+)-[rsd](\d+)", item)
        count += (int(span[2]) - int(span[1]) + 1 if span else 1) * (2 if item[0] == "d" else 1)
    return count
