"""Playing a study's rows into a folder, with a journal for each row and policy."""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path

from dcspwb_baselines import Result
from dcspwb_bench.choosing.cases import Case, CaseSet
from dcspwb_bench.choosing.policies import AGENT, ours
from dcspwb_bench.presenting.table_formats import Table, markdown
from dcspwb_bench.running.journal import RunKey
from dcspwb_bench.running.policy_journals import check_choice, play_missing
from dcspwb_bench.running.policy_specs import Outcome, PolicySpec, policy_spec, solver_spec
from dcspwb_bench.running.workers import Workers
from dcspwb_bench.summarising.scores import result_of
from dcspwb_bench.summarising.summary import AUTO_PGDA, PGDA
from dcspwb_bench.sweeping.combinations import with_lookahead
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
        """The row's first streams, or for the challenge those of each track."""
        parts = self.case_set.cells().values() if self.case_set.has_tracks else [range(len(self.case_set.cases))]
        cases = [self.case_set.cases[index] for part in parts for index in part[:streams]]
        kept = {case.key for case in cases}
        offline_cases = [case for case in self.offline_cases if case.key in kept]
        return replace(self, case_set=replace(self.case_set, cases=cases), offline_cases=offline_cases)


class StudyRuns:
    """The finished runs of a study."""

    def __init__(self, outcomes: Mapping[RunKey, Outcome]) -> None:
        self.outcomes = outcomes
        self._result = functools.cache(lambda policy, case: result_of(case, self.outcomes[policy, case.key]))

    def results(self, policy: str, cases: Sequence[Case]) -> list[Result]:
        """The result of each case, or an empty list if the policy has not finished them all."""
        if any((policy, case.key) not in self.outcomes for case in cases):
            return []
        return [self._result(policy, case) for case in cases]

    def figures(self, policy: str, cases: Sequence[Case], figure: Callable[[Result], float] = NET) -> list[float]:
        """A figure of each of those results."""
        return list(map(figure, self.results(policy, cases)))


Tables = Sequence[Callable[[Sequence[Row], StudyRuns], Table]]


def run_study(
    rows: Sequence[Row], tables: Tables, page: Path, policies: Collection[str] | None, workers: Workers, stale: bool
) -> str:
    """Play the missing runs of `policies` (all of them if None), write the tables to `page`, and return their text.

    With `stale`, the other policies' runs are shown even if our code or weights have changed since.
    """
    check_choice(page.stem, dict.fromkeys(policy for row in rows for policy in row.policies), policies, stale)
    runs = (
        (row.case_set.label, spec, row.cases_for(label))
        for row in rows
        for label in row.policies
        if (spec := _spec_of(label, row)).playable_cases(row.case_set, lookahead=0, is_required=False)
    )
    with locked_folder(page.parent):
        outcomes, notes = play_missing(runs, page.parent / "runs", policies, workers, stale)
        played = StudyRuns(outcomes)
        parts = [table(rows, played).to_markdown() for table in tables]
        text = "\n".join([*parts, *(f"{markdown(note)}\n" for note in notes)])
        write_text(page, text)
    return text


def _spec_of(label: str, row: Row) -> PolicySpec:
    if label == WITH_LOOKAHEAD:
        return with_lookahead(policy_spec(label, PLANNER), LOOKAHEAD)
    return solver_spec(row.solve_seconds) if label == SOLVE else policy_spec(label, ours(label))
