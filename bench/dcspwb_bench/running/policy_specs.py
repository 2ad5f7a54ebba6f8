"""A policy's specification in a comparison: its label, a way to play a fresh copy of it, and a fingerprint."""

import inspect
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines import Policy, Recorded, Result, evaluate, evaluate_many
from dcspwb_baselines.evaluation import plays_side_by_side
from dcspwb_baselines.policy import as_policy, policy_seed
from dcspwb_baselines.recorded import NOT_ONLINE
from dcspwb_baselines.support import without_support_warnings
from dcspwb_bench.choosing.cases import Case, CaseSet
from dcspwb_bench.choosing.policies import build_policy, is_built_in, location_of, naming_failures, ours
from dcspwb_bench.choosing.user_code import CodeLocation, describe_failure
from dcspwb_bench.running.fingerprints import Files, files_read, path_of, release_digest
from dcspwb_bench.running.seeding import seeded_globals
from dcspwb_bench.running.serialising import deserialise, object_digest, serialise
from dcspwb_env import InputError, InputWarning, Instance
from dcspwb_env.problem.description import digest

_LOADING_SEED = 0
"""A policy that draws random weights as it loads must get the same ones in every run."""


class Outcome(NamedTuple):
    """All that is kept of a run. Its figures come from replaying the actions."""

    actions: NDArray[np.int64]
    seconds: float
    replaced: int = 0
    bound: float | None = None
    files: Files = {}  # noqa: RUF012 (it is never changed)
    """The files that the policy read as it played."""
    result: Result | None = None
    """That of a log or a stored plan, whose actions may break the line's limits, or be unknown."""


RunResult = Outcome | str
"""A run's outcome, or why it failed."""
FinishedRuns = Generator[tuple[int, Sequence[RunResult]], None, None]
"""The index and results of each batch of runs, in the order in which they end."""
Play = Callable[[Case, int], Outcome]
"""Takes the case and the lookahead. It can be sent to another process or machine."""
PlayBatch = Callable[[Sequence[Case], int], list[Outcome]]
"""The same for several cases."""


@dataclass(frozen=True, eq=False)
class PolicySpec:
    label: str
    play: Play
    contents: str
    """Identifies the policy's settings, weights and code. Our release and the files read in play are checked apart."""
    policy: Any
    """A copy to inspect, which never plays."""
    location: CodeLocation = field(default_factory=CodeLocation)
    files: tuple[Path, ...] = ()
    """The files that were read to load the policy."""
    side_by_side: PlayBatch | None = None
    """Plays several cases at once, if the policy can."""

    @property
    def play_batch(self) -> PlayBatch:
        return self.side_by_side or partial(_one_by_one, self.play)

    @property
    def is_recorded(self) -> bool:
        """Whether it is a log or a stored plan. Those are scored anew before any run, and no journal holds them."""
        return isinstance(self.policy, Recorded)

    def fingerprint(self) -> str:
        return f"{release_digest()}-{digest(self.contents)}"

    def playable_cases(self, case_set: CaseSet, lookahead: int, is_required: bool) -> list[Case]:
        """All the cases or none, or of the challenge, those of each track whose plants all fit.

        Only our own policies can tell beforehand. If a required policy can play nothing, that is an error.
        """
        if self.is_recorded:
            return self._recorded_cases(case_set)
        check = type(self.policy).__module__.startswith("dcspwb_") and getattr(self.policy, "check", None)
        tracks = [case.cell if case_set.has_tracks else "" for case in case_set.cases]
        errors: dict[str, InputError] = {}
        for track, plant in dict.fromkeys(zip(tracks, (case.instance.plant for case in case_set.cases), strict=True)):
            try:
                if check and track not in errors:
                    check(plant, lookahead)
            except InputError as error:
                errors[track] = error
        cases = [case for track, case in zip(tracks, case_set.cases, strict=True) if track not in errors]
        if errors:
            why = next(iter(errors.values()))
            if is_required and not cases:
                raise InputError(f"policy {self.label!r} cannot play {case_set.label}: {why}") from why
            where = case_set.label + (f" ({', '.join(errors)})" if cases else "")
            warnings.warn(f"{self.label} is left out on {where}: {why}", InputWarning, stacklevel=2)
        return cases

    def _recorded_cases(self, case_set: CaseSet) -> list[Case]:
        try:
            # A plan of cars without ids would fit any stream of its length.
            if self.policy.plan is not None and (streams := len({case.checksum for case in case_set.cases})) > 1:
                raise InputError(
                    f"a plan belongs to one instance, but this source has {streams:,}. Name that instance, or give "
                    "the plan's seed S with --seeds 1 --first-seed S"
                )
            for case in case_set.cases:
                self.play(case, 0)
        except InputError as error:
            raise InputError(f"policy {self.label!r} cannot be scored on {case_set.label}: {error}") from error
        return list(case_set.cases)


def policy_spec(label: str, policy: Any, allow_pickle: bool = False, allow_recorded: bool = False) -> PolicySpec:
    """The spec of a policy, which is given as an object or as text. A bad policy is refused before any run.

    `allow_recorded` is for a caller that needs only results, and so can take a log or a stored plan.
    """
    spec = _loaded_spec(label, policy, allow_pickle)
    if not spec.is_recorded:
        return spec
    if not allow_recorded:
        raise InputError(f"policy {label!r}: {NOT_ONLINE}")
    recorded = spec.policy
    files = spec.files + (() if recorded.plan is None else (Path(recorded.plan).expanduser(),))
    return PolicySpec(label, partial(_score, recorded, {}), f"recorded {recorded.digest}", recorded, files=files)


def _loaded_spec(label: str, policy: Any, allow_pickle: bool) -> PolicySpec:
    with naming_failures(label):
        if isinstance(policy, str) and is_built_in(policy):
            return PolicySpec(label, partial(_play_ours, ours(policy)), ours(policy), build_policy(policy))
        make: Callable[[], Any]
        if isinstance(policy, str):
            location, make, contents = location_of(policy), partial(build_policy, policy, allow_pickle), policy
        else:
            policy = policy if inspect.isclass(policy) else as_policy(policy)
            location = CodeLocation(package=str(getattr(policy, "__module__", "")).partition(".")[0])
            make, contents = _copier(label, policy, location)
        with location.isolated():
            with seeded_globals(_LOADING_SEED, location), files_read(location) as read:
                loaded = as_policy(make())
            location = replace(location, search_path=tuple(sys.path))
            # With a serialised copy, a run imports nothing and a worker needs no files. Otherwise each run loads it.
            if pickled := serialise(loaded, location, every_module=True):
                make = partial(deserialise, pickled)
    files = tuple(path_of(name, location) for name in read)
    contents = digest(contents, *sorted(filter(None, read.values())))
    play = partial(_play_users, make, location)
    side_by_side = play if plays_side_by_side(loaded) else None
    return PolicySpec(label, partial(_alone, play), contents, loaded, location, files, side_by_side)


def solver_spec(seconds: float) -> PolicySpec:
    """The offline solver, which is told the whole order."""
    from dcspwb_baselines.offline.solver import solver_support

    return PolicySpec("solve", partial(_solve, seconds), f"{seconds:g} s", solver_support())


def attempt(play: Play, case: Case, lookahead: int) -> RunResult:
    """Play one run. The caller has warned of the settings that the policy ignores, so the run does not."""
    return attempt_batch(partial(_one_by_one, play), [case], lookahead)[0]


def attempt_batch(play: PlayBatch, cases: Sequence[Case], lookahead: int) -> Sequence[RunResult]:
    """The same for a batch of runs, which all fail if one does."""
    try:
        with without_support_warnings():
            return play(cases, lookahead)
    except (Exception, SystemExit) as error:  # One policy's fault must not stop the others.
        return [describe_failure(error)] * len(cases)


def _copier(label: str, policy: Any, location: CodeLocation) -> tuple[Callable[[], Any], str]:
    """A function that makes copies of the object in its present state, and a digest of that state."""
    if pickled := serialise(policy, location):
        return partial(deserialise, pickled), object_digest(policy, location)
    make: Callable[[], Any]
    try:
        by_name = cloudpickle.dumps(policy)
        make, contents = partial(pickle.loads, by_name), digest(by_name)
        caveat = "each run imports its modules again, and so loses any changes that were made to them in memory"
    except Exception as error:
        if not inspect.isclass(policy):
            raise InputError(f"it cannot be copied for each run ({error}); give it as FILE.py:NAME") from None
        make, contents = policy, uuid.uuid4().hex
        caveat = "any state that it keeps outside its own object carries over between runs, and no run can be resumed"
    warnings.warn(f"policy {label!r} cannot be copied completely, so {caveat}", InputWarning, stacklevel=2)
    return make, contents


def _one_by_one(play: Play, cases: Sequence[Case], lookahead: int) -> list[Outcome]:
    return [play(case, lookahead) for case in cases]


def _alone(play: PlayBatch, case: Case, lookahead: int) -> Outcome:
    return play([case], lookahead)[0]


def _play(policy: Policy, cases: Sequence[Case], lookahead: int) -> list[Outcome]:
    instances, seeds = [case.instance for case in cases], [case.seed for case in cases]
    results = evaluate_many(policy, instances, seeds=seeds, lookahead=lookahead)
    return [Outcome(result.actions, result.seconds, result.replaced) for result in results]


def _play_ours(text: str, case: Case, lookahead: int) -> Outcome:
    return _play(build_policy(text), [case], lookahead)[0]


def _play_users(
    make: Callable[[], Any], location: CodeLocation, cases: Sequence[Case], lookahead: int
) -> list[Outcome]:
    with location.isolated(), files_read(location) as files:
        with seeded_globals(_LOADING_SEED, location):
            policy = as_policy(make())
        with seeded_globals(policy_seed(cases[0].seed), location):
            outcomes = _play(policy, cases, lookahead)
    return [outcome._replace(files=files) for outcome in outcomes]


def _score(recorded: Recorded, scored: dict[Instance, Result], case: Case, lookahead: int) -> Outcome:
    if case.instance not in scored:
        scored[case.instance] = evaluate(recorded, case.instance)
    return Outcome(scored[case.instance].actions, 0.0, result=scored[case.instance])


def _solve(seconds: float, case: Case, lookahead: int) -> Outcome:
    from dcspwb_baselines.offline import solve

    solution = solve(case.instance, seconds=seconds, seed=case.seed)
    return Outcome(solution.result.actions, solution.result.seconds, bound=solution.bound)
