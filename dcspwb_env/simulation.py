"""One episode to step, save and restore, with no spaces or seeds around it."""

import operator
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.kernel.batch import ILLEGAL, NOT_RUNNING, OUTSIDE_SPACE, Batch, new_batch, start_row, step_single
from dcspwb_env.kernel.compiler import entry_point
from dcspwb_env.kernel.state import pick_state
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Plant
from dcspwb_env.view import View

ON_ILLEGAL = ("replace", "raise")


class EpisodeOver(ResetNeeded, RuntimeError):
    """A step before the first reset, or after the last step."""


@dataclass(frozen=True)
class Snapshot:
    """A moment of an episode. It holds no unseen car, so it restores only into an episode on the same cars."""

    _episode: tuple[Plant, int, int] = field(repr=False)
    _parts: tuple[bytes, ...] = field(repr=False)


class Simulation:
    """An episode on an instance, in the instance's order. It knows the future; its `view()` does not.

    >>> from dcspwb_env import open_source
    >>> simulation = Simulation(open_source("paper-1").draw(seed=0))
    >>> start = simulation.save()
    >>> action, reward, ended = simulation.step(3)
    >>> simulation.restore(start)
    >>> simulation.view().stored
    0
    """

    def __init__(self, instance: Instance, lookahead: int = 0, on_illegal: str = "replace") -> None:
        batch = new_batch(instance.plant, len(instance.cars), lookahead, 1)
        batch.streams[0] = instance.cars
        start_row(batch, 0, instance.history.copy(), len(instance.cars))
        self.__setstate__((instance.plant, batch, is_strict(on_illegal)))

    @classmethod
    def _of_batch(cls, plant: Plant, batch: Batch, strict: bool) -> "Simulation":
        simulation = cls.__new__(cls)
        simulation.__setstate__((plant, batch, strict))
        return simulation

    def __getstate__(self) -> tuple[Plant, Batch, bool]:
        return self._plant, self._batch, self._strict

    def __setstate__(self, contents: tuple[Plant, Batch, bool]) -> None:
        self._plant, self._batch, self._strict = contents
        self._state = pick_state(self._batch.states, 0)
        self._lookahead = int(self._batch.layout[0]["lookahead"])
        self._actions = 2 * self._plant.buffer.lanes
        self._observation = np.zeros(self._batch.layout[0]["width"], np.float32)
        self._mask = np.zeros(self._actions, np.int8)
        self._step = entry_point(step_single, self._batch, 0, self._strict, self._observation, self._mask)
        self._known: Batch | None = None
        self._revealed = 0
        self._known_episode = 0

    def step(self, action: int) -> tuple[int, float, bool]:
        """Gives the action carried out, the reward, and whether the episode has ended."""
        try:
            action = operator.index(action)
        except TypeError:
            refuse_step(OUTSIDE_SPACE, action, self._actions)
        if not 0 <= action < self._actions:
            refuse_step(OUTSIDE_SPACE, action, self._actions)
        outcome = self._step(self._batch, action, self._strict, self._observation, self._mask)
        if outcome[0] < 0:
            refuse_step(outcome[0], action, self._actions)
        return outcome

    def view(self) -> View:
        """What a policy may know now. It is good until the next step."""
        progress = self._state.progress
        if not progress["cars"]:
            refuse_step(NOT_RUNNING, None, self._actions)
        seen = min(int(progress["stored"]) + 1 + self._lookahead, int(progress["cars"]))
        batch = self._batch
        if self._known is None or self._known_episode != batch.fingerprints[0]:
            blank = {
                "streams": np.zeros_like(batch.streams),
                "fingerprints": np.zeros_like(batch.fingerprints),
            }
            self._known, self._known_episode, self._revealed = (
                batch._replace(**blank),
                batch.fingerprints[0],
                0,
            )
        if seen != self._revealed:
            self._known.streams[0, self._revealed : seen] = batch.streams[0, self._revealed : seen]
            self._known.streams[0, seen : self._revealed] = 0
            self._revealed = seen
        return View(self._plant, self._known, self._state, seen)

    def save(self) -> Snapshot:
        """A snapshot of this moment. Its cost depends on the buffer, not on the number of cars."""
        return Snapshot(self._episode(), tuple(part.tobytes() for part in self._changing_parts()))

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot._episode != self._episode():
            raise InputError("this snapshot is of another episode: the plant, the lookahead or the cars differ")
        for part, saved in zip(self._changing_parts(), snapshot._parts, strict=True):
            part.view(np.uint8).data.cast("B")[:] = saved

    def _episode(self) -> tuple[Plant, int, int]:
        return self._plant, self._lookahead, int(self._batch.fingerprints[0])

    def _changing_parts(self) -> tuple[NDArray[Any], ...]:
        return *self._batch.states, self._batch.flags


def is_strict(on_illegal: str) -> bool:
    if on_illegal not in ON_ILLEGAL:
        raise unknown("on_illegal", on_illegal, ON_ILLEGAL)
    return on_illegal == "raise"


def refuse_step(reason: int, action: Any, actions: int, place: str = "") -> NoReturn:
    """Raise the error for a step that cannot be taken."""
    if reason == NOT_RUNNING:
        raise EpisodeOver(f"{place}no episode is running; call reset() first")
    if reason == ILLEGAL:
        lanes = actions // 2
        cause = "no car is waiting or the lane is full" if action < lanes else "the lane is empty"
        move = "store in" if action < lanes else "release from"
        raise InputError(f"{place}action {action} ({move} lane {action % lanes}) is illegal: {cause}")
    raise InputError(f"{place}an action is a whole number from 0 to {actions - 1}, not {action!r}")
