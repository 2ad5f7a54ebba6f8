"""The one way to play a policy."""

import time
from typing import Any

from dcspwb_baselines.paper.policies import Baseline
from dcspwb_baselines.policy import as_policy, policy_seed, reset_policy
from dcspwb_baselines.result import Result, replay
from dcspwb_baselines.support import warn_of_unsupported
from dcspwb_env import Instance, Simulation, Source, open_source
from dcspwb_env.kernel.jit import compiling_seconds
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

    Args:
        policy: A baseline, an agent, a Stable-Baselines3 model, or any function from a `View` to an action.
        source: A scenario's name, a file's path, an `Instance` or a `Source`.
        seed: Fixes the stream of cars and the policy's random choices.
        lookahead: How many cars after the arriving one the policy sees.
        on_illegal: "replace" carries out a legal action in place of an illegal one, and "raise" refuses it.
        **settings: Changes to the plant or the stream, as the env takes them, such as `lanes=8` or `cars=200`.

    Returns:
        The episode's costs, actions and plan.

    Raises:
        InputError: If the source, a setting or the policy cannot be used, or if an illegal action is refused.

    Example:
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
    warn_of_unsupported(policy, instance.plant)
    reset_policy(policy, policy_seed(whole_number("seed", seed, 0)))

    if isinstance(policy, Baseline) and policy._is_compiled():
        start, played = _now(), policy._play(instance)
        return replay(instance, played, seconds=_since(start))
    simulation, actions, seconds, replaced, ended = Simulation(instance, lookahead, on_illegal), [], 0.0, 0, False
    while not ended:
        view = simulation.view()
        start, action = _now(), policy(view)
        seconds += _since(start)
        carried_out, _, ended = simulation.step(action)
        actions.append(carried_out)
        replaced += int(carried_out != action)
    return replay(instance, actions, seconds=seconds, replaced=replaced)


def _now() -> float:
    """A clock that stands still while Numba compiles or loads code."""
    return time.perf_counter() - compiling_seconds()


def _since(start: float) -> float:
    return max(_now() - start, 0.0)
