"""The largest input that we take, and the checks on numbers that enforce it."""

import numbers
import os
from pathlib import Path

from dcspwb_env.errors import InputError

MAX_LANES = 256
MAX_SLOTS = 256
MAX_RULES = 64
MAX_COLOURS = 255
MAX_RETURNS = 16
MAX_WINDOW = 1024
MAX_LOOKAHEAD = 1024
MAX_CARS = 1_000_000
# Of a due, a hold or a lane's crossing, in places or takts. Two of them still add up within 32 bits.
MAX_POSITION = 1_000_000_000
MAX_FILE_BYTES = 200_000_000
# Far above any plant's times and weights, and low enough that no total overflows a float32.
MAX_AMOUNT = 1e12


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """`value` as an int, if it is one and lies in the range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if number < least:
        raise InputError(f"{name} must be at least {least}, not {number}")
    if most is not None and number > most:
        raise InputError(f"{name} is {number:,}, and the limit is {most:,}")
    return number


def amount(name: str, value: object, most: float = MAX_AMOUNT) -> float:
    """`value` as a float, if it is a number from 0 to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    if value < 0 or not value <= most:
        raise InputError(f"{name} must be a number from 0 to {most:g}, not {value}")
    return float(value)


def require_memory(what: str, size: int) -> None:
    """Refuse `size` bytes before they are taken, if the machine or its container has fewer."""
    available = _memory()
    if size > available:
        raise InputError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, but this machine has {available / 1e9:,.1f} GB"
        )


def _memory() -> int:
    try:
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf.
        size = 64 * 10**9
    try:
        return min(size, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return size
