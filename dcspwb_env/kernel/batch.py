"""Episodes side by side, as arrays. The single env is a batch of one, so it and the vector env share every line."""

from typing import NamedTuple

import numpy as np

from dcspwb_env.kernel.actions import act, actions_of, begin, is_legal, lane_of, move_of, next_legal
from dcspwb_env.kernel.clock import entry_wait, release_time, store_time
from dcspwb_env.kernel.compiler import compiled, compiled_inline
from dcspwb_env.kernel.costs import objective, release_cost
from dcspwb_env.kernel.layout import pack_layout
from dcspwb_env.kernel.memory import WIDENED_AT_ONCE
from dcspwb_env.kernel.observation import observe, observe_added, start_flags, update_flags, write_mask
from dcspwb_env.kernel.state import Array, State, is_over, new_states, plant_array, state_at
from dcspwb_env.limits import MAX_LOOKAHEAD, require_memory, whole_number
from dcspwb_env.problem.plant import Plant

# Why a step is refused.
NOT_RUNNING, ILLEGAL, OUTSIDE_SPACE = -1, -2, -3


class Batch(NamedTuple):
    plant: Array  # PLANT[1]
    layout: Array  # LAYOUT[1]
    states: State
    streams: Array  # uint64[episodes, N]: the true order, which only the env may read
    colours: Array  # uint8[episodes, N]: likewise
    flags: Array  # uint8[episodes, the flags of the observation]


class Steps(NamedTuple):
    """What one step of a batch gives, with a row for each episode."""

    observations: Array  # float32[episodes, width]
    masks: Array  # int8[episodes, actions]
    rewards: Array  # float64
    ended: Array  # bool
    actions: Array  # int64: those carried out


def new_batch(plant: Plant, cars: int, lookahead: int, size: int) -> Batch:
    """Room for `size` episodes of up to `cars` cars."""
    layout = pack_layout(plant, whole_number("lookahead", lookahead, 0, MAX_LOOKAHEAD))
    width, flags = int(layout.width), -(-int(layout.lane_fill) // WIDENED_AT_ONCE) * WIDENED_AT_ONCE
    # Three observations are alive at once: the last, the new one and the ending's. The rest is Python's.
    episode_bytes = sum(part.nbytes for part in new_states(plant, 1)) + 9 * cars + flags + 3 * 4 * width + 4000
    require_memory(f"{size:,} envs of {cars:,} cars with {width:,} observed values", size * episode_bytes)
    days = np.zeros((size, cars), np.uint64), np.zeros((size, cars), np.uint8)
    flag_rows = np.zeros((size, flags), np.uint8)
    return Batch(plant_array(plant), np.array([layout]), new_states(plant, size), *days, flag_rows)


def batch_row(batch: Batch, row: int) -> Batch:
    """One episode as a batch of its own, sharing its memory."""
    rows = slice(row, row + 1)
    states = State(*(part[rows] for part in batch.states))
    return Batch(batch.plant, batch.layout, states, batch.streams[rows], batch.colours[rows], batch.flags[rows])


def with_room(batch: Batch, cars: int) -> Batch:
    """The same episodes, with room for longer ones."""
    more = ((0, 0), (0, cars - batch.streams.shape[1]))
    require_memory(f"{len(batch.streams):,} envs of {cars:,} cars", 9 * cars * len(batch.streams))
    return batch._replace(streams=np.pad(batch.streams, more), colours=np.pad(batch.colours, more))


@compiled
def start_row(batch: Batch, row: int, history: Array, history_colours: Array, cars: int, numbers: Array) -> None:
    """Begin an episode on the first `cars` cars of the row's stream.

    Their colours are numbered anew by first appearance, after history's. `numbers`, 256 bytes, gets each old one's.
    """
    plant, state, colours = batch.plant[0], state_at(batch.states, row), batch.colours[row]
    count = 0
    for colour in range(len(numbers)):
        numbers[colour] = 0
    for colour in history_colours:
        numbers[colour], count = colour, count + (colour > count)
    for car in range(cars):
        if (colours[car] > 0) & (numbers[colours[car]] == 0):
            count += 1
            numbers[colours[car]] = count
        colours[car] = numbers[colours[car]]
    begin(plant, state, history, history_colours, cars)
    start_flags(plant, batch.layout[0], state, batch.streams[row], batch.flags[row])


@compiled
def observe_rows(batch: Batch, observations: Array, masks: Array, first: int, stop: int) -> None:
    plant, layout = batch.plant[0], batch.layout[0]
    for row in range(first, stop):
        observe(plant, layout, state_at(batch.states, row), batch.flags[row], observations[row], masks[row])
    if layout.action_mask > layout.to_come + 2:
        for row in range(first, stop):
            observe_added(plant, layout, state_at(batch.states, row), batch.colours[row], observations[row])


@compiled
def mask_rows(batch: Batch, masks: Array) -> None:
    for row in range(len(masks)):
        write_mask(batch.plant[0], state_at(batch.states, row), masks[row])


@compiled
def objective_rows(batch: Batch, rows: Array, figures: Array) -> None:
    """Write the `objective` of each of these rows."""
    for place in range(len(rows)):
        for index, figure in enumerate(objective(batch.plant[0], state_at(batch.states, rows[place]))):
            figures[place, index] = figure


@compiled
def forecast(batch: Batch, lane: int) -> tuple[float, float, float, float]:
    """For a lane of a batch of one: the `store_time`, `entry_wait`, `release_time` and `release_cost`."""
    plant, state = batch.plant[0], state_at(batch.states, 0)
    times = store_time(state), entry_wait(plant, state, lane), release_time(plant, state, lane)
    return times[0], times[1], times[2], release_cost(plant, state, lane)


@compiled_inline
def _advance(batch: Batch, row: int, action: int) -> tuple[int, float]:
    """Carry out the action or the next legal one. Gives that, and the reward."""
    plant, state, stream = batch.plant[0], state_at(batch.states, row), batch.streams[row]
    action = next_legal(plant, state, action)
    cost = act(plant, state, action, stream, batch.colours[row])
    move, lane = move_of(plant.lanes, action), lane_of(plant.lanes, action)
    update_flags(plant, batch.layout[0], state, stream, batch.flags[row], move, lane)
    return action, 0.0 - cost  # Never −0.0


@compiled
def step_unobserved(batch: Batch, action: int, strict: bool) -> tuple[int, float, bool]:
    """Step a batch of one. Gives the action carried out or the reason for none, the reward, and the end."""
    plant, state = batch.plant[0], state_at(batch.states, 0)
    if is_over(state):
        return NOT_RUNNING, 0.0, True
    if not 0 <= action < actions_of(plant):
        return OUTSIDE_SPACE, 0.0, False
    if strict and not is_legal(plant, state, action):
        return ILLEGAL, 0.0, False
    action, reward = _advance(batch, 0, action)
    return action, reward, is_over(state)


@compiled
def step_single(batch: Batch, action: int, strict: bool, observations: Array, masks: Array) -> tuple[int, float, bool]:
    outcome = step_unobserved(batch, action, strict)
    if outcome[0] >= 0:
        observe_rows(batch, observations, masks, 0, 1)
    return outcome


@compiled
def check_rows(batch: Batch, actions: Array, strict: bool, restarts: bool, resting: Array) -> tuple[int, int]:
    """Look before a step, so that a refused one changes nothing. Gives a reason to refuse and its row.

    Or else gives 0 and the number of rows that are `resting`, to which it adds those that are over if it `restarts`.
    """
    plant, count = batch.plant[0], 0
    for row in range(len(actions)):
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


@compiled
def step_rows(batch: Batch, actions: Array, resting: Array, steps: Steps, first: int, stop: int) -> int:
    """Step the rows from `first` up to `stop`, but for those `resting`. Gives how many episodes ended."""
    ended = 0
    # A few rows at a time: they stay in the processor's cache, and their flags are written well before they are read.
    for start in range(first, stop, 8):
        end = start + 8 if start + 8 < stop else stop
        for row in range(start, end):
            if resting[row]:
                steps.actions[row], steps.rewards[row] = 0, 0.0
            else:
                steps.actions[row], steps.rewards[row] = _advance(batch, row, actions[row])
            steps.ended[row] = is_over(state_at(batch.states, row))
            ended += steps.ended[row]
        observe_rows(batch, steps.observations, steps.masks, start, end)
    return ended
