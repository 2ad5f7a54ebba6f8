"""Random choices made from uniform numbers alone, which NumPy keeps the same across its versions."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from dcspwb_env.errors import InputError
from dcspwb_env.limits import amount, whole_number
from dcspwb_env.problem.settings import as_list

Range = tuple[float, float]
"""The least and the greatest value."""


def reals(rng: Generator, name: str, limits: float | Range, size: Any) -> NDArray[np.float64]:
    """Uniform numbers within the limits. `name` is the argument that gave them."""
    low, high = (amount(name, limit) for limit in _pair(name, limits))
    return low + (high - low) * rng.random(size)


def whole_numbers(rng: Generator, name: str, limits: int | tuple[int, int], size: int, most: int) -> list[int]:
    """Uniform whole numbers within the limits, both included. One number stands for both limits."""
    low, high = (whole_number(name, limit, 0, most) for limit in _pair(name, limits))
    return (low + (high - low + 1) * rng.random(size)).astype(np.int64).tolist()


def _pair(name: str, limits: Any) -> list[Any]:
    pair = [limits] * 2 if np.isscalar(limits) else as_list(name, limits)
    if len(pair) != 2 or amount(name, pair[0]) > amount(name, pair[1]):
        raise InputError(f"{name} must be a number, or the least and the greatest in that order, not {limits!r}")
    return pair
