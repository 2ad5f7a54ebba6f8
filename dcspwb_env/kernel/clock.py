"""When a move can happen. The clock never changes what is legal, or what it costs."""

from dcspwb_env.kernel.jit import compiled_inline
from dcspwb_env.kernel.records import Record
from dcspwb_env.kernel.state import State


@compiled_inline
def later(one: float, other: float) -> float:
    """`max` of two times, which Numba would compile anew for each caller."""
    return one if one > other else other


@compiled_inline
def store_time(state: State) -> float:
    """When the arriving car would set off."""
    return later(state.progress.now, state.progress.in_free)


@compiled_inline
def entry_wait(plant: Record, state: State, lane: int) -> float:
    """How long the arriving car would stand before the lane."""
    return later(state.lanes[lane].entry_free - (store_time(state) + plant.entry_time[lane]), 0.0)


@compiled_inline
def release_time(plant: Record, state: State, lane: int) -> float:
    """When the head of the lane could leave: start(l)."""
    return later(later(state.progress.now, state.progress.out_free), state.lanes[lane].exit_free)
