"""Tables of contents by their CRC. A real copter's take seconds to fetch."""

import contextlib
import json
from pathlib import Path

from gcs.errors import GcsError
from gcs.link.crtp import Toc, TocEntry
from gcs.model.storage import write_whole

TocCache = dict[str, Toc]


def load_tocs(path: Path) -> TocCache:
    """Anything wrong with the file only costs a fetch."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads(path.read_text())
        if stored["version"] == 1:
            return {
                key: {name: TocEntry(*entry) for name, entry in toc.items()}
                for key, toc in stored["tocs"].items()
            }
    return {}


def save_tocs(path: Path, tocs: TocCache) -> None:
    with contextlib.suppress(GcsError, OSError):
        write_whole(path, json.dumps({"version": 1, "tocs": tocs}).encode())
