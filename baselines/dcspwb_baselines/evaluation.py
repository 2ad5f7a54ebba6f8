"""The one way to play a policy."""

import time
from typing import Any

import numpy as np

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

    if isinstance(policy, Baseline) and policy._is_compiled():
        play = policy._episode(instance)
        start = time.perf_counter()
        actions = play()
        return replay(instance, actions, seconds=time.perf_counter() - start)

    simulation = Simulation(instance, lookahead, on_illegal)
    simulation.view()._observe()  # Loads compiled code, which is not the policy's time.
    actions = np.empty(2 * len(instance.cars), np.int64)
    seconds, replaced = 0.0, 0
    for step in range(len(actions)):
        view = simulation.view()
        start = time.perf_counter()
        action = policy(view)
        seconds += time.perf_counter() - start
        actions[step] = simulation.step(action)[0]
        replaced += int(actions[step] != action)
    return replay(instance, actions, seconds=seconds, replaced=replaced)
