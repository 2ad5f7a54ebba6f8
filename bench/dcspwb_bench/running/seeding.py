"""A quick policy draws from the global generators of `random`, NumPy or torch. Its runs should repeat all the same."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

import numpy as np


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seeds the three for the block, and then puts back their states."""
    import random  # Here, since a run on a cluster has a module of its own.

    with ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            torch.manual_seed(seed)
        else:
            sys.meta_path.insert(0, seeder := _TorchSeeder(seed, undo))
            undo.callback(sys.meta_path.remove, seeder)
        yield


@contextmanager
def private_random() -> Iterator[None]:
    """What imports `random` in the block gets a new copy of it, which Dask's own threads do not draw from."""
    shared = sys.modules.pop("random")
    try:
        importlib.import_module("random")
        yield
    finally:
        sys.modules["random"] = shared


class _TorchSeeder:
    """Seeds torch as soon as a policy imports it. Importing it for every policy would take seconds."""

    def __init__(self, seed: int, undo: ExitStack) -> None:
        self._seed, self._undo = seed, undo

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "torch" or not (spec := PathFinder.find_spec(name)) or not spec.loader:
            return None
        execute = spec.loader.exec_module

        def execute_and_seed(torch: Any) -> None:
            execute(torch)
            self._undo.callback(torch.seed)
            torch.manual_seed(self._seed)

        vars(spec.loader)["exec_module"] = execute_and_seed
        return spec
