"""A table of text cells, as a CSV file or a worksheet gives it, and the search for its header."""

import difflib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import reduce
from itertools import islice

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.readers.messages import listed, quoted
from dcspwb_env.readers.text import fold

HEADER_ROWS = 200
# No file's text holds a zero byte, so it can begin a cell that has no value. The reason follows.
UNREADABLE = "\0"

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
    if isinstance(value, float):
        # Excel stores 17 digits and shows 15.
        return "" if value != value else f"{value:.0f}" if value.is_integer() else f"{value:.15g}"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return ", ".join(map(cell_text, value))
    return "" if value is None else str(value)


def column_letters(position: int) -> str:
    return column_letters(position // 26 - 1) + chr(ord("A") + position % 26) if position >= 0 else ""


def column_position(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter % 32, letters[:8], 0) - 1


def find_header(table: Table, columns: Sequence[str]) -> Header | None:
    """The first row that names all the columns, else the likeliest attempt. None if the table is empty."""
    wanted = {fold(column): column for column in columns}
    filled = (row for row in table.rows() if "".join(row[1]).strip())
    rows = list(islice(filled, HEADER_ROWS + 1))
    headers = []
    for above, (number, cells) in enumerate(rows[:HEADER_ROWS]):
        names = [fold(cell) if cell else "" for cell in cells]
        missing = [column for name, column in wanted.items() if name not in names]
        header = Header(table, number, cells, names, missing, rows[:above], rows[above + 1 : above + 3])
        # A lone cell may be a title that happens to be the column's name.
        if not missing and header.named > 1:
            return header
        headers.append(header)
    return max(headers, key=likelihood, default=None)


def likelihood(header: Header) -> tuple[int, int, int]:
    """Ranks attempts at a header: by columns found, then by columns nearly found, then by width."""
    names = [name for name in header.names[:500] if 0 < len(name) < 200]
    near = sum(bool(difflib.get_close_matches(fold(column), names, 1, 0.75)) for column in header.missing[:3])
    return -len(header.missing), near, header.named
