"""The tables of a sweep."""

from collections.abc import Callable, Sequence
from functools import partial

from dcspwb_bench.presenting.table_formats import Table
from dcspwb_bench.presenting.tables import FEW_INSTANCES, NO_FIGURE, TOO_FEW, seed_notes, with_interval
from dcspwb_bench.summarising.plant_figures import MEANINGS, PlantFigure
from dcspwb_bench.summarising.recorded import recorded_json, recorded_notes
from dcspwb_bench.sweeping.grid import as_text, title_of
from dcspwb_bench.sweeping.points import Point, firsts_of
from dcspwb_env.problem.plant import counted
from dcspwb_env.problem.settings import BUFFER_SETTINGS, SETTINGS
from dcspwb_env.readers.messages import printable

Columns = dict[str, Callable[[Point], str]]
_CONSTANT = (
    "net is F minus the time cost of the fastest way through the buffer. That time cost depends on the buffer, so "
    "only F shows the full time cost of longer lanes."
)
_MOST_FIGURES = 9  # In one table, so that it fits the page


def sweep_tables(title: str, points: Sequence[Point], baseline: str) -> list[Table]:
    """The table of net, and then those of the plant's figures."""
    if not points:
        return []
    figures = figures_in(points)
    of_rules = [figure for figure in figures if figure.rule is not None]
    groups = [("Key figures", [figure for figure in figures if figure.rule is None])]
    rules = list(dict.fromkeys(figure.rule for figure in of_rules))
    step = max(_MOST_FIGURES * len(rules) // max(len(of_rules), 1), 1)
    for start in range(0, len(rules), step):
        groups.append(
            ("Violations by rule", [figure for figure in of_rules if figure.rule in rules[start : start + step]])
        )
    return [_net_table(title, points, baseline), *(_figures_table(name, points, own) for name, own in groups if own)]


def figures_in(points: Sequence[Point]) -> list[PlantFigure]:
    """One of each of the plant's figures that any point has."""
    return list({name: figure for point in points for name, (figure, _) in point.plant_figures.items()}.values())


def _net_table(title: str, points: Sequence[Point], baseline: str) -> Table:
    firsts, instances = firsts_of(points), points[0].sample.instances
    interval = "\n[95% CI]" * (instances > 1)

    def change(point: Point) -> str:
        first = firsts[point.policy]
        return NO_FIGURE if point is first else with_interval(point.change_from(first), "+z.2f")

    # The number of cars that follows from the values, such as a fill of 75%, where it does not stand among them.
    columns: Columns = {
        f"{name}\nin cars": partial(_size, name)
        for name in ("capacity", "fill")
        if len({point.size()[name] for point in points}) > 1
        and any(point.size()[name] != point.values.get(name) for point in points)
    }
    columns[f"net{interval}"] = lambda point: with_interval(point.net, ".2f")
    columns[f"change in net{interval}"] = change
    name = printable(baseline)
    columns[f"net /\n{name}"] = lambda point: f"{ratio.value:.3f}" if (ratio := point.share_of_baseline) else NO_FIGURE
    columns["F"] = lambda point: f"{point.sample.average(point.of('F')):.2f}"
    if points[0].values.keys() - SETTINGS.keys():  # A policy's setting or its lookahead may cost time.
        columns["time per\ndecision"] = lambda point: f"{point.microseconds:,.0f} µs"
    notes = [
        "Lower is better. The change in net is the mean difference from the policy's first row, on the same instances. "
        f'"net / {name}" is the ratio of total net to that of {name} on the same plant and instances. The parameters '
        f"of {name} are not varied for this ratio."
    ]
    constants = {round(point.sample.average(point.of("F") - point.of("net")), 6) for point in points}
    if BUFFER_SETTINGS.keys() & points[0].values or (len(constants) > 1 and "plant" in points[0].values):
        notes.append(_CONSTANT)
    for point in points:
        if recorded_json(point.runs[0]).get("broken_limits"):
            notes.append(f"With {title_of(point.values)}, {recorded_notes(point.policy, point.runs[0])[0]}")
    notes += seed_notes({point.policy: len(point.runs) for point in points})
    notes += [TOO_FEW] * (1 < instances < FEW_INSTANCES)
    for policy in dict.fromkeys(point.policy for point in points if point.of("replaced").any()):
        notes.append(f"{policy} chose illegal actions, each replaced by the next legal one.")
    return _table(f"{title}: {'means over ' * (instances > 1)}{counted(instances, 'instance')}", points, columns, notes)


def _figures_table(title: str, points: Sequence[Point], figures: Sequence[PlantFigure]) -> Table:
    def cell(name: str, point: Point) -> str:
        if name not in point.plant_figures:
            return NO_FIGURE
        is_whole = all(one.plant_figures[name][1].value % 1 == 0 for one in points if name in one.plant_figures)
        return f"{point.plant_figures[name][1].value:.{0 if is_whole else 1}f}"

    columns: Columns = {printable(figure.title).replace(" ", "\n"): partial(cell, figure.name) for figure in figures}
    notes = [
        " ".join(dict.fromkeys(f"{one.kind.replace('_', ' ').capitalize()}: {MEANINGS[one.kind]}." for one in figures))
    ]
    return _table(title + ", as means" * (points[0].of("net").size > 1), points, columns, notes)


def _table(title: str, points: Sequence[Point], columns: Columns, notes: Sequence[str]) -> Table:
    policies = list(dict.fromkeys(point.policy for point in points))
    rows = [
        [point.policy, *(printable(as_text(*item)) for item in point.values.items())]
        + [cell(point) for cell in columns.values()]
        for point in sorted(points, key=lambda point: policies.index(point.policy))
    ]
    return Table(title, ["policy", *points[0].values, *columns], rows, notes)


def _size(name: str, point: Point) -> str:
    return str(point.size()[name] or NO_FIGURE)
