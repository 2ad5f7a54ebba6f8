"""A trained network as a policy. It needs NumPy, and no torch."""

import math
import threading
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_agents import network
from dcspwb_agents.archive import AGENT_WEIGHTS, damaged, read_archive, write_archive
from dcspwb_agents.choosing import ScoringPolicy
from dcspwb_agents.features import Features, feature_widths
from dcspwb_agents.features.added import SEEN_SETTINGS
from dcspwb_env import InputError, Plant, Rule, View
from dcspwb_env.kernel import action_count
from dcspwb_env.limits import MAX_LOOKAHEAD, whole_number
from dcspwb_env.outputs import PathLike

WEIGHTS_FILE = AGENT_WEIGHTS


class Agent(ScoringPolicy):
    """Takes the legal action that its network likes best. Get one from `Agent.load` or `shipped_agent`.

    It plays plants with the rules, slots and time weight of `plant`, which it was trained on, and any lanes.
    It needs the added settings that it was trained with, and obeys any others without seeing them.
    `training` says what made it: the settings, the seed, the steps and the learning curve.
    """

    def __init__(
        self, weights: network.Weights, plant: Plant, lookahead: int, training: dict[str, Any], name: str = "the agent"
    ) -> None:
        self.plant, self.lookahead, self.training, self.name = plant, lookahead, training, name
        self._weights = weights
        self._of_thread = threading.local()  # `Features` has room to work in, which threads cannot share.
        self._prepare(plant, lookahead)

    @classmethod
    def load(cls, path: PathLike) -> "Agent":
        """Read a weights file, or the one in a folder that `dcspwb train` wrote."""
        file = Path(path) / WEIGHTS_FILE if Path(path).is_dir() else Path(path)
        plant, header, arrays = read_archive(file, "weights")
        try:
            lookahead = whole_number("lookahead", header["lookahead"], 0, MAX_LOOKAHEAD)
            weights = {name: array.astype(np.float32) for name, array in arrays.items()}
            training = dict(header["training"])
            units = len(weights["lane_mid.bias"]), len(weights["context_mid.bias"])
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(file, "weights", error) from error
        shapes = network.weight_shapes(*feature_widths(plant, lookahead), _moves(plant), *units)
        if {name: array.shape for name, array in weights.items()} != shapes:
            raise damaged(file, "weights", "the arrays do not have the network's shapes")
        return cls(weights, plant, lookahead, training, str(file))

    def save(self, path: PathLike) -> None:
        header = {"lookahead": self.lookahead, "training": self.training}
        write_archive(path, "weights", self.plant, header, self._weights)

    def check(self, plant: Plant, lookahead: int = 0) -> None:
        """Raise an `InputError` that says why, if the agent was not made for this plant."""
        own = self.plant
        if sorted(map(_terms, own.rules)) != sorted(map(_terms, plant.rules)):
            what, made_for, given = "the rules", _spell(own), _spell(plant)
        elif own.buffer.slots != plant.buffer.slots:
            what, made_for, given = "lanes of", f"{own.buffer.slots} slots", f"{plant.buffer.slots}"
        elif not math.isclose(own.time_rate, plant.time_rate):
            what, made_for, given = "time_weight × time_scale =", f"{own.time_rate:g}", f"{plant.time_rate:g}"
        elif own.colour_weight and not math.isclose(own.colour_weight, plant.colour_weight):
            what, made_for, given = "colour_weight =", f"{own.colour_weight:g}", f"{plant.colour_weight:g}"
        elif off := sorted(set(SEEN_SETTINGS) & own.added_settings.keys() - plant.added_settings.keys()):
            what, made_for, given = "one with", " and ".join(off), "without"
        elif lookahead < self.lookahead:
            what, made_for, given = "a lookahead of", f"{self.lookahead}", f"{lookahead}"
        else:
            return
        raise InputError(f"{self.name} was made for another plant: {what} {made_for}, not {given}")

    def _scores(self, view: View) -> NDArray[np.float32]:
        own = self._of_thread
        if view.plant is not getattr(own, "plant", None) or view.lookahead != own.lookahead:
            self._prepare(view.plant, view.lookahead)
        features = own.features
        inputs = np.zeros((1, features.width), np.float32)
        features.write(view.known, inputs)
        lanes, whole = inputs[0, : -features.whole_width], inputs[0, -features.whole_width :]
        return network.logits(self._weights, lanes.reshape(-1, features.lane_width), whole).ravel()

    def _prepare(self, plant: Plant, lookahead: int) -> None:
        self.check(plant, lookahead)
        # The same rules may come in another order, under other names.
        own, given = (
            sorted(range(len(rules)), key=lambda k: _terms(rules[k])) for rules in (self.plant.rules, plant.rules)
        )
        rules = [rule for _, rule in sorted(zip(own, given, strict=True))]
        features = Features(self.plant, self.lookahead, plant, rules)
        vars(self._of_thread).update(features=features, plant=plant, lookahead=lookahead)

    def __reduce__(self) -> tuple[Any, ...]:
        return Agent, (self._weights, self.plant, self.lookahead, self.training, self.name)


def _moves(plant: Plant) -> int:
    return action_count(plant) // plant.buffer.lanes


def _terms(rule: Rule) -> tuple[int, int, float]:
    return rule.limit, rule.window, rule.weight


def _spell(plant: Plant) -> str:
    rules = [f"{rule.ratio} (weight {rule.weight:g})" for rule in plant.rules]
    return (", ".join(rules[:5]) or "none") + (f" and {len(rules) - 5} more" if len(rules) > 5 else "")
