"""The commands that must answer at once, as whole processes, against an empty Python."""

import asyncio
import subprocess
import sys
from functools import partial
from pathlib import Path

from tools.bench.measuring import Figures, at_most, side_by_side
from tools.daemon import serve


async def _measure(folder: Path) -> dict[str, float]:
    gcs = Path(sys.executable).with_name("gcs")
    async with serve(folder, "--sim") as daemon:
        await daemon.until(lambda drone: drone["battery"])
        commands: dict[str, list[str | Path]] = {
            "python": [sys.executable, "-c", "pass"],
            "help": [gcs, "--help"],
            "status": [gcs, "status", "--socket", daemon.path],
            "stop": [gcs, "stop", "--socket", daemon.path],
        }
        run = partial(subprocess.run, check=True, capture_output=True)
        return side_by_side({name: partial(run, command) for name, command in commands.items()}, rounds=25)


def measure(scratch: Path) -> Figures:
    seconds = asyncio.run(_measure(scratch))
    ratios = {
        f"{n}_over_python": at_most(s / seconds["python"], 8) for n, s in seconds.items() if n != "python"
    }
    return {"ms": {name: each * 1000 for name, each in seconds.items()}, **ratios}
