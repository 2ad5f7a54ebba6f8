"""All that the page shows: two runs on one stream, their swapped halves, and the decisions that lost most."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines import Policy, Result
from dcspwb_baselines.policy import policy_seed
from dcspwb_baselines.support import unsupported_notes, without_support_warnings
from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.choosing.policies import load_policy
from dcspwb_bench.choosing.user_code import describe_failure
from dcspwb_bench.explaining.costs import costs_so_far
from dcspwb_bench.explaining.decisions import Decisions, default_rollouts, worst_decisions
from dcspwb_bench.explaining.halves import Halves, stream_count, swap_halves
from dcspwb_bench.running.fingerprints import path_of
from dcspwb_bench.running.policy_specs import _LOADING_SEED, PolicySpec, attempt
from dcspwb_bench.running.seeding import seeded_globals
from dcspwb_bench.summarising.scores import result_of
from dcspwb_env import InputError, Source

MAX_CARS = 5_000


@dataclass(frozen=True)
class Run:
    """One policy's own run, which is the one that `compare` scores."""

    label: str
    result: Result
    so_far: NDArray[np.float64]
    ignored: list[str]
    """A note if the policy ignores some of the plant's settings."""
    files: list[Path]
    """The files that the policy read as it played."""


@dataclass(frozen=True)
class Explanation:
    case: Case
    lookahead: int
    policy: Run
    reference: Run
    halves: Halves
    decisions: Decisions | str
    """Or the reason why there are none."""


def explain(
    source: Source,
    specs: Sequence[PolicySpec],
    *,
    seed: int,
    lookahead: int,
    rollouts: int | None,
    horizon: int,
    allow_pickle: bool = False,
    report: Callable[[str], None] = lambda text: None,
) -> Explanation:
    """Compare a policy with a reference on one stream.

    Args:
        source: Gives the stream, and further ones on which to swap the halves.
        specs: The policy and the reference, each with the text that loads it as its label.
        seed: Chooses the stream.
        lookahead: How many cars after the arriving one both see.
        rollouts: The most rollouts of the reference. None chooses them by the plant's size.
        horizon: The cars that arrive in a rollout after those already seen.
        allow_pickle: Whether a label may name a Stable-Baselines3 `.zip`.
        report: Is told of the progress.

    Returns:
        The explanation. If a policy fails outside its own run, the part that needed it holds the reason.

    Raises:
        InputError: If a policy fails in its own run.
    """
    streams = 1 if source.is_fixed else stream_count(source.cars)
    case, *others = (Case(source.draw(each), each, "") for each in range(seed, seed + streams))
    report("playing both policies")
    policy, reference = (_run(spec, case, lookahead) for spec in specs)
    new_policy, new_reference = (partial(_load, spec, allow_pickle) for spec in specs)
    report("swapping their halves")
    with _playing(specs, seed):
        halves = swap_halves(new_policy, new_reference, [case, *others], lookahead)
    decisions: Decisions | str = "the command was given --rollouts 0"
    if rollouts is None:
        rollouts = default_rollouts(case.instance, lookahead, horizon)
        decisions = "rollouts would take very long on this plant. To run them anyway, give --rollouts"
    if rollouts:
        report("finding the steps at which the policies disagree")
        search = partial(worst_decisions, lookahead=lookahead, rollouts=rollouts, horizon=horizon, report=report)
        try:
            with _playing(specs[1:], seed):
                decisions = search(policy.result, policy.so_far, new_reference(), seed=seed)
        except (Exception, SystemExit) as error:  # A user's code can raise anything in a state that is new to it.
            decisions = f"the reference could not continue from the policy's states: {describe_failure(error)}"
    return Explanation(case, lookahead, policy, reference, halves, decisions)


def _run(spec: PolicySpec, case: Case, lookahead: int) -> Run:
    if isinstance(outcome := attempt(spec.play, case, lookahead), str):
        raise InputError(f"policy {spec.label!r}: {outcome}")
    result, files = result_of(case, outcome), [path_of(name, spec.location) for name in outcome.files]
    return Run(spec.label, result, costs_so_far(result), unsupported_notes(spec.policy, case.instance.plant), files)


def _load(spec: PolicySpec, allow_pickle: bool) -> Policy:
    with seeded_globals(_LOADING_SEED, spec.location):
        return load_policy(spec.label, allow_pickle=allow_pickle)


@contextmanager
def _playing(specs: Sequence[PolicySpec], seed: int) -> Iterator[None]:
    """The users' modules are kept apart from the process's, and the global generators are seeded, as in any run."""
    first, last = specs[0].location, specs[-1].location
    with last.isolated(), first.isolated(), seeded_globals(policy_seed(seed), first), without_support_warnings():
        yield
