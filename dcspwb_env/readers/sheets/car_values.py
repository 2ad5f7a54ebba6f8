"""The columns that give each car a value beside its options: its colour, starting lane, due and hold, and the log.

A further one needs a row in `plant_file.VALUE_COLUMNS` and a reader in `_READERS`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_POSITION
from dcspwb_env.problem.instance import NO_DUE_GIVEN
from dcspwb_env.problem.plant import NO_RETURN_LANE, counted, lane_lengths
from dcspwb_env.readers.messages import quoted
from dcspwb_env.readers.plant_file import VALUE_COLUMNS, PlantFile
from dcspwb_env.readers.sheets.arranging import Numbers, sorted_rows, whole_numbers
from dcspwb_env.readers.sheets.body import Body
from dcspwb_env.readers.sheets.columns import MISSING, Column, read_colours

# A question mark says that there is a value which nobody knows, so it is refused.
BLANKS = (MISSING - {"?"}) | set("-–—")
_NONE = -1

Values = list[list[Any]]
"""For each part, a value for each of its cars."""


@dataclass(frozen=True)
class _Rows:
    """The rows as a reader gets them."""

    plant_file: PlantFile
    parts: list[Numbers]
    """For each part, the row of each of its cars, in arrival order."""
    part_of_rows: Numbers
    notes: list[str]
    ids: Sequence[str]
    """Each row's id. It is empty if the cars have none."""
    earlier: dict[str, Values] = field(default_factory=dict)
    """What the columns before this one in VALUE_COLUMNS gave."""

    def car(self, row: Any) -> str:
        return f"the car {quoted(self.ids[row])}" if self.ids else "the car"


def read_values(
    body: Body, plant_file: PlantFile, parts: list[Numbers], part_of_rows: Numbers, ids: Sequence[str]
) -> dict[str, Values]:
    """The values of the columns that the plant file names, by the argument of `Instance` that takes them."""
    rows = _Rows(plant_file, parts, part_of_rows, body.notes, ids)
    values: dict[str, Values] = {}
    for key, (argument, _) in VALUE_COLUMNS.items():
        if names := plant_file.value_columns.get(key):
            values[argument] = _READERS[key](replace(rows, earlier=values), *map(body.column, names))
    return values


def _colours(rows: _Rows, column: Column) -> Values:
    colours = read_colours(column, rows.plant_file.needs_colours)
    return [[colours[row] for row in part.tolist()] for part in rows.parts]


def _dues(rows: _Rows, *columns: Column) -> Values:
    is_blank = np.logical_and.reduce([column.has(BLANKS) for column in columns])
    if rows.plant_file.needs_dues and is_blank.any():
        raise _at(columns[0], is_blank.argmax(), f"the car {NO_DUE_GIVEN}; fill it in")
    return _ranks(rows, columns, np.flatnonzero(~is_blank), "due_column")


def _holds(rows: _Rows, column: Column) -> Values:
    holds = np.maximum(_numbers(column, "takts", "give the hold in whole takts, or a blank for none"), 0)
    if holds.any() and rows.plant_file.plant.takt is None:
        problem = "the car has a hold, which is counted in takts; put takt and fill at the top of the plant file"
        raise _at(column, (holds > 0).argmax(), problem)
    return [holds[part].tolist() for part in rows.parts]


def _start_lanes(rows: _Rows, column: Column) -> Values:
    plant = rows.plant_file.plant
    lanes = _numbers(column, "lanes", "give the lane's number, or a blank for a car that is still to come")
    if lanes.max() > (last := plant.buffer.lanes - 1):
        row = (lanes > last).argmax()
        problem = f"there is no lane {lanes[row]}, as the plant's lanes are numbered 0 to {last}"
        raise _at(column, row, problem + _from_one(lanes))
    _note_numbering(rows, column, lanes)
    if plant.buffer.return_slots and lanes.max() != _NONE:
        raise _at(column, (lanes != _NONE).argmax(), f"a car that starts in a lane {NO_RETURN_LANE}")
    lengths, starts = lane_lengths(plant.buffer), []
    for part in rows.parts:
        started, room = np.flatnonzero(lanes[part] != _NONE).tolist(), list(lengths)
        for position, car in enumerate(started):
            row, lane = part[car], lanes[part[car]]
            if car != position:
                problem = (
                    f"the car has a lane, but the car of row {column.row_numbers[part[position]]} arrives before it"
                )
                raise _at(column, row, f"{problem} and has none; the cars in the buffer must come first")
            if not room[lane]:
                problem = f"lane {lane} has {counted(lengths[lane], 'slot')}, and earlier cars fill it"
                raise _at(column, row, problem + _from_one(lanes))
            if position == plant.fill:
                raise _at(column, row, f"{len(started):,} cars start in a lane, which is more than fill, {position:,}")
            room[lane] -= 1
        starts.append(lanes[part[: len(started)]].tolist())
    return starts


def _release_positions(rows: _Rows, *columns: Column) -> Values:
    for column in columns:
        if (is_blank := column.has(BLANKS)).any():
            row, advice = is_blank.argmax(), "fill it in, or delete the row if the car never left"
            raise _at(column, row, f"{rows.car(row)} has no place in the order of release; {advice}")
    return _ranks(rows, columns, np.arange(len(rows.part_of_rows)), "release_column")


def _release_lanes(rows: _Rows, column: Column) -> Values:
    """They are not checked against the buffer, so that other policies can play the same cars in a smaller one."""
    lanes, values = _numbers(column, "lanes", "give the number of the lane from which the car left"), []
    _note_numbering(rows, column, lanes)
    for part, starts in zip(rows.parts, rows.earlier.get("start_lanes", [[]] * len(rows.parts)), strict=True):
        for row, start in zip(part, starts, strict=False):
            if lanes[row] not in (start, _NONE):
                raise _at(column, row, f"{rows.car(row)} starts in lane {start}, so it cannot leave from {lanes[row]}")
        arriving = part[len(starts) :]
        for row in arriving[lanes[arriving] == _NONE]:
            raise _at(
                column, row, f"{rows.car(row)} has no lane; fill it in, or remove lane_column from the plant file"
            )
        values.append(starts + lanes[arriving].tolist())
    return values


_READERS: dict[str, Callable[..., Values]] = {
    "colour_column": _colours,
    "start_lane_column": _start_lanes,
    "due_column": _dues,
    "hold_column": _holds,
    "release_column": _release_positions,
    "lane_column": _release_lanes,
}


def _ranks(rows: _Rows, columns: Sequence[Column], filled: Numbers, key: str) -> Values:
    """Each car's rank in its part by these columns, from 0, with ties in row order. None if its row is not `filled`."""
    places = np.full(len(rows.part_of_rows), _NONE)
    if len(filled):
        order = sorted_rows([column.only(filled) for column in columns], rows.part_of_rows[filled], rows.notes, key)
        places[filled[order]] = np.arange(len(filled))
    values = []
    for part in rows.parts:
        # The cars without a place sort first, and so get ranks below 0.
        ranks = np.argsort(np.argsort(places[part], kind="stable")) - np.count_nonzero(places[part] == _NONE)
        values.append([None if rank < 0 else rank for rank in ranks.tolist()])
    return values


def _note_numbering(rows: _Rows, column: Column, lanes: NDArray[np.int64]) -> None:
    if 1 in lanes and 0 not in lanes:
        rows.notes.append(f"the column {quoted(column.name)} is read with lanes numbered from 0{_from_one(lanes)}")


def _from_one(lanes: NDArray[np.int64]) -> str:
    return "" if 0 in lanes else "; no car is in lane 0, so if your lanes are numbered from 1, subtract 1 from each"


def _numbers(column: Column, unit: str, advice: str) -> NDArray[np.int64]:
    """Each row's whole number, or _NONE for a blank."""
    numbers, filled = np.full(len(column.codes), _NONE), np.flatnonzero(~column.has(BLANKS))
    if len(filled):
        numbers[filled] = whole_numbers(column.only(filled), MAX_POSITION, unit, advice)
    return numbers


def _at(column: Column, row: Any, problem: str) -> InputError:
    return InputError(f"{column.place(int(row))[0]}: {problem}")
