"""From the sources that a user names to the cases that are played."""

import os
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from dcspwb_bench.choosing.cases import Case, CaseSet, day_of
from dcspwb_bench.choosing.suites import SUITES, open_suite
from dcspwb_env import InputError, Instance, open_source
from dcspwb_env.errors import unknown
from dcspwb_env.limits import require_memory, whole_number
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.scenarios import SCENARIOS
from dcspwb_env.problem.settings import SETTINGS
from dcspwb_env.readers.loading import files_of
from dcspwb_env.readers.tables.frames import is_frame
from dcspwb_env.sources import read_instances

Named = PathLike | Instance
SCENARIO_SEEDS = 20
SHUFFLE_SEEDS = 10
MAX_SEEDS = 100_000


def select_cases(
    sources: Named | Sequence[Named], seeds: int | None = None, data: PathLike | None = None, **settings: Any
) -> list[CaseSet]:
    """The cases of each source. `settings` are the env's; `plant` goes to those sources that are files."""
    listed: Sequence[Any] = sources if isinstance(sources, list | tuple) else [sources]
    if not listed:
        raise InputError("there is no source to compare on")
    if seeds is not None:
        whole_number("seeds", seeds, 1, MAX_SEEDS)
    settings = {name: value for name, value in settings.items() if value is not None}
    plant = settings.pop("plant", None)

    selected: dict[str, CaseSet] = {}
    for source in {source if isinstance(source, Hashable) else id(source): source for source in listed}.values():
        case_set = _open(source, seeds, data, plant, settings)
        label, copies = case_set.label, 1
        while label in selected:
            copies += 1
            label = f"{case_set.label} ({copies})"
        title = ", ".join([case_set.title or label, *_in_title(settings)])
        selected[label] = replace(case_set, label=label, title=title)
    if plant is not None and not any(case_set.files for case_set in selected.values()):
        raise InputError("a plant file goes with a file of cars, and none of the sources is one")
    return list(selected.values())


def _in_title(settings: dict[str, Any]) -> Iterator[str]:
    for name, value in settings.items():
        # Stored results keep their titles, and those of format versions 1 and 2 name no list.
        if isinstance(value, str | int | float) or (SETTINGS[name].per_lane and SETTINGS[name].version > 2):
            yield f"{name}={SETTINGS[name].to_text(value)}"


def _open(
    source: Any, seeds: int | None, data: PathLike | None, plant: PathLike | None, settings: dict[str, Any]
) -> CaseSet:
    """A name takes precedence over a path: `paper` is the suite, and `./paper` is a folder."""
    if isinstance(source, Instance):
        return CaseSet(source.name, "", _repeats([source], seeds, settings))
    if not isinstance(source, str) or (source not in SCENARIOS and source.partition("@")[0] not in SUITES):
        return _read(source, seeds, plant, settings)
    # If a scenario and a suite have the same name, then seeds, cars or utilisation select the scenario.
    if source not in SCENARIOS or (source in SUITES and seeds is None and not {"cars", "utilisation"} & set(settings)):
        return open_suite(source, seeds, data, **settings)
    streams = open_source(source, **settings)
    _require_room(seeds or SCENARIO_SEEDS, streams.cars)
    cases = [Case(streams.draw(seed), seed, f"{source}/{seed}") for seed in range(seeds or SCENARIO_SEEDS)]
    if "cars" in settings and not isinstance(settings["cars"], Integral):  # Listed cars are one day, not a mix.
        cases = [replace(case, unit=day_of(case.instance)) for case in cases]
    return CaseSet(source, f"scenario {source}", cases, typed=source)


def _read(source: Any, seeds: int | None, plant: PathLike | None, settings: dict[str, Any]) -> CaseSet:
    typed = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    if typed is None and not is_frame(source):
        raise InputError(f"a source must be a name, a path, a DataFrame or an Instance, not {type(source).__name__}")
    if typed and typed.replace("-", "").isalnum() and not os.path.exists(typed):  # noqa: PTH110 (Path raises on a long name)
        raise unknown("scenario, suite or file", typed, {**SCENARIOS, **SUITES})
    instances = read_instances(source, plant, settings)
    label, name = typed or instances[0].name, instances[0].name
    title = f"{label} ({name})" if len(instances) == 1 and name not in Path(label).name else ""
    files = [*files_of(source), *([] if plant is None else [plant])]
    return CaseSet(label, title, _repeats(instances, seeds, settings), typed=typed, files=files)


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
