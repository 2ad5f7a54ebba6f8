"""Moves of memory and hints to the compiler, where Numba's own loops and slices are several times slower.

Each body says what the function does, and is what Python and the plain path run. Nothing checks an index.
"""

from typing import Any

import numpy as np

from dcspwb_env.kernel.jit.compiler import primitive

WIDENED_AT_ONCE = 8


@primitive
def move_bytes(out: Any, target: int, flags: Any, source: int, count: int) -> None:
    """Copy `count` bytes. Within one array, `target` must not lie after `source`."""
    for place in range(count):
        out[target + place] = flags[source + place]


@primitive
def widen(out: Any, target: int, flags: Any, source: int | np.int64) -> None:
    """Write eight bytes as floats."""
    for place in range(WIDENED_AT_ONCE):
        out[target + place] = flags[source + place]


@primitive
def prefetch(array: Any, index: int) -> None:
    """Tell the processor that this element of the flat array will soon be needed. Any index is harmless."""


@primitive
def assume(fact: bool) -> None:
    """Tell the compiler what is always true, such as that an index is not negative."""
    assert fact


@primitive
def local_copy(record: Any) -> Any:
    """The record, for a function that only reads it, as a copy that no write to an array can change."""
    return record


@primitive
def trailing_zeros(bits: np.uint64) -> np.uint64:
    """The place of the lowest bit that is set, or 64 if none is."""
    place = 0
    while place < 64 and not np.uint64(bits) >> np.uint64(place) & np.uint64(1):
        place += 1
    return np.uint64(place)


@primitive
def contents(pinned: Any) -> Any:
    """The tuple of a `Pinned`, given its handle."""
    return pinned


@primitive
def with_constants(record: Any, constants: Any, marks: Any) -> Any:
    """The record, for reading, with some of its fields known to the compiler.

    The other two arguments are what `constant_fields` gives for a record that agrees with this one in those fields.
    """
    return record


def constant_fields(record: Any, names: list[str]) -> tuple[Any, Any]:
    """An array of one record that has only these fields' values, and a mark on the first byte of each."""
    constants, marks = np.zeros(1, record.dtype), np.zeros(record.dtype.itemsize, np.uint8)
    for name in names:
        constants[name], marks[record.dtype.fields[name][1]] = record[name], 1
    return constants, marks
