"""An instance: a plant and the cars of one day."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.limits import MAX_CARS, MAX_POSITION, whole_number
from dcspwb_env.problem.colours import number_colours
from dcspwb_env.problem.plant import NO_RETURN_LANE, Plant, lane_lengths
from dcspwb_env.problem.settings import as_list

Cars = NDArray[np.uint64]
"""One integer a car, whose bit k says whether it has the option of rule k."""
Colours = Sequence[str | None]
CAR_NUMBERS = {"lane": "start_lanes", "due": "dues", "hold": "holds"}
CAR_NUMBERS |= {"release_position": "release_positions", "release_lane": "release_lanes"}
"""The whole numbers that a car may have: the key of each in a car's dict, and its list in an `Instance`."""
NO_LOG: dict[str, Any] = {"release_positions": None, "release_lanes": None}
"""The arguments that take the log from an instance, as one must whose cars change."""
CAR_KEYS = ("id", "options", "colour", *CAR_NUMBERS)
NO_DUE_GIVEN = "has no due position, and with a lateness_weight every car needs one"
NO_COLOUR = "has no colour, and with a colour_weight every car needs one"


@dataclass(frozen=True, eq=False)
class Instance:
    """A plant and its cars in arrival order.

    Args:
        plant: The `Plant`.
        cars: For each car, a list of option names, an integer, or a dict with any of `options`, `id`, `colour`,
            `lane`, `due`, `hold`, `release_position` and `release_lane`. The instance stores the options as a read-only
            array of integers, in which bit k stands for the option of rule k. It stores the other keys in the lists
            below.
        name: The name under which the instance appears in results.
        ids: A name for each car.
        history: The cars that were released before the episode, oldest first, in the form of `cars`.
        ordered: False if the cars have no arrival order, so that a seed must draw one.
        colours: The colour of each car, which is any text.
        history_colours: The colour of each car of `history`.
        start_lanes: The lanes of the cars that are already in the buffer when the episode begins. These are the first
            cars of `cars`.
        dues: Each car's due position in the planned sequence, counted from 0, or None for a car without one.
        holds: The number of takts for which each car must stay in the buffer. The plant must have a `takt`.
        release_positions: The plant's log: the position at which each car really left, from 0. Only the policy
            `Recorded` reads it. An instance that is not `ordered` keeps no log.
        release_lanes: The lane from which each car really left, if the log records it.

    Raises:
        InputError: If a car has an unknown option or lacks what the plant needs, or if the lists differ in length.

    Example:
        >>> from dcspwb_env import Plant, Rule
        >>> plant = Plant([Rule("o1", "1/2"), Rule("o2", "2/3")])
        >>> Instance(plant, [["o1"], ["o1", "o2"], []]).cars.tolist()
        [1, 3, 0]
    """

    plant: Plant
    cars: Any = field(repr=False)
    name: str = "instance"
    ids: Sequence[str] | None = field(default=None, repr=False)
    history: Any = field(default=(), repr=False)
    ordered: bool = True
    colours: Colours | None = field(default=None, repr=False)
    history_colours: Colours | None = field(default=None, repr=False)
    start_lanes: Sequence[int] | None = field(default=None, repr=False)
    dues: Sequence[int | None] | None = field(default=None, repr=False)
    holds: Sequence[int] | None = field(default=None, repr=False)
    release_positions: Sequence[int] | None = field(default=None, repr=False)
    release_lanes: Sequence[int] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.plant, Plant):
            raise InputError(f"an instance needs a Plant, not {self.plant!r}")
        given = self.cars if isinstance(self.cars, np.ndarray) else as_list("cars", self.cars)
        cars, colours = pack_cars("cars", given, self.plant, self.colours)
        history, history_colours = pack_cars("history", self.history, self.plant, self.history_colours)
        if not len(cars):
            raise InputError("there are no cars; an instance needs at least one")
        ids = self.ids
        if ids is None and (named := values_of(given, "id")):
            ids = [str(position) if name is None else name for position, name in enumerate(named)]
        ids = None if ids is None else tuple(map(str, as_list("ids", ids)))
        if ids is not None and len(ids) != len(cars):
            raise InputError(f"there are {len(ids)} ids for {len(cars)} cars")
        numbers, names = np.zeros(len(history) + len(cars), np.uint8), [""]
        if colours or history_colours:
            both = (*(history_colours or [None] * len(history)), *(colours or [None] * len(cars)))
            numbers, names = number_colours(both)
        numbers.flags.writeable = False
        vars(self).update(cars=cars, ids=ids, history=history, colours=colours, history_colours=history_colours)
        vars(self).update(_numbers=numbers, _names=tuple(names))
        require_colours("history", self.history_colour_numbers, self.plant)
        require_colours("cars", self.colour_numbers, self.plant)
        for key, name in CAR_NUMBERS.items():
            values = getattr(self, name)
            vars(self)[name] = car_numbers("cars", key, values_of(given, key) if values is None else values, len(cars))
        require_timing("cars", self.dues, self.holds, self.plant)
        _check_start(self.start_lanes or (), self.plant)
        if not self.ordered and (self.start_lanes or self.dues):
            key = "lane" if self.start_lanes else "due"
            raise InputError(f"{self.name} cannot be shuffled: its cars have a {key}, which fixes their order")
        vars(self).update(_checked_log(self) if self.ordered else NO_LOG)

    @property
    def colour_numbers(self) -> NDArray[np.uint8]:
        """Each car's colour, numbered from 1 by first appearance, including `history`. 0 means no colour."""
        return vars(self)["_numbers"][len(self.history) :]

    @property
    def history_colour_numbers(self) -> NDArray[np.uint8]:
        """The colour number of each car of `history`."""
        return vars(self)["_numbers"][: len(self.history)]

    @property
    def colour_names(self) -> tuple[str, ...]:
        """The name of each colour number."""
        return vars(self)["_names"]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._contents() == other._contents()

    def __hash__(self) -> int:
        return hash(self._contents())

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since an unpickled array is writable again.
        return Instance, tuple(getattr(self, part.name) for part in dataclasses.fields(self))

    def _contents(self) -> tuple[object, ...]:
        cars = self.cars.tobytes(), self.history.tobytes(), self.colours, self.history_colours
        numbers = (getattr(self, name) for name in CAR_NUMBERS.values())
        return self.name, self.plant, self.ordered, self.ids, *cars, *numbers


def car_name(instance: Instance, position: int) -> str:
    """A car as a message names it: by its id, or else by its arrival position."""
    return f"car {instance.ids[position][:60]!r}" if instance.ids else f"car {position}"


def renumbered(cars: Cars, old: Plant, new: Plant) -> Cars:
    """The cars with their bits in the order of the new plant's rules, matched by name."""
    names = [rule.name for rule in old.rules]
    moved = np.zeros_like(cars)
    for index, rule in enumerate(new.rules):
        if rule.name not in names:
            raise unknown("option", rule.name, names)
        moved |= (cars >> np.uint64(names.index(rule.name)) & np.uint64(1)) << np.uint64(index)
    return moved


def require_colours(name: str, numbers: NDArray[np.uint8], plant: Plant) -> None:
    """Refuse a car without a colour, where colours cost."""
    if plant.colour_weight and not numbers.all():
        raise InputError(f"{name}[{numbers.argmin()}] {NO_COLOUR} (a sheet gives them in its colour_column)")


def require_timing(name: str, dues: Sequence[int | None] | None, holds: Sequence[int] | None, plant: Plant) -> None:
    """Refuse a car without a due where lateness costs, and a hold where there is no takt."""
    if plant.lateness_weight and (dues is None or None in dues):
        raise InputError(
            f"{name}[{dues.index(None) if dues else 0}] {NO_DUE_GIVEN} (a sheet gives them in its due_column)"
        )
    if holds and plant.takt is None:
        first = next(position for position, hold in enumerate(holds) if hold)
        raise InputError(f"{name}[{first}] has a hold, which is counted in takts, so the plant needs a takt")


def _check_start(start_lanes: Sequence[int], plant: Plant) -> None:
    room = list(lane_lengths(plant.buffer))
    if start_lanes and plant.buffer.return_slots:
        raise InputError(f"cars that start in a lane {NO_RETURN_LANE}")
    for position, lane in enumerate(start_lanes):
        if lane >= len(room):
            raise InputError(f"cars[{position}] starts in lane {lane}, but the lanes are numbered 0 to {len(room) - 1}")
        if not room[lane]:
            slots = lane_lengths(plant.buffer)[lane]
            raise InputError(f"cars[{position}] starts in lane {lane}, which is already full with {slots} cars")
        room[lane] -= 1
    if len(start_lanes) > (plant.fill or len(start_lanes)):
        raise InputError(f"{len(start_lanes):,} cars start in a lane, which is more than fill, {plant.fill:,}")


def _checked_log(day: Instance) -> dict[str, Any]:
    """The log, with its starting lanes filled in. Any buffer may replace the day's, so none is checked against it."""
    positions, lanes, seen = day.release_positions, list(day.release_lanes or ()), dict[int, int]()
    if lanes and not positions:
        raise InputError("the cars have a release_lane, but no release_position; a log needs the order of release")
    for car, position in enumerate(positions or ()):
        if position is None:
            raise InputError(f"{car_name(day, car)} has no release_position, and a log needs one for every car")
        if position >= len(day.cars) or seen.setdefault(position, car) != car:
            why = f"so has {car_name(day, seen[position])}" if position in seen else f"the last is {len(day.cars) - 1}"
            raise InputError(f"{car_name(day, car)} has the release_position {position}, but {why}")
    for car, (start, lane) in enumerate(zip(day.start_lanes or (), lanes, strict=False)):
        if lane not in (start, None):
            raise InputError(f"{car_name(day, car)} starts in lane {start}, but in the log it leaves from lane {lane}")
        lanes[car] = start
    if None in lanes:
        blank = car_name(day, lanes.index(None))  # type: ignore[arg-type]
        raise InputError(f"{blank} has no release_lane; give the lanes of all cars, or of none")
    return {"release_lanes": tuple(lanes) or None}


def values_of(cars: Any, key: str) -> list[Any] | None:
    """What each car's dict has under the key, or None if no car has anything there."""
    if isinstance(cars, np.ndarray) and cars.dtype != object:
        return None
    values = [car.get(key) if isinstance(car, dict) else None for car in cars]
    return values if any(value is not None for value in values) else None


def car_numbers(name: str, key: str, values: Any, cars: int) -> tuple[Any, ...] | None:
    """One of CAR_NUMBERS for these cars, checked and in its normal form. None if no car has it."""
    if values is None:
        return None
    values = values.tolist() if isinstance(values, np.ndarray) and values.ndim else as_list(CAR_NUMBERS[key], values)
    if len(values) > cars or (len(values) < cars and key != "lane"):
        raise InputError(f"there are {len(values)} {CAR_NUMBERS[key]} for {cars} cars")
    for position, value in enumerate(values):
        if value is not None and (type(value) is not int or not 0 <= value <= MAX_POSITION):
            values[position] = whole_number(f"{name}[{position}]: {key}", value, 0, MAX_POSITION)
    if key == "hold":
        return tuple(value or 0 for value in values) if any(values) else None
    count = len(values) - values.count(None)
    if key == "lane" and None in values[:count]:
        late = next(position for position in range(values.index(None), len(values)) if values[position] is not None)
        raise InputError(f"{name}[{late}] has a lane, but an earlier car has none; cars in the buffer must come first")
    return tuple(values[:count] if key == "lane" else values) if count else None


def pack_cars(name: str, cars: Any, plant: Plant, colours: Colours | None = None) -> tuple[Cars, Colours | None]:
    """A read-only array of the cars, and their colours if any has one."""
    is_packed = isinstance(cars, np.ndarray) and cars.dtype.kind in "iu"
    cars = cars if is_packed else as_list(name, cars)
    if is_packed and cars.ndim != 1:
        raise InputError(f"{name} must have one integer per car, not the shape {cars.shape}")
    whole_number(f"the length of {name}", len(cars), 0, MAX_CARS)
    if not is_packed:
        if colours is None:
            colours = values_of(cars, "colour")
        bits = {rule.name: 1 << index for index, rule in enumerate(plant.rules)}
        cars = [_pack_car(name, position, car, bits) for position, car in enumerate(cars)]
    elif len(cars) and (cars.min() < 0 or int(cars.max()) >> len(plant.rules)):
        raise InputError(f"{name} has bits set beyond the plant's {len(plant.rules)} rules")
    packed = np.array(cars, dtype=np.uint64)
    packed.flags.writeable = False
    return packed, None if colours is None else _checked_colours(name, colours, len(packed))


def _pack_car(name: str, position: int, options: Any, bits: dict[str, int]) -> int:
    if type(options) is not list:
        place = f"{name}[{position}]"
        if isinstance(options, Integral) and not isinstance(options, bool):
            if not 0 <= int(options) < 1 << len(bits):
                raise InputError(f"{place} has bits set beyond the plant's {len(bits)} rules")
            return int(options)
        if isinstance(options, Mapping):
            for key in options.keys() - CAR_KEYS:
                raise InputError(f"{place}: {unknown('key of a car', key, CAR_KEYS)}")
            return _pack_car(name, position, options.get("options", []), bits)
        options = as_list(place, options)
    car = 0
    for option in options:
        if not isinstance(option, str) or option not in bits:
            raise InputError(f"{name}[{position}]: {unknown('option', option, bits)}")
        car |= bits[option]
    return car


def _checked_colours(name: str, colours: Any, cars: int) -> Colours | None:
    colours = tuple(as_list(f"the colours of {name}", colours))
    if len(colours) != cars:
        raise InputError(f"{name} has {len(colours)} colours for {cars} cars")
    for position, colour in enumerate(colours):
        if colour is not None and not isinstance(colour, str):
            raise InputError(f"{name}[{position}]: a colour is text, not {colour!r}")
    return colours if any(colours) else None
