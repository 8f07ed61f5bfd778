"""The compiled part of a virtual Crazyflie, reached by field name."""

import ctypes
import importlib.util
import itertools
import struct
from collections.abc import Iterable
from typing import Any, NamedTuple


def _load() -> ctypes.PyDLL:
    spec = importlib.util.find_spec("gcs_sim._native")
    if spec is None or spec.origin is None:
        raise ImportError("the virtual Crazyflie is not compiled: install the package with pip")
    # PyDLL keeps the GIL: the calls are microseconds long, and handing it over would cost more.
    loaded = ctypes.PyDLL(spec.origin)
    pointer, u32, u8, data = ctypes.c_void_p, ctypes.c_uint32, ctypes.c_uint8, ctypes.c_char_p
    loaded.simSize.restype = ctypes.c_size_t
    loaded.simBoot.argtypes = [pointer, ctypes.c_int, u32]
    loaded.simAdvance.argtypes = [pointer, u32]
    loaded.simRespond.argtypes = [pointer, pointer]
    loaded.simPose.argtypes = [pointer, data, ctypes.c_int]
    loaded.simLocalize.argtypes = [pointer, u8, u8, data, u8]
    loaded.simStream.argtypes = [pointer, u8, data, u8]
    loaded.simMemoryRead.argtypes = loaded.simMemoryWrite.argtypes = [pointer, u32, u8, data]
    return loaded


library = _load()


class Field(NamedTuple):
    role: str  # log, param, read-only or private
    name: str
    letter: str
    offset: int
    size: int
    layout: struct.Struct


class _NativeField(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_char_p) for name in ("role", "name", "letter")),
        *((name, ctypes.c_size_t) for name in ("offset", "size")),
    )


def _fields() -> dict[str, Field]:
    table = ctypes.pointer(_NativeField.in_dll(library, "simFields"))
    fields = {}
    for entry in itertools.takewhile(lambda e: e.name, (table[i] for i in itertools.count())):
        name, letter = entry.name.decode(), entry.letter.decode()
        layout = struct.Struct(f"{entry.size // struct.calcsize(letter)}{letter}")
        fields[name] = Field(entry.role.decode(), name, letter, entry.offset, entry.size, layout)
    return fields


FIELDS = _fields()


class Board:
    """One `SimCopter` of native/sim.h. `board[name]` is a number, or a tuple for an array."""

    def __init__(self) -> None:
        self._storage = (ctypes.c_double * (library.simSize() // 8 + 1))()
        self.address = ctypes.addressof(self._storage)
        self.memory = memoryview(self._storage).cast("B")

    def __getitem__(self, name: str) -> Any:
        field = FIELDS[name]
        values = field.layout.unpack_from(self.memory, field.offset)
        return values[0] if len(values) == 1 else values

    def __setitem__(self, name: str, value: float | Iterable[float]) -> None:
        """An array may be given in part, from its start."""
        field = FIELDS[name]
        values = tuple(value) if isinstance(value, Iterable) else (value,)
        packed = struct.pack(f"{len(values)}{field.letter}", *values)
        self.raw(name)[: len(packed)] = packed

    def raw(self, name: str) -> memoryview:
        field = FIELDS[name]
        return self.memory[field.offset : field.offset + field.size]
