"""Faults as users name them: KIND@WHEN[+OFFSET][:SECONDS][/DRONE]."""

import difflib
import math
import re
from dataclasses import dataclass

KINDS = {
    "mocap-loss": "no frames arrive",
    "occlusion": "the body is untracked, with a stale pose",
    "marker-swap": "the body's attitude turns by 180° about its z axis",
    "body-swap": "the first two drones are taken for each other",
    "wrong-body": "the name belongs to another body, which stays on the floor",
    "body-yaw-90": "the body is defined 90° off in yaw",
    "mocap-delay": "frames arrive 0.15 s later",
    "motive-restart": "Motive is gone for SECONDS (by default 2), then starts afresh",
    "link-loss": "no packet passes",
    "link-delay": "packets take 0.2 s longer each way",
    "low-battery": "the charge drains to 10 % within 2 s",
    "weak-motor": "motor 1 gives 80 % of its thrust",
    "gust": "a side wind pushes with 0.05 N",
    "reboot": "the copter restarts",
    "upload-corrupt": "uploaded data arrives with bits turned",
}
MOMENTS = ("start", "takeoff", "flip")

_NUMBER = r"(\d+\.?\d*|\.\d+)"
_SHAPE = re.compile(rf"([^@]+)@([a-z]+)(?:\+{_NUMBER})?(?::{_NUMBER})?(?:/(.+))?")


@dataclass(frozen=True)
class Fault:
    kind: str
    moment: str  # the lab's start, the first turn of a motor, or the start of the first flip
    offset: float = 0.0
    seconds: float = math.inf
    drone: str | None = None  # by default, all

    def __str__(self) -> str:
        offset = f"+{self.offset:g}" if self.offset else ""
        seconds = f":{self.seconds:g}" if math.isfinite(self.seconds) else ""
        return f"{self.kind}@{self.moment}{offset}{seconds}" + (f"/{self.drone}" if self.drone else "")


def parse_fault(text: str) -> Fault:
    """Raises ValueError with a sentence for the user."""
    shape = _SHAPE.fullmatch(text.strip())
    if shape is None:
        raise ValueError(f"'{text}' is not KIND@WHEN[:SECONDS], such as mocap-loss@flip+0.5:2")
    kind, moment, offset, seconds, drone = shape.groups()
    if kind not in KINDS:
        close = difflib.get_close_matches(kind, KINDS, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the kinds are {', '.join(KINDS)}"
        raise ValueError(f"'{text}': no fault is called {kind}; {hint}")
    if moment not in MOMENTS:
        raise ValueError(f"'{text}': WHEN is {', '.join(MOMENTS)}, not {moment}")
    return Fault(kind, moment, float(offset or 0), float(seconds or math.inf), drone)
