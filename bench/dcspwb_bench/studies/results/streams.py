"""The streams of the project's results table, and which of them each policy plays."""

import warnings
from dataclasses import replace

import numpy as np

from dcspwb_bench.choosing.cases import Case, CaseSet
from dcspwb_bench.choosing.policies import AGENT, DEFAULT_POLICIES
from dcspwb_bench.choosing.sources import select_cases
from dcspwb_bench.studies.rows import HEADLINE_POLICIES, PLANNER, SOLVE, WITH_LOOKAHEAD, Row
from dcspwb_bench.summarising.summary import PGDA
from dcspwb_env import InputWarning
from dcspwb_env.generators.odd_plants import odd_plant_instance
from dcspwb_env.outputs import PathLike

ALL_POLICIES = (*DEFAULT_POLICIES, PLANNER, SOLVE)
BY_WINDOWS, BY_EXCESS = "paper-1", "paper-1-excess"
CHALLENGE, ODD_PLANTS, FIFO = "challenge", "odd-plants", "fifo"
ODD_PLANT_SEEDS = range(1_950_000, 1_950_200)


def results_rows(data: PathLike | None) -> list[Row]:
    challenge = Row(select_cases([CHALLENGE], None, None)[0], [], (PGDA, "edd", AGENT, PLANNER))
    return [challenge, *_source_rows(data), odd_plants_row(ODD_PLANT_SEEDS)]


def odd_plants_row(seeds: range) -> Row:
    days = (replace(odd_plant_instance(np.random.default_rng(seed)), name=f"odd plant {seed}") for seed in seeds)
    cases = [Case(day, seed, day.name) for day, seed in zip(days, seeds, strict=True)]
    return Row(CaseSet(ODD_PLANTS, "odd plants", cases), [], (FIFO, PGDA, AGENT, PLANNER))


def _source_rows(data: PathLike | None) -> list[Row]:
    def opened(source: str, label: str, title: str, seeds: int | None = None, **settings: str) -> CaseSet:
        return replace(select_cases([source], seeds, data, **settings)[0], label=label, title=title)

    first, second = opened("paper-1", BY_WINDOWS, "paper-1", 200), opened("paper-2", "paper-2", "paper-2", 200)
    excess = opened("paper-1", BY_EXCESS, "paper-1, by excess", 200, count="excess")
    full_use = opened("full-use", "full-use", "five options near full use")
    generated = [
        Row(first, first.cases[:40], (*ALL_POLICIES, WITH_LOOKAHEAD)),
        Row(excess, [], (*DEFAULT_POLICIES, PLANNER)),
        Row(second, second.cases[:20]),
        Row(full_use, full_use.cases[:12], (*HEADLINE_POLICIES, WITH_LOOKAHEAD, SOLVE)),
    ]
    real = []
    for suite in (opened(name, name, name) for name in ("paced", "paint-shop")):
        for cell, indices in suite.cells().items():
            name, cases = cell.partition("/")[0], [suite.cases[index] for index in indices]
            real.append(Row(replace(suite, label=name, title=name, cases=cases), cases, HEADLINE_POLICIES))
    if data is None:
        warnings.warn("without --data, the rows on public data are left out", InputWarning, stacklevel=2)
        return generated + real
    days = [
        Row(CaseSet(f"contest-{number}", f"contest day {number}", [case]), [case], solve_seconds=20.0)
        for number, case in enumerate(opened("contest", "", "").cases, 1)
    ]
    csplib, renault = opened("csplib", "csplib", "CSPLib, shuffled"), opened("renault", "renault", "Renault, shuffled")
    shuffled = Row(csplib, csplib.cases[::5]), Row(renault, renault.cases, solve_seconds=5.0)
    return [*generated[:-1], *days, shuffled[0], generated[-1], shuffled[1], *real]
