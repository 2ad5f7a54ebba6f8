"""The rows below a header: which of them are cars, and whether they are whole."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count, islice
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_CARS
from dcspwb_env.readers.messages import quoted, too_many_cars
from dcspwb_env.readers.sheets.columns import YES, Column
from dcspwb_env.readers.tables.table import UNREADABLE, Header
from dcspwb_env.readers.text import fold

_BATCH = 500
_TOTAL = re.compile(
    r"\s*(?:(?:grand |sub-?)?totals?|sum|count|summe|gesamt|totaux|[合总總小共]\s*[计計]|总数)"
    r"(?:$|[\s:：(（])",
    re.IGNORECASE,
)


@dataclass
class Body:
    """The cars' rows. `labels` come from a column that no rule reads, and tell a car from a remark."""

    header: Header
    row_numbers: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    columns: dict[int, Column] = field(default_factory=dict)
    # Those that say nothing of a car's options: its place, its line, or how many cars the row stands for.
    others: dict[int, Column] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)
    # The first empty row that could be a car with no options, and the last row that follows any empty one.
    empty_row: int | None = None
    after_gap: int = 0
    short_rows: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def column(self, name: str) -> Column:
        return (self.others | self.columns)[self.header.position(name)]

    def only(self, rows: NDArray[np.intp]) -> "Body":
        """With these rows alone, and the same list of notes."""
        return replace(
            self,
            row_numbers=self.row_numbers[rows],
            columns={position: column.only(rows) for position, column in self.columns.items()},
            others={position: column.only(rows) for position, column in self.others.items()},
            labels=[self.labels[row] for row in rows.tolist()] if self.labels else [],
        )


def read_body(
    header: Header, positions: list[int], others: list[int], id_position: int | None, values: set[str]
) -> Body:
    """Read the cars' columns at `positions`, and the `others`. `values` are those that the rules look for."""
    if header.table.is_longer_than(len(header.rows_above) + 1 + MAX_CARS):
        raise too_many_cars()
    body, numbers = Body(header), array("q")
    rows = _car_rows(body, _header_end(header, positions), numbers)
    coders: dict[int, dict[str, int]] = {position: defaultdict(count().__next__) for position in positions + others}
    codes = {position: array("i") for position in coders}
    label = id_position
    while batch := list(islice(rows, _BATCH)):
        if len(numbers) > MAX_CARS:
            raise too_many_cars()
        if label is None and len(numbers) == len(batch):
            label = _label_position(batch, positions, len(header.cells))
        for position, coder in coders.items():
            codes[position].extend(map(coder.__getitem__, map(itemgetter(position), batch)))
        if label is not None:
            body.labels += map(str.strip, map(itemgetter(label), batch))
    body.row_numbers = np.array(numbers, np.int64)
    for position, coder in coders.items():
        name, coded = header.cells[position].strip(), np.frombuffer(codes[position], np.int32)
        body.others[position] = Column(name, list(coder), coded, body.row_numbers)
    body.columns = {position: body.others[position] for position in positions}
    body = _without_repeated_headers(body, label, values)
    if not len(body.row_numbers):
        raise InputError(f"there are no cars below the header in row {header.number}")
    return body


def _header_end(header: Header, positions: list[int]) -> int:
    """The header's last row, which merged cells can move down."""
    ends = (
        merge.rows[-1]
        for merge in header.table.merges
        if merge.rows.start == header.number and merge.columns.start in positions
    )
    return max(ends, default=header.number)


def _car_rows(body: Body, header_end: int, numbers: "array[int]") -> Iterator[list[str]]:
    """Each row that holds something and is no total, as wide as the header. Adds its number to `numbers`."""
    header, width, is_text = body.header, body.header.width, body.header.table.is_text
    previous, total = header_end, None
    for number, cells in header.table.rows():
        if number <= header_end:
            continue
        length = len(cells)
        if length > width:
            if is_text and length > len(header.cells) and "".join(cells[len(header.cells) :]).strip():
                raise InputError(
                    f"row {number} has {length} cells and the header {len(header.cells)}; "
                    "put a cell that holds the delimiter in quotes, or name the extra column"
                )
            cells = cells[:width]
        first = (cells[0].strip() if cells else "") or next(filter(None, map(str.strip, cells)), "")
        if not first:
            if is_text and (length > 1 or width == 1):
                body.empty_row = body.empty_row or number
            continue
        if is_text and first[0] == UNREADABLE:
            raise InputError(f"row {number}: {first[1:]}")
        if _TOTAL.match(first):
            total = total or f"row {number} ({quoted(first)})"
            continue
        if total:
            raise InputError(f"{total} looks like a total, yet row {number} follows it; keep only the cars")
        if number > previous + 1:
            body.after_gap = number
            if not is_text:
                body.empty_row = body.empty_row or previous + 1
        if length < width:
            cells = cells + [""] * (width - length)
            if is_text:
                body.short_rows.append(number)
        previous = number
        numbers.append(number)
        yield cells
    if total:
        body.notes.append(f"{total} is taken as a total, not as a car")


def _label_position(rows: list[list[str]], positions: list[int], width: int) -> int | None:
    """Of the columns that no rule reads, the first that is filled for most cars."""
    for position in range(min(width, len(rows[0]))):
        if position not in positions and 2 * sum(bool(row[position].strip()) for row in rows) > len(rows):
            return position
    return None


def _without_repeated_headers(body: Body, label: int | None, values: set[str]) -> Body:
    """Reports repeat their header on each page. A header that differs may have moved the columns."""
    header = body.header
    names = {header.names[position] for position in body.columns} - values - YES
    if not any(names & column.counts.keys() for column in body.columns.values()):
        return body
    is_suspect = np.logical_and.reduce([column.has(set(header.names)) for column in body.columns.values()])
    is_same = np.logical_and.reduce([column.has({header.names[at]}) for at, column in body.columns.items()])
    for row in np.flatnonzero(is_suspect).tolist():
        if not is_same[row] or (label is not None and fold(body.labels[row]) != header.names[label]):
            raise InputError(f"row {body.row_numbers[row]} looks like another header; keep one table a sheet")
    if is_same.any():
        body.notes.append(f"row {body.row_numbers[is_same][0]} repeats the header; the cars continue below it")
    return body.only(np.flatnonzero(~is_same))
