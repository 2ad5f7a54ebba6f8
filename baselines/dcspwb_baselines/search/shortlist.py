"""The best few of a stream of moves, where moves with the same key count as one."""

from typing import NamedTuple

import numpy as np

from dcspwb_env.kernel import Array
from dcspwb_env.kernel.jit import compiled_inner

MOVE = np.dtype([("score", "f8"), ("key", "u8"), ("parent", "i4"), ("rank", "i2"), ("lane", "i2")], align=True)
STATUS = np.dtype([("width", "i8"), ("count", "i8"), ("buckets", "i8"), ("cutoff", "f8")], align=True)
_SURPLUS = 2


class Shortlist(NamedTuple):
    status: Array  # STATUS[1]. A move that scores `cutoff` or more cannot make the list.
    moves: Array  # MOVE[_SURPLUS × width]
    scores: Array  # float64[2, as many]: room to find the cutoff
    buckets: Array  # int32: a hash table of places in `moves`, −1 where empty


def new_shortlist(width: int) -> Shortlist:
    size = _SURPLUS * width
    return Shortlist(np.zeros(1, STATUS), np.zeros(size, MOVE), np.zeros((2, size)), np.zeros(8 * size, np.int32))


@compiled_inner
def clear(shortlist: Shortlist, width: int) -> None:
    status = shortlist.status[0]
    status.width, status.count, status.cutoff, status.buckets = width, 0, np.inf, 1
    while status.buckets < 4 * _SURPLUS * width:
        status.buckets *= 2
    for bucket in range(status.buckets):
        shortlist.buckets[bucket] = -1


@compiled_inner
def offer(shortlist: Shortlist, score: float, key: np.uint64, parent: int, rank: int, lane: int) -> None:
    status = shortlist.status[0]
    bucket = _bucket(shortlist, key)
    if shortlist.buckets[bucket] < 0:
        shortlist.buckets[bucket] = status.count
        status.count += 1
    elif shortlist.moves[shortlist.buckets[bucket]].score <= score:
        return
    move = shortlist.moves[shortlist.buckets[bucket]]
    move.score, move.key, move.parent, move.rank, move.lane = score, key, parent, rank, lane
    if status.count == _SURPLUS * status.width:
        trim(shortlist)


@compiled_inner
def trim(shortlist: Shortlist) -> None:
    """Keep the `width` best moves."""
    status, moves = shortlist.status[0], shortlist.moves
    count, width = status.count, status.width
    if count <= width:
        return
    for place in range(count):
        shortlist.scores[0, place] = moves[place].score
    cutoff = _nth_least(shortlist.scores, count, width - 1)
    ties = width
    for place in range(count):
        ties -= moves[place].score < cutoff
    clear(shortlist, width)
    status.cutoff = cutoff
    kept = 0
    for place in range(count):
        is_tied = moves[place].score == cutoff
        is_kept = (moves[place].score < cutoff) | (is_tied & (ties > 0))
        moves[np.uint64(kept)] = moves[place]
        kept, ties = kept + is_kept, ties - is_tied
    status.count = kept
    for place in range(kept):
        shortlist.buckets[_bucket(shortlist, moves[place].key)] = place


@compiled_inner
def _bucket(shortlist: Shortlist, key: np.uint64) -> int:
    """The bucket that holds the key, or the empty one where it belongs."""
    mask = shortlist.status[0].buckets - 1
    bucket = int(np.int64(key * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32))) & mask
    while shortlist.buckets[bucket] >= 0 and shortlist.moves[shortlist.buckets[bucket]].key != key:
        bucket = (bucket + 1) & mask
    return bucket


@compiled_inner
def _nth_least(scores: Array, count: int, nth: int) -> float:
    """Quickselect on row 0, with no branch on a score: those are too hard to predict. Row 1 is spare room."""
    row = 0
    while True:
        lower, higher = scores[row], scores[1 - row]
        pivot, below, above = lower[count // 2], 0, 0
        for place in range(count):
            lower[np.uint64(below)] = higher[np.uint64(above)] = score = lower[place]
            below += score < pivot
            above += score > pivot
        if nth < below:
            count = below
        elif nth < count - above:
            return pivot
        else:
            row, count, nth = 1 - row, above, nth - (count - above)
