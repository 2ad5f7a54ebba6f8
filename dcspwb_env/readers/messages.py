"""Errors and warnings that say where in a file they arose."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from dcspwb_env.errors import InputError, InputWarning
from dcspwb_env.limits import MAX_CARS

MAX_INSTANCES = 10_000


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` before the message of any failure in the block."""
    prefix = f"{place}: " if place else ""
    try:
        yield
    except InputError as error:
        raise InputError(printable(f"{prefix}{error}")) from error.__cause__
    except OSError as error:
        raise InputError(printable(f"{prefix}cannot be read: {error.strerror or error}")) from error


def warn(place: object, message: str) -> None:
    warnings.warn(printable(f"{place}: {message}"), InputWarning, stacklevel=2)


def printable(text: str, most: int = 2000) -> str:
    """Text of bounded length, in which nothing from a file can steer a terminal."""
    if len(text) > most:
        text = f"{text[: most // 2]} ... {text[-most // 2 :]}"
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def quoted(value: str) -> str:
    return repr(value if len(value) <= 60 else f"{value[:57]}...")


def listed(values: Iterable[str], most: int = 12) -> str:
    items = list(values)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(quoted, items[:most])) + rest


def too_many_cars() -> InputError:
    return InputError(f"it holds more than the limit of {MAX_CARS:,} cars; split it")
