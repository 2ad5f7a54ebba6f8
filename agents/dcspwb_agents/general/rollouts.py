"""Playing many plants side by side, and keeping what an update learns from."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.random import Generator

from dcspwb_agents.networks.entity_inputs import network_inputs
from dcspwb_agents.networks.entity_inputs.layout import HEAD_COMMITTED, Costs, Inputs
from dcspwb_baselines import Planner
from dcspwb_env import DCSPwBVectorEnv, Instance
from dcspwb_env.kernel import RELEASE, Array
from dcspwb_env.problem.padding import Padding, own_padding

NO_LABEL = -1
TEMPERATURE = 0.5  # Keeps the states of training near those of play, which takes the best score.
_GROUPS_AT_ONCE = 16
_LOOKAHEADS = (0,) * 17 + (2, 6, 6)


class Rollout(NamedTuple):
    """Parts have leading axes of steps and episodes. The first three have a step more, for the last state's value."""

    inputs: Inputs
    masks: Array  # bool[2, L]: the legal stores and releases
    weights: Array  # `Costs.weights`
    actions: Array
    costs: Array  # [R + 1]: each rule's committed violations, and the other costs
    is_release: Array
    ended: Array
    labels: Array


class Group:
    """A vector env whose plants are of like size, so that little of it is padding."""

    def __init__(self, days: Sequence[Instance], lookahead: int, teacher_budget: int, generator: Generator) -> None:
        sizes = Padding(*map(max, (1, 1, 0), *(own_padding(day.plant) for day in days)))
        form: dict[str, Any] = {
            "obs": "entities",
            "lookahead": lookahead,
            "autoreset_mode": AutoresetMode.SAME_STEP,
            "threads": 1,
        }
        self._envs = DCSPwBVectorEnv(len(days), instance=list(days), **sizes._asdict(), **form)
        self._observations, _ = self._envs.reset(seed=generator.integers(2**32, 2**62, len(days)).tolist())
        self._sizes, self._generator, self._teachers = sizes, generator, [Planner(teacher_budget) for _ in days]
        self._seen = self._look()

    def play(self, actor: Callable[[Inputs], Array], steps: int, labelled: float) -> Rollout:
        """`labelled` is the fraction of the decisions on which the planner is asked."""
        rows, seen, taken = np.arange(self._envs.num_envs), [self._seen], []
        for _ in range(steps):
            inputs, masks, costs = seen[-1]
            moves, lanes = self._sample(np.where(masks, actor(inputs), -np.inf) / TEMPERATURE)
            actions, labels = moves * self._sizes.max_lanes + lanes, self._labels(masks, labelled)
            committed = inputs.cells[rows, lanes, :, HEAD_COMMITTED] * (moves == RELEASE)[:, None]
            paid = np.column_stack([2 * committed / (2 - committed), costs.others[rows, moves, lanes]])
            self._observations, _, ended, _, _ = self._envs.step(actions)
            taken.append((actions, paid, moves == RELEASE, ended, labels))
            seen.append(self._look())
        self._seen, (inputs, masks, costs) = seen[-1], zip(*seen, strict=True)
        stacked = Inputs(*map(np.stack, zip(*inputs, strict=True))), np.stack(masks)
        return Rollout(*stacked, np.stack([each.weights for each in costs]), *map(np.stack, zip(*taken, strict=True)))

    def _look(self) -> tuple[Inputs, Array, Costs]:
        inputs, costs = network_inputs(self._observations, self._sizes.max_slots)
        return inputs, self._observations["action_mask"].reshape(self._envs.num_envs, 2, -1) > 0, costs

    def _sample(self, scores: Array) -> tuple[Array, Array]:
        """A move by its best score, so that the number of lanes does not sway it, and then a lane."""
        gumbel = self._generator.gumbel
        moves = (scores.max(2) + gumbel(size=scores.shape[:2])).argmax(1)
        of_move = scores[np.arange(len(scores)), moves]
        return moves, (of_move + gumbel(size=of_move.shape)).argmax(1)

    def _labels(self, masks: Array, labelled: float) -> Array:
        labels = np.full(len(masks), NO_LABEL)
        for row in np.flatnonzero((self._generator.random(len(masks)) < labelled) & (masks.sum((1, 2)) > 1)):
            view = self._envs.envs[row].view()
            labels[row] = self._sizes.padded_action(view.plant.buffer.lanes, self._teachers[row](view))
        return labels


def groups(
    draw: Callable[[Generator], Instance], size: int, teacher_budget: int, generator: Generator
) -> Iterator[Group]:
    """Endless groups of new instances. Those of many groups are drawn at once, and sorted by size."""
    while True:
        days = [draw(generator) for _ in range(size * _GROUPS_AT_ONCE)]
        days.sort(key=lambda day: (day.plant.buffer.lanes, len(day.plant.rules)))
        for first in size * generator.permutation(_GROUPS_AT_ONCE):
            yield Group(days[first : first + size], int(generator.choice(_LOOKAHEADS)), teacher_budget, generator)
