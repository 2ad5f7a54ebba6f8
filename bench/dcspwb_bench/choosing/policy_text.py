"""The syntax of policies as they are typed: a comma list, each with settings such as `pgda:M=4,store=random`."""

import ast
import re
from pathlib import Path
from typing import Any

from dcspwb_env.errors import InputError

NAMED = re.compile(r"\s*(?P<name>\w[\w -]*?)\s*=\s*(?P<policy>\S.*?)\s*")
"""A policy with the name that the tables give it, such as `mine=runs/seed*`."""
_SETTING = re.compile(r"\s*(\w+)\s*=\s*(\S.*?)\s*")
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")


def split_policies(text: str) -> list[str]:
    """The policies of a comma list. A bare setting belongs to the policy before it, if that has settings.

    >>> split_policies("fifo, ga:population=20,generations=10,mine.py:Rule:lanes=(1,2)")
    ['fifo', 'ga:population=20,generations=10', 'mine.py:Rule:lanes=(1,2)']
    >>> split_policies("old=runs/a,new=runs/b*,pgda:M=4,mine=runs/seed*")
    ['old=runs/a', 'new=runs/b*', 'pgda:M=4', 'mine=runs/seed*']
    """
    policies: list[str] = []
    for piece in _split(text, ","):
        if policies and _is_setting_of(policies[-1], piece):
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
            raise InputError(f"a policy's parameter must be written as name=value, as in pgda:M=4, not {piece!r}")
        if match[1] in settings:
            raise InputError(f"the parameter {match[1]} is given twice")
        if _is_open(piece):
            raise InputError(f"the value of {match[1]} leaves a bracket or a quotation mark open")
        settings[match[1]] = _value(match[2])
    return settings


def _is_setting_of(policy: str, piece: str) -> bool:
    policy = named["policy"] if (named := NAMED.fullmatch(policy)) else policy
    if not (re.search(r":\s*\w+\s*=", policy) and _SETTING.fullmatch(piece)) or Path(piece.strip()).exists():
        return False
    # None of our own policies has a setting that takes a pattern of files.
    return not (re.match(r"\w+:\s*\w+\s*=", policy) and re.search(r"[*?]", piece))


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
