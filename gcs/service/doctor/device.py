"""Findings on the kind of copter: whether gcs flies it, which preset suits it, and whether it reports RPM."""

import math
from collections.abc import Sequence

from gcs.flight.checks import UNSUPPORTED_DEVICE, airframe_mismatch
from gcs.model.airframe import Airframe
from gcs.model.platforms import BRUSHED, BRUSHLESS, PLATFORMS
from gcs.model.telemetry import RotorSample
from gcs.service.doctor.findings import Finding


def is_unsupported(device_type: str) -> bool:
    """A copter that gives no device type may be a supported one with old firmware."""
    return bool(device_type) and device_type not in PLATFORMS


def device_findings(device_type: str, airframe: Airframe) -> list[Finding]:
    name, platform = "device type", PLATFORMS.get(device_type)
    if not device_type:
        return [Finding(name, False, "not given", UNSUPPORTED_DEVICE)]
    if platform is None:
        return [
            Finding(
                name, False, f"{device_type}: {UNSUPPORTED_DEVICE}", "take this drone out of the lab file"
            )
        ]
    if platform == airframe.platform:
        finding = Finding(name, True, f"{device_type}, which takes {' or '.join(platform.presets)}")
    else:
        cause, fix = airframe_mismatch(platform, airframe)
        finding = Finding(name, False, f"{device_type}, {cause}", fix)
    if platform is not BRUSHED:
        return [finding]
    text = (
        f"a 2.1+ calls itself a 2.1, and only its propellers differ; the airframe's base is {airframe.base}"
    )
    fix = (
        "propellers marked 47-17 or 47-17R take cf21plus; the original ones, usually marked A or B, take cf21"
    )
    return [finding, Finding("propellers", None, text, fix)]


def rpm_findings(device_type: str, samples: Sequence[RotorSample]) -> list[Finding]:
    """With the motors at rest, a reading shows only that its ESC answers."""
    if device_type != BRUSHLESS.device_type:
        return []
    if not samples:
        text = "not reported, so neither arming nor gcs can check a motor's speed"
        fix = "flash the build of firmware/app-config-cf21bl, which has bidirectional DSHOT"
        return [Finding("motor RPM", None, text, fix)]
    if silent := [f"M{n + 1}" for n in range(4) if all(math.isnan(one.rpm[n]) for one in samples)]:
        text = f"reported, but with no valid reading from {', '.join(silent)} at rest"
        return [Finding("motor RPM", None, text, "arming tests each motor, and names one that fails")]
    return [Finding("motor RPM", True, "reported by all four motors")]
