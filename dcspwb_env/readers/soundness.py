"""Signs that a sheet's rows are not exactly its cars: a cut, a remark, an empty row, a filter."""

import re
from collections import Counter

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.readers.body import Body
from dcspwb_env.readers.messages import quoted
from dcspwb_env.readers.table import UNREADABLE

_EDGE_ROWS = 5
_COMPARED_ROWS = 50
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
            "export it again or, if it is whole, add a line end"
        )


def check_remarks(body: Body) -> None:
    """Where a blank means no, a footer or a row of units would pass for a car with no options."""
    cars, labels = len(body.row_numbers), body.labels
    is_bare = np.logical_and.reduce([column.has({""}) for column in body.columns.values()])
    if not labels or cars < 4:
        return
    sample = labels[:_COMPARED_ROWS]
    (usual, _), *_ = Counter(map(_shape, sample)).most_common(1)
    edges = {0, *range(max(cars - _EDGE_ROWS, 0), cars)}
    are_ids = "digit" in usual and all(
        _shape(text) == usual for row, text in enumerate(sample) if row not in edges
    )
    for row in sorted(edges):
        if are_ids:
            is_remark = _shape(labels[row]) != usual and (
                is_bare[row] or (not labels[row] and row == cars - 1)
            )
        else:
            is_set_apart = row > 0 and body.row_numbers[row] == body.after_gap and is_bare[row:].all()
            is_remark = is_set_apart and labels[row] not in labels[:row]
        if is_remark:
            raise InputError(
                f"row {body.row_numbers[row]} ({quoted(labels[row])}) looks like a remark or a total, not like "
                "the cars; delete it or, if it is a car, fill it in like the others"
            )


def check_empty_rows(body: Body, blank_means_no: bool) -> None:
    """An empty row is skipped only if a car with no options would not look the same."""
    if body.labels and all(body.labels):
        return
    if any(
        column.is_explicit and not (blank_means_no and "" in column.counts)
        for column in body.columns.values()
    ):
        if body.header.named == 1 and body.empty_row and body.empty_row < body.row_numbers[-1]:
            if blank_means_no:
                raise _may_be_a_car(body.empty_row)
            body.notes.append(f"row {body.empty_row} is empty and is skipped; if it is a car, fill it in")
    elif body.empty_row:
        raise _may_be_a_car(body.empty_row)
    elif not body.header.table.is_text:
        body.notes.append(f"cars with no options would not show after the last row; {_NUMBER_THE_CARS}")


def note_oddities(body: Body) -> None:
    if rows := body.short_rows:
        body.notes.append(
            f"{len(rows):,} of the rows, first row {rows[0]}, have fewer cells than the header; "
            "their last cells are read as blank"
        )
    if hidden := body.header.table.hidden_rows:
        rows = body.row_numbers[np.isin(body.row_numbers, list(hidden))].tolist()
        if rows:
            body.notes.append(
                f"{len(rows):,} of the cars, first row {rows[0]}, are hidden or filtered out; they are read too"
            )


def checked_ids(body: Body) -> list[str]:
    """The labels as ids. A blank or repeated one may be a row that is no car, or a car entered twice."""
    ids, first_rows = body.labels, {}
    if UNREADABLE in "".join(ids):
        row = next(row for row, id_ in enumerate(ids) if id_.startswith(UNREADABLE))
        raise InputError(f"row {body.row_numbers[row]}, the id: {ids[row][1:]}")
    if "" in ids:
        body.notes.append(
            f"row {body.row_numbers[ids.index('')]} has no id; it is read as a car all the same"
        )
    if len(set(ids)) < len(ids):
        for number, id_ in zip(body.row_numbers.tolist(), ids, strict=True):
            if id_ and id_ in first_rows:
                body.notes.append(
                    f"rows {first_rows[id_]} and {number} share the id {quoted(id_)}; both are read"
                )
                break
            first_rows[id_] = number
    return ids


def _may_be_a_car(row: int) -> InputError:
    return InputError(
        f"row {row} is empty, and so would be the row of a car with no options; "
        f"{_NUMBER_THE_CARS}, write 0 for no, or delete the row"
    )


def _shape(label: str) -> tuple[str, ...]:
    traits = {"digit": r"\d", "letter": r"[^\W\d]", "space": r"\s", "colon": "[:：]"}
    return tuple(trait for trait, pattern in traits.items() if re.search(pattern, label))
