"""The tables of the project's results: the challenge, the other sources, odd plants, and what plans look like."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dcspwb_baselines import Result
from dcspwb_baselines.paper.storing import TIE
from dcspwb_bench.choosing.best_known import best_known_for
from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.presenting.score_table import score_table
from dcspwb_bench.presenting.table_formats import Table
from dcspwb_bench.presenting.tables import NO_FIGURE, with_interval
from dcspwb_bench.studies.results.streams import BY_EXCESS, BY_WINDOWS, FIFO, ODD_PLANTS
from dcspwb_bench.studies.rows import HEADLINE_POLICIES, LOOKAHEAD, SOLVE, WITH_LOOKAHEAD, Row, StudyRuns
from dcspwb_bench.summarising.scoreboard import Scoreboard
from dcspwb_bench.summarising.scores import net_under_excess
from dcspwb_bench.summarising.statistics import Sample
from dcspwb_bench.summarising.summary import AUTO_PGDA, PGDA, Summary

_HEADLINE_NOTES = (
    "Ratios are total net over that of PGDA on the same streams, with 95% intervals. Behind counts the streams on "
    "which the policy's net is above PGDA's.",
    "The offline rows are made with the whole order known, and are not online policies. The last two columns give "
    "how far a policy's mean net lies above them, on just the streams of those rows.",
)
_COUNTING_NOTES = (
    "In brackets is the ratio to PGDA's figure on the same streams. Rescored takes the same plans, and counts a "
    "violated window by its cars above the limit. Played counts that way from the start, so a policy can respond. "
    "The longest delay is the most places that any car of a stream fell back.",
)
_ODD_PLANT_NOTES = (
    "Each plant is compared with whichever of fifo and PGDA has the lower net on it. The ratios are of a policy's net "
    "to that one, on the plants where it is above 0.",
)


def challenge_table(rows: Sequence[Row], played: StudyRuns) -> Table:
    [row] = (row for row in rows if row.case_set.has_tracks)
    summaries = {}
    for track, indices in row.case_set.cells().items():
        own = replace(row.case_set, cases=[row.case_set.cases[index] for index in indices])
        runs = {policy: [results] for policy in row.policies if (results := played.results(policy, own.cases))}
        summaries[track] = Summary(own, runs, list(runs), (), PGDA, best_known_for(own))
    board = Scoreboard(row.case_set.label, row.case_set.title, summaries, row.policies, has_tracks=True)
    return score_table(board, lookahead=0, in_full=True)


def odd_plants_table(rows: Sequence[Row], played: StudyRuns) -> Table:
    [row] = (row for row in rows if row.case_set.label == ODD_PLANTS)
    nets = {policy: np.array(played.figures(policy, row.case_set.cases)) for policy in row.policies}
    lines = []
    for policy, own in nets.items():
        if len(own) and len(nets[FIFO]) and len(nets[PGDA]):
            simple = np.minimum(nets[FIFO], nets[PGDA])
            behind, ratios = own > 1.1 * simple + TIE, own[simple > TIE] / simple[simple > TIE]
            spread = [f"{figure(ratios):.2f}" if len(ratios) else NO_FIGURE for figure in (np.median, np.max)]
            lines.append([policy, f"{len(own)}", f"{behind.sum()} ({behind.mean():.1%})", *spread])
    headers = "policy", "plants", "more than 10% behind", "median ratio", "highest ratio"
    return Table("Odd plants, against the better of fifo and PGDA", headers, lines, _ODD_PLANT_NOTES)


def headline_table(rows: Sequence[Row], played: StudyRuns) -> Table:
    lines = []
    for row in rows:
        if row.case_set.has_tracks or row.case_set.label in (BY_EXCESS, ODD_PLANTS):
            continue
        (plans, bounds), solved = _offline(row, played), row.offline_cases
        own = [
            [policy, *_cells(played, policy, row.cases_for(policy))]
            + [_distance(played.figures(policy, solved), offline, solved) for offline in (plans, bounds)]
            for policy in (*HEADLINE_POLICIES, WITH_LOOKAHEAD)
            if played.figures(policy, row.cases_for(policy))
        ]
        if plans and bounds:
            sample = Sample(solved)
            # A bound is rounded down, so that it stays one.
            figures = {"plan": sample.average(plans), "bound": math.floor(sample.average(bounds) * 100 + 1e-7) / 100}
            own += [[f"offline {what}", f"{len(solved)}", f"{net:.2f}", *[""] * 5] for what, net in figures.items()]
        lines += [["" if number else row.case_set.title, *line] for number, line in enumerate(own)]
    headers = "source", "policy", "streams", "net", f"ratio to {PGDA}", f"ratio to {AUTO_PGDA}", "behind"
    distances = "above offline plan", "above bound"
    return Table(
        f"Mean net. Only {WITH_LOOKAHEAD} has a lookahead, of {LOOKAHEAD} cars",
        [*headers, *distances],
        lines,
        _HEADLINE_NOTES,
        labels=2,
    )


def counting_table(rows: Sequence[Row], played: StudyRuns) -> Table:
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
    return Table("Means on paper-1 under both ways of counting", headers, lines, _COUNTING_NOTES)


def _offline(row: Row, played: StudyRuns) -> tuple[list[float], list[float]]:
    """The nets and the bounds of the row's offline cases: a suite's best known, or else the solver's.

    If an online policy did better than the solver, we report its result as the best known plan.
    """
    if known := best_known_for(replace(row.case_set, cases=row.offline_cases)):
        plans, bounds = [plan.net for plan in known], [plan.bound for plan in known]
    elif plans := played.figures(SOLVE, row.offline_cases):
        bounds = [played.outcomes[SOLVE, case.key].bound or 0.0 for case in row.offline_cases]
    else:
        return [], []
    online = filter(None, (played.figures(policy, row.offline_cases) for policy in row.policies))
    return np.min([plans, *online], axis=0).tolist(), bounds


def _cells(played: StudyRuns, policy: str, cases: Sequence[Case]) -> list[str]:
    sample, nets = Sample(cases), played.figures(policy, cases)
    pgda, auto = (played.figures(other, cases) for other in (PGDA, AUTO_PGDA))
    ratios = [with_interval(sample.ratio(nets, other, 0.0) if other else None, ".3f") for other in (pgda, auto)]
    behind = f"{sample.wins_ties_losses(nets, pgda)[2]}" if pgda and policy != PGDA else NO_FIGURE
    return [f"{len(cases)}", f"{sample.average(nets):.2f}", *ratios, behind]


def _distance(nets: list[float], offline: list[float], cases: Sequence[Case]) -> str:
    return f"{Sample(cases).average(np.subtract(nets, offline)):+z.2f}" if nets and offline else NO_FIGURE


def _beside_pgda(played: StudyRuns, policy: str, cases: Sequence[Case], *figure: Callable[[Result], float]) -> str:
    own, pgda = (played.figures(one, cases, *figure) for one in (policy, PGDA))
    if not (own and pgda):
        return NO_FIGURE
    sample = Sample(cases)
    ratio = sample.ratio(own, pgda)
    return f"{sample.average(own):.2f}" + (f" ({ratio.value:.2f})" if ratio else "")
