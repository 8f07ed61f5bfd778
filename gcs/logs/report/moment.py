"""Something that happened in a run, as the report lists it and its plots mark it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

# Plots mark the first three. A fault is one that the simulator injected.
Kind = Literal["fault", "failsafe", "truth", "measured", "warning", "flip", "routine"]
MARKED = ("fault", "failsafe", "truth")


class Moment(NamedTuple):
    t: float  # s since the run began
    kind: Kind
    drones: tuple[str, ...]  # empty for all
    label: str  # for a legend
    text: str
    seconds: float = 0.0  # for which a fault lasted, if it ended
    number: int = 0  # by which the list and the plots name it, if it is marked

    def concerns(self, drone: str) -> bool:
        return not self.drones or drone in self.drones


def some_names(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more"
