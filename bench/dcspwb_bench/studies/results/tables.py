"""The project's results table, and the table of what the policies' plans look like."""

import math
from collections.abc import Callable, Mapping, Sequence

from dcspwb_baselines import Result
from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.presenting.table_formats import Table
from dcspwb_bench.presenting.tables import NO_FIGURE, with_interval
from dcspwb_bench.running.entrants import Outcome
from dcspwb_bench.running.journal import RunKey
from dcspwb_bench.studies.results.streams import BY_EXCESS, BY_WINDOWS, HEADLINE_POLICIES, SOLVE, Row
from dcspwb_bench.summarising.scores import net_under_excess, result_of
from dcspwb_bench.summarising.statistics import Sample
from dcspwb_bench.summarising.summary import AUTO_PGDA, PGDA

Outcomes = Mapping[RunKey, Outcome]
_HEADLINE_NOTES = (
    "Shares are total net over that of PGDA on the same streams, with 95% intervals. Behind counts the streams on "
    "which the policy's net is above PGDA's. The planner plays fewer streams, so compare its shares, not its net.",
    "The offline rows are made with the whole order known, and are not online policies. The last two columns give "
    "how far a policy's mean net lies above them, on just the streams of those rows.",
)
_HABIT_NOTES = (
    "In brackets is the share of PGDA's figure on the same streams. Rescored takes the same plans, and counts a "
    "violated window by its cars above the limit. Played counts that way from the start, so a policy can respond. "
    "The longest delay is the most places that any car of a stream fell back.",
)


def headline_table(rows: Sequence[Row], outcomes: Outcomes) -> Table:
    lines = []
    for row in rows:
        if row.case_set.label == BY_EXCESS:
            continue
        plans = _figures(outcomes, SOLVE, row.few)
        bounds = plans and [outcomes[SOLVE, case.key].bound or 0.0 for case in row.few]
        own = [
            [policy, *_standing(outcomes, policy, row.cases_for(policy))]
            + [_distance(_figures(outcomes, policy, row.few), offline, row.few) for offline in (plans, bounds)]
            for policy in HEADLINE_POLICIES
            if _figures(outcomes, policy, row.cases_for(policy))
        ]
        if plans and bounds:
            sample = Sample(row.few)
            # A bound is rounded down, so that it stays one.
            figures = {"plan": sample.average(plans), "bound": math.floor(sample.average(bounds) * 100 + 1e-7) / 100}
            own += [[f"offline {what}", f"{len(row.few)}", f"{net:.2f}", *[""] * 5] for what, net in figures.items()]
        lines += [["" if number else row.case_set.title, *line] for number, line in enumerate(own)]
    headers = "source", "policy", "streams", "net", f"share of {PGDA}", f"share of {AUTO_PGDA}", "behind"
    distances = "above offline plan", "above bound"
    return Table("Mean net, with no lookahead", [*headers, *distances], lines, _HEADLINE_NOTES, labels=2)


def habits_table(rows: Sequence[Row], outcomes: Outcomes) -> Table:
    by_label = {row.case_set.label: row for row in rows}
    lines = []
    for policy in by_label[BY_EXCESS].policies:
        cases, excess_cases = (by_label[label].cases_for(policy) for label in (BY_WINDOWS, BY_EXCESS))
        makespans = _figures(outcomes, policy, cases, lambda run: run.makespan)
        delays = _figures(outcomes, policy, cases, lambda run: run.longest_delay)
        if makespans and delays:
            sample = Sample(cases)
            lines.append(
                [
                    policy,
                    f"{len(cases)}" + (f", {len(excess_cases)} played" if len(excess_cases) != len(cases) else ""),
                    _beside_pgda(outcomes, policy, cases, _net),
                    _beside_pgda(outcomes, policy, cases, net_under_excess),
                    _beside_pgda(outcomes, policy, excess_cases, _net),
                    f"{sample.average(makespans):.0f}",
                    f"{sample.average(delays):.0f}",
                ]
            )
    headers = "policy", "streams", "net", "rescored by excess", "played by excess", "makespan (s)", "longest delay"
    return Table("Means on paper-1 under both ways of counting", headers, lines, _HABIT_NOTES)


def _net(run: Result) -> float:
    return run.net


def _figures(
    outcomes: Outcomes, policy: str, cases: Sequence[Case], figure: Callable[[Result], float] = _net
) -> list[float] | None:
    """None unless the policy has finished every case."""
    if any((policy, case.key) not in outcomes for case in cases):
        return None
    return [figure(result_of(case, outcomes[policy, case.key])) for case in cases]


def _standing(outcomes: Outcomes, policy: str, cases: Sequence[Case]) -> list[str]:
    sample, nets = Sample(cases), _figures(outcomes, policy, cases) or []
    pgda, auto = (_figures(outcomes, other, cases) for other in (PGDA, AUTO_PGDA))
    shares = [with_interval(sample.share(nets, other) if other else None, ".3f") for other in (pgda, auto)]
    behind = f"{sample.record(nets, pgda)[2]}" if pgda and policy != PGDA else NO_FIGURE
    return [f"{len(cases)}", f"{sample.average(nets):.2f}", *shares, behind]


def _distance(nets: list[float] | None, offline: list[float] | None, cases: Sequence[Case]) -> str:
    if not (nets and offline):
        return NO_FIGURE
    sample = Sample(cases)
    return f"{sample.average(nets) - sample.average(offline):+z.2f}"


def _beside_pgda(outcomes: Outcomes, policy: str, cases: Sequence[Case], figure: Callable[[Result], float]) -> str:
    own, pgda = (_figures(outcomes, one, cases, figure) for one in (policy, PGDA))
    if not (own and pgda):
        return NO_FIGURE
    sample = Sample(cases)
    share = sample.share(own, pgda)
    return f"{sample.average(own):.2f}" + (f" ({share.value:.2f})" if share else "")
