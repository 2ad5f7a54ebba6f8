"""The one error and the one warning that bad input causes."""

import difflib
import importlib
from collections.abc import Collection, Iterable
from types import ModuleType


class InputError(ValueError):
    """Raised for a file, setting, policy or action that cannot be used. The message says what is wrong, and where."""


class InputWarning(UserWarning):
    """Warns of input that can be used, but may not mean what its author intended."""


class UnknownSetting(InputError, TypeError):
    """A keyword that is not taken. Libraries that probe for keywords look for Python's usual error and words."""


def check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword that is not among those known."""
    for name in given:
        if name not in known:
            raise UnknownSetting(f"got an unexpected keyword argument {name!r}: {unknown('setting', name, known)}")


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one if any is near."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {what} {name!r}.{hint} Choose from: {', '.join(choices) or 'nothing'}")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that comes with one of our extras, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs the '{extra}' extra ({error}). In a clone of dcspwb, run: pip install \".[{extra}]\""
        ) from error
