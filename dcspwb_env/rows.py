"""The rows of a vector env: their shared arrays, and the compiled calls that begin, step and observe them."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.kernel.actions import move_of
from dcspwb_env.kernel.batch import (
    CACHE_LINE,
    Batch,
    batch_row,
    masks_of,
    new_batch,
    objective_rows,
    restart_rows,
    to_cache_line,
    with_room,
    with_room_for,
)
from dcspwb_env.kernel.costs import OBJECTIVE, STORE, named_objective
from dcspwb_env.kernel.jit import Pinned, entry_point
from dcspwb_env.kernel.padded import new_padded_batch, padded_masks, row_like, step_padded_rows
from dcspwb_env.kernel.records import writable
from dcspwb_env.kernel.stepping import (
    ILLEGAL,
    NOT_RUNNING,
    OUTSIDE_SPACE,
    ROWS_FOR_OWN_CODE,
    Steps,
    check_rows,
    step_rows,
    step_rows_of,
)
from dcspwb_env.simulation import Simulation, origin_of, refuse_step
from dcspwb_env.sources import Source
from dcspwb_env.threads import sum_over_rows

Figures = dict[str, tuple[NDArray[np.intp], NDArray[Any]]]
"""For each figure of the objective, the rows that have it and their values."""


class Rows:
    """Episodes on one plant. Each has a single env, which lives in the batch's memory."""

    def __init__(self, single: Any, count: int, threads: int) -> None:
        """`single` is the `DCSPwBEnv` that each row copies."""
        self.format, self.strict, self.threads = single._format, single._simulation._strict, threads
        batch = self._new_batch(single._simulation, count)  # First, since it refuses what would not fit in memory
        self.elapsed, self.resting = np.zeros(count, np.int64), np.zeros(count, np.bool_)
        """The steps of each episode, and the rows that begin anew in place of this step."""
        self.refunds = np.full(count, single._refund) if single._refunds else None
        self._plant, self._numbers = single._simulation._plant, np.zeros((count, 256), np.uint8)
        self.envs = [single._twin() for _ in range(count)]
        self._live_in(batch)

    def begin(self, rows: Sequence[int], days: Sequence[Source], keys: Sequence[int]) -> None:
        """Begin an episode in each of these rows, on its day and its key."""
        self.make_room(max(day.cars for day in set(days)))
        row_array, key_array, stop = np.array(rows, np.int64), np.array(keys, np.uint64), 0
        # Rows that follow each other on the same day begin in one call.
        for day, alike in itertools.groupby(days):
            run = slice(stop, stop := stop + len(list(alike)))
            arguments = self.batch, row_array[run], day.arrivals, key_array[run], day.cars, self._numbers
            entry_point(restart_rows, *arguments)(*arguments)
            origin = origin_of(day.arrivals, day._day)
            for row, key in zip(rows[run], keys[run], strict=True):
                self.envs[row]._simulation._began(origin, key)
        self.elapsed[row_array] = 0

    def make_room(self, cars: int) -> None:
        if cars > self.batch.streams.shape[1]:
            self._live_in(with_room(self.batch, cars))

    def check(self, actions: NDArray[np.int64], restarts: bool) -> int:
        """Refuse a step before it changes anything. Else mark the rows that begin anew as `resting`, and count them."""
        handle = self._handle or self._load(actions)
        refusal, number = self._check(handle, actions, self.strict, restarts)
        if refusal:
            self._refuse(refusal, number, actions)
        return number

    def step(self, actions: NDArray[np.int64]) -> tuple[Steps, bool]:
        """Step the rows that are not `resting`. Gives the outcome, and whether any episode ended."""
        handle, steps, count = self._handle or self._load(actions), self._new_steps(), len(actions)
        if self.threads == 1:
            ended = self._step(handle, actions, steps, 0, count)
        else:
            ended = sum_over_rows(functools.partial(self._step, handle, actions, steps), count, self.threads)
        if self.refunds is not None:
            is_store = move_of(self.format.sizes.max_lanes, steps.actions) == STORE
            np.add(steps.rewards, self.refunds, out=steps.rewards, where=is_store & ~self.resting)
        if not self.format.is_flat:
            steps = steps._replace(observations=self.format.observe(self.batch, 0, count), masks=self.masks())
        return steps, bool(ended)

    def observe(self, first: int, stop: int) -> Any:
        """The observations of these rows, before `format` names their parts."""
        return self.format.observe(self.batch, first, stop)

    def masks(self) -> NDArray[np.int8]:
        return masks_of(self.batch)

    def figures(self, rows: NDArray[np.intp]) -> Figures:
        values = np.empty((len(rows), len(OBJECTIVE)))
        entry_point(objective_rows, self.batch, rows, values)(self.batch, rows, values)
        first = named_objective(self._plant, values[0])
        return {name: (rows, values[:, OBJECTIVE.index(name)].astype(type(value))) for name, value in first.items()}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | dict.fromkeys(("_pinned", "_handle", "_check", "_step"))

    def __setstate__(self, contents: dict[str, Any]) -> None:
        vars(self).update({name: writable(value) for name, value in contents.items()})
        self._live_in(self.batch)  # Copying gave each env arrays of its own.

    def _new_batch(self, single: Simulation, count: int) -> Batch:
        return new_batch(single._plant, single._batch.streams.shape[1], self.format.lookahead, count)

    def _row(self, row: int) -> Batch:
        return batch_row(self.batch, row)

    def _live_in(self, batch: Batch) -> None:
        self.batch = batch
        self._handle: Any = None
        for row, env in enumerate(self.envs):
            env._live_in(self._row(row), env._simulation._plant)
            env._place, env._simulation._numbers = (self, row), self._numbers[row]

    def _load(self, actions: NDArray[np.int64]) -> Any:
        self._pinned, step = Pinned((self.batch, self.resting)), step_rows
        if len(actions) >= ROWS_FOR_OWN_CODE:
            step = step_rows_of(self._plant, self.format.lookahead)
        self._check = entry_point(check_rows, self._pinned, actions, False, False)
        self._step = entry_point(step, self._pinned, actions, self._new_steps(), 0, 0)
        self._handle = self._pinned.handle
        return self._handle

    def _new_steps(self) -> Steps:
        rows, width = len(self.envs), self.format.flat_width
        # Unaligned, half of the kernel's writes would each touch two cache lines.
        block = np.empty(4 * rows * width + CACHE_LINE, np.uint8)
        return Steps(
            np.ndarray((rows, width), np.float32, block, entry_point(to_cache_line, block)(block)),
            np.empty((rows, self.format.actions), np.int8),
            np.empty(rows, np.float64),
            np.empty(rows, np.bool_),
            np.empty(rows, np.int64),
        )

    def _refuse(self, reason: int, row: int, actions: NDArray[np.int64]) -> None:
        self.resting[:] = False
        refuse_step(reason, int(actions[row]), self.format.sizes.max_lanes, self.format.actions, f"env {row}: ")


class PaddedRows(Rows):
    """Episodes that each have their own plant."""

    def begin(self, rows: Sequence[int], days: Sequence[Source], keys: Sequence[int]) -> None:
        for row, day, key in zip(rows, days, keys, strict=True):
            own, env = new_batch(day.plant, day.cars, self.format.lookahead, 1), self.envs[row]
            if (larger := with_room_for(self.batch, own)) is not self.batch:
                self._live_in(larger)
            self.batch.plant[row], self.batch.layout[row], self.elapsed[row] = own.plant[0], own.layout[0], 0
            env._live_in(row_like(self.batch, row, own), day.plant)
            env._simulation._begin(day.arrivals, key, day.cars, day._day)
            if self.refunds is not None:
                self.refunds[row] = env._refund

    def check(self, actions: NDArray[np.int64], restarts: bool) -> int:
        progress, resting = self.batch.states.progress, self.resting
        resting |= progress["released"] == progress["cars"]
        is_outside = (actions < 0) | (actions >= self.format.actions)
        reasons = np.where(
            resting, NOT_RUNNING * ((progress["cars"] == 0) | (not restarts)), OUTSIDE_SPACE * is_outside
        )
        if self.strict:
            is_legal = self.masks()[np.arange(len(actions)), actions * ~is_outside] > 0
            reasons[(reasons == 0) & ~resting & ~is_legal] = ILLEGAL
        for row in np.flatnonzero(reasons)[:1].tolist():
            self._refuse(reasons[row], row, actions)
        return int(resting.sum())

    def masks(self) -> NDArray[np.int8]:
        return padded_masks(self.batch)

    def figures(self, rows: NDArray[np.intp]) -> Figures:
        by_name: dict[str, dict[int, float]] = {}
        for row in rows.tolist():
            for name, value in self.envs[row]._objective().items():
                by_name.setdefault(name, {})[row] = value
        return {name: (np.array(list(values)), np.array(list(values.values()))) for name, values in by_name.items()}

    def _new_batch(self, single: Simulation, count: int) -> Batch:
        batch = new_padded_batch(self.format.sizes, single._batch.streams.shape[1], self.format.lookahead, count)
        return with_room_for(batch, single._batch)

    def _row(self, row: int) -> Batch:
        return row_like(self.batch, row, self.envs[row]._simulation._batch)

    def _load(self, actions: NDArray[np.int64]) -> Any:
        self._pinned = Pinned((self.batch, self.resting))
        self._step = entry_point(step_padded_rows, self._pinned, actions, self._new_steps(), 0, 0)
        self._handle = self._pinned.handle
        return self._handle
