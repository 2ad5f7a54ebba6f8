"""Named sets of instances with fixed seeds. What a version holds never changes: a change is a new version."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dcspwb_bench.choosing.cases import Case, CaseSet, day_of
from dcspwb_bench.choosing.seeds import USUAL_SEEDS, Seeds
from dcspwb_env import InputError, InputWarning, Instance, open_source
from dcspwb_env.generators import TRACKS
from dcspwb_env.generators.full_use import full_use_instance
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.description import checksum, digest
from dcspwb_env.readers import load_instance, load_instances
from dcspwb_env.sources import asks_for_colours

SUITE_DATA = Path(__file__).parent / "suite_data"
PAPER_SIZES = (60, 120, 180, 240, 300, 360)


@dataclass(frozen=True)
class GeneratedSuite:
    """`streams` streams for each cell, which is a scenario and a number of cars."""

    first_seed: int
    cells: Sequence[tuple[str, int]]
    streams: int
    version: int = 1

    def cases(self, seeds: Seeds, data: PathLike | None, **settings: Any) -> Iterator[Case]:
        for number, (scenario, cars) in enumerate(self.cells):
            source, cell = open_source(scenario, cars=cars, **settings), f"{scenario}/{cars}"
            # Each cell has its own seeds, since one seed's shorter stream is the start of its longer one.
            first = self.first_seed + 1000 * number
            for own_seed in range(first, first + self.streams):
                instance = replace(source.draw(own_seed), name=f"{cell}/{own_seed}")
                for seed in seeds.or_usual(1, own_seed):
                    yield Case(instance, seed, instance.name, cell, own_seed)


@dataclass(frozen=True)
class ChallengeSuite:
    """`streams` streams for each track. Every track has the same seeds."""

    first_seed: int
    tracks: Sequence[str]
    streams: int
    version: int = 1

    def cases(self, seeds: Seeds, data: PathLike | None, **settings: Any) -> Iterator[Case]:
        for track in self.tracks:
            source = open_source(f"challenge-{track}", **settings)
            for own_seed in range(self.first_seed, self.first_seed + self.streams):
                instance = replace(source.draw(own_seed), name=f"{source.name}/{own_seed}")
                for seed in seeds.or_usual(1, own_seed):
                    yield Case(instance, seed, instance.name, track, own_seed)


@dataclass(frozen=True)
class FullUseSuite:
    """Demands of 200, 300 and 400 cars in turn, with each of five options near its capacity. Each is shuffled."""

    first_seed: int
    streams: int
    version: int = 1

    def cases(self, seeds: Seeds, data: PathLike | None, **settings: Any) -> Iterator[Case]:
        for number in range(self.streams):
            cars, own_seed = (200, 300, 400)[number % 3], self.first_seed + number
            source = open_source(full_use_instance(cars, own_seed), **settings)
            for seed in seeds.or_usual(1, own_seed):
                yield Case(source.draw(seed), seed, source.name, f"full-use/{cars}")


@dataclass(frozen=True)
class PublicSuite:
    """Instances that `read` finds under `folder` of the user's data folder."""

    first_seed: int
    folder: str
    read: Callable[[Path, bool], list[Instance]]
    order: str
    checksum: str
    version: int = 1

    def cases(self, seeds: Seeds, data: PathLike | None, **settings: Any) -> Iterator[Case]:
        if data is None:
            raise InputError(
                f"this suite needs public data. With --data DIR, give the folder that holds {self.folder}/"
            )
        if not (folder := Path(data, self.folder)).is_dir():
            raise InputError(f"there is no folder {folder}. The manual's page on benchmark data describes it")
        instances = self.read(folder, False)
        if digest(*map(checksum, instances)) != self.checksum:
            message = (
                f"{folder} does not hold the suite's published instances, so your results cannot be compared with "
                "published ones"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        if asks_for_colours(settings):
            instances = self.read(folder, True)
        for own_seed, instance in enumerate(instances, self.first_seed):
            source = open_source(instance, **{"order": self.order, **settings})
            for seed in seeds.or_usual(1, own_seed):
                yield Case(source.draw(seed), seed, day_of(instance))


def _contest_days(folder: Path, colours: bool) -> list[Instance]:
    workbooks = (folder / f"attachment{number}.xlsx" for number in (1, 2))
    sheets = (book.with_suffix(".csv") if book.with_suffix(".csv").exists() else book for book in workbooks)
    return [load_instance(sheet, SUITE_DATA / "contest.toml") for sheet in sheets]


def _csplib(folder: Path, colours: bool) -> list[Instance]:
    return load_instances(folder / "data.txt")


def _renault_days(folder: Path, colours: bool) -> list[Instance]:
    """Each day of sets A and B once, under the first of its names."""
    days: dict[str, Instance] = {}
    for challenge_set in [folder / name for name in "AB" if (folder / name).is_dir()] or [folder]:
        for instance in sorted(load_instances(challenge_set, colours=colours), key=lambda instance: instance.name):
            days.setdefault(day_of(instance, by_colour=False), instance)
    return list(days.values())


SUITES: dict[str, GeneratedSuite | ChallengeSuite | FullUseSuite | PublicSuite] = {
    "paper": GeneratedSuite(1_000_000, [(name, cars) for name in ("paper-1", "paper-2") for cars in PAPER_SIZES], 10),
    "five-options": GeneratedSuite(1_100_000, [("five-options", 200)], 20),
    "large": GeneratedSuite(1_200_000, [("large", 1200)], 5),
    "contest": PublicSuite(1_300_000, "pbs2022", _contest_days, "given", "386d6ad6ab6f5887"),
    "csplib": PublicSuite(1_400_000, "csplib", _csplib, "shuffle", "18b22c19cbde80fd"),
    "renault": PublicSuite(1_500_000, "roadef2005", _renault_days, "shuffle", "b08089362d994d19"),
    "paced": GeneratedSuite(1_600_000, [("paced-1", 360), ("paced-five", 200)], 20),
    "paint-shop": GeneratedSuite(1_700_000, [("paint-shop", 100)], 50),
    "full-use": FullUseSuite(1_600_000, 60),
    "challenge": ChallengeSuite(1_800_000, TRACKS, 20),
    "challenge-validation": ChallengeSuite(5_800_000, TRACKS[:-1], 10),
}


def open_suite(label: str, seeds: Seeds = USUAL_SEEDS, data: PathLike | None = None, **settings: Any) -> CaseSet:
    """A suite by `name` or `name@version`. `seeds` replace the seed of each instance's run."""
    name, at, version = label.partition("@")
    suite = SUITES[name]
    if at and version != str(suite.version):
        raise InputError(f"the suite {name} has no version {version!r}; this dcspwb has {name}@{suite.version}")
    for setting in ("cars", "plant"):
        if setting in settings:
            raise InputError(f"--{setting} does not apply to the suite {name}, whose instances are fixed")
    cases, has_tracks = list(suite.cases(seeds, data, **settings)), isinstance(suite, ChallengeSuite)
    return CaseSet(label, f"suite {name}@{suite.version}", cases, name, label, has_tracks=has_tracks)


def first_instance_hint(name: str) -> str:
    """The end of a message, with the arguments that give the suite's first instance, if a scenario can."""
    suite = SUITES[name]
    if isinstance(suite, GeneratedSuite):
        words = "{} --cars {}".format(*suite.cells[0])
    elif isinstance(suite, ChallengeSuite):
        words = f"challenge-{suite.tracks[0]}"
    else:
        return ""
    return f'. For example, the first instance of the suite is "{words} --seed {suite.first_seed}"'
