"""The tables that show a user's own days in a plant's terms."""

from collections.abc import Iterator

from dcspwb_baselines import Result
from dcspwb_baselines.paper.storing import TIE
from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.presenting.table_formats import NO_FIGURE, Table
from dcspwb_bench.summarising.plant_figures import MEANINGS, PlantFigure
from dcspwb_bench.summarising.plant_summary import Load, PlantSummary
from dcspwb_bench.summarising.statistics import Sample
from dcspwb_env.readers.messages import printable


def plant_tables(title: str, summary: PlantSummary) -> list[Table]:
    """The rules' violations, and the other figures of the line. Each policy has a column."""
    if not summary.means:
        return []
    means = ", mean over the runs" * (len(summary.sample.cases) > 1)
    tables = []
    if summary.loads or not summary.has_same_rules:
        tables.append(_violations(f"{title}: violations by rule{means}", summary))
    return [*tables, _line(f"{title}: key figures{means}", summary)]


def plan_as_text(case: Case, results: dict[str, Result], width: int) -> str:
    """The same tables for each policy's one run on a case."""
    summary = PlantSummary(Sample([case]), {policy: [[result]] for policy, result in results.items()})
    return "".join(f"\n{table.to_text(width)}" for table in plant_tables(case.instance.name, summary))


def _violations(title: str, summary: PlantSummary) -> Table:
    rows = [
        [
            load.name,
            load.ratio,
            f"{100 * load.cars / load.capacity:.0f}" if load.capacity else NO_FIGURE,
            _cells(summary, f"unavoidable_{load.name}")[0],
            *_cells(summary, f"violations_{load.name}"),
        ]
        for load in summary.loads
    ]
    rows.append(["weighted sum", "", "", *map(_number, (summary.unavoidable, *summary.violations.values()))])
    notes = list(_overloads(summary))
    best = min(summary.violations, key=summary.violations.__getitem__)
    if summary.unavoidable > TIE:
        notes.append(
            f"Of the {_number(summary.violations[best])} weighted violations of {best}, "
            f"{_number(summary.unavoidable)} cannot be avoided by any order. So no plan has a lower net than that."
        )
    notes.append(
        "A rule's load is the number of cars with its option, as a percentage of the number that its ratio allows. "
        + _defined("unavoidable")
    )
    headers = ["rule", "ratio", "load\nin %", "unavoidable", *map(printable, summary.means)]
    return Table(title, headers, rows, notes, references=min(len(summary.loads), 1))


def _overloads(summary: PlantSummary) -> Iterator[str]:
    instances = summary.sample.instances

    def extent(load: Load) -> str:
        if instances > 1:
            return f" on {load.overloaded_instances:,} of the {instances:,} instances"
        return f": {_number(load.cars)} cars have its option, and {load.ratio} has room for {_number(load.capacity)}"

    for load in summary.loads:
        if load.overloaded_instances:
            yield f"The rule {load.name} is loaded beyond its capacity{extent(load)}."
    if not summary.has_same_rules:
        yield "The instances have different rules, so only the sum is shown."
        if overloaded := summary.overloaded_instances:
            yield f"Some rule is loaded beyond its capacity on {overloaded:,} of the {instances:,} instances."


def _line(title: str, summary: PlantSummary) -> Table:
    found = {figure.kind for own in summary.means.values() for figure in own.values() if figure.rule is None}
    kinds = [kind for kind in MEANINGS if kind in found]
    shown = [PlantFigure("longest_run", 0, load.name) for load in summary.loads]
    shown += [PlantFigure(kind, 0) for kind in kinds]
    rows = [[figure.title, *_cells(summary, figure.name)] for figure in shown]
    notes = [_defined(kind) for kind in dict.fromkeys(figure.kind for figure in shown)]
    if "cars_on_time" in kinds:
        with_due = [sum(due is not None for due in case.instance.dues or ()) for case in summary.sample.cases]
        notes.insert(0, f"Cars with a due position: {_number(summary.sample.average(with_due))}.")
    if any(NO_FIGURE in row[1:] for row in rows):
        notes.append("A dash marks a figure that is unknown, since the log does not hold it.")
    return Table(title, ["figure", *map(printable, summary.means)], rows, notes)


def _cells(summary: PlantSummary, name: str) -> list[str]:
    """Each policy's value of a figure. Means in one line have the same number of decimals."""
    figures = [own.get(name) for own in summary.means.values()]
    is_whole = all(figure.value.is_integer() and "mean" not in figure.kind for figure in figures if figure)
    return [f"{figure.value:,.{0 if is_whole else 1}f}" if figure else NO_FIGURE for figure in figures]


def _defined(kind: str) -> str:
    return f"{PlantFigure(kind, 0).title.capitalize()}: {MEANINGS[kind]}."


def _number(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".") if value >= 1 else f"{value:.3g}"
