"""Spreading the rows of a batch over threads, in a way that survives a fork."""

import functools
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

# Handing work to a thread costs about as much as writing this many observed values.
_VALUES_PER_THREAD = 600_000


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads_that_pay(rows: int, width: int) -> int:
    return max(1, min(usable_cores(), rows * width // _VALUES_PER_THREAD))


def sum_over_rows(work: Callable[[int, int], int], rows: int, threads: int) -> int:
    """The sum of `work(first, stop)` over equal shares of the rows. `work` must release the GIL."""
    own, *others = itertools.pairwise(rows * share // threads for share in range(threads + 1))
    pending = [_pool(os.getpid()).submit(work, *share) for share in others]
    try:
        total = work(*own)
    finally:
        rest = sum(future.result() for future in pending)
    return total + rest


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked child has none of its parent's threads, so each process starts its own."""
    return ThreadPoolExecutor(usable_cores(), thread_name_prefix=f"dcspwb-{process}")
