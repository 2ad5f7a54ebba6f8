"""The arrays of the offline beam search.

A car gets its lane only when it is released, so no choice is made before its effect can be seen. A node keeps the
first few unreleased cars in arrival order, and a car's `rank` is its position among them. `room[lane, rank]` is how
many of the cars up to that rank the lane could still have taken. By Hall's theorem, all cars have a slot as long as
each rank's room, summed over the lanes, is above the rank. Every move keeps that condition, so no node is a dead end.
The lanes are those of a `Layout`.

Cars that start in the buffer have the first ranks, and their lanes are given. No other car leaves through a lane
while one of them waits in it. They use up room like any other car, so the condition stays the same.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.offline.batches import BatchTables
from dcspwb_baselines.offline.relaxation import Tables
from dcspwb_baselines.search.candidates import Candidates
from dcspwb_env.kernel import Array, Line

NODE = np.dtype(
    [
        ("cost", "f8"),  # `net` so far. A rule without a table counts a violation once it is unavoidable.
        ("cars_key", "u8"),  # A hash of how many of each kind have been released
        ("suffix_key", "u8"),  # A hash of the last few cars released
        ("overtaken", "i8"),  # The waiting cars that were stored before the latest release
    ],
    align=True,
)
TABLE_STATE = np.dtype([("mix", "i4"), ("suffix", "i4")], align=True)
STEP = np.dtype([("parent", "i4"), ("rank", "u1"), ("lane", "u2")])
# `first` and `last` count from the first car whose lane is open. `head` is the rank of a car that started there, or −1.
RANK_RANGE = np.dtype([("first", "i8"), ("last", "i8"), ("head", "i8")], align=True)
KIND_SCORE = np.dtype([("visit", "i8"), ("rank", "i8"), ("batch_size", "i8"), ("score", "f8")], align=True)
KIND_KEY = np.dtype([("kind", "u8"), ("options", "u8"), ("colour", "u8")])
MAX_RANKS = 256
URGENCY_SPAN = 96


class Inputs(NamedTuple):
    """What stays the same in all searches of one problem and layout."""

    cars: Array  # uint64[N]
    colour: Array  # uint8[N]: all 0 where colours cost nothing
    kind: Array  # int64[N]: equal for cars with the same options, colour, due and hold
    detour: Array  # float64[L]
    slots: Array  # int64[L]
    start_lanes: Array  # int64[S]
    timing: Array  # TIMING[N]
    cheapest: Array  # int64[N]: the position at which a car's lateness and stop cost least
    target: Array  # int64[N]: the position after which each further place makes it dearer
    kept: int  # The cars that stay in the buffer at each release of a paced line
    delay_limit: int
    untabled: Array  # int64: the rules that no table covers
    key_shift: np.uint64  # The power of two that multiplies `suffix_key` at each release, so old cars drop out
    kind_key: Array  # KIND_KEY[kinds]: random
    size_key: np.uint64  # Random if the size of a batch matters, else 0
    tables: Tables
    batches: BatchTables


class Heuristic(NamedTuple):
    """The terms of a node's score beyond its cost so far and the tables' cost to go."""

    blocking: float  # Times the square of the waiting cars that can no longer use a lane
    backlog_penalty: Array  # float64[rules, ranks + 1]: the penalty, by the number of waiting cars with the option
    batch_weight: float  # The price of a batch in the tables' cost to go
    urgency: Array  # float64[2 × URGENCY_SPAN + 1]: the penalty for a waiting car, by the places past its target
    lane_key: Array  # uint64[L]: random for a lane whose state keeps nodes from merging, else 0


class Nodes(NamedTuple):
    """Partial plans with equally many cars released."""

    nodes: Array  # NODE[width]
    lines: Line
    waiting: Array  # int32[width, ranks]
    room: Array  # int16[width, L, ranks], or no lanes at all where each car can have one to itself
    backlog: Array  # int32[width, rules]: the waiting cars with each option
    own: Array  # int32[width, colours]: the released cars of each colour that has a table
    table_states: Array  # TABLE_STATE[width, groups]: its state in each group's table


class Workspace(NamedTuple):
    """The arrays of one search. The last six are computed once for each node, and serve all its moves."""

    layers: tuple[Nodes, Nodes]  # By the number of cars released, modulo 2
    candidates: Candidates
    steps: Array  # STEP[N, width]: the move that led to each node
    lanes: Array  # RANK_RANGE[L]: the ranks that can leave through each lane
    kinds: Array  # KIND_SCORE[kinds]
    total_room: Array  # int32[ranks]
    group_score: Array  # float64[groups, kinds]
    option_score: Array  # float64[rules]
    wait_score: Array  # float64[ranks]
