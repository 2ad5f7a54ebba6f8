"""The fewest batches of colour if any car within reach may leave, by Lagrangian relaxation.

Each place in the released line offers a reward, and each colour chooses the places for its own cars as if it were
alone, by dynamic programming. A real plan fills each place once, so whatever the rewards, it costs at least the
colours' costs plus all the rewards. The rewards are then tuned to make that sum high.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.offline.leeway import patience, reach
from dcspwb_env import Instance, Simulation
from dcspwb_env.kernel import Array, Line, line_of, state_at
from dcspwb_env.kernel.jit import compiled, compiled_inline, compiled_inner

BATCH = 2**20
"""What a batch costs in the tables, which hold whole numbers so that the bound is exact."""
_NEVER = 2**62
_MAX_ROUNDS = 300
# The steps by which the rewards are tuned: their first size, how far they shrink, and the weight of their smooth part.
_STEP, _SHRINKING, _SMOOTHING = 0.7, 0.02, 3.0
_BAND = np.dtype([("low", "i4"), ("high", "i4"), ("zero", "i8")], align=True)
_RUN = np.dtype([("value", "i8"), ("end", "i8")], align=True)


class BatchTables(NamedTuple):
    """Each colour's cost to go, less its rewards, after so many releases of which so many were its `own`."""

    bands: Array  # _BAND[colours, N + 1]: `own` runs from `low` to `high`, and has the entry `zero + own`
    to_go: Array  # int64: with no batch of the colour under way
    rewards: Array  # int64[N + 1]: of all the places before each
    limit: int


def first_line(instance: Instance) -> Line:
    """The released line before the first step, which holds the history."""
    return line_of(state_at(Simulation(instance).view().known.states, 0))


def relax_batches(instance: Instance, entries: int) -> tuple[BatchTables, int]:
    """The tables, and the fewest batches that a plan pays for. The work is in proportion to `entries`."""
    plant, cars = instance.plant, len(instance.cars)
    limit = min(plant.batch_limit or cars + len(instance.history), cars + len(instance.history))
    blank = BatchTables(np.zeros((0, 0), _BAND), np.zeros(0, np.int64), np.zeros(0, np.int64), limit)
    if not plant.colour_weight:
        return blank, 0
    end = first_line(instance).end
    last, size = int(end.colour), int(end.batch_size)
    demand = np.bincount(instance.colour_numbers, minlength=last + 1)
    first_room = (np.arange(len(demand)) == last) * (limit - size) * bool(size)
    # Whatever the buffer, each colour needs enough batches to hold its cars.
    fewest, free = int(-(np.minimum(first_room - demand, 0) // limit).sum()), int(not size)
    span = min(reach(instance), patience(instance) + 1)
    most_states = (cars + 1) * int((np.minimum(demand, span) + 1).sum())
    if not (rounds := min(entries // (4 * most_states), _MAX_ROUNDS)):
        return blank, fewest - free

    tables = _new_tables(instance, len(demand), limit)
    runs = np.zeros(cars + 1, _RUN)

    def bound_with(rewards: Array) -> tuple[int, Array]:
        tables.rewards[1:] = np.cumsum(np.round(rewards * BATCH).astype(np.int64))
        takers = np.zeros(cars, np.int64)
        return _fill(tables, runs, first_room, takers), takers

    # Rewards that fall at this rate make the colours, between them, keep about `span` cars waiting.
    rewards = -((np.sqrt(demand / cars / 2).sum() / span) ** 2) * np.arange(cars)
    best, best_rewards = -_NEVER, rewards
    for step in _STEP / span * _SHRINKING ** (np.arange(rounds) / rounds):
        bound, takers = bound_with(rewards)
        if bound > best:
            best, best_rewards = bound, rewards
        # Places that nobody takes get a higher reward, and so do all places before a backlog.
        backlog = np.cumsum(1 - takers)
        rewards = rewards + step * (1 - takers + _SMOOTHING / span**2 * np.cumsum(backlog[::-1])[::-1])
    bound_with(best_rewards)
    return tables, max(fewest, -(-best // BATCH)) - free


def _new_tables(instance: Instance, colours: int, limit: int) -> BatchTables:
    cars = len(instance.cars)
    released = np.arange(cars + 1)
    before = np.cumsum(np.append(-1, instance.colour_numbers) == np.arange(colours)[:, None], axis=1)
    # The cars that have left include all that were due, and none that was out of reach.
    due, arrived = np.maximum(released - patience(instance), 0), np.minimum(released + reach(instance) - 1, cars)
    bands = np.zeros(before.shape, _BAND)
    bands["low"] = np.maximum(before[:, due], released - (arrived - before[:, arrived]))
    bands["high"] = np.minimum(before[:, arrived], released - (due - before[:, due]))
    ends = np.cumsum(bands["high"] - bands["low"] + 1).reshape(bands.shape)
    bands["zero"] = ends - 1 - bands["high"]
    return BatchTables(bands, np.zeros(ends[-1, -1], np.int64), np.zeros(cars + 1, np.int64), limit)


@compiled_inline
def idle_value(tables: BatchTables, colour: int, released: int, own: int) -> int:
    """The colour's cost to go with no batch under way. It is vast in a state that no plan passes through."""
    band = tables.bands[colour, released]
    return tables.to_go[band.zero + own] if band.low <= own <= band.high else _NEVER


@compiled_inner
def best_run(tables: BatchTables, colour: int, released: int, own: int, room: int) -> tuple[int, int]:
    """The cost to go in a batch that has room for so many more cars, and how many it had best take."""
    best, length = idle_value(tables, colour, released, own), 0
    for more in range(1, min(room, len(tables.rewards) - 1 - released) + 1):
        value = idle_value(tables, colour, released + more, own + more)
        if value == _NEVER:
            break
        value -= tables.rewards[released + more] - tables.rewards[released]
        if value < best:
            best, length = value, more
    return best, length


@compiled
def _fill(tables: BatchTables, runs: Array, first_room: Array, takers: Array) -> int:
    """Fill the tables and give the bound. `takers` gets the number of colours that choose each place."""
    cars, total = len(takers), tables.rewards[-1]
    for colour in range(len(tables.bands)):
        for released in range(cars - 1, -1, -1):
            band = tables.bands[colour, released]
            for own in range(band.low, band.high + 1):
                # Within a batch the number of other cars stays the same, so it names the best end found so far.
                run = runs[released - own]
                after = idle_value(tables, colour, released + 1, own + 1)
                if after == _NEVER or released + 1 == cars or after - tables.rewards[released + 1] <= run.value:
                    run.value, run.end = after - tables.rewards[released + 1], released + 1
                elif run.end - released > tables.limit:
                    value, length = best_run(tables, colour, released + 1, own + 1, tables.limit - 1)
                    run.value, run.end = value - tables.rewards[released + 1], released + 1 + length
                waiting = idle_value(tables, colour, released + 1, own)
                tables.to_go[band.zero + own] = min(waiting, BATCH + run.value + tables.rewards[released])

        value, length = best_run(tables, colour, 0, 0, first_room[colour])
        total += value
        own = 0
        for released in range(cars):
            if not length and idle_value(tables, colour, released, own) < idle_value(tables, colour, released + 1, own):
                length = 1 + best_run(tables, colour, released + 1, own + 1, tables.limit - 1)[1]
            if length:
                takers[released] += 1
                own, length = own + 1, length - 1
    return total
