"""Reads a YAML file into a model. Each field's type decides how its text is understood."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from gcs.errors import Refused
from gcs.model.base import FileModel, Invalid
from gcs.model.text_file import parse_number, quote, read_text
from gcs.model.yaml_tree import Items, Node, Pairs, Scalar, fold, parse_yaml, refusal, suggest

M = TypeVar("M", bound=BaseModel)

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}
# By the first word of a field's description.
_UNITS = {"m": "metres, not centimetres or millimetres", "kg": "kilograms, not grams", "s": "seconds"}


def load_model(path: Path, model: type[M]) -> M:
    """Raises Refused("file:line: cause")."""
    return Reader(path.parent).model(load_tree(path), model, "the file")


def load_tree(path: Path) -> Node:
    return parse_yaml(read_text(path), str(path))


def as_pairs(node: Node, label: str, keys: Iterable[str] = ()) -> Pairs:
    """The node as a mapping. No value counts as an empty one."""
    if isinstance(node, Pairs):
        return node
    if isinstance(node, Scalar) and node.null:
        return Pairs(node.place, ())
    among = f" ({listed})" if (listed := ", ".join(keys)) else ""
    raise refusal(node, f"{label} needs `key: value` pairs{among}, not {_describe(node)}")


def as_items(node: Node, label: str) -> tuple[Node, ...]:
    if not isinstance(node, Items):
        raise refusal(node, f"{label} needs a list, in [brackets] or after dashes, not {_describe(node)}")
    return node.items


def check_keys(node: Pairs, known: Iterable[str], label: str) -> None:
    choices = list(known)
    for key, _ in node.pairs:
        if fold(key.text) not in choices:
            advice = "put a space after the colon" if ":" in key.text else suggest(key.text, choices)
            raise refusal(key, f"unknown key {quote(key.text)} in {label}; {advice}")


def check_version(node: Pairs, newest: int = 1) -> None:
    """Comes before all else, since a newer file's keys would only confuse."""
    if (given := node.get("version")) is not None:
        version = Reader(Path()).value(given, float, "version")
        if version > newest:
            raise refusal(given, f"version {version:g} is newer than this gcs reads ({newest}); upgrade gcs")


def _describe(node: Node) -> str:
    if not isinstance(node, Scalar):
        return "a list" if isinstance(node, Items) else "`key: value` pairs"
    if re.match(r"\w+:[^ /]", node.text):
        return f"{quote(node.text)} (put a space after the colon)"
    return quote(node.text) if node.text else "nothing"


@dataclass(frozen=True)
class Reader:
    folder: Path  # that relative paths start from
    special: Mapping[Any, Callable[[Node], Any]] = field(default_factory=dict)  # types with their own syntax

    def model(self, node: Node, model: type[M], label: str, **defaults: Any) -> M:
        fields = model.model_fields
        pairs = as_pairs(node, label, fields)
        if "version" in fields:
            check_version(pairs, max(get_args(fields["version"].annotation), default=1))
        check_keys(pairs, map(fold, fields), label)
        typed = {key.text: key for key, _ in pairs.pairs}
        if issubclass(model, FileModel) and (misspelt := model.misspelt(typed)):
            raise refusal(typed[misspelt[0]], misspelt[1])
        values = defaults
        for name, info in fields.items():
            if (child := pairs.get(fold(name))) is not None:
                values[name] = self.value(child, info.annotation, name)
        try:
            return model(**values)
        except ValidationError as error:
            raise _explain(error, pairs, model, label) from None

    def value(self, node: Node, kind: Any, label: str) -> Any:
        origin, arguments = get_origin(kind), get_args(kind)
        if origin is Annotated:
            return self.value(node, arguments[0], label)
        if kind in self.special:
            return self.special[kind](node)
        if origin in (Union, UnionType):
            return self._either(node, arguments, label)
        if origin in (tuple, list):
            return self._sequence(node, arguments, label, fixed=origin is tuple and ... not in arguments)
        if origin is dict:
            return {
                self.value(key, arguments[0], label): self.value(child, arguments[1], key.text)
                for key, child in as_pairs(node, label).pairs
            }
        if origin is None and issubclass(kind, FileModel):
            return self.model(node, kind, label)
        if not isinstance(node, Scalar):
            raise refusal(node, f"{label} needs a single value, not {_describe(node)}")
        if node.null or not node.text:
            raise refusal(node, f"{label} has no value")
        try:
            return self._scalar(node.text, kind)
        except ValueError as error:
            raise refusal(node, f"{label}: {error}") from None

    def _either(self, node: Node, kinds: tuple[Any, ...], label: str) -> Any:
        # Only a written `null` counts: a forgotten value after `drone:` must not mean every drone.
        if NoneType in kinds and isinstance(node, Scalar) and node.null and node.text:
            return None
        *others, last = (kind for kind in kinds if kind is not NoneType)
        for kind in others:
            try:
                return self.value(node, kind, label)
            except Refused:
                continue
        return self.value(node, last, label)

    def _sequence(self, node: Node, kinds: tuple[Any, ...], label: str, *, fixed: bool) -> tuple[Any, ...]:
        if not fixed and isinstance(node, Scalar) and node.text and "," not in node.text:
            node = Items(node.place, (node,))
        items = as_items(node, label)
        if any(isinstance(item, Scalar) and re.search(r"[0-9] *; *-?[0-9]", item.text) for item in items):
            raise refusal(node, f"{label}: use commas between values, not semicolons, and decimal points")
        if fixed and len(items) != len(kinds):
            hint = "; a decimal comma splits a number, so use points" if len(items) > len(kinds) else ""
            raise refusal(node, f"{label} needs {len(kinds)} values, not {len(items)}{hint}")
        return tuple(self.value(item, kinds[i if fixed else 0], label) for i, item in enumerate(items))

    def _scalar(self, text: str, kind: Any) -> Any:
        if get_origin(kind) is Literal:
            choices = {str(choice).lower(): choice for choice in get_args(kind)}
            if (word := text.lower().removesuffix(".0")) not in choices:
                raise ValueError(f"{quote(text)} is not known; {suggest(text, choices)}")
            return choices[word]
        if kind is bool:
            if text.lower() not in _TRUTH:
                raise ValueError(f"{quote(text)} is neither true nor false")
            return _TRUTH[text.lower()]
        if kind is float:
            return parse_number(text)
        if kind is int:
            if not (number := parse_number(text)).is_integer():
                raise ValueError(f"{quote(text)} is not a whole number")
            return int(text) if text.isdecimal() else int(number)
        if re.search(r"[\x00-\x1f\x7f-\x9f]", text):
            hint = "; write paths with /" if kind is Path else ""
            raise ValueError(f"{quote(text)} holds a line break or a control character{hint}")
        if kind is Path:
            if re.match(r"[A-Za-z]:[\\/]", text):
                raise ValueError(f"{quote(text)} is on a Windows drive; give a path on this machine")
            return Path(os.path.realpath(self.folder / os.path.expanduser(text.replace("\\", "/"))))
        return text


def _explain(error: ValidationError, node: Pairs, model: type[BaseModel], label: str) -> Refused:
    problem = error.errors()[0]
    keys, context = problem["loc"], problem.get("ctx", {})
    name = str(keys[0]) if keys else label
    description = (model.model_fields[name].description if keys else None) or ""
    if isinstance(raised := context.get("error"), Invalid):
        keys, cause = (*keys, *raised.keys), str(raised)
    elif raised:
        cause = f"{name}: {raised}"
    elif problem["type"] == "missing":
        cause = f"{label} lacks {name!r}" + (f" ({description})" if description else "")
    elif problem["type"] in _BOUNDS:
        (bound,) = context.values()
        cause = f"{name} must be {_BOUNDS[problem['type']]} {bound:g}, not {problem['input']:g}"
        if problem["type"].startswith("less") and (unit := re.match(r"(m|kg|s)(,| [a-z]{2}|$)", description)):
            cause += f"; it is in {_UNITS[unit[1]]}"
        elif description:
            cause += f" ({description})"
    elif problem["type"] == "too_short" and not problem["input"]:
        cause = f"{name} is empty"
    else:
        cause = f"{name}: {problem['msg']}"
    return refusal(_locate(node, keys), cause)


def _locate(node: Node, keys: Iterable[str | int]) -> Node:
    """The key or item at the end of the path, or the last one on it that the file has."""
    found = node
    for key in keys:
        if isinstance(node, Items) and isinstance(key, int) and key < len(node.items):
            found = node = node.items[key]
        elif isinstance(node, Pairs):
            found, node = next((p for p in node.pairs if fold(p[0].text) == fold(str(key))), (found, node))
    return found
