"""Signs that a sheet's rows are not exactly its cars: a cut, a remark, an empty row, a filter."""

import re

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.problem.instance import Cars
from dcspwb_env.readers.messages import quoted
from dcspwb_env.readers.sheets.body import Body
from dcspwb_env.readers.tables.table import UNREADABLE
from dcspwb_env.readers.text import fold

_DIGIT = re.compile(r"\d")
# No digit, a space or colon, a word.
_TRAITS_OF_REMARKS = [re.compile(trait) for trait in (r"^\D*$", r"[\s:：]", r"[^\W\d]{2}")]
_ENOUGH_TO_COMPARE = 20
_NUMBER_THE_CARS = "add a column that numbers the cars"


def check_end(body: Body) -> None:
    """Refuse text whose last row stops early."""
    last = int(body.row_numbers[-1])
    if body.short_rows == [last]:
        raise InputError(
            f"row {last} has fewer cells than the header, so the file is cut short or ends in a remark; "
            "export it again, or delete the row"
        )
    column = body.columns.get(len(body.header.names) - 1)
    if column is None or not body.header.table.ends_within_line:
        return
    value = column.folded[column.codes[-1]]
    longer = [other for other in column.counts if other != value and other.startswith(value)]
    if value and column.counts[value] == 1 and any(column.counts[other] > 1 for other in longer):
        raise InputError(
            f"row {last}: the file ends in {quoted(value)}, which looks like {quoted(longer[0])} cut short; "
            "export it again or, if it is complete, add a line break at the end"
        )


def check_merges(body: Body, positions: list[int]) -> None:
    """Only the first cell of a merged range has the value, and the range may stand for one car or several."""
    for merge in body.header.table.merges:
        if not any(position in merge.columns for position in positions):
            continue
        first, last = np.searchsorted(body.row_numbers, (merge.rows.start, merge.rows.stop))
        if first < last or (body.header.number in merge.rows and len(merge.columns) > 1):
            raise InputError(
                f"the cells {merge.name} are merged, so it is unclear what they stand for; "
                "unmerge and fill them, or delete the row if it is not a car"
            )


def check_remarks(body: Body, cars: Cars) -> None:
    """A footer, a heading or a row of units reads as a car with no options. Its label gives it away."""
    is_blank = np.logical_and.reduce([column.has({""}) for column in body.columns.values()])
    is_unlike = cars == 0
    for column in body.columns.values():
        is_unlike &= column.has({"", *(value for value, count in column.counts.items() if count == 1)})
    labels, sure = body.labels, np.flatnonzero(~is_unlike).tolist()
    known = [labels[row] for row in sure] if labels else []
    are_ids = len(known) > 1 and 2 * len(set(known)) > len(known) and all(map(_DIGIT.search, known[:-1]))
    if are_ids:
        # The last row may also be a total of small numbers, with no label at all.
        suspects = np.flatnonzero(is_unlike).tolist() + ([] if labels[-1] else [len(cars) - 1])
        for trait in _TRAITS_OF_REMARKS:
            row = next((row for row in suspects if trait.search(labels[row])), None)
            if row is not None and not any(trait.search(label) for label in known if label):
                raise _is_no_car(body, row)
        return
    for row in (0, len(cars) - 1):
        if not is_unlike[row] or len(sure) < 2 or (labels and labels.count(labels[row]) > 1):
            continue
        if row and is_blank[row] and body.row_numbers[row] == body.after_gap and labels:
            raise _is_no_car(body, row)
        is_new_label = bool(labels) and 2 * len(set(labels)) < len(labels)
        if is_new_label or (not is_blank[row] and len(cars) >= _ENOUGH_TO_COMPARE):
            body.notes.append(f"row {body.row_numbers[row]} is unlike the others; it is read as a car with no options")


def check_empty_rows(body: Body, blank_means_no: bool, sparse: set[int]) -> None:
    """An empty row is skipped only if a car with no options would not look the same.

    In the `sparse` columns, such as lists of codes and holds, a blank is an ordinary value.
    """
    if body.labels and all(body.labels):
        return
    columns = [column for position, column in body.columns.items() if position not in sparse]
    if any(column.is_explicit and not (blank_means_no and "" in column.counts) for column in columns):
        if body.header.named == 1 and body.empty_row and body.empty_row < body.row_numbers[-1]:
            if blank_means_no:
                raise _may_be_a_car(body.empty_row)
            body.notes.append(f"row {body.empty_row} is empty and is skipped; if it is a car, fill it in")
    elif body.empty_row:
        raise _may_be_a_car(body.empty_row)
    elif not body.header.table.is_text:
        body.notes.append(
            "any cars with no options at the end of the sheet would be empty rows, and would be lost; "
            f"{_NUMBER_THE_CARS}"
        )


def note_oddities(body: Body) -> None:
    # Sorting a sheet can carry its header down among the cars.
    for number, cells in body.header.rows_above:
        values = {position: fold("".join(cells[position : position + 1])) for position in body.columns}
        if any(values.values()) and all(values[at] in column.counts for at, column in body.columns.items()):
            body.notes.append(f"row {number} looks like a car, but is above the header and is not read")
            break
    if rows := body.short_rows:
        body.notes.append(
            f"{len(rows):,} of the rows, starting with row {rows[0]}, have fewer cells than the header; "
            "their last cells are read as blank"
        )
    if hidden := body.header.table.hidden_rows:
        rows = body.row_numbers[np.isin(body.row_numbers, list(hidden))].tolist()
        if rows:
            body.notes.append(
                f"{len(rows):,} of the cars, starting with row {rows[0]}, are hidden or filtered; they are read too"
            )


def check_ids(body: Body, part_of_rows: list[int]) -> None:
    """An id that is blank, or repeated within a part, may be a row that is no car, or a car entered twice."""
    ids = body.labels
    first_rows: dict[tuple[int, str], int] = {}
    if UNREADABLE in "".join(ids):
        row = next(row for row, id_ in enumerate(ids) if id_.startswith(UNREADABLE))
        raise InputError(f"row {body.row_numbers[row]}, the id: {ids[row][1:]}")
    if "" in ids:
        body.notes.append(f"row {body.row_numbers[ids.index('')]} has no id; it is read as a car anyway")
    if len(set(ids)) < len(ids):
        for number, part, id_ in zip(body.row_numbers.tolist(), part_of_rows, ids, strict=True):
            if id_ and (first := first_rows.setdefault((part, id_), number)) != number:
                body.notes.append(f"rows {first} and {number} share the id {quoted(id_)}; both are read")
                break


def _may_be_a_car(row: int) -> InputError:
    return InputError(
        f"row {row} is empty, so it could be a gap or a car with no options; "
        f"{_NUMBER_THE_CARS}, write 0 for no, or delete the row"
    )


def _is_no_car(body: Body, row: int) -> InputError:
    return InputError(
        f"row {body.row_numbers[row]} ({quoted(body.labels[row])}) looks like a remark or a total, not a car; "
        "delete it or, if it is a car, fill it in like the others"
    )
