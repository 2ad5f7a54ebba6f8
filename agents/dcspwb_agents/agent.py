"""A trained network as a policy. It needs NumPy, and no torch."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_agents.archive import AGENT_KIND, read_weights, write_archive
from dcspwb_agents.choosing import ScoringPolicy
from dcspwb_agents.legacy.features import Features, feature_widths, mismatch
from dcspwb_agents.networks.lanes import forward, weight_shapes
from dcspwb_agents.networks.layers import Weights
from dcspwb_env import InputError, Plant, View
from dcspwb_env.kernel import action_count
from dcspwb_env.limits import MAX_LOOKAHEAD, whole_number
from dcspwb_env.outputs import PathLike


class Agent(ScoringPolicy):
    """A network that was trained for one set of rules, as a policy. Get one from `Agent.load` or `shipped_agent`.

    It takes the legal action with the highest score. It plays any number of lanes, on plants with the rules, slots and
    time weight that it was trained on. It needs the added settings that it was trained with, and obeys any others
    without seeing them.

    Args:
        weights: The network's arrays, by name.
        plant: The plant that it was trained on.
        lookahead: The lookahead that it was trained with, which is the least that it needs.
        training: What made it: the settings, the seed, the steps and the learning curve.
        name: What messages call it.

    Example:
        >>> import tempfile
        >>> from dcspwb_agents import shipped_agent
        >>> from dcspwb_env import open_source
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     shipped_agent(open_source("paper-1").plant).save(f"{folder}/agent.npz")
        ...     Agent.load(folder).training["settings"]["source"]
        'paper-1'
    """

    def __init__(
        self, weights: Weights, plant: Plant, lookahead: int, training: dict[str, Any], name: str = "the agent"
    ) -> None:
        self.plant, self.lookahead, self.training, self.name = plant, lookahead, training, name
        self._weights = weights
        self._of_thread = threading.local()  # `Features` has a workspace, which threads cannot share.
        self._prepare(plant, lookahead)

    @classmethod
    def load(cls, path: PathLike) -> "Agent":
        """Read stored weights.

        Args:
            path: A weights file, or a folder that `dcspwb train` wrote with no recipe.

        Returns:
            The agent.

        Raises:
            InputError: If the file is missing or damaged, holds something else, or comes from a later release.
        """
        archive = read_weights(path, AGENT_KIND)
        plant, weights = archive.plant(), archive.arrays
        with archive.parsing():
            lookahead = whole_number("lookahead", archive.header["lookahead"], 0, MAX_LOOKAHEAD)
            training = dict(archive.header["training"])
            units = len(weights["lane_mid.bias"]), len(weights["context_mid.bias"])
        moves = action_count(plant) // plant.buffer.lanes
        archive.require_shapes(weight_shapes(*feature_widths(plant, lookahead), moves, *units))
        return cls(weights, plant, lookahead, training, str(archive.path))

    def save(self, path: PathLike) -> None:
        """Write the weights, with the plant and the record of training. The file holds no pickle.

        Args:
            path: The `.npz` file to write.

        Raises:
            InputError: If the file cannot be written, or if a weight is not finite.
        """
        header = {"lookahead": self.lookahead, "training": self.training}
        write_archive(path, AGENT_KIND, self.plant, header, self._weights)

    def check(self, plant: Plant, lookahead: int = 0) -> None:
        """Check that the agent can play a plant.

        Args:
            plant: The plant to play.
            lookahead: The number of cars that it will know after the arriving one.

        Raises:
            InputError: If the agent was made for another plant or a longer lookahead. The message says what differs.
        """
        cause = mismatch(self.plant, plant)
        if cause or lookahead < self.lookahead:
            cause = cause or f"a lookahead of {self.lookahead}, not {lookahead}"
            raise InputError(f"{self.name} was made for another plant: {cause}")

    def _scores(self, view: View) -> NDArray[np.float32]:
        own = self._of_thread
        if view.plant is not getattr(own, "plant", None) or view.lookahead != own.lookahead:
            self._prepare(view.plant, view.lookahead)
        features = own.features
        inputs = np.zeros((1, features.width), np.float32)
        features.write(view.known, inputs)
        lanes, whole = inputs[0, : -features.whole_width], inputs[0, -features.whole_width :]
        return forward(self._weights, lanes.reshape(-1, features.lane_width), whole)[0].ravel()

    def _prepare(self, plant: Plant, lookahead: int) -> None:
        self.check(plant, lookahead)
        vars(self._of_thread).update(
            features=Features(self.plant, self.lookahead, plant), plant=plant, lookahead=lookahead
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Agent, (self._weights, self.plant, self.lookahead, self.training, self.name)
