"""What the writers of rows share."""

from typing import NamedTuple, TypeVar

import numpy as np

from dcspwb_env.kernel.jit import compiled_inline
from dcspwb_env.kernel.line import Line
from dcspwb_env.kernel.records import Array, bit_at

Number = TypeVar("Number", int, float)

FRONT_CARS = 12  # Of a lane, from its head


class Encoder(NamedTuple):
    rules: Array  # int64[rules]: the plant's rules, in the order that the network knows them
    lookahead: int
    cost_scale: float  # 1 / the mean weight
    lane_width: int
    trial: Line  # A batch of one
    at_stake: Array  # float64[rules]: room for the prices of options
    cars: Array  # uint64[L, more than 2V]: each lane from its head, then blanks, which a negative depth reads too


@compiled_inline
def put(out: Array, at: int, value: float) -> int:
    out[np.uint64(at)] = value
    return at + 1


@compiled_inline
def put_options(out: Array, at: int, rules: Array, options: np.uint64) -> int:
    for place in range(len(rules)):
        put(out, at + place, bit_at(options, rules[place]))
    return at + len(rules)


@compiled_inline
def capped(value: Number, most: Number) -> Number:
    """As `min`, which takes far longer to compile."""
    return value if value < most else most
