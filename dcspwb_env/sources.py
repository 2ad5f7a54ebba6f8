"""A source gives an instance for each seed. Scenarios, files and a user's settings all end up as one."""

import dataclasses
import functools
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dcspwb_env.errors import InputError, InputWarning, check_keywords, unknown
from dcspwb_env.generators.cars import burst_order, draw_colours, draw_options
from dcspwb_env.generators.challenge import (
    CHALLENGE_SCENARIOS,
    DRIFTING_USE,
    challenge_instance,
    extreme_plants,
    track_padding,
)
from dcspwb_env.kernel.streams import Arrivals, drawn_stream, mixed_arrivals, pool_order, pooled_arrivals, stream_key
from dcspwb_env.limits import MAX_CARS, amount, whole_number
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.instance import NO_COLOUR, NO_DUE_GIVEN, Instance, renumbered
from dcspwb_env.problem.padding import Padding, own_padding
from dcspwb_env.problem.plant import Plant, cost_names, with_settings, without_effect
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO, DEFAULT_UTILISATION, SCENARIOS, Mix, colour_odds
from dcspwb_env.problem.settings import SETTINGS

InstanceMaker = Callable[[np.random.Generator], Instance]
SCENARIO_NAMES = (*SCENARIOS, *CHALLENGE_SCENARIOS)
NO_JSON = "cannot be written as JSON; make the env from a scenario, files or instances"
_OF_SCENARIOS = ("cars", "utilisation", "colours", "arrivals", "plant")


@dataclass(frozen=True, eq=False)
class Source:
    """A plant and its arrival process, which gives an instance for each seed. Make one with `open_source`.

    Attributes:
        name: The name of the scenario or the instance.
        plant: The `Plant`.
        cars: The number of cars in an episode.
    """

    name: str
    plant: Plant
    cars: int
    _day: Instance = field(repr=False)
    """Its cars and their history; or, with a mix, the history and a car of each colour."""
    _mix: Mix | None = field(default=None, repr=False)
    _colour_odds: tuple[float, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        # Compiled code trusts these, and `dataclasses.replace` may have changed any.
        cars, day = whole_number("cars", self.cars, 1, MAX_CARS), self._day
        if self._mix is None and cars != len(day.cars):
            raise InputError(
                f"{self.name} has a fixed number of cars, {len(day.cars):,}, so cars={cars:,} does not apply"
            )
        if self.plant is not day.plant:
            day = _moved(day, self.plant)
        if self._mix is None:
            arrivals = pooled_arrivals(day)
        else:
            names = {rule.name for rule in self.plant.rules}
            mix = [{name: chance for name, chance in group.items() if name in names} for group in self._mix]
            arrivals = mixed_arrivals(day, mix, self._colour_odds)
        vars(self).update(cars=cars, _day=day, _arrivals=arrivals)

    @property
    def is_fixed(self) -> bool:
        """Whether every seed gives the same cars in the same order."""
        return self._mix is None and self._day.ordered

    @property
    def arrivals(self) -> Arrivals:
        """Internal, and may change: the kernel's form of this source."""
        return vars(self)["_arrivals"]

    def pick(self, key: int) -> "Source":
        """Internal, and may change: choose the source of one episode.

        Args:
            key: The key of the episode's stream.

        Returns:
            One day, if this source holds several, and else this source.
        """
        return self

    def draw(self, seed: int = 0) -> Instance:
        """Draw the cars of one episode.

        Args:
            seed: A whole number from 0.

        Returns:
            The instance that the env uses after `reset(seed=seed)`.
        """
        key, day = key_of(seed), self._day
        stream = drawn_stream(self.arrivals, key, self.cars)
        changes: dict[str, Any] = {"cars": stream.options, "name": self.name, "ordered": True}
        if self._mix is not None:
            changes["colours"] = day.colours and [day.colour_names[number] for number in stream.colours.tolist()]
        elif not day.ordered:
            places, lists = (
                pool_order(self.arrivals, key),
                {name: getattr(day, name) for name in ("ids", "colours", "holds")},
            )
            changes |= {name: [values[place] for place in places] for name, values in lists.items() if values}
        return dataclasses.replace(day, **changes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self.name, self.plant, self.cars, self._day, self._mix, self._colour_odds)


@dataclass(frozen=True, eq=False)
class Generated(Source):
    """A function makes each episode's instance. `plant` and `cars` are those of seed 0."""

    make: InstanceMaker | None = field(default=None, repr=False)
    padding: Padding | None = None
    """The sizes that all its plants fit, where they are known."""
    recipe: Mapping[str, Any] | None = field(default=None, repr=False)
    """The scenario and the settings that open it again. A user's function has none."""
    extremes: tuple[Plant, ...] = field(default=(), repr=False)
    """Its smallest and largest plants, where they are known."""

    @property
    def is_fixed(self) -> bool:
        """False, since each seed has its own instance."""
        return False

    def pick(self, key: int) -> Source:
        """Call the function with the key's generator."""
        return _made_by(self.make, key)

    def draw(self, seed: int = 0) -> Instance:
        """The function's instance for this seed."""
        return self.pick(key_of(seed)).draw(seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return _generated, (self.name, self.make, self.padding, self.recipe, self.extremes)


def _generated(name: str, make: Any, padding: Padding | None = None, recipe: Any = None, extremes: Any = ()) -> Source:
    first = _made_by(make, key_of(0))
    own = {"make": make, "padding": padding, "recipe": recipe, "extremes": tuple(extremes)}
    return Generated(name, first.plant, first.cars, first._day, **own)


def _made_by(make: Any, key: int) -> Source:
    day = make(np.random.default_rng(key))
    return Source(day.name, day.plant, len(day.cars), day)


def _called(function: Any, name: str, settings: dict[str, Any], rng: np.random.Generator) -> Instance:
    """What a user's function makes, with the settings applied."""
    try:
        day = function(rng)
    except Exception as error:
        raise InputError(f"the function {name} raised {type(error).__name__}: {error}") from error
    if not isinstance(day, Instance):
        raise InputError(f"the function {name} must return an Instance, not {type(day).__name__}")
    return _from_instance(day, settings)._day if settings else day


def _with_arrivals(source: Source, arrivals: str, rng: np.random.Generator) -> Instance:
    """A scenario's cars, in bursts or under drift."""
    low, high = (use / DEFAULT_UTILISATION for use in DRIFTING_USE)
    drift, order = ((low, high), slice(None)) if arrivals == "drift" else (None, burst_order(rng, source.cars))
    cars, colours = draw_options(rng, source.plant, source._mix or (), source.cars, drift=drift)[order], None
    if source._colour_odds:
        odds = dict(zip(map(str, source._day.colours or ()), source._colour_odds, strict=True))
        colours = draw_colours(rng, odds, source.cars, drift=drift)[order].tolist()
    return dataclasses.replace(source._day, cars=cars, colours=colours, name=source.name)


def is_scenario(source: Any) -> bool:
    """Whether it is a scenario's name."""
    return isinstance(source, str) and source in SCENARIO_NAMES


def key_of(seed: int) -> int:
    """The key of the first stream after `reset(seed=seed)`."""
    return stream_key(np.random.default_rng(whole_number("seed", seed, 0)))


def open_source(source: PathLike | Instance | Source | InstanceMaker = DEFAULT_SCENARIO, **settings: Any) -> Source:
    """Open a scenario or a file, from which an instance can then be drawn for each seed.

    Args:
        source: A scenario's name, a path, a table (such as a pandas DataFrame) or an `Instance`. It may also be a
            function that makes an `Instance` from a NumPy generator, which is then called for each seed.
        **settings: Changes to the source: any argument of `Plant` or `Buffer`, and `plant` (the plant file of a table),
            `cars`, `history`, `utilisation`, `colours`, `arrivals` and `order`.
            The manual's reference on settings explains each.

    Returns:
        The `Source`.

    Raises:
        InputError: If the source cannot be read, or if a setting is unknown, has a bad value or does not apply to it.

    Example:
        >>> open_source("five-options", lanes=8, cars=50).draw(seed=3).cars.shape
        (50,)
    """
    check_keywords(settings, SETTINGS)
    settings = {name: value for name, value in settings.items() if value is not None}
    for name in ("order", "arrivals"):
        SETTINGS[name].checked(settings.get(name))

    if isinstance(source, Mapping):
        source = _from_json(source)
    if isinstance(source, Source):
        _refuse(settings, SETTINGS, "a source that is already open; give it to open_source with the name or path")
        return source
    if isinstance(source, str) and source in SCENARIOS:
        opened = _with_warnings(_from_scenario(source, settings), settings)
        if settings.get("arrivals", "iid") == "iid":
            return opened
        make = functools.partial(_with_arrivals, opened, settings["arrivals"])
        return _generated(source, make, recipe={"scenario": source, **settings})
    if isinstance(source, str) and source in CHALLENGE_SCENARIOS:
        return _from_track(source, settings)
    if callable(source):
        name = getattr(source, "__name__", type(source).__name__)
        _refuse(settings, _OF_SCENARIOS, f"the function {name}, which makes its own cars and plant")
        return _generated(name, functools.partial(_called, source, name, settings))
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        [source] = read_instances(source, settings.pop("plant", None), settings, only_one=True)
    if not isinstance(source, Instance):
        raise InputError(
            f"a source must be a scenario's name, a path, an Instance or a function, not {type(source).__name__}"
        )
    return _with_warnings(_from_instance(source, settings), settings)


def _with_warnings(source: Source, settings: dict[str, Any]) -> Source:
    reasons = list(without_effect(source.plant, settings, source.cars, len(source._day.history)))
    if settings.get("order") == "shuffle" and source._mix is not None:
        reasons.append(f"order has no effect on {source.name}, which draws new cars for each seed")
    if settings.get("order") == "given" and not source._day.ordered:
        reasons.append(f"order has no effect on {source.name}, which has no order of its own and is always shuffled")
    for reason in reasons:
        warnings.warn(reason, InputWarning, stacklevel=3)
    return source


def read_instances(
    path: Any, plant: PathLike | None, settings: dict[str, Any], only_one: bool = False
) -> list[Instance]:
    """Read a file with the settings of the plant and its buffer in force. The readers are imported only now."""
    from dcspwb_env.readers.drafts import Overrides
    from dcspwb_env.readers.loading import load

    if isinstance(path, str) and path.replace("-", "").isalnum() and not Path(path).exists():
        raise unknown("scenario or file", path, SCENARIO_NAMES)
    return load(path, plant, Overrides.of(settings), only_one)


def asks_for_colours(settings: Mapping[str, Any]) -> bool:
    """Whether files must be read with their colours, which some formats give only on request."""
    return SETTINGS["colour_weight"].checked(settings.get("colour_weight") or 0) > 0


def source_to_json(source: Instance | Source) -> dict[str, Any]:
    """Plain values that `open_source` takes for the same source."""
    from dcspwb_env.readers import instance_to_json

    if isinstance(source, Instance):
        return instance_to_json(source)
    if isinstance(source, Generated):
        if source.recipe is None:
            raise InputError(f"the function {source.name} {NO_JSON}")
        return dict(source.recipe)
    day = instance_to_json(dataclasses.replace(source._day, name=source.name))
    return day if source._mix is None else {"day": day, "cars": source.cars, "mix": [source._mix, source._colour_odds]}


def _from_json(fields: Mapping[str, Any]) -> Instance | Source:
    from dcspwb_env.readers.json_instance import instance_from_json

    if is_scenario(fields.get("scenario")):
        return open_source(fields["scenario"], **{name: value for name, value in fields.items() if name != "scenario"})
    if "mix" not in fields:
        return instance_from_json(dict(fields))
    day, (mix, odds) = instance_from_json(fields["day"]), fields["mix"]
    if len(odds) > len(day.cars):
        raise InputError("the source has probabilities for more colours than it names")
    return Source(day.name, day.plant, fields["cars"], day, mix, tuple(odds))


def _from_scenario(name: str, settings: dict[str, Any]) -> Source:
    scenario = SCENARIOS[name]
    _refuse(settings, ("plant",), f"the scenario {name}: a plant file applies only to a file of cars")
    plant, history = with_settings(scenario.plant, settings), settings.get("history", ())
    cars = settings.get("cars", scenario.cars)
    if isinstance(cars, list | tuple | np.ndarray):
        listed: dict[str, Any] = {key: settings[key] for key in ("order", *_OF_SCENARIOS[1:]) if key in settings}
        return _from_instance(Instance(plant, cars, history=history), listed)
    odds = colour_odds(settings["colours"]) if "colours" in settings else scenario.colours
    if plant.colour_weight and not odds:
        raise InputError(f"each car of {name} {NO_COLOUR}; give it colours, such as colours=10")
    if "lateness_cost" in cost_names(plant):
        raise InputError(f"each car of {name} {NO_DUE_GIVEN}")

    mix = scenario.mix
    keeps_options = {rule.name for rule in plant.rules} == {rule.name for rule in scenario.plant.rules}
    if mix is None or not keeps_options or "utilisation" in settings:
        mix = _independent_mix(plant, amount("utilisation", settings.get("utilisation", DEFAULT_UTILISATION)))
    samples = Instance(plant, [{"colour": colour} for colour in odds] or [[]], history=history)
    return Source(name, plant, cars, samples, mix, tuple(odds.values()))


def _from_track(name: str, settings: dict[str, Any]) -> Source:
    own = ("rules", "history", "order", *_OF_SCENARIOS[1:])
    _refuse(settings, own, f"the scenario {name}, which draws its own rules and cars")
    track = CHALLENGE_SCENARIOS[name]
    sizes = {key: SETTINGS[key].checked(settings[key]) for key in ("lanes", "slots") if key in settings}
    make = functools.partial(challenge_instance, track=track, **settings | sizes)
    try:
        plants = extreme_plants(track, settings | sizes)
    except InputError as error:
        raise InputError(f"the settings must suit every plant that the scenario {name} draws, but {error}") from None
    padding = Padding(*map(max, track_padding(track), *map(own_padding, plants)))
    source = _generated(name, make, padding, {"scenario": name, **settings}, plants)
    for reason in sorted(set.intersection(*(set(without_effect(plant, settings, source.cars, 0)) for plant in plants))):
        warnings.warn(reason, InputWarning, stacklevel=3)
    return source


def _from_instance(instance: Instance, settings: dict[str, Any]) -> Source:
    _refuse(settings, _OF_SCENARIOS, f"{instance.name}, which has its own cars and plant")
    changes: dict[str, Any] = {"ordered": instance.ordered and settings.get("order") != "shuffle"}
    if "history" in settings:
        changes |= {"history": settings["history"], "history_colours": None}
    day = _moved(instance, with_settings(instance.plant, settings), **changes)
    return Source(day.name, day.plant, len(day.cars), day)


def _independent_mix(plant: Plant, utilisation: float) -> Mix:
    chances = {rule.name: utilisation * rule.limit / rule.window for rule in plant.rules}
    for name, chance in chances.items():
        if chance > 1:
            raise InputError(f"utilisation {utilisation:g} gives the option {name!r} a probability above 1")
    return [{name: chance} for name, chance in chances.items()]


def _moved(day: Instance, plant: Plant, **changes: Any) -> Instance:
    """The same day in another plant."""
    if not isinstance(plant, Plant):
        raise InputError(f"a source needs a Plant, not {plant!r}")
    moved: dict[str, Any] = {name: renumbered(getattr(day, name), day.plant, plant) for name in ("cars", "history")}
    return dataclasses.replace(day, plant=plant, **(moved | changes))


def _refuse(settings: dict[str, Any], names: Iterable[str], where: str) -> None:
    for name in names:
        if name in settings:
            raise InputError(f"the setting {name!r} does not apply to {where}")
