"""The one way to play a policy: on one episode, or on many side by side."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from dcspwb_baselines.batches import BatchPlayer
from dcspwb_baselines.models.formats import ForMissingLane
from dcspwb_baselines.models.playing import Player, WholeModel
from dcspwb_baselines.paper.policies import Baseline, Mixed
from dcspwb_baselines.policy import as_policy, policy_seed, reset_policy
from dcspwb_baselines.recorded import Recorded
from dcspwb_baselines.result import Result, replay
from dcspwb_baselines.support import warn_of_unsupported
from dcspwb_env import InputError, Instance, Simulation, Source, open_source
from dcspwb_env.episodes import Episodes
from dcspwb_env.kernel.jit import compiling_seconds
from dcspwb_env.limits import MAX_LOOKAHEAD, whole_number
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO
from dcspwb_env.problem.settings import as_list
from dcspwb_env.simulation import is_strict
from dcspwb_env.spaces import ObservationFormat

# More rows gain little, and the cars of a batch bound its memory.
_MOST_ROWS, _MOST_CARS = 64, 2**21


def evaluate(
    policy: Any,
    source: PathLike | Instance | Source = DEFAULT_SCENARIO,
    *,
    seed: int = 0,
    lookahead: int = 0,
    on_illegal: str = "replace",
    **settings: Any,
) -> Result:
    """Run a policy for one episode, with the same cars that the env has after `reset(seed=seed)`.

    Args:
        policy: A baseline, an agent, a Stable-Baselines3 model, a `BatchPolicy`, or any function from a `View` to an
            action.
        source: A scenario's name, a file's path, an `Instance` or a `Source`.
        seed: The seed of the cars and of the policy's random choices.
        lookahead: The number of cars behind the arriving car that the policy can see.
        on_illegal: With "replace", an illegal action is replaced by the next legal one. With "raise", it is an error.
        **settings: Changes to the plant or the cars, as for `open_source`, such as `lanes=8` or `cars=200`.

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
    strict = is_strict(on_illegal)
    [instance] = _instances([source], [seed], settings)
    policy = as_policy(policy)
    warn_of_unsupported(policy, instance.plant)
    reset_policy(policy, policy_seed(whole_number("seed", seed, 0)))

    if isinstance(policy, Recorded):
        return policy._score(instance)
    if isinstance(policy, Baseline) and policy._is_compiled():
        start, played = _now(), policy._play(instance)
        return replay(instance, played, seconds=_since(start))
    simulation, actions, seconds, replaced, ended = Simulation(instance, lookahead, on_illegal), [], 0.0, 0, False
    while not ended:
        view = simulation.view()
        start, action = _now(), policy(view)
        seconds += _since(start)
        if strict and isinstance(action, ForMissingLane):
            raise InputError(
                f"the policy chose a lane that does not exist; this plant has {instance.plant.buffer.lanes} lanes"
            )
        carried_out, _, ended = simulation.step(action)
        actions.append(carried_out)
        replaced += int(carried_out != action or isinstance(action, ForMissingLane))
    return replay(instance, actions, seconds=seconds, replaced=replaced)


def evaluate_many(
    policy: Any,
    sources: PathLike | Instance | Source | Sequence[PathLike | Instance | Source] = DEFAULT_SCENARIO,
    *,
    seeds: Iterable[int] | None = None,
    lookahead: int = 0,
    on_illegal: str = "replace",
    **settings: Any,
) -> list[Result]:
    """Run a policy for many episodes, and return the result of `evaluate` for each.

    A `BatchPolicy`, and a Stable-Baselines3 model without memory, run the episodes in batches, which is much faster.
    Any other policy runs them one by one. The plants may differ.

    Args:
        policy: As for `evaluate`.
        sources: A list with a source for each episode, or one source for all of them.
        seeds: The seed of each episode. By default each has seed 0.
        lookahead: The number of cars behind the arriving car that the policy can see.
        on_illegal: With "replace", an illegal action is replaced by the next legal one. With "raise", it is an error.
        **settings: Changes to the plant or the cars of every source.

    Returns:
        The result of each episode, in order. A result's `seconds` is its share of the time that its batch took.

    Raises:
        InputError: As for `evaluate`, or if there is no episode, or if the lists of sources and seeds differ in length.

    Example:
        >>> from dcspwb_baselines import PGDA
        >>> results = evaluate_many(PGDA(), "paper-2", seeds=range(3), cars=60)
        >>> results[2].net == evaluate(PGDA(), "paper-2", seed=2, cars=60).net
        True
    """
    lookahead, strict = whole_number("lookahead", lookahead, 0, MAX_LOOKAHEAD), is_strict(on_illegal)
    listed = list(sources) if isinstance(sources, list | tuple) else None
    seeds = [0] * (1 if listed is None else len(listed)) if seeds is None else as_list("seeds", seeds)
    seeds = [whole_number("seed", seed, 0) for seed in seeds]
    if listed is not None and len(listed) != len(seeds):
        raise InputError(f"there are {len(seeds)} seeds for {len(listed)} sources; give one for each")
    if not seeds:
        raise InputError("there is no episode to play: the list of sources or of seeds is empty")
    instances, policy = _instances(listed or [sources] * len(seeds), seeds, settings), as_policy(policy)

    is_batched, groups = plays_side_by_side(policy), dict[Any, tuple[ObservationFormat, list[int]]]()
    for place, instance in enumerate(instances):
        warn_of_unsupported(policy, instance.plant)
        try:
            if is_batched:
                form = policy.format_for(instance.plant, lookahead)
                groups.setdefault(form.padding or instance.plant, (form, []))[1].append(place)
            elif isinstance(policy, Player | Mixed):
                policy.check(instance.plant, lookahead)
        except InputError as error:
            raise InputError(f"{instance.name} (seed {seeds[place]}): {error}") from None
    if not is_batched:
        pairs = zip(instances, seeds, strict=True)
        return [evaluate(policy, day, seed=seed, lookahead=lookahead, on_illegal=on_illegal) for day, seed in pairs]
    results: dict[int, Result] = {}
    for form, places in groups.values():
        size = min(_MOST_ROWS, max(_MOST_CARS // max(len(instances[place].cars) for place in places), 1))
        for batch in (places[start : start + size] for start in range(0, len(places), size)):
            days, own_seeds = [instances[place] for place in batch], [policy_seed(seeds[place]) for place in batch]
            results.update(zip(batch, _play_batch(policy, form, days, own_seeds, strict), strict=True))
    return [results[place] for place in range(len(instances))]


def plays_side_by_side(policy: Any) -> bool:
    """Whether `evaluate_many` plays this policy in batches."""
    policy = as_policy(policy)
    return isinstance(policy, BatchPlayer) or (isinstance(policy, WholeModel) and policy.takes_batches())


def _instances(sources: Sequence[Any], seeds: Sequence[int], settings: dict[str, Any]) -> list[Instance]:
    """What each source gives for its seed. One that is given several times is opened once."""
    instances, opened = [], dict[int, Source]()
    for source, seed in zip(sources, seeds, strict=True):
        if isinstance(source, Instance) and source.ordered and not settings:
            instances.append(source)
            continue
        if id(source) not in opened:
            opened[id(source)] = open_source(source, **settings)
        instances.append(opened[id(source)].draw(seed))
    return instances


def _play_batch(
    policy: Any, form: ObservationFormat, days: list[Instance], seeds: list[int], strict: bool
) -> Iterator[Result]:
    episodes, played = Episodes(days, form), []
    choose = policy.chooser(episodes, seeds)
    seconds, (steps, replaced) = np.zeros(len(days)), np.zeros((2, len(days)), np.int64)
    while (running := episodes.running).any():
        start, actions = _now(), choose()
        seconds += running * (_since(start) / running.sum())
        played.append(episodes.step(actions))
        is_replaced = running & (played[-1] != actions)
        if strict and is_replaced.any():
            row = is_replaced.argmax()
            raise InputError(f"{days[row].name}: the policy's action {actions[row]} at step {steps[row]} is illegal")
        steps += running
        replaced += is_replaced
    moves, lanes = np.divmod(played, form.sizes.max_lanes)
    for row, day in enumerate(days):
        own = (moves[:, row] * day.plant.buffer.lanes + lanes[:, row])[: steps[row]]
        yield replay(day, own, seconds=float(seconds[row]), replaced=int(replaced[row]))


def _now() -> float:
    """A clock that stands still while Numba compiles or loads code."""
    return time.perf_counter() - compiling_seconds()


def _since(start: float) -> float:
    return max(_now() - start, 0.0)
