"""The data of constraint models: MiniZinc's .dzn, Essence's .param and PyCSP3's JSON."""

import re
from collections.abc import Callable
from typing import Any

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_CARS, MAX_RULES, whole_number
from dcspwb_env.problem.instance import Instance
from dcspwb_env.readers.benchmarks.demand import car_of, demanded, numbered_rules, sized
from dcspwb_env.readers.fields import expect
from dcspwb_env.readers.messages import at, listed, quoted

# The names of each parameter in MiniZinc's benchmark, in CSPLib's Essence models, and in Savile Row's example.
_NAMES = {
    "cars": ("n_cars", "numcars"),
    "options": ("n_options", "numoptions"),
    "classes": ("n_classes", "numclasses"),
    "limits": ("option_max_per_block", "maxcars", "optMax"),
    "windows": ("option_block_size", "blksize", "windowSize", "blksize_delta"),
    "counts": ("cars_in_class", "quantity", "numberPerClass"),
    "needs": ("class_option_need", "usage", "optionsRequired"),
}
# A string is matched too, as within it neither % nor ; means anything.
_DZN_COMMENT = re.compile(r'%[^\n]*|/\*.*?(?:\*/|\Z)|("(?:[^"\\\n]|\\.)*+"?)', re.DOTALL)
_DZN_START = re.compile(r"\s*+\w++\s*+=[^;=]*+(?:;\s*+(?:\w++\s*+=|\Z)|\[[^;]*+\Z)")
_ESSENCE_COMMENT = re.compile(r"\$[^\n]*")
_ESSENCE_START = re.compile(r"\s*+(?:language\s+essence|letting\s+\w+\s*(?:be\b|=|:))", re.IGNORECASE)
_LETTING = re.compile(r"(?:\bletting\s+|,\s*+)([A-Za-z]\w*+)\s*+(?::[^=\n]*?)?(?:be\b|=)")
_DOMAIN = re.compile(r";\s*int\s*\([^()]*\)")
_ARRAY = re.compile(r"array[12]d\s*\(([^\[]*)(\[.*\])\s*\)", re.DOTALL)
_SEPARATORS = str.maketrans("[](){}|,", " " * 8)
_BOOLEANS = {"true": 1, "false": 0}

# Gives a parameter's whole numbers, row after row, from its value and the shape that it must have.
Flatten = Callable[[Any, tuple[int, ...]], list[int]]


def is_dzn(opening: str) -> bool:
    return bool(_DZN_START.match(_dzn_code(opening)))


def is_essence(opening: str) -> bool:
    return bool(_ESSENCE_START.match(_ESSENCE_COMMENT.sub(" ", opening)))


def is_json_of_a_model(document: dict[str, Any]) -> bool:
    return "rules" not in document and bool(document.keys() & {"classes", "carClasses", "cars_in_class"})


def read_dzn(text: str, name: str) -> Instance:
    statements = [statement.partition("=") for statement in _dzn_code(text).split(";") if statement.strip()]
    for before, sign, _ in statements:
        if not sign:
            raise InputError(f"{quoted(before.strip())} is not an assignment of MiniZinc data; is the file cut short?")
    return _instance("MiniZinc data", [(key.strip(), value) for key, _, value in statements], _dzn_values, name)


def read_essence(text: str, name: str) -> Instance:
    _, *pieces = _LETTING.split(_ESSENCE_COMMENT.sub(" ", text))
    return _instance("an Essence file", list(zip(pieces[::2], pieces[1::2], strict=True)), _essence_values, name)


def read_json_of_a_model(document: dict[str, Any], name: str) -> Instance:
    if "cars_in_class" in document:
        return _instance("MiniZinc data", list(document.items()), _json_values, name)
    keys = ("classes", "limits") if "classes" in document else ("carClasses", "optionLimits")
    ratios = [_fields(f"{keys[1]}[{n}]", one, "num", "den") for n, one in enumerate(_listed(document, keys[1]))]
    rules = numbered_rules(sized("num", [r for r, _ in ratios]), sized("den", [s for _, s in ratios]))
    classes, counts = [], []
    for index, one in enumerate(_listed(document, keys[0])):
        count, flags = _fields(place := f"{keys[0]}[{index}]", one, "demand", "options")
        with at(place):
            classes.append(car_of(sized("options", flags, len(rules))))
            counts.append(whole_number("demand", count, 0))
    return demanded(name, rules, classes, counts)


def _instance(what: str, assignments: list[tuple[str, Any]], flatten: Flatten, name: str) -> Instance:
    given = dict(assignments)
    keys = {role: next((key for key in names if key in given), "") for role, names in _NAMES.items()}
    if missing := [" or ".join(_NAMES[role][:2]) for role, key in keys.items() if not key]:
        raise InputError(
            f"it is {what}, but lacks {'; '.join(missing)}. It gives {listed(given) or 'no values'}: "
            "is it a model, cut short, or data for another model of car sequencing?"
        )

    def values(role: str, *shape: int) -> list[int]:
        key = keys[role]
        with at(key):
            if sum(other == key for other, _ in assignments) > 1:
                raise InputError("it is given twice; keep one")
            return sized("it", flatten(given[key], shape), shape[0] * shape[-1] if len(shape) > 1 else sum(shape) or 1)

    cars = whole_number(keys["cars"], values("cars")[0], 1, MAX_CARS)
    options = whole_number(keys["options"], values("options")[0], 1, MAX_RULES)
    classes = whole_number(keys["classes"], values("classes")[0], 1, MAX_CARS)
    limits, windows = values("limits", options), values("windows", options)
    if keys["windows"] == "blksize_delta":
        windows = [limit + delta for limit, delta in zip(limits, windows, strict=True)]
    counts, flags = values("counts", classes), values("needs", classes, options)
    with at(keys["needs"]):
        kinds = [car_of(flags[start : start + options]) for start in range(0, len(flags), options)]
    return demanded(name, numbered_rules(limits, windows), kinds, counts, cars)


def _dzn_code(text: str) -> str:
    """Without its comments, and with its strings emptied."""
    return _DZN_COMMENT.sub(lambda found: '""' if found[1] else " ", text)


def _dzn_values(text: str, shape: tuple[int, ...]) -> list[int]:
    text = text.strip()
    if array := _ARRAY.fullmatch(text):
        text, rows = array[2], array[1].partition(",")[0]
        span = re.fullmatch(r"\s*(\d{1,9})\s*\.\.\s*(\d{1,9})\s*", rows)
        if len(shape) == 2 and ("options" in rows or (span and int(span[2]) - int(span[1]) + 1 != shape[0])):
            raise InputError(f"its rows are {rows.strip()}, and it needs a row for each of the {shape[0]} classes")
    return _rows_joined(text, r"\|", shape)


def _essence_values(text: str, shape: tuple[int, ...]) -> list[int]:
    text = _DOMAIN.sub("", text).strip()
    if text.startswith("function") and len(shape) == 1:
        pairs = sorted(_pairs(text.removeprefix("function").replace("-->", " ")))
        if [key for key, _ in pairs] != list(range(1, shape[0] + 1)):
            raise InputError(f"it must give one value for each of 1 to {shape[0]}")
        return [value for _, value in pairs]
    if text.startswith("relation") and len(shape) == 2:
        flags = [0] * (shape[0] * shape[1])
        for row, column in _pairs(text.removeprefix("relation")):
            if not (1 <= row <= shape[0] and 1 <= column <= shape[1]):
                raise InputError(f"({row}, {column}) is outside the {shape[0]} classes and {shape[1]} options")
            flags[(row - 1) * shape[1] + column - 1] = 1
        return flags
    return _rows_joined(text.removeprefix("sequence"), r"\]", shape)


def _json_values(value: Any, shape: tuple[int, ...]) -> list[int]:
    if len(shape) < 2:
        return value if shape else [value]
    return [flag for row in expect("it", value, list) for flag in sized("a row", row, shape[1])]


def _rows_joined(text: str, row_end: str, shape: tuple[int, ...]) -> list[int]:
    _check_closed(text)
    rows = [row for row in map(_numbers, re.split(row_end, text)) if row]
    if len(shape) == 2 and len(rows) > 1:
        rows = [sized("a row", row, shape[1]) for row in rows]
    return [value for row in rows for value in row]


def _pairs(text: str) -> list[tuple[int, int]]:
    _check_closed(text)
    if len(numbers := _numbers(text)) % 2:
        raise InputError("one of its pairs has a number too few or too many")
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def _check_closed(text: str) -> None:
    if text.count("(") + text.count("[") != text.count(")") + text.count("]"):
        raise InputError("a bracket is not closed; is the file cut short?")


def _numbers(text: str) -> list[int]:
    words = text.translate(_SEPARATORS).split()
    for word in words:
        if word not in _BOOLEANS and not (word.isdecimal() and len(word) <= 18):
            raise InputError(f"{quoted(word)} is not a whole number; write the values out")
    return [_BOOLEANS[word] if word in _BOOLEANS else int(word) for word in words]


def _listed(document: dict[str, Any], key: str) -> list[Any]:
    if key not in document:
        raise InputError(f"it looks like PyCSP3's data for car sequencing, but the key {key!r} is missing")
    return expect(key, document[key], list)


def _fields(place: str, value: Any, *keys: str) -> list[Any]:
    if not isinstance(value, dict) or not value.keys() >= set(keys):
        raise InputError(f"{place} needs the keys {' and '.join(keys)}, as in PyCSP3's data for car sequencing")
    return [value[key] for key in keys]
