"""A batch in which each row has its own plant. Its arrays have room for the largest, and a row uses their start."""

from typing import Any

import numpy as np

from dcspwb_env.kernel.actions import next_marked
from dcspwb_env.kernel.batch import Batch, new_batch, parts_of
from dcspwb_env.kernel.features.survey import least
from dcspwb_env.kernel.jit import compiled, compiled_brief, contents, entry_point
from dcspwb_env.kernel.records import Array
from dcspwb_env.kernel.state import State, is_over, state_at
from dcspwb_env.kernel.stepping import Steps, advance
from dcspwb_env.problem.padding import Padding
from dcspwb_env.problem.plant import Buffer, Plant, Rule


def new_padded_batch(padding: Padding, cars: int, lookahead: int, size: int) -> Batch:
    """Room for `size` episodes. Until a row is given a plant, it has one of the padding's own sizes."""
    rules = [Rule(str(index), "1/8") for index in range(max(padding.max_rules, 1))]
    batch = new_batch(Plant(rules, Buffer(padding.max_lanes, padding.max_slots)), cars, lookahead, size)
    return batch._replace(plant=np.repeat(batch.plant, size), layout=np.repeat(batch.layout, size))


def row_like(batch: Batch, row: int, own: Batch) -> Batch:
    """One row as a batch of its own, with the plant and the sizes of `own`. It shares the memory of `batch`."""
    rows, parts = slice(row, row + 1), []
    for part, sample in zip(parts_of(batch), parts_of(own), strict=True):
        parts.append(part[rows] if part.ndim == 1 else part[rows, : sample.shape[1]])
    states = State(*parts[: len(State._fields)])._replace(recent=batch.states.recent[rows])  # A ring cannot be cut.
    return Batch(own.plant, own.layout, states, *parts[len(State._fields) :])


@compiled
def step_padded_rows(pinned: Any, actions: Array, steps: Steps, first: int, stop: int) -> int:
    """As `step_rows`, with actions and masks in the padded numbering, and with no observation."""
    (batch, resting), max_lanes, ended = contents(pinned), steps.masks.shape[1] // 2, 0
    for row in range(first, stop):
        plant, layout, flags = batch.plant[row], batch.layout[row], batch.flags[row]
        lanes, action, reward = plant.lanes, 0, 0.0
        if not resting[row]:
            is_release = actions[row] >= max_lanes
            action = (is_release * lanes + least(actions[row] - is_release * max_lanes, lanes)) % (2 * lanes)
            action = next_marked(plant, flags, layout.mask_flags, action)
            reward = advance(plant, layout, batch, row, action)
        steps.actions[row], steps.rewards[row] = action + (max_lanes - lanes) * (action >= lanes), reward
        steps.ended[row] = is_over(state_at(batch.states, row))
        ended += steps.ended[row]
    return ended


def padded_masks(batch: Batch) -> Array:
    """The action mask of each row, in the padded numbering."""
    masks = np.zeros((len(batch.flags), 2 * batch.states.lanes.shape[1]), np.int8)
    entry_point(_write_masks, batch, masks)(batch, masks)
    return masks


@compiled_brief
def _write_masks(batch: Batch, masks: Array) -> None:
    for row in range(len(masks)):
        lanes, start = batch.plant[row].lanes, batch.layout[row].mask_flags
        for lane in range(lanes):
            masks[row, lane] = batch.flags[row, start + lane]
            masks[row, masks.shape[1] // 2 + lane] = batch.flags[row, start + lanes + lane]
