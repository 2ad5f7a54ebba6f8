"""The ROADEF 2005 challenge: a folder with ratios.txt and vehicles.txt for each Renault day."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_CARS, MAX_RULES, MAX_WINDOW, whole_number
from dcspwb_env.problem.instance import NO_COLOUR, Instance
from dcspwb_env.problem.plant import Plant, Rule
from dcspwb_env.readers.benchmarks.demand import WEIGHTS, painted
from dcspwb_env.readers.messages import at, quoted, too_many_cars, warn
from dcspwb_env.readers.tables.delimited import delimited_tables
from dcspwb_env.readers.tables.table import UNREADABLE, Header, Row, find_header, likelihood
from dcspwb_env.readers.text import check_lines, check_link, decode, fold, possible_encodings, read_bytes

FILES = ("ratios.txt", "vehicles.txt")
_BATCH_LIMIT = "paint_batch_limit.txt"
_OPTION_COLUMN = re.compile(r"[hl]prc\d*")


def find_folders(root: Path) -> dict[str, Path]:
    """The instance folders at any depth, by name. Folders that share a name go by their path."""
    folders, seen, others = [], set(), []
    for place, inner, files in os.walk(root, onerror=_raise, followlinks=True):
        real = Path(place).resolve()
        inner[:] = [] if real in seen else sorted(name for name in inner if not name.startswith((".", "__")))
        if real not in seen and any(name.lower() in FILES for name in files):
            folders.append(Path(place))
        elif real not in seen:
            others += [Path(place, name) for name in files if not name.startswith(".")]
        seen.add(real)
    for other in others if folders else ():  # A link to a folder that has gone is listed as a file.
        with at(other):
            check_link(other)
    names = [(folder.resolve() if folder.name in ("", "..") else folder).name for folder in folders]
    return {
        name if names.count(name) == 1 else folder.relative_to(root).as_posix(): folder
        for name, folder in zip(names, folders, strict=True)
    }


def read_folder(folder: Path, name: str, colours: bool) -> Instance:
    with at(folder):
        files = {file.name.lower(): file for file in folder.iterdir()}
        for needed in FILES:
            if needed not in files:
                raise InputError(f"{needed} is missing; a ROADEF instance needs {' and '.join(FILES)}")
    with at(files["ratios.txt"]):
        plant = _read_ratios(files["ratios.txt"])
    with at(files["vehicles.txt"]):
        instance, paints = _read_vehicles(files["vehicles.txt"], plant, name, colours)
    if not colours:
        return instance
    if _BATCH_LIMIT not in files:
        warn(folder, f"{_BATCH_LIMIT} is missing, so a batch has no limit unless one is set")
    with at(files.get(_BATCH_LIMIT)):
        limit = _read_batch_limit(files[_BATCH_LIMIT]) if _BATCH_LIMIT in files else None
    with at(files["vehicles.txt"]):
        return painted(instance, paints, limit)


def _read_batch_limit(path: Path) -> int:
    found = re.fullmatch(r'[^\d-]*+(\d{1,18})[\s;,"]*', decode(read_bytes(path), errors="replace"))
    if not found:
        raise InputError("it must hold one whole number, below the word 'limitation'")
    return whole_number("the batch limit", int(found[1]), 1)


def _read_ratios(path: Path) -> Plant:
    columns = ("Ratio", "Prio", "Ident")
    header = _header(path, columns)
    positions, rules = [header.position(column) for column in columns], []
    for number, cells in _rows(header):
        ratio, priority, name = (cells[position].strip() for position in positions)
        with at(f"line {number}"):
            if fold(priority) not in ("0", "1"):
                raise InputError(f"the priority must be 1 (high) or 0 (low), not {quoted(priority)}")
            rules.append(Rule(name, ratio, WEIGHTS[int(fold(priority))]))
            whole_number("the number of rules", len(rules), 1, MAX_RULES)
    return Plant(rules)


def _read_vehicles(path: Path, plant: Plant, name: str, colours: bool) -> tuple[Instance, list[str]]:
    """The day and, if asked for, the colour of each of its lines."""
    columns = ["Date", "SeqRank", "Ident", *(rule.name for rule in plant.rules)]
    header = _header(path, columns)
    date_at, rank_at, id_at, *options_at = (header.position(column) for column in columns)
    paint_at = header.position("Paint Color") if colours else None
    for position, column in enumerate(header.names):
        if _OPTION_COLUMN.fullmatch(column) and position not in options_at:
            raise InputError(f"ratios.txt has no line for {quoted(header.cells[position])}; is it cut short?")
    if header.table.is_longer_than(len(header.rows_above) + 1 + MAX_CARS + MAX_WINDOW):
        raise too_many_cars()
    cars: list[int] = []
    starts: dict[str, int] = {}
    ids, ranks, paints = [], [], []
    date = None
    for number, cells in _rows(header):
        if cells[date_at] != date:
            date = cells[date_at]
            if not (day := fold(date)) or (day in starts and day != next(reversed(starts))):
                raise InputError(f"line {number}: the date {quoted(date)} is blank or out of order")
            starts.setdefault(day, len(cars))
        flags = "".join([cells[position] or "?" for position in reversed(options_at)])
        if len(flags) != len(options_at) or flags.strip("01"):
            flags = "".join(_flag(header, number, cells, position) for position in reversed(options_at))
        rank = cells[rank_at] if cells[rank_at].isdecimal() else fold(cells[rank_at])
        if not rank.isdecimal() or len(rank) > 18:
            raise InputError(f"line {number}: SeqRank must be a whole number, not {quoted(rank)}")
        cars.append(int(flags, 2))
        ids.append(cells[id_at].strip())
        ranks.append(int(rank))
        if paint_at is not None:
            paints.append(cells[paint_at].strip())
            if not paints[-1]:
                raise InputError(f"line {number}: the car {NO_COLOUR}")
    before = _day_before(path, list(starts.values()), ranks)
    packed = np.array(cars, np.uint64)
    return Instance(plant, packed[before:], name, ids[before:], packed[:before]), paints


def _day_before(path: Path, starts: list[int], ranks: list[int]) -> int:
    """How many rows are history: those of the first date."""
    if set(np.flatnonzero(np.diff(ranks) < 0) + 1) - set(starts):
        warn(path, "SeqRank does not rise within a date; the cars are read in the order of the lines")
    if len(starts) > 1:
        return starts[1]
    if not ranks or ranks[0] > 1:
        raise InputError("it ends before the day to be sequenced begins; is it cut short?")
    warn(path, "it has only one date, which is read as the day to be sequenced, with no history")
    return 0


def _flag(header: Header, number: int, cells: list[str], position: int) -> str:
    if (flag := fold(cells[position])) not in ("0", "1"):
        raise InputError(f"line {number}: {header.cells[position]} must be 0 or 1, not {quoted(cells[position])}")
    return flag


def _header(path: Path, columns: list[str] | tuple[str, ...]) -> Header:
    raw = read_bytes(path)
    check_lines(raw)
    tables = delimited_tables(decode(raw, possible_encodings(raw, columns)[0]))
    headers = [header for table in tables if (header := find_header(table, columns))]
    if not headers:
        raise InputError("the file is empty")
    return max(headers, key=likelihood)


def _rows(header: Header) -> Iterator[Row]:
    width = header.width
    for number, cells in header.table.rows():
        if number <= header.number or not any(map(str.strip, cells)):
            continue
        if cells[0].startswith(UNREADABLE):
            raise InputError(f"line {number}: {cells[0][1:]}")
        if len(cells) < width or any(map(str.strip, cells[width:])):
            problem = "is cut short" if len(cells) < width else "is too long"
            raise InputError(f"line {number} {problem}: it has {len(cells)} fields and the header {width}")
        yield number, cells


def _raise(error: OSError) -> None:
    raise error
