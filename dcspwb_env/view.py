"""What a policy may know."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.errors import InputError
from dcspwb_env.imagining import imagined_future
from dcspwb_env.kernel.actions import action_count
from dcspwb_env.kernel.batch import Batch, forecast, masks_of, objective_of, observe_rows, stream_at
from dcspwb_env.kernel.features.rows import features_of
from dcspwb_env.kernel.features.survey import new_survey
from dcspwb_env.kernel.jit import entry_point
from dcspwb_env.kernel.state import NO_DUE, State, remembered_cars
from dcspwb_env.kernel.streams import Stream
from dcspwb_env.kernel.timing import earliest_position
from dcspwb_env.limits import whole_number
from dcspwb_env.problem.instance import Cars
from dcspwb_env.problem.plant import Plant, lane_lengths

Resume = Callable[[Plant, Batch, Sequence[str], Sequence[str]], Any]
"""Makes a `Simulation` of an episode in a batch of one, given the names of its colours and its cars' ids."""


class View:
    """The state that a policy can see: the buffer at one moment, and the cars seen so far. It holds no future cars.

    Get one from the `view()` of an env or a `Simulation`. It reads the running episode, so copy what you want to keep
    before the next step.

    A car is an integer whose bit k is the option of `plant.rules[k]`, and `plant.option_names(car)` lists its options.
    A colour is a number from 1, in order of first appearance, or 0 for none.

    Attributes:
        plant: The `Plant`.
        colour_names: The name of each colour number seen so far.
        known: Internal, and may change: the kernel's arrays, with the stream blank after the cars seen.

    Example:
        >>> from dcspwb_env import Simulation, open_source
        >>> view = Simulation(open_source("paper-1").draw(seed=0)).view()
        >>> view.to_come, view.legal_actions
        (360, [0, 1, 2, 3, 4, 5])
    """

    __slots__ = ("_ids", "_resume", "_seen", "_state", "colour_names", "known", "plant")

    def __init__(
        self,
        plant: Plant,
        known: Batch,
        state: State,
        seen: int,
        colour_names: tuple[str, ...],
        resume: Resume,
        ids: Sequence[str] = (),
    ) -> None:
        self.plant, self.colour_names = plant, colour_names
        self.known = known
        self._state, self._seen, self._resume, self._ids = state, seen, resume, ids

    @property
    def stored(self) -> int:
        """The number of cars that have been stored."""
        return int(self._state.progress["stored"])

    @property
    def released(self) -> int:
        """The number of cars that have been released, without the history."""
        return int(self._state.progress["released"])

    @property
    def to_come(self) -> int:
        """The number of cars that have not been stored yet, including the arriving car."""
        return int(self._state.progress["cars"]) - self.stored

    @property
    def now(self) -> float:
        """The time on the simulated clock, in seconds."""
        return float(self._state.progress["now"])

    @property
    def store_time(self) -> float:
        """The time at which the arriving car would start to move if it were stored now, in seconds."""
        return self._forecast(0)[0]

    @property
    def lookahead(self) -> int:
        """The largest number of cars behind the arriving car that the view shows."""
        return int(self.known.layout["lookahead"][0])

    @property
    def seen(self) -> Cars:
        """Every car known so far in arrival order: those stored, the arriving one and the lookahead."""
        return _read_only(self.known.streams[0, : self._seen])

    @property
    def seen_colours(self) -> NDArray[np.uint8]:
        """The colour of each car of `seen`."""
        return _read_only(self.known.colours[0, : self._seen])

    @property
    def seen_ids(self) -> list[str]:
        """The id of each car of `seen`. If the cars have no ids, their arrival positions are used."""
        return list(map(self._id, range(self._seen)))

    @property
    def seen_dues(self) -> list[int | None]:
        """The due position of each car of `seen`, or None for a car without one."""
        return _or_none(self._timing()["due"].tolist())

    @property
    def seen_holds(self) -> list[int]:
        """The number of takts for which each car of `seen` must stay in the buffer."""
        return self._timing()["hold"].tolist()

    @property
    def arriving(self) -> int | None:
        """The car that waits to be stored, or None once all are stored."""
        return int(self.known.streams[0, self.stored]) if self.to_come else None

    @property
    def arriving_colour(self) -> int | None:
        """The colour of the arriving car, or None once all are stored."""
        return int(self.known.colours[0, self.stored]) if self.to_come else None

    @property
    def upcoming(self) -> list[int]:
        """The known cars behind the arriving car, in arrival order."""
        return self.seen[self.stored + 1 :].tolist()

    @property
    def lanes(self) -> list[list[int]]:
        """The cars in each lane. The head, which is the next car to leave the lane, comes first."""
        return self._lanes("options")

    @property
    def lane_colours(self) -> list[list[int]]:
        """The colour of each car of `lanes`."""
        return self._lanes("colour")

    @property
    def lane_positions(self) -> list[list[int]]:
        """The arrival position of each car of `lanes`. A car that is released now gets the position `released`."""
        return self._lanes("car")

    @property
    def lane_ids(self) -> list[list[str]]:
        """The id of each car of `lanes`."""
        return [list(map(self._id, positions)) for positions in self.lane_positions]

    @property
    def lane_dues(self) -> list[list[int | None]]:
        """The due position of each car of `lanes`, or None for a car without one."""
        return list(map(_or_none, self._lanes("due")))

    @property
    def lane_earliest(self) -> list[list[int]]:
        """The first position at which each car of `lanes` can leave without stopping the line, or 0 without a takt."""
        return self._lanes("earliest")

    @property
    def free_slots(self) -> list[int]:
        """The number of free slots in each lane."""
        return (lane_lengths(self.plant.buffer) - self._state.lanes["filled"]).tolist()

    @property
    def lane_returns(self) -> list[list[int]]:
        """How many times each car of `lanes` has used the return lane."""
        return self._lanes("returns")

    @property
    def return_lane(self) -> list[int]:
        """The return lane's cars, head first."""
        return self._returning("options")

    @property
    def return_colours(self) -> list[int]:
        """The colour of each car of `return_lane`."""
        return self._returning("colour")

    @property
    def line(self) -> list[int]:
        """The last 32 released cars, or more if a rule's window is longer. The oldest is first, and history counts."""
        return self._recent("options")

    @property
    def line_colours(self) -> list[int]:
        """The colour of each car of `line`."""
        return self._recent("colour")

    @property
    def line_violations(self) -> list[int]:
        """For each car of `line`, an integer whose bit k is set if a window that ends there violates rule k."""
        return self._recent("broken_rules")

    @property
    def batch_size(self) -> int:
        """The number of cars in the current colour batch."""
        return int(self._state.line_end["batch_size"])

    @property
    def objective(self) -> dict[str, float]:
        """The costs so far, under the same keys as in the env's final `info`."""
        return objective_of(self.plant, self.known)

    @property
    def observation(self) -> NDArray[np.float32]:
        """The env's flat observation."""
        observations = np.empty((1, self.known.layout["width"][0]), np.float32)
        arguments = self.known, observations, np.empty((1, action_count(self.plant)), np.int8), 0, 1
        entry_point(observe_rows, *arguments)(*arguments)
        return observations[0]

    @property
    def features(self) -> NDArray[np.float32]:
        """The env's observation under `obs="features"`."""
        return features_of(self.known, new_survey(self.plant), self.lookahead, 0, 1)[0]

    @property
    def action_mask(self) -> NDArray[np.int8]:
        """1 for each legal action, and 0 for the others."""
        return masks_of(self.known)[0]

    @property
    def legal_actions(self) -> list[int]:
        """The legal actions, in ascending order."""
        return np.flatnonzero(self.action_mask).tolist()

    def entry_wait(self, lane: int) -> float:
        """Return how long the arriving car would wait in front of a lane.

        Args:
            lane: The lane, from 0.

        Returns:
            The wait, in seconds.

        Raises:
            InputError: If there is no such lane.
        """
        return self._forecast(self._lane(lane))[1]

    def earliest(self, lane: int, ahead: int = 0) -> int:
        """Return the first position at which a car not yet stored could leave a lane without stopping the line.

        Args:
            lane: The lane, from 0.
            ahead: 0 for the arriving car, and 1 and up for the cars of the lookahead.

        Returns:
            The release position. It is 0 without a takt.

        Raises:
            InputError: If there is no such lane, or if no such car is known.
        """
        position, record = self.stored + whole_number("ahead", ahead, 0), self.known.plant[0]
        if position >= self._seen:
            raise InputError(f"ahead is {ahead}, but only {self._seen - self.stored} cars still to come are known")
        hold = int(self.known.timing[0, position]["hold"])
        return int(earliest_position(record, position, int(record.crossing[self._lane(lane)]), hold))

    def release_time(self, lane: int) -> float:
        """Return the earliest time at which the head of a lane could leave.

        Args:
            lane: The lane, from 0.

        Returns:
            The time on the clock, in seconds.

        Raises:
            InputError: If there is no such lane, or it is empty.
        """
        return self._forecast(self._lane_with_head(lane))[2]

    def release_cost(self, lane: int) -> float:
        """Return what releasing the head of a lane would cost now.

        Args:
            lane: The lane, from 0.

        Returns:
            What the release would add to F.

        Raises:
            InputError: If there is no such lane, or it is empty.
        """
        return self._forecast(self._lane_with_head(lane))[3]

    def imagine(self, seed: int | np.random.Generator | None = None, unseen: Any = None) -> Any:
        """Copy the episode for a search or a rollout, with sampled future cars in place of the true ones.

        Args:
            seed: The seed of the future cars, which are sampled from the cars seen so far.
            unseen: Your own future cars instead of sampled ones, in a form that `Instance` takes. If none has a colour,
                colours are sampled. If none has a due position, they get the due positions that have not been seen yet.

        Returns:
            A `Simulation` that continues from the current state.

        Raises:
            InputError: If `unseen` does not hold exactly the cars that are not known yet.
        """
        known, cars = slice(self._seen), self.stored + self.to_come
        seen = Stream(self.seen, self.seen_colours, self._timing())
        future, names = imagined_future(self.plant, seen, self.colour_names, cars, np.random.default_rng(seed), unseen)
        plant, layout, states, *rows = self.known
        batch = Batch(plant, layout, State(*(part.copy() for part in states)), *(part.copy() for part in rows))
        for part, before, after in zip(stream_at(batch, 0), seen, future, strict=True):
            part[known], part[self._seen : cars] = before, after
        batch.states.progress["has_timing"] |= (future.timing["due"] != NO_DUE).any() or future.timing["hold"].any()
        ids = self._ids and [*self._ids[known], *map(str, range(self._seen, cars))]
        return self._resume(self.plant, batch, names, ids)

    def _id(self, position: int) -> str:
        return self._ids[position] if self._ids else str(position)

    def _timing(self) -> NDArray[Any]:
        timing = self.known.timing[0, : self._seen]
        return (
            timing if self._state.progress["has_timing"] else np.full(self._seen, np.array((NO_DUE, 0), timing.dtype))
        )

    def _forecast(self, lane: int) -> tuple[float, float, float, float]:
        return entry_point(forecast, self.known, lane)(self.known, lane)

    def _lanes(self, field: str) -> list[list[int]]:
        buffer, tracks = self.plant.buffer, self._state.lanes
        slots = self._state.slots[field][: buffer.lanes * buffer.slots].reshape(buffer.lanes, buffer.slots)
        rings = zip(slots.tolist(), tracks["head"].tolist(), tracks["filled"].tolist(), strict=True)
        return [(ring[head:] + ring[:head])[:filled] for ring, head, filled in rings]

    def _returning(self, field: str) -> list[int]:
        ring, progress = self._state.slots[field][self.plant.buffer.capacity :], self._state.progress
        return np.roll(ring, -progress["return_head"])[: progress["return_filled"]].tolist()

    def _recent(self, field: str) -> list[int]:
        ring, end = self._state.recent[field], int(self._state.line_end["length"])
        return ring.take(np.arange(end - min(end, remembered_cars(self.plant)), end), mode="wrap").tolist()

    def _lane(self, lane: int) -> int:
        return whole_number("lane", lane, 0, self.plant.buffer.lanes - 1)

    def _lane_with_head(self, lane: int) -> int:
        if not self._state.lanes[self._lane(lane)]["filled"]:
            raise InputError(f"lane {lane} is empty, so it has no head")
        return int(lane)


def _or_none(dues: list[int]) -> list[int | None]:
    return [None if due == NO_DUE else due for due in dues]


def _read_only(values: NDArray[Any]) -> NDArray[Any]:
    values.flags.writeable = False
    return values
