"""What a live line is given: its plant with the cars released before, and one car at a time."""

import os
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.limits import MAX_POSITION, whole_number
from dcspwb_env.problem.colours import plain_text
from dcspwb_env.problem.instance import CAR_KEYS, CAR_NUMBERS, NO_COLOUR, NO_DUE_GIVEN, Instance
from dcspwb_env.problem.plant import Plant
from dcspwb_env.problem.settings import as_list
from dcspwb_env.readers import fields, loading
from dcspwb_env.readers.drafts import Overrides
from dcspwb_env.readers.messages import at
from dcspwb_env.readers.plant_file import read_plant_file

MAX_TEXT = 1000
"""The most characters of an id or a colour."""
_KEYS = frozenset(CAR_KEYS)


class LiveCar(NamedTuple):
    """A car that has been checked. An id or a colour that was not given is empty."""

    id: str
    options: int
    colour: str
    due: int | None


def read_start(plant: Any) -> Instance:
    """A plant, or the plant and the history of a plant file, as an instance whose only car is a placeholder."""
    placeholder: dict[str, Any] = {"cars": [0], "colours": ["placeholder"], "dues": [0], "ordered": True}
    if isinstance(plant, Plant):
        return Instance(plant, **placeholder)
    if not isinstance(plant, str | os.PathLike):
        raise InputError(f"the plant must be a Plant or the path of a plant file, not {plant!r:.60}")
    file = read_plant_file(loading._existing(loading._as_path(plant), "plant file"), Overrides())
    plant = file.plant
    with at(file.path):
        return Instance(plant, **file._line(plant) | placeholder)


def read_text(name: str, text: Any) -> str:
    """An id or a colour. As in an instance, a whole number stands for its digits."""
    if type(text) is not str or not text.isascii():
        is_number = isinstance(text, Integral) and not isinstance(text, bool) and abs(int(text)) < 10**MAX_TEXT
        text = str(text if is_number else fields.expect(name, text, str))
    if len(text) > MAX_TEXT:
        raise InputError(f"{name} has {len(text):,} characters, and the limit is {MAX_TEXT:,}")
    return text


class CarReader:
    """Checks the cars of one plant. A car's `lane` and `hold` are checked and then dropped."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._bits = plant, {rule.name: 1 << index for index, rule in enumerate(plant.rules)}

    def __call__(self, name: str, car: Any) -> LiveCar:
        """Read a car in any form that an `Instance` takes. `name` is what messages call it."""
        if type(car) is not dict and not isinstance(car, Mapping):
            car = {"options": car}
        try:
            if not car.keys() <= _KEYS:
                raise unknown("key of a car", str(next(key for key in car if key not in _KEYS))[:60], CAR_KEYS)
            for key in CAR_NUMBERS:
                if car.get(key) is not None:
                    whole_number(key, fields._whole(car[key]), 0, MAX_POSITION)
            id, colour, due = car.get("id"), car.get("colour"), car.get("due")
            id = "" if id is None else read_text("id", id)
            colour = "" if colour is None else read_text("colour", colour)
            options = self._options(car.get("options", []))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if self._plant.colour_weight and not plain_text(colour):
            raise InputError(f"{name} {NO_COLOUR}")
        if self._plant.lateness_weight and due is None:
            raise InputError(f"{name} {NO_DUE_GIVEN}")
        return LiveCar(id, options, colour, None if due is None else int(due))

    def to_json(self, car: LiveCar) -> dict[str, Any]:
        """The car as an instance file has it."""
        written: dict[str, Any] = {"id": car.id, "options": self._plant.option_names(car.options)}
        if car.colour:
            written["colour"] = car.colour
        if car.due is not None:
            written["due"] = car.due
        return written

    def _options(self, names: Any) -> int:
        if type(names) is not list:
            if isinstance(names, Integral) and not isinstance(names, bool):
                return whole_number("the number that holds its options", names, 0, 2 ** len(self._bits) - 1)
            names = as_list("options", names)
        options = 0
        for name in names:
            if not isinstance(name, str) or name not in self._bits:
                raise unknown("option", name[:60] if isinstance(name, str) else f"{name!r:.60}", self._bits)
            options |= self._bits[name]
        return options
