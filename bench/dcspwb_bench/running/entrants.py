"""A policy as a comparison holds it: a label, a way to make it afresh for each run, and a fingerprint."""

import contextlib
import inspect
import pickle
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba.core import event
from numpy.typing import NDArray

from dcspwb_baselines import Policy, evaluate
from dcspwb_baselines.paper.policies import Baseline
from dcspwb_baselines.policy import as_policy, policy_seed, reset_policy
from dcspwb_bench.choosing.cases import Case, digest
from dcspwb_bench.choosing.policies import is_built_in, load_policy
from dcspwb_bench.choosing.user_code import allow_late_imports, describe_failure, files_read
from dcspwb_bench.running.fingerprints import files_fingerprint, own_fingerprint
from dcspwb_bench.running.freezing import freeze, seeded_globals
from dcspwb_env import InputError, Plant, View


class Outcome(NamedTuple):
    """All that is kept of a run. Its figures come from replaying the actions."""

    actions: NDArray[np.int64]
    seconds: float
    replaced: int = 0
    bound: float | None = None


@dataclass(frozen=True, eq=False)
class Entrant:
    label: str
    play: Callable[[Case, int], Outcome]
    """Takes the case and the lookahead. It can be sent to another process or machine."""
    code: Any
    """Our class or function that decides. Another machine must have the same."""
    contents: str = ""
    """A digest of whatever else decides: settings, weights, a user's code."""
    files: frozenset[Path] = frozenset()

    def fingerprint(self) -> str:
        return digest(own_fingerprint(self.code), self.contents)


def enter(label: str, policy: Any, allow_pickle: bool = False) -> tuple[Entrant, Policy]:
    """An entrant from a policy or its text, and a copy of the policy to inspect. A bad one is refused now."""
    if isinstance(policy, str) and is_built_in(policy):
        loaded = load_policy(policy)
        return Entrant(label, partial(_play, partial(load_policy, policy)), type(loaded), policy), loaded

    make: Callable[[], Policy] = partial(as_policy, policy)
    if isinstance(policy, str):
        make = partial(_load_in, Path.cwd(), policy, allow_pickle)
    with files_read() as files:
        loaded = make() if isinstance(policy, str) else _made(label, make)
    with contextlib.suppress(TypeError, OSError):  # A module that was imported before has not been read now.
        home = Path(inspect.getfile(loaded if inspect.isfunction(loaded) else type(loaded)))
        files |= {home} if home.is_file() and not type(loaded).__module__.startswith("dcspwb_") else set()

    if frozen := freeze(loaded):
        make = partial(_thaw, frozen, {path.parent for path in files if path.suffix == ".py"})
    elif not (isinstance(policy, str) or inspect.isclass(policy)):
        raise InputError(f"policy {label!r} cannot be copied for each run; give a class that takes no arguments")
    code = type(loaded) if type(loaded).__module__.startswith("dcspwb_") else evaluate
    contents = digest(files_fingerprint(files), policy if isinstance(policy, str) else frozen or b"")
    return Entrant(label, partial(_play, make), code, contents, frozenset(files)), loaded


def enter_solver(seconds: float) -> Entrant:
    """The offline solver, which is told the whole order."""
    from dcspwb_baselines.offline import solve

    return Entrant("solve", partial(_solve, seconds), solve, f"{seconds:g} s")


def check_fit(policy: Policy, plant: Plant, lookahead: int) -> None:
    """Raise an `InputError` if this is one of our agents, and was made for another plant."""
    if type(policy).__module__.startswith("dcspwb_agents"):
        from dcspwb_agents import Agent, shipped_agent

        (policy if isinstance(policy, Agent) else shipped_agent(plant)).check(plant, lookahead)


def _made(label: str, make: Callable[[], Policy]) -> Policy:
    try:
        return make()
    except Exception as error:
        raise InputError(f"policy {label!r}: {describe_failure(error)}") from error


def _load_in(folder: Path, text: str, allow_pickle: bool) -> Policy:
    with contextlib.chdir(folder):
        return load_policy(text, allow_pickle=allow_pickle)


def _thaw(frozen: bytes, folders: set[Path]) -> Policy:
    for folder in folders:
        allow_late_imports(folder)
    return pickle.loads(frozen)  # Only ever what `freeze` made during this comparison.


def _play(make: Callable[[], Policy], case: Case, lookahead: int) -> Outcome:
    policy = make()
    stopwatch = _CompileWatch(policy)
    # A baseline's episode runs in compiled code, which `evaluate` starts to time only when it is ready.
    watched = policy if isinstance(policy, Baseline) and policy._is_compiled() else stopwatch
    with seeded_globals(policy_seed(case.seed)), event.install_listener("numba:compiler_lock", stopwatch):
        result = evaluate(watched, case.instance, seed=case.seed, lookahead=lookahead)
    return Outcome(result.actions, result.seconds - stopwatch.seconds, result.replaced)


def _solve(seconds: float, case: Case, lookahead: int) -> Outcome:
    from dcspwb_baselines.offline import solve

    solution = solve(case.instance, seconds=seconds, seed=case.seed)
    return Outcome(solution.result.actions, solution.result.seconds, bound=solution.bound)


class _CompileWatch(event.Listener):
    """The policy, with a count of the `seconds` of its decisions that Numba spent compiling or loading code."""

    def __init__(self, policy: Policy) -> None:
        self.seconds = 0.0
        self._policy = policy
        self._deciding = False
        self._thread = threading.get_ident()
        self._starts: list[float] = []

    def reset(self, seed: int) -> None:
        reset_policy(self._policy, seed)

    def __call__(self, view: View) -> int:
        self._deciding = True
        action = self._policy(view)
        self._deciding = False
        return action

    def on_start(self, _: event.Event) -> None:
        if self._deciding and threading.get_ident() == self._thread:
            self._starts.append(time.perf_counter())

    def on_end(self, _: event.Event) -> None:
        if self._starts and threading.get_ident() == self._thread:
            start = self._starts.pop()
            self.seconds += 0.0 if self._starts else time.perf_counter() - start
