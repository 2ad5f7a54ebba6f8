"""The candidate moves of one step of a beam search: the `width` best, with only the best move for each key."""

from typing import NamedTuple

import numpy as np

from dcspwb_env.kernel import Array
from dcspwb_env.kernel.jit import compiled_inner

MOVE = np.dtype([("score", "f8"), ("key", "u8"), ("parent", "i4"), ("rank", "i2"), ("lane", "i2")], align=True)
STATUS = np.dtype([("width", "i8"), ("count", "i8"), ("buckets", "i8"), ("cutoff", "f8")], align=True)
_SURPLUS = 2  # The list is trimmed when it holds this many times its width.


class Candidates(NamedTuple):
    status: Array  # STATUS[1]. A move that scores `cutoff` or more cannot make the list.
    moves: Array  # MOVE[_SURPLUS × width]
    scores: Array  # float64[2, as many]: scratch space for finding the cutoff
    buckets: Array  # int32: a hash table of indices into `moves`, −1 where empty


def new_candidates(width: int) -> Candidates:
    size = _SURPLUS * width
    return Candidates(np.zeros(1, STATUS), np.zeros(size, MOVE), np.zeros((2, size)), np.zeros(8 * size, np.int32))


@compiled_inner
def clear(candidates: Candidates, width: int) -> None:
    status = candidates.status[0]
    status.width, status.count, status.cutoff, status.buckets = width, 0, np.inf, 1
    while status.buckets < 4 * _SURPLUS * width:
        status.buckets *= 2
    for bucket in range(status.buckets):
        candidates.buckets[bucket] = -1


@compiled_inner
def offer(candidates: Candidates, score: float, key: np.uint64, parent: int, rank: int, lane: int) -> None:
    status = candidates.status[0]
    bucket = _bucket(candidates, key)
    if candidates.buckets[bucket] < 0:
        candidates.buckets[bucket] = status.count
        status.count += 1
    elif candidates.moves[candidates.buckets[bucket]].score <= score:
        return
    move = candidates.moves[candidates.buckets[bucket]]
    move.score, move.key, move.parent, move.rank, move.lane = score, key, parent, rank, lane
    if status.count == _SURPLUS * status.width:
        trim(candidates)


@compiled_inner
def trim(candidates: Candidates) -> None:
    """Keep the `width` best moves."""
    status, moves = candidates.status[0], candidates.moves
    count, width = status.count, status.width
    if count <= width:
        return
    for place in range(count):
        candidates.scores[0, place] = moves[place].score
    cutoff = _nth_least(candidates.scores, count, width - 1)
    ties = width
    for place in range(count):
        ties -= moves[place].score < cutoff
    clear(candidates, width)
    status.cutoff = cutoff
    kept = 0
    for place in range(count):
        is_tied = moves[place].score == cutoff
        is_kept = (moves[place].score < cutoff) | (is_tied & (ties > 0))
        moves[np.uint64(kept)] = moves[place]
        kept, ties = kept + is_kept, ties - is_tied
    status.count = kept
    for place in range(kept):
        candidates.buckets[_bucket(candidates, moves[place].key)] = place


@compiled_inner
def _bucket(candidates: Candidates, key: np.uint64) -> int:
    """The bucket that holds the key, or the empty one where it belongs."""
    mask = candidates.status[0].buckets - 1
    bucket = int(np.int64(key * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32))) & mask
    while candidates.buckets[bucket] >= 0 and candidates.moves[candidates.buckets[bucket]].key != key:
        bucket = (bucket + 1) & mask
    return bucket


@compiled_inner
def _nth_least(scores: Array, count: int, nth: int) -> float:
    """Quickselect on row 0, with no branch on a score: those are too hard to predict. Row 1 is scratch space."""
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
