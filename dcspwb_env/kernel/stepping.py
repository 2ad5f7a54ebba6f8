"""One step of a batch: of one episode, or of many."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dcspwb_env.kernel.actions import actions_of, is_legal, next_marked, split_action
from dcspwb_env.kernel.added_parts import mark_entry, mark_exit
from dcspwb_env.kernel.batch import CACHE_LINE, Batch, observe_row, stream_at
from dcspwb_env.kernel.costs import FETCH, RELEASE, STORE
from dcspwb_env.kernel.jit import (
    IS_PLAIN,
    compiled,
    compiled_brief,
    compiled_inline,
    constant_fields,
    contents,
    prefetch,
    with_constants,
)
from dcspwb_env.kernel.layout import PLACE_FIELDS, pack_layout
from dcspwb_env.kernel.moves import act
from dcspwb_env.kernel.observation import flag_arrival, flag_entry, flag_exit, flag_line, flag_mask
from dcspwb_env.kernel.plant import SHAPE_FIELDS, WHEN_OFF, pack_plant
from dcspwb_env.kernel.records import Array, Record
from dcspwb_env.kernel.state import is_over, state_at
from dcspwb_env.kernel.timing import has_timing_costs
from dcspwb_env.problem.plant import Plant

# Why a step is refused.
NOT_RUNNING, ILLEGAL, OUTSIDE_SPACE = -1, -2, -3
# From this many rows, a step that is compiled for the plant's shape repays the seconds that it takes to compile.
ROWS_FOR_OWN_CODE = 256
# How many such steps a process loads, as Numba never frees one, and how many the cache on disk keeps.
MOST_SHAPES, _CACHED_SHAPES = 8, 32
# A row's step has four stages. Each is this many rows ahead of the next, so that none waits for memory.
_LEAD = 2

_steps_by_shape: dict[bytes, Callable[..., int]] = {}


class Steps(NamedTuple):
    """What one step of a batch gives, with a row for each episode."""

    observations: Array  # float32[episodes, width]
    masks: Array  # int8[episodes, actions]
    rewards: Array  # float64
    ended: Array  # bool
    actions: Array  # int64: those carried out


@compiled_inline
def advance(plant: Record, layout: Record, batch: Batch, row: int, action: int) -> float:
    """Carry out a legal action, and give the reward."""
    state, stream, flags = state_at(batch.states, row), stream_at(batch, row), batch.flags[row]
    move, lane = split_action(plant, action)
    cost = act(plant, state, action, stream)
    if (move == STORE) | (move == FETCH):
        depth = state.lanes[lane].filled - 1
        flag_entry(plant, layout, state, flags, lane, depth)
        mark_entry(plant, layout, state, batch.marks[row], lane, depth)
        if move == STORE:
            flag_arrival(plant, layout, state, stream.options, flags)
    else:
        flag_exit(plant, layout, state, flags, lane)
        mark_exit(plant, layout, batch.marks[row], lane)
        if move == RELEASE:
            flag_line(plant, layout, state, flags)
    flag_mask(plant, layout, state, flags, lane)
    return 0.0 - cost  # Never −0.0


@compiled_inline
def _step_one(batch: Batch, action: int, strict: bool) -> tuple[int, float, bool]:
    """Step a batch of one. Gives the action carried out or the reason for none, the reward, and the end."""
    plant, state = batch.plant[0], state_at(batch.states, 0)
    if is_over(state):
        return NOT_RUNNING, 0.0, True
    if not 0 <= action < actions_of(plant):
        return OUTSIDE_SPACE, 0.0, False
    legal = next_marked(plant, batch.flags[0], batch.layout[0].mask_flags, action)
    if strict and legal != action:
        return ILLEGAL, 0.0, False
    reward = advance(plant, batch.layout[0], batch, 0, legal)
    return legal, reward, is_over(state)


@compiled_brief
def step_unobserved(batch: Batch, action: int, strict: bool) -> tuple[int, float, bool]:
    return _step_one(batch, action, strict)


@compiled_brief
def step_single(pinned: Any, action: int) -> tuple[int, float, bool]:
    batch, strict, observations, masks = contents(pinned)
    outcome = _step_one(batch, action, strict)
    if outcome[0] >= 0:
        observe_row(batch.plant[0], batch.layout[0], batch, 0, observations[0], masks[0])
    return outcome


@compiled_brief
def check_rows(pinned: Any, actions: Array, strict: bool, restarts: bool) -> tuple[int, int]:
    """Look before a step, so that a refused one changes nothing. Gives a reason to refuse and its row.

    Or else gives 0 and the number of rows that are `resting`, to which it adds those that are over if it `restarts`.
    """
    batch, resting = contents(pinned)
    plant, count = batch.plant[0], 0
    # Mostly all is well, which a loop with no jumps finds sooner.
    doubtful, limit = strict, np.uint64(actions_of(plant))
    for row in range(len(actions)):
        doubtful |= is_over(state_at(batch.states, row)) | resting[row] | (np.uint64(actions[row]) >= limit)
    for row in range(len(actions) * doubtful):
        state = state_at(batch.states, row)
        if is_over(state) | resting[row]:
            if not restarts or state.progress.cars == 0:
                return NOT_RUNNING, row
            resting[row] = True
            count += 1
        elif not 0 <= actions[row] < actions_of(plant):
            return OUTSIDE_SPACE, row
        elif strict and not is_legal(plant, state, actions[row]):
            return ILLEGAL, row
    return 0, count


@compiled_inline
def _fetch_state(plant: Record, layout: Record, batch: Batch, row: int) -> None:
    """Start to fetch what every step reads. The row may lie past the batch's end."""
    for flag in range(0, layout.flag_count, CACHE_LINE):
        prefetch(batch.flags, row * layout.flag_count + flag)
    for lane in range(plant.lanes):
        prefetch(batch.states.lanes, row * plant.lanes + lane)
    for place in range(0, layout.mark_count, CACHE_LINE // 4):
        prefetch(batch.marks, row * layout.mark_count + place)
    for slot in range(0, plant.lanes * plant.slots * has_timing_costs(plant), 2):
        prefetch(batch.states.slots, row * plant.lanes * plant.slots + slot)
    for rule in range(0, plant.rules + 3, 4):
        prefetch(batch.states.tails, row * plant.rules + rule)
    prefetch(batch.states.line_end, row + 1)
    prefetch(batch.states.progress, row)


@compiled_inline
def _fetch_for(plant: Record, batch: Batch, row: int, action: int) -> None:
    """Start to fetch what this action reads."""
    state, (move, lane) = state_at(batch.states, row), split_action(plant, action)
    track, progress, ring = state.lanes[np.uint64(lane)], state.progress, len(state.recent) - 1
    depth = track.head + 1 + (track.filled - 1) * (move == STORE)
    prefetch(state.slots, lane * plant.slots + depth - plant.slots * (depth >= plant.slots))
    prefetch(state.recent, state.line_end.length & ring)
    prefetch(batch.streams[row], progress.stored + 1)
    prefetch(batch.colours[row], progress.stored)
    if has_timing_costs(plant):
        prefetch(batch.timing[row], progress.stored + 1)


@compiled_inline
def _step_rows(plant: Record, layout: Record, pinned: Any, actions: Array, steps: Steps, first: int, stop: int) -> int:
    (batch, resting), ended = contents(pinned), 0
    row: Any  # Unsigned, which spares each index a check for a negative one
    for lead in range(first, stop + 2 * _LEAD):
        _fetch_state(plant, layout, batch, lead + _LEAD)
        if lead < stop:
            row, action = np.uint64(lead), 0
            if not resting[row]:
                action = next_marked(plant, batch.flags[row], layout.mask_flags, actions[row])
                _fetch_for(plant, batch, row, action)
            steps.actions[row] = action
        if first <= lead - _LEAD < stop:
            row = np.uint64(lead - _LEAD)
            steps.rewards[row] = 0.0 if resting[row] else advance(plant, layout, batch, row, steps.actions[row])
        if first <= lead - 2 * _LEAD:
            row = np.uint64(lead - 2 * _LEAD)
            observe_row(plant, layout, batch, row, steps.observations[row], steps.masks[row])
            steps.ended[row] = is_over(state_at(batch.states, row))
            ended += steps.ended[row]
    return ended


@compiled
def step_rows(pinned: Any, actions: Array, steps: Steps, first: int, stop: int) -> int:
    """Step the rows from `first` up to `stop`, but for those `resting`. Gives how many episodes ended."""
    batch = contents(pinned)[0]
    return _step_rows(batch.plant[0], batch.layout[0], pinned, actions, steps, first, stop)


def step_rows_of(plant: Plant, lookahead: int) -> Callable[..., int]:
    """`step_rows` with the plant's shape as a constant, which unrolls its loops and drops the settings that are off.

    Plants that differ only in weights, times or limits share one. After MOST_SHAPES, others get `step_rows` itself.
    """
    if IS_PLAIN:
        return step_rows
    record, layout = pack_plant(plant), pack_layout(plant, lookahead)
    off = [name for name, value in WHEN_OFF.items() if record[name] == value]
    constants = *constant_fields(record, [*SHAPE_FIELDS, *off]), *constant_fields(layout, list(PLACE_FIELDS))
    shape = b"".join(array.tobytes() for array in constants)
    if shape not in _steps_by_shape and len(_steps_by_shape) < MOST_SHAPES:
        _steps_by_shape.setdefault(shape, _shaped_step(*constants))
    return _steps_by_shape.get(shape, step_rows)


def _shaped_step(plants: Array, plant_marks: Array, layouts: Array, layout_marks: Array) -> Callable[..., int]:
    def step(pinned: Any, actions: Array, steps: Steps, first: int, stop: int) -> int:
        batch = contents(pinned)[0]
        plant = with_constants(batch.plant[0], plants, plant_marks)
        layout = with_constants(batch.layout[0], layouts, layout_marks)
        return _step_rows(plant, layout, pinned, actions, steps, first, stop)

    step.__qualname__ = "shaped_step"  # It becomes part of a file's name.
    return compiled(step, versions=_CACHED_SHAPES)
