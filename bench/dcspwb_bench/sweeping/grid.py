"""The values that a sweep gives its settings, from Python or as they are typed."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dcspwb_bench.choosing.policy_text import parse_settings
from dcspwb_env.errors import InputError
from dcspwb_env.problem.settings import SETTINGS, as_list

Grid = Mapping[str, Iterable[Any]]
Values = dict[str, Any]
"""One combination: a value for each setting that it varies. None stands for the source's or the policy's own."""
LOOKAHEAD = "lookahead"
DEFAULT = "default"
"""How None is typed."""
MAX_COMBINATIONS = 1000


def expand(vary: Grid | Sequence[Grid]) -> list[Values]:
    """Every combination of each grid, once. The last setting changes fastest.

    >>> expand([{"lanes": [4, 6], "slots": [8]}, {"lanes": [6], "slots": [8, 12]}])
    [{'lanes': 4, 'slots': 8}, {'lanes': 6, 'slots': 8}, {'lanes': 6, 'slots': 12}]
    """
    grids: Sequence[Any] = vary if isinstance(vary, list | tuple) else [vary]
    if not all(isinstance(grid, Mapping) for grid in grids) or not any(grids):
        raise InputError("name a setting and its values, as in --vary lanes=4,6,8 (in Python, {'lanes': [4, 6, 8]})")
    checked = [{str(name): _distinct(name, values) for name, values in grid.items()} for grid in grids]
    if (count := sum(math.prod(map(len, grid.values())) for grid in checked)) > MAX_COMBINATIONS:
        raise InputError(f"these values give {count:,} combinations; the limit is {MAX_COMBINATIONS:,}")
    names = dict.fromkeys(name for grid in checked for name in grid)
    rows = (names | dict(zip(grid, row, strict=True)) for grid in checked for row in itertools.product(*grid.values()))
    return list({title_of(row): row for row in rows}.values())


def parse_grid(texts: Sequence[str]) -> Grid:
    """The grid of the `--vary` flags. Where a value has a number for each lane, a slash separates the values.

    >>> parse_grid(["fill=20,75%", "lane-slots=8,6/9,7", "M=2,auto", "takt=default,60"])
    {'fill': [20, '75%'], 'lane_slots': [[8, 6], [9, 7]], 'M': [2, 'auto'], 'takt': [None, 60.0]}
    """
    grid = {}
    for text in texts:
        typed, _, listed = text.partition("=")
        name = typed.strip().replace("-", "_")
        parts = [part.strip() for part in listed.split(_separator(name))]
        if not name.isidentifier() or not all(parts):
            raise InputError(f"--vary takes a setting and its values, as in lanes=4,6,8, not {text!r}")
        if name in grid:
            raise InputError(f"--vary names {name} twice; give all its values at once")
        grid[name] = [None if part == DEFAULT else _parsed(name, part) for part in parts]
    return grid


def as_flags(vary: Grid | Sequence[Grid], rows: Sequence[Values]) -> list[str] | None:
    """The flags that give these combinations, or None if only Python can."""
    if not isinstance(vary, Mapping) or any(not SETTINGS[name].symbol for name in vary if name in SETTINGS):
        return None
    texts = {name: dict.fromkeys(as_text(name, row[name]) for row in rows) for name in vary}
    return [word for name, values in texts.items() for word in ("--vary", f"{name}={_separator(name).join(values)}")]


def as_text(name: str, value: Any) -> str:
    if value is None:
        return DEFAULT
    parts = value if _separator(name) == "/" and isinstance(value, list) else [value]
    return ",".join(str(part).removesuffix(".0") if name in SETTINGS else str(part) for part in parts)


def title_of(values: Values) -> str:
    return ", ".join(f"{name}={as_text(name, value)}" for name, value in values.items())


def _separator(name: str) -> str:
    return "/" if name in SETTINGS and SETTINGS[name].per_lane else ","


def _parsed(name: str, text: str) -> Any:
    if name not in SETTINGS:
        return parse_settings(f"{name}={text}")[name]
    if not SETTINGS[name].symbol:
        raise InputError(f"--vary cannot take {name}; write a plant file for each case, and give --vary plant=A,B")
    try:
        return SETTINGS[name].from_text(text)
    except InputError as error:
        raise InputError(f"--vary {str(error).removeprefix('--')}") from None


def _distinct(name: str, values: Any) -> list[Any]:
    if isinstance(values, range):  # A huge range is refused without being listed.
        values = values[: MAX_COMBINATIONS + 1]
    listed = [_plain(value) for value in as_list(f"the values of {name}", values)]
    if not listed:
        raise InputError(f"the list of values for {name} is empty")
    if len({as_text(name, value) for value in listed}) < len(listed):
        raise InputError(f"a value of {name} is listed twice, and would only repeat its runs")
    return listed


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
