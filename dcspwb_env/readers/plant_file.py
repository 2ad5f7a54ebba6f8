"""The plant file: the plant of a spreadsheet and where its rules find their options."""

import codecs
import dataclasses
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.problem.instance import Cars, Instance
from dcspwb_env.problem.plant import Plant, Rule
from dcspwb_env.readers import fields
from dcspwb_env.readers.documents import parse_json, parse_toml
from dcspwb_env.readers.messages import at, warn
from dcspwb_env.readers.text import decode, fold, read_bytes

_MAX_BYTES = 2_000_000
_SHEET_KEYS = {"id_column": str, "sheet": str, "encoding": str, "blank_means_no": bool}
_KEYS = (*fields.SHARED_KEYS, *_SHEET_KEYS)
_RULE_KEYS = (*fields.RULE_KEYS, "column", "equals")


@dataclass(frozen=True)
class Option:
    """Where a rule finds its option: in a column of yes and no, or where a column `equals` a value."""

    rule: str
    column: str
    equals: str | None


@dataclass(frozen=True)
class PlantFile:
    path: Path
    document: dict[str, Any]
    settings: dict[str, Any]
    options: list[Option]
    id_column: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    blank_means_no: bool = False

    def instance(self, cars: Cars, ids: list[str] | None, default_name: str) -> Instance:
        """The instance that a spreadsheet's cars make in this plant."""
        plant = Plant(**self.settings)
        name = fields.name_of(self.document, default_name)
        return self._with_line(Instance(plant, cars, name, ids))

    def applied_to(self, instances: list[Instance], source: object) -> list[Instance]:
        """Instances that came with their own plant, with each field of this file in place of theirs."""
        names = {option.rule for option in self.options}
        if names and not any(rule.name in names for one in instances for rule in one.plant.rules):
            warn(source, f"it has none of the options of {self.path}, so it keeps its own rules and buffer")
            return instances
        changed = [self._replace_plant(instance) for instance in instances]
        if changed != instances:
            given = ", ".join(key for key in (*self.settings, "history", "ordered") if key in self.document)
            warn(source, f"it takes these from {self.path}, and keeps the rest of its own plant: {given}")
        return changed

    def _replace_plant(self, instance: Instance) -> Instance:
        plant = dataclasses.replace(instance.plant, **self.settings)
        own = [rule.name for rule in instance.plant.rules]
        cars, history = np.zeros_like(instance.cars), np.zeros_like(instance.history)
        for index, rule in enumerate(plant.rules):
            if rule.name not in own:
                raise InputError(f"{self.path} does not fit {instance.name}: {unknown('option', rule.name, own)}")
            for new, old in ((cars, instance.cars), (history, instance.history)):
                new |= (old >> np.uint64(own.index(rule.name)) & np.uint64(1)) << np.uint64(index)
        return self._with_line(dataclasses.replace(instance, plant=plant, cars=cars, history=history))

    def _with_line(self, instance: Instance) -> Instance:
        """With this file's word on the cars released before, and on whether the order counts."""
        changes = {key: self.document[key] for key in ("history", "ordered") if key in self.document}
        if "history" in changes:
            with at(self.path):
                changes["history"], _ = fields.read_cars("history", changes["history"], instance.plant)
        return dataclasses.replace(instance, **changes) if changes else instance


def read_plant_file(path: Path) -> PlantFile:
    with at(path):
        text = decode(read_bytes(path, _MAX_BYTES))
        document = parse_json(text) if text.lstrip().startswith("{") else parse_toml(text)
        fields.check_version(document)
        if "cars" in document:
            raise InputError("a plant file has no 'cars'; they come from the spreadsheet")
        fields.check_keys(document, _KEYS)
        _check_placement(document)
        settings = fields.plant_settings(document, _RULE_KEYS)
        if not settings:
            raise InputError("it gives no rules and no buffer, so it describes no plant")
        # The values are checked now, while the message can name this file.
        Plant(**{"rules": [Rule("any", "1/1")], **settings})
        for key, kind in {**_SHEET_KEYS, "name": str, "ordered": bool}.items():
            if key in document:
                fields.expect(key, document[key], kind)
        _check_encoding(document.get("encoding", "utf-8"))
        options = [_option(index, rule) for index, rule in enumerate(document.get("rules", []))]
        sheet_settings = {key: document[key] for key in _SHEET_KEYS if key in document}
        return PlantFile(path, document, settings, options, **sheet_settings)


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
        column, equals = rule.get("column", rule["name"]), rule.get("equals")
        if not fold(fields.expect("column", column, str)):
            raise InputError("column must not be empty")
        if "equals" in rule and not (isinstance(equals, str | int | float) and fold(str(equals))):
            raise InputError(f"equals must be one text or number, and not empty, not {equals!r:.60}")
        return Option(rule["name"], column, None if equals is None else str(equals))
