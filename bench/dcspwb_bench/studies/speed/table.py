"""The rows of the speed table, each with its target."""

import contextlib
import functools
import math
import platform
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from dcspwb_agents import GeneralAgent
from dcspwb_baselines import DGA, PGDA, Planner, evaluate
from dcspwb_bench.studies.speed import workloads as work
from dcspwb_bench.studies.speed.controller import controller_rows
from dcspwb_bench.studies.speed.timing import Figure, time_ratio
from dcspwb_bench.studies.speed.workloads import CARTPOLE, OURS
from dcspwb_bench.summarising.provenance import versions
from dcspwb_env import InputError
from dcspwb_env.threads import usable_cores

_NATIVE = "vector_entry_point"
_EPISODE = 2 * 360 + 1  # With the step that resets
_CHALLENGE_EPISODE = 2 * 500 + 1
_LONGEST = 2 * 36_000
# A car is 9 bytes with its colour. The env keeps the stream, and a view its own copy of the cars seen.
_STREAM_BYTES = 24


class Row(NamedTuple):
    key: str
    title: str
    measure: Callable[[], Figure]
    at_least: float = -math.inf
    at_most: float = math.inf


def speed_rows(rounds: int, reference: Path) -> Iterator[Row]:
    def faster(ours: Callable[[], work.Work], other: Callable[[], work.Work]) -> Callable[[], Figure]:
        return lambda: time_ratio(ours(), other(), rounds, as_speed=True)

    def longer(ours: Callable[[], work.Work], other: Callable[[], work.Work]) -> Callable[[], Figure]:
        return lambda: time_ratio(ours(), other(), rounds)

    def batch() -> work.Work:
        return work.vector_steps(OURS, _NATIVE, _EPISODE)

    def pgda() -> work.Work:
        policy = PGDA()
        return work.episodes(lambda day: evaluate(policy, day), repeats=20)

    def steps(cars: int) -> Callable[[], work.Work]:
        return lambda: work.single_steps(OURS, _LONGEST, cars=cars)

    single = faster(lambda: work.single_steps(OURS, _LONGEST), lambda: work.single_steps(CARTPOLE, _LONGEST // 3))
    yield Row("single", "Speed of a gym.make step, relative to CartPole's", single, at_least=7)
    cartpoles = faster(batch, lambda: work.vector_steps(CARTPOLE, _NATIVE, 2 * _EPISODE))
    yield Row("vector", "Speed of 1,024 envs, relative to CartPole's native 1,024", cartpoles, at_least=1.2)
    copies = faster(batch, lambda: work.observation_copies(2 * _EPISODE))
    yield Row("copy", "Speed of 1,024 envs, relative to only copying their observations", copies)
    synced = faster(batch, lambda: work.vector_steps(OURS, "sync", 20))
    yield Row("sync", "Speed of 1,024 envs, relative to SyncVectorEnv", synced, at_least=20)

    def values(scenario: str) -> Callable[[], work.Work]:
        return lambda: work.observed_values(scenario=scenario)

    added = {scenario: values(scenario) for scenario in ("paced-1", "return-lane", "paint-shop")}
    added["shop floors"] = lambda: work.observed_values(instance=work.shop_floor_day())
    for name, own in added.items():
        title = f"Time per observed value in 1,024 envs of {name}, relative to paper-1"
        yield Row("settings", title, longer(own, values("paper-1")), at_most=2)
    entities = longer(
        lambda: work.vector_steps(OURS, _NATIVE, _CHALLENGE_EPISODE, 256, scenario="challenge", obs="entities"),
        lambda: work.vector_steps(OURS, _NATIVE, _CHALLENGE_EPISODE, 256, scenario="paced-five", obs="features"),
    )
    title = "Time of a step of 256 envs of challenge with entities, relative to paced-five with features"
    yield Row("entities", title, entities, at_most=2)
    plain = faster(pgda, lambda: work.episodes(work.reference_pgda(reference)))
    yield Row("pgda", "Speed of a PGDA episode, relative to plain Python", plain, at_least=100)
    dga = longer(lambda: work.episodes(lambda day: evaluate(DGA(), day)), pgda)
    yield Row("dga", "Time of a DGA episode, relative to PGDA's", dga)

    def decisions(policy: Callable[[], Any], scenario: str = "paper-1") -> Callable[[], work.Work]:
        return lambda: work.decisions(policy(), scenario)

    agent, planner = (longer(decisions(policy), decisions(DGA)) for policy in (GeneralAgent, Planner))
    yield Row("agent", "Time of a decision of agent, relative to DGA's", agent, at_most=3)
    batched = longer(lambda: work.batched_decisions(GeneralAgent(), 64), decisions(DGA))
    yield Row("agent", "Time of a decision of agent in a batch of 64, relative to DGA's", batched, at_most=0.65)
    yield Row("planner", "Time of a decision of planner, relative to DGA's", planner, at_most=30)
    large = longer(decisions(Planner, "large"), decisions(Planner))
    yield Row("planner", "Time of a decision of planner on large, relative to paper-1", large, at_most=3)
    for cars in (3600, 36_000):
        length, growth = longer(steps(cars), steps(360)), functools.partial(work.memory_growth, cars, 360)
        yield Row("length", f"Time of a step at {cars:,} cars, relative to 360 cars", length, at_most=1.2)
        yield Row("memory", f"Growth of peak memory from 360 to {cars:,} cars", growth, at_most=_STREAM_BYTES)
    windows = longer(lambda: work.bare_steps(300), lambda: work.bare_steps(3))
    yield Row("windows", "Time of a bare step with windows of 300 cars, relative to 3 cars", windows, at_most=1.5)
    start = longer(lambda: work.start_up(OURS, "gymnasium, dcspwb_env"), lambda: work.start_up(CARTPOLE, "gymnasium"))
    yield Row("start", "Time to import, make and step, relative to CartPole's", start, at_most=4)
    yield from (Row("control", title, measure, at_most=most) for title, measure, most in controller_rows(rounds))
    # Last, since torch leaves threads and a changed heap behind.
    batches = faster(lambda: work.model_episodes(side_by_side=True), lambda: work.model_episodes(side_by_side=False))
    yield Row("batches", "Speed of compare on a model's 32 episodes, relative to evaluate's", batches, at_least=8)
    yield Row("train", "Share of the time of dcspwb train that the envs take", work.training_share, at_most=10)


def measured_line(row: Row) -> str:
    try:
        figure = row.measure()
    except InputError as error:
        return f"{row.title}\n    not measured: {error}"
    target = f"at least {row.at_least:g}" if row.at_least > -math.inf else f"at most {row.at_most:g}"
    verdict = f"{target}: {'met' if row.at_least <= figure.value <= row.at_most else 'MISSED'}"
    has_target = math.isfinite(row.at_least) or math.isfinite(row.at_most)
    spread = f" ({figure.least:.3g} to {figure.most:.3g})" if figure.least != figure.most else ""
    value = f"{figure.value:.3g} {figure.unit}{spread}"
    return f"{row.title}\n    {value:<26}{verdict if has_target else '':<23}{figure.detail}"


def machine() -> str:
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        facts = dict(re.findall(r"^(model name|cpu family|model)\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M))
        if len(facts) == 3:
            processor = f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"
    found = versions()
    libraries = ", ".join(f"{name} {found[name]}" for name in ("python", "gymnasium", "numpy", "numba"))
    return f"{processor}, {usable_cores()} cores, {found['system']}\n{libraries}"
