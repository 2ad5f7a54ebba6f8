"""Playing the project's results table into a folder, with a journal for each row and policy."""

import re
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path

from dcspwb_bench.pipeline import fits
from dcspwb_bench.presenting.table_formats import markdown
from dcspwb_bench.running.entrants import Entrant, Outcome, enter, enter_solver
from dcspwb_bench.running.journal import Journal, RunKey
from dcspwb_bench.running.workers import Task, Workers
from dcspwb_bench.studies.results.streams import ALL_POLICIES, SOLVE, Row
from dcspwb_bench.studies.results.tables import habits_table, headline_table
from dcspwb_bench.summarising.summary import PGDA
from dcspwb_env.errors import InputError, InputWarning, unknown
from dcspwb_env.outputs import write_text


def make_results(rows: Sequence[Row], policies: Collection[str], folder: Path, workers: Workers, stale: bool) -> str:
    """Play what is missing of `policies`, and write the tables of all that the folder holds. Gives their Markdown.

    With `stale`, the other policies' runs are shown even if their code or weights have changed since.
    """
    for policy in policies:
        if policy not in ALL_POLICIES:
            raise unknown("policy of the results table", policy, ALL_POLICIES)
    tasks: list[Task] = []
    stored: dict[RunKey, Outcome] = {}
    remarks: dict[str, list[str]] = {}
    for row in rows:
        for entrant in _entrants(row):
            label, cases = entrant.label, row.cases_for(entrant.label)
            journal, earlier = _journals(folder / "runs" / row.case_set.label, entrant)
            is_played = label in (*policies, PGDA)
            if earlier and journal.settings() is None:
                fate = "are played again" if is_played else "are shown all the same" if stale else "are left out"
                remark = f"{label} has changed since its runs, which {fate}"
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

    endings = workers.play(tasks, stored)
    outcomes = {key: ending for key, ending in endings.items() if isinstance(ending, Outcome)}
    notes = [f"{markdown(remark)}.\n" for remark in remarks if remark.endswith("all the same")]
    text = "\n".join([headline_table(rows, outcomes).to_markdown(), habits_table(rows, outcomes).to_markdown(), *notes])
    write_text(folder / "results.md", text)
    for task in tasks:
        if task.key not in outcomes:
            raise InputError(f"policy {task.entrant.label!r} failed on {task.case.instance.name}: {endings[task.key]}")
    return text


def _entrants(row: Row) -> list[Entrant]:
    entrants = []
    for label in row.policies:
        entrant, policy = (enter_solver(row.solve_seconds), None) if label == SOLVE else enter(label, label)
        if policy is None or fits(label, policy, row.case_set, lookahead=0, is_required=False):
            entrants.append(entrant)
    return entrants


def _journals(folder: Path, entrant: Entrant) -> tuple[Journal, Journal | None]:
    """The journal of the policy as it is now, and the latest of any kind. A change of code thus destroys no run."""
    stem = re.sub(r"\W", "_", entrant.label)
    latest = max(folder.glob(f"{stem}-*.jsonl"), key=lambda path: path.stat().st_mtime, default=None)
    return Journal(folder / f"{stem}-{entrant.fingerprint()}.jsonl"), Journal(latest) if latest else None
