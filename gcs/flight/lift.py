"""Compares the thrust measured at take-off with the airframe's, since no firmware reports its propellers."""

from collections.abc import Sequence
from statistics import fmean

from gcs.flight import checks
from gcs.flight.drone import Drone
from gcs.flight.moves import NotArrived
from gcs.model.airframe import Airframe
from gcs.model.telemetry import HealthSample, since

_SECONDS, _LEAST_SAMPLES = 0.6, 6
_NOTABLE, _LARGEST = 0.1, 0.33  # shares of the airframe's thrust; our app's trim makes up for no more


def thrust_share(samples: Sequence[HealthSample], airframe: Airframe) -> float | None:
    """The measured lift over what the airframe predicts for those motor voltages. On the floor, an upper bound."""
    driven = [one for one in samples if one.thrusting]
    if len(driven) < _LEAST_SAMPLES:
        return None
    expected = fmean(4 * airframe.rotor_thrust(one.throttle * one.battery) for one in driven) / airframe.mass
    return fmean(one.specific_force[2] for one in driven) / expected if expected > 0 else None


def _share(drone: Drone) -> float | None:
    seconds = max(_SECONDS, (_LEAST_SAMPLES + 1) / drone.link.rates.health)
    return thrust_share(since(drone.link.healths, drone.clock() - seconds), drone.settings.airframe)


def _advice(airframe: Airframe) -> str:
    others = [name for name in airframe.platform.presets if name != airframe.base]
    hint = f", which may be those of {' or '.join(others)}" if others else ""
    return f"weigh it against the airframe's {airframe.mass * 1000:.0f} g, and check its propellers{hint}"


def too_little(drone: Drone) -> str | None:
    """For a copter that is still on the floor, if its volts should have lifted it."""
    share, airframe = _share(drone), drone.settings.airframe
    if share is None or share > 1 - _NOTABLE:
        return None
    return (
        f"unless it is stuck, its thrust for its weight is at most {share:.0%} of the airframe's ({airframe.name}): "
        + _advice(airframe)
    )


def judge(drone: Drone) -> None:
    """For a copter in the air. Warns, or raises NotArrived. Stock firmware ignores the airframe, so it only warns."""
    share, airframe = _share(drone), drone.settings.airframe
    if share is None or airframe.ideal:
        return
    text = (
        f"its thrust for its weight is {share:.0%} of the airframe's ({airframe.name}): {_advice(airframe)}"
    )
    if not drone.link.stock:
        check = checks.at_most(
            "thrust's difference from the airframe's", abs(share - 1) * 100, _LARGEST * 100, " %", text
        )
        drone.keep_checks([check])
        if not check.ok:
            raise NotArrived(f"{drone.name}: {check.text}")
    if abs(share - 1) > _NOTABLE:
        drone.journal.say(text, "warning")
