"""CSPLib problem 001: demands for classes of cars, with no arrival order."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_CARS, MAX_RULES, whole_number
from dcspwb_env.problem.plant import Plant
from dcspwb_env.readers.benchmarks.demand import Demand, car_of, numbered_rules
from dcspwb_env.readers.messages import MAX_INSTANCES, at, quoted

# CSPLib's own file leaves them out of its first nine instances.
_USUAL_RATIOS = (1, 2, 1, 2, 1), (2, 3, 3, 5, 5)
_LINE = re.compile(r"^([^#%\n]*)([^\n]*)", re.MULTILINE)
_NUMBERS = re.compile(r"\s*+(?:\d{1,18}+(?:\s++|$))++")
_TITLE = re.compile(r"[#%\s]*+(?:problem|instance)[\s:]++([^\s(]+)", re.IGNORECASE)


@dataclass(frozen=True)
class _Line:
    number: int
    values: list[int]
    title: str | None


def is_csplib(opening: str) -> bool:
    """Whether the first line of numbers has three, and is not a row of a tab-separated sheet."""
    for line in _LINE.finditer(opening):
        if _NUMBERS.fullmatch(line[1]):
            has_header = any("\t" in above.strip() for above in opening[: line.start()].split("\n"))
            return len(line[1].split()) == 3 and not ("\t" in line[1] and has_header)
    return False


def read_demands(text: str, default_name: str) -> list[Demand]:
    lines = _lines(text)
    demands: list[Demand] = []
    for first in lines:
        whole_number("the number of instances", len(demands) + 1, 1, MAX_INSTANCES)
        name = first.title or f"{default_name}-{len(demands) + 1}"
        with at(first.title and f"problem {first.title}"):
            demands.append(_demand(name, first, lines))
    if len(demands) == 1 and not first.title:
        return [replace(demands[0], name=default_name)]
    return demands


def _lines(text: str) -> Iterator[_Line]:
    """The lines of numbers, each with the title that a comment gave since the one before."""
    title, has_begun = None, False
    for number, line in enumerate(_LINE.finditer(text), 1):
        if len(line[1]) < 10_000 and _NUMBERS.fullmatch(line[1]):
            yield _Line(number, list(map(int, line[1].split())), title)
            title, has_begun = None, True
        elif has_begun and line[1].strip():
            raise InputError(
                f"line {number}: {quoted(line[1].strip())} is not a list of whole numbers; a comment starts with #"
            )
        elif not line[1].strip() and (named := _TITLE.match(line[2])):
            title = named[1]


def _demand(name: str, first: _Line, lines: Iterator[_Line]) -> Demand:
    with at(f"line {first.number}"):
        if len(first.values) != 3:
            raise InputError(
                f"it has {len(first.values)} numbers, where an instance would begin with 3 (cars, options, "
                "classes); does the instance above have more classes than it declares?"
            )
        cars = whole_number("the number of cars", first.values[0], 1, MAX_CARS)
        options = whole_number("the number of options", first.values[1], 1, MAX_RULES)
        classes = whole_number("the number of classes", first.values[2], 1, MAX_CARS)
    rows = list(islice(lines, 1))
    assumes_ratios = bool(rows) and len(rows[0].values) == options + 2
    if assumes_ratios and options != len(_USUAL_RATIOS[0]):
        raise InputError(f"line {rows[0].number}: the line of r and the line of s are missing above it; add them")
    widths = [options] * (0 if assumes_ratios else 2) + [options + 2] * classes
    rows += islice(lines, len(widths) - 1)
    for row, width in zip(rows, widths, strict=False):
        if len(row.values) != width:
            raise InputError(
                f"line {row.number} has {len(row.values)} numbers and needs {width}; "
                f"the instance of line {first.number} is cut short or miscounted"
            )
    if len(rows) < len(widths):
        raise InputError(f"the file is cut short: line {first.number} declares {classes} classes, and some are missing")
    with at(f"line {rows[0].number}"):
        plant = Plant(numbered_rules(*(_USUAL_RATIOS if assumes_ratios else (rows[0].values, rows[1].values))))
    rows = rows[-classes:]
    counts = [row.values[1] for row in rows]
    if sum(counts) != cars:
        after = next(lines, None)
        if after and len(after.values) == options + 2 and (options > 1 or after.values[0] == rows[-1].values[0] + 1):
            raise InputError(f"line {first.number} declares {classes} classes, but line {after.number} holds one more")
        raise InputError(f"line {first.number} declares {cars:,} cars, but its classes demand {sum(counts):,}")
    return Demand(name, plant, [_options(row) for row in rows], counts, assumes_ratios)


def _options(row: _Line) -> int:
    with at(f"line {row.number}"):
        return car_of(row.values[2:])
