"""Tables as a MATLAB file, in the format of `save -v7`.

SciPy's `savemat` will not do: it stores text as UTF-8, of which Octave drops a byte from the end for each one that
a character such as Ψ or ° takes beyond the first. MATLAB itself stores UTF-16, and so do we.
"""

import re
import struct
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gcs.logs.export import EXPORT_VERSION, Table
from gcs.model.storage import replacing

_HEADER = b"MATLAB 5.0 MAT-file, written by crazyflie-gcs".ljust(116) + bytes(8) + b"\x00\x01IM"
_INT8, _UINT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _COMPRESSED, _UTF16 = (
    1,
    2,
    5,
    6,
    9,
    14,
    15,
    17,
)  # of elements
_CELLS, _STRUCT, _CHARS, _DOUBLES, _LOGICALS = 1, 2, 4, 6, 0x209  # an array's class, with its flags
_LONGEST_NAME = 63
_KEYWORDS = re.compile(  # of MATLAB and Octave
    "break|case|catch|classdef|continue|do|else|elseif|for|function|global|if|otherwise|parfor|persistent|return"
    "|spmd|switch|try|until|unwind_protect(_cleanup)?|while|end(_try_catch|_unwind_protect|arguments|classdef"
    "|enumeration|events|for|function|if|methods|parfor|properties|spmd|switch|while)?"
)
_VERSION_NAME = "export_version"  # `version` would hide MATLAB's function

Key = tuple[str, bool]  # a name, and whether it is that of a group of tables: a drone may be called `flips`


def mat_names(tables: dict[str, Table]) -> dict[str, dict[str, str]]:
    """By table and column, its place in the file, such as `cf1.radio.position`."""
    keys: dict[str, Key] = {title: (title.partition("/")[0], "/" in title) for title in tables}
    variables = _legal_names([(_VERSION_NAME, False), *sorted(keys.values(), key=lambda key: key[1])])
    places = {}
    for title, key in keys.items():
        place = variables[key]
        if key[1]:
            siblings = _legal_names((other.partition("/")[2], False) for other in keys if keys[other] == key)
            place += "." + siblings[title.partition("/")[2], False]
        fields = _legal_names((name, False) for name in tables[title])
        places[title] = {name: f"{place}.{field}" for (name, _), field in fields.items()}
    return places


def _legal_names(keys: Iterable[Key]) -> dict[Key, str]:
    """A different name for each. Those that are legal already have first choice."""
    wanted = {key: _legal(key[0]) for key in keys}
    given: dict[Key, str] = {}
    for key in sorted(wanted, key=lambda key: wanted[key] != key[0]):
        name, count = wanted[key], 1
        while name in given.values():
            count += 1
            name = f"{wanted[key][: _LONGEST_NAME - len(f'_{count}')]}_{count}"
        given[key] = name
    return given


def _legal(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", name)
    return (name if name[:1].isalpha() and not _KEYWORDS.fullmatch(name) else f"x{name}")[:_LONGEST_NAME]


def write_mat(tables: dict[str, Table], path: Path) -> list[Path]:
    """One file of structs, named as in `mat_names`. Numbers become doubles, and text a cell array."""
    variables: dict[str, Any] = {_VERSION_NAME: np.array([EXPORT_VERSION])}
    for title, places in mat_names(tables).items():
        for name, column in tables[title].items():
            *parents, field = places[name].split(".")
            holder = variables
            for parent in parents:
                holder = holder.setdefault(parent, {})
            holder[field] = column
    with replacing(path) as draft, draft.open("wb") as stream:
        stream.write(_HEADER)
        for name, value in variables.items():
            packed = zlib.compress(_array(value, name))
            stream.write(struct.pack("<II", _COMPRESSED, len(packed)) + packed)
    return [path]


def _array(value: dict[str, Any] | NDArray[Any], name: str = "") -> bytes:
    if isinstance(value, dict):
        width = _LONGEST_NAME + 1
        fields = _element(_INT8, b"".join(field.encode().ljust(width, b"\0") for field in value))
        content = struct.pack("<HHi", _INT32, 4, width) + fields + b"".join(map(_array, value.values()))
        return _matrix(_STRUCT, (1, 1), content, name)
    shape = (len(value), 1 if value.ndim == 1 else value.shape[1])
    if value.dtype.kind == "U":
        return _matrix(_CELLS, shape, b"".join(map(_text, value.tolist())), name)
    if value.dtype.kind == "b":
        return _matrix(_LOGICALS, shape, _element(_UINT8, value.tobytes("F")), name)
    # MATLAB rounds whatever is computed from integers, so that millimetres / 1000 would be whole metres.
    return _matrix(_DOUBLES, shape, _element(_DOUBLE, value.astype("<f8").tobytes("F")), name)


def _text(text: str) -> bytes:
    # Readers disagree on the length of a character beyond 16 bits, such as an emoji, so it is spelt out.
    text = re.sub("[^\0-\ud7ff\ue000-\uffff]", lambda found: ascii(found[0])[1:-1], text)
    return _matrix(_CHARS, (min(len(text), 1), len(text)), _element(_UTF16, text.encode("utf-16-le")))


def _matrix(kind: int, shape: tuple[int, int], content: bytes, name: str = "") -> bytes:
    flags, size = _element(_UINT32, struct.pack("<II", kind, 0)), _element(_INT32, struct.pack("<ii", *shape))
    return _element(_MATRIX, flags + size + _element(_INT8, name.encode()) + content)


def _element(kind: int, content: bytes) -> bytes:
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)
