"""The project's results table, and the table of what the policies' plans look like."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dcspwb_baselines import Result
from dcspwb_bench.choosing.best_known import known_for
from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.presenting.table_formats import Table
from dcspwb_bench.presenting.tables import NO_FIGURE, with_interval
from dcspwb_bench.studies.results.streams import BY_EXCESS, BY_WINDOWS
from dcspwb_bench.studies.rows import HEADLINE_POLICIES, LOOKAHEAD, SIGHTED, SOLVE, Played, Row
from dcspwb_bench.summarising.scores import net_under_excess
from dcspwb_bench.summarising.statistics import Sample
from dcspwb_bench.summarising.summary import AUTO_PGDA, PGDA

_HEADLINE_NOTES = (
    "Shares are total net over that of PGDA on the same streams, with 95% intervals. Behind counts the streams on "
    "which the policy's net is above PGDA's.",
    "The offline rows are made with the whole order known, and are not online policies. The last two columns give "
    "how far a policy's mean net lies above them, on just the streams of those rows.",
)
_HABIT_NOTES = (
    "In brackets is the share of PGDA's figure on the same streams. Rescored takes the same plans, and counts a "
    "violated window by its cars above the limit. Played counts that way from the start, so a policy can respond. "
    "The longest delay is the most places that any car of a stream fell back.",
)


def headline_table(rows: Sequence[Row], played: Played) -> Table:
    lines = []
    for row in rows:
        if row.case_set.label == BY_EXCESS:
            continue
        plans, bounds = _offline(row, played)
        own = [
            [policy, *_standing(played, policy, row.cases_for(policy))]
            + [_distance(played.figures(policy, row.few), offline, row.few) for offline in (plans, bounds)]
            for policy in (*HEADLINE_POLICIES, SIGHTED)
            if played.figures(policy, row.cases_for(policy))
        ]
        if plans and bounds:
            sample = Sample(row.few)
            # A bound is rounded down, so that it stays one.
            figures = {"plan": sample.average(plans), "bound": math.floor(sample.average(bounds) * 100 + 1e-7) / 100}
            own += [[f"offline {what}", f"{len(row.few)}", f"{net:.2f}", *[""] * 5] for what, net in figures.items()]
        lines += [["" if number else row.case_set.title, *line] for number, line in enumerate(own)]
    headers = "source", "policy", "streams", "net", f"share of {PGDA}", f"share of {AUTO_PGDA}", "behind"
    distances = "above offline plan", "above bound"
    return Table(
        f"Mean net. Only {SIGHTED} has a lookahead, of {LOOKAHEAD} cars",
        [*headers, *distances],
        lines,
        _HEADLINE_NOTES,
        labels=2,
    )


def habits_table(rows: Sequence[Row], played: Played) -> Table:
    by_label = {row.case_set.label: row for row in rows}
    lines = []
    for policy in by_label[BY_EXCESS].policies:
        cases, excess_cases = (by_label[label].cases_for(policy) for label in (BY_WINDOWS, BY_EXCESS))
        makespans = played.figures(policy, cases, lambda run: run.makespan)
        delays = played.figures(policy, cases, lambda run: run.longest_delay)
        if makespans and delays:
            sample = Sample(cases)
            lines.append(
                [
                    policy,
                    f"{len(cases)}",
                    _beside_pgda(played, policy, cases),
                    _beside_pgda(played, policy, cases, net_under_excess),
                    _beside_pgda(played, policy, excess_cases),
                    f"{sample.average(makespans):.0f}",
                    f"{sample.average(delays):.0f}",
                ]
            )
    headers = "policy", "streams", "net", "rescored by excess", "played by excess", "makespan (s)", "longest delay"
    return Table("Means on paper-1 under both ways of counting", headers, lines, _HABIT_NOTES)


def _offline(row: Row, played: Played) -> tuple[list[float], list[float]]:
    """The nets and the bounds of the row's few streams: a suite's best known, or else the solver's.

    An online policy's run is a plan too, and takes the place of a worse one.
    """
    if known := known_for(replace(row.case_set, cases=row.few)):
        plans, bounds = [plan.net for plan in known], [plan.bound for plan in known]
    elif plans := played.figures(SOLVE, row.few):
        bounds = [played.outcomes[SOLVE, case.key].bound or 0.0 for case in row.few]
    else:
        return [], []
    online = filter(None, (played.figures(policy, row.few) for policy in row.policies))
    return np.min([plans, *online], axis=0).tolist(), bounds


def _standing(played: Played, policy: str, cases: Sequence[Case]) -> list[str]:
    sample, nets = Sample(cases), played.figures(policy, cases)
    pgda, auto = (played.figures(other, cases) for other in (PGDA, AUTO_PGDA))
    shares = [with_interval(sample.share(nets, other, 0.0) if other else None, ".3f") for other in (pgda, auto)]
    behind = f"{sample.record(nets, pgda)[2]}" if pgda and policy != PGDA else NO_FIGURE
    return [f"{len(cases)}", f"{sample.average(nets):.2f}", *shares, behind]


def _distance(nets: list[float], offline: list[float], cases: Sequence[Case]) -> str:
    return f"{Sample(cases).average(np.subtract(nets, offline)):+z.2f}" if nets and offline else NO_FIGURE


def _beside_pgda(played: Played, policy: str, cases: Sequence[Case], *figure: Callable[[Result], float]) -> str:
    own, pgda = (played.figures(one, cases, *figure) for one in (policy, PGDA))
    if not (own and pgda):
        return NO_FIGURE
    sample = Sample(cases)
    share = sample.share(own, pgda)
    return f"{sample.average(own):.2f}" + (f" ({share.value:.2f})" if share else "")
