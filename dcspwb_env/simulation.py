"""One episode to step, save and restore, with no spaces or seeds around it."""

import functools
import hashlib
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.kernel.actions import action_count, why_illegal
from dcspwb_env.kernel.batch import STREAM_PARTS, Batch, new_batch, restart_rows
from dcspwb_env.kernel.jit import entry_point
from dcspwb_env.kernel.records import writable
from dcspwb_env.kernel.state import state_at
from dcspwb_env.kernel.stepping import ILLEGAL, NOT_RUNNING, OUTSIDE_SPACE, step_unobserved
from dcspwb_env.kernel.streams import Arrivals, pool_order, pooled_arrivals
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Plant
from dcspwb_env.view import View

ON_ILLEGAL = ("replace", "raise")


class EpisodeOver(ResetNeeded, RuntimeError):
    """A step before the first reset, or after the last step."""


@dataclass(frozen=True)
class Snapshot:
    """A saved state, from `save`. It holds no future cars, so it can only restore an episode with the same cars."""

    _episode: tuple[Plant, int, bytes] = field(repr=False)
    _parts: tuple[bytes, ...] = field(repr=False)


class Simulation:
    """One episode on an instance, without Gymnasium's spaces and seeds. Its `view()` hides the future cars.

    Args:
        instance: The plant and the cars, which arrive in the instance's order.
        lookahead: The number of cars behind the arriving car that a view shows.
        on_illegal: "replace" or "raise", as for the env.

    Raises:
        InputError: If an argument has a bad value.

    Example:
        >>> from dcspwb_env import open_source
        >>> simulation = Simulation(open_source("paper-1").draw(seed=0))
        >>> start = simulation.save()
        >>> action, reward, ended = simulation.step(3)
        >>> simulation.restore(start)
        >>> simulation.view().stored
        0
    """

    _known: Batch | None  # The batch, with its stream blank after the `_revealed` cars
    _revealed: int
    _seen_names: tuple[str, ...]
    _seen_ids: list[str]  # Empty if the cars have none

    def __init__(self, instance: Instance, lookahead: int = 0, on_illegal: str = "replace") -> None:
        if not isinstance(instance, Instance):
            raise InputError(f"a simulation needs an Instance, not {type(instance).__name__}")
        self._set_up(instance.plant, new_batch(instance.plant, len(instance.cars), lookahead, 1), is_strict(on_illegal))
        self._begin(pooled_arrivals(instance)._replace(shuffles=False), 0, len(instance.cars), instance)

    def step(self, action: int) -> tuple[int, float, bool]:
        """Carry out an action.

        Args:
            action: An integer from the env's action space.

        Returns:
            The action that was carried out, the reward, and whether the episode has ended.

        Raises:
            InputError: If the action is out of range, or is illegal while `on_illegal` is "raise".
            gymnasium.error.ResetNeeded: If the episode has ended.
        """
        step = entry_point(step_unobserved, self._batch, 0, self._strict)
        try:
            outcome = step(self._batch, operator.index(action), self._strict)
        except (TypeError, OverflowError):
            outcome = OUTSIDE_SPACE, 0.0, False
        if outcome[0] < 0:
            refuse_step(outcome[0], action, self._plant.buffer.lanes, action_count(self._plant))
        return outcome

    def view(self) -> View:
        """Return the current state, as far as a policy may see it.

        Returns:
            A `View`, which is valid until the next step.
        """
        progress, batch = self._state.progress, self._batch
        if not progress["cars"]:
            refuse_step(NOT_RUNNING, None, 0, 0)
        seen = min(int(progress["stored"]) + 1 + self._lookahead, int(progress["cars"]))
        if self._known is not None and seen < self._revealed:  # After `restore`
            for name in STREAM_PARTS:
                getattr(self._known, name)[0, seen : self._revealed] = 0
            self._revealed = seen
            del self._seen_ids[seen:]
            if len(self._seen_names) > 1:
                self._known = None
        if self._known is None:
            blanks: Any = {name: np.zeros(batch.streams.shape, getattr(batch, name).dtype) for name in STREAM_PARTS}
            self._known, self._seen_ids = batch._replace(**blanks), []
            self._revealed, self._seen_names = 0, self._names(int(self._history[1].max(initial=0)))
        if seen > self._revealed:
            self._reveal(self._known, slice(self._revealed, seen))
        resume = functools.partial(Simulation._resumed, self._history)
        return View(self._plant, self._known, self._state, seen, self._seen_names, resume, self._seen_ids)

    def save(self) -> Snapshot:
        """Take a snapshot of the current state. Its size depends on the buffer, and not on the number of cars.

        Returns:
            The snapshot, for `restore`.
        """
        return Snapshot(self._episode(), tuple(part.tobytes() for part in self._changing_parts()))

    def restore(self, snapshot: Snapshot) -> None:
        """Return to a saved state of this episode. `view()` then gives its observation and its mask.

        Args:
            snapshot: A snapshot from `save`.

        Raises:
            InputError: If the snapshot is of an episode with another plant, lookahead, history or cars.
        """
        if not isinstance(snapshot, Snapshot):
            raise InputError(f"restore takes a snapshot from save(), not {type(snapshot).__name__}")
        if snapshot._episode != self._episode():
            raise InputError("this snapshot is of another episode: the plant, lookahead, history or cars differ")
        for part, saved in zip(self._changing_parts(), snapshot._parts, strict=True):
            if part is self._batch.states.recent and part.nbytes != len(saved):
                # The rows of a padded batch have the ring that its longest window so far has needed.
                ring, end = np.frombuffer(saved, part.dtype), int(self._state.line_end["length"])
                places = np.arange(end - part.size, end)
                part[0, places % part.size] = ring[places % ring.size]
            else:
                part.reshape(-1).view(np.uint8)[:] = np.frombuffer(saved, np.uint8)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_state": None, "_known": None}

    def __setstate__(self, contents: dict[str, Any]) -> None:
        vars(self).update(contents, _numbers=writable(contents["_numbers"]))
        self._live_in(writable(self._batch))

    @classmethod
    def _blank(cls, plant: Plant, batch: Batch, strict: bool) -> "Simulation":
        simulation = cls.__new__(cls)
        simulation._set_up(plant, batch, strict)
        return simulation

    @classmethod
    def _resumed(
        cls, history: tuple[Any, Any], plant: Plant, batch: Batch, colour_names: Sequence[str], ids: Sequence[str]
    ) -> "Simulation":
        """A simulation that goes on from the state in the batch."""
        simulation = cls._blank(plant, batch, strict=False)
        simulation._colour_names, simulation._numbers = colour_names, np.arange(256, dtype=np.uint8)
        simulation._history, simulation._ids = history, ids
        return simulation

    def _set_up(self, plant: Plant, batch: Batch, strict: bool) -> None:
        self._plant, self._strict, self._lookahead = plant, strict, int(batch.layout["lookahead"][0])
        self._history = np.zeros(0, np.uint64), np.zeros(0, np.uint8)
        self._colour_names: Sequence[str] = ("",)
        self._numbers = np.zeros(256, np.uint8)  # This episode's number for each of `_colour_names`
        self._ids: Sequence[str] = ()
        self._shuffled: Arrivals | None = None  # Until `_ids` has been put in arrival order
        self._digest: bytes | None = None
        self._revealed = 0
        self._live_in(batch)

    def _live_in(self, batch: Batch) -> None:
        """Use these arrays, a batch of one, from now on."""
        self._batch, self._state = batch, state_at(batch.states, 0)
        self._known = None

    def _begin(self, arrivals: Arrivals, key: int, cars: int, day: Instance) -> None:
        """Begin an episode on the stream of the key. The batch must have room for it."""
        start = self._batch, np.zeros(1, np.int64), arrivals, np.array([key], np.uint64), cars, self._numbers[None]
        entry_point(restart_rows, *start)(*start)
        self._began(origin_of(arrivals, day), key)

    def _began(self, origin: tuple[Any, ...], key: int) -> None:
        self._history, self._colour_names, self._ids, self._shuffled = origin
        self._key, self._known, self._digest = key, None, None

    def _reveal(self, known: Batch, new: slice) -> None:
        batch, self._revealed = self._batch, new.stop
        known.streams[0, new] = batch.streams[0, new]
        if self._state.progress["has_timing"]:
            known.timing[0, new] = batch.timing[0, new]
        if self._ids:
            if self._shuffled:
                self._ids, self._shuffled = [self._ids[place] for place in pool_order(self._shuffled, self._key)], None
            self._seen_ids += self._ids[new]
        if len(self._colour_names) > 1:
            known.colours[0, new] = batch.colours[0, new]
            if (newest := int(batch.colours[0, new].max())) >= len(self._seen_names):
                self._seen_names = self._names(newest)

    def _names(self, last: int) -> tuple[str, ...]:
        """The names of this episode's colours up to this number."""
        by_number = dict(zip(self._numbers.tolist(), self._colour_names, strict=False))
        return ("", *(by_number[number] for number in range(1, last + 1)))

    def _episode(self) -> tuple[Plant, int, bytes]:
        if self._digest is None:
            cars = self._state.progress["cars"]
            timing = self._batch.timing[0, : cars * self._state.progress["has_timing"]]
            stream = self._batch.streams[0, :cars], self._batch.colours[0, :cars], timing
            parts = *self._history, *stream, self._state.lanes["started"]
            self._digest = b"".join(hashlib.sha256(part.tobytes()).digest() for part in parts)
        return self._plant, self._lookahead, self._digest

    def _changing_parts(self) -> tuple[NDArray[Any], ...]:
        return *self._batch.states, self._batch.flags, self._batch.marks


def origin_of(arrivals: Arrivals, day: Instance) -> tuple[Any, ...]:
    """What a simulation keeps of the day from which its episode is drawn."""
    shuffled = arrivals if day.ids and arrivals.shuffles else None
    return (arrivals.history, arrivals.history_colours), day.colour_names, day.ids or (), shuffled


def is_strict(on_illegal: str) -> bool:
    """Whether an illegal action raises an error."""
    if on_illegal not in ON_ILLEGAL:
        raise unknown("on_illegal", on_illegal, ON_ILLEGAL)
    return on_illegal == "raise"


def refuse_step(reason: int, action: Any, lanes: int, actions: int, place: str = "") -> NoReturn:
    """Raise the error for a step that cannot be taken."""
    if reason == NOT_RUNNING:
        raise EpisodeOver(f"{place}no episode is running; call reset() first")
    if reason == ILLEGAL:
        raise InputError(place + why_illegal(lanes, int(action)))
    raise InputError(f"{place}an action is a whole number from 0 to {actions - 1}, not {action!r}") from None
