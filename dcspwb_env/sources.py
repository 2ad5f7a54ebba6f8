"""A source gives an instance for each seed. Scenarios, files and a user's settings all end up as one."""

import dataclasses
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.kernel.streams import Arrivals, Mix, draw_stream, mixed_arrivals, pooled_arrivals, stream_key
from dcspwb_env.limits import MAX_CARS, amount, whole_number
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.instance import Cars, Instance, pack_cars
from dcspwb_env.problem.plant import Buffer, Plant
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO, DEFAULT_UTILISATION, SCENARIOS

ORDERS = ("given", "shuffle")
_BUFFER_SETTINGS = ("lanes", "slots", "move_time", "entry_times", "exit_times")
_PLANT_SETTINGS = ("rules", "count", "time_weight", "time_scale")
SETTINGS = (*_BUFFER_SETTINGS, *_PLANT_SETTINGS, "plant", "cars", "history", "utilisation", "order")


@dataclass(frozen=True, eq=False)
class Source:
    """A plant, and the way its cars arrive. Make one with `open_source`."""

    name: str
    plant: Plant
    cars: int
    _arrivals: Arrivals = field(repr=False)
    _ids: tuple[str, ...] | None = field(default=None, repr=False)

    @property
    def is_fixed(self) -> bool:
        """Whether every seed gives the same cars in the same order."""
        return len(self._arrivals.pool) > 0 and not self._arrivals.shuffles

    def draw(self, seed: int = 0) -> Instance:
        """The instance that the env plays after `reset(seed=seed)`."""
        key = np.uint64(stream_key(np.random.default_rng(whole_number("seed", seed, 0))))
        cars = np.zeros(self.cars, np.uint64)
        draw_stream(self._arrivals, key, cars)
        ids = self._ids
        if ids is not None:
            places = np.zeros_like(cars)
            draw_stream(self._arrivals._replace(pool=np.arange(self.cars, dtype=np.uint64)), key, places)
            ids = tuple(ids[place] for place in places.tolist())
        return Instance(self.plant, cars, self.name, ids, self._arrivals.history)


def open_source(source: PathLike | Instance | Source = DEFAULT_SCENARIO, **settings: Any) -> Source:
    """A scenario's name, a path or an instance, with any of the env's settings for the plant and its cars.

    >>> open_source("five-options", lanes=8, cars=50).draw(seed=3).cars.shape
    (50,)
    """
    for name in settings:
        if name not in SETTINGS:
            raise unknown("setting", name, SETTINGS)
    settings = {name: value for name, value in settings.items() if value is not None}
    if settings.get("order", "given") not in ORDERS:
        raise unknown("order", settings["order"], ORDERS)

    if isinstance(source, Source):
        _refuse(settings, SETTINGS, "a source that is already open; give it to open_source with the name or path")
        return source
    if isinstance(source, str) and source in SCENARIOS:
        return _from_scenario(source, settings)
    if isinstance(source, str | os.PathLike):
        source = read_instance(source, settings.pop("plant", None))
    if not isinstance(source, Instance):
        raise InputError(f"a source must be a scenario's name, a path or an Instance, not {type(source).__name__}")
    return _from_instance(source, settings)


def read_instance(path: PathLike, plant: PathLike | None = None) -> Instance:
    """Read a file, with the readers and their libraries imported only now."""
    from dcspwb_env.readers import load_instance

    if isinstance(path, str) and path.replace("-", "").isalnum() and not Path(path).exists():
        raise unknown("scenario or file", path, SCENARIOS)
    return load_instance(path, plant)


def _from_scenario(name: str, settings: dict[str, Any]) -> Source:
    scenario = SCENARIOS[name]
    _refuse(settings, ("plant",), f"the scenario {name}: a plant file goes with a spreadsheet of cars")
    plant = _changed_plant(scenario.plant, settings)
    history = pack_cars("history", settings.get("history", ()), plant)
    cars = settings.get("cars", scenario.cars)
    if isinstance(cars, list | tuple | np.ndarray):
        listed: dict[str, Any] = {key: settings[key] for key in ("order", "utilisation") if key in settings}
        return _from_instance(Instance(plant, cars, history=history), listed)

    mix = scenario.mix
    keeps_options = {rule.name for rule in plant.rules} == {rule.name for rule in scenario.plant.rules}
    if mix is None or not keeps_options or "utilisation" in settings:
        mix = _independent_mix(plant, amount("utilisation", settings.get("utilisation", DEFAULT_UTILISATION)))
    return Source(name, plant, whole_number("cars", cars, 1, MAX_CARS), mixed_arrivals(history, plant, mix))


def _from_instance(instance: Instance, settings: dict[str, Any]) -> Source:
    _refuse(settings, ("cars", "utilisation", "plant"), f"{instance.name}, which has its own cars and plant")
    plant = _changed_plant(instance.plant, settings)
    history = _renumbered(instance.history, instance.plant, plant)
    if "history" in settings:
        history = pack_cars("history", settings["history"], plant)
    shuffles = settings.get("order") == "shuffle" or not instance.ordered
    arrivals = pooled_arrivals(history, _renumbered(instance.cars, instance.plant, plant), shuffles)
    ids = None if instance.ids is None else tuple(instance.ids)
    return Source(instance.name, plant, len(instance.cars), arrivals, ids)


def _independent_mix(plant: Plant, utilisation: float) -> Mix:
    chances = {rule.name: utilisation * rule.limit / rule.window for rule in plant.rules}
    for name, chance in chances.items():
        if chance > 1:
            raise InputError(f"utilisation {utilisation:g} gives the option {name!r} a chance above 1")
    return [{name: chance} for name, chance in chances.items()]


def _changed_plant(plant: Plant, settings: dict[str, Any]) -> Plant:
    buffer = plant.buffer
    changes = {name: settings[name] for name in _BUFFER_SETTINGS if name in settings}
    # The usual times follow the number of lanes. A plant's own times do not, and must then be given anew.
    for name in ("entry_times", "exit_times"):
        if getattr(buffer, name) == getattr(Buffer(buffer.lanes), name):
            changes.setdefault(name, None)
    return dataclasses.replace(
        plant,
        buffer=dataclasses.replace(buffer, **changes),
        **{name: settings[name] for name in _PLANT_SETTINGS if name in settings},
    )


def _renumbered(cars: Cars, old: Plant, new: Plant) -> Cars:
    """The cars with their bits in the order of the new plant's rules, matched by name."""
    names = [rule.name for rule in old.rules]
    renumbered = np.zeros_like(cars)
    for index, rule in enumerate(new.rules):
        if rule.name not in names:
            raise unknown("option", rule.name, names)
        renumbered |= (cars >> np.uint64(names.index(rule.name)) & np.uint64(1)) << np.uint64(index)
    return renumbered


def _refuse(settings: dict[str, Any], names: tuple[str, ...], where: str) -> None:
    for name in names:
        if name in settings:
            raise InputError(f"the setting {name!r} does not apply to {where}")
