"""Reads mission files. Whether a mission can be flown in a lab is checked elsewhere."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self, get_args

from pydantic import Field, model_validator

from gcs.errors import Refused
from gcs.mission.steps import STEPS, Action, Expect, Metric, Parallel, Repeat, Step, actions
from gcs.mission.variables import escape, parse_settings, substitute
from gcs.model.addresses import DroneName
from gcs.model.base import FileModel, Invalid
from gcs.model.text_file import quote, read_text
from gcs.model.yaml_file import Reader, as_items, as_pairs, check_keys, check_version
from gcs.model.yaml_tree import Items, Node, Pairs, Scalar, fold, parse_yaml, refusal, suggest

__all__ = ["Mission", "Parallel", "Repeat", "Step", "load_mission", "parse_mission", "parse_settings"]

MAX_WRITTEN_STEPS = 1000
MAX_FLOWN_STEPS = 10_000  # with repeats written out
MAX_NESTING = 5  # of repeat and parallel


class Header(FileModel):
    """What a mission file says apart from its steps and variables."""

    version: Literal[1] = 1
    name: str = Field(max_length=255, description="by default, the file's")
    drones: tuple[DroneName, ...] = Field(min_length=1, description="names from the lab file")
    crossing: bool = Field(
        default=False, description="its drones keep a timetable, and may pass over and under each other"
    )

    @model_validator(mode="after")
    def _drones_differ(self) -> Self:
        seen = set()
        for index, name in enumerate(self.drones):
            if fold(name) in seen:
                raise Invalid(f"drones lists {name} twice", "drones", index)
            seen.add(fold(name))
        return self


@dataclass(frozen=True, kw_only=True)
class Mission:
    version: int = 1
    name: str
    drones: tuple[str, ...]
    steps: tuple[Step, ...]
    text: str = field(default="", compare=False, repr=False)  # the decoded source
    crossing: bool = False

    def to_json(self) -> dict[str, Any]:
        """In the file's own shape, with defaults and variables filled in. It parses back equal."""
        header = {"version": self.version, "name": self.name, "drones": [*self.drones]}
        if self.crossing:  # only then, since earlier releases refuse the key
            header["crossing"] = True
        return escape(header | {"steps": [step.to_json() for step in self.steps]})


def load_mission(path: Path, variables: Mapping[str, str] | None = None) -> Mission:
    """Raises Refused("file:line: cause")."""
    return parse_mission(read_text(path), str(path), path.parent, variables)


def parse_mission(text: str, name: str, folder: Path, variables: Mapping[str, str] | None = None) -> Mission:
    """`name` stands for the file in messages. Relative paths start from `folder`."""
    keys = [*Header.model_fields, "variables", "steps"]
    root = as_pairs(parse_yaml(text, name), "a mission", keys)
    check_version(root)
    for estimate in ("seconds", "battery_share"):  # of `gcs check --json`, whose output is a mission too
        root = root.without(estimate)
    check_keys(root, keys, "the mission")
    root = substitute(root, variables or {})
    header = Reader(folder).model(
        root.without("steps"), Header, "the mission", name=Path(name).stem or "mission"
    )
    steps = _StepReader(folder, header.drones).steps_of(root, "the mission", 0)
    _count_flown(steps)
    return Mission(**dict(header), steps=steps, text=text)


class _StepReader:
    def __init__(self, folder: Path, drones: tuple[str, ...]) -> None:
        self._reader = Reader(folder)
        self._drones = drones
        self._written = 0

    def steps_of(self, owner: Pairs, label: str, depth: int) -> tuple[Step, ...]:
        return tuple(step for item in _listed_steps(owner, label) for step in self._item(item, depth))

    def _item(self, item: Node, depth: int) -> list[Step]:
        """One item of a list of steps. Only the short form of `expect` can stand for several."""
        key, body = _kind_and_body(item)
        kind = STEPS[fold(key.text)]
        if kind in (Repeat, Parallel) and depth >= MAX_NESTING:
            raise refusal(key, f"repeat and parallel are nested deeper than the limit of {MAX_NESTING}")
        steps: list[Step]
        if kind is Repeat:
            steps = [self._repeat(body, depth + 1)]
        elif kind is Parallel:
            steps = [self._parallel(body, depth + 1)]
        else:
            bodies = _long_expects(body) if kind is Expect else [body]
            steps = [self._action(each, kind, fold(key.text)) for each in bodies]
        self._written += len(steps)
        if self._written > MAX_WRITTEN_STEPS:
            raise refusal(key, f"more than the limit of {MAX_WRITTEN_STEPS} written steps; use repeat")
        return [step.at(item.place) for step in steps]

    def _action(self, body: Node, kind: type[Step], label: str) -> Step:
        step = self._reader.model(body, kind, label)
        if isinstance(step, Action) and step.drone is not None and step.drone not in self._drones:
            raise refusal(
                as_pairs(body, label).get("drone") or body,
                f"{quote(step.drone)} is not a drone of the mission; {suggest(step.drone, self._drones)}",
            )
        return step

    def _repeat(self, body: Node, depth: int) -> Repeat:
        pairs = as_pairs(body, "repeat", Repeat.model_fields)
        check_keys(pairs, Repeat.model_fields, "repeat")
        steps = self.steps_of(pairs, "repeat", depth)
        return self._reader.model(pairs.without("steps"), Repeat, "repeat", steps=steps)

    def _parallel(self, body: Node, depth: int) -> Parallel:
        if isinstance(body, Pairs) and body.get("steps") is not None:
            check_keys(body, ["steps"], "parallel")
            items = _listed_steps(body, "parallel")
        elif not (items := as_items(body, "parallel")):
            raise refusal(body, "parallel has no branches")
        branches = tuple(self._branch(item, depth) for item in items)
        owners: dict[str, tuple[int, Action]] = {}
        for index, branch in enumerate(branches):
            for action in actions(branch):
                for drone in [action.drone] if action.drone else self._drones:
                    owner, first = owners.setdefault(drone, (index, action))
                    if owner != index:
                        hint = "" if action.drone and first.drone else "; a step without `drone:` uses all"
                        raise Refused(
                            f"{action.place}: two parallel branches use {drone}, "
                            f"here and on line {first.place.rpartition(':')[2]}{hint}"
                        )
        return Parallel(branches=branches)

    def _branch(self, item: Node, depth: int) -> tuple[Step, ...]:
        if isinstance(item, Pairs) and fold(item.pairs[0][0].text if item.pairs else "") == "steps":
            check_keys(item, ["steps"], "a parallel branch")
            return self.steps_of(item, "the branch", depth)
        return tuple(self._item(item, depth))


def _listed_steps(owner: Pairs, label: str) -> tuple[Node, ...]:
    node = owner.get("steps")
    if (
        node is None
        or (isinstance(node, Scalar) and node.null)
        or (isinstance(node, Items) and not node.items)
    ):
        raise refusal(node or owner, f"{label} has no steps")
    return as_items(node, "steps")


def _kind_and_body(item: Node) -> tuple[Scalar, Node]:
    others: tuple[tuple[Scalar, Node], ...] = ()
    if isinstance(item, Scalar) and item.text:
        key, body = item, None
    elif isinstance(item, Pairs) and item.pairs:
        key, body = item.pairs[0]
        others = item.pairs[1:]
    else:
        raise refusal(item, "expected a step, such as `- hover: {seconds: 1}`")
    if fold(key.text) not in STEPS:
        advice = "put a space after the colon" if ":" in key.text else suggest(key.text, STEPS)
        raise refusal(key, f"unknown step {quote(key.text)}; {advice}")
    for other, _ in others:
        advice = "start it with a dash" if fold(other.text) in STEPS else f"indent it under {key.text}"
        raise refusal(other, f"{quote(other.text)} stands beside the step {key.text}; {advice}")
    return key, body or Pairs(key.place, ())


def _long_expects(body: Node) -> list[Node]:
    """Writes `{psi_max: 0.02}` out as `{metric: psi_max, max: 0.02}`."""
    pairs = as_pairs(body, "expect", Expect.model_fields)
    check_keys(pairs, [*Expect.model_fields, *get_args(Metric)], "expect")
    bounds = [pair for pair in pairs.pairs if fold(pair[0].text) in get_args(Metric)]
    rest = [pair for pair in pairs.pairs if pair not in bounds]
    if not bounds:
        return [pairs]
    for key, _ in rest:
        if fold(key.text) != "drone":
            raise refusal(key, "expect takes either {metric, min, max} or {METRIC: upper bound}, not a mix")
    return [
        Pairs(
            key.place,
            (
                (Scalar(key.place, "metric"), Scalar(key.place, fold(key.text))),
                (Scalar(key.place, "max"), bound),
                *rest,
            ),
        )
        for key, bound in bounds
    ]


def _count_flown(steps: Iterable[Step]) -> int:
    total = 0
    for step in steps:
        if isinstance(step, Repeat):
            total += step.times * _count_flown(step.steps)
        elif isinstance(step, Parallel):
            total += sum(map(_count_flown, step.branches))
        else:
            total += 1
        if total > MAX_FLOWN_STEPS:
            raise Refused(
                f"{step.place}: the repeats add up to more than the limit of {MAX_FLOWN_STEPS} steps"
            )
    return total
