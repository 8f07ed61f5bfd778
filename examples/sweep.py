"""Flies a flip at several peak rates through a running service, and prints how each went.

With `gcs serve --sim` running:
python examples/sweep.py 16 18 20
"""

import sys
import tempfile
from pathlib import Path

from gcs.client import Client
from gcs.errors import GcsError, Refused

MISSION = """
name: flip at ${rate} rad/s
drones: [cf1]
variables: {rate: 20}
steps:
  - takeoff: {height: 1.0}
  - flip: {rate: "${rate}"}
  - land
"""


def sweep(client: Client, mission: Path, rates: list[str]) -> None:
    print("rad/s  success  peak psi  peak error (m)")
    for rate in rates:
        try:
            queued = client.submit(mission, {"rate": rate}, report=False)
        except Refused as refusal:  # such as a rate that the motors cannot reach
            print(f"{rate:>5}  refused: {refusal}")
            continue
        result = client.wait(queued["id"])
        if result["status"] != "completed":  # someone landed it, or something is wrong: do not take off again
            sys.exit(f"{rate:>5}  {result['status']}: {result['reason']}")
        (flip,) = result["flips"]
        print(f"{rate:>5}  {flip['success']!s:7}  {flip['psi_max']:8.4f}  {flip['position_error_max']:14.3f}")


if __name__ == "__main__":
    try:
        with Client() as service, tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "sweep.yaml")
            file.write_text(MISSION)
            sweep(service, file, sys.argv[1:] or ["16", "18", "20"])
    except GcsError as error:
        sys.exit(str(error))
