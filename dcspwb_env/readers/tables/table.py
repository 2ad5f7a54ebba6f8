"""A table of text cells, as a CSV file or a worksheet gives it, and the search for its header."""

import difflib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import reduce
from itertools import groupby, islice, zip_longest

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_FILE_BYTES
from dcspwb_env.readers.messages import listed, quoted
from dcspwb_env.readers.text import fold

HEADER_ROWS = 200
# No file's text holds a zero byte, so it can begin a cell that has no value. The reason follows.
UNREADABLE = "\0"
NO_RESULT = (
    f"{UNREADABLE}a formula has no stored result; open the workbook in Excel or LibreOffice, recalculate it and save it"
)
PASSWORD = "it has a password; save it without one"
ID_COLUMNS = ("id", "vin", "car id", "car_id", "vehicle id", "vehicle_id", "ident")
# Exports write the formula ="012" so that a spreadsheet keeps the zero.
_TEXT_FORMULA = re.compile(r'="((?:[^"]|"")*+)"\s*')

Row = tuple[int, list[str]]
"""A row's number, from 1 as its author sees it, and its cells."""


@dataclass(frozen=True)
class Merge:
    """A range of merged cells."""

    rows: range
    columns: range

    @property
    def name(self) -> str:
        return f"{column_letters(self.columns[0])}{self.rows[0]}:{column_letters(self.columns[-1])}{self.rows[-1]}"


@dataclass
class Table:
    rows: Callable[[], Iterator[Row]]
    # Whether more than so many rows hold something, answered without reading their cells.
    is_longer_than: Callable[[int], bool]
    # In delimited text, a row's length means something and an empty line is no row.
    is_text: bool = False
    ends_within_line: bool = False
    sheet: str = ""
    is_hidden: bool = False
    merges: Sequence[Merge] = ()
    # Filled in as the rows are read.
    hidden_rows: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class Header:
    """The row that comes closest to naming the wanted columns."""

    table: Table
    number: int
    cells: list[str]
    names: list[str]
    missing: list[str]
    rows_above: list[Row]
    rows_below: list[Row]

    @property
    def named(self) -> int:
        return sum(map(bool, self.names))

    @property
    def width(self) -> int:
        """The number of columns, up to the last that has a name."""
        return max(position for position, name in enumerate(self.names) if name) + 1

    def position(self, column: str) -> int:
        """Where the column is, if it is there exactly once."""
        name = fold(column)
        places = [place for place, other in enumerate(self.names) if other == name]
        if len(places) > 1:
            raise InputError(
                f"row {self.number}: the column {quoted(column)} is there more than once, as columns "
                f"{places[0] + 1} and {places[1] + 1}; rename or delete one"
            )
        if not places:
            cells = {other: cell.strip() for other, cell in zip(self.names, self.cells, strict=True) if other}
            nearest = difflib.get_close_matches(name, [other for other in cells if len(other) < 200], 1, 0.5)
            hint = f" The nearest is {quoted(cells[nearest[0]])}." if nearest else ""
            raise InputError(
                f"there is no column {quoted(column)}.{hint} Row {self.number} has: "
                f"{listed(cells.values())}. Rename the column, or name it in the plant file"
            )
        return places[0]


def cell_text(value: object) -> str:
    """A typed value as a CSV file would hold it. One that is missing is blank."""
    if isinstance(value, str):
        if value.startswith('="') and (formula := _TEXT_FORMULA.fullmatch(value)):
            value = formula[1].replace('""', '"')
        return value.replace(UNREADABLE, " ")
    if isinstance(value, float):
        # Excel stores 17 digits and shows 15.
        return "" if value != value else f"{value:.0f}" if value.is_integer() else f"{value:.15g}"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        sign = "-" if value < timedelta(0) else ""
        return f"{sign}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    if isinstance(value, bytes):  # Text, perhaps padded, or else a binary key such as a GUID.
        text = value.rstrip(b"\0").decode(errors="surrogateescape")
        return text if "".join(text.split()).isprintable() else value.hex()
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return ", ".join(map(cell_text, value))
    return "" if value is None else str(value)


def check_unpacked(size: int) -> None:
    """Refuse a table whose cells, with every repeated or shared value written out, take more than a file may."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"it unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB; keep fewer rows or columns"
        )


def column_letters(position: int) -> str:
    return column_letters(position // 26 - 1) + chr(ord("A") + position % 26) if position >= 0 else ""


def column_position(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter % 32, letters[:8], 0) - 1


def find_header(table: Table, columns: Sequence[str]) -> Header | None:
    """The first row that names all the columns, else the likeliest attempt. None if the table is empty."""
    wanted = {fold(column): column for column in columns}
    filled = (row for row in table.rows() if "".join(row[1]).strip())
    rows = list(islice(filled, HEADER_ROWS + 1))
    headers: list[Header] = []
    known = {*wanted, *ID_COLUMNS}
    for above, (number, cells) in enumerate(rows[:HEADER_ROWS]):
        if headers and _is_upper_row(headers[-1], number, cells, known):
            cells = _joined(headers[-1].cells, cells)
        names = _names(cells)
        missing = [column for name, column in wanted.items() if name not in names]
        header = Header(table, number, cells, names, missing, rows[:above], rows[above + 1 : above + 3])
        # A lone cell may be a title that happens to be the column's name.
        if not missing and header.named > 1:
            if not _has_lower_row(header, rows[above + 1 :], known):
                return header
            cells, below = _joined(cells, rows[above + 1][1]), rows[above + 2 : above + 4]
            return replace(header, number=number + 1, cells=cells, names=_names(cells), rows_below=below)
        headers.append(header)
    return max(headers, key=likelihood, default=None)


def _names(cells: list[str]) -> list[str]:
    return [fold(cell) if cell else "" for cell in cells]


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """In a header of two rows, a column goes by its lower name if it has one."""
    return [low if low.strip() else high for high, low in zip_longest(upper, lower, fillvalue="")]


def _is_upper_row(upper: Header, number: int, cells: list[str], known: set[str]) -> bool:
    """Whether the row just above names a `known` column that this row leaves blank."""
    pairs = zip_longest(upper.names, cells, fillvalue="")
    is_above_blank = any(name in known and not cell.strip() for name, cell in pairs)
    return upper.number + 1 == number and upper.named > 1 and is_above_blank


def _has_lower_row(header: Header, below: list[Row], known: set[str]) -> bool:
    """Whether the next row only names the columns under a shared heading, as "front" and "rear" under "axle".

    Unlike a car without options, it has values that no car has, and lacks one that every car has.
    """
    if len(below) < 2 or below[0][0] != header.number + 1:
        return False
    width = max(len(header.cells), len(below[0][1]))
    upper, lower, *cars = ((cells + [""] * width)[:width] for cells in (header.names, *(row for _, row in below)))
    has_gap = False
    for is_filled, run in groupby(range(width), lambda at: bool(lower[at].strip())):
        columns = list(run)
        if not is_filled:
            has_gap = has_gap or any(all(car[at].strip() for car in cars) for at in columns)
            continue
        # A heading is repeated over its columns, or stands over the first of them.
        headings = [upper[at] for at in columns]
        is_shared = len(set(headings) - {""}) <= len(columns) // 2 and headings[0] and known.isdisjoint(headings)
        if not is_shared or any(car[at] == lower[at] for at in columns for car in cars):
            return False
    return has_gap


def likelihood(header: Header) -> tuple[int, int, int]:
    """Ranks attempts at a header: by columns found, then by columns nearly found, then by width."""
    names = [name for name in header.names[:500] if 0 < len(name) < 200]
    near = sum(bool(difflib.get_close_matches(fold(column), names, 1, 0.75)) for column in header.missing[:3])
    return -len(header.missing), near, header.named
