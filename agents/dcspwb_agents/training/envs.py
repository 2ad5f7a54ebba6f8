"""The envs as training sees them: the network's inputs, streams of many mixes, and rewards on `net`."""

import dataclasses
import time
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dcspwb_agents.features import cost_scale, encode, feature_widths, new_encoder
from dcspwb_agents.sb3 import DCSPwBVecEnv
from dcspwb_agents.training.mixes import Mixes
from dcspwb_agents.training.teacher import Teacher
from dcspwb_env import Source
from dcspwb_env.kernel import Array, State, bit_at, compiled, entry_point, start_row, state_at
from dcspwb_env.limits import require_memory


class Columns(NamedTuple):
    """Where each part of a training observation lies. The policy is given `lanes` and `whole` only."""

    lane_count: int
    lanes: slice
    whole: slice
    hidden: slice
    """For the critic: the next car's true chances, the stream's mean chances, and how far off its end is."""
    surprise: slice
    """For `advantages`: the options of a car that has just come into sight, less their chances."""
    advice: slice
    """For the warm start: how likely the teacher is to take each action."""

    @property
    def width(self) -> int:
        return self.advice.stop


class TrainingEnvs(DCSPwBVecEnv):
    """Rewards sum to −net × `cost_scale`, and a lane's whole time cost is paid on entering it."""

    _autoreset_mode = AutoresetMode.DISABLED

    def __init__(self, num_envs: int, source: Source, mixes: Mixes, lookahead: int, seed: list[int]) -> None:
        plant, lanes, rules = source.plant, source.plant.buffer.lanes, len(source.plant.rules)
        require_memory(f"training on streams of {mixes.longest:,} cars", num_envs * mixes.longest * (8 + 4 * rules))
        # Streams are loaded by `_restart`, so all that this source sets is the room for them.
        super().__init__(num_envs, instance=dataclasses.replace(source, cars=mixes.longest), threads=1)
        self._mixes, self._generator = mixes, np.random.default_rng(seed)
        self._chances = np.zeros((num_envs, mixes.longest, rules), np.float32)
        self._mean_chances = np.zeros((num_envs, rules), np.float32)
        self._encoder = new_encoder(plant, lookahead)
        self._lane_width, whole_width = feature_widths(plant, lookahead)
        edges = np.cumsum([0, lanes * self._lane_width, whole_width, 2 * rules + 2, rules, 2 * lanes]).tolist()
        self.columns = Columns(lanes, *map(slice, edges, edges[1:]))
        self.observation_space = spaces.Box(-np.inf, np.inf, (edges[-1],), np.float32)

        buffer, rate = plant.buffer, plant.time_weight * plant.time_scale
        exits = np.array(buffer.exit_times)
        fixed_time = (buffer.slots - 1) * buffer.move_time + (buffer.entry_times + exits).min()
        self._refund = rate * np.concatenate([fixed_time - exits, exits])
        self._scale = cost_scale(plant)
        self.teacher: Teacher | None = None
        self.seconds = 0.0
        """The time spent in here, which is the env's share of training. The teacher is part of the learner."""

    def reset(self) -> Any:
        for row in range(self.num_envs):
            self._restart(row, first=True)
        return self._with_advice(self._observe(np.zeros(self.num_envs, np.bool_)))

    def step_wait(self) -> VecEnvStepReturn:
        start = time.perf_counter()
        steps, _, _ = self._vector._advance(self._actions)
        for row in np.flatnonzero(steps.ended).tolist():
            self._restart(row)
        rewards = (steps.rewards + self._refund[steps.actions]) * self._scale
        observations = self._observe(steps.actions < self.columns.lane_count)
        infos: list[dict[str, Any]] = [{}] * self.num_envs
        self.seconds += time.perf_counter() - start
        return self._with_advice(observations), rewards.astype(np.float32), steps.ended, infos

    def env_method(self, *args: Any, **kwargs: Any) -> list[Any]:
        start = time.perf_counter()
        answers = super().env_method(*args, **kwargs)
        self.seconds += time.perf_counter() - start
        return answers

    def _restart(self, row: int, first: bool = False) -> None:
        cars, chances = self._mixes.draw(self._generator)
        # First episodes of unequal length, or all envs would fill and drain their buffers together.
        length = int(self._generator.integers(1, len(cars) + 1)) if first else len(cars)
        self._vector._batch.streams[row, : len(cars)] = cars
        self._chances[row, : len(cars)], self._mean_chances[row] = chances, chances.mean(axis=0)
        arguments = self._vector._batch, row, self._vector.source._arrivals.history, length
        entry_point(start_row, *arguments)(*arguments)

    def _observe(self, has_stored: Array) -> Array:
        batch = self._vector._batch
        out = np.empty((self.num_envs, self.columns.width), np.float32)
        seen = batch.plant, batch.states, batch.streams, self._encoder, self._lane_width, out
        entry_point(encode, *seen)(*seen)
        truth = self._chances, self._mean_chances, has_stored, self._encoder.lookahead, self.columns.hidden.start
        hidden = batch.states, batch.streams, *truth, out
        entry_point(_encode_hidden, *hidden)(*hidden)
        return out

    def _with_advice(self, observations: Array) -> Array:
        batch, lookahead = self._vector._batch, self._encoder.lookahead
        observations[:, self.columns.advice] = self.teacher.advise(batch, lookahead) if self.teacher else 0
        return observations


@compiled
def _encode_hidden(
    states: State,
    streams: Array,
    chances: Array,
    mean_chances: Array,
    has_stored: Array,
    lookahead: int,
    start: int,
    out: Array,
) -> None:
    rules = chances.shape[2]
    for row in range(len(out)):
        progress = state_at(states, row).progress
        hidden, surprise = out[row, start:], out[row, start + 2 * rules + 2 :]
        newest = min(progress.stored + lookahead, progress.cars - 1)
        is_new = has_stored[row] and progress.stored + lookahead < progress.cars
        for rule in range(rules):
            hidden[rule] = chances[row, min(newest + 1, progress.cars - 1), rule]
            hidden[rules + rule] = mean_chances[row, rule]
            surprise[rule] = is_new * (bit_at(streams[row, newest], rule) - chances[row, newest, rule])
        hidden[2 * rules] = np.exp((progress.stored + progress.released - 2 * progress.cars) / 300)
        hidden[2 * rules + 1] = np.exp((progress.stored - progress.cars) / 60)
