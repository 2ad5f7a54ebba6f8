"""`compare`: check what was asked for, play it, and write it up."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dcspwb_baselines import Policy
from dcspwb_bench.choosing.cases import CaseSet, digest
from dcspwb_bench.choosing.policies import DEFAULT_POLICIES, split_policies
from dcspwb_bench.choosing.sources import Named, is_path, select_cases
from dcspwb_bench.comparison import Comparison
from dcspwb_bench.running.entrants import Entrant, check_fit, enter
from dcspwb_bench.running.journal import Journal
from dcspwb_bench.running.workers import Task, Workers
from dcspwb_bench.summarising.provenance import settings_json
from dcspwb_bench.summarising.summary import AUTO_PGDA, PGDA
from dcspwb_env import InputError, InputWarning, Instance
from dcspwb_env.errors import unknown
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO

Policies = str | Sequence[Any] | Mapping[str, Any]


def compare(
    sources: Named | Sequence[Named] = DEFAULT_SCENARIO,
    policies: Policies | None = None,
    *,
    seeds: int | None = None,
    lookahead: int = 0,
    baseline: str = PGDA,
    out: PathLike | None = None,
    restart: bool = False,
    jobs: int = 1,
    cluster: str | None = None,
    data: PathLike | None = None,
    allow_pickle: bool = False,
    **settings: Any,
) -> Comparison:
    """Play every policy on the same streams, as `dcspwb compare` does.

    A source is a scenario, a suite, a path or an `Instance`. `policies` is a comma list, a list of texts and
    policies, or a dict of them by name. `settings` are the env's, such as `plant`, `cars` or `count`.

    >>> comparison = compare("paper-2", ["fifo", "pgda:M=4"], seeds=3, cars=60)
    >>> [run["seed"] for run in comparison.runs if run["policy"] == "fifo"]
    [0, 1, 2]
    """
    workers = Workers(jobs, cluster, lookahead)
    sources = list(sources) if isinstance(sources, list | tuple) else [sources]  # type: ignore[list-item]
    if not sources:
        raise InputError("there is no source to compare on")
    named = _named(DEFAULT_POLICIES if policies is None else policies)
    if baseline not in (*named, PGDA):
        raise InputError(f"the baseline must be one of the policies: {unknown('policy', baseline, named)}")
    # PGDA is every table's yardstick, so it is played even where it is not shown.
    entered = {label: enter(label, policy, allow_pickle) for label, policy in (named | {PGDA: PGDA}).items()}
    entrants = {label: entrant for label, (entrant, _) in entered.items()}
    case_sets = select_cases(sources, seeds, data, **settings)

    line_ups = []
    for case_set in case_sets:
        required = {baseline} if policies is None else set(named)
        fitting = [label for label in named if fits(label, entered[label][1], case_set, lookahead, label in required)]
        line_ups.append((case_set, fitting))

    identity = _identity(case_sets, entrants, lookahead)
    journal, inputs = None, _inputs(sources, settings.get("plant"), entrants)
    if out is not None:
        from dcspwb_bench.presenting.report import check_folder

        journal = Journal(check_folder(Path(out), inputs))
        _begin_or_resume(journal, identity, restart)
    tasks = [
        Task(entrants[label], case, journal)
        for case_set, labels in line_ups
        for case in case_set.cases
        for label in (*labels, PGDA)
    ]
    endings = workers.play(tasks, journal.outcomes() if journal else {})

    arguments = {"seeds": seeds, "lookahead": lookahead or None, "baseline": None if baseline == PGDA else baseline}
    more = {"data": data, "allow_pickle": allow_pickle or None, **settings}
    record = settings_json(sources, None if policies is None else named, {**arguments, **more}, case_sets, identity)
    comparison = Comparison(line_ups, endings, baseline, record)
    if out is not None:
        from dcspwb_bench.presenting.report import write_report

        write_report(comparison, Path(out), inputs)
    return comparison


def fits(label: str, policy: Policy, case_set: CaseSet, lookahead: int, is_required: bool) -> bool:
    """Whether the policy can play every case. If it cannot, that is an error or a warning."""
    try:
        for plant in {case.instance.plant for case in case_set.cases}:
            check_fit(policy, plant, lookahead)
    except InputError as error:
        if is_required:
            raise InputError(f"policy {label!r} cannot play {case_set.label}: {error}") from error
        warnings.warn(f"{label} is left out on {case_set.label}: {error}", InputWarning, stacklevel=2)
        return False
    return True


def _named(policies: Policies) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        pairs = [(str(label), policy) for label, policy in policies.items()]
    else:
        listed = split_policies(policies) if isinstance(policies, str) else policies
        pairs = [(_label(policy), policy) for policy in (listed if isinstance(listed, Sequence) else [listed])]
    named: dict[str, Any] = {}
    for label, given in pairs:
        policy = os.fspath(given) if isinstance(given, os.PathLike) else given
        if named.setdefault(label, policy) != policy:
            raise InputError(f"two policies are called {label!r}; name them, as in policies={{'mine': ...}}")
        if label in (PGDA, AUTO_PGDA) and policy != label:
            raise InputError(f"the name {label!r} is kept for our own PGDA, which the shares are taken of")
    if not named:
        raise InputError("there is no policy to compare")
    return named


def _label(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    return getattr(policy, "__name__", type(policy).__name__)


def _inputs(sources: Sequence[Named], plant: PathLike | None, entrants: Mapping[str, Entrant]) -> list[PathLike]:
    files: list[PathLike] = [file for entrant in entrants.values() for file in entrant.files]
    for source in sources:
        if not isinstance(source, Instance) and is_path(source):
            from dcspwb_env.readers.loading import files_of

            files += files_of(source)
    return files if plant is None else [*files, plant]


def _identity(case_sets: Sequence[CaseSet], entrants: Mapping[str, Entrant], lookahead: int) -> dict[str, str]:
    """All that decides the runs, under the words that a refusal to resume uses."""
    return {
        "the lookahead": str(lookahead),
        **{f"source {source.label}": digest(*(case.key for case in source.cases)) for source in case_sets},
        **{f"policy {label}": entrant.fingerprint() for label, entrant in entrants.items()},
    }


def _begin_or_resume(journal: Journal, identity: dict[str, str], restart: bool) -> None:
    stored = journal.settings()
    if stored is None or restart:
        journal.begin(identity)
    elif stored != identity:
        changes = [
            f"{what} {'is new' if what not in stored else 'is missing' if what not in identity else 'has changed'}"
            for what in stored | identity
            if stored.get(what) != identity.get(what)
        ]
        raise InputError(
            f"{journal.path.parent} holds a comparison with other settings: {'; '.join(changes)}. Resume with the "
            "same sources, seeds and policies, choose another folder, or add --restart to discard its runs"
        )
