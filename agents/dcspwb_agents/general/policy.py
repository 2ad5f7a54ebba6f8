"""The entity network as a policy."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dcspwb_agents.archive import GENERAL_KIND, read_weights, write_archive
from dcspwb_agents.choosing import ScoringPolicy
from dcspwb_agents.legacy.general import network as released
from dcspwb_agents.networks import entities as network
from dcspwb_agents.networks.entity_inputs import network_inputs
from dcspwb_agents.networks.entity_inputs.layout import Costs
from dcspwb_agents.networks.layers import Weights
from dcspwb_baselines.labels import native_env
from dcspwb_env import InputError, Plant, View
from dcspwb_env.kernel import Array
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.padding import Padding
from dcspwb_env.problem.settings import settings_up_to
from dcspwb_env.spaces import ObservationFormat

_LOOKAHEAD = 6  # It gains nothing from more.
# The network cannot see that all cars so far came in a good order, so a rule lets such a stream pass untouched.
_PASS_THROUGH = np.float32(30)


class GeneralAgent(ScoringPolicy):
    """The policy `agent`: a network that plays any plant, with no search and no training by the user.

    It reads `obs="entities"`, and takes the legal store or release with the highest logit. It sends no car round a
    return lane.

    Args:
        weights: A file or folder that its training wrote. By default it has the shipped weights.

    Attributes:
        lookahead: The most cars of a lookahead that it reads. It is 0 for weights of release 0.2.0.
        training: The record of the run that made the weights.

    Raises:
        InputError: If the file is missing or damaged, holds something else, or comes from a later release.

    Example:
        >>> from dcspwb_baselines import PGDA, evaluate
        >>> evaluate(GeneralAgent(), "paced-five").net < evaluate(PGDA(), "paced-five").net
        True
    """

    supported_settings = settings_up_to(2) | {"lane_slots"}
    lookahead = 0  # These two are the defaults of weights of release 0.2.0, which a pickle of that release holds.

    def __init__(self, weights: PathLike | None = None) -> None:
        self._adopt(*(_shipped() if weights is None else _read(Path(weights))))

    def actions(self, envs: Any) -> Array:
        """Label every row of a vector env, as for imitation learning. A label depends on that row's state alone.

        Args:
            envs: A vector env of Gymnasium or Stable-Baselines3, with any wrappers that keep its actions. The rows of
                the native vector env go through the network together, which is several times quicker.

        Returns:
            An action for each row, in the env's own numbering. It is 0 for a row whose episode has ended.

        Raises:
            InputError: If `envs` is not such a vector env.
        """
        native = native_env(envs)
        if not self.lookahead or native is None or native.source.plant.buffer.return_slots:
            return super().actions(envs)
        return self._outputs(self._batch_observations(native), native.format.sizes, False)[0].argmax(1)

    def logits_and_value(self, view: View) -> tuple[Array, float]:
        """Give the prior and the value of a state, as a tree search needs them.

        Args:
            view: The moment to judge.

        Returns:
            A logit for each action, which is −∞ if the action is illegal or uses the return lane. Then the value: an
            estimate of minus the `net` that is still to be paid, with a discount factor of 0.98 for each release.

        Raises:
            InputError: If the weights are of release 0.2.0, which have no critic.

        Example:
            >>> from dcspwb_env import Simulation, open_source
            >>> view = Simulation(open_source("paper-1").draw(seed=0)).view()
            >>> logits, value = GeneralAgent().logits_and_value(view)
            >>> int(logits.argmax()) == GeneralAgent()(view), value < 0
            (True, True)
        """
        form = self._format(view.plant, view.lookahead, None)
        observations = form.observe(view.known, 0, 1) | {"action_mask": view.action_mask[None]}
        logits, values = self._outputs(observations, form.sizes, True)
        return logits[0], float(values[0])

    def logits_and_values(self, envs: Any) -> tuple[Array, Array]:
        """Give `logits_and_value` for every row of the native vector env.

        Args:
            envs: What `gym.make_vec("DCSPwB-v0")` makes by default, with any wrappers that keep its actions.

        Returns:
            A row of logits for each episode, in the env's own numbering, and a value for each episode. An episode that
            has ended has the value 0.

        Raises:
            InputError: If `envs` is something else, or if the weights are of release 0.2.0.
        """
        if (native := native_env(envs)) is None:
            raise InputError("logits_and_values takes the native vector env; for one env, call logits_and_value(view)")
        return self._outputs(self._batch_observations(native), native.format.sizes, True)

    def _adopt(self, weights: Weights, training: dict[str, Any]) -> None:
        self._weights, self.training = weights, training
        self._last_format: tuple[Any, ObservationFormat] | None = None
        if "units" in training:
            self.supported_settings, self.lookahead = settings_up_to(3), _LOOKAHEAD

    def _scores(self, view: View) -> Array:
        if not self.lookahead:
            return released.scores(self._weights, view)
        form = self._format(view.plant, view.lookahead, None)
        inputs, costs = network_inputs(form.observe(view.known, 0, 1), form.sizes.max_slots)
        return _logits(network.forward(self._weights, inputs)[0], costs)[0]

    def _batch_observations(self, envs: Any) -> Any:
        form = self._format(envs.source.plant, envs.format.lookahead, envs.format.padding)
        return form.observe(envs.batch, 0, envs.num_envs)

    def _format(self, plant: Plant, lookahead: int, padding: Padding | None) -> ObservationFormat:
        if not self.lookahead:
            raise InputError("these weights are of release 0.2.0, which have no critic; train them anew for a value")
        last, key = self._last_format, (padding or plant, lookahead)  # Read once, since another thread may replace it.
        if last is None or last[0] != key:
            last = self._last_format = key, ObservationFormat(plant, min(lookahead, _LOOKAHEAD), "entities", padding)
        return last[1]

    def _outputs(self, observations: Mapping[str, Array], sizes: Padding, needs_values: bool) -> tuple[Array, Array]:
        inputs, costs = network_inputs(observations, sizes.max_slots)
        scores, hidden = network.forward(self._weights, inputs)
        is_running = observations["car_mask"].any(1, keepdims=True)
        masks, own = (observations["action_mask"] > 0) & is_running, slice(2 * sizes.max_lanes)
        logits, values = np.full(masks.shape, -np.inf, np.float32), np.zeros(len(masks))
        np.copyto(logits[:, own], _logits(scores, costs), where=masks[:, own])
        if needs_values:
            costs_to_come = network.critic(self._weights, inputs, hidden)[0]
            values -= network.total_cost(costs_to_come, costs) * is_running[:, 0]
        return logits, values


class Snapshot(GeneralAgent):
    """The agent of a run in progress."""

    def __init__(self, weights: Weights, training: dict[str, Any]) -> None:
        self._adopt(weights, training)

    def save(self, path: Path) -> None:  # noqa: D102
        write_archive(path, GENERAL_KIND, None, self.training, self._weights)


def _logits(scores: Array, costs: Costs) -> Array:
    return (network.without_ties(scores) + _PASS_THROUGH * costs.passes_through).reshape(len(scores), -1)


@functools.cache
def _shipped() -> tuple[Weights, dict[str, Any]]:
    return _read(Path(__file__).parent)


def _read(path: Path) -> tuple[Weights, dict[str, Any]]:
    archive, shapes = read_weights(path, GENERAL_KIND), released.SHAPES
    if "units" in archive.header:
        with archive.parsing():
            units = network.Units(**archive.header["units"])
            shapes = network.actor_shapes(units) | network.critic_shapes(units)
    archive.require_shapes(shapes)
    return archive.arrays, archive.header
