"""Seeding the global random generators, so that the runs of a policy that uses them can be repeated."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from typing import Any

import numpy as np

from dcspwb_bench.choosing.user_code import CodeLocation
from dcspwb_env.kernel.jit import seeded_numba


@contextmanager
def seeded_globals(seed: int, location: CodeLocation) -> Iterator[None]:
    """Seed the generators of `random`, NumPy, Numba and torch for the block, and then restore their states."""
    with _states_kept("torch" in sys.modules) as undo:
        importlib.import_module("random").seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        undo.enter_context(seeded_numba(seed))
        if torch := sys.modules.get("torch"):
            torch.manual_seed(seed)
        sys.meta_path.insert(sys.meta_path.index(PathFinder), finder := _LateLibraries(seed, location, undo))
        undo.callback(sys.meta_path.remove, finder)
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


def _states_kept(has_torch: bool) -> ExitStack:
    undo, random = ExitStack(), importlib.import_module("random")
    undo.callback(random.setstate, random.getstate())
    undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
    if has_torch:
        undo.callback(sys.modules["torch"].set_rng_state, sys.modules["torch"].get_rng_state())
    return undo


class _LateLibraries:
    """Makes a run that imports a library equal to later runs: it undoes the import's draws, and seeds a new torch."""

    def __init__(self, seed: int, location: CodeLocation, undo: ExitStack) -> None:
        self._seed, self._location, self._undo = seed, location, undo
        self._is_importing = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = None if self._is_importing else PathFinder.find_spec(name, path, target)
        if spec and type(spec.loader) is SourceFileLoader and not self._location.owns(str(spec.origin)):
            vars(spec.loader)["exec_module"] = partial(self._execute, spec.loader)
        return spec

    def _execute(self, loader: SourceFileLoader, module: Any) -> None:
        del vars(loader)["exec_module"]
        had_torch, self._is_importing = "torch" in sys.modules and module.__name__ != "torch", True
        try:
            with _states_kept(had_torch):
                loader.exec_module(module)
        finally:
            self._is_importing = False
        if not had_torch and (torch := sys.modules.get("torch")):
            self._undo.callback(torch.seed)
            torch.manual_seed(self._seed)
