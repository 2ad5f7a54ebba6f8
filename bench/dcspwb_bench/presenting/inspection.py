"""What an instance holds, as figures and as text: a user's check that a file was read as meant."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from dcspwb_baselines import Fifo, evaluate
from dcspwb_baselines.offline.unavoidable import unavoidable_violations
from dcspwb_baselines.support import without_support_warnings
from dcspwb_bench.running.no_effect import warn_of_no_effect
from dcspwb_bench.summarising.plant_figures import rule_loads
from dcspwb_env import Instance
from dcspwb_env.problem.description import plant_to_json
from dcspwb_env.problem.plant import cost_names
from dcspwb_env.problem.settings import SETTINGS
from dcspwb_env.readers.messages import printable
from dcspwb_env.sources import is_scenario, open_source, read_instances

Facts = dict[str, Any]
_KINDS_SHOWN = 10
_KINDS_LISTED = 1000
_TIMED_CARS = {
    "cars_in_buffer": "in the buffer at the start",
    "cars_with_due": "with a due position",
    "cars_with_hold": "on hold",
}


def instances_of(source: str, seed: int, **settings: Any) -> list[Instance]:
    """A scenario's stream for the seed, or every instance of a file or folder, with the env's `settings`."""
    if is_scenario(source) or (source.replace("-", "").isalnum() and not Path(source).exists()):
        return [open_source(source, **settings).draw(seed)]
    if seed and settings.get("order") != "shuffle":
        warn_of_no_effect("--seed", "a file is shuffled only with --order shuffle")
    instances = read_instances(source, settings.pop("plant", None), settings)
    return [_changed(instance, seed, settings) for instance in instances] if settings else instances


def _changed(instance: Instance, seed: int, settings: dict[str, Any]) -> Instance:
    """Apply the settings. An instance without an order stays without one, unless a shuffle is asked for."""
    drawn = open_source(replace(instance, ordered=True), **settings).draw(seed)
    return replace(drawn, ordered=instance.ordered or settings.get("order") == "shuffle")


def inspect_instance(instance: Instance) -> Facts:
    """Plain values. Those of the arrival order are None where the instance has no order."""
    plant, cars = instance.plant, instance.cars
    with without_support_warnings():  # Only the arrival order is scored here.
        arrival = evaluate(Fifo(), instance) if instance.ordered else None
    unavoidable = unavoidable_violations(instance)
    described = plant_to_json(plant)
    rules = described.pop("rules")
    for index, ((used, capacity), facts) in enumerate(zip(rule_loads(instance), rules, strict=True)):
        facts |= {"cars": used, "capacity": capacity, "utilisation": used / capacity if capacity else None}
        facts |= {"unavoidable": unavoidable[index], "arrival": arrival.rule_violations[index] if arrival else None}
    kinds, counts = np.unique(cars, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_KINDS_LISTED]
    return {
        "name": instance.name,
        "cars": len(cars),
        "history": len(instance.history),
        "ordered": instance.ordered,
        "first_id": instance.ids[0] if instance.ids else None,
        "last_id": instance.ids[-1] if instance.ids else None,
        **described,
        "rules": rules,
        "kinds": len(kinds),
        "commonest_kinds": [
            {"options": plant.option_names(kinds[kind]), "cars": int(counts[kind])} for kind in commonest
        ],
        "unavoidable_violations": sum(rule.weight * n for rule, n in zip(plant.rules, unavoidable, strict=True)),
        "arrival_violations": arrival.violations if arrival else None,
        **({"colours": _colours(instance)} if instance.colours else {}),
        **{name: count for name, count in timed_cars(instance).items() if count},
        **{f"arrival_{name}": arrival.costs[name] if arrival else None for name in cost_names(plant)[1:-1]},
    }


def timed_cars(instance: Instance) -> dict[str, int]:
    """How many cars start in the buffer, have a due, and have a hold."""
    return {
        "cars_in_buffer": len(instance.start_lanes or ()),
        "cars_with_due": sum(due is not None for due in instance.dues or ()),
        "cars_with_hold": sum(map(bool, instance.holds or ())),
    }


def timed_cars_in_words(counts: Facts) -> str:
    return ", ".join(f"{counts[name]:,} {words}" for name, words in _TIMED_CARS.items() if counts.get(name))


def _colours(instance: Instance) -> list[Facts]:
    """The commonest first. The cars that have none are counted under None."""
    counts = Counter(instance.colour_numbers.tolist()).most_common()
    return [{"colour": instance.colour_names[number] if number else None, "cars": cars} for number, cars in counts]


def in_full(facts: Facts) -> RenderableType:
    buffer = facts["buffer"]
    order = "in arrival order" if facts["ordered"] else "with no arrival order (the seed draws one)"
    lines = [f"{facts['name']}: {facts['cars']:,} cars of {facts['kinds']:,} kinds, {order}"]
    if facts["first_id"] is not None:
        lines.append(f"Ids: {facts['first_id']} first, {facts['last_id']} last")
    if facts["history"]:
        lines.append(f"History: {facts['history']:,} cars were released before the first arrival")
    if timed := timed_cars_in_words(facts):
        lines.append(f"Cars: {timed}")
    slots = f"{min(buffer['lane_slots'])} to {buffer['slots']}" if "lane_slots" in buffer else buffer["slots"]
    lines += [
        f"Buffer: {buffer['lanes']} lanes of {slots} slots, {buffer['move_time']:g} s to move by one slot",
        f"Entry times: {_value(buffer['entry_times'])} s; exit times: {_value(buffer['exit_times'])} s",
        f"Cost: count {facts['count']}, time_weight {facts['time_weight']:g}, time_scale {facts['time_scale']:g}",
        *_added_settings(facts),
        "",
    ]

    rules = _table("rule", "ratio", "weight", "cars", "capacity", "load", "unavoidable", "on arrival")
    for rule in facts["rules"]:
        figures = _number(rule["weight"]), _number(rule["cars"]), f"{rule['capacity']:,.1f}"
        violations = _number(rule["unavoidable"]), _number(rule["arrival"])
        _add(rules, rule["name"], rule["ratio"], *figures, _percent(rule["utilisation"]), *violations)
    _add(rules, "weighted", *[""] * 5, *_violations(facts))

    legend = (
        "A rule r/s has capacity for r/s of all cars, and its load is the cars with its option divided by that "
        "capacity. The last two columns count its violations: those that remain in the best possible order for this "
        "rule alone, and those of the arrival order."
    )
    tables: list[RenderableType] = []
    if facts["rules"]:
        kinds = [(" + ".join(kind["options"]) or "(no option)", kind["cars"]) for kind in facts["commonest_kinds"]]
        tables += [rules, Text(legend, "dim"), Text(), _commonest("kind of car", kinds, facts["kinds"], facts["cars"])]
    if "colours" in facts:
        colours = [(one["colour"] or "(no colour)", one["cars"]) for one in facts["colours"]]
        tables += [*([Text()] if tables else []), _commonest("colour", colours, len(colours), facts["cars"])]
    return Group(*(Text(printable(line)) for line in lines), *tables)


def _added_settings(facts: Facts) -> Iterator[str]:
    """A line for each setting beyond the paper's plant, together with those that depend on it, and for each cost."""
    values = facts | facts["buffer"]
    added = [setting for name, setting in SETTINGS.items() if setting.version > 1 and name in values]
    for main in (setting for setting in added if setting.needs not in values):
        names = [setting.name for setting in added if main.name in (setting.name, setting.needs)]
        yield "With " + ", ".join(f"{name} {_value(values[name])}" for name in names)
    for name in filter(None, (setting.figure for setting in added)):
        if (cost := facts.get(f"arrival_{name}")) is not None:
            yield f"{name.replace('_', ' ').capitalize()} of the arrival order: {_number(cost)}"


def _commonest(title: str, counts: list[tuple[str, int]], kinds: int, cars: int) -> Table:
    table, shown = _table(title, "cars"), counts[:_KINDS_SHOWN]
    for name, count in shown:
        _add(table, name, _number(count))
    if others := kinds - len(shown):
        _add(table, f"({others:,} more)", _number(cars - sum(count for _, count in shown)))
    return table


def in_brief(instances: list[Facts]) -> RenderableType:
    """A line for each of many instances."""
    table = _table("instance", "cars", "kinds", "rules", "top load", "unavoidable", "on arrival")
    for facts in instances:
        busiest = max((rule["utilisation"] for rule in facts["rules"] if rule["capacity"]), default=None)
        sizes = map(_number, (facts["cars"], facts["kinds"], len(facts["rules"])))
        _add(table, facts["name"], *sizes, _percent(busiest), *_violations(facts))
    return Group(table, Text(f"{len(instances):,} instances. To see one in full, add #NAME to the path.", "dim"))


def _table(first: str, *figures: str) -> Table:
    table = Table(box=None, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for title in figures:
        table.add_column(title, justify="right", no_wrap=True, overflow="fold")
    return table


def _add(table: Table, *cells: str) -> None:
    # As Text, since a plain string would be read as markup.
    table.add_row(*(Text(printable(cell)) for cell in cells))


def _violations(facts: Facts) -> tuple[str, str]:
    return _number(facts["unavoidable_violations"]), _number(facts["arrival_violations"])


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:,.10g}"


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.0%}"


def _value(value: Any) -> str:
    values = value if isinstance(value, list) else [value]
    return " ".join(one if isinstance(one, str) else _number(one) for one in values)
