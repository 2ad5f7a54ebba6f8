"""The buffer of a running line: the kernel's state, driven by events, in memory that does not grow.

The kernel plays a day with a fixed stream of cars. Here the stream holds only the latest cars, so the positions of
the kernel and of a view count from a later moment once the line has run for long. Dues are shifted with them.
"""

import copy
import functools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.errors import InputError
from dcspwb_env.kernel.batch import Batch, new_batch, objective_of, start_row
from dcspwb_env.kernel.costs import RELEASE, STORE
from dcspwb_env.kernel.jit import entry_point
from dcspwb_env.kernel.live import move_car, pose, put_car, remove_car
from dcspwb_env.kernel.plant import NO_LIMIT
from dcspwb_env.kernel.records import Array
from dcspwb_env.kernel.state import NO_DUE, State, slot_at, state_at
from dcspwb_env.kernel.streams import pooled_arrivals
from dcspwb_env.limits import MAX_COLOURS, whole_number
from dcspwb_env.problem import colours
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Plant, lane_lengths
from dcspwb_env.readers.live_input import LiveCar
from dcspwb_env.readers.messages import quoted
from dcspwb_env.simulation import Simulation
from dcspwb_env.view import View

KEPT_CARS = 2048
"""A view shows at least this many of the latest released cars, and fewer than twice as many."""
_LEAST_TO_COME = 4096
# When the colour numbers run out, this many of the latest colours keep one.
_KEPT_COLOURS = 128
_spelling = functools.lru_cache(maxsize=1024)(colours._spelling)


class LiveBuffer:
    """The lanes, the clock and the costs of a line. Each event has a `check_` method, which must be called first.

    Attributes:
        lanes: Each lane's ids, head first.
        moves: The number of stores, releases and removals so far.
    """

    def __init__(self, start: Instance) -> None:
        self.plant = plant = start.plant
        if plant.buffer.return_slots:
            raise InputError("a controller cannot run a plant with a return lane; leave out return_slots")
        self.lanes: list[list[str]] = [[] for _ in range(plant.buffer.lanes)]
        self.moves = 0
        self._lengths = lane_lengths(plant.buffer)
        self._places: dict[str, tuple[int, int]] = {}  # Each car's lane and arrival position
        self._arrived = self._released = self._removed = self._forgotten = 0
        self._to_come = max(_LEAST_TO_COME, 8 * plant.buffer.capacity)
        self._ids: list[str] = []  # Of the stream, and after them those of the last question
        self._written = 0  # The stream is blank from here on.

        batch = new_batch(plant, 2 * KEPT_CARS + plant.buffer.capacity + self._to_come, 0, 1)
        self._batch = batch = batch._replace(plant=batch.plant.copy())
        batch.plant["has_takt"], batch.plant["stop_weight"], batch.plant["crossing"] = False, 0, 0
        batch.timing["due"] = NO_DUE
        self._by_lookahead, self._state = {0: batch}, state_at(batch.states, 0)
        arrivals = pooled_arrivals(start)  # Its car has a due, so the kernel reads the dues of all.
        arguments = batch, 0, arrivals, 1, np.zeros(MAX_COLOURS + 1, np.uint8)
        entry_point(start_row, *arguments)(*arguments)
        self._history = arrivals.history, arrivals.history_colours
        self._name_colours(start.colour_names[: 1 + int(arrivals.history_colours.max(initial=0))])

    @property
    def objective(self) -> dict[str, float]:
        return objective_of(self.plant, self._batch)

    def snapshot(self) -> tuple[Array, State]:
        """The kernel's plant, and a copy of its state that later events leave as it is. Each is a batch of one."""
        return self._batch.plant, State(*(part.copy() for part in self._batch.states))

    def with_room(self) -> list[bool]:
        """Whether each lane has room."""
        return list(map(operator.lt, map(len, self.lanes), self._lengths))

    def head_delay(self, lane: int) -> int:
        """The delay that the head of the lane would have if it were released now."""
        return self._released - self._places[self.lanes[lane][0]][1]

    def check_lane(self, lane: Any) -> int:
        if type(lane) is int and 0 <= lane < len(self.lanes):
            return lane
        return whole_number("lane", lane, 0, len(self.lanes) - 1)

    def check_id(self, id: str) -> None:
        if id not in self._places:
            raise InputError(f"no car in the buffer has the id {quoted(id)}")

    def check_store(self, car: LiveCar, lane: int) -> None:
        if not car.id:
            raise InputError('a car that is stored needs an id, as in {"id": "V1", "options": []}')
        if car.id in self._places:
            raise InputError(f"the car {quoted(car.id)} is in the buffer already, in lane {self._places[car.id][0]}")
        if len(self.lanes[lane]) == self._lengths[lane]:
            raise InputError(f"lane {lane} is full, so {quoted(car.id)} cannot have been stored in it")
        if self._lacks_numbers([car]):
            self._colours_to_keep([car])

    def check_release(self, lane: int) -> None:
        if not self.lanes[lane]:
            raise InputError(f"lane {lane} is empty, so no car can have left it")

    def store(self, car: LiveCar, lane: int) -> None:
        if self._lacks_numbers([car]):
            self._renumber_colours([car])
        self._put([car], self._numbers, self._names)
        entry_point(move_car, self._batch, STORE, lane)(self._batch, STORE, lane)
        self.lanes[lane].append(car.id)
        self._places[car.id] = lane, self._arrived
        self._arrived += 1
        self.moves += 1

    def release(self, lane: int) -> str:
        entry_point(move_car, self._batch, RELEASE, lane)(self._batch, RELEASE, lane)
        del self._places[id := self.lanes[lane].pop(0)]
        self._released += 1
        self.moves += 1
        if self._released - self._forgotten == 2 * KEPT_CARS:
            self._forget_cars()
        return id

    def remove(self, id: str) -> None:
        lane = self._places.pop(id)[0]
        arguments = self._batch, lane, self.lanes[lane].index(id)
        del self._ids[entry_point(remove_car, *arguments)(*arguments)]
        self.lanes[lane].remove(id)
        self._removed += 1
        self.moves += 1

    def view(self, move: int, lanes: Sequence[bool], coming: Sequence[LiveCar], lookahead: int) -> View:
        """A view whose mask allows the move on these lanes alone. It is valid until the next call.

        `coming` begins with the arriving car. Where it ends before the lookahead does, the latest cars stand in.
        """
        coming = coming[: 1 + lookahead]
        if self._lacks_numbers(coming):  # A question must change nothing.
            other = copy.deepcopy(self, {id(self.plant): self.plant})
            other._state = state_at(other._batch.states, 0)
            other._renumber_colours(coming)
            return other.view(move, lanes, coming, lookahead)
        names, stored, batch = self._names.copy(), self._stored, self._batch_with(lookahead)
        self._put(coming, self._numbers.copy(), names)
        known, seen = stored + len(coming), stored + 1 + lookahead
        for position in range(known, seen):
            like = (position - seen + known) % known
            batch.streams[0, position], batch.colours[0, position] = batch.streams[0, like], batch.colours[0, like]
            batch.timing[0, position] = batch.timing[0, like]
            self._ids.append("")
        # A removed car has left the kernel's arrival order, but not the line's.
        max_delay = NO_LIMIT if self.plant.max_delay is None else min(self.plant.max_delay + self._removed, NO_LIMIT)
        limits = self.plant.fill or 0, max_delay, self._to_come
        arguments = batch, move, np.array(lanes, np.uint8), *limits, self._written
        entry_point(pose, *arguments)(*arguments)
        self._written = seen
        resume = functools.partial(_imagined, self._history, move, limits)
        return _LiveView(self.plant, batch, self._state, seen, tuple(names), resume, self._ids)

    @property
    def _stored(self) -> int:
        """The kernel's count."""
        return self._arrived - self._removed - self._forgotten

    def _batch_with(self, lookahead: int) -> Batch:
        if lookahead not in self._by_lookahead:
            shown = new_batch(self.plant, 0, lookahead, 1)
            self._by_lookahead[lookahead] = self._batch._replace(layout=shown.layout, flags=shown.flags)
        return self._by_lookahead[lookahead]

    def _put(self, cars: Sequence[LiveCar], numbers: dict[str, int], names: list[str]) -> None:
        """Write the cars after those stored, and add their new colours to `numbers` and `names`."""
        position = self._stored
        del self._ids[position:]
        for car in cars:
            colour = numbers.setdefault(_spelling(car.colour), len(names))
            if colour == len(names):
                names.append(car.colour.strip())
            due = NO_DUE if car.due is None else car.due - self._forgotten
            arguments = self._batch, position, np.uint64(car.options), colour, due
            entry_point(put_car, *arguments)(*arguments)
            self._ids.append(car.id)
            position += 1
        self._written = max(self._written, position)

    def _slots(self) -> list[Any]:
        """The kernel's record of each car in the buffer."""
        plant, state = self._batch.plant[0], self._state
        places = ((lane, depth) for lane, ids in enumerate(self.lanes) for depth in range(len(ids)))
        return [slot_at(plant, state, lane, depth) for lane, depth in places]

    def _forget_cars(self) -> None:
        """Drop the oldest released cars from the stream, and count positions and dues from a later moment."""
        batch, slots, stored = self._batch, self._slots(), self._stored
        is_kept = np.ones(stored, np.bool_)
        is_kept[np.setdiff1d(np.arange(stored), [slot.car for slot in slots])[:KEPT_CARS]] = False
        positions = is_kept.cumsum() - 1
        for slot in slots:
            slot.car = positions[slot.car]
        for part in (batch.streams[0], batch.colours[0], batch.timing[0]):
            part[: stored - KEPT_CARS] = part[:stored][is_kept]
        for dues in (batch.timing["due"][0, :stored], batch.states.slots["due"]):
            dues[dues != NO_DUE] -= KEPT_CARS
        self._ids = [self._ids[position] for position in np.flatnonzero(is_kept).tolist()]
        batch.states.progress["stored"] -= KEPT_CARS
        batch.states.progress["released"] -= KEPT_CARS
        self._forgotten += KEPT_CARS

    def _name_colours(self, names: Sequence[str]) -> None:
        self._names = list(names)
        self._numbers = {_spelling(name): number for number, name in enumerate(names)}

    def _lacks_numbers(self, cars: Sequence[LiveCar]) -> bool:
        spare = MAX_COLOURS + 1 - len(self._names)
        return spare < len(cars) and spare < len({_spelling(car.colour) for car in cars} - self._numbers.keys())

    def _colours_to_keep(self, cars: Sequence[LiveCar]) -> list[int]:
        """The numbers of the colours that stay when room is made for those of these cars, from 0 in rising order."""
        spellings, batch = {_spelling(car.colour) for car in cars}, self._batch
        kept = {0, int(batch.states.line_end["colour"][0]), *(int(slot.colour) for slot in self._slots())}
        kept |= {self._numbers[spelling] for spelling in spellings & self._numbers.keys()}
        room = MAX_COLOURS + 1 - len(spellings - self._numbers.keys())
        if len(kept) > room:
            raise InputError(
                f"the cars in the buffer and the upcoming cars would have more colours than the limit of {MAX_COLOURS}"
            )
        for colour in reversed(batch.colours[0, : self._stored].tolist()):
            if len(kept) >= min(room, _KEPT_COLOURS):
                break
            kept.add(colour)
        return sorted(kept)

    def _renumber_colours(self, cars: Sequence[LiveCar]) -> None:
        """Free the numbers of old colours. Only cars that have left have those, and they then show no colour."""
        kept, states = self._colours_to_keep(cars), self._batch.states
        numbers = np.zeros(MAX_COLOURS + 1, np.uint8)
        numbers[kept] = range(len(kept))
        records = states.slots, states.recent, states.line_end
        for part in (self._batch.colours, states.lanes["head_colour"], *(record["colour"] for record in records)):
            part[:] = numbers[part]
        self._name_colours([self._names[number] for number in kept])


class _LiveView(View):
    __slots__ = ()

    @property
    def observation(self) -> NDArray[np.float32]:
        """The env's flat observation. A live car can be further from `max_delay` than its scale reaches."""
        return super().observation.clip(0, 1)


def _imagined(history: Any, move: int, limits: tuple[int, ...], plant: Plant, batch: Batch, *names: Any) -> Simulation:
    """An episode that goes on from a view. It follows the env's rules, so it knows no hold and no closed lane."""
    batch = batch._replace(plant=batch.plant.copy())
    arguments = batch, move, np.zeros(0, np.uint8), *limits, 0
    entry_point(pose, *arguments)(*arguments)
    return Simulation._resumed(history, plant, batch, *names)
