"""A CSV file or a workbook, with its plant file, as an instance."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.problem.instance import Cars, Instance
from dcspwb_env.readers.messages import at, listed, quoted, warn
from dcspwb_env.readers.plant_file import PlantFile
from dcspwb_env.readers.sheets import soundness
from dcspwb_env.readers.sheets.body import read_body
from dcspwb_env.readers.sheets.columns import doubts, read_option
from dcspwb_env.readers.tables.delimited import delimited_tables
from dcspwb_env.readers.tables.table import Header, Table, find_header, likelihood
from dcspwb_env.readers.text import check_lines, decode, fold, possible_encodings

_ID_COLUMNS = ("id", "vin", "car id", "car_id", "vehicle id", "vehicle_id", "ident")
_NAME_THE_ENCODING = 'put encoding = "gbk" or "windows-1252" atop the plant file, or save the file as UTF-8'


@dataclass
class _Reading:
    cars: Cars
    ids: list[str] | None
    notes: list[str]


def read_csv(path: Path, raw: bytes, plant: PlantFile) -> Instance:
    check_lines(raw)
    words = [word for option in plant.options for word in (option.column, option.equals or "")]
    encodings = [plant.encoding] if plant.encoding else possible_encodings(raw, [*words, plant.id_column or ""])
    readings, errors = [], []
    for encoding in encodings:
        try:
            headers = _headers(delimited_tables(decode(raw, encoding)), plant)
            readings.append(_read_cars(max(headers, key=likelihood), plant))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    reading, other = readings[0], readings[-1]
    if not np.array_equal(reading.cars, other.cars):
        raise InputError(f"it gives other cars as {' than as '.join(encodings)}; {_NAME_THE_ENCODING}")
    if reading.ids != other.ids:
        reading.notes.append(f"its ids are read as {encodings[0]}; to be sure of them, {_NAME_THE_ENCODING}")
    return _instance(path, reading, plant, path.stem)


def read_workbook(path: Path, raw: bytes, plant: PlantFile, sheet: str | None) -> Instance:
    """`sheet` is the name after '#' in the path, which outranks the plant file's."""
    from dcspwb_env.readers.tables.workbook import workbook_tables

    tables = workbook_tables(raw)
    if (wanted := sheet or plant.sheet) is not None:
        named = [table for table in tables if table.sheet == wanted]
        named = named or [table for table in tables if fold(table.sheet) == fold(wanted)]
        if not named:
            raise unknown("sheet", wanted, (table.sheet for table in tables))
        tables = named
    header = _choose_sheet(path, _headers(tables, plant), is_named=wanted is not None)
    with at(f"sheet {quoted(header.table.sheet)}"):
        reading = _read_cars(header, plant)
    return _instance(path, reading, plant, f"{path.stem}#{header.table.sheet}" if sheet else path.stem)


def _headers(tables: list[Table], plant: PlantFile) -> list[Header]:
    columns = [option.column for option in plant.options] + ([plant.id_column] if plant.id_column else [])
    headers = [header for table in tables if (header := find_header(table, columns)) and header.named]
    if not headers:
        raise InputError("it is empty: there is no header and there are no cars")
    return headers


def _choose_sheet(path: Path, headers: list[Header], is_named: bool) -> Header:
    fitting = [header for header in headers if not header.missing and header.has_rows_below]
    if not fitting:
        return max(headers, key=likelihood)
    visible = [header for header in fitting if is_named or not header.table.is_hidden]
    hidden = [header.table.sheet for header in fitting if not is_named and header.table.is_hidden]
    if len(visible) != 1:
        names = [header.table.sheet for header in visible] or hidden
        problem = "several sheets have" if visible else "only hidden sheets have"
        raise InputError(
            f"{problem} the plant's columns: {listed(names)}. Name one, as in {path.name}#{names[0]} "
            f'or with sheet = "{names[0]}" atop the plant file'
        )
    if hidden:
        warn(path, f"the sheet {quoted(visible[0].table.sheet)} is read, not the hidden {listed(hidden)}")
    return visible[0]


def _read_cars(header: Header, plant: PlantFile) -> _Reading:
    positions = [header.position(option.column) for option in plant.options]
    id_column = plant.id_column or next((name for name in _ID_COLUMNS if header.names.count(name) == 1), None)
    values = {fold(option.equals) for option in plant.options if option.equals is not None}
    body = read_body(header, sorted(set(positions)), header.position(id_column) if id_column else None, values)
    soundness.check_end(body)
    soundness.check_merges(body)
    cars = np.zeros(len(body.row_numbers), np.uint64)
    for index, (option, position) in enumerate(zip(plant.options, positions, strict=True)):
        has_option = read_option(body.columns[position], option, plant.blank_means_no)
        cars |= has_option.astype(np.uint64) << np.uint64(index)
        body.notes += doubts(body.columns[position], option, values)
    soundness.check_remarks(body, cars)
    soundness.check_empty_rows(body, plant.blank_means_no)
    soundness.note_oddities(body)
    return _Reading(cars, soundness.checked_ids(body) if id_column else None, body.notes)


def _instance(path: Path, reading: _Reading, plant: PlantFile, name: str) -> Instance:
    for note in reading.notes:
        warn(path, note)
    return plant.instance(reading.cars, reading.ids, name)
