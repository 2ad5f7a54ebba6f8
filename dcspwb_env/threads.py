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
    shares, pending = list(itertools.pairwise(rows * share // threads for share in range(threads + 1))), []
    # Once the main thread has ended, executors take no work. This thread then does it all.
    while len(shares) > 1:
        try:
            pending.append(_pool(os.getpid()).submit(work, *shares[-1]))
        except RuntimeError as error:
            if "shutdown" not in str(error):
                raise
            break
        shares.pop()
    try:
        total = sum(work(*share) for share in shares)
    finally:
        rest = sum(future.result() for future in pending)
    return total + rest


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked child has none of its parent's threads, so each process starts its own."""
    return ThreadPoolExecutor(usable_cores(), thread_name_prefix=f"dcspwb-{process}")
