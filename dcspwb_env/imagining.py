"""The unseen cars of `View.imagine`: drawn from the cars seen so far, or given by the user."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.kernel.records import Array
from dcspwb_env.kernel.state import NO_DUE
from dcspwb_env.kernel.streams import Stream, pack_timing
from dcspwb_env.limits import MAX_POSITION
from dcspwb_env.problem.colours import number_colours
from dcspwb_env.problem.instance import car_numbers, pack_cars, require_colours, require_timing, values_of
from dcspwb_env.problem.plant import Plant
from dcspwb_env.problem.settings import as_list


def imagined_future(
    plant: Plant, seen: Stream, names: Sequence[str], cars: int, generator: np.random.Generator, unseen: Any
) -> tuple[Stream, Sequence[str]]:
    """The cars that follow those seen, up to `cars` in all, and the names of all colours."""
    missing = cars - len(seen.options)
    drawn = generator.integers(len(seen.options), size=missing)
    future = Stream(*(part[drawn] for part in seen))
    future.timing["due"] = _dues(seen.timing["due"].astype(np.int64), drawn)
    if unseen is None:
        return future, names

    unseen = unseen if isinstance(unseen, np.ndarray) else as_list("unseen", unseen)
    options, colours = pack_cars("unseen", unseen, plant)
    if len(options) != missing:
        raise InputError(f"unseen must hold the {missing} cars that are not known yet, not {len(options)}")
    if values_of(unseen, "lane"):
        raise InputError("a car of unseen has a lane, but only cars that are already known can start in a lane")
    future.options[:] = options
    if colours:
        future.colours[:], names = number_colours(colours, names)
        require_colours("unseen", future.colours, plant)
    dues, holds = (car_numbers("unseen", key, values_of(unseen, key), missing) for key in ("due", "hold"))
    require_timing("unseen", dues or [0], holds, plant)
    future.timing["hold"] = holds or 0
    if dues:
        future.timing["due"] = pack_timing(dues, None)["due"]
    return future, names


def _dues(seen: Array, drawn: Array) -> Array:
    """Each unseen car is as far from its due as the seen car that it was drawn from."""
    positions = len(seen) + np.arange(len(drawn))
    dues = np.where(seen[drawn] == NO_DUE, NO_DUE, np.clip(seen[drawn] - drawn + positions, 0, MAX_POSITION))
    if seen.min() >= 0 and seen.max() < len(seen) + len(drawn) and len(np.unique(seen)) == len(seen):
        # The dues are ranks, so those that have not been seen are still to come.
        dues[np.argsort(dues, kind="stable")] = np.setdiff1d(np.arange(len(seen) + len(drawn)), seen)
    return dues
