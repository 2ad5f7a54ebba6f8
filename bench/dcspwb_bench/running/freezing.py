"""A user's policy as bytes. Each run thaws its own copy, module-level variables included, on any machine."""

import contextlib
import io
import pickle
import random
import sys
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

# Dask's own threads draw from `random` while a policy plays, so a copied policy gets this generator in its place.
_GENERATOR = random.Random()
_NUMPYS_GENERATOR = np.random.mtrand._rand


def freeze(policy: Any) -> bytes | None:
    """None if the policy holds something that cannot be copied, such as an open file."""
    frozen = io.BytesIO()
    try:
        _Freezer(frozen).dump(policy)
        pickle.loads(frozen.getvalue())
    except Exception:  # An object's own pickling code can raise anything.
        return None
    return frozen.getvalue()


class _Freezer(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # `from random import choice` holds the global generator, which each run seeds, so it must not be copied.
        for number, shared in enumerate((random, random.seed.__self__, _NUMPYS_GENERATOR)):  # type: ignore[attr-defined]
            if value is shared:
                return _seeded_stand_in, (number,)
        # Left to cloudpickle, a user's module and its functions would each get their own copy of its variables.
        if type(value) is types.ModuleType and sys.modules.get(value.__name__) is not value:
            variables = {name: member for name, member in vars(value).items() if name != "__builtins__"}
            return _Module, (self.globals_ref.setdefault(id(vars(value)), {}),), variables
        return super().reducer_override(value)


class _Module:
    def __init__(self, variables: dict[str, Any]) -> None:
        self.__dict__ = variables


def _seeded_stand_in(number: int) -> Any:
    methods = {name: getattr(_GENERATOR, name) for name in random.__all__ if hasattr(_GENERATOR, name)}
    return (_Module(vars(random) | methods), _GENERATOR, _NUMPYS_GENERATOR)[number]


@contextlib.contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """A quick policy often draws from `random` or `numpy.random`, and its runs should repeat all the same."""
    python_state, numpy_state = random.getstate(), _NUMPYS_GENERATOR.get_state()
    for generator in (random, _GENERATOR, _NUMPYS_GENERATOR):
        generator.seed(seed)
    try:
        yield
    finally:
        random.setstate(python_state)
        _NUMPYS_GENERATOR.set_state(numpy_state)
