"""The random generators that a user's compiled code draws from. They are not those of `random` or NumPy."""

import importlib
import random
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numba
import numpy as np


@contextmanager
def seeded_numba(seed: int) -> Iterator[None]:
    """Seed Numba's two generators in this thread for the block, and then put back their states.

    Where Numba gives no access to the states, the generators get an unpredictable seed afterwards.

    Args:
        seed: A whole number from 0 to 2**32 − 1.
    """
    with ExitStack() as undo:
        try:
            _seed_and_keep(seed, undo)
        except (ImportError, AttributeError, TypeError):
            if not numba.config.DISABLE_JIT:  # Else those of `random` and NumPy are the only ones.
                _seed(seed)
                undo.callback(_seed, secrets.randbits(32))
        yield


def _seed_and_keep(seed: int, undo: ExitStack) -> None:
    helpers = importlib.import_module("numba._helperlib")
    for generator in (helpers.rnd_get_py_state_ptr(), helpers.rnd_get_np_state_ptr()):
        undo.callback(helpers.rnd_set_state, generator, helpers.rnd_get_state(generator))
        helpers.rnd_seed(generator, seed)


@numba.njit
def _seed(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
