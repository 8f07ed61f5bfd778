"""A stop's answer in words, for the command and the TUI alike."""

from __future__ import annotations

TYPE_CHECKING = False  # importing typing takes milliseconds
if TYPE_CHECKING:
    from gcs.messages import Stopping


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
    return lines or ["nothing was flying"], not (sent or lost)
