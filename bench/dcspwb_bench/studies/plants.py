"""What each setting of a real plant costs or gains: `dcspwb plants`.

It is a sweep of each of three scenarios. Its runs are stored by policy, so that `--policies` can add one at a time.
"""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.choosing.policies import PGDA, ours
from dcspwb_bench.presenting.table_formats import Table, markdown
from dcspwb_bench.presenting.tables import NO_FIGURE, with_interval
from dcspwb_bench.running.policy_journals import check_choice, play_missing
from dcspwb_bench.running.workers import Workers
from dcspwb_bench.studies.rows import HEADLINE_POLICIES, PLANNER
from dcspwb_bench.summarising.statistics import Estimate
from dcspwb_bench.sweeping.combinations import Combination, plan_sweep
from dcspwb_bench.sweeping.points import Point, points_of
from dcspwb_env import open_source
from dcspwb_env.outputs import locked_folder, write_text

POLICIES = ("fifo", "gda", *HEADLINE_POLICIES)
_COLOURS = "paper-1/ten-colours"
# Folders of version 0.2 have another row in its place, with the colours of paint-shop from this seed.
_STORED_COLOURS, _STORED_COLOUR_SEED = "paper-1/colours", 1_800_000
_PACED = {"count": "excess", "fill": 45, "max_delay": 30}
_PACING = ("paper-1", "five-options", "excess", "fill", "max-delay", "paced")


def _single_slots(lanes: int) -> dict[str, Any]:
    return {"lanes": lanes, "slots": 1, "move_time": 0, "entry_times": [0] * lanes, "exit_times": [0] * lanes}


# For each scenario, the settings of each variant by its label. The first variant changes nothing.
SWEEPS: dict[str, dict[str, dict[str, Any]]] = {
    "paper-1": {
        "paper-1": {},
        "paper-1/excess": {"count": "excess"},
        "paper-1/fill": {"fill": 45},
        "paper-1/max-delay": {"max_delay": 30},
        "paper-1/paced": _PACED,
        "paper-1/return-lane": {"return_slots": 10},
        _COLOURS: {"colours": 10, "colour_weight": 0.25},
    },
    "five-options": {
        "five-options": {},
        "five-options/paced": _PACED,
        "five-options/ring": _single_slots(20),
        "five-options/pull-off": _single_slots(5),
    },
    "paint-shop": {"paint-shop": {}, "paint-shop/batch-limit": {"batch_limit": 4}},
}
SAME_AS = {
    "paper-1/paced": "paced-1",
    "paper-1/return-lane": "return-lane",
    "five-options/paced": "paced-five",
    "five-options/ring": "ring",
    "five-options/pull-off": "pull-off",
}
"""The variants that are scenarios themselves."""


@dataclass(frozen=True)
class _Variant:
    """A row of the tables. It has a point for each policy that has finished, and so has its unchanged scenario."""

    label: str
    title: str
    points: Mapping[str, Point]
    unchanged: Mapping[str, Point]


def run_plants(
    out: Path, streams: int, policies: Collection[str] | None, workers: Workers, stale: bool, cars: int | None = None
) -> str:
    """Play the missing runs of `policies` (all of them if None), write plants.md, and return its text."""
    check_choice("plants", POLICIES, policies, stale)
    planned = dict(_as_stored_in(out, *variant) for variant in plan_variants(streams, cars).items())
    runs = [(label, spec, one.case_set.cases) for label, one in planned.items() for (spec,) in one.methods.values()]
    with locked_folder(out):
        outcomes, notes = play_missing(runs, out / "runs", policies, workers, stale)
        points = {label: {p.policy: p for p in points_of([one], outcomes)} for label, one in planned.items()}
        rows = [_Variant(label, _title(label), own, points[label.partition("/")[0]]) for label, own in points.items()]
        tables = _costs_table(rows, streams), _leads_table(rows), _flow_table(rows)
        text = "\n".join([*(table.to_markdown() for table in tables), *(f"{markdown(note)}\n" for note in notes)])
        write_text(out / "plants.md", text)
    return text


def plan_variants(streams: int, cars: int | None = None) -> dict[str, Combination]:
    """The combinations of the three sweeps, by label."""
    planned: dict[str, Combination] = {}
    policies = {name: ours(name) for name in POLICIES}
    for scenario, variants in SWEEPS.items():
        vary = [{name: [value] for name, value in settings.items()} for settings in variants.values()]
        combinations, _ = plan_sweep(scenario, vary, policies, streams, are_required=False, cars=cars)
        planned |= dict(zip(variants, combinations, strict=True))
    return planned


def _as_stored_in(folder: Path, label: str, planned: Combination) -> tuple[str, Combination]:
    """A folder that version 0.2 began keeps its colours, so that all its runs are shown."""

    def repainted(case: Case) -> Case:
        paints = open_source("paint-shop", cars=len(case.instance.cars)).draw(_STORED_COLOUR_SEED + case.seed)
        return replace(case, instance=replace(case.instance, colours=paints.colours))

    if label != _COLOURS or not os.path.isdir(folder / "runs" / _STORED_COLOURS):  # noqa: PTH112 (Path may raise)
        return label, planned
    cases = list(map(repainted, planned.case_set.cases))
    return _STORED_COLOURS, replace(planned, case_set=replace(planned.case_set, cases=cases))


def _title(label: str) -> str:
    scenario, _, variant = label.partition("/")
    if label in SAME_AS:
        return f"… as {SAME_AS[label]}"
    settings = {"colour_weight": 0.25} if label == _STORED_COLOURS else SWEEPS[scenario][label]
    return "… " + ", ".join(f"{name} = {value}" for name, value in settings.items()) if variant else scenario


def _costs_table(rows: list[_Variant], streams: int) -> Table:
    def cell(row: _Variant, policy: str) -> str:
        if (point := row.points.get(policy)) is None:
            return NO_FIGURE
        before = row.unchanged.get(policy, point)
        change = None if before is point else point.relative_change_from(before)
        return f"{point.net.value:.1f}" + (f", {_percent(change, '+z')}" if change else "")

    lines = [[row.title, *(cell(row, policy) for policy in POLICIES)] for row in rows]
    title = f"Mean net cost on {streams} instances, and its change from the unchanged plant [95% confidence interval]"
    return Table(title, ["plant", *POLICIES], lines)


def _leads_table(rows: list[_Variant]) -> Table:
    def lead(point: Point | None) -> Estimate | None:
        ratio = point.share_of_pgda if point else None
        if ratio is None or ratio.low is None or ratio.high is None:
            return ratio and Estimate(1 - ratio.value)
        return Estimate(1 - ratio.value, 1 - ratio.high, 1 - ratio.low)

    def left(row: _Variant, policy: str) -> str:
        after, before = lead(row.points.get(policy)), lead(row.unchanged.get(policy))
        return f"{after.value / before.value:z.0%}" if after and before and before.value > 0 else NO_FIGURE

    lines, rivals = [], [policy for policy in HEADLINE_POLICIES if policy != PGDA]
    for row in filter(_is_pacing, rows):
        lines.append([row.title, *(_percent(lead(row.points.get(policy)), "z") for policy in rivals)])
        if row.label.endswith("/paced"):
            lines.append(["… part of the lead that is left", *(left(row, policy) for policy in rivals)])
    note = "A policy's lead is the percentage by which its total net cost is below PGDA's on the same plant."
    return Table("The lead over PGDA as the line is paced [95% confidence interval]", ["plant", *rivals], lines, [note])


def _flow_table(rows: list[_Variant]) -> Table:
    def cell(row: _Variant, policy: str, figure: str) -> str:
        point = row.points.get(policy)
        return f"{point.of(figure).mean():.{int(figure == 'returns')}f}" if point else NO_FIGURE

    columns = [(policy, figure) for figure in ("makespan", "longest_delay") for policy in (PGDA, PLANNER)]
    columns.append((PLANNER, "returns"))
    shown = [row for row in rows if _is_pacing(row) or row.label.endswith("/return-lane")]
    lines = [[row.title, *(cell(row, *column) for column in columns)] for row in shown]
    headers = ["plant", *(f"{figure.replace('_', ' ')}, {policy}" for policy, figure in columns)]
    return Table("Mean makespan in seconds, longest delay in positions, and number of returns", headers, lines)


def _is_pacing(row: _Variant) -> bool:
    return row.label.rpartition("/")[2] in _PACING


def _percent(estimate: Estimate | None, sign: str) -> str:
    return with_interval(estimate, f"{sign}.0%").replace("%,", ",").replace("%]", "]")
