"""Episodes side by side, as arrays. The single env is a batch of one, so it and the vector env share every line."""

from typing import NamedTuple

import numpy as np

from dcspwb_env.kernel.compiler import compiled, compiled_inline
from dcspwb_env.kernel.moves import OBJECTIVE, begin, is_legal, is_over, next_legal, objective, release, store
from dcspwb_env.kernel.observation import fill_flags, flag_release, flag_store, observe, pack_layout, write_mask
from dcspwb_env.kernel.state import Array, State, new_states, plant_array, state_at
from dcspwb_env.kernel.streams import Arrivals, draw_stream
from dcspwb_env.limits import MAX_LOOKAHEAD, require_memory, whole_number
from dcspwb_env.problem.plant import Plant

# Why a step is refused.
NOT_RUNNING, ILLEGAL, OUTSIDE_SPACE = -1, -2, -3
# What `step_rows` does with an episode that ends.
KEEP, RESTART_NEXT_STEP, RESTART_SAME_STEP = range(3)


class Batch(NamedTuple):
    plant: Array  # PLANT[1]
    layout: Array  # LAYOUT[1]
    states: State
    streams: Array  # uint64[episodes, N]: the true order, which only the env may read
    flags: Array  # uint8[episodes, the flags of the observation]
    fingerprints: Array  # uint64[episodes]: a hash of each stream, which tells episodes apart


class Steps(NamedTuple):
    """What one step of a batch gives, with a row for each episode."""

    observations: Array  # float32[episodes, width]
    masks: Array  # int8[episodes, 2L]
    rewards: Array  # float64
    ended: Array  # bool
    actions: Array  # int64: those carried out


class Endings(NamedTuple):
    """What stays of the episodes that have just ended. Other rows are out of date."""

    objectives: Array  # float64[episodes, OBJECTIVE]
    observations: Array  # float32[episodes, width]; written only where a restart replaces the last one


def new_batch(plant: Plant, cars: int, lookahead: int, size: int) -> Batch:
    """Room for `size` episodes of up to `cars` cars."""
    layout = pack_layout(plant, whole_number("lookahead", lookahead, 0, MAX_LOOKAHEAD))
    width, flags = int(layout.width), int(layout.lane_fill)
    # Three observations are alive at once: the last, the new one and the ending's. The rest is Python's.
    episode_bytes = sum(part.nbytes for part in new_states(plant, 1)) + 8 * cars + flags + 3 * 4 * width + 4000
    require_memory(f"{size:,} envs of {cars:,} cars with {width:,} observed values", size * episode_bytes)
    return Batch(
        plant_array(plant),
        np.array([layout]),
        new_states(plant, size),
        np.zeros((size, cars), np.uint64),
        np.zeros((size, flags), np.uint8),
        np.zeros(size, np.uint64),
    )


def batch_row(batch: Batch, row: int) -> Batch:
    """One episode as a batch of its own, sharing its memory."""
    rows = slice(row, row + 1)
    states = State(*(part[rows] for part in batch.states))
    return Batch(batch.plant, batch.layout, states, batch.streams[rows], batch.flags[rows], batch.fingerprints[rows])


def new_endings(batch: Batch) -> Endings:
    size = len(batch.streams)
    return Endings(np.zeros((size, len(OBJECTIVE))), np.zeros((size, batch.layout[0].width), np.float32))


@compiled
def start_row(batch: Batch, row: int, history: Array, cars: int) -> None:
    """Begin an episode on the first `cars` cars of the row's stream."""
    plant, state = batch.plant[0], state_at(batch.states, row)
    begin(plant, state, history, cars)
    fill_flags(plant, batch.layout[0], state, batch.streams[row], batch.flags[row])
    seal_row(batch, row)


@compiled
def seal_row(batch: Batch, row: int) -> None:
    """Take the fingerprint of the row's stream."""
    cars = batch.states.progress[row].cars
    fingerprint = np.uint64(cars)
    for options in batch.streams[row, :cars]:
        fingerprint = (fingerprint ^ options ^ fingerprint >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
    batch.fingerprints[row] = fingerprint


@compiled
def restart_row(batch: Batch, row: int, arrivals: Arrivals, key: np.uint64) -> None:
    """Begin an episode on the stream of the key."""
    draw_stream(arrivals, key, batch.streams[row])
    start_row(batch, row, arrivals.history, batch.streams.shape[1])


@compiled
def observe_row(batch: Batch, row: int, observation: Array, mask: Array) -> None:
    observe(batch.plant[0], batch.layout[0], state_at(batch.states, row), batch.flags[row], observation, mask)


@compiled
def mask_rows(batch: Batch, masks: Array) -> None:
    for row in range(len(masks)):
        write_mask(batch.plant[0], state_at(batch.states, row), masks[row])


@compiled_inline
def _advance(batch: Batch, row: int, action: int) -> float:
    """Carry out a legal action, and return the reward."""
    plant, layout, state = batch.plant[0], batch.layout[0], state_at(batch.states, row)
    if action < plant.lanes:
        cost = store(plant, state, action, batch.streams[row, state.progress.stored])
        flag_store(plant, layout, state, batch.streams[row], batch.flags[row], action)
    else:
        cost = release(plant, state, action - plant.lanes)
        flag_release(plant, layout, state, batch.flags[row], action - plant.lanes)
    return 0.0 - cost  # Never −0.0


@compiled
def step_single(batch: Batch, action: int, strict: bool, observation: Array, mask: Array) -> tuple[int, float, bool]:
    """Step a batch of one. Gives the action carried out or the reason for none, the reward, and the end."""
    plant, state = batch.plant[0], state_at(batch.states, 0)
    if is_over(state):
        return NOT_RUNNING, 0.0, True
    if strict and not is_legal(plant, state, action):
        return ILLEGAL, 0.0, False
    action = next_legal(plant, state, action)
    reward = _advance(batch, 0, action)
    observe(plant, batch.layout[0], state, batch.flags[0], observation, mask)
    return action, reward, is_over(state)


@compiled
def check_rows(batch: Batch, at_end: int, actions: Array, strict: bool, restarting: Array) -> tuple[int, int]:
    """Look before a step, so that a refused one changes nothing.

    Gives a reason to refuse and its row; or else 0 and the number of rows, listed in `restarting`, that need a key.
    """
    plant = batch.plant[0]
    count = 0
    for row in range(len(actions)):
        state = state_at(batch.states, row)
        progress = state.progress
        if is_over(state):
            if at_end != RESTART_NEXT_STEP or progress.cars == 0:
                return NOT_RUNNING, row
        elif not 0 <= actions[row] < 2 * plant.lanes:
            return OUTSIDE_SPACE, row
        elif strict and not is_legal(plant, state, actions[row]):
            return ILLEGAL, row
        steps_left = 2 * progress.cars - progress.stored - progress.released
        if steps_left == (at_end == RESTART_SAME_STEP):
            restarting[count] = row
            count += 1
    return 0, count


@compiled
def step_rows(
    batch: Batch,
    arrivals: Arrivals,
    keys: Array,
    at_end: int,
    actions: Array,
    steps: Steps,
    endings: Endings,
    first: int,
    stop: int,
) -> int:
    """Step the rows from `first` up to `stop`, restarting on their `keys`. Gives how many episodes ended."""
    plant, layout = batch.plant[0], batch.layout[0]
    ended = 0
    for row in range(first, stop):
        state = state_at(batch.states, row)
        if is_over(state):
            restart_row(batch, row, arrivals, keys[row])
            steps.actions[row], steps.rewards[row] = 0, 0.0
        else:
            steps.actions[row] = next_legal(plant, state, actions[row])
            steps.rewards[row] = _advance(batch, row, steps.actions[row])
        steps.ended[row] = is_over(state)
        if is_over(state):
            ended += 1
            for index, figure in enumerate(objective(plant, state)):
                endings.objectives[row, index] = figure
            if at_end == RESTART_SAME_STEP:
                observe_row(batch, row, endings.observations[row], steps.masks[row])
                restart_row(batch, row, arrivals, keys[row])
        observe(plant, layout, state, batch.flags[row], steps.observations[row], steps.masks[row])
    return ended
