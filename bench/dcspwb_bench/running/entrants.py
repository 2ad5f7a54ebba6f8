"""A policy as a comparison holds it: a label, a way to play a fresh copy of it, and a fingerprint."""

import inspect
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines import Policy, evaluate
from dcspwb_baselines.policy import as_policy, policy_seed
from dcspwb_bench.choosing.cases import Case, CaseSet
from dcspwb_bench.choosing.policies import build_policy, home_of, is_built_in, naming_failures, ours
from dcspwb_bench.choosing.user_code import Home, describe_failure
from dcspwb_bench.running.fingerprints import Files, files_read, path_of, release_digest
from dcspwb_bench.running.freezing import freeze, frozen_digest, thaw
from dcspwb_bench.running.seeding import seeded_globals
from dcspwb_env import InputError, InputWarning
from dcspwb_env.problem.description import digest

_LOADING_SEED = 0
"""A policy that draws its weights as it loads is one policy, whatever the run."""


class Outcome(NamedTuple):
    """All that is kept of a run. Its figures come from replaying the actions."""

    actions: NDArray[np.int64]
    seconds: float
    replaced: int = 0
    bound: float | None = None
    files: Files = {}  # noqa: RUF012 (it is never changed)
    """Those that the policy read as it played."""


Ending = Outcome | str
"""A run's outcome, or why it failed."""
Play = Callable[[Case, int], Outcome]
"""Takes the case and the lookahead. It can be sent to another process or machine."""


@dataclass(frozen=True, eq=False)
class Entrant:
    label: str
    play: Play
    contents: str
    """All that decides, besides our release and the files read in play: settings, weights, a user's code."""
    policy: Policy | None = None
    """A copy to inspect, which never plays."""
    home: Home = field(default_factory=Home)
    files: tuple[Path, ...] = ()
    """Those that were read to load it."""

    def fingerprint(self) -> str:
        return f"{release_digest()}-{digest(self.contents)}"

    def fits(self, case_set: CaseSet, lookahead: int, is_required: bool) -> bool:
        """Whether it can play every case. If one of our own policies cannot, that is an error or a warning."""
        if type(self.policy).__module__.startswith("dcspwb_") and (check := getattr(self.policy, "check", None)):
            try:
                for plant in {case.instance.plant for case in case_set.cases}:
                    check(plant, lookahead)
            except InputError as error:
                if is_required:
                    raise InputError(f"policy {self.label!r} cannot play {case_set.label}: {error}") from error
                warnings.warn(f"{self.label} is left out on {case_set.label}: {error}", InputWarning, stacklevel=2)
                return False
        return True


def enter(label: str, policy: Any, allow_pickle: bool = False) -> Entrant:
    """An entrant from a policy or its text. A bad one is refused now."""
    with naming_failures(label):
        if isinstance(policy, str) and is_built_in(policy):
            return Entrant(label, partial(_play_ours, ours(policy)), ours(policy), build_policy(policy))
        make: Callable[[], Any]
        if isinstance(policy, str):
            home, make, contents = home_of(policy), partial(build_policy, policy, allow_pickle), policy
        else:
            policy = policy if inspect.isclass(policy) else as_policy(policy)
            home = Home(package=str(getattr(policy, "__module__", "")).partition(".")[0])
            make, contents = _copier(label, policy, home)
        with home.entered():
            with seeded_globals(_LOADING_SEED, home), files_read(home) as read:
                loaded = as_policy(make())
            home = replace(home, search_path=tuple(sys.path))
            # Thawing spares each run the import, and a worker the files. What cannot be frozen is loaded each time.
            if frozen := freeze(loaded, home, every_module=True):
                make = partial(thaw, frozen)
    files = tuple(path_of(name, home) for name in read)
    contents = digest(contents, *sorted(filter(None, read.values())))
    return Entrant(label, partial(_play_users, make, home), contents, loaded, home, files)


def enter_solver(seconds: float) -> Entrant:
    """The offline solver, which is told the whole order."""
    return Entrant("solve", partial(_solve, seconds), f"{seconds:g} s")


def attempt(play: Play, case: Case, lookahead: int) -> Ending:
    try:
        return play(case, lookahead)
    except (Exception, SystemExit) as error:  # One policy's fault must not stop the others.
        return describe_failure(error)


def _copier(label: str, policy: Any, home: Home) -> tuple[Callable[[], Any], str]:
    """What makes copies of an object as it is now, and a digest of it."""
    if frozen := freeze(policy, home):
        return partial(thaw, frozen), frozen_digest(policy, home)
    make: Callable[[], Any]
    try:
        by_name = cloudpickle.dumps(policy)
        make, contents = partial(pickle.loads, by_name), digest(by_name)
        caveat = "each run imports its modules anew, without the changes made to them since"
    except Exception as error:
        if not inspect.isclass(policy):
            raise InputError(f"it cannot be copied for each run ({error}); give it as FILE.py:NAME") from None
        make, contents = policy, uuid.uuid4().hex
        caveat = "what it keeps outside an instance carries over from run to run, and no run can be resumed"
    warnings.warn(f"policy {label!r} cannot be copied whole, so {caveat}", InputWarning, stacklevel=2)
    return make, contents


def _play(policy: Policy, case: Case, lookahead: int) -> Outcome:
    result = evaluate(policy, case.instance, seed=case.seed, lookahead=lookahead)
    return Outcome(result.actions, result.seconds, result.replaced)


def _play_ours(text: str, case: Case, lookahead: int) -> Outcome:
    return _play(build_policy(text), case, lookahead)


def _play_users(make: Callable[[], Any], home: Home, case: Case, lookahead: int) -> Outcome:
    with home.entered(), files_read(home) as files:
        with seeded_globals(_LOADING_SEED, home):
            policy = as_policy(make())
        with seeded_globals(policy_seed(case.seed), home):
            outcome = _play(policy, case, lookahead)
    return outcome._replace(files=files)


def _solve(seconds: float, case: Case, lookahead: int) -> Outcome:
    from dcspwb_baselines.offline import solve

    solution = solve(case.instance, seconds=seconds, seed=case.seed)
    return Outcome(solution.result.actions, solution.result.seconds, bound=solution.bound)
