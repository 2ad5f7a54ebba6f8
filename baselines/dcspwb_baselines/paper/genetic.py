"""GA and DGA (section 4.2): a genetic algorithm that orders the heads of all lanes."""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.paper.storing import TIE
from dcspwb_env.kernel import (
    Array,
    Line,
    Record,
    State,
    copy_line,
    cost_of_car,
    has_timing_costs,
    line_at,
    line_of,
    new_lines,
    push_car,
    slot_at,
    timing_cost,
    trip_cost,
    uniform,
)
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner
from dcspwb_env.problem.plant import Plant

DICE = np.dtype([("key", "u8"), ("rolls", "i8")], align=True)
# A chance that falls from `most` to `least` at a pace set by `k` (Eq. 10 to 13). GA's has most = least.
SCHEDULE = np.dtype([("most", "f8"), ("least", "f8"), ("k", "f8")], align=True)
GENERATION = np.dtype([("best", "f8"), ("mean", "f8"), ("pc", "f8"), ("pm", "f8")], align=True)
CROSSOVER, MUTATION = range(2)


class Breeder(NamedTuple):
    """The algorithm's settings and room to work."""

    schedules: Array  # SCHEDULE[CROSSOVER, MUTATION]
    populations: Array  # int64[2, population, L]: this generation and the next, by turns
    costs: Array  # float64[population]: ΔF, the inverse of fitness
    places: Array  # int64[L]: where a lane stands in the crossover region
    trial: Line  # Room for one, on which an order is tried out
    generations: Array  # GENERATION[generations]: how the last search went


def new_breeder(plant: Plant, population: int, generations: int, schedules: list[tuple[float, ...]]) -> Breeder:
    lanes = plant.buffer.lanes
    return Breeder(
        np.array(schedules, SCHEDULE),
        np.zeros((2, population, lanes), np.int64),
        np.zeros(population),
        np.zeros(lanes, np.int64),
        new_lines(plant, 1),
        np.zeros(generations, GENERATION),
    )


@compiled_inline
def roll(dice: Record) -> float:
    """The next random number in [0, 1)."""
    dice.rolls += 1
    return uniform(dice.key, dice.rolls)


@compiled_inline
def roll_below(dice: Record, stop: int) -> int:
    return int(roll(dice) * stop)


@compiled_inner
def order_heads(plant: Record, state: State, breeder: Breeder, dice: Record, best: Array) -> tuple[int, int]:
    """Write the best order found into `best`. Gives its length, and the number of generations that ran."""
    heads, fixed_cost = 0, 0.0
    for lane in range(plant.lanes):
        if state.lanes[lane].filled:
            best[heads] = lane
            heads += 1
            fixed_cost += trip_cost(plant, lane)
    if has_timing_costs(plant):
        fixed_cost += _lateness_behind_heads(plant, state, heads)
    size, generations = len(breeder.costs), len(breeder.generations)
    for member in range(size):
        _shuffle(best[:heads], breeder.populations[0, member], dice)

    best_cost = np.inf
    for generation in range(generations):
        parents, log = breeder.populations[generation % 2], breeder.generations[generation]
        log.best, log["mean"] = np.inf, 0.0  # In plain Python, `log.mean` is a method of NumPy.
        mean_fitness = 0.0
        for member in range(size):
            cost = fixed_cost + _line_costs(plant, state, breeder.trial, parents[member, :heads])
            breeder.costs[member] = cost
            log.best = min(log.best, cost)
            log["mean"] += cost / size
            mean_fitness += 1 / cost / size
            if cost < best_cost - TIE:
                best_cost = cost
                _copy(parents[member, :heads], best)
        if log.best == 0:
            log.pc = log.pm = 0.0
            return heads, generation + 1
        lead = max(1 / log.best - mean_fitness, 0.0)
        log.pc = chance(breeder.schedules[CROSSOVER], generation, generations, lead)
        log.pm = chance(breeder.schedules[MUTATION], generation, generations, lead)
        _breed(breeder, parents, breeder.populations[1 - generation % 2], heads, log, dice)
    return heads, generations


@compiled_inner
def chance(schedule: Record, generation: int, generations: int, lead: float) -> float:
    """Eq. 10 to 13, with generations counted from 0. `lead` is the best fitness less the mean."""
    if generation == 0:
        return schedule.most
    return schedule.most - (generation / (generations - 1)) ** (schedule.k * lead) * (schedule.most - schedule.least)


@compiled_inline
def _lateness_behind_heads(plant: Record, state: State, heads: int) -> float:
    """What the cars that stay pay in lateness while all heads leave, in any order."""
    cost, position = 0.0, state.progress.released
    for lane in range(plant.lanes):
        for depth in range(1, state.lanes[lane].filled):
            due = slot_at(plant, state, lane, depth).due
            cost += timing_cost(plant, due, 0, position + heads) - timing_cost(plant, due, 0, position)
    return cost


@compiled_inline
def _line_costs(plant: Record, state: State, trials: Line, order: Array) -> float:
    copy_line(line_of(state), trials, 0)
    trial = line_at(trials, 0)
    cost = 0.0
    for step in range(len(order)):
        lane = order[step]
        track = state.lanes[lane]
        if has_timing_costs(plant):
            head, position = slot_at(plant, state, lane, 0), state.progress.released
            cost += timing_cost(plant, head.due, head.earliest, position + step) - timing_cost(
                plant, head.due, 0, position
            )
        cost += cost_of_car(plant, trial, track.head_options, track.head_colour)
        push_car(plant, trial, track.head_options, track.head_colour)
    return cost


@compiled_inline
def _breed(breeder: Breeder, parents: Array, children: Array, heads: int, log: Record, dice: Record) -> None:
    size = len(breeder.costs)
    for member in range(0, size, 2):
        mother = parents[_tournament(breeder.costs, dice), :heads]
        father = parents[_tournament(breeder.costs, dice), :heads]
        start = stop = 0  # Over an empty region, PMX copies the parent.
        if roll(dice) < log.pc:
            one, other = roll_below(dice, heads), roll_below(dice, heads)
            start, stop = min(one, other), max(one, other) + 1
        for child in range(member, min(member + 2, size)):
            pmx(mother, father, start, stop, breeder.places, children[child])
            if heads > 1 and roll(dice) < log.pm:
                one = roll_below(dice, heads)
                other = (one + 1 + roll_below(dice, heads - 1)) % heads
                children[child, one], children[child, other] = children[child, other], children[child, one]
            mother, father = father, mother


@compiled_inline
def _tournament(costs: Array, dice: Record) -> int:
    one, other = roll_below(dice, len(costs)), roll_below(dice, len(costs))
    return one if costs[one] <= costs[other] else other


@compiled_inline
def pmx(parent: Array, donor: Array, start: int, stop: int, places: Array, child: Array) -> None:
    """Partially matched crossover (Fig. 4): the donor's genes in the region, the parent's around it."""
    for gene in parent:
        places[gene] = -1
    for position in range(start, stop):
        places[donor[position]] = position
    for position in range(len(parent)):
        gene = donor[position]
        if not start <= position < stop:
            gene = parent[position]
            while places[gene] >= 0:
                gene = parent[places[gene]]
        child[position] = gene


@compiled_inline
def _shuffle(genes: Array, into: Array, dice: Record) -> None:
    for position in range(len(genes)):
        other = roll_below(dice, position + 1)
        into[position] = into[other]
        into[other] = genes[position]


@compiled_inline
def _copy(genes: Array, into: Array) -> None:
    for position in range(len(genes)):
        into[position] = genes[position]
