"""The agents that come with the package."""

import copy
import functools
from contextlib import suppress
from pathlib import Path

from dcspwb_agents.agent import Agent
from dcspwb_agents.choosing import ScoringPolicy
from dcspwb_env import InputError, Plant, View
from dcspwb_env.kernel import Array

WEIGHTS_FOLDER = Path(__file__).parent / "weights"


def shipped_agent(plant: Plant) -> Agent:
    """Find the shipped agent that fits a plant. One knows the paper's rules, and one knows CSPLib's five.

    Args:
        plant: The plant to play.

    Returns:
        The `Agent`.

    Raises:
        InputError: If no shipped agent fits the plant's rules, slots and time weight.

    Example:
        >>> from dcspwb_env import open_source
        >>> shipped_agent(open_source("five-options", lanes=8).plant).training["settings"]["source"]
        'five-options'
    """
    for agent in _agents():
        with suppress(InputError):
            agent.check(plant)
            return copy.copy(agent)
    raise InputError(
        "no shipped agent fits this plant: they know the paper's rules and CSPLib's five, in lanes of 10 slots at the "
        "default time weight. Train one with `dcspwb train SOURCE --out DIR`, then give DIR as a policy"
    )


class ShippedAgent(ScoringPolicy):
    """The policy `ppo`, which plays each plant with the shipped agent that fits it.

    Example:
        >>> from dcspwb_baselines import Random, evaluate
        >>> evaluate(ShippedAgent(), "paper-1", cars=60).net < evaluate(Random(), "paper-1", cars=60).net
        True
    """

    def __init__(self) -> None:
        _agents()  # Reading and compiling are not a decision's time.
        self._playing: tuple[Plant, Agent] | None = None

    def check(self, plant: Plant, lookahead: int = 0) -> None:
        """Check that a shipped agent fits a plant.

        Args:
            plant: The plant to play.
            lookahead: Any is accepted, since the shipped agents ignore it.

        Raises:
            InputError: If no shipped agent fits the plant's rules, slots and time weight.
        """
        shipped_agent(plant)

    def _scores(self, view: View) -> Array:
        playing = self._playing  # Read once, since another thread may replace it.
        if playing is None or view.plant is not playing[0]:
            self._playing = playing = view.plant, shipped_agent(view.plant)
        return playing[1]._scores(view)


@functools.cache
def _agents() -> list[Agent]:
    return [Agent.load(path) for path in sorted(WEIGHTS_FOLDER.glob("*.npz"))]
