"""The envs as training sees them: the network's inputs, streams of many mixes, and rewards on `net`."""

import time
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dcspwb_agents.legacy.features import Features, cost_scale, feature_widths
from dcspwb_agents.ppo.teacher import Teacher
from dcspwb_agents.sb3 import DCSPwBVecEnv
from dcspwb_env import Plant, Source
from dcspwb_env.generators.varied import VariedStreams
from dcspwb_env.kernel import (
    FETCH,
    RELEASE,
    SEND,
    STORE,
    Array,
    State,
    action_count,
    bit_at,
    detour_cost,
    lane_of,
    move_of,
    pack_plant,
    start_row,
    state_at,
    time_cost,
)
from dcspwb_env.kernel.jit import compiled, entry_point
from dcspwb_env.limits import MAX_COLOURS, require_memory


class Columns(NamedTuple):
    """Where each part of a training observation lies. The policy is given `lanes` and `whole` only."""

    lane_count: int
    lanes: slice
    whole: slice
    hidden: slice
    """For the critic: the next car's true option probabilities, the stream's mean ones, and how far off its end is."""
    residual: slice
    """For `advantages`: the options of a car that has just come into sight, less their probabilities."""
    labels: slice
    """For the warm start: the teacher's probability of each action."""

    @property
    def width(self) -> int:
        return self.labels.stop


def columns_of(plant: Plant, lookahead: int) -> Columns:
    lanes, rules = plant.buffer.lanes, len(plant.rules)
    lane_width, whole_width = feature_widths(plant, lookahead)
    edges = np.cumsum([0, lanes * lane_width, whole_width, 2 * rules + 2, rules, action_count(plant)]).tolist()
    return Columns(lanes, *map(slice, edges, edges[1:]))


class TrainingEnvs(DCSPwBVecEnv):
    """Rewards sum to −net × `cost_scale`, and a lane's whole time cost is paid on entering it."""

    _autoreset_mode = AutoresetMode.DISABLED

    def __init__(self, num_envs: int, source: Source, mixes: VariedStreams, lookahead: int, seed: list[int]) -> None:
        plant, rules = source.plant, len(source.plant.rules)
        require_memory(f"training on streams of {mixes.longest:,} cars", num_envs * mixes.longest * (9 + 4 * rules))
        super().__init__(num_envs, instance=source, threads=1)
        self._vector.make_room(mixes.longest)
        self._mixes, self._generator = mixes, np.random.default_rng(seed)
        self._probabilities = np.zeros((num_envs, mixes.longest, rules), np.float32)
        self._mean_probabilities = np.zeros((num_envs, rules), np.float32)
        self._features, self._lookahead = Features(plant, lookahead, plant), lookahead
        self.columns = columns_of(plant, lookahead)
        self.observation_space = spaces.Box(-np.inf, np.inf, (self.columns.width,), np.float32)
        self._refunds = np.array([_refund(plant, action) for action in range(action_count(plant))])
        self._scale = cost_scale(plant)
        self.teacher: Teacher | None = None
        self.seconds = 0.0
        """The time spent in here, which is the env's share of training. The teacher is part of the learner."""

    def reset(self) -> Any:
        for row in range(self.num_envs):
            self._restart(row, first=True)
        return self._with_labels(self._observe(np.zeros(self.num_envs, np.bool_)))

    def step_wait(self) -> VecEnvStepReturn:
        start = time.perf_counter()
        steps = self._vector.advance(self._actions).steps
        for row in np.flatnonzero(steps.ended).tolist():
            self._restart(row)
        rewards = (steps.rewards + self._refunds[steps.actions]) * self._scale
        observations = self._observe(move_of(self.columns.lane_count, steps.actions) == STORE)
        infos: list[dict[str, Any]] = [{}] * self.num_envs
        self.seconds += time.perf_counter() - start
        return self._with_labels(observations), rewards.astype(np.float32), steps.ended, infos

    def env_method(self, *args: Any, **kwargs: Any) -> list[Any]:
        start = time.perf_counter()
        answers = super().env_method(*args, **kwargs)
        self.seconds += time.perf_counter() - start
        return answers

    def _restart(self, row: int, first: bool = False) -> None:
        cars, colours, probabilities = self._mixes.draw(self._generator)
        # First episodes of unequal length, or all envs would fill and drain their buffers together.
        length = int(self._generator.integers(1, len(cars) + 1)) if first else len(cars)
        batch, arrivals = self._vector.batch, self._vector.source.arrivals
        batch.streams[row, : len(cars)], batch.colours[row, : len(cars)] = cars, colours
        self._probabilities[row, : len(cars)], self._mean_probabilities[row] = probabilities, probabilities.mean(axis=0)
        arguments = batch, row, arrivals, length, np.zeros(MAX_COLOURS + 1, np.uint8)
        entry_point(start_row, *arguments)(*arguments)

    def _observe(self, has_stored: Array) -> Array:
        batch = self._vector.batch
        out = np.empty((self.num_envs, self.columns.width), np.float32)
        self._features.write(batch, out)
        truth = self._probabilities, self._mean_probabilities, has_stored, self._lookahead, self.columns.hidden.start
        hidden = batch.states, batch.streams, *truth, out
        entry_point(_encode_hidden, *hidden)(*hidden)
        return out

    def _with_labels(self, observations: Array) -> Array:
        labels = self.teacher and self.teacher.labels(self._vector.batch, self._lookahead, self._vector.action_masks())
        observations[:, self.columns.labels] = 0 if labels is None else labels
        return observations


def _refund(plant: Plant, action: int) -> float:
    """Leaves of a store's cost its lane's detour, exit included. A car that goes round gets that exit back."""
    record, lanes = pack_plant(plant), plant.buffer.lanes
    lane = lane_of(lanes, action)
    paid_ahead = time_cost(record, RELEASE, lane)
    unavoidable = time_cost(record, STORE, lane) - detour_cost(record, lane)
    return {STORE: unavoidable, RELEASE: paid_ahead, SEND: paid_ahead, FETCH: -paid_ahead}[move_of(lanes, action)]


@compiled
def _encode_hidden(
    states: State,
    streams: Array,
    probabilities: Array,
    mean_probabilities: Array,
    has_stored: Array,
    lookahead: int,
    start: int,
    out: Array,
) -> None:
    rules = probabilities.shape[2]
    for row in range(len(out)):
        progress = state_at(states, row).progress
        hidden, residual = out[row, start:], out[row, start + 2 * rules + 2 :]
        newest = min(progress.stored + lookahead, progress.cars - 1)
        is_new = has_stored[row] and progress.stored + lookahead < progress.cars
        for rule in range(rules):
            hidden[rule] = probabilities[row, min(newest + 1, progress.cars - 1), rule]
            hidden[rules + rule] = mean_probabilities[row, rule]
            residual[rule] = is_new * (bit_at(streams[row, newest], rule) - probabilities[row, newest, rule])
        hidden[2 * rules] = np.exp((progress.stored + progress.released - 2 * progress.cars) / 300)
        hidden[2 * rules + 1] = np.exp((progress.stored - progress.cars) / 60)
