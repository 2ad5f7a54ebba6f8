"""A user's policy as bytes. Each run thaws its own copy, module-level variables included, on any machine."""

import io
import pickle
import random
import sys
import types
from typing import Any

import cloudpickle
import numpy as np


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
        for number, generator in enumerate(_global_generators()):
            if value is generator:
                return _global_generator, (number,)
        # Left to cloudpickle, a user's module and its functions would each get their own copy of its variables.
        if type(value) is types.ModuleType and sys.modules.get(value.__name__) is not value:
            variables = {name: member for name, member in vars(value).items() if name != "__builtins__"}
            return _Module, (self.globals_ref.setdefault(id(vars(value)), {}),), variables
        return super().reducer_override(value)


class _Module:
    def __init__(self, variables: dict[str, Any]) -> None:
        self.__dict__ = variables


def _global_generators() -> tuple[Any, Any]:
    return random.seed.__self__, np.random.mtrand._rand  # type: ignore[attr-defined]


def _global_generator(number: int) -> Any:
    return _global_generators()[number]
