"""What a plan costs: windows, batches and time. Every search and every agent takes its costs from here.

`plant` is a PLANT record. A car is a uint64 whose bit k is the option of rule k. Costs are ΔF, so never negative.
"""

import numpy as np

from dcspwb_env.kernel.jit import compiled_inline, compiled_inner
from dcspwb_env.kernel.state import Record, State, bit_at, pack_plant, recent_at
from dcspwb_env.problem.plant import Plant

OBJECTIVE = ("F", "net", "violations", "time_cost", "makespan", "colour_cost", "returns")
NO_BITS = np.uint64(0)
# The place of a car that there never was: no window holds it.
LONG_AGO = -(2**20)


@compiled_inline
def weight_of(plant: Record, rules: np.uint64) -> float:
    """The summed weights of a set of rules."""
    weight = plant.byte_weight[0, rules & np.uint64(255)]
    byte = 1
    while 8 * byte < plant.rules:
        weight += plant.byte_weight[byte, rules >> np.uint64(8 * byte) & np.uint64(255)]
        byte += 1
    return weight


@compiled_inline
def window_charge(plant: Record, rule: int, in_window: int, line: int) -> int:
    """The violations of the window that ends a line of this length. Only full windows count (Eq. 6)."""
    excess = in_window - plant.limit[rule]
    return (excess if plant.counts_excess else 1) * ((excess > 0) & (line >= plant.window[rule]))


@compiled_inline
def doomed_charge(plant: Record, rule: int, place: int, line_end: int, rth_place: int, next_place: int) -> int:
    """The violations to which a car with the rule's option commits the line, even if only plain cars follow.

    The car takes `place`, counted from 0, in a line that will be `line_end` long. The r-th and (r + 1)-th latest cars
    with the option stand at the last two places, or LONG_AGO; with r = 0 `rth_place` is not read. Over a line these
    charges add up to those of `window_charge`, but each takes the same time for any window.
    """
    window = plant.window[rule]
    # A window goes by the place of its last car.
    stop = (rth_place if plant.limit[rule] else place) + window
    stop = stop if stop < line_end else line_end
    start = place if place >= window else window - 1
    if not plant.counts_excess and next_place + window > start:
        start = next_place + window
    return stop - start if stop > start else 0


@compiled_inline
def starts_batch(plant: Record, last_colour: int | np.int64, batch_size: int | np.int64, colour: int) -> bool:
    """Whether a car pays for a new batch, after one of `batch_size` cars. The line's first car follows one of 0."""
    return (batch_size > 0) & ((colour != last_colour) | (batch_size >= plant.batch_limit))


@compiled_inline
def colour_cost(plant: Record, state: State, colour: int) -> float:
    """What a car of this colour would pay for a new batch, were it released now."""
    return plant.colour_weight * starts_batch(plant, state.progress.colour, state.progress.batch_size, colour)


@compiled_inline
def line_cost(plant: Record, state: State, options: np.uint64, colour: int) -> float:
    """What a car would pay in windows and for a new batch, were it released now."""
    cost = state.progress.sunk_cost + weight_of(plant, options & state.progress.tight_rules)
    return cost + colour_cost(plant, state, colour) if plant.colour_weight > 0 else cost


@compiled_inline
def store_cost(plant: Record, lane: int) -> float:
    return plant.time_rate * (plant.entry_time[lane] + plant.transit_time)


@compiled_inline
def exit_cost(plant: Record, lane: int) -> float:
    return plant.time_rate * plant.exit_time[lane]


@compiled_inline
def release_cost(plant: Record, state: State, lane: int) -> float:
    """What releasing the head of the lane would cost now."""
    track = state.lanes[lane]
    return line_cost(plant, state, track.head_options, track.head_colour) + exit_cost(plant, lane)


@compiled_inline
def send_cost(plant: Record, lane: int) -> float:
    return plant.time_rate * (plant.return_time[lane] + plant.return_transit_time)


@compiled_inline
def fetch_cost(plant: Record, lane: int) -> float:
    return plant.time_rate * (plant.return_time[lane] + plant.transit_time)


@compiled_inline
def trip_cost(plant: Record, lane: int) -> float:
    """The whole time cost of a car that passes straight through the lane."""
    return plant.time_rate * (plant.entry_time[lane] + plant.transit_time + plant.exit_time[lane])


@compiled_inline
def detour_cost(plant: Record, lane: int) -> float:
    """What a car in this lane adds to `net`: its time cost above that of the cheapest lane."""
    return plant.time_rate * (plant.entry_time[lane] + plant.exit_time[lane] - plant.least_trip)


@compiled_inline
def extend_line(plant: Record, state: State, options: np.uint64, colour: int) -> None:
    """Add a car to the released line: count the windows and the batch that it pays for, and price the next release.

    Each rule keeps a running load, so the work does not grow with the window.
    """
    progress = state.progress
    line = progress.line + 1
    progress.line = line
    newest, ring = recent_at(state, 1), len(state.recent) - 1
    newest.options, newest.colour = options, colour
    broken_rules = full_rules = tight_rules = NO_BITS
    sunk_cost = 0.0
    for rule in range(plant.rules):
        tally, own_bit = state.tallies[rule], np.uint64(rule)
        in_window = tally.load + bit_at(options, rule)
        load = in_window - bit_at(state.recent[np.uint64((line - plant.window[rule]) & ring)].options, rule)
        charged, without = window_charge(plant, rule, in_window, line), window_charge(plant, rule, load, line + 1)
        broken_rules |= np.uint64(charged > 0) << own_bit
        full_rules |= np.uint64(load >= plant.limit[rule]) << own_bit
        tight_rules |= np.uint64(window_charge(plant, rule, load + 1, line + 1) - without) << own_bit
        sunk_cost += plant.weight[rule] * without
        tally.load, tally.violations = load, tally.violations + charged
    newest.broken_rules = broken_rules
    progress.full_rules, progress.tight_rules, progress.sunk_cost = full_rules, tight_rules, sunk_cost

    is_new = starts_batch(plant, progress.colour, progress.batch_size, colour)
    progress.batches += is_new
    progress.batch_size = progress.batch_size * (1 - is_new) + 1
    progress.colour = colour


@compiled_inner
def objective(plant: Record, state: State) -> tuple[float, float, float, float, float, float, float]:
    """The figures named in OBJECTIVE, so far (Eq. 1). They come from counts, so rounding does not pile up."""
    violations = seconds = detours = rounds = returns = 0.0
    for rule in range(plant.rules):
        violations += plant.weight[rule] * state.tallies[rule].violations
    for lane in range(plant.lanes):
        track = state.lanes[lane]
        seconds += track.entered * (plant.entry_time[lane] + plant.transit_time)
        seconds += (track.entered + track.fetched - track.sent - track.filled) * plant.exit_time[lane]
        detours += track.entered * detour_cost(plant, lane)
        rounds += track.sent * send_cost(plant, lane) + track.fetched * fetch_cost(plant, lane)
        detours += (track.fetched - track.sent) * exit_cost(plant, lane)
        returns += track.sent
    time_cost, batches = plant.time_rate * seconds + rounds, plant.colour_weight * state.progress.batches
    net = violations + batches + detours + rounds
    return violations + batches + time_cost, net, violations, time_cost, state.progress.out_free, batches, returns


def named_objective(plant: Plant, figures: tuple[float, ...]) -> dict[str, float]:
    """The figures of `objective` by name. Those of a setting that is off are left out."""
    named = dict(zip(OBJECTIVE, map(float, figures), strict=True))
    if not plant.colour_weight:
        del named["colour_cost"]
    returns = named.pop("returns")
    return named | {"returns": int(returns)} if plant.buffer.return_slots else named


def unavoidable_cost(plant: Plant) -> float:
    """What each car adds to F and not to `net`: its time cost through the cheapest lane."""
    record = pack_plant(plant)
    return float(record.time_rate * (record.transit_time + record.least_trip))


def dearest_release(plant: Plant) -> float:
    """The most that one release can cost."""
    windows = sum(rule.weight * (rule.window - rule.limit if plant.count == "excess" else 1) for rule in plant.rules)
    return windows + plant.colour_weight + plant.time_rate * max(plant.buffer.exit_times)
