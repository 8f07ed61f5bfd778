"""SIGTERM at many moments from the start of `gcs serve` to its flight. It must end, with every drone landed.

Every second service flies a separate `gcs sim`, whose truth is read afterwards. The others are `gcs serve --sim`,
where the mission's stored result has the truth.
"""

import argparse
import contextlib
import json
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple

from gcs.client import Client
from gcs.errors import GcsError
from tools.daemon import GCS, mission, running

Landmark = Literal["start", "socket", "takeoff"]

# The seconds after each landmark over which its moments are spread. They hold at any speed of the machine.
_SPANS: dict[Landmark, float] = {"start": 2.0, "socket": 1.5, "takeoff": 4.0}
_TIMEOUT = 60.0  # s, for anything that should happen
_DRONES = ["cf1", "cf2"]
_MISSION = mission(_DRONES, "takeoff", "hover: {seconds: 100}")

Truth = dict[str, dict[str, Any]]


class Moment(NamedTuple):
    landmark: Landmark
    delay: float  # s
    own_lab: bool  # `gcs serve --sim`


class Ending(NamedTuple):
    faults: list[str]
    seconds: float  # from the signal to the exit
    flew: bool


def moments(count: int) -> list[Moment]:
    """Closest together just after each landmark, where most is going on."""
    landmarks, each = list(_SPANS), -(-count // len(_SPANS))
    places = [(landmarks[n % len(landmarks)], n // len(landmarks) / each) for n in range(count)]
    return [Moment(mark, _SPANS[mark] * share**2, n % 2 == 0) for n, (mark, share) in enumerate(places)]


def _await(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + _TIMEOUT
    while not condition():
        if time.monotonic() > deadline:
            raise RuntimeError(f"{what} never came")
        time.sleep(0.002)


def _fly(path: Path, airborne: threading.Event) -> None:
    with contextlib.suppress(GcsError), Client(path, _TIMEOUT) as client:  # until the service has gone
        client.subscribe("status")
        client.call("submit", text=_MISSION)
        for _, status in client.notifications():
            if any(drone["state"] != "grounded" for drone in status["drones"].values()):
                airborne.set()


def _reach(landmark: Landmark, path: Path) -> None:
    if landmark == "start":
        return
    _await(path.exists, "the socket")
    with socket.socket(socket.AF_UNIX) as first:
        if first.connect_ex(str(path)):
            raise RuntimeError("the socket exists, but does not listen")
    airborne = threading.Event()
    threading.Thread(target=_fly, args=(path, airborne), daemon=True).start()
    if landmark == "takeoff":
        _await(airborne.is_set, "the take-off")


def _stored_truth(state: Path, landmark: Landmark) -> Truth:
    results = [json.loads(file.read_text()) for file in state.glob("runs/*/result.json")]
    if landmark == "takeoff" and not results:
        raise RuntimeError("the flight has no result")
    return results[0]["truth"] if results else {}


def terminate_at(moment: Moment) -> Ending:
    """Raises RuntimeError if the moment is not reached."""
    with tempfile.TemporaryDirectory(prefix="gcs") as name, contextlib.ExitStack() as stack:
        path, state, lab, truth_file, log = (
            Path(name, part) for part in ("s", "state", "lab.yaml", "truth.json", "log")
        )
        flags: tuple[object, ...] = ("--sim", "--drones", len(_DRONES))
        if not moment.own_lab:
            words = ("sim", *flags[1:], "--write-lab", lab, "--truth", truth_file)
            sim, flags = stack.enter_context(running(*GCS, *words, stderr=subprocess.DEVNULL)), ("--lab", lab)
            _await(lab.exists, "the lab file")
        serve = ("serve", *flags, "--socket", path, "--state", state)
        service = stack.enter_context(running(*GCS, *serve, stderr=stack.enter_context(log.open("wb"))))
        _reach(moment.landmark, path)
        time.sleep(moment.delay)
        service.terminate()
        sent = time.monotonic()
        _await(lambda: service.poll() is not None, "the service's end")
        seconds = time.monotonic() - sent
        if moment.own_lab:
            truth = _stored_truth(state, moment.landmark)
        else:
            sim.terminate()
            sim.wait(_TIMEOUT)
            truth = json.loads(truth_file.read_text())
        # Until it has its handlers, the signal ends it at once, and it has made nothing yet.
        statuses = (0, -signal.SIGTERM) if moment.landmark == "start" else (0,)
        flown = {drone: verdict for drone, verdict in truth.items() if verdict["motors_turned"]}
        faults = {
            f"it exited with {service.returncode}": service.returncode not in statuses,
            "it left its socket": any(file.is_socket() for file in Path(name).iterdir()),
            f"it printed a traceback: {log.read_text()}": "Traceback" in log.read_text(),
            **{
                f"{drone} has not landed: {v}": v["crashed"] or not (v["landed"] and v["motors_off"])
                for drone, v in flown.items()
            },
        }
        return Ending([text for text, found in faults.items() if found], seconds, bool(flown))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.sigterm", description=__doc__)
    parser.add_argument("--moments", type=int, default=50, metavar="N", help="default: 50")
    count = parser.parse_args().moments
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that what we started ends too
    good = 0
    for moment in moments(count):
        try:
            faults, seconds, flew = terminate_at(moment)
            verdict = "; ".join(faults) or f"ended in {seconds:.1f} s{', and landed' * flew}"
            good += not faults
        except RuntimeError as error:
            verdict = str(error)
        lab = "serve --sim" if moment.own_lab else "gcs sim"
        print(f"{lab:12} {moment.landmark:>7} + {moment.delay:.3f} s: {verdict}", flush=True)
    print(f"{good} of {count} ended well")
    return int(good < count)


if __name__ == "__main__":
    sys.exit(main())
