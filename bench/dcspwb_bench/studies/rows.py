"""Playing a study's rows into a folder, with a journal for each row and policy."""

import functools
import re
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path

from dcspwb_baselines import Result
from dcspwb_bench.choosing.cases import Case, CaseSet
from dcspwb_bench.choosing.policies import AGENT, ours
from dcspwb_bench.presenting.table_formats import Table, markdown
from dcspwb_bench.running.journal import Journal, RunKey
from dcspwb_bench.running.no_effect import warn_of_no_effect
from dcspwb_bench.running.policy_specs import Outcome, PolicySpec, policy_spec, solver_spec
from dcspwb_bench.running.workers import Task, Workers
from dcspwb_bench.summarising.scores import result_of
from dcspwb_bench.summarising.summary import AUTO_PGDA, PGDA
from dcspwb_bench.sweeping.combinations import with_lookahead
from dcspwb_env.errors import InputError, InputWarning, unknown
from dcspwb_env.outputs import locked_folder, write_text

PLANNER, SOLVE, WITH_LOOKAHEAD = "planner", "solve", "planner+lookahead"
LOOKAHEAD = 100
"""That of `planner+lookahead`. The other policies have no lookahead."""
HEADLINE_POLICIES = (PGDA, AUTO_PGDA, "ppo", AGENT, PLANNER)
NET = attrgetter("net")


@dataclass(frozen=True)
class Row:
    """One source of a study. The solver is slow, so it plays only the `offline_cases`."""

    case_set: CaseSet
    offline_cases: Sequence[Case]
    policies: Sequence[str] = (*HEADLINE_POLICIES, SOLVE)
    solve_seconds: float = 2.0

    def cases_for(self, policy: str) -> Sequence[Case]:
        return self.offline_cases if policy == SOLVE else self.case_set.cases

    def cut_to(self, streams: int | None) -> "Row":
        cases = self.case_set.cases[:streams]
        kept = {case.key for case in cases}
        offline_cases = [case for case in self.offline_cases if case.key in kept]
        return replace(self, case_set=replace(self.case_set, cases=cases), offline_cases=offline_cases)


class StudyRuns:
    """Plays `tasks`, and holds their runs together with the `stored` ones. A run that fails is an error."""

    def __init__(self, tasks: Sequence[Task], stored: Mapping[RunKey, Outcome], workers: Workers) -> None:
        results = workers.play(tasks, stored)
        for task in tasks:
            if isinstance(why := results[task.key], str):
                run = f"{task.case.instance.name}, seed {task.case.seed}"
                raise InputError(f"policy {task.spec.label!r} failed on {run}: {why}")
        self.outcomes = {key: outcome for key, outcome in results.items() if isinstance(outcome, Outcome)}
        self._result = functools.cache(lambda policy, case: result_of(case, self.outcomes[policy, case.key]))

    def figures(self, policy: str, cases: Sequence[Case], figure: Callable[[Result], float] = NET) -> list[float]:
        """The figure of each case, or an empty list if the policy has not finished them all."""
        if any((policy, case.key) not in self.outcomes for case in cases):
            return []
        return [figure(self._result(policy, case)) for case in cases]


Tables = Sequence[Callable[[Sequence[Row], StudyRuns], Table]]


def run_study(
    rows: Sequence[Row], tables: Tables, page: Path, policies: Collection[str] | None, workers: Workers, stale: bool
) -> str:
    """Play the missing runs of `policies` (all of them if None), write the tables to `page`, and return their text.

    With `stale`, the other policies' runs are shown even if our code or weights have changed since.
    """
    known = dict.fromkeys(policy for row in rows for policy in row.policies)
    for policy in policies or ():
        if policy not in known:
            raise unknown(f"policy of the {page.stem} table", policy, known)
    if stale and set(known) <= {*(known if policies is None else policies), PGDA}:
        warn_of_no_effect("--stale", "every policy is played; name fewer with --policies")
    with locked_folder(page.parent):
        tasks, stored, remarks = _missing_runs(rows, page.parent / "runs", policies, stale)
        for remark, labels in remarks.items():
            warnings.warn(f"{remark} ({', '.join(labels)})", InputWarning, stacklevel=2)
        played = StudyRuns(tasks, stored, workers)
        notes = [f"{markdown(remark)}.\n" for remark in remarks if remark.endswith("all the same")]
        text = "\n".join([*(table(rows, played).to_markdown() for table in tables), *notes])
        write_text(page, text)
    return text


def _missing_runs(
    rows: Sequence[Row], folder: Path, policies: Collection[str] | None, stale: bool
) -> tuple[list[Task], dict[RunKey, Outcome], dict[str, list[str]]]:
    """The runs to play, the stored runs, and the rows to which each warning applies."""
    tasks: list[Task] = []
    stored: dict[RunKey, Outcome] = {}
    remarks: dict[str, list[str]] = {}
    for row in rows:
        for label in row.policies:
            spec, cases = _spec_of(label, row), row.cases_for(label)
            if not spec.playable_cases(row.case_set, lookahead=0, is_required=False):
                continue
            journal, earlier = _journals(folder / row.case_set.label, spec)
            is_played = policies is None or label in (*policies, PGDA)
            if earlier and journal.settings() is None:
                fate = "are played again" if is_played else "are shown all the same" if stale else "are left out"
                remark = f"dcspwb has changed since the runs of {label}, which {fate}"
                remarks.setdefault(remark, []).append(row.case_set.label)
                journal = earlier if stale and not is_played else journal
            if is_played and journal.settings() is None:
                journal.begin({"policy": label, "fingerprint": spec.fingerprint()})
            runs = {} if journal.settings() is None else journal.outcomes()
            stored |= runs
            if is_played:
                tasks += [Task(spec, case, journal) for case in cases]
            elif runs and any((label, case.key) not in runs for case in cases):
                remarks.setdefault(f"{label} is unfinished, and left out", []).append(row.case_set.label)
    return tasks, stored, remarks


def _spec_of(label: str, row: Row) -> PolicySpec:
    if label == WITH_LOOKAHEAD:
        return with_lookahead(policy_spec(label, PLANNER), LOOKAHEAD)
    return solver_spec(row.solve_seconds) if label == SOLVE else policy_spec(label, ours(label))


def _journals(folder: Path, spec: PolicySpec) -> tuple[Journal, Journal | None]:
    """The journal for the policy's current code, and its latest journal. Each version of the code has its own."""
    stem = re.sub(r"\W", "_", spec.label)
    latest = max(folder.glob(f"{stem}-*.jsonl"), key=lambda path: path.stat().st_mtime, default=None)
    return Journal(folder / f"{stem}-{spec.fingerprint()}.jsonl"), Journal(latest) if latest else None
