"""The syntax of policies as they are typed: a comma list, each with settings such as `pgda:M=4,store=random`."""

import ast
import re
from pathlib import Path
from typing import Any

from dcspwb_env.errors import InputError

_SETTING = re.compile(r"\s*(\w+)\s*=\s*(\S.*?)\s*")
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")


def split_policies(text: str) -> list[str]:
    """The policies of a comma list. A bare setting belongs to the policy before it.

    >>> split_policies("fifo, ga:population=20,generations=10,mine.py:Rule:lanes=(1,2)")
    ['fifo', 'ga:population=20,generations=10', 'mine.py:Rule:lanes=(1,2)']
    """
    policies: list[str] = []
    for piece in _split(text, ","):
        if policies and "=" in policies[-1] and _SETTING.fullmatch(piece) and not Path(piece.strip()).exists():
            policies[-1] += f",{piece.rstrip()}"
        elif piece.strip():
            policies.append(piece.strip())
    return policies


def parse_settings(text: str) -> dict[str, Any]:
    """A value is a Python literal if it reads as one, and otherwise text.

    >>> parse_settings("lanes=(1,2):weights=C:/w.npz,greedy=true")
    {'lanes': (1, 2), 'weights': 'C:/w.npz', 'greedy': True}
    """
    settings: dict[str, Any] = {}
    for piece in _split(text, r",|:(?=\s*\w+\s*=)") if text else ():
        if not (match := _SETTING.fullmatch(piece)):
            raise InputError(f"a setting is written name=value, as in pgda:M=4, not {piece!r}")
        if match[1] in settings:
            raise InputError(f"the setting {match[1]} is given twice")
        if _is_open(piece):
            raise InputError(f"the setting {match[1]} leaves a bracket or a quotation mark open")
        settings[match[1]] = _value(match[2])
    return settings


def _split(text: str, separator: str) -> list[str]:
    """Split at each separator that is not inside a value's brackets or quotation marks."""
    pieces, start = [], 0
    for match in re.finditer(separator, text):
        if not _is_open(text[start : match.start()]):
            pieces.append(text[start : match.start()])
            start = match.end()
    return [*pieces, text[start:]]


def _is_open(piece: str) -> bool:
    value = _QUOTED.sub("", piece.partition("=")[2]).lstrip()
    return value.startswith(("'", '"')) or sum(map(value.count, "([{")) > sum(map(value.count, ")]}"))


def _value(text: str) -> Any:
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError, TypeError):
        return text
