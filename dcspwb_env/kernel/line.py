"""The released line: what the next car would cost in violations and batches, and adding it.

This is the only model of the line. The env keeps one, and a search keeps a copy for each of its nodes.
A car is a uint64 whose bit k is the option of rule k.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_env.kernel.jit import compiled_inline, compiled_inner, compiled_view, trailing_zeros
from dcspwb_env.kernel.plant import weight_of
from dcspwb_env.kernel.records import Array, Record, bit_at, unpadded
from dcspwb_env.problem.plant import Plant

NO_BITS, _ONE = np.uint64(0), np.uint64(1)
_WORD = 64

LINE_END = unpadded(
    [
        ("full_rules", "u8"),  # The rules whose last s − 1 cars hold at least r with the option
        ("tight_rules", "u8"),  # The rules that charge their weight if the next car has their option
        ("sunk_cost", "f8"),  # What the next car pays in violations, whichever car it is
        ("length", "i4"),  # History included
        ("final_length", "i4"),  # When the episode is over
        ("batch_size", "i4"),  # The cars in the last batch; 0 before the line's first car
        ("batches", "i4"),  # The new batches that have been paid for
        ("colour", "u1"),  # Of the last car
    ]
)
TAIL = unpadded(
    [
        ("bits", "u8"),  # Whether each of the last 64 cars has the option, the latest lowest
        ("load", "i4"),  # How many of the last s − 1 have it
        ("violations", "i4"),
    ]
)


class Line(NamedTuple):
    """One line; or, with a leading axis on both parts, many."""

    end: Record  # LINE_END
    tails: Array  # TAIL: one for each rule, and after those the older bits of windows longer than 64


def new_lines(plant: Plant, count: int) -> Line:
    """Room for `count` lines."""
    words = sum(-(-rule.window // _WORD) for rule in plant.rules)
    return Line(np.zeros(count, LINE_END), np.zeros((count, words), TAIL))


@compiled_view
def line_at(lines: Line, index: int) -> Line:
    """One of many lines, sharing its memory."""
    return Line(lines.end[index], lines.tails[index])


@compiled_inline
def copy_line(source: Line, lines: Line, index: int) -> None:
    """Overwrite one of many lines with `source`."""
    lines.end[np.uint64(index)] = source.end
    for word in range(len(source.tails)):
        lines.tails[np.uint64(index), word] = source.tails[word]


@compiled_inner
def clear_line(plant: Record, line: Line, final_length: int) -> None:
    """Make it a line without cars."""
    end = line.end
    end.length = end.batch_size = end.batches = end.colour = 0
    end.final_length, end.sunk_cost = final_length, 0.0
    end.full_rules = end.tight_rules = NO_BITS
    for word in range(len(line.tails)):
        tail = line.tails[word]
        tail.bits, tail.load, tail.violations = NO_BITS, 0, 0
    for rule in range(plant.rules):
        end.full_rules |= np.uint64(plant.limit[rule] == 0) << np.uint64(rule)
        end.tight_rules |= np.uint64(window_charge(plant, rule, 1, 1)) << np.uint64(rule)


@compiled_inline
def forgettable_cars(plant: Record, history: int, longest_window: int) -> int:
    """How many of the history's first cars bear on no cost. Batches are counted from the first car of all."""
    return (history - longest_window) * ((history > longest_window) & (plant.colour_weight == 0))


@compiled_inline
def cost_of_car(plant: Record, line: Line, options: np.uint64, colour: int) -> float:
    """What a car would pay if it came next: for the windows that it completes, and for a new batch."""
    cost = line.end.sunk_cost + weight_of(plant, options & line.end.tight_rules)
    return cost + batch_cost(plant, line, colour) if plant.colour_weight > 0 else cost


@compiled_inline
def push_car(plant: Record, line: Line, options: np.uint64, colour: int) -> np.uint64:
    """Add a car to the line and count what it pays for. Gives the rules whose window it violates."""
    end, older = line.end, plant.rules
    length = end.length + 1
    broken_rules = full_rules = tight_rules = NO_BITS
    sunk_cost = 0.0
    for rule in range(plant.rules):
        tail, own_bit = line.tails[rule], np.uint64(rule)
        in_window = tail.load + bit_at(options, rule)
        older = _shift(plant, line, rule, options, older)
        load = tail.load
        charged, without = window_charge(plant, rule, in_window, length), window_charge(plant, rule, load, length + 1)
        broken_rules |= np.uint64(charged > 0) << own_bit
        full_rules |= np.uint64(load >= plant.limit[rule]) << own_bit
        tight_rules |= np.uint64(window_charge(plant, rule, load + 1, length + 1) - without) << own_bit
        sunk_cost += plant.weight[rule] * without
        tail.violations += charged
    end.length, end.full_rules, end.tight_rules, end.sunk_cost = length, full_rules, tight_rules, sunk_cost
    push_colour(plant, line, colour)
    return broken_rules


@compiled_inline
def push_trial_car(plant: Record, line: Line, options: np.uint64, colour: int) -> None:
    """The part of `push_car` that a search needs, for `committed_violations` and `batch_cost`."""
    older = plant.rules
    for rule in range(plant.rules):
        older = _shift(plant, line, rule, options, older)
    line.end.length += 1
    push_colour(plant, line, colour)


@compiled_inline
def _shift(plant: Record, line: Line, rule: int, options: np.uint64, older: int) -> int:
    """Add a car to the rule's tail, whose older words begin at `older`. Gives where those of the next rule begin."""
    tail, oldest = line.tails[np.uint64(rule)], plant.window[np.uint64(rule)] - 1
    before = tail.bits
    tail.bits = bits = before << _ONE | options >> np.uint64(rule) & _ONE
    while oldest >= _WORD:
        word, older, oldest = line.tails[np.uint64(older)], older + 1, oldest - _WORD
        before, bits = word.bits, word.bits << _ONE | before >> np.uint64(_WORD - 1)
        word.bits = bits
    tail.load += bit_at(options, rule) - bit_at(bits, oldest)
    return older


@compiled_inline
def push_colour(plant: Record, line: Line, colour: int) -> None:
    """The part of `push_car` that concerns batches."""
    line.end.batches += starts_batch(plant, line, colour)
    line.end.batch_size, line.end.colour = batch_size_after(plant, line, colour), colour


@compiled_inline
def window_charge(plant: Record, rule: int, in_window: int, length: int) -> int:
    """The violations of the window that ends a line of this length. Only full windows count (Eq. 6)."""
    excess = in_window - plant.limit[rule]
    return (excess if plant.counts_excess else 1) * ((excess > 0) & (length >= plant.window[rule]))


@compiled_inline
def committed_violations(plant: Record, line: Line, rule: int) -> int:
    """The violations that the next car makes unavoidable if it has the rule's option, even if no later car has it.

    Over a whole line these add up to the violations that `push_car` counts. A search learns of them sooner.
    """
    return windows_ahead(plant, line, rule)[0]


@compiled_inline
def windows_ahead(plant: Record, line: Line, rule: int) -> tuple[int, int]:
    """The `committed_violations`, and the `windows_at_limit` from which they follow."""
    window, place = plant.window[np.uint64(rule)], line.end.length
    age, next_age = _ages(plant, line, rule)
    # A window goes by the place of its last car. One that is violated already counts no further, except by excess.
    stop, violated = place + window - age, (place + window - next_age) * (not plant.counts_excess)
    stop = stop if stop < line.end.final_length else line.end.final_length
    start = place if place >= window else window - 1
    start = violated if violated > start else start
    return stop - start if stop > start else 0, window - age


@compiled_inline
def windows_at_limit(plant: Record, line: Line, rule: int) -> int:
    """How many of the next car's windows hold r cars with the option already. With none it may be negative."""
    return windows_ahead(plant, line, rule)[1]


@compiled_inline
def _ages(plant: Record, line: Line, rule: int) -> tuple[int, int]:
    """How many cars ago the r-th and the (r + 1)-th latest cars with the option came, or any number from s."""
    limit, window, tail = plant.limit[np.uint64(rule)], plant.window[np.uint64(rule)], line.tails[np.uint64(rule)]
    if window > _WORD:
        age = _age_in_long_window(plant, line, rule, limit) if tail.load >= limit > 0 else window * (limit > 0)
        return age, _age_in_long_window(plant, line, rule, limit + 1) if tail.load > limit else window
    bits, age = tail.bits, 0
    while limit:
        age, bits, limit = _first_age(bits), bits & bits - _ONE, limit - 1
    return age, _first_age(bits)


@compiled_inline
def _first_age(bits: np.uint64) -> int:
    return np.int64(trailing_zeros(bits)) + 1  # type: ignore[return-value]


@compiled_inner
def _age_in_long_window(plant: Record, line: Line, rule: int, nth: int) -> int:
    older, age, bits = plant.rules, 0, line.tails[rule].bits
    for earlier in range(rule):
        older += (plant.window[earlier] - 1) // _WORD
    while nth > 1 or not bits:
        if bits:
            bits, nth = bits & bits - _ONE, nth - 1
        else:
            bits, older, age = line.tails[older].bits, older + 1, age + _WORD
    return age + _first_age(bits)


@compiled_inline
def starts_batch(plant: Record, line: Line, colour: int) -> bool:
    """Whether a car of this colour would start a new batch. The line's first car does not."""
    end = line.end
    return (end.batch_size > 0) & ((colour != end.colour) | (end.batch_size >= plant.batch_limit))


@compiled_inline
def batch_size_after(plant: Record, line: Line, colour: int) -> int:
    """The size of the last batch, once a car of this colour has been added."""
    return line.end.batch_size * (1 - starts_batch(plant, line, colour)) + 1


@compiled_inline
def batch_cost(plant: Record, line: Line, colour: int) -> float:
    """What a car of this colour would pay for a new batch."""
    return plant.colour_weight * starts_batch(plant, line, colour) if plant.colour_weight > 0 else 0.0


@compiled_inline
def line_totals(plant: Record, line: Line) -> tuple[float, float]:
    """What the line has cost so far in violations, and in batches."""
    violations = 0.0
    for rule in range(plant.rules):
        violations += plant.weight[rule] * line.tails[rule].violations
    return violations, plant.colour_weight * line.end.batches


@compiled_inline
def paid_colour(plant: Record, colour: int) -> int:
    """The colour, or 0 where colours cost nothing and so must not tell cars apart."""
    return np.int64(colour) * np.int64(plant.colour_weight > 0)  # type: ignore[return-value]


def dearest_car(plant: Plant) -> float:
    """The most that `cost_of_car` can be."""
    windows = sum(rule.weight * (rule.window - rule.limit if plant.count == "excess" else 1) for rule in plant.rules)
    return windows + plant.colour_weight
