"""YAML as a bounded tree of text that knows its lines.

Scalars stay text, because YAML's own guesses misread `no`, `010`, `1:30` and `1e-3`. The model that a
value is meant for decides its type.
"""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import yaml

from gcs.errors import Refused
from gcs.model.text_file import check_size, quote, tidy

MAX_CHARACTERS = 4096  # of one value
MAX_DEPTH = 32
MAX_ALIASES = 200
MAX_VALUES = 30_000  # with aliases expanded

# YAML would take the braces of `{rate: ${rate}}` for a mapping, so they are masked while it parses.
_VARIABLE = re.compile(r"\$\{([\w -]*)\}")
_MASKED = "$\ue000\\1\ue001"
_UNMASK = str.maketrans("\ue000\ue001", "{}")
# YAML refuses these even in a comment, where other code pages leave them. They are masked after any `#`.
_CONTROL = re.compile("[\x01-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")
_MASKED_CONTROL = "\ue002"


@dataclass(frozen=True)
class Scalar:
    place: str  # "file:line"
    text: str
    quoted: bool = False

    @property
    def null(self) -> bool:
        return not self.quoted and self.text.lower() in ("", "~", "null")


@dataclass(frozen=True)
class Items:
    place: str
    items: tuple["Node", ...]


@dataclass(frozen=True)
class Pairs:
    place: str
    pairs: tuple[tuple[Scalar, "Node"], ...]

    def get(self, key: str) -> "Node | None":
        return next((value for name, value in self.pairs if fold(name.text) == key), None)

    def without(self, key: str) -> "Pairs":
        return Pairs(self.place, tuple(pair for pair in self.pairs if fold(pair[0].text) != key))


Node = Scalar | Items | Pairs
OnRepeat = Callable[[Scalar], None]


def fold(word: str) -> str:
    """A key or an enumerated word in its one spelling: `Up-Axis` is `up_axis`."""
    return re.sub(r"[ _-]+", "_", word.lower())


def refusal(node: Node, cause: str) -> Refused:
    return Refused(f"{node.place}: {cause}")


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    known = {fold(choice): choice for choice in choices}
    word = fold(word[:100].replace("+", "plus"))
    close = difflib.get_close_matches(word, known, n=1) or [c for c in known if c.startswith(word + "_")]
    if close:
        return f"did you mean {known[close[0]]!r}?"
    return f"choose from {', '.join(known.values())}" if known else "there are none to choose from"


def parse_yaml(text: str, name: str, on_repeat: OnRepeat | None = None) -> Node:
    """A repeated key is refused.

    `on_repeat` is for another program's file. It is told of such a key instead, the last value counts, and
    keys that differ in spelling are different keys.
    """
    check_size(len(text), name)
    lines = [_mask_comment(_without_stray_tabs(line)) for line in tidy(text).split("\n")]
    source = _VARIABLE.sub(_MASKED, "\n".join(lines))
    try:
        return _Composer(yaml.parse(source, yaml.SafeLoader), name, on_repeat).document()
    except yaml.reader.ReaderError as error:
        line = source.count("\n", 0, error.position) + 1
        raise Refused(f"{name}:{line}: the control character {chr(error.character)!r} is not text") from None
    except yaml.MarkedYAMLError as error:
        raise _syntax_refusal(error, name) from None
    except (ValueError, OverflowError):  # PyYAML passes "\U..." to chr() unchecked
        raise Refused(
            f"{name}: a backslash in double quotes starts a bad escape; use 'single' ones"
        ) from None


def _without_stray_tabs(line: str) -> str:
    content = line.lstrip(" \t")
    indent = line[: len(line) - len(content)]
    if not content or content.startswith("#"):
        indent = indent.replace("\t", " ")
    return indent + content.replace("\t", " ")


def _mask_comment(line: str) -> str:
    content, mark, comment = line.partition("#")
    return content + mark + _CONTROL.sub(_MASKED_CONTROL, comment)


def _syntax_refusal(error: yaml.MarkedYAMLError, name: str) -> Refused:
    problem, context = error.problem or "", error.context or ""
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    opened = error.context_mark.line + 1 if error.context_mark else line
    if "'\\t'" in problem:
        cause = "a tab indents this line; YAML needs spaces"
    elif "'`'" in problem:
        cause = "backticks are Markdown, not YAML; remove them"
    elif "escape" in problem:
        cause = "a backslash in double quotes starts an escape; use / or 'single quotes'"
    elif "quoted scalar" in context:
        line, cause = opened, "this quote is never closed"
    elif "simple key" in context:
        line, cause = opened, "expected `key: value`, with a space after the colon"
    elif "flow" in context:
        line, cause = opened, f"a bracket is not closed, or a comma is missing ({problem})"
    else:
        cause = f"not valid YAML ({problem}); check the indentation and colons here and on the line above"
    return Refused(f"{name}:{line}: {cause}")


class _Composer:
    """Builds the tree from the parser's events, and stops at the first limit passed."""

    def __init__(self, events: Iterator[yaml.Event], name: str, on_repeat: OnRepeat | None) -> None:
        self._events = events
        self._name = name
        self._on_repeat = on_repeat
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # with its count of values, and its height
        self._values = 0
        self._aliases = 0

    def document(self) -> Node:
        found = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), 0)
                if isinstance(node, Scalar) and node.null:
                    continue
                if found is not None:
                    raise refusal(node, "a second YAML document starts here; keep one to a file")
                found = node
        if found is None:
            raise Refused(f"{self._name}:1: the file is empty")
        return found

    def _node(self, event: yaml.Event, depth: int) -> Node:
        assert isinstance(event, yaml.NodeEvent) and event.start_mark
        place = f"{self._name}:{event.start_mark.line + 1}"
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), place, depth)
        before = self._values
        self._count(1, depth, place)
        tag = getattr(event, "tag", None)
        if tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|null|seq|map)", tag):
            raise Refused(
                f"{place}: the YAML tag {quote(tag)} is not supported; quote text that starts with !"
            )
        node: Node
        if isinstance(event, yaml.ScalarEvent):
            node = _scalar(event, place)
        else:
            children = []
            while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
                children.append(self._node(child, depth + 1))
            is_list = isinstance(event, yaml.SequenceStartEvent)
            node = Items(place, tuple(children)) if is_list else _pairs(children, place, self._on_repeat)
        if event.anchor:
            self._anchors[event.anchor] = (node, self._values - before, _height(node))
        return node

    def _alias(self, anchor: str, place: str, depth: int) -> Node:
        self._aliases += 1
        if self._aliases > MAX_ALIASES:
            raise Refused(f"{place}: more than the limit of {MAX_ALIASES} aliases")
        if anchor not in self._anchors:
            raise Refused(f"{place}: the alias {quote(anchor)} has no complete anchor before it")
        node, values, height = self._anchors[anchor]
        self._count(values, depth + height, place)
        return replace(node, place=place)

    def _count(self, values: int, depth: int, place: str) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise Refused(f"{place}: more than the limit of {MAX_VALUES} values, with aliases expanded")
        if depth > MAX_DEPTH:
            raise Refused(f"{place}: nested deeper than the limit of {MAX_DEPTH} levels")


def _height(node: Node) -> int:
    if isinstance(node, Scalar):
        return 0
    children = node.items if isinstance(node, Items) else [value for _, value in node.pairs]
    return 1 + max(map(_height, children), default=0)


def _scalar(event: yaml.ScalarEvent, place: str) -> Scalar:
    if len(event.value) > MAX_CHARACTERS:
        raise Refused(f"{place}: a value is longer than the limit of {MAX_CHARACTERS} characters")
    if _MASKED_CONTROL in event.value:  # its `#` began no comment
        raise Refused(f"{place}: a value holds a control character, which is not text")
    # JSON writes a character beyond U+FFFF as two escapes, which PyYAML leaves apart.
    text = event.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    text = text.translate(_UNMASK).strip()
    if not event.style and (curly := re.fullmatch("[“„‘](.*)[”“’]", text)):
        return Scalar(place, curly[1].strip(), quoted=True)
    return Scalar(place, text, quoted=bool(event.style))


def _pairs(children: list[Node], place: str, on_repeat: OnRepeat | None) -> Pairs:
    spelling: Callable[[str], str] = str if on_repeat else fold
    pairs: dict[str, tuple[Scalar, Node]] = {}
    merged: list[tuple[Scalar, Node]] = []
    previous = None
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key, Scalar):
            raise refusal(key, "a key must be a word, not a list or a mapping")
        if _splits_a_number(previous, key, value):
            raise refusal(key, "a decimal comma splits a number inside {braces}; write it with a point")
        if key.text == "<<":
            for source in value.items if isinstance(value, Items) else [value]:
                if not isinstance(source, Pairs):
                    raise refusal(key, "<< merges mappings only")
                merged += source.pairs
        else:
            if earlier := pairs.get(spelling(key.text)):
                if on_repeat is None:
                    first = earlier[0].place.rpartition(":")[2]
                    raise refusal(key, f"duplicate key {quote(key.text)}, first given on line {first}")
                on_repeat(key)
            pairs[spelling(key.text)] = (key, value)
        previous = value
    for key, value in merged:
        pairs.setdefault(spelling(key.text), (key, value))
    return Pairs(place, tuple(pairs.values()))


def _splits_a_number(previous: Node | None, key: Scalar, value: Node) -> bool:
    """YAML reads `{height: 1,5}` as a height of 1 and a key 5 with no value."""
    return (
        isinstance(previous, Scalar)
        and previous.text[-1:].isdigit()
        and key.text[:1].isdigit()
        and isinstance(value, Scalar)
        and value.null
    )
