"""What we notice of Numba's compiling: the time that it takes, and a first run's wait."""

import functools
import multiprocessing
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _Stopwatch(threading.local):
    seconds = start = 0.0
    depth = 0


_stopwatch = _Stopwatch()


def compiling_seconds() -> float:
    """A clock that runs only while this thread compiles or loads compiled code, ours or a user's.

    Returns:
        The seconds so far. Subtract two readings.
    """
    return _stopwatch.seconds


@contextmanager
def counted_as_compiling() -> Iterator[None]:
    """Run that clock during the block, for the work of finding compiled code that Numba does not report."""
    _start()
    try:
        yield
    finally:
        _stop()


def _start() -> None:
    if not _stopwatch.depth:
        _stopwatch.start = time.perf_counter()
    _stopwatch.depth += 1


def _stop() -> None:
    if _stopwatch.depth == 1:
        _stopwatch.seconds += time.perf_counter() - _stopwatch.start
    _stopwatch.depth = max(_stopwatch.depth - 1, 0)


@functools.cache
def _announce_first_run() -> None:
    """Tell a person at a terminal, once, why nothing seems to happen."""
    with suppress(Exception):  # A script may have put anything in place of the stream, or closed it.
        if sys.stderr.isatty() and multiprocessing.parent_process() is None:
            print("dcspwb: compiling for this machine; later runs reuse the result.", file=sys.stderr)


with suppress(Exception):  # Numba calls its events experimental.
    from numba.core import event

    class _Timer(event.Listener):
        def on_start(self, _: Any) -> None:
            _start()

        def on_end(self, _: Any) -> None:
            _stop()

    class _Announcer(event.Listener):
        def on_start(self, compiling: Any) -> None:
            with suppress(AttributeError, LookupError, TypeError):
                if compiling.data["dispatcher"].py_func.__module__.startswith("dcspwb_"):
                    _announce_first_run()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compiler_lock", _Timer())
    event.register("numba:compile", _Announcer())
