"""What a policy remembers within an episode, kept apart for each thread that plays it."""

import copy
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Generic, Self, TypeVar

from dcspwb_env import View

Memory = TypeVar("Memory")


class CopiedDeeply:
    """Makes `copy.copy` deep, since two policies with one memory would disturb each other."""

    def __copy__(self) -> Self:
        return copy.deepcopy(self)


class _Slot(Generic[Memory]):
    """A memory, and its last use: by which thread, in which episode, and after how many stores and releases."""

    def __init__(self, memory: Memory) -> None:
        self.memory, self.lock = memory, threading.RLock()
        self.thread: threading.Thread | None = None
        self.episode: object = None
        self.steps = 0

    def copy_of_memory(self) -> Memory:
        with self.lock:
            return copy.deepcopy(self.memory)


class PerThread(Generic[Memory]):
    """A memory for each thread. An episode that passes from one thread to another takes its memory along.

    Compiled code gives up the GIL and checks no index, so two threads in one memory would crash Python.
    """

    def __init__(self, memory: Memory) -> None:
        self._latest, self._local, self._lock = _Slot(memory), threading.local(), threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return PerThread, (self._own().copy_of_memory(),)

    @property
    def current(self) -> Memory:
        """This thread's memory, or the one used last if it has none."""
        return self._own().memory

    def reset(self, memory: Memory) -> None:
        """Begin this thread's next episode with the given memory."""
        self._latest = self._local.slot = _Slot(memory)

    def disown(self) -> None:
        """Let the next thread that plays take over this thread's memory."""
        self._local = threading.local()

    @contextmanager
    def use(self, view: View | None) -> Iterator[Memory]:
        """The memory for a decision, or for a whole episode if there is no view. It is locked meanwhile."""
        episode, steps = (object(), 0) if view is None else (view.known.states.progress, view.stored + view.released)
        with self._lock:
            slot, thread = self._slot_for(episode, steps), threading.current_thread()
            if slot.episode is not episode and slot.thread not in (None, thread):
                slot = _Slot(slot.copy_of_memory())  # The other thread may still be playing its episode.
            slot.thread, slot.episode, slot.steps = thread, episode, steps
            self._latest = self._local.slot = slot
        with slot.lock:
            yield slot.memory

    def _own(self) -> _Slot[Memory]:
        return getattr(self._local, "slot", self._latest)

    def _slot_for(self, episode: object, steps: int) -> _Slot[Memory]:
        own, latest = self._own(), self._latest
        if own.episode is None:  # This thread has just called `reset`.
            return own
        # An env keeps its arrays from one episode to the next, so only the steps show that a new one has begun.
        goes_on = own.episode is episode and own.steps <= steps
        return latest if latest.episode is episode or (latest.episode is None and not goes_on) else own
