"""`Controller`: the events and the questions of a running line."""

import itertools
import threading
from collections.abc import Iterable, Mapping
from typing import Any, Self

from dcspwb_baselines.controller.advisor import Advisor
from dcspwb_baselines.controller.calls import EVENTS, carry_out
from dcspwb_baselines.controller.journal import Journal
from dcspwb_baselines.paper.policies import PGDA
from dcspwb_env import InputError, Plant
from dcspwb_env.kernel import RELEASE, STORE
from dcspwb_env.limits import MAX_LOOKAHEAD
from dcspwb_env.live import LiveBuffer
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.settings import as_list
from dcspwb_env.readers.live_input import CarReader, LiveCar, read_start, read_text


class Controller:
    """Advises a running production line, car by car, without knowing the future cars or their number.

    Report each event as it really happened, even if it went against the advice. Advice depends only on the events so
    far and on the question. An event that raises an error changes nothing. Threads may share a controller.

    Args:
        plant: A `Plant`, or the path of a plant file. The line sets its own pace, so `fill` restricts no event, and
            `takt` is ignored.
        policy: Any policy that `evaluate` takes. The default is `PGDA`. Its `reset` is called before each question.
        journal: A file in which each event is saved before its call returns. If the file exists, the controller
            continues from the events in it.

    Attributes:
        plant: The `Plant`.

    Raises:
        InputError: If the plant has a return lane, if the policy cannot play the plant, or if the journal is damaged,
            in use, or belongs to another plant.

    Example:
        >>> from dcspwb_env import Rule
        >>> line = Controller(Plant([Rule("sunroof", "1/3")]), PGDA())
        >>> car = {"id": "V1", "options": ["sunroof"]}
        >>> line.stored(car, line.advise_store(car))
        >>> line.released(line.advise_release())
        'V1'
    """

    def __init__(self, plant: PathLike | Plant, policy: Any = None, journal: PathLike | None = None) -> None:
        start = read_start(plant)
        self.plant = start.plant
        self._buffer, self._read = LiveBuffer(start), CarReader(start.plant)
        self._advisor = Advisor(PGDA() if policy is None else policy, self._buffer)
        self._held: set[str] = set()
        self._closed_lanes: set[int] = set()
        self._lock, self._is_closed = threading.RLock(), False
        self._journal: Journal | None = None
        if journal is not None:
            self._journal = Journal(journal, start, lambda event: carry_out(self, event, EVENTS))

    @property
    def lanes(self) -> list[list[str]]:
        """The ids of each lane's cars, head first."""
        with self._lock:
            return [ids.copy() for ids in self._buffer.lanes]

    @property
    def objective(self) -> dict[str, float]:
        """The costs so far, under the keys that `View.objective` has."""
        with self._lock:
            return self._buffer.objective

    def advise_store(self, car: Mapping[str, Any], upcoming: Iterable[Any] | None = None) -> int | None:
        """Ask where to store a car.

        Args:
            car: The arriving car, as a dict such as `{"id": "V1", "options": ["sunroof"]}`.
            upcoming: The cars that are known to come after it, in their order.

        Returns:
            The lane, or None if no open lane has room.

        Raises:
            InputError: If a car is not valid for the plant, or if the policy does not return an action.
        """
        coming = [self._read("the car", car), *self._upcoming(upcoming)]
        with self._lock:
            lanes = self._buffer.with_room()
            for lane in self._closed_lanes:
                lanes[lane] = False
            return self._advisor.choose(STORE, lanes, coming)

    def advise_release(self, upcoming: Iterable[Any] | None = None) -> int | None:
        """Ask which lane should release its first car.

        If any cars that may leave have reached `max_delay`, the advice is the oldest of them.

        Args:
            upcoming: The cars that are known to come next, in their order.

        Returns:
            The lane, or None if every lane is empty, is closed, or has its first car on hold.

        Raises:
            InputError: If a car is not valid for the plant, or if the policy does not return an action.
        """
        coming = self._upcoming(upcoming)
        with self._lock:
            buffer, held, closed = self._buffer, self._held, self._closed_lanes
            lanes = [bool(ids) and ids[0] not in held and lane not in closed for lane, ids in enumerate(buffer.lanes)]
            if self.plant.max_delay is not None and any(lanes):
                oldest = max(itertools.compress(range(len(lanes)), lanes), key=buffer.head_delay)
                if buffer.head_delay(oldest) >= self.plant.max_delay:
                    return oldest
            return self._advisor.choose(RELEASE, lanes, coming)

    def stored(self, car: Mapping[str, Any], lane: int) -> None:
        """Record that a car has entered a lane.

        Args:
            car: The car, as a dict such as `{"id": "V1", "options": ["sunroof"]}`. It must have an `id`.
            lane: The lane, from 0.

        Raises:
            InputError: If the car is not valid or is in the buffer already, if the lane is full or does not exist, or
                if the journal cannot be written.
        """
        checked = self._read("the car", car)
        with self._lock:
            self._buffer.check_store(checked, lane := self._buffer.check_lane(lane))
            self._record("stored", car=checked, lane=lane)
            self._buffer.store(checked, lane)

    def released(self, lane: int) -> str:
        """Record that the first car of a lane has left for assembly.

        Args:
            lane: The lane, from 0.

        Returns:
            The car's id.

        Raises:
            InputError: If the lane is empty or does not exist, or if the journal cannot be written.
        """
        with self._lock:
            self._buffer.check_release(lane := self._buffer.check_lane(lane))
            self._record("released", lane=lane)
            self._advisor.before_release(lane)
            self._held.discard(id := self._buffer.release(lane))
            return id

    def removed(self, id: str) -> None:
        """Record that a car was taken out of any slot, for example for rework. The costs do not change.

        Args:
            id: The car's id.

        Raises:
            InputError: If the car is not in the buffer, or if the journal cannot be written.
        """
        with self._lock:
            id = self._record_of_car("removed", id)
            self._advisor.before_removal()
            self._buffer.remove(id)
            self._held.discard(id)

    def hold(self, id: str) -> None:
        """Put a car on hold, so that its release is not advised until `clear` is called.

        Args:
            id: The car's id.

        Raises:
            InputError: If the car is not in the buffer, or if the journal cannot be written.
        """
        with self._lock:
            self._held.add(self._record_of_car("hold", id))

    def clear(self, id: str) -> None:
        """End the hold of a car, if it has one.

        Args:
            id: The car's id.

        Raises:
            InputError: If the car is not in the buffer, or if the journal cannot be written.
        """
        with self._lock:
            self._held.discard(self._record_of_car("clear", id))

    def close_lane(self, lane: int) -> None:
        """Close a lane, so that it is not advised for a store or a release until `open_lane` is called.

        Args:
            lane: The lane, from 0.

        Raises:
            InputError: If the lane does not exist, or if the journal cannot be written.
        """
        with self._lock:
            self._record("close_lane", lane=(lane := self._buffer.check_lane(lane)))
            self._closed_lanes.add(lane)

    def open_lane(self, lane: int) -> None:
        """Open a lane again, if it was closed.

        Args:
            lane: The lane, from 0.

        Raises:
            InputError: If the lane does not exist, or if the journal cannot be written.
        """
        with self._lock:
            self._record("open_lane", lane=(lane := self._buffer.check_lane(lane)))
            self._closed_lanes.discard(lane)

    def close(self) -> None:
        """Close the journal, and accept no more events. The end of a `with` block calls this method."""
        with self._lock:
            self._is_closed = True
            if self._journal:
                self._journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _upcoming(self, cars: Iterable[Any] | None) -> list[LiveCar]:
        if cars is None:
            return []
        cars = cars if type(cars) is list else as_list("upcoming", cars)
        if len(cars) > MAX_LOOKAHEAD:
            raise InputError(f"upcoming has {len(cars):,} cars, and the limit is {MAX_LOOKAHEAD:,}")
        return [self._read(f"upcoming[{place}]", car) for place, car in enumerate(cars)]

    def _record_of_car(self, call: str, id: Any) -> str:
        self._buffer.check_id(id := read_text("id", id))
        self._record(call, id=id)
        return id

    def _record(self, call: str, **arguments: Any) -> None:
        """Write an event that has been checked. Nothing that follows may fail."""
        if self._is_closed:
            raise InputError("this controller has been closed, so it takes no more events")
        if self._journal:
            if "car" in arguments:
                arguments["car"] = self._read.to_json(arguments["car"])
            self._journal.append({"call": call, **arguments})
