"""The runs in a folder, a line each."""

from datetime import datetime
from pathlib import Path
from typing import Any

from gcs.errors import GcsError, Refused
from gcs.logs import files


def list_runs(root: Path) -> list[dict[str, Any]]:
    """The runs in `root`, or `root` itself if it is one; oldest first."""
    if not root.is_dir():
        raise Refused(f"there is no folder {root}")
    folders = [root] if files.is_run(root) else [path for path in root.iterdir() if files.is_run(path)]
    return [_summary(folder) for folder in sorted(folders)]


def _summary(folder: Path) -> dict[str, Any]:
    try:
        result = files.read_result(folder) or _unfinished(folder)
    except (GcsError, OSError) as error:
        result = {"status": "unreadable", "reason": str(error)}
    flips = result.get("flips") or []
    return {
        "run_dir": str(folder),
        **{key: result.get(key) for key in ("mission", "started", "status", "reason", "flight_seconds")},
        "flips": len(flips),
        "successes": sum(bool(flip.get("success")) for flip in flips),
        "sd_files": len(files.sd_files(folder)),
    }


def _unfinished(folder: Path) -> dict[str, Any]:
    """As much of a result as the recording gives."""
    from gcs.logs.run import load_run  # NumPy is slow to load, and most lists do without it

    run = load_run(folder)
    seconds = max((messages[-1].get("t", 0.0) for messages in run.messages.values() if messages), default=0.0)
    recording = folder / files.RECORDING
    ended = (recording if recording.exists() else folder).stat().st_mtime
    return {
        "mission": run.mission,
        "started": datetime.fromtimestamp(ended - seconds).astimezone().isoformat(timespec="seconds"),
        "status": run.status,
        "flight_seconds": seconds,
        "flips": [run.measure(record) or {} for record in run.flips],
    }
