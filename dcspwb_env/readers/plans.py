"""Reading a plan that `dcspwb run` wrote, as CSV or as JSON."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_POSITION, whole_number
from dcspwb_env.problem.description import digest
from dcspwb_env.readers import fields
from dcspwb_env.readers.documents import parse_json
from dcspwb_env.readers.messages import at, quoted
from dcspwb_env.readers.tables.delimited import delimited_tables
from dcspwb_env.readers.tables.table import HEADER_ROWS, UNREADABLE, Row
from dcspwb_env.readers.text import check_lines, decode, fold, opening, possible_encodings, read_bytes

_COLUMNS = ("id", "lane", "arrival_position", "release_position")
_TIMES = ("arrival_time", "release_time")
_NO_PLAN = "it is not a plan that `dcspwb run` wrote"


@dataclass(frozen=True)
class StoredPlan:
    """JSON gives `actions` and `figures`, and CSV the rest. Each other list has an item for each car, by arrival."""

    digest: str
    actions: list[int] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    positions: list[int] = field(default_factory=list)
    ids: list[str] = field(default_factory=list)
    routes: list[list[int]] = field(default_factory=list)
    """The lanes that the car passed through. There are none where they are unknown."""
    times: list[tuple[float, ...]] = field(default_factory=list)
    """When it set off, and when it was released. A time that cannot be read is NaN."""


def is_plan_file(path: Path) -> bool:
    """Whether the file is meant as a plan, and not as trained weights."""
    if not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        top = opening(file.read(4096))
        has_keys = top.lstrip().startswith("{") and re.search(r'"(actions|instance)"\s*:', top)
        has_header = "release_position" in top.partition("\n")[0]
        return path.suffix.lower() in (".csv", ".json") or bool(has_keys) or has_header
    return False


def read_plan(path: Path) -> StoredPlan:
    with at(path):
        raw = read_bytes(path)
        check_lines(raw)
        text = decode(raw, possible_encodings(raw, ())[0])
        return (_from_json if text.lstrip().startswith("{") else _from_csv)(text, digest(raw))


def _from_json(text: str, contents: str) -> StoredPlan:
    # The limit on a list of cars does not hold for actions, of which each car has several.
    listed = re.search(r'"actions"\s*:\s*\[([\d\s,]*)\]', text)
    if listed and text.count('"actions"') == 1:
        document = parse_json(f'{text[: listed.start()]}"actions": null{text[listed.end() :]}')
    if not listed or text.count('"actions"') > 1 or "actions" not in document:
        raise InputError(f"{_NO_PLAN}, which has one list of whole numbers under the key 'actions'")
    fields.check_version(document)
    figures = {name: document[name] for name in ("violations", "F") if isinstance(document.get(name), float)}
    if listed[1].strip():
        return StoredPlan(contents, [_number("an action", cell) for cell in listed[1].split(",")], figures)
    positions = fields.expect("release_positions", document.get("release_positions"), list)
    positions = [whole_number("a release position", position, 0, MAX_POSITION) for position in positions]
    return StoredPlan(contents, figures=figures, positions=positions)


def _from_csv(text: str, contents: str) -> StoredPlan:
    header, rows = _table(text)
    cars: dict[int, tuple[Any, ...]] = {}
    for line, cells in rows:
        with at(f"row {line}"):
            if cells[0].startswith(UNREADABLE) or len(cells) != len(header):
                raise InputError(f"it does not have the header's {len(header)} cells; is the file cut short?")
            row = dict(zip(header, cells, strict=True))
            fields.check_version({"format_version": _number("format_version", row.get("format_version", "1"))})
            if (arrival := _number("arrival_position", row["arrival_position"])) in cars:
                raise InputError(f"an earlier row has the arrival_position {arrival} too")
            route = [_number("lane", lane) for lane in row.get("lanes", row["lane"]).split()]
            if route and route[0] != _number("lane", row["lane"]):
                raise InputError("its lane is not the first of its lanes")
            times = tuple(_time(row.get(name, "")) for name in _TIMES)
            cars[arrival] = _number("release_position", row["release_position"]), row["id"], route, times
    if not cars or max(cars) >= len(cars):
        raise InputError(f"no row has the arrival_position {min(set(range(len(cars) + 1)) - cars.keys())}")
    positions, ids, routes, trips = map(list, zip(*(cars[arrival] for arrival in range(len(cars))), strict=True))
    return StoredPlan(contents, positions=positions, ids=ids, routes=routes, times=trips)


def _table(text: str) -> tuple[list[str], list[Row]]:
    for table in delimited_tables(text):
        rows = (row for row in table.rows() if any(map(str.strip, row[1])))
        for _, cells in islice(rows, HEADER_ROWS):
            if set(header := [fold(cell).replace(" ", "_") for cell in cells]).issuperset(_COLUMNS):
                return header, list(rows)
    raise InputError(
        f"{_NO_PLAN}, which has the columns {', '.join(_COLUMNS)}. "
        "To score a plant's own log, give it as the source, with a release_column and the policy recorded"
    )


def _number(name: str, cell: str) -> int:
    if not (number := re.fullmatch(r"\s*([0-9]{1,9})(?:[.,]0*)?\s*", cell)):
        raise InputError(f"{name} must be a whole number from 0, not {quoted(cell)}")
    return int(number[1])


def _time(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan
