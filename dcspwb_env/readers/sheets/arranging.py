"""From rows to cars: the plant file's `where`, `quantity_column`, `split_by` and `order_column`."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_CARS
from dcspwb_env.readers.messages import MAX_INSTANCES, quoted, too_many_cars
from dcspwb_env.readers.plant_file import Wanted
from dcspwb_env.readers.sheets.body import Body
from dcspwb_env.readers.sheets.columns import MISSING, Column, check_readable
from dcspwb_env.readers.sheets.spellings import (
    DAY,
    Reading,
    UnreadableError,
    is_time_of_day,
    number_readings,
    readings_of,
)

Numbers = NDArray[np.intp]


def where(body: Body, name: str, wanted: Wanted) -> Body:
    """Only the rows that have one of the wanted values. A date stands for every time on that day."""
    column = body.column(name)
    check_readable(column, wanted.texts)
    if not any(":" in text for text in wanted.texts):
        column = column.days()
    for one in wanted.each():
        if not one.among(column.counts):
            problem = f"where: the column {quoted(column.name)} never equals {one}. Its values are: {column.seen()}"
            if not wanted.among(column.counts):
                raise InputError(problem)
            body.notes.append(problem)
    if "" in column.counts:
        body.notes.append(f"{column.first({''})[0]}: the cell is blank, so `where` leaves the row out")
    return body.only(np.flatnonzero(column.has(wanted.among(column.counts))))


def quantities(body: Body, name: str) -> Numbers:
    """How many cars each row stands for."""
    column = body.column(name)
    advice = "give the number of cars, or delete the row if it is not a car"
    counts = whole_numbers(column, MAX_CARS, "cars", advice)
    is_bare = all(not other.folded[other.codes[-1]] for other in body.columns.values())
    is_unnamed = not body.labels or body.labels[-1] in ("", column.typed[column.codes[-1]].strip())
    if is_bare and is_unnamed and len(counts) > 2 and counts[-1] == counts[:-1].sum() > 0:
        raise InputError(
            f"row {body.row_numbers[-1]} looks like the total of {quoted(column.name)}; "
            "delete it or, if the row does stand for cars, give it a name in the first column"
        )
    if counts.sum() > MAX_CARS:
        raise too_many_cars()
    if not counts.any():
        raise InputError(f"there are no cars: the column {quoted(column.name)} is 0 in every row")
    return counts


def whole_numbers(column: Column, most: int, unit: str, advice: str) -> Numbers:
    """Each row's number, from 0 to `most`. `advice` says what belongs in a cell that has none."""
    check_readable(column)
    try:
        first, *others = number_readings(column.typed)
    except UnreadableError as error:
        raise _at(column, error.index, f"{error.reason}; {advice}") from None
    for index, value in enumerate(first):
        if others and others[0][index] != value:
            raise _at(column, index, "is ambiguous; write the number without a point or a comma")
        if value < 0 or value != int(value):
            raise _at(column, index, f"is not a whole number from 0; {advice}")
        if value > most:
            raise _at(column, index, f"is more than the limit of {most:,} {unit}")
    return np.array(list(map(int, first)), np.intp)[column.codes]


def parts(columns: Sequence[Column], rows: int) -> tuple[Numbers, list[str]]:
    """The number of each row's part, and the parts' names, in order of first appearance."""
    if not columns:
        return np.zeros(rows, np.intp), [""]
    for column in columns:
        check_readable(column)
        if blanks := (MISSING - {"n/a", "?"}) & column.counts.keys():
            raise InputError(f"{column.first(blanks)[0]}: `split_by` needs a value here; fill it in, or delete the row")
    # A time that most rows have to themselves is no part, but its day is.
    columns = [column.days() if 2 * len(column.typed) > rows else column for column in columns]
    numbers: dict[tuple[str, ...], int] = {}
    keys = zip(*([column.folded[code] for code in column.codes.tolist()] for column in columns), strict=True)
    of_rows = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)
    if len(numbers) > MAX_INSTANCES:
        raise InputError(f"`split_by` gives {len(numbers):,} instances, and the limit is {MAX_INSTANCES:,}")
    firsts = np.unique(of_rows, return_index=True)[1]
    return of_rows, [" ".join(column.typed[column.codes[row]].strip() for column in columns) for row in firsts]


def sorted_rows(columns: Sequence[Column], part_of_rows: Numbers, notes: list[str], key: str) -> Numbers:
    """The rows by part and then by the columns of the plant file's `key`. Ties keep the order of the file."""
    readings = list(map(_readings, columns))
    ranks = [[_ranks(one)[column.codes] for one in some] for column, some in zip(columns, readings, strict=True)]
    order, *others = (np.lexsort((*keys[::-1], part_of_rows)) for keys in product(*ranks))
    if any((other != order).any() for other in others):
        column, some = next(pair for pair in zip(columns, readings, strict=True) if len(pair[1]) > 1)
        index = next(index for index, values in enumerate(zip(*some, strict=True)) if len(set(values)) > 1)
        raise _at(
            column,
            index,
            "is ambiguous, and the order of the rows depends on it: which part is the month, or which mark the "
            "decimal point? Write dates as 2025-03-14, and numbers without marks for thousands",
        )
    if columns and is_time_of_day(times := readings[0][0], columns[0].typed):
        is_moved = (np.diff(order) < 0)[np.diff(part_of_rows[order]) == 0].any()
        if is_moved and max(times) - min(times) > DAY * 3 // 4:
            notes.append(
                f"the column {quoted(columns[0].name)} has times but no dates, so a shift that runs past midnight "
                f'is sorted wrongly; sort by both, as in {key} = ["date", "time"]'
            )
    return order


def _readings(column: Column) -> list[Reading]:
    try:
        return readings_of(column.typed)
    except UnreadableError as error:
        check_readable(column)
        is_blank = not column.folded[error.index]
        problem = (
            "needs a number, a date or a time to sort by; fill it in" if is_blank else f"{error.reason}; correct it"
        )
        raise _at(column, error.index, f"{problem}, or delete the row if it is not a car") from None


def _ranks(values: Reading) -> Numbers:
    ranks = {value: rank for rank, value in enumerate(sorted(set(values)))}
    return np.array([ranks[value] for value in values], np.intp)


def _at(column: Column, code: int, problem: str) -> InputError:
    place, typed = column.place(int((column.codes == code).argmax()))
    return InputError(f"{place}: {quoted(typed) if typed else 'the blank cell'} {problem}")
