"""The tables of a comparison."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from dcspwb_baselines.paper.storing import TIE
from dcspwb_bench.choosing.sources import TOGETHER
from dcspwb_bench.presenting.table_formats import NO_FIGURE, Table
from dcspwb_bench.summarising.recorded import shown
from dcspwb_bench.summarising.statistics import Estimate, Sample
from dcspwb_bench.summarising.summary import AUTO_PGDA, PGDA, PolicySummary, Summary
from dcspwb_env.problem.description import counted
from dcspwb_env.readers.messages import printable

Columns = dict[str, Callable[[PolicySummary], str]]
NET_IS = "F is the total cost, and net is F minus the travel cost of sending every car through the fastest lane."
FEW_INSTANCES = 10
_LONGEST_IN_HEADER = 12
TOO_FEW = "With so few instances, the confidence intervals may be too narrow, since rare costly ones can be missing."


def tables_of(summary: Summary, in_full: bool = False) -> list[Table]:
    """`in_full` adds what a terminal has no room for."""
    tables = [_means(summary)]
    has_own_baseline = summary.baseline not in (PGDA, *(row.policy for row in summary.unranked))
    if summary.rows and (summary.sample.instances > 1 or has_own_baseline):
        tables.append(paired_table(summary, in_full))
    if in_full and summary.rows and len(summary.cells) > 1:
        tables.append(_by_cell(summary))
    return tables


def single_table(summary: Summary) -> Table:
    """The paired figures, with the notes of the means, for many sources that are shown only together."""
    table = paired_table(summary, in_full=True)
    return replace(table, notes=[*_notes(summary), *table.notes])


def owned_by(baseline: str) -> str:
    """Whose net a ratio is taken to, as in "PGDA's"."""
    return "PGDA's" if baseline == PGDA else f"{printable(baseline)}'s"


def seed_notes(training_seeds: Mapping[str, int]) -> list[str]:
    counts = [f"{count} for {policy}" for policy, count in training_seeds.items() if count > 1]
    words = (
        "The figures are means over training seeds ({}). The confidence intervals cover the variation between both "
        "training seeds and instances."
    )
    return [words.format(", ".join(counts))] if counts else []


def overview(summaries: Sequence[Summary]) -> list[Table]:
    """One table of all the sources, if there are several."""
    policies = list(dict.fromkeys(row.policy for summary in summaries for row in summary.rows))
    if len(summaries) < 2 or not policies:
        return []
    rows, best, baseline = [], set(), summaries[0].baseline
    for number, summary in enumerate(summaries):
        ratios = {row.policy: _bare(row.share_of_baseline, ".2f") for row in summary.rows}
        net = f"{summary.sample.average(summary.nets[baseline]):.2f}" if baseline in summary.nets else NO_FIGURE
        name = "together" if summary.case_set.label == TOGETHER else summary.case_set.label
        rows.append([name, f"{summary.sample.instances:,}", net, *(ratios.get(one, NO_FIGURE) for one in policies)])
        best |= {(number, 3 + policies.index(policy)) for policy in _winners(summary) if ratios[policy] != NO_FIGURE}
    whose = owned_by(baseline)
    notes = [f"Lower is better. A dash marks a policy that did not play or finish, or a source where {whose} net is 0."]
    headers = ["source", "instances", f"{whose}\nnet", *map(printable, policies)]
    return [Table(f"All sources: net as a ratio to {whose}", headers, rows, notes, best)]


def with_interval(estimate: Estimate | None, form: str) -> str:
    if estimate is None:
        return NO_FIGURE
    interval = "" if estimate.low == estimate.high else f" [{estimate.low:{form}}, {estimate.high:{form}}]"
    return f"{estimate.value:{form}}{interval}"


def _means(summary: Summary) -> Table:
    def means(names: Sequence[str], form: str) -> Columns:
        return {name.replace("_", "\n"): partial(_mean, name, form) for name in names}

    # A column of zeros would only say that the plant lacks something, so it is left out.
    has_rules = any(plant.rules for plant in summary.plants)
    is_timed = any(row.means["makespan"] for row in (*summary.rows, *summary.unranked))
    columns = means([*["violations"] * has_rules, *summary.added_costs, *["time_cost"] * is_timed, "F"], ".3f")
    columns["net"] = lambda row: shown(row.net.value, "{:.3f}")
    columns[f"net /\n{_in_header(summary.baseline)}"] = lambda row: _bare(row.share_of_baseline, ".3f")
    if shows_auto := summary.baseline == PGDA and AUTO_PGDA in summary.nets:
        columns["net /\nauto"] = lambda row: _bare(row.share_of_auto_pgda, ".3f")
    columns |= means(["makespan"] * is_timed, ".0f") | means(summary.added_counts, ".1f")
    columns["time per\ndecision"] = lambda row: _duration(row.seconds_per_decision)

    instances, runs = summary.sample.instances, len(summary.case_set.cases)
    extent = counted(instances, "instance") + (f", {runs:,} runs per policy" if runs > instances else "")
    title = f"{summary.case_set.title}: {'means over ' * (runs > 1)}{extent}"
    return _table(title, summary, columns, _notes(summary, shows_auto), summary.unranked)


def _in_header(baseline: str) -> str:
    return printable(baseline) if len(baseline) <= _LONGEST_IN_HEADER else "baseline"


def _notes(summary: Summary, shows_auto: bool = False) -> list[str]:
    is_timed = any(row.means["makespan"] for row in summary.rows)
    auto = f' "net / auto" is the same ratio to {AUTO_PGDA}.' if shows_auto else ""
    baseline, whose = summary.baseline, owned_by(summary.baseline)
    ratio = f'"net / {_in_header(baseline)}" is the ratio of total net to {whose} on the same instances'
    notes = [f"Lower is better. {NET_IS} {ratio}.{auto}"]
    if baseline in summary.nets and summary.ratio(baseline, baseline) is None:
        notes = [f"Lower is better. {whose} net is 0 here, so there are no ratios to it."]
    if any(row.policy == baseline for row in summary.unranked):
        notes = [f"Lower is better. {whose} net is unknown, so there are no ratios to it."]
    if "gda" in summary.nets and not is_timed and not any(plant.fill for plant in summary.plants):
        notes.append("All times are 0, so gda releases each car at once and keeps the arrival order.")
    notes += seed_notes({row.policy: row.training_seeds for row in summary.rows})
    notes += summary.recorded_notes
    plants = "this plant" if len(summary.plants) == 1 else "all these plants"
    notes += [f"{policy} is left out, since it cannot play {plants}." for policy in summary.unfit]
    notes += [
        f"{row.policy} chose {counted(row.replaced, 'illegal action')}, each replaced by the next legal one."
        for row in summary.rows
        if row.replaced
    ]
    notes += [f"{policy} is left out, since it failed on some of these runs." for policy in summary.left_out]
    if summary.sample.instances == 1 and any(nets.size > 1 for nets in summary.nets.values()):
        notes.append("There are no confidence intervals, since repeated runs of one instance are not independent.")
    return notes


def paired_table(summary: Summary, in_full: bool) -> Table:
    interval = "\n[95% CI]" if summary.sample.instances > 1 else ""

    def unless_baseline(cell: Callable[[PolicySummary], str]) -> Callable[[PolicySummary], str]:
        return lambda row: NO_FIGURE if row.policy == summary.baseline or row.wins is None else cell(row)

    columns: Columns = {f"net{interval}": lambda row: with_interval(row.net, ".2f")}
    if in_full:
        ratio = f"net / {_in_header(summary.baseline)}{interval}"
        columns[ratio] = lambda row: with_interval(row.share_of_baseline, ".3f")
    columns[f"difference{interval}"] = unless_baseline(lambda row: with_interval(row.difference, "+z.2f"))
    columns["wins/ties/\nlosses"] = unless_baseline(lambda row: f"{row.wins}/{row.ties}/{row.losses}")
    notes = []
    if 1 < summary.sample.instances < FEW_INSTANCES:
        notes.append(TOO_FEW)
    if offline := summary.offline:
        if offline["best_known"] > TIE:
            columns["gap to\nbest"] = lambda row: _bare(row.gap_to_best_known, "+z.0%")
        notes.append(
            f"The best known offline plans were made with all arrivals known in advance. Their mean net is "
            f"{offline['best_known']:.2f}, and the lower bound is {math.floor(offline['bound'] * 100) / 100:.2f}."
        )
    return _table(f"{summary.case_set.title}: net, paired with {summary.baseline}", summary, columns, notes)


def _by_cell(summary: Summary) -> Table:
    cases, policies = summary.case_set.cases, [row.policy for row in summary.rows]
    rows: list[list[str]] = []
    best = set()
    for cell, chosen in summary.cells.items():
        sample = Sample([cases[number] for number in chosen])
        means = [sample.average(summary.nets[policy][:, chosen]) for policy in policies]
        best |= {(len(rows), column) for column, mean in enumerate(means, 1) if mean <= min(means) + TIE}
        rows.append([cell, *(f"{mean:.2f}" for mean in means)])
    return Table(
        f"{summary.case_set.title}: mean net by scenario and size", ["scenario/cars", *policies], rows, best=best
    )


def _table(
    title: str, summary: Summary, columns: Columns, notes: list[str], more: Sequence[PolicySummary] = ()
) -> Table:
    rows = [[row.policy, *(cell(row) for cell in columns.values())] for row in (*summary.rows, *more)]
    net_column = next(column for column, header in enumerate(columns, 1) if header.split("\n")[0] == "net")
    winners = _winners(summary)
    best = {(number, net_column) for number, row in enumerate(summary.rows) if row.policy in winners}
    return Table(title, ["policy", *columns], rows, notes, best)


def _winners(summary: Summary) -> list[str]:
    least = min((row.net.value for row in summary.rows), default=0.0)
    return [row.policy for row in summary.rows if row.net.value <= least + TIE]


def _mean(name: str, form: str, row: PolicySummary) -> str:
    return shown((row.means | row.added)[name], f"{{:{form}}}")


def _bare(estimate: Estimate | None, form: str) -> str:
    return NO_FIGURE if estimate is None else f"{estimate.value:{form}}"


def _duration(seconds: float) -> str:
    if math.isnan(seconds):
        return NO_FIGURE
    unit, size = ("s", 1.0) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    amount = seconds / size
    return f"{amount:.{2 if amount < 1 else 1 if amount < 10 else 0}f} {unit}"
