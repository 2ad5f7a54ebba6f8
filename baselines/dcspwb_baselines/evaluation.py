"""The one way to play a policy."""

import threading
import time
from collections.abc import Callable
from typing import Any

from numba.core import event

from dcspwb_baselines.paper.policies import Baseline
from dcspwb_baselines.policy import as_policy, policy_seed, reset_policy
from dcspwb_baselines.result import Result, replay
from dcspwb_env import Instance, Simulation, Source, open_source
from dcspwb_env.limits import MAX_LOOKAHEAD, whole_number
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO
from dcspwb_env.simulation import is_strict


def evaluate(
    policy: Any,
    source: PathLike | Instance | Source = DEFAULT_SCENARIO,
    *,
    seed: int = 0,
    lookahead: int = 0,
    on_illegal: str = "replace",
    **settings: Any,
) -> Result:
    """Play one episode: the one that the env, with the same settings, plays after `reset(seed=seed)`.

    `policy` is a baseline, an agent, a Stable-Baselines3 model or any function from a `View` to an action.

    >>> from dcspwb_baselines import Fifo
    >>> result = evaluate(Fifo(), "paper-2", seed=1, cars=60)
    >>> result.net == result.violations
    True
    """
    whole_number("lookahead", lookahead, 0, MAX_LOOKAHEAD)
    is_strict(on_illegal)
    if isinstance(source, Instance) and source.ordered and not settings:
        instance = source
    else:
        instance = open_source(source, **settings).draw(seed)
    policy = as_policy(policy)
    reset_policy(policy, policy_seed(whole_number("seed", seed, 0)))

    stopwatch = _Stopwatch()
    with event.install_listener("numba:compiler_lock", stopwatch):
        if isinstance(policy, Baseline) and policy._is_compiled():
            return replay(instance, stopwatch.time(policy._play, instance), seconds=stopwatch.seconds)
        simulation, actions, replaced, ended = Simulation(instance, lookahead, on_illegal), [], 0, False
        while not ended:
            action = stopwatch.time(policy, simulation.view())
            carried_out, _, ended = simulation.step(action)
            actions.append(carried_out)
            replaced += int(carried_out != action)
    return replay(instance, actions, seconds=stopwatch.seconds, replaced=replaced)


class _Stopwatch(event.Listener):
    """Adds up a policy's `seconds`, without those that Numba spends compiling or loading code."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._thread: int | None = None
        self._starts: list[float] = []

    def time(self, work: Callable[[Any], Any], argument: Any) -> Any:
        self._thread, start = threading.get_ident(), time.perf_counter()
        outcome = work(argument)
        self.seconds += time.perf_counter() - start
        self._thread = None
        return outcome

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            self._starts.append(time.perf_counter())

    def on_end(self, _: event.Event) -> None:
        if self._starts and threading.get_ident() == self._thread:
            start = self._starts.pop()
            self.seconds -= 0.0 if self._starts else time.perf_counter() - start
