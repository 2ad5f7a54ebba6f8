"""A table with its plant file as instances: choose the encoding or the sheet, then read the cars."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.limits import MAX_CARS
from dcspwb_env.problem.instance import Cars, Instance
from dcspwb_env.readers.messages import at, listed, quoted, too_many_cars, warn
from dcspwb_env.readers.plant_file import PlantFile
from dcspwb_env.readers.sheets import arranging, car_values, hints, soundness
from dcspwb_env.readers.sheets.body import Body, read_body
from dcspwb_env.readers.sheets.columns import doubts, read_option
from dcspwb_env.readers.tables.delimited import delimited_tables
from dcspwb_env.readers.tables.table import ID_COLUMNS, Header, Table, find_header, likelihood
from dcspwb_env.readers.text import (
    check_lines,
    decode,
    fold,
    has_more_rows,
    marked_encoding,
    opening,
    possible_encodings,
)

_NAME_THE_ENCODING = 'put encoding = "gbk" or "windows-1252" at the top of the plant file, or save the file as UTF-8'


@dataclass
class _Part:
    value: str
    cars: Cars
    values: dict[str, list[Any]]
    """The ids, colours and so on of the cars, by the argument of `Instance` that takes them."""


@dataclass
class Sheet:
    """The cars of a table, in one part or in one for each value of `split_by`."""

    parts: list[_Part]
    notes: list[str] = field(default_factory=list)
    # Of a workbook's sheet, if the path picked it.
    name: str = ""

    def instances(self, source: object, plant: PlantFile, default_name: str) -> list[Instance]:
        for note in dict.fromkeys(self.notes):
            warn(source, note)
        name = plant.name or "#".join(filter(None, (default_name, self.name)))
        return [
            plant.instance({"cars": one.cars, "name": "#".join(filter(None, (name, one.value))), **one.values})
            for one in self.parts
        ]


def read_csv(raw: bytes, plant: PlantFile) -> Sheet:
    check_lines(raw)
    # The margin that `check_lines` leaves for a title is settled here, before a large file is decoded.
    if marked_encoding(raw) in (None, "utf-8") and has_more_rows(raw, MAX_CARS + 1):
        top = raw[: raw.rfind(b"\n", 0, 1 << 18) + 1]
        tables = delimited_tables(opening(top, plant.encoding or possible_encodings(top, plant.words)[0]))
        if has_more_rows(raw, len(max(_headers(tables, plant), key=likelihood).rows_above) + 1 + MAX_CARS):
            raise too_many_cars()
    encodings = [plant.encoding] if plant.encoding else possible_encodings(raw, plant.words)
    sheets, errors = [], []
    for encoding in encodings:
        try:
            sheets.append(read_tables(delimited_tables(decode(raw, encoding)), plant))
        except InputError as error:
            errors.append(error)
    if not sheets:
        raise errors[0]
    first, other = sheets[0].parts, sheets[-1].parts
    if [part.cars.tobytes() for part in first] != [part.cars.tobytes() for part in other]:
        raise InputError(
            f"its encoding is unclear: it gives different cars when read as {' or as '.join(encodings)}; "
            f"{_NAME_THE_ENCODING}"
        )
    if [part.values for part in first] != [part.values for part in other]:
        texts = "ids and colours" if "colour_column" in plant.value_columns else "ids"
        sheets[0].notes.append(f"its {texts} are read as {encodings[0]}; to be sure of them, {_NAME_THE_ENCODING}")
    return sheets[0]


def read_tables(tables: list[Table], plant: PlantFile) -> Sheet:
    """The one of `tables` that has the plant's columns."""
    return _read_cars(max(_headers(tables, plant), key=likelihood), plant)


def read_workbook(path: Path, tables: list[Table], plant: PlantFile, picked: str | None) -> tuple[Sheet, str | None]:
    """`picked` follows '#' in the path: a sheet, a part, or both. Gives the sheet's cars, and the part's name."""
    sheet, part = picked, None
    if picked and plant.split_by and not _named(tables, picked):
        sheet, _, part = picked.removeprefix(f"{plant.name or path.stem}#").partition("#")
        if not _named(tables, sheet):
            sheet, part = None, picked
    if (wanted := sheet or plant.sheet) is not None:
        if not (named := _named(tables, wanted)):
            raise unknown("sheet", wanted, (table.sheet for table in tables))
        tables = named
    header = _choose_sheet(path, _headers(tables, plant), is_named=wanted is not None)
    with at(f"sheet {quoted(header.table.sheet)}"):
        found = _read_cars(header, plant)
    found.name = header.table.sheet if sheet else ""
    return found, part or None


def _named(tables: list[Table], name: str) -> list[Table]:
    exact = [table for table in tables if table.sheet == name]
    return exact or [table for table in tables if fold(table.sheet) == fold(name)]


def _headers(tables: list[Table], plant: PlantFile) -> list[Header]:
    headers = [header for table in tables if (header := find_header(table, plant.columns)) and header.named]
    if not headers:
        raise InputError("it is empty: there is no header and there are no cars")
    return headers


def _choose_sheet(path: Path, headers: list[Header], is_named: bool) -> Header:
    fitting = [header for header in headers if not header.missing and header.rows_below]
    if not fitting:
        return max(headers, key=likelihood)
    visible = [header for header in fitting if is_named or not header.table.is_hidden]
    hidden = [header.table.sheet for header in fitting if not is_named and header.table.is_hidden]
    if len(visible) != 1:
        names = [header.table.sheet for header in visible] or hidden
        problem = "several sheets have" if visible else "only hidden sheets have"
        raise InputError(
            f"{problem} the plant's columns: {listed(names)}. Name one, as in {path.name}#{names[0]} "
            f'or with sheet = "{names[0]}" at the top of the plant file'
        )
    if hidden:
        warn(path, f"the sheet {quoted(visible[0].table.sheet)} is read, not the hidden {listed(hidden)}")
    return visible[0]


def _read_cars(header: Header, plant: PlantFile) -> Sheet:
    positions = sorted({header.position(column) for column in plant.car_columns})
    keys = [header.position(column) for column in plant.row_columns]
    id_column = plant.id_column or next((name for name in ID_COLUMNS if header.names.count(name) == 1), None)
    id_position = header.position(id_column) if id_column else None
    # A rule or the ids may read the column that also gives the order, or the day.
    roles = hints.watched_columns(header, keys)
    roles = {at: role for at, role in roles.items() if at not in positions or role in ("sequence", "time")}
    values = {text for option in plant.options if option.wanted for text in option.wanted.texts}
    body = read_body(header, positions, [*keys, *roles], id_position, values)
    soundness.check_end(body)
    soundness.check_merges(body, [*positions, *keys])

    for column, wanted in plant.where.items():
        body = arranging.where(body, column, wanted)
    counts = np.ones(len(body.row_numbers), np.intp)
    if plant.quantity_column:
        counts = arranging.quantities(body, plant.quantity_column)
        body, counts = body.only(np.flatnonzero(counts)), counts[counts > 0]
    cars = _options(body, plant, values)
    soundness.check_remarks(body, cars)
    if not keys:  # With any of them, a car's row is never empty.
        sparse = {header.position(option.column) for option in plant.options if option.is_in_list}
        given = (name for names in plant.value_columns.values() for name in names)
        sparse |= {header.position(name) for name in given if "" in body.column(name).counts}
        soundness.check_empty_rows(body, plant.blank_means_no, sparse)
    soundness.note_oddities(body)

    part_of_rows, names = arranging.parts(list(map(body.column, plant.split_by)), len(cars))
    order = arranging.sorted_rows(list(map(body.column, plant.order_column)), part_of_rows, body.notes, "order_column")
    body.notes += hints.missing_keys(body, roles, part_of_rows, plant)
    if id_column:
        soundness.check_ids(body, part_of_rows.tolist())
    order = np.repeat(order, counts[order])
    pieces = np.split(order, np.flatnonzero(np.diff(part_of_rows[order])) + 1)
    lists = car_values.read_values(body, plant, pieces, part_of_rows, body.labels if id_column else ())
    if id_column:
        lists["ids"] = [[body.labels[row] for row in rows.tolist()] for rows in pieces]
    parts = [
        _Part(name, cars[rows], {argument: of_parts[part] for argument, of_parts in lists.items()})
        for part, (name, rows) in enumerate(zip(names, pieces, strict=True))
    ]
    return Sheet(parts, body.notes)


def _options(body: Body, plant: PlantFile, values: set[str]) -> Cars:
    cars = np.zeros(len(body.row_numbers), np.uint64)
    for index, option in enumerate(plant.options):
        column = body.column(option.column)
        cars |= read_option(column, option, plant.blank_means_no).astype(np.uint64) << np.uint64(index)
        body.notes += doubts(column, option, values)
    return cars
