"""Decoding frames that real Motives sent, against the `natnet` package. It unpacks every marker; we do not."""

import json
import struct
from collections.abc import Callable
from functools import partial
from pathlib import Path

from natnet import DataFrame, Version
from natnet.packet_buffer import PacketBuffer

from gcs.mocap.frames import decode_frame
from tools.bench.measuring import Figures, Skipped, at_least, side_by_side
from tools.daemon import ROOT

_CAPTURES = ROOT.parent / "shared" / "data" / "natnet"
_CALLS = 200


def _theirs(datagram: bytes, version: Version) -> DataFrame:
    """As its client does."""
    buffer = PacketBuffer(datagram)
    buffer.read_uint16(), buffer.read_uint16()
    return DataFrame.read_from_buffer(buffer, version)


def _repeat(decode: Callable[..., object], datagram: bytes, version: object) -> None:
    for _ in range(_CALLS):
        decode(datagram, version)


def measure(scratch: Path) -> Figures:
    if not _CAPTURES.is_dir():
        raise Skipped(f"the real captures are not in {_CAPTURES}")
    rows: Figures = {}
    unread = 0
    for name, entry in json.loads((_CAPTURES / "expected.json").read_text()).items():
        if (entry["origin"], entry["message_type"]) != ("capture", "frame"):
            continue
        datagram, (major, minor, *_) = (_CAPTURES / name).read_bytes(), entry["natnet_version"]
        ours, theirs = (decode_frame, datagram, (major, minor)), (_theirs, datagram, Version(major, minor))
        try:
            _theirs(datagram, theirs[2])
        except (struct.error, ValueError, TypeError):
            unread += 1
            continue
        seconds = side_by_side({"gcs": partial(_repeat, *ours), "natnet": partial(_repeat, *theirs)}, 15)
        rows[Path(name).stem] = {
            "version": f"{major}.{minor}",
            **{f"{who}_us": each / _CALLS * 1e6 for who, each in seconds.items()},
            "speedup": seconds["natnet"] / seconds["gcs"],
        }
    least = min(row["speedup"] for row in rows.values())
    return rows | {"frames_that_natnet_cannot_read": unread, "least_speedup": at_least(least, 4)}
