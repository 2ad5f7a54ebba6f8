"""A lower bound on the number of colour batches, by Lagrangian relaxation. Any car within reach may leave.

The relaxed constraint is that each position in the released line takes exactly one car. Each position instead has a
multiplier, a reward for taking it, and each colour chooses positions for its own cars by dynamic programming. For any
multipliers, the colours' costs plus the sum of the multipliers are a lower bound. Subgradient ascent then raises it.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.offline.problem import Problem
from dcspwb_env.kernel import Array
from dcspwb_env.kernel.jit import compiled, compiled_inline, compiled_inner

BATCH = 2**20
"""What a batch costs in the tables, which hold whole numbers so that the bound is exact."""
_INFINITY = 2**62
_MAX_ROUNDS = 300
# The subgradient steps: their first size, their last size as a share of that, and the weight of their smoothed part.
_STEP, _SHRINKING, _SMOOTHING = 0.7, 0.02, 3.0
_BAND = np.dtype([("low", "i4"), ("high", "i4"), ("zero", "i8")], align=True)
_RUN = np.dtype([("value", "i8"), ("end", "i8")], align=True)


class BatchTables(NamedTuple):
    """Each colour's cost to go, less its multipliers, by the number of cars released and of its `own` among them."""

    bands: Array  # _BAND[colours, N + 1]: `own` runs from `low` to `high`, and has the entry `zero + own`
    to_go: Array  # int64: with no batch of the colour under way
    multipliers: Array  # int64[N + 1]: the sum over all earlier positions
    limit: int


def relax_batches(problem: Problem, entries: int) -> tuple[BatchTables, int]:
    """The tables, and the fewest batches that a plan pays for. The work is in proportion to `entries`."""
    cars = len(problem.cars)
    limit = min(problem.batch_limit or cars + len(problem.history), cars + len(problem.history))
    blank = BatchTables(np.zeros((0, 0), _BAND), np.zeros(0, np.int64), np.zeros(0, np.int64), limit)
    if not problem.batch_price:
        return blank, 0
    end = problem.first_line.end
    last, size = int(end.colour), int(end.batch_size)
    demand = np.bincount(problem.colour_numbers, minlength=last + 1)
    first_room = (np.arange(len(demand)) == last) * (limit - size) * bool(size)
    # Whatever the buffer, each colour needs enough batches to hold its cars.
    fewest, free = int(-(np.minimum(first_room - demand, 0) // limit).sum()), int(not size)
    span = min(problem.reach, problem.delay_limit + 1)
    most_states = (cars + 1) * int((np.minimum(demand, span) + 1).sum())
    if not (rounds := min(entries // (4 * most_states), _MAX_ROUNDS)):
        return blank, fewest - free

    tables = _new_tables(problem, len(demand), limit)
    runs = np.zeros(cars + 1, _RUN)

    def bound_with(multipliers: Array) -> tuple[int, Array]:
        tables.multipliers[1:] = np.cumsum(np.round(multipliers * BATCH).astype(np.int64))
        coverage = np.zeros(cars, np.int64)
        return _fill(tables, runs, first_room, coverage), coverage

    # With multipliers that fall at this rate, the colours together keep about `span` cars waiting.
    multipliers = -((np.sqrt(demand / cars / 2).sum() / span) ** 2) * np.arange(cars)
    best, best_multipliers = -_INFINITY, multipliers
    for step in _STEP / span * _SHRINKING ** (np.arange(rounds) / rounds):
        bound, coverage = bound_with(multipliers)
        if bound > best:
            best, best_multipliers = bound, multipliers
        # The multiplier rises for a position that no colour takes, and for all positions before a backlog.
        backlog = np.cumsum(1 - coverage)
        multipliers = multipliers + step * (1 - coverage + _SMOOTHING / span**2 * np.cumsum(backlog[::-1])[::-1])
    bound_with(best_multipliers)
    return tables, max(fewest, -(-best // BATCH)) - free


def _new_tables(problem: Problem, colours: int, limit: int) -> BatchTables:
    cars = len(problem.cars)
    released = np.arange(cars + 1)
    before = np.cumsum(np.append(-1, problem.colour_numbers) == np.arange(colours)[:, None], axis=1)
    # The released cars include all whose deadline has passed, and none that is out of reach.
    due, arrived = np.maximum(released - problem.delay_limit, 0), np.minimum(released + problem.reach - 1, cars)
    bands = np.zeros(before.shape, _BAND)
    bands["low"] = np.maximum(before[:, due], released - (arrived - before[:, arrived]))
    bands["high"] = np.minimum(before[:, arrived], released - (due - before[:, due]))
    ends = np.cumsum(bands["high"] - bands["low"] + 1).reshape(bands.shape)
    bands["zero"] = ends - 1 - bands["high"]
    return BatchTables(bands, np.zeros(ends[-1, -1], np.int64), np.zeros(cars + 1, np.int64), limit)


@compiled_inline
def idle_value(tables: BatchTables, colour: int, released: int, own: int) -> int:
    """The colour's cost to go with no batch under way. It is infinite in an infeasible state."""
    band = tables.bands[colour, released]
    return tables.to_go[band.zero + own] if band.low <= own <= band.high else _INFINITY


@compiled_inner
def best_run(tables: BatchTables, colour: int, released: int, own: int, room: int) -> tuple[int, int]:
    """The cost to go within a batch that can take `room` more cars, and the best number of cars to add."""
    best, length = idle_value(tables, colour, released, own), 0
    for more in range(1, min(room, len(tables.multipliers) - 1 - released) + 1):
        value = idle_value(tables, colour, released + more, own + more)
        if value == _INFINITY:
            break
        value -= tables.multipliers[released + more] - tables.multipliers[released]
        if value < best:
            best, length = value, more
    return best, length


@compiled
def _fill(tables: BatchTables, runs: Array, first_room: Array, coverage: Array) -> int:
    """Fill the tables and return the bound. `coverage` gets the number of colours that choose each position."""
    cars, total = len(coverage), tables.multipliers[-1]
    for colour in range(len(tables.bands)):
        for released in range(cars - 1, -1, -1):
            band = tables.bands[colour, released]
            for own in range(band.low, band.high + 1):
                # The count of other colours' cars is constant within a batch, so it indexes the best end so far.
                run = runs[released - own]
                after = idle_value(tables, colour, released + 1, own + 1)
                if after == _INFINITY or released + 1 == cars or after - tables.multipliers[released + 1] <= run.value:
                    run.value, run.end = after - tables.multipliers[released + 1], released + 1
                elif run.end - released > tables.limit:
                    value, length = best_run(tables, colour, released + 1, own + 1, tables.limit - 1)
                    run.value, run.end = value - tables.multipliers[released + 1], released + 1 + length
                waiting = idle_value(tables, colour, released + 1, own)
                tables.to_go[band.zero + own] = min(waiting, BATCH + run.value + tables.multipliers[released])

        value, length = best_run(tables, colour, 0, 0, first_room[colour])
        total += value
        own = 0
        for released in range(cars):
            if not length and idle_value(tables, colour, released, own) < idle_value(tables, colour, released + 1, own):
                length = 1 + best_run(tables, colour, released + 1, own + 1, tables.limit - 1)[1]
            if length:
                coverage[released] += 1
                own, length = own + 1, length - 1
    return total
