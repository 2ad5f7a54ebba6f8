"""The warm start: early in a run, the network is drawn towards the choices of the planner's guide.

Left to itself, PPO settles on storing rules that leave the heads too much alike, and is slow to unlearn them.
"""

import numpy as np

from dcspwb_agents.features import cost_scale
from dcspwb_baselines.planner.guide import Guide, choose, new_guide, prepare
from dcspwb_env import Plant
from dcspwb_env.batch import Batch
from dcspwb_env.compiler import compiled, entry_point
from dcspwb_env.state import Array, state_at

_TEMPERATURE = 0.1  # In mean weights. Moves that the guide scores about alike stay open to exploration.
_MEMORY = 250  # Cars, as in the network's inputs


class Teacher:
    def __init__(self, plant: Plant) -> None:
        self._guide, self._sharpness = new_guide(plant, 0), cost_scale(plant) / _TEMPERATURE

    def advise(self, batch: Batch, lookahead: int) -> Array:
        """The chance of each action, with a row for each episode."""
        scores = np.empty((len(batch.streams), len(self._guide.scores)))
        entry_point(_score, batch, self._guide, lookahead, scores)(batch, self._guide, lookahead, scores)
        odds = np.exp(self._sharpness * (scores.min(axis=1, keepdims=True) - scores))
        return odds / odds.sum(axis=1, keepdims=True)


@compiled
def _score(batch: Batch, guide: Guide, lookahead: int, scores: Array) -> None:
    plant = batch.plant[0]
    for row in range(len(scores)):
        state, stream = state_at(batch.states, row), batch.streams[row]
        seen = min(state.progress.stored + 1 + lookahead, state.progress.cars)
        prepare(plant, state, guide, stream[max(seen - _MEMORY, 0) : seen])
        choose(plant, state, guide, stream[min(state.progress.stored, seen - 1)])
        for action in range(len(guide.scores)):
            scores[row, action] = guide.scores[action]
