"""What each setting of a real plant costs or gains: `dcspwb plants`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from dcspwb_bench.choosing.cases import Case, CaseSet
from dcspwb_bench.presenting.table_formats import Table
from dcspwb_bench.presenting.tables import NO_FIGURE, with_interval
from dcspwb_bench.studies.rows import HEADLINE_POLICIES, PLANNER, Row, StudyRuns
from dcspwb_bench.summarising.statistics import Estimate, Sample
from dcspwb_bench.summarising.summary import PGDA
from dcspwb_bench.sweeping.combinations import streams_of
from dcspwb_env import open_source

POLICIES = ("fifo", "gda", *HEADLINE_POLICIES)
_COLOURS = "paper-1/ten-colours"
# Folders of version 0.2 have another row in its place, with the colours of paint-shop from this seed.
_STORED_COLOURS, _STORED_COLOUR_SEED = "paper-1/colours", 1_800_000
# A label is the scenario that the row is compared with, and what was changed.
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "paper-1": ("paper-1", {}),
    "paper-1/excess": ("paper-1", {"count": "excess"}),
    "paper-1/fill": ("paper-1", {"fill": 45}),
    "paper-1/max-delay": ("paper-1", {"max_delay": 30}),
    "paper-1/paced": ("paced-1", {}),
    "paper-1/return-lane": ("return-lane", {}),
    _COLOURS: ("paper-1", {"colours": 10, "colour_weight": 0.25}),
    "five-options": ("five-options", {}),
    "five-options/paced": ("paced-five", {}),
    "five-options/ring": ("ring", {}),
    "five-options/pull-off": ("pull-off", {}),
    "paint-shop": ("paint-shop", {}),
    "paint-shop/batch-limit": ("paint-shop", {"batch_limit": 4}),
}
_PACING = ("paper-1", "five-options", "excess", "fill", "max-delay", "paced")


def plants_rows(streams: int, cars: int | None = None) -> list[Row]:
    """The rows of one scenario have the same cars, so they differ by their settings alone."""
    rows = []
    for label, (scenario, settings) in _VARIANTS.items():
        changes = ", ".join(f"{name} = {value}" for name, value in settings.items())
        title = scenario if "/" not in label else f"… {changes or f'as {scenario}'}"
        (case_set,) = streams_of(scenario, [settings], streams, cars=cars)
        rows.append(Row(replace(case_set, label=label, title=title), [], POLICIES))
    return rows


def as_stored_in(folder: Path, rows: list[Row]) -> list[Row]:
    """The rows for this folder. One that version 0.2 began keeps its colours, so that all its runs are shown."""

    def repainted(case: Case) -> Case:
        paints = open_source("paint-shop", cars=len(case.instance.cars)).draw(_STORED_COLOUR_SEED + case.seed)
        return replace(case, instance=replace(case.instance, colours=paints.colours))

    def stored(row: Row) -> Row:
        cases = list(map(repainted, row.case_set.cases))
        return replace(row, case_set=CaseSet(_STORED_COLOURS, "… colour_weight = 0.25", cases))

    is_older = os.path.isdir(folder / "runs" / _STORED_COLOURS)  # noqa: PTH112 (Path raises on a long name)
    return [stored(row) if is_older and row.case_set.label == _COLOURS else row for row in rows]


def costs_table(rows: Sequence[Row], played: StudyRuns) -> Table:
    def cell(row: Row, policy: str) -> str:
        nets, before = (played.figures(policy, one.case_set.cases) for one in (row, _unchanged(rows, row)))
        if not nets:
            return NO_FIGURE
        change = Sample(row.case_set.cases).ratio(np.subtract(nets, before), before, -1.0) if before else None
        return f"{np.mean(nets):.1f}" + (f", {_percent(change, '+z')}" if change and "/" in row.case_set.label else "")

    lines = [[row.case_set.title, *(cell(row, policy) for policy in POLICIES)] for row in rows]
    title = f"Mean net on {len(rows[0].case_set.cases)} streams, and its change by the settings, with 95% intervals"
    return Table(title, ["plant", *POLICIES], lines)


def leads_table(rows: Sequence[Row], played: StudyRuns) -> Table:
    def lead(row: Row, policy: str) -> Estimate | None:
        nets, pgda = (played.figures(one, row.case_set.cases) for one in (policy, PGDA))
        # The lead is 1 less the ratio, and the ratio's interval stops at 0.
        ratio = Sample(row.case_set.cases).ratio(nets, pgda, 0.0) if nets else None
        if ratio is None or ratio.low is None or ratio.high is None:
            return ratio and Estimate(1 - ratio.value)
        return Estimate(1 - ratio.value, 1 - ratio.high, 1 - ratio.low)

    def left(row: Row, policy: str) -> str:
        after, before = lead(row, policy), lead(_unchanged(rows, row), policy)
        return f"{after.value / before.value:z.0%}" if after and before and before.value > 0 else NO_FIGURE

    lines, rivals = [], [policy for policy in HEADLINE_POLICIES if policy != PGDA]
    for row in _pacing(rows):
        lines.append([row.case_set.title, *(_percent(lead(row, policy), "z") for policy in rivals)])
        if row.case_set.label.endswith("/paced"):
            lines.append(["… part of the lead that is left", *(left(row, policy) for policy in rivals)])
    note = "A lead is how far a policy's total net lies below PGDA's on the same plant."
    return Table("The lead over PGDA as the line is paced, with 95% intervals", ["plant", *rivals], lines, [note])


def flow_table(rows: Sequence[Row], played: StudyRuns) -> Table:
    def cell(row: Row, policy: str, figure: str) -> str:
        values = played.figures(policy, row.case_set.cases, attrgetter(figure))
        return f"{np.mean(values):.{int(figure == 'returns')}f}" if values else NO_FIGURE

    columns = [(policy, figure) for figure in ("makespan", "longest_delay") for policy in (PGDA, PLANNER)]
    columns.append((PLANNER, "returns"))
    shown = [row for row in rows if row in _pacing(rows) or row.case_set.label.endswith("/return-lane")]
    lines = [[row.case_set.title, *(cell(row, *column) for column in columns)] for row in shown]
    headers = ["plant", *(f"{figure.replace('_', ' ')}, {policy}" for policy, figure in columns)]
    return Table("Mean makespan in seconds, longest delay in places, and returns", headers, lines)


def _unchanged(rows: Sequence[Row], row: Row) -> Row:
    return next(other for other in rows if other.case_set.label == row.case_set.label.partition("/")[0])


def _pacing(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row.case_set.label.rpartition("/")[2] in _PACING]


def _percent(estimate: Estimate | None, sign: str) -> str:
    return with_interval(estimate, f"{sign}.0%").replace("%,", ",").replace("%]", "]")
