"""The plant file: the plant of a spreadsheet and where its rules find their options."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from dcspwb_env.errors import InputError
from dcspwb_env.problem.instance import Instance, renumbered
from dcspwb_env.problem.plant import Buffer, Plant
from dcspwb_env.problem.settings import DEFAULTS
from dcspwb_env.readers import fields
from dcspwb_env.readers.documents import parse_json, parse_toml
from dcspwb_env.readers.drafts import Draft, Overrides, plant_of_rules
from dcspwb_env.readers.messages import at, quoted, warn
from dcspwb_env.readers.tables.table import cell_text
from dcspwb_env.readers.text import codes_in, decode, fold, number_in, read_bytes


class ValueColumn(NamedTuple):
    """A key that names the column with a value for each car."""

    argument: str
    """The argument of `Instance` that takes the values."""
    is_order: bool = False
    """Whether the column is read as `order_column` is. It may then be a list of columns."""


VALUE_COLUMNS = {
    "colour_column": ValueColumn("colours"),
    "start_lane_column": ValueColumn("start_lanes"),
    "due_column": ValueColumn("dues", is_order=True),
    "hold_column": ValueColumn("holds"),
    "release_column": ValueColumn("release_positions", is_order=True),
    "lane_column": ValueColumn("release_lanes"),
}
_MAX_BYTES = 2_000_000
_SHEET_KEYS = {"id_column": str, "quantity_column": str, "sheet": str, "encoding": str, "blank_means_no": bool}
_COLUMN_LISTS = ("order_column", "split_by")
_KEYS = (*fields.SHARED_KEYS, *_SHEET_KEYS, *VALUE_COLUMNS, *_COLUMN_LISTS, "where")
_MATCHES = ("equals", "contains")
_RULE_KEYS = (*fields.RULE_KEYS, "column", *_MATCHES)


@dataclass(frozen=True)
class Wanted:
    """The values of an `equals`, a `contains` or a `where`. Numbers match by value, and text as text."""

    values: tuple[str | Decimal, ...]

    def __str__(self) -> str:
        return " or ".join(quoted(value) if isinstance(value, str) else str(value) for value in self.values[:12])

    @cached_property
    def texts(self) -> frozenset[str]:
        return frozenset(fold(str(value)) for value in self.values)

    def each(self) -> list["Wanted"]:
        return [Wanted((value,)) for value in self.values]

    def among(self, folded: Iterable[str]) -> set[str]:
        numbers = {value for value in self.values if isinstance(value, Decimal)}
        return {text for text in folded if text in self.texts or (numbers and number_in(text) in numbers)}


@dataclass(frozen=True)
class Option:
    """Where a rule finds its option: in a column of yes and no, of single values, or of lists of codes."""

    rule: str
    column: str
    wanted: Wanted | None
    is_in_list: bool


@dataclass(frozen=True)
class PlantFile:
    path: Path
    document: dict[str, Any]
    settings: dict[str, Any]
    options: list[Option]
    where: dict[str, Wanted]
    value_columns: dict[str, list[str]]
    overrides: Overrides
    order_column: list[str]
    split_by: list[str]
    id_column: str | None = None
    quantity_column: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    blank_means_no: bool = False

    @cached_property
    def plant(self) -> Plant:
        """The plant of a spreadsheet, with the caller's settings."""
        with at(self.path):
            return self.overrides.plant(self.settings)

    @property
    def needs_colours(self) -> bool:
        return self.overrides.needs_colours(self.settings)

    @property
    def needs_dues(self) -> bool:
        return self.overrides.needs_dues(self.settings)

    @property
    def name(self) -> str:
        return fields.name_of(self.document, "")

    @property
    def car_columns(self) -> list[str]:
        """The columns that say what a car is like."""
        return [*(option.column for option in self.options), *chain(*self.value_columns.values())]

    @property
    def row_columns(self) -> list[str]:
        """The columns that say which rows count, for how many cars, and in what order."""
        return [*self.where, *self.split_by, *self.order_column, *filter(None, [self.quantity_column])]

    @property
    def columns(self) -> list[str]:
        return [*self.car_columns, *self.row_columns, *filter(None, [self.id_column])]

    @property
    def words(self) -> list[str]:
        """What a sheet can be expected to hold."""
        wanted = [*(option.wanted for option in self.options if option.wanted), *self.where.values()]
        return [*self.columns, *(text for one in wanted for text in one.texts)]

    def instance(self, arguments: dict[str, Any]) -> Instance:
        """The instance that a spreadsheet's cars make in this plant, given the other arguments of `Instance`."""
        with at(self.path):
            return Draft(self.settings, arguments | self._line(self.plant)).instance(self.overrides)

    def is_for(self, drafts: list[Draft]) -> bool:
        """Whether it is meant for instances that came with their own plant."""
        names = {option.rule for option in self.options}
        return not names or any(rule.name in names for draft in drafts for rule in draft.rules)

    def applied_to(self, drafts: list[Draft], source: object) -> list[Instance]:
        """Instances that came with their own plant, with each field of this file in place of theirs."""
        if not self.is_for(drafts):
            warn(source, f"it has none of the options of {self.path}, so it keeps its own rules and buffer")
            return [draft.instance(self.overrides) for draft in drafts]
        instances, has_changed = [], False
        for draft in drafts:
            with at(f"{self.path} does not fit {draft.name}"):
                changed = self._replace_plant(draft)
                instances.append(changed.instance(self.overrides))
            has_changed = has_changed or self._given_fields(changed) != self._given_fields(draft)
        if has_changed:
            given = ", ".join(key for key in (*self.settings, "history", "ordered") if key in self.document)
            warn(source, f"it keeps its own plant, except for these settings from {self.path}: {given}")
        # A colour_column is not listed, since the file's own colours take its place.
        of_sheets = ("where", "quantity_column", *_COLUMN_LISTS, *(k for k in VALUE_COLUMNS if k != "colour_column"))
        if unused := [key for key in of_sheets if self.document.get(key)]:
            warn(source, f"it is not a spreadsheet, so these keys of {self.path} have no effect: {', '.join(unused)}")
        return instances

    def _replace_plant(self, draft: Draft) -> Draft:
        old, new = plant_of_rules(draft.rules), plant_of_rules(self.settings.get("rules", draft.rules))
        cars = {key: renumbered(draft.arguments[key], old, new) for key in ("cars", "history")}
        return Draft(draft.settings | self.settings, draft.arguments | cars | self._line(new))

    def _given_fields(self, draft: Draft) -> list[Any]:
        """All that this file may replace, in a form that can be compared."""
        settings, arguments = {**DEFAULTS, "buffer": Buffer(), **draft.settings}, draft.arguments
        line = arguments["history"].tolist(), list(arguments["history_colours"] or ()), arguments["ordered"]
        return [*(settings[key] for key in self.settings if key != "rules"), list(draft.rules), *line]

    def _line(self, plant: Plant) -> dict[str, Any]:
        """This file's word on the cars released before, and on whether the order counts."""
        line: dict[str, Any] = {key: self.document[key] for key in ("history", "ordered") if key in self.document}
        if "history" in line:
            line["history"], lists = fields.read_cars("history", line["history"], plant)
            line["history_colours"] = lists.get("colour")
        return line


def read_plant_file(path: Path, overrides: Overrides) -> PlantFile:
    with at(path):
        document = _parse(decode(read_bytes(path, _MAX_BYTES)))
        fields.check_version(document)
        if "cars" in document:
            raise InputError("a plant file has no 'cars'; they come from the spreadsheet")
        fields.check_keys(document, _KEYS)
        _check_placement(document)
        settings = fields.plant_settings(document, _RULE_KEYS)
        if not settings and document.keys().isdisjoint(VALUE_COLUMNS):
            raise InputError("it gives no rules and no buffer, so it describes no plant")
        plant_of_rules(settings.get("rules", ()))  # Checks the rules while the message names this file alone.
        for key, kind in {**_SHEET_KEYS, "name": str, "ordered": bool}.items():
            if key in document:
                fields.expect(key, document[key], kind)
        _check_encoding(document.get("encoding", "utf-8"))
        options = [_option(index, rule) for index, rule in enumerate(document.get("rules", []))]
        sheet_settings = {key: document[key] for key in _SHEET_KEYS if key in document}
        conditions = fields.expect("where", document.get("where", {}), dict)
        where = {_column("where", name): _wanted(f"where.{name}", value) for name, value in conditions.items()}
        for key in _COLUMN_LISTS:
            sheet_settings[key] = [_column(key, name) for name in _one_or_more(key, document.get(key))]
        if "quantity_column" in document:
            _column("quantity_column", document["quantity_column"])
        value_columns = {key: _value_columns(key, document[key]) for key in VALUE_COLUMNS if key in document}
        if "lane_column" in document and "release_column" not in document:
            raise InputError(
                "lane_column needs release_column, the order in which the cars left. "
                "For the cars that are in the buffer at the start, use start_lane_column"
            )
        return PlantFile(path, document, settings, options, where, value_columns, overrides, **sheet_settings)


def is_plant_file(path: Path) -> bool:
    """Whether it has the keys of a plant file and no others, whatever its name."""
    with suppress(InputError, OSError):
        text = decode(read_bytes(path, _MAX_BYTES))
        keys = set() if re.search(r'"cars"\s*:', text) else _parse(text).keys()
        return bool(keys) and keys <= set(_KEYS)
    return False


def _parse(text: str) -> dict[str, Any]:
    return parse_json(text) if text.lstrip().startswith("{") else parse_toml(text)


def _check_placement(document: dict[str, Any]) -> None:
    """TOML gives a key at the end of the file to the last table, which surprises everyone once."""
    rules = document.get("rules")
    for table in (document.get("buffer"), *(rules if isinstance(rules, list) else ())):
        for key in table if isinstance(table, dict) else ():
            if key in _KEYS and key != "name":
                raise InputError(f"the key {key!r} belongs at the top, above [buffer] and every [[rules]]")


def _check_encoding(encoding: str) -> None:
    try:
        b"cars".decode(encoding, "replace")
        is_usable = not re.search("escape|punycode", codecs.lookup(encoding).name)
    except (LookupError, ValueError):
        is_usable = False
    if not is_usable:
        raise InputError(f"unknown encoding {encoding!r}; use a name like 'gbk', 'windows-1252' or 'utf-8'")


def _option(index: int, rule: dict[str, Any]) -> Option:
    with at(f"rules[{index}]"):
        column, keys = _column("column", rule.get("column", rule["name"])), [key for key in _MATCHES if key in rule]
        if len(keys) > 1:
            raise InputError("it has both equals and contains; keep one")
        wanted = _wanted(keys[0], rule[keys[0]]) if keys else None
        for code in wanted.values if wanted and "contains" in rule else ():
            if codes_in(str(code)) != [fold(str(code))]:
                raise InputError(
                    f"contains = {quoted(str(code))} can never match, as cells are split at spaces, commas, "
                    'semicolons, bars and pluses; give single codes, as in contains = ["SR", "4WD"], or use equals'
                )
        return Option(rule["name"], column, wanted, "contains" in rule)


def _column(key: str, name: Any) -> str:
    if not fold(fields.expect(key, name, str)):
        raise InputError(f"{key} must not be empty")
    return name


def _value_columns(key: str, given: Any) -> list[str]:
    is_list = VALUE_COLUMNS[key].is_order and isinstance(given, list)
    return [_column(key, name) for name in (_one_or_more(key, given) if is_list else [given])]


def _wanted(key: str, given: Any) -> Wanted:
    values = _one_or_more(key, given) or [None]
    for value in values:
        if not isinstance(value, str | int | float | date | time) or not fold(cell_text(value)):
            raise InputError(f"{key} must be a text, a number or a list of them, and not empty, not {given!r:.60}")
    return Wanted(tuple(Decimal(str(one)) if type(one) in (int, float) else cell_text(one) for one in values))


def _one_or_more(key: str, given: Any) -> list[Any]:
    if given == []:
        raise InputError(f"{key} must not be an empty list")
    return given if isinstance(given, list) else [] if given is None else [given]
