"""The flips of a report, and what tells one kind of flip from another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gcs.logs.report.flip_view import FlipView
from gcs.logs.report.moment import Moment

GAIN_UNITS = {"k_r": "N/m", "k_v": "N s/m", "k_attitude": "N m/rad", "k_omega": "N m s/rad"}
# A metric, its heading and its format.
NUMBERS = (
    ("rotation_deg", "Turn, °", ".1f"),
    ("peak_rate", "Peak rate, rad/s", ".1f"),
    ("psi_max", "Peak Ψ", ".2g"),
    ("psi_rms", "RMS Ψ", ".2g"),
    ("position_error_max", "Peak error, m", ".3f"),
    ("end_error", "End error, m", ".3f"),
)


class Flip(NamedTuple):
    label: str
    metrics: dict[str, Any]
    view: FlipView | None
    run: str = ""  # its run's name, where there are several
    marks: tuple[Moment, ...] = ()  # from its trigger to the next flip's

    def number(self, metric: str) -> float | None:
        """None if it is not known."""
        unknown = metric == "rotation_deg" and not self.metrics.get("rotation_known", True)
        return None if unknown else self.metrics.get(metric)

    @property
    def failed(self) -> bool:
        return self.metrics.get("success") is False

    @property
    def badness(self) -> tuple[bool, bool, float]:
        return (
            self.failed,
            self.metrics.get("inside_margin") is False,
            self.number("position_error_max") or 0.0,
        )


def gain_names(flips: Sequence[Flip]) -> list[str]:
    """For each flip, the gains that differ among these flips; a set's number, if that would be a long list."""
    gains = [flip.metrics.get("gains") or {} for flip in flips]
    values = {name: {one[name] for one in gains if one} for name in GAIN_UNITS}
    differing = [name for name in GAIN_UNITS if len(values[name]) > 1]
    if len(differing) > 2:
        sets = list(dict.fromkeys(tuple(one.values()) for one in gains if one))
        return [f"gains {sets.index(tuple(one.values())) + 1}" if one else "" for one in gains]
    digits = {
        name: next(n for n in range(3, 18) if len({f"{v:.{n}g}" for v in values[name]}) == len(values[name]))
        for name in differing
    }
    return [", ".join(f"{name} {one[name]:.{digits[name]}g}" for name in differing if one) for one in gains]


def variants(flips: Sequence[Flip]) -> list[str]:
    """For each flip its controller, and whatever else is not the same in all of them."""
    directions, turns = ({flip.metrics.get(key) for flip in flips} - {None} for key in ("direction", "turns"))
    names = []
    for flip, gains in zip(flips, gain_names(flips), strict=True):
        metrics = flip.metrics
        words = (
            "feedforward" if metrics.get("method") == "feedforward" else metrics.get("controller"),
            len(directions) > 1 and metrics.get("direction"),
            len(turns) > 1 and f"×{metrics.get('turns', 1)}",
        )
        names.append(", ".join(filter(None, [" ".join(str(word) for word in words if word), gains])))
    return names
