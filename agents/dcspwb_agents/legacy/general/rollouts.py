"""Playing one synthetic plant in many orders, and keeping what an update learns from."""

from typing import NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.random import Generator

from dcspwb_agents.legacy.general.inputs import Encoder, Inputs
from dcspwb_agents.legacy.general.network import forward
from dcspwb_agents.networks.layers import Weights
from dcspwb_baselines.planner.decision import decide, new_workspace
from dcspwb_baselines.planner.parameters import tuned_table
from dcspwb_env import DCSPwBVectorEnv
from dcspwb_env.generators.families import Family
from dcspwb_env.generators.training import other_order
from dcspwb_env.kernel import (
    RELEASE,
    Array,
    Batch,
    batch_cost,
    bit_at,
    committed_violations,
    detour_cost,
    having,
    line_of,
    slot_at,
    state_at,
)
from dcspwb_env.kernel.jit import compiled, entry_point

HINDSIGHT_SPANS = (1, 4, 16, 64)
NO_LABEL = -1
TEMPERATURE = 0.5  # Keeps the states of training near those of play, which takes the best score.


class Rollout(NamedTuple):
    """Parts have leading axes of steps and episodes. The first two have a step more, for the last state's value."""

    inputs: Inputs
    hindsight: Array
    """For the critic alone: each rule's surplus among the next cars, as a control variate."""
    actions: Array
    costs: Array
    is_release: Array
    ended: Array
    labels: Array


class Group:
    """Episodes of one day's plant and mix, which begin and end together."""

    def __init__(self, family: Family, size: int, teacher_width: int, generator: Generator) -> None:
        day = family(generator)
        days = [other_order(day, generator) for _ in range(2 * size)]
        self._envs = DCSPwBVectorEnv(size, instance=days, autoreset_mode=AutoresetMode.SAME_STEP, threads=1)
        self._envs.reset(seed=generator.integers(2**32, 2**62, size).tolist())
        self._encoder, self._generator = Encoder(day.plant), generator
        self._workspace = new_workspace(day.plant, teacher_width, tuned_table())
        self.steps_left = 2 * len(day.cars)

    def play(self, weights: Weights, steps: int, labelled: float) -> Rollout:
        """`labelled` is the fraction of the steps at which the planner is asked."""
        batch, rows = self._envs.batch, np.arange(self._envs.num_envs)
        seen, taken = [self._look()], []
        for _ in range(steps):
            inputs = seen[-1][0]
            scores = forward(weights, inputs)[0].swapaxes(1, 2)
            moves, lanes = self._sample(np.where(inputs.legal_moves(), scores, -np.inf) / TEMPERATURE)
            actions = moves * inputs.lanes.shape[1] + lanes
            is_labelled = self._generator.random() < labelled
            labels = (
                decide(batch, 0, self._workspace, may_keep_plan=False) if is_labelled else np.full_like(rows, NO_LABEL)
            )
            arguments = batch, moves, lanes, self._encoder.cost_scale, (costs := np.zeros(len(rows), np.float32))
            entry_point(_write_costs, *arguments)(*arguments)
            taken.append((actions, costs, moves == RELEASE, self._envs.advance(actions).steps.ended, labels))
            seen.append(self._look())
        self.steps_left -= steps
        inputs = Inputs(*map(np.stack, zip(*(inputs for inputs, _ in seen), strict=True)))
        return Rollout(inputs, np.stack([hindsight for _, hindsight in seen]), *map(np.stack, zip(*taken, strict=True)))

    def _look(self) -> tuple[Inputs, Array]:
        inputs, rules = self._encoder(self._envs.batch)
        arguments = self._envs.batch, rules, np.zeros((*inputs.rules.shape[:2], len(HINDSIGHT_SPANS)), np.float32)
        entry_point(_look_ahead, *arguments)(*arguments)
        return inputs, arguments[2]

    def _sample(self, scores: Array) -> tuple[Array, Array]:
        """A move by its best score, so that the number of lanes does not sway it, and then a lane."""
        gumbel = self._generator.gumbel
        moves = (scores.max(2) + gumbel(size=scores.shape[:2])).argmax(1)
        of_move = scores[np.arange(len(scores)), moves]
        return moves, (of_move + gumbel(size=of_move.shape)).argmax(1)


@compiled
def _write_costs(batch: Batch, moves: Array, lanes: Array, scale: float, out: Array) -> None:
    """A release pays for its batch and the violations that it makes unavoidable, and a store for its lane's detour."""
    plant = batch.plant[0]
    for row, lane in enumerate(lanes):
        state, cost = state_at(batch.states, row), detour_cost(plant, lane)
        if moves[row] == RELEASE:
            line, car = line_of(state), slot_at(plant, state, lane, 0)
            cost = batch_cost(plant, line, car.colour)
            for rule in range(plant.rules):
                cost += bit_at(car.options, rule) * plant.weight[rule] * committed_violations(plant, line, rule)
        out[row] = scale * cost


@compiled
def _look_ahead(batch: Batch, rules: Array, out: Array) -> None:
    plant = batch.plant[0]
    for row in range(len(rules)):
        progress = state_at(batch.states, row).progress
        first = min(progress.stored + 1, progress.cars)
        for place, rule in enumerate(rules[row]):
            allowed = (plant.limit[rule] or 0.5) / plant.window[rule]
            for index, span in enumerate(HINDSIGHT_SPANS):
                stop = min(first + span, progress.cars)
                surplus = having(batch.streams[row], first, stop, rule) - allowed * (stop - first)
                out[row, place, index] = min(surplus / np.sqrt(allowed * (span + 8)), 3.0)
