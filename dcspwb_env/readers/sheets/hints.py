"""Columns that the plant file does not read, but which suggest that it lacks a key."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from dcspwb_env.readers.messages import quoted
from dcspwb_env.readers.plant_file import PlantFile
from dcspwb_env.readers.sheets.body import Body
from dcspwb_env.readers.sheets.columns import MISSING, TIMESTAMP, Column
from dcspwb_env.readers.sheets.spellings import (
    DAY,
    Reading,
    UnreadableError,
    is_time_of_day,
    number_readings,
    readings_of,
    time_readings,
)
from dcspwb_env.readers.tables.table import Header
from dcspwb_env.readers.text import fold

_STAGE = r"(?:(?:arrival|prod|production|buil[dt]|arrived|plan|planned|entry|scan|shift|paint|pbs|assembly|final) ?)*"
_NUMBER = r"(?: ?(?:no|nr|num|number|id|code|name))?"
# A column's role by its whole name. "Due date", "cycle time" and "trim line" have none.
_ROLES = {
    "sequence": rf"(?:\w+ )?(?:seq|sequence|séquence|sequenz|seqrank)(?: \w+)?{_NUMBER}|\w*reihenfolge"
    r"|\w*[顺順][序番]号?|(?:arrival|build|production|plan|planned) (?:order|no|rank|pos|position)",
    "time": rf"{_STAGE}(?:time ?stamp|date ?time|time|ts|at|arrival|arrived|built)(?: utc| local)?|\w+ time ?stamp"
    r"|zeit(?:stempel|punkt)?|uhrzeit|heure|horodatage|(?:进车|到达|上线|下线|过点|生产)?时间戳?",
    "number": r"order|rank|pos|position|no|nr|lfd nr|序号",
    "day": rf"{_STAGE}(?:date|day)|(?:produktions|bau)?(?:datum|tag)|jour|(?:生产|计划|上线)?日期",
    "line": rf"{_STAGE}(?:line(?: ?(?:id|code|name))?|(?:plant|factory){_NUMBER})|line (?:no|nr|number)"
    r"|(?:montage)?linie|ligne|werk|生?产线|线体|线别",
    "quantity": r"(?:(?:order|ordered|plan|planned|build|batch|lot|total) ?)?(?:qty|quantity)(?: \w+)?|count|units|pcs"
    r"|(?:(?:number|no|num|n) (?:of )?)?(?:cars|vehicles)|(?:car|unit|vehicle) count|demand|amount|(?:batch|lot) size"
    r"|anzahl|menge|stück(?:zahl)?|quantité|qté|(?:计划|生产)?(?:数量|台数)",
}
# The order that was planned, or in which the cars left. Sorted by it, they would have hardly any violations.
_PLANNED = re.compile(
    r"\b(?:(?:ge)?plan(?!t\b)|target|sched|soll|ziel|pr[ée]vu|th[ée]or|original|due\b)|[计計][划劃画]|目标|排产|予定"
)
_RELEASED = re.compile(r"\b(?:ausgang|sortie)|\b(?:out|outbound|exit|released?)\b|出车")
_ARRIVAL = re.compile(r"arriv|entry|inbound|\bin\b|eingang|进车|到达")
_SAMPLE = 2000
_MOST_LINES = 20
_MOST_CARS_A_ROW = 5000


def watched_columns(header: Header, used: Collection[int]) -> dict[int, str]:
    """By position, the role that each column that is not `used` may have."""
    roles = {}
    for position, cell in enumerate(header.cells[: header.width]):
        name = _words(cell)
        role = next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), None)
        below = "".join(header.rows_below[0][1][position : position + 1]) if header.rows_below else ""
        if position not in used and name and (role or TIMESTAMP.match(below)):
            roles[position] = role or "other time"
    return roles


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:60]))))


def missing_keys(body: Body, roles: dict[int, str], part_of_rows: np.ndarray, plant: PlantFile) -> Iterator[str]:
    columns = [(role, body.others[position]) for position, role in roles.items()]
    has_several = False
    for role, column in columns:
        if role == "quantity" and not plant.quantity_column and _holds_quantities(column):
            yield (
                f"the column {quoted(column.name)} looks like a number of cars, but each row is read as one car; "
                f'put quantity_column = "{column.name}" at the top of the plant file'
            )
        elif role in ("line", "day") and _mixes(role, column, part_of_rows):
            has_several = True
            yield (
                f"the column {quoted(column.name)} has several values ({column.days().seen()}), but all rows are one "
                f'sequence; put split_by = "{column.name}" or where = {{ "{column.name}" = "..." }} at the top of the '
                "plant file"
            )
    if plant.document.get("ordered") is False:
        return
    dues = {fold(name) for name in plant.value_columns.get("due_column", ())}
    other_orders = dues | {fold(name) for name in plant.value_columns.get("release_column", ())}
    for role, column in columns:
        is_plan = not dues and role == "sequence" and _PLANNED.search(_words(column.name))
        if is_plan and _trend(role, column, part_of_rows) in ("falls", "disorder"):
            yield (
                f"the column {quoted(column.name)} looks like the planned sequence, but is not read; "
                f'to give the cars their due positions, put due_column = "{column.name}" at the top of the plant file'
            )
            break
    if plant.order_column:
        return
    trends = [(role, column, _trend(role, column, part_of_rows)) for role, column in columns]
    rising = [(role, _is_other_order(column, other_orders)) for role, column, trend in trends if trend == "rises"]
    # One column that rises explains the order of the rows, and one in disorder is then of some other station.
    explaining = {role for role, is_plan in rising if not is_plan}
    follows_plan = any(is_plan for _, is_plan in rising)
    for role, column, trend in trends:
        name = _words(column.name)
        if _is_other_order(column, other_orders) or (role == "day" and has_several):
            continue
        is_explained = explaining & {"sequence", "time"} or ("other time" in explaining and not _ARRIVAL.search(name))
        if trend == "falls" or (trend == "disorder" and not is_explained and (role != "other time" or follows_plan)):
            yield (
                f"the column {quoted(column.name)} is not in ascending order, but the cars are read in the order of "
                f'the rows; if it gives their arrival, put order_column = "{column.name}" at the top of the plant file'
                + ("" if dues else "; if it gives the planned sequence, name it as due_column")
            )
            return


def _is_other_order(column: Column, named: set[str]) -> bool:
    name = _words(column.name)
    return fold(column.name) in named or bool(_PLANNED.search(name) or _RELEASED.search(name))


def _holds_quantities(column: Column) -> bool:
    with suppress(UnreadableError):
        values = number_readings(_filled(column.typed[:_SAMPLE]))[0]
        are_counts = all(value == int(value) and value >= 0 for value in values) and any(value != 1 for value in values)
        return are_counts and min(values) <= _MOST_CARS_A_ROW  # An "amount" may be a price.
    return False


def _mixes(role: str, column: Column, part_of_rows: np.ndarray) -> bool:
    if role == "line":  # The lines of a list are numbered, and all different.
        are_numbered = len(column.typed) == len(column.codes) > 2 and column.typed[0].strip().isdecimal()
        if are_numbered or len(column.typed) > _MOST_LINES:
            return False
    elif any(map(TIMESTAMP.match, column.typed[:2])):  # A night shift has two dates, yet is one day.
        with suppress(UnreadableError):
            sample = _filled([*column.typed[:: 1 + len(column.typed) // _SAMPLE], column.typed[-1]])
            return not part_of_rows.any() and all(max(times) - min(times) > DAY for times in time_readings(sample))
        return False
    values = np.unique(column.folded, return_inverse=True)[1][column.codes]
    is_filled = ~column.has(MISSING)
    return len(np.unique((part_of_rows * len(column.typed) + values)[is_filled])) > len(set(part_of_rows[is_filled]))


def _trend(role: str, column: Column, part_of_rows: np.ndarray) -> str | None:
    """One of rises, falls and disorder, or None if it tells nothing. Judged by a sample of the rows."""
    count = len(column.codes)
    rows = np.union1d(np.arange(min(count, _SAMPLE)), np.arange(0, count, 1 + count // _SAMPLE))
    rows = np.array([row for row in rows if _filled([column.typed[column.codes[row]]])], np.intp)
    rows = rows[np.argsort(part_of_rows[rows], kind="stable")]
    cells = [column.typed[code] for code in column.codes[rows]]
    if role in ("line", "quantity") or len(set(cells)) < 2:
        return None
    try:
        readings = (readings_of if role in ("sequence", "number", "time") else time_readings)(cells)
    except UnreadableError:
        return None
    in_one_part = np.diff(part_of_rows[rows]) == 0
    steps = [np.array([(b > a) - (b < a) for a, b in pairwise(values)])[in_one_part] for values in readings]
    if any((step >= 0).all() for step in steps) or ((steps[0] < 0).sum() == 1 and _wraps(readings[0], cells)):
        return "rises" if steps[0].any() else None
    if len(cells) > 2 and any((step <= 0).all() for step in steps):
        return "falls"
    values = readings[0]
    if role == "number":  # Numbers of orders may be in any order, but are hardly 1 to n.
        return "disorder" if max(values) - min(values) + 1 == len(set(values)) == len(values) else None
    if role == "time":  # A small number may be a duration.
        return "disorder" if max(values) > 10**9 else None
    return "disorder"


def _wraps(values: Reading, cells: Sequence[str]) -> bool:
    """Whether a clock passes midnight, or a counter 999 or 9999."""
    if values[-1] >= values[0] or len(values) < 3:
        return False
    if is_time_of_day(values, cells):
        return max(values) - min(values) > DAY // 2
    return min(values) <= 1 and bool(re.fullmatch("9{3,}|10{3,}", str(max(values))))


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell.strip().lower() not in MISSING]
