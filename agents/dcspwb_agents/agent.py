"""A trained network as a policy. It needs NumPy, and no torch."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_agents import network
from dcspwb_agents.archive import damaged, read_archive, write_archive
from dcspwb_agents.features import encode, feature_widths, new_encoder
from dcspwb_env import Buffer, InputError, Plant, Rule, View
from dcspwb_env.kernel import entry_point, new_states, plant_array
from dcspwb_env.limits import MAX_LOOKAHEAD, whole_number
from dcspwb_env.outputs import PathLike

WEIGHTS_FILE = "agent.npz"


class Agent:
    """Takes the legal action that its network likes best. Get one from `Agent.load` or `shipped_agent`.

    It plays plants with the rules, slots and time weight of `plant`, which it was trained on, and any lanes.
    `training` says what made it: the settings, the seed, the steps and the learning curve.
    """

    def __init__(
        self, weights: network.Weights, plant: Plant, lookahead: int, training: dict[str, Any], name: str = "the agent"
    ) -> None:
        self.plant, self.lookahead, self.training, self.name = plant, lookahead, training, name
        self._weights = weights
        self._lane_width, self._whole_width = feature_widths(plant, lookahead)
        self._prepare(plant, lookahead)

    @classmethod
    def load(cls, path: PathLike) -> "Agent":
        """Read a weights file, or the one in a folder that `dcspwb train` wrote."""
        file = Path(path) / WEIGHTS_FILE if Path(path).is_dir() else Path(path)
        header, arrays = read_archive(file, "weights")
        try:
            lookahead = whole_number("lookahead", header["lookahead"], 0, MAX_LOOKAHEAD)
            weights = {name: array.astype(np.float32) for name, array in arrays.items()}
            agent = cls(weights, plant_from_json(header["plant"]), lookahead, dict(header["training"]), str(file))
            units = len(weights["lane_mid.bias"]), len(weights["context_mid.bias"])
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(file, "weights", error) from error
        shapes = network.weight_shapes(agent._lane_width, agent._whole_width, *units)
        if {name: array.shape for name, array in weights.items()} != shapes:
            raise damaged(file, "weights", "the arrays do not have the network's shapes")
        return agent

    def save(self, path: PathLike) -> None:
        header = {"plant": plant_to_json(self.plant), "lookahead": self.lookahead, "training": self.training}
        write_archive(path, "weights", header, self._weights)

    def check(self, plant: Plant, lookahead: int = 0) -> None:
        """Raise an `InputError` that says why, if the agent was not made for this plant."""
        own = self.plant
        if sorted(map(_terms, own.rules)) != sorted(map(_terms, plant.rules)):
            what, made_for, given = "the rules", _spell(own), _spell(plant)
        elif own.buffer.slots != plant.buffer.slots:
            what, made_for, given = "lanes of", f"{own.buffer.slots} slots", f"{plant.buffer.slots}"
        elif not math.isclose(_time_rate(own), _time_rate(plant)):
            what, made_for, given = "time_weight × time_scale =", f"{_time_rate(own):g}", f"{_time_rate(plant):g}"
        elif lookahead < self.lookahead:
            what, made_for, given = "a lookahead of", f"{self.lookahead}", f"{lookahead}"
        else:
            return
        raise InputError(f"{self.name} was made for another plant: {what} {made_for}, not {given}")

    def __call__(self, view: View) -> int:
        return int(np.where(view.action_mask, self._logits(view), -np.inf).argmax())

    def _logits(self, view: View) -> NDArray[np.float32]:
        if view.plant is not self._playing[0] or view.lookahead != self._playing[1]:
            self._prepare(view.plant, view.lookahead)
        batch = view.known
        self._encode(batch.plant, batch.states, batch.streams, self._encoder, self._lane_width, self._features)
        lanes, whole = self._features[0, : -self._whole_width], self._features[0, -self._whole_width :]
        return network.logits(self._weights, lanes.reshape(-1, self._lane_width), whole)

    def _prepare(self, plant: Plant, lookahead: int) -> None:
        self.check(plant, lookahead)
        # The same rules may come in another order, under other names.
        own, given = (
            sorted(range(len(rules)), key=lambda k: _terms(rules[k])) for rules in (self.plant.rules, plant.rules)
        )
        self._encoder = new_encoder(plant, self.lookahead, [rule for _, rule in sorted(zip(own, given, strict=True))])
        self._features = np.zeros((1, plant.buffer.lanes * self._lane_width + self._whole_width), np.float32)
        like_view = plant_array(plant), new_states(plant, 1), np.zeros((1, 1), np.uint64)
        self._encode = entry_point(encode, *like_view, self._encoder, self._lane_width, self._features)
        self._playing = plant, lookahead

    def __reduce__(self) -> tuple[Any, ...]:
        return Agent, (self._weights, self.plant, self.lookahead, self.training, self.name)


def plant_to_json(plant: Plant) -> dict[str, Any]:
    rules = [{"name": rule.name, "ratio": rule.ratio, "weight": rule.weight} for rule in plant.rules]
    return dataclasses.asdict(plant) | {"rules": rules}


def plant_from_json(fields: dict[str, Any]) -> Plant:
    arguments: dict[str, Any] = {**fields, "buffer": Buffer(**fields["buffer"])}
    return Plant(**arguments)


def _terms(rule: Rule) -> tuple[int, int, float]:
    return rule.limit, rule.window, rule.weight


def _spell(plant: Plant) -> str:
    rules = [f"{rule.ratio} (weight {rule.weight:g})" for rule in plant.rules]
    return ", ".join(rules[:5]) + (f" and {len(rules) - 5} more" if len(rules) > 5 else "")


def _time_rate(plant: Plant) -> float:
    return plant.time_weight * plant.time_scale
