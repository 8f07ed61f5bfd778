"""What the doctor reports."""

from typing import NamedTuple

from gcs.flight.checks import Check


class Finding(NamedTuple):
    name: str
    ok: bool | None  # None: not checked, and `fix` says how to have it checked
    text: str
    fix: str | None = None
    drone: str | None = None


def from_check(check: Check) -> Finding:
    text, _, fix = check.text.removeprefix(f"{check.name}: ").partition("; ")
    return Finding(check.name, check.ok, text, fix or None)
