"""The work that is timed. Actions are random, legal or not, and drawn before the clock starts."""

import importlib.util
import itertools
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from dcspwb_baselines import Random, evaluate, replay
from dcspwb_bench.pipeline import compare
from dcspwb_bench.studies.speed.timing import Figure, Work
from dcspwb_env import DCSPwBVectorEnv, InputError, Instance, Rule, open_source
from dcspwb_env.errors import import_extra

OURS, CARTPOLE = "DCSPwB-v0", "CartPole-v1"
BATCH = 1024
_STREAMS = 20
_TRAINING_STEPS = 250_000


def single_steps(env_id: str, steps: int, **settings: Any) -> Work:
    env = gym.make(env_id, **settings)
    actions = _random_actions(env.action_space, steps).tolist()

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return Work(run, steps)


def vector_steps(env_id: str, mode: str, steps: int, rows: int = BATCH, **settings: Any) -> Work:
    envs = gym.make_vec(env_id, rows, vectorization_mode=mode, **settings)
    actions = _random_actions(envs.single_action_space, (steps, rows))
    envs.reset(seed=0)

    def run() -> None:
        for row in actions:
            _ = envs.step(row)  # A learner holds the last observation while the next is made.

    return Work(run, steps * rows)


def observed_values(**source: Any) -> Work:
    """The steps of a batch on one thread, counted by the values that they write."""
    steps = vector_steps(OURS, "vector_entry_point", 721, **source, threads=1)
    return Work(steps.run, steps.units * gym.spaces.flatdim(gym.make(OURS, **source).observation_space))


def shop_floor_day() -> Instance:
    """A stream of paper-1 with unequal lanes, cars that start in them, dues, a takt and holds."""
    day = open_source(lane_slots=[10, 8, 6, 10, 8, 6], fill=36, takt=20).draw(0)
    cars = np.arange(len(day.cars))
    dues, holds = 16 * (cars // 16) + 15 - cars % 16, 60 * (cars % 50 == 20)
    day = replace(day, start_lanes=(cars[:30] % 6).tolist(), dues=dues.tolist(), holds=holds.tolist())
    return open_source(day, lateness_weight=0.05, due_slack=2).draw(0)


def model_episodes(side_by_side: bool) -> Work:
    """32 episodes of an untrained MaskablePPO, through `compare` with all that it adds, or through `evaluate`."""
    import_extra("torch", "train").set_num_threads(1)
    model = import_extra("sb3_contrib", "train").MaskablePPO("MlpPolicy", gym.make(OURS), seed=0, device="cpu")
    if side_by_side:
        return Work(lambda: compare(policies={"model": model}, seeds=32), 32)
    return Work(lambda: [evaluate(model, seed=seed) for seed in range(32)], 32)


def observation_copies(steps: int) -> Work:
    observations, _ = gym.make_vec(OURS, BATCH).reset(seed=0)

    def run() -> None:
        for _ in range(steps):
            _ = observations.copy()

    return Work(run, steps * BATCH)


def episodes(play: Callable[[Instance], object], repeats: int = 1) -> Work:
    """On different streams: the processor would learn the branches of a single one."""
    days = list(map(open_source().draw, range(_STREAMS * repeats)))

    def run() -> None:
        for day in days:
            play(day)

    return Work(run, len(days))


def decisions(policy: Any, scenario: str) -> Work:
    """An episode on a new stream each time, counted by its steps."""
    source, seeds = open_source(scenario), itertools.count()
    return Work(lambda: evaluate(policy, source, seed=next(seeds)), 2 * source.cars)


def batched_decisions(policy: Any, size: int) -> Work:
    """The same on `paper-1`, for so many episodes side by side."""
    envs = DCSPwBVectorEnv(size, scenario="paper-1", threads=1)
    steps = 2 * envs.source.cars

    def play() -> None:
        envs.reset(seed=0)
        for _ in range(steps):
            envs.step(policy.actions(envs))

    return Work(play, size * steps)


def reference_pgda(path: Path) -> Callable[[Instance], object]:
    spec = importlib.util.spec_from_file_location("reference", path)
    if not (path.is_file() and spec and spec.loader):
        raise InputError("this row needs tests/reference.py from a clone; give its path with --reference")
    reference = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(reference)
        play, pgda = reference.play, reference.pgda
    except Exception as error:
        raise InputError(f"{path} is not the tests' reference.py ({error})") from error
    return lambda day: play(day, pgda)


def bare_steps(window: int) -> Work:
    """The dynamics alone, under three rules with this window."""
    rules = [Rule(f"o{number}", f"{limit * window // 3}/{window}") for number, limit in enumerate((1, 2, 1), 1)]
    day = open_source(rules=rules, cars=200_000).draw(0)
    actions = evaluate(Random(), day).actions
    return Work(lambda: replay(day, actions), len(actions))


def start_up(env_id: str, imports: str) -> Work:
    program = f"import {imports}; env = gymnasium.make({env_id!r}); env.reset(seed=0); env.step(0)"
    return Work(lambda: subprocess.run([sys.executable, "-c", program], check=True))


def memory_growth(cars: int, fewer: int) -> Figure:
    """The peak's growth for each added car, over making an env and playing an episode."""
    _peak_bytes(fewer)
    peak, lower = _peak_bytes(cars), _peak_bytes(fewer)
    growth = (peak - lower) / (cars - fewer)
    return Figure(growth, growth, growth, f"{peak / 1000:,.0f} kB against {lower / 1000:,.0f} kB", "B per car")


def training_share() -> Figure:
    """The envs' share of `dcspwb train` at its default settings."""
    for module in ("sb3_contrib", "tensorboard"):
        import_extra(module, "train")
    import_extra("torch", "train").set_num_threads(1)
    from dcspwb_agents.ppo.run import PPORun

    with tempfile.TemporaryDirectory() as folder:
        PPORun(Path(folder, "warm-up"), {"steps": 1, "envs": 2, "rollout_steps": 2, "evaluation_streams": 1}).train()
        run = PPORun(Path(folder, "timed"), {"steps": _TRAINING_STEPS, "evaluations": 1, "evaluation_streams": 1})
        run.train()
        if run.interrupted:
            raise KeyboardInterrupt
        percent = 100 * run.env_share
    return Figure(percent, percent, percent, f"of {run.seconds:.0f} s for {run.steps_done:,} steps", "%")


def _peak_bytes(cars: int) -> int:
    tracemalloc.start()
    try:
        env = gym.make(OURS, cars=cars)
        env.reset(seed=0)
        for action in itertools.cycle(range(gym.spaces.flatdim(env.action_space))):
            if env.step(action)[2]:
                break
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _random_actions(space: Any, shape: int | tuple[int, int]) -> Any:
    return np.random.default_rng(0).integers(space.n, size=shape)
