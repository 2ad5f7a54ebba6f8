"""A folder with a journal for each source and policy, so that a long study can be played a few policies at a time."""

import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.choosing.policies import PGDA
from dcspwb_bench.running.journal import Journal, RunKey
from dcspwb_bench.running.no_effect import warn_of_no_effect
from dcspwb_bench.running.policy_specs import Outcome, PolicySpec
from dcspwb_bench.running.workers import Task, Workers
from dcspwb_env.errors import InputError, InputWarning, unknown

Runs = tuple[str, PolicySpec, Sequence[Case]]
"""The label of a source, which names its folder, and a policy with the cases that it plays there."""
_SHOWN = "are shown anyway"


class StoredRuns(NamedTuple):
    outcomes: dict[RunKey, Outcome]
    notes: list[str]
    """A sentence for each policy whose runs come from other code."""


def check_choice(table: str, known: Collection[str], policies: Collection[str] | None, stale: bool) -> None:
    """Check `--policies` and `--stale` against the policies of a study."""
    for policy in policies or ():
        if policy not in known:
            raise unknown(f"policy of the {table} table", policy, known)
    if stale and set(known) <= {*(known if policies is None else policies), PGDA}:
        warn_of_no_effect("--stale", "every policy is run again. Name fewer with --policies")


def play_missing(
    wanted: Iterable[Runs], folder: Path, policies: Collection[str] | None, workers: Workers, stale: bool
) -> StoredRuns:
    """Play the missing runs of `policies` (all of them if None). The caller holds the folder's lock.

    With `stale`, the other policies' runs are returned even if our code or weights have changed since. A run
    that fails is an error.
    """
    tasks: list[Task] = []
    stored: dict[RunKey, Outcome] = {}
    remarks: dict[str, list[str]] = {}
    for source, spec, cases in wanted:
        journal, earlier = _journals(folder / source, spec)
        is_played = policies is None or spec.label in (*policies, PGDA)
        if earlier and journal.settings() is None:
            fate = "are played again" if is_played else _SHOWN if stale else "are left out"
            remarks.setdefault(f"dcspwb has changed since the runs of {spec.label}, which {fate}", []).append(source)
            journal = earlier if stale and not is_played else journal
        if is_played and journal.settings() is None:
            journal.begin({"policy": spec.label, "fingerprint": spec.fingerprint()})
        runs = {} if journal.settings() is None else journal.outcomes()
        stored |= runs
        if is_played:
            tasks += [Task(spec, case, journal) for case in cases]
        elif runs and any((spec.label, case.key) not in runs for case in cases):
            remarks.setdefault(f"{spec.label} is unfinished, so it is left out", []).append(source)
    for remark, sources in remarks.items():
        warnings.warn(f"{remark} ({', '.join(sources)})", InputWarning, stacklevel=2)
    results = workers.play(tasks, stored)
    for task in tasks:
        if isinstance(why := results[task.key], str):
            run = f"{task.case.instance.name}, seed {task.case.seed}"
            raise InputError(f"policy {task.spec.label!r} failed on {run}: {why}")
    outcomes = {key: outcome for key, outcome in results.items() if isinstance(outcome, Outcome)}
    return StoredRuns(outcomes, [f"{remark}." for remark in remarks if remark.endswith(_SHOWN)])


def _journals(folder: Path, spec: PolicySpec) -> tuple[Journal, Journal | None]:
    """The journal for the policy's current code, and its latest journal. Each version of the code has its own."""
    stem = re.sub(r"\W", "_", spec.label)
    latest = max(folder.glob(f"{stem}-*.jsonl"), key=lambda path: path.stat().st_mtime, default=None)
    return Journal(folder / f"{stem}-{spec.fingerprint()}.jsonl"), Journal(latest) if latest else None
