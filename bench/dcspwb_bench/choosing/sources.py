"""From the sources that a user names to the cases that are played."""

import os
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from dcspwb_bench.choosing.cases import Case, CaseSet, day_of
from dcspwb_bench.choosing.seeds import Seeds
from dcspwb_bench.choosing.suites import SUITES, open_suite
from dcspwb_env import InputError, InputWarning, Instance, Source, open_source
from dcspwb_env.days import days_of
from dcspwb_env.errors import unknown
from dcspwb_env.limits import require_memory
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.description import checksum
from dcspwb_env.problem.settings import SETTINGS
from dcspwb_env.readers.loading import files_of
from dcspwb_env.readers.tables.frames import is_frame
from dcspwb_env.sources import SCENARIO_NAMES, InstanceMaker, is_scenario, read_instances

Named = PathLike | Instance | Source | InstanceMaker
Sources = Named | Sequence[Named] | Mapping[str, Named | Sequence[Named]]
SCENARIO_SEEDS = 20
SHUFFLE_SEEDS = 10
TOGETHER = "*"
"""The label of several sources taken together."""


def select_cases(sources: Sources, seeds: Any = None, data: PathLike | None = None, **settings: Any) -> list[CaseSet]:
    """The cases of each source, or of each group of a dict. `settings` are the env's; `plant` goes to the files."""
    seeds = seeds if isinstance(seeds, Seeds) else Seeds.of(seeds)
    settings = {name: value for name, value in settings.items() if value is not None}
    plant = settings.pop("plant", None)

    def opened(given: Any) -> list[CaseSet]:
        listed = given if isinstance(given, list | tuple) else [given]
        distinct = {source if isinstance(source, Hashable) else id(source): source for source in listed}
        return [_open(source, seeds, data, plant, settings) for source in distinct.values()]

    if isinstance(sources, Mapping):
        case_sets = [_group(str(name), opened(members)) for name, members in sources.items()]
    else:
        case_sets = opened(sources)
    if not case_sets:
        raise InputError("there is no source to compare on")
    selected: dict[str, CaseSet] = {}
    for case_set in case_sets:
        label, copies = case_set.label, 1
        while label in selected or label == TOGETHER:
            copies += 1
            label = f"{case_set.label} ({copies})"
        title = ", ".join([case_set.title or label, *settings_in_title(settings)])
        selected[label] = replace(case_set, label=label, title=title)
    if plant is not None and not any(case_set.files for case_set in selected.values()):
        raise InputError("a plant file applies only to a file of cars, and none of the sources is such a file")
    return list(selected.values())


def settings_in_title(settings: Mapping[str, Any]) -> Iterator[str]:
    for name, value in settings.items():
        # Stored results keep their titles, and those of format versions 1 and 2 name no list.
        if isinstance(value, str | int | float) or (SETTINGS[name].per_lane and SETTINGS[name].version > 2):
            yield f"{name}={SETTINGS[name].to_text(value)}"


def _group(name: str, members: list[CaseSet]) -> CaseSet:
    if not members:
        raise InputError(f"the group {name!r} is empty; give it a source, or a list of them")
    files = [file for member in members for file in member.files]
    if len(members) == 1:
        return CaseSet(name, "", members[0].cases, members[0].suite, files=files, is_group=True)
    cases = [replace(case, cell="") for member in members for case in member.cases]
    return CaseSet(name, "", cases, files=files, is_group=True)


def _open(
    source: Any, seeds: Seeds, data: PathLike | None, plant: PathLike | None, settings: dict[str, Any]
) -> CaseSet:
    """A name takes precedence over a path: `paper` is the suite, and `./paper` is a folder."""
    if isinstance(source, Instance):
        return CaseSet(source.name, "", _repeats([source], seeds, settings))
    if isinstance(source, Source) or callable(source):
        streams = open_source(source, **settings)
        return CaseSet(streams.name, "", [case for day in days_of(streams) for case in _drawn(day, seeds)])
    # If a scenario and a suite have the same name, then seeds, cars or utilisation select the scenario.
    is_suite = isinstance(source, str) and source.partition("@")[0] in SUITES
    if is_suite and not (is_scenario(source) and (seeds or {"cars", "utilisation"} & set(settings))):
        return open_suite(source, seeds, data, **settings)
    if not is_scenario(source):
        return _read(source, seeds, plant, settings)
    if source == "challenge":
        message = (
            "with --seeds or --cars, the name challenge means the training scenario, which has no score. For the "
            "scored suite, give challenge@1"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    streams, chosen = open_source(source, **settings), seeds.or_usual(SCENARIO_SEEDS)
    _require_room(len(chosen), streams.cars)
    cases = [Case(streams.draw(seed), seed, f"{source}/{seed}", drawn_from=seed) for seed in chosen]
    if "cars" in settings and not isinstance(settings["cars"], Integral):  # Listed cars are one day, not a mix.
        cases = [Case(case.instance, case.seed, day_of(case.instance)) for case in cases]
    return CaseSet(source, f"scenario {source}", cases, typed=source)


def _drawn(source: Source, seeds: Seeds) -> list[Case]:
    """The cases of an open source. Only its draws show whether it makes new cars, or repeats one day."""
    chosen = seeds.or_usual(1 if source.is_fixed else SCENARIO_SEEDS)
    _require_room(len(chosen), source.cars)
    instances = {seed: source.draw(seed) for seed in chosen}
    if len(days := set(map(day_of, instances.values()))) == 1:
        return [Case(instance, seed, *days) for seed, instance in instances.items()]
    return [Case(instance, seed, checksum(instance), drawn_from=seed) for seed, instance in instances.items()]


def _read(source: Any, seeds: Seeds, plant: PathLike | None, settings: dict[str, Any]) -> CaseSet:
    typed = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    if typed is None and not is_frame(source):
        raise InputError(
            f"a source must be a name, a path, a DataFrame, an Instance, a Source or a function, not "
            f"{type(source).__name__}"
        )
    if typed and not os.path.exists(typed):  # noqa: PTH110 (Path raises on a long name)
        if typed.replace("-", "").isalnum():
            raise unknown("scenario, suite or file", typed, dict.fromkeys([*SCENARIO_NAMES, *SUITES]))
        if "=" in typed and typed.partition("=")[0].isidentifier():
            raise InputError(f"there is no file {typed}. If it is a policy, write --policies before it")
    instances = read_instances(source, plant, settings)
    label, name = typed or instances[0].name, instances[0].name
    title = f"{label} ({name})" if len(instances) == 1 and name not in Path(label).name else ""
    files = [*files_of(source), *([] if plant is None else [plant])]
    return CaseSet(label, title, _repeats(instances, seeds, settings), typed=typed, files=files)


def _repeats(instances: list[Instance], seeds: Seeds, settings: dict[str, Any]) -> list[Case]:
    cases = []
    for instance in instances:
        source, day = open_source(instance, **settings), day_of(instance)
        chosen = seeds.or_usual(1 if source.is_fixed or len(instances) > 1 else SHUFFLE_SEEDS)
        _require_room(len(chosen) * len(instances), source.cars)
        cases += [Case(source.draw(seed), seed, day) for seed in chosen]
    return cases


def _require_room(runs: int, cars: int) -> None:
    require_memory(f"the plans of {runs:,} runs of {cars:,} cars", runs * cars * 64)
