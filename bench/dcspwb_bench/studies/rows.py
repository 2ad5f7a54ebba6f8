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
from dcspwb_bench.running.entrants import Entrant, Outcome, Play, enter, enter_solver
from dcspwb_bench.running.journal import Journal, RunKey
from dcspwb_bench.running.no_effect import warn_of_no_effect
from dcspwb_bench.running.workers import Task, Workers
from dcspwb_bench.summarising.scores import result_of
from dcspwb_bench.summarising.summary import AUTO_PGDA, PGDA
from dcspwb_env.errors import InputError, InputWarning, unknown
from dcspwb_env.outputs import locked_folder, write_text

PLANNER, SOLVE, SIGHTED = "planner", "solve", "planner+lookahead"
LOOKAHEAD = 100
"""That of SIGHTED."""
HEADLINE_POLICIES = (PGDA, AUTO_PGDA, "ppo", AGENT, PLANNER)
NET = attrgetter("net")


@dataclass(frozen=True)
class Row:
    """The solver is slow, so it plays only the `few`."""

    case_set: CaseSet
    few: Sequence[Case]
    policies: Sequence[str] = (*HEADLINE_POLICIES, SOLVE)
    solve_seconds: float = 2.0

    def cases_for(self, policy: str) -> Sequence[Case]:
        return self.few if policy == SOLVE else self.case_set.cases

    def cut_to(self, streams: int | None) -> "Row":
        cases = self.case_set.cases[:streams]
        kept = {case.key for case in cases}
        few = [case for case in self.few if case.key in kept]
        return replace(self, case_set=replace(self.case_set, cases=cases), few=few)


class Played:
    """The runs of `tasks`, beside those that were `stored`."""

    def __init__(self, tasks: Sequence[Task], stored: Mapping[RunKey, Outcome], workers: Workers) -> None:
        endings = workers.play(tasks, stored)
        for task in tasks:
            if isinstance(why := endings[task.key], str):
                run = f"{task.case.instance.name}, seed {task.case.seed}"
                raise InputError(f"policy {task.entrant.label!r} failed on {run}: {why}")
        self.outcomes = {key: ending for key, ending in endings.items() if isinstance(ending, Outcome)}
        self._result = functools.cache(lambda policy, case: result_of(case, self.outcomes[policy, case.key]))

    def figures(self, policy: str, cases: Sequence[Case], figure: Callable[[Result], float] = NET) -> list[float]:
        """Empty unless the policy has finished every case."""
        if any((policy, case.key) not in self.outcomes for case in cases):
            return []
        return [figure(self._result(policy, case)) for case in cases]


Tables = Sequence[Callable[[Sequence[Row], Played], Table]]


def run_study(
    rows: Sequence[Row], tables: Tables, page: Path, policies: Collection[str] | None, workers: Workers, stale: bool
) -> str:
    """Play what is missing of `policies`, or of all. Write the tables of all runs beside `page`, and give their text.

    With `stale`, the other policies' runs are shown even if our code or weights have changed since.
    """
    known = dict.fromkeys(policy for row in rows for policy in row.policies)
    for policy in policies or ():
        if policy not in known:
            raise unknown(f"policy of the {page.stem} table", policy, known)
    if stale and set(known) <= {*(known if policies is None else policies), PGDA}:
        warn_of_no_effect("--stale", "every policy is played; name fewer with --policies")
    with locked_folder(page.parent):
        return _play_and_write(rows, tables, page, policies, workers, stale)


def _play_and_write(
    rows: Sequence[Row], tables: Tables, page: Path, policies: Collection[str] | None, workers: Workers, stale: bool
) -> str:
    tasks: list[Task] = []
    stored: dict[RunKey, Outcome] = {}
    remarks: dict[str, list[str]] = {}
    for row in rows:
        for entrant in _entrants(row):
            label, cases = entrant.label, row.cases_for(entrant.label)
            journal, earlier = _journals(page.parent / "runs" / row.case_set.label, entrant)
            is_played = policies is None or label in (*policies, PGDA)
            if earlier and journal.settings() is None:
                fate = "are played again" if is_played else "are shown all the same" if stale else "are left out"
                remark = f"dcspwb has changed since the runs of {label}, which {fate}"
                remarks.setdefault(remark, []).append(row.case_set.label)
                journal = earlier if stale and not is_played else journal
            if is_played and journal.settings() is None:
                journal.begin({"policy": label, "fingerprint": entrant.fingerprint()})
            runs = {} if journal.settings() is None else journal.outcomes()
            stored |= runs
            if is_played:
                tasks += [Task(entrant, case, journal) for case in cases]
            elif runs and any((label, case.key) not in runs for case in cases):
                remarks.setdefault(f"{label} is unfinished, and left out", []).append(row.case_set.label)
    for remark, labels in remarks.items():
        warnings.warn(f"{remark} ({', '.join(labels)})", InputWarning, stacklevel=2)

    played = Played(tasks, stored, workers)
    notes = [f"{markdown(remark)}.\n" for remark in remarks if remark.endswith("all the same")]
    text = "\n".join([*(table(rows, played).to_markdown() for table in tables), *notes])
    write_text(page, text)
    return text


def _entrant(label: str, row: Row) -> Entrant:
    if label == SIGHTED:
        planner = enter(label, PLANNER)
        return replace(planner, play=functools.partial(_play_sighted, planner.play), contents=f"{label} {LOOKAHEAD}")
    return enter_solver(row.solve_seconds) if label == SOLVE else enter(label, ours(label))


def _play_sighted(play: Play, case: Case, _: int) -> Outcome:
    return play(case, LOOKAHEAD)


def _entrants(row: Row) -> list[Entrant]:
    entrants = (_entrant(label, row) for label in row.policies)
    return [entrant for entrant in entrants if entrant.fits(row.case_set, lookahead=0, is_required=False)]


def _journals(folder: Path, entrant: Entrant) -> tuple[Journal, Journal | None]:
    """The journal of the policy as it is now, and the latest of any kind. A change of code thus destroys no run."""
    stem = re.sub(r"\W", "_", entrant.label)
    latest = max(folder.glob(f"{stem}-*.jsonl"), key=lambda path: path.stat().st_mtime, default=None)
    return Journal(folder / f"{stem}-{entrant.fingerprint()}.jsonl"), Journal(latest) if latest else None
