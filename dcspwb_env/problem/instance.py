"""An instance: a plant and the cars of one day."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.limits import MAX_CARS, whole_number
from dcspwb_env.problem.plant import Plant, as_list

Cars = NDArray[np.uint64]
"""One integer a car, whose bit k says whether it has the option of rule k."""


@dataclass(frozen=True, eq=False)
class Instance:
    """A plant and its cars in arrival order.

    `cars` and `history` (the cars released before the day, oldest first) take a list of option names for
    each car, or an integer array, and are kept as read-only arrays whose bit k stands for rule k. `ids`
    names the cars. `ordered` is false where the cars are only a demand, so that an order must be drawn.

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

    def __post_init__(self) -> None:
        cars = pack_cars("cars", self.cars, self.plant)
        if not len(cars):
            raise InputError("there are no cars; an instance needs at least one")
        ids = None if self.ids is None else tuple(map(str, as_list("ids", self.ids)))
        if ids is not None and len(ids) != len(cars):
            raise InputError(f"there are {len(ids)} ids for {len(cars)} cars")
        vars(self).update(cars=cars, ids=ids, history=pack_cars("history", self.history, self.plant))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._contents() == other._contents()

    def __hash__(self) -> int:
        return hash(self._contents())

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since an unpickled array is writable again.
        return Instance, (self.plant, self.cars, self.name, self.ids, self.history, self.ordered)

    def _contents(self) -> tuple[object, ...]:
        return self.name, self.plant, self.ordered, self.ids, self.cars.tobytes(), self.history.tobytes()


def pack_cars(name: str, cars: Any, plant: Plant) -> Cars:
    """A read-only array of the cars, from option names or from integers."""
    is_packed = isinstance(cars, np.ndarray) and cars.dtype.kind in "iu"
    cars = cars if is_packed else as_list(name, cars)
    if is_packed and cars.ndim != 1:
        raise InputError(f"{name} must have one integer a car, not the shape {cars.shape}")
    whole_number(f"the length of {name}", len(cars), 0, MAX_CARS)
    if not is_packed:
        bits = {rule.name: 1 << index for index, rule in enumerate(plant.rules)}
        cars = [_pack_car(name, position, options, bits) for position, options in enumerate(cars)]
    elif len(cars) and (cars.min() < 0 or int(cars.max()) >> len(plant.rules)):
        raise InputError(f"{name} has bits set beyond the plant's {len(plant.rules)} rules")
    packed = np.array(cars, dtype=np.uint64)
    packed.flags.writeable = False
    return packed


def _pack_car(name: str, position: int, options: Any, bits: dict[str, int]) -> int:
    car = 0
    for option in options if type(options) is list else as_list(f"{name}[{position}]", options):
        if not isinstance(option, str) or option not in bits:
            raise InputError(f"{name}[{position}]: {unknown('option', option, bits)}")
        car |= bits[option]
    return car
