"""The one table of the challenge, or of a user's groups: a row for each policy, and a column for each group."""

import math
from collections import Counter

from dcspwb_baselines.paper.storing import TIE
from dcspwb_bench.presenting.table_formats import NO_FIGURE, Table
from dcspwb_bench.presenting.tables import FEW_INSTANCES, TOO_FEW, owned_by, seed_notes, with_interval
from dcspwb_bench.summarising.scoreboard import Scoreboard
from dcspwb_bench.summarising.statistics import Estimate
from dcspwb_bench.summarising.summary import PGDA
from dcspwb_env.problem.description import counted
from dcspwb_env.readers.messages import printable

_ROOM_FOR_BRACKETS = 3
"""The most groups whose intervals are written out."""


def score_table(board: Scoreboard, lookahead: int, in_full: bool = False) -> Table:
    """`in_full` adds the intervals of many groups, for which a terminal has no room."""
    has_brackets = len(board.groups) <= _ROOM_FOR_BRACKETS

    def cell(ratio: Estimate | None) -> str:
        if ratio is None or has_brackets:
            return with_interval(ratio, ".3f")
        if not in_full or ratio.high is None or ratio.high == ratio.value:
            return f"{ratio.value:.3f}"
        if ratio.low == 0:  # The interval stops there, and so is not symmetric.
            return with_interval(ratio, ".3f")
        return f"{ratio.value:.3f} ± {ratio.high - ratio.value:.3f}"

    figures = [[*board.ratios[policy].values(), board.scores[policy]] for policy in board.policies]
    rows = [
        [policy, *map(cell, own[:-1]), with_interval(own[-1], ".3f")]
        for policy, own in zip(board.policies, figures, strict=True)
    ]
    best = set()
    for column, estimates in enumerate(zip(*figures, strict=True), 1):
        least = min((one.value for one in estimates if one), default=0.0)
        best |= {(row, column) for row, one in enumerate(estimates) if one and one.value <= least + TIE}

    notes = _notes(board, lookahead, shows_intervals=has_brackets or in_full)
    references = 0
    if (plans := board.offline("best_known")) and (bounds := board.offline("bound")):
        rows.append(["offline plan", *map(cell, plans[0]), with_interval(plans[1], ".3f")])
        rows.append(["lower bound", *map(_down, bounds[0]), _down(bounds[1])])
        notes.append("The offline plans are the best known ones. They were made with all arrivals known in advance.")
        references = 2
    headers = ["policy", *map(printable, board.groups), f"{score_name(board)}\n[95% CI]"]
    title = f"{board.title[0].upper()}{board.title[1:]}: total net as a ratio to {owned_by(board.baseline)}"
    return Table(title, headers, rows, notes, best, references=references)


def score_name(board: Scoreboard) -> str:
    """The challenge score is against PGDA alone, so a score against another baseline never bears its name."""
    return "challenge score" if board.has_tracks and board.baseline == PGDA else "score"


def _down(bound: Estimate | None) -> str:
    """A bound is rounded down, so that it stays one."""
    return NO_FIGURE if bound is None else f"{math.floor(bound.value * 1000 + 1e-7) / 1000:.3f}"


def _notes(board: Scoreboard, lookahead: int, shows_intervals: bool) -> list[str]:
    kind, summaries = "track" if board.has_tracks else "group", board.groups.values()
    sizes = [summary.sample.instances for summary in summaries]
    extent = counted(sizes[0], "instance") if len(set(sizes)) == 1 else f"{min(sizes):,} to {max(sizes):,} instances"
    mean = f"the geometric mean of the ratios on the {len(sizes)} {kind}s, which have {extent} each"
    notes = [f"Lower is better. The {score_name(board)} is {mean}."]
    if shows_intervals:
        notes[0] += " All intervals are 95% confidence intervals."
    if board.has_tracks and board.baseline != PGDA:
        notes.append("This is not the challenge score, which is measured against PGDA. To see it, omit --baseline.")
    if lookahead:
        notes.append(f"The lookahead is {counted(lookahead, 'car')}.")
    notes += seed_notes(board.training_seeds)
    if min(sizes) == 1:
        notes.append(f"A {kind} with only one instance has no confidence interval, so the score has none either.")
    elif min(sizes) < FEW_INSTANCES:
        notes.append(TOO_FEW)
    replaced: Counter[str] = Counter()
    for summary in summaries:
        replaced.update({row.policy: row.replaced for row in summary.rows if row.replaced})
    notes += [
        f"{policy} chose {counted(count, 'illegal action')}, each replaced by the next legal one."
        for policy, count in replaced.items()
    ]
    notes += [f"{group}: {note}" for group, summary in board.groups.items() for note in summary.recorded_notes]
    if None in board.scores.values():
        whose = owned_by(board.baseline)
        notes.append(f"A dash marks a {kind} that a policy cannot play or did not finish, or where {whose} net is 0.")
    failed = dict.fromkeys(policy for summary in summaries for policy in summary.left_out)
    return notes + [f"{policy} is left out, since it failed." for policy in failed if policy not in board.policies]
