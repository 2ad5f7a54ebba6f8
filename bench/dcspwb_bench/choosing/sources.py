"""From the sources that a user names to the cases that are played."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dcspwb_bench.choosing.cases import Case, CaseSet, day_of
from dcspwb_bench.choosing.suites import SUITES, open_suite
from dcspwb_env import InputError, Instance, open_source
from dcspwb_env.errors import unknown
from dcspwb_env.limits import require_memory, whole_number
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.scenarios import SCENARIOS

Named = PathLike | Instance
SCENARIO_SEEDS = 20
SHUFFLE_SEEDS = 10
MAX_SEEDS = 100_000


def select_cases(
    sources: Sequence[Named], seeds: int | None = None, data: PathLike | None = None, **settings: Any
) -> list[CaseSet]:
    """The cases of each source. `settings` are the env's; `plant` goes to those sources that are files."""
    if seeds is not None:
        whole_number("seeds", seeds, 1, MAX_SEEDS)
    settings = {name: value for name, value in settings.items() if value is not None}
    plant = settings.pop("plant", None)
    if plant is not None and not any(map(is_path, sources)):
        raise InputError("a plant file goes with a file of cars, and none of the sources is one")
    changes = "".join(f", {name}={value}" for name, value in settings.items() if isinstance(value, str | int | float))

    selected: dict[str, CaseSet] = {}
    for source in dict.fromkeys(sources):
        case_set = _open(source, seeds, data, plant, settings)
        label, copies = case_set.label, 1
        while label in selected:
            copies += 1
            label = f"{case_set.label} ({copies})"
        selected[label] = replace(case_set, label=label, title=(case_set.title or label) + changes)
    return list(selected.values())


def is_path(source: Named) -> bool:
    """Names come first: `./paper` is a folder, and `paper` the suite."""
    if isinstance(source, str):
        return source not in SCENARIOS and source.partition("@")[0] not in SUITES
    return isinstance(source, os.PathLike)


def _open(
    source: Named, seeds: int | None, data: PathLike | None, plant: PathLike | None, settings: dict[str, Any]
) -> CaseSet:
    if isinstance(source, Instance):
        return CaseSet(source.name, "", _repeats([source], seeds, settings))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a source must be a name, a path or an Instance, not {type(source).__name__}")
    label = os.fspath(source)
    if is_path(source):
        from dcspwb_env.readers import load_instances

        if label.replace("-", "").isalnum() and not os.path.exists(label):  # noqa: PTH110 (Path raises on a long name)
            raise unknown("scenario, suite or file", label, {**SCENARIOS, **SUITES})
        instances = load_instances(source, plant)
        is_renamed = len(instances) == 1 and instances[0].name not in Path(label).name
        return CaseSet(
            label, f"{label} ({instances[0].name})" if is_renamed else "", _repeats(instances, seeds, settings)
        )
    # Where a scenario and a suite share a name, asking for streams of one's own means the scenario.
    if label not in SCENARIOS or (label in SUITES and seeds is None and not {"cars", "utilisation"} & set(settings)):
        return open_suite(label, seeds, data, **settings)
    streams = open_source(label, **settings)
    _require_room(seeds or SCENARIO_SEEDS, streams.cars)
    cases = [Case(streams.draw(seed), seed, f"{label}/{seed}") for seed in range(seeds or SCENARIO_SEEDS)]
    if "cars" in settings and not isinstance(settings["cars"], int):  # Listed cars are one day, not a mix.
        cases = [replace(case, unit=day_of(case.instance)) for case in cases]
    return CaseSet(label, f"scenario {label}", cases)


def _repeats(instances: list[Instance], seeds: int | None, settings: dict[str, Any]) -> list[Case]:
    cases = []
    for instance in instances:
        source, day = open_source(instance, **settings), day_of(instance)
        runs = seeds or (1 if source.is_fixed or len(instances) > 1 else SHUFFLE_SEEDS)
        _require_room(runs * len(instances), source.cars)
        cases += [Case(source.draw(seed), seed, day) for seed in range(runs)]
    return cases


def _require_room(runs: int, cars: int) -> None:
    require_memory(f"the plans of {runs:,} runs of {cars:,} cars", runs * cars * 64)
