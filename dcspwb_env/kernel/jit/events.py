"""What we notice of Numba's compiling: the time that it takes, and a first run's wait."""

import threading
import time
from contextlib import suppress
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


def _start() -> None:
    if not _stopwatch.depth:
        _stopwatch.start = time.perf_counter()
    _stopwatch.depth += 1


def _stop() -> None:
    if _stopwatch.depth == 1:
        _stopwatch.seconds += time.perf_counter() - _stopwatch.start
    _stopwatch.depth = max(_stopwatch.depth - 1, 0)


with suppress(Exception):  # Numba calls its events experimental.
    from numba.core import event

    class _Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            _start()

        def on_end(self, _: Any) -> None:
            _stop()

    event.register("numba:compiler_lock", _Listener())
