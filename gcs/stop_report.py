"""The answers to a stop and to a landing in words, for the command and the TUI alike."""

from __future__ import annotations

TYPE_CHECKING = False  # importing typing takes milliseconds
if TYPE_CHECKING:
    from gcs.messages import Landing, Stopping


def stop_report(answer: Stopping) -> tuple[list[str], bool]:
    """The lines to show, and whether every drone that was flying has confirmed."""
    confirmed = answer.get("confirmed", [])  # an older service gives none
    sent, lost = (
        [name for name in names if name not in confirmed]
        for names in (answer["stopped"], answer["unreachable"])
    )
    lines = [
        text.format(", ".join(names))
        for names, text in (
            (confirmed, "motors cut: {}"),
            (sent, "stop sent to {}, but NOT CONFIRMED: the motors may still turn"),
            (lost, "NO LINK to {}: the stop is sent when the link returns"),
        )
        if names
    ]
    locked = [broadcast_report(channels)] if (channels := answer.get("broadcast")) else []
    return (lines or ["nothing was flying"]) + locked, not (sent or lost)


def broadcast_report(channels: list[int]) -> str:
    where = " and ".join(map(str, channels))
    return f"the stop was broadcast: every copter on channel {where} needs a reboot"


def landing_report(answer: Landing) -> tuple[str, bool]:
    """The line to show, and whether the order can reach every drone that may be flying."""
    lost = answer.get("unreachable", [])
    landing = [name for name in answer["landing"] if name not in lost]
    parts = [f"landing {', '.join(landing)}"] if landing else []
    parts += [f"NO LINK to {', '.join(lost)}, which may still be flying"] if lost else []
    return "; ".join(parts) or "nothing was flying", not lost
