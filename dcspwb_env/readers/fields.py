"""The fields that a JSON instance and a plant file share. `Plant` and its parts check the values."""

from collections.abc import Collection
from typing import Any

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.limits import MAX_RULES, whole_number
from dcspwb_env.problem.instance import CAR_KEYS, CAR_NUMBERS, Cars, pack_cars
from dcspwb_env.problem.plant import RULE_KEYS, Buffer, Plant, Rule
from dcspwb_env.problem.settings import BUFFER_SETTINGS, FORMAT_VERSION, PLANT_SETTINGS
from dcspwb_env.readers.messages import at
from dcspwb_env.readers.text import fold

SHARED_KEYS = ("format_version", "name", "buffer", "history", "ordered", *PLANT_SETTINGS)
_KINDS = {str: "text", bool: "true or false", list: "a list", dict: "a set of named fields"}


def expect(name: str, value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {_KINDS[kind]}, not {value!r:.60}")
    if isinstance(value, str) and not value.isascii() and value != value.encode(errors="replace").decode():
        raise InputError(f"{name} holds an incomplete Unicode character: {value!a:.60}")
    return value


def check_keys(fields: dict[str, Any], known: Collection[str], required: Collection[str] = ()) -> None:
    for key in fields:
        if key in known:
            continue
        if key in BUFFER_SETTINGS:
            raise InputError(f"the key {key!r} belongs under 'buffer'")
        if key in PLANT_SETTINGS:
            raise InputError(f"the key {key!r} belongs at the top, beside 'buffer' and 'rules'")
        raise unknown("key", key[:60], known)
    for key in required:
        if key not in fields:
            raise InputError(f"the key {key!r} is missing")


def check_version(fields: dict[str, Any]) -> None:
    """Comes before any other check, since a newer format may have other keys."""
    version = whole_number("format_version", _whole(fields.get("format_version", 1)), 1)
    if version > FORMAT_VERSION:
        raise InputError(
            f"it has format_version {version}, and this dcspwb reads up to {FORMAT_VERSION}; upgrade dcspwb"
        )


def plant_settings(fields: dict[str, Any], rule_keys: Collection[str] = RULE_KEYS) -> dict[str, Any]:
    """The arguments of `Plant` that the fields give."""
    settings = {key: _whole(fields[key]) for key in PLANT_SETTINGS if key in fields}
    if "count" in fields:
        settings["count"] = fold(expect("count", fields["count"], str))
    for key, value in settings.items():
        PLANT_SETTINGS[key].checked(value)
    if "buffer" in fields:
        buffer = expect("buffer", fields["buffer"], dict)
        with at("buffer"):
            check_keys(buffer, BUFFER_SETTINGS)
            settings["buffer"] = Buffer(**{key: _whole(value) for key, value in buffer.items()})
    if "rules" in fields:
        rules = expect("rules", fields["rules"], list)
        whole_number("the number of rules", len(rules), 0, MAX_RULES)
        settings["rules"] = [_rule(f"rules[{index}]", rule, rule_keys) for index, rule in enumerate(rules)]
    return settings


def name_of(fields: dict[str, Any], default: str) -> str:
    name = fields.get("name")
    return default if name is None else expect("name", name, str) or default


def read_cars(name: str, cars: Any, plant: Plant) -> tuple[Cars, dict[str, list[Any]]]:
    """The cars' options, and a list for each other key that any car has. A car without an id takes its position."""
    given: dict[str, dict[int, Any]] = {key: {} for key in CAR_KEYS if key != "options"}
    options = list(expect(name, cars, list))
    for position, car in enumerate(cars):
        if type(car) is not dict:
            continue
        options[position] = car.get("options", [])
        if len(car) == 2 and type(car.get("id")) is str and "options" in car and car["id"].isascii():
            given["id"][position] = car["id"]
            continue
        with at(f"{name}[{position}]"):
            check_keys(car, CAR_KEYS, () if car.keys() - {"id"} else ("options",))
            for key in given.keys() & car.keys():
                if key in CAR_NUMBERS:
                    given[key][position] = _whole(car[key])
                elif car[key] is not None or key == "id":
                    given[key][position] = str(car[key]) if type(car[key]) is int else expect(key, car[key], str)
    positions = range(len(cars))
    # An Instance takes a number for the bits of the options, but in a file it would as likely be a class.
    for position in (position for position in positions if type(options[position]) is not list):
        expect(f"{name}[{position}]", options[position], list)
    if given["id"]:
        given["id"] = {position: str(position) for position in positions if position not in given["id"]} | given["id"]
    lists = {key: list(map(values.get, positions)) for key, values in given.items() if values}
    return pack_cars(name, options, plant)[0], lists


def _rule(place: str, fields: Any, keys: Collection[str]) -> Rule:
    expect(place, fields, dict)
    with at(place):
        check_keys(fields, keys, ("name", "ratio"))
        return Rule(expect("name", fields["name"], str), fields["ratio"], fields.get("weight", 1.0))


def _whole(value: Any) -> Any:
    """Many programs write 6 as 6.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
