"""Findings on the dongles: their firmware, their budgets and their channels."""

from collections.abc import Iterator

from gcs.errors import Refused
from gcs.link.budget import budgets, check_load
from gcs.link.dongle import DongleError
from gcs.link.firmware import LEGACY_ONLY, CannotBroadcast, best_mode, carries, describe
from gcs.link.radios import Radio, clashes, radios_of
from gcs.link.swarm.rates import INLINE, LEGACY, MODES
from gcs.link.swarm.shared_radio import SharedRadio
from gcs.model.lab import Lab
from gcs.service.doctor.findings import Finding


def dongle_finding(name: str, outcome: DongleError | int | None) -> Finding:
    """`outcome` is why it does not open, or else its firmware's release where that is known."""
    if isinstance(outcome, DongleError):
        return Finding("dongle", False, outcome.cause, outcome.fix)
    kind = "" if outcome is None else f": a {describe(outcome)}, which {carries(outcome)}"
    return Finding("dongle", True, f"{name} opens{kind}")


def speed_finding(shared: SharedRadio) -> Finding:
    name, seconds = shared.radio.name, shared.scheduler.poll_seconds()
    if seconds is None:
        return Finding(
            "radio speed", None, f"{name} has had too few answers to be timed", "switch its copters on"
        )
    assumed = shared.mode.poll_seconds
    text = f"a poll on {name} takes {seconds * 1000:.1f} ms, and the budget assumes {assumed * 1000:g} ms"
    slower = shared.mode.as_measured(seconds).slowness > 1
    return Finding("radio speed", True, text + slower * ", so it will carry fewer drones, or at lower rates")


def budget_findings(lab: Lab, releases: dict[str, int], mocap_rate: float) -> Iterator[Finding]:
    for radio in radios_of(lab.drones):
        yield from _budget(radio, lab, releases.get(radio.name), mocap_rate)
    for clash in clashes(lab.drones):
        yield Finding("radio channels", False if clash.grave else None, clash.cause, clash.fix)


def _budget(radio: Radio, lab: Lab, release: int | None, mocap_rate: float) -> Iterator[Finding]:
    """More drones than fit are no fault on a crowded dongle, since each mission is budgeted by its own."""
    mode = MODES[lab.radio_mode]
    if radio.crowded and release is not None:
        if best_mode(release) is None:
            error = CannotBroadcast(radio.name.removeprefix("radio://"), release)
            text = f"{radio.name} has {len(radio.drones)} drones: `gcs run` flies two at a time, and `gcs serve` none"
            yield Finding("radio budget", False, text, error.fix)
            return
        if best_mode(release) == LEGACY and mode == INLINE:
            mode = LEGACY
            yield Finding("radio mode", False, f"{radio.name}: {LEGACY_ONLY[0]}", LEGACY_ONLY[1])
    try:
        check_load(radio, mocap_rate, mode)
    except Refused as refusal:
        fix = f"fly fewer at once, or {refusal.fix}" if radio.crowded else refusal.fix
        yield Finding("radio budget", None if radio.crowded else False, refusal.cause, fix)
    else:
        yield Finding("radio budget", True, str(*budgets(radio.drones, mocap_rate, mode)))
