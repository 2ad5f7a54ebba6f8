"""The general network as a policy."""

import functools
from pathlib import Path
from typing import Any

from dcspwb_agents.archive import GENERAL_KIND, read_weights
from dcspwb_agents.choosing import ScoringPolicy
from dcspwb_agents.general.network import SHAPES, forward
from dcspwb_agents.legacy.general_inputs import Encoder
from dcspwb_agents.networks.layers import Weights
from dcspwb_env import View
from dcspwb_env.kernel import Array
from dcspwb_env.outputs import PathLike


class GeneralAgent(ScoringPolicy):
    """The policy `agent`: a network that plays any plant, with no search and no training by the user.

    It takes the legal store or release with the highest score. It ignores a lookahead, and sends no car round a return
    lane.

    Args:
        weights: A file or folder that its training wrote. By default it has the shipped weights.

    Raises:
        InputError: If the file is missing or damaged, holds something else, or comes from a later release.

    Example:
        >>> from dcspwb_baselines import PGDA, evaluate
        >>> evaluate(GeneralAgent(), "paced-five").net < evaluate(PGDA(), "paced-five").net
        True
    """

    supported_settings = ScoringPolicy.supported_settings | {"lane_slots"}

    def __init__(self, weights: PathLike | None = None) -> None:
        self._weights, self.training = _shipped() if weights is None else _read(Path(weights))

    def _scores(self, view: View) -> Array:
        # An encoder is quick to make, and has a workspace, which threads cannot share.
        inputs, _ = Encoder(view.plant)(view.known)
        return forward(self._weights, inputs)[0][0].T.ravel()


@functools.cache
def _shipped() -> tuple[Weights, dict[str, Any]]:
    return _read(Path(__file__).parent)


def _read(path: Path) -> tuple[Weights, dict[str, Any]]:
    archive = read_weights(path, GENERAL_KIND)
    archive.require_shapes(SHAPES)
    return archive.arrays, archive.header
