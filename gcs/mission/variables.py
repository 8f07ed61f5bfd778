"""A mission's `variables`, and `${name}` in its values."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gcs.errors import Refused
from gcs.model.text_file import quote
from gcs.model.yaml_file import as_pairs
from gcs.model.yaml_tree import MAX_CHARACTERS, Items, Node, Pairs, Scalar, parse_yaml, refusal, suggest

MAX_ITEMS = 32

NAME = "[A-Za-z_][A-Za-z0-9_]*"
_USE = re.compile(r"\$\$\{|\$\{([^{}]*)\}")


def parse_settings(settings: list[str]) -> dict[str, str]:
    """The values of `--set NAME=VALUE` options."""
    values: dict[str, str] = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise Refused(f"--set needs NAME=VALUE, not {quote(setting)}")
        if name in values:
            raise Refused(f"--set gives {quote(name)} twice")
        values[name] = value
    return values


def substitute(mission: Pairs, overrides: Mapping[str, str]) -> Pairs:
    """The mission without its `variables` key, and with each use filled in."""
    declared = mission.get("variables") or Pairs(mission.place, ())
    values: dict[str, Node] = {}
    for key, value in as_pairs(declared, "variables").pairs:
        if not re.fullmatch(NAME, key.text):
            raise refusal(key, f"the variable name {quote(key.text)} must be a word of letters, digits and _")
        values[key.text] = value
    for name, given in overrides.items():
        if name not in values:
            raise refusal(
                declared, f"cannot set {quote(name)}, not one of `variables`; {suggest(name, values)}"
            )
        text = str(given).strip()
        is_list = text.startswith("[")
        values[name] = parse_yaml(text, f"--set {name}") if is_list else Scalar(f"--set {name}", text)
    for name, value in values.items():
        items = value.items if isinstance(value, Items) else (value,)
        if len(items) > MAX_ITEMS or not all(isinstance(i, Scalar) and "${" not in i.text for i in items):
            cause = f"must be one value or a list of up to {MAX_ITEMS}, and use no other variable"
            raise refusal(value, f"the variable {name} {cause}")
    return as_pairs(_fill(mission.without("variables"), values), "the mission")


def escape(value: Any) -> Any:
    """JSON data in which no text would be taken for a variable."""
    if isinstance(value, dict):
        return {key: escape(item) for key, item in value.items()}
    if isinstance(value, list):
        return [escape(item) for item in value]
    return value.replace("${", "$${") if isinstance(value, str) else value


def _fill(node: Node, values: Mapping[str, Node]) -> Node:
    if isinstance(node, Pairs):
        return Pairs(node.place, tuple((key, _fill(value, values)) for key, value in node.pairs))
    if isinstance(node, Items):
        return Items(node.place, tuple(_fill(item, values) for item in node.items))
    if (use := _USE.fullmatch(node.text)) and use[1] is not None:
        return replace(_look_up(use[1].strip(), values, node), place=node.place)
    length = len(node.text)

    def text_of(use: re.Match[str]) -> str:
        nonlocal length
        if use[1] is None:
            return "${"
        value = _look_up(use[1].strip(), values, node)
        if not isinstance(value, Scalar):
            raise refusal(node, f"{use[0]} is a list, so it must be the whole value")
        if (length := length + len(value.text)) > MAX_CHARACTERS:
            raise refusal(node, f"this value grows beyond the limit of {MAX_CHARACTERS} characters")
        return value.text

    filled = _USE.sub(text_of, node.text)
    # So that -${x} mirrors a negative x too.
    return replace(node, text=re.sub(r"^--(?=[0-9.])", "", filled) if node.text.startswith("-${") else filled)


def _look_up(name: str, values: Mapping[str, Node], use: Node) -> Node:
    if name not in values:
        advice = suggest(name, values) if values else "declare it under `variables`"
        raise refusal(use, f"unknown variable {quote(name)}; {advice}")
    value = values[name]
    if isinstance(value, Scalar) and not value.text:
        raise refusal(use, f"the variable {name} has no value; give it with --set {name}=VALUE")
    return value
