"""The arrays of the beam search.

A car gets its lane only when it is released, so no choice is made before its effect can be seen. A node keeps
the first few unreleased cars in arrival order; a car's `rank` is its place among them. `room[lane, rank]` is how
many of the cars up to that rank can still have gone into the lane. All of them have a place as long as each
rank's room, summed over the lanes, is above the rank (Hall's theorem), and no move breaks that.
A lane here is any of the `Ways` through the buffer.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_env.kernel import Array, Line

NODE = np.dtype(
    [
        ("cost", "f8"),  # `net` so far. A rule without a table pays for each window as soon as it is lost.
        ("cars_key", "u8"),  # A hash of how many of each kind have been released
        ("ending_key", "u8"),  # A hash of the last few released
        ("overtaken", "i8"),  # The waiting cars that were stored before the latest release
    ],
    align=True,
)
PLACE = np.dtype([("mix", "i4"), ("ending", "i4")], align=True)
STEP = np.dtype([("parent", "i4"), ("rank", "u1"), ("lane", "u2")])
LANE_VIEW = np.dtype([("first", "i8"), ("last", "i8")], align=True)
KIND_VIEW = np.dtype([("visit", "i8"), ("rank", "i8"), ("batch_size", "i8"), ("score", "f8")], align=True)
KIND_KEY = np.dtype([("kind", "u8"), ("options", "u8"), ("colour", "u8")])
MAX_RANKS = 256


class Day(NamedTuple):
    """The instance."""

    cars: Array  # uint64[N]
    colour: Array  # uint8[N]: all 0 where colours cost nothing
    kind: Array  # int64[N]: equal for cars with the same options and colour
    detour: Array  # float64[L]
    slots: Array  # int64[L]
    kept: int  # The cars that stay in the buffer at each release of a paced line
    patience: int
    untabled: Array  # int64: the rules that no table covers
    forgetting: np.uint64  # The power of two that multiplies `ending_key` at each release


class Guide(NamedTuple):
    """How nodes are compared, beyond their cost and the tables."""

    blocking: float  # Times the square of the waiting cars that can no longer use a lane
    crowding: Array  # float64[rules, ranks + 1]: the price of so many waiting cars with the option
    foresight: float  # What a batch that the tables foresee counts for
    kind_key: Array  # KIND_KEY[kinds]: random
    size_key: np.uint64  # Random if the size of a batch matters, else 0
    lane_key: Array  # uint64[L]: random for a lane whose state keeps nodes from merging, else 0


class Nodes(NamedTuple):
    """Partial plans with equally many cars released."""

    nodes: Array  # NODE[width]
    lines: Line
    waiting: Array  # int32[width, ranks]
    room: Array  # int16[width, L, ranks], or no lanes at all where each car can have one to itself
    backlog: Array  # int32[width, rules]: the waiting cars with each option
    own: Array  # int32[width, colours]: the released cars of each colour that has a table
    places: Array  # PLACE[width, groups]: where each stands in the tables


class Scratch(NamedTuple):
    """What is worked out once for a node, and used for each of its moves."""

    lanes: Array  # LANE_VIEW[L]: the ranks that can leave through each lane
    kinds: Array  # KIND_VIEW[kinds]
    total_room: Array  # int32[ranks]
    group_score: Array  # float64[groups, kinds]
    option_score: Array  # float64[rules]
