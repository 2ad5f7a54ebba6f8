"""The general network as a policy."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from dcspwb_agents.archive import GENERAL_WEIGHTS, damaged, read_arrays
from dcspwb_agents.choosing import ScoringPolicy
from dcspwb_agents.general.inputs import VERSION, Encoder, Inputs
from dcspwb_agents.general.network import forward, weight_shapes
from dcspwb_agents.network import Weights
from dcspwb_env import View
from dcspwb_env.kernel import LANE_FEATURES, Array
from dcspwb_env.outputs import PathLike

KIND, WEIGHTS_FILE = "general weights", GENERAL_WEIGHTS
_MAY_STORE = LANE_FEATURES.index("may_store")


class GeneralAgent(ScoringPolicy):
    """The policy `agent`: a network that plays any plant, with no search and no training by the user.

    It takes the legal store or release that it likes best. It ignores a lookahead, and sends no car round a return
    lane. `weights` is a file or folder that its training wrote, in place of the shipped one.
    """

    def __init__(self, weights: PathLike | None = None) -> None:
        self._weights, self.training = _shipped() if weights is None else _read(Path(weights))

    def _scores(self, view: View) -> Array:
        # An encoder is quick to make, and has room to work in, which threads cannot share.
        inputs, _ = Encoder(view.plant)(view.known)
        return forward(self._weights, inputs)[0][0].T.ravel()


def legal_moves(inputs: Inputs) -> Array:
    """bool[episodes, 2, L]: the stores and the releases."""
    return inputs.lanes[:, :, _MAY_STORE : _MAY_STORE + 2].swapaxes(1, 2) > 0


def legal_scores(scores: Array, inputs: Inputs) -> Array:
    return np.where(legal_moves(inputs), scores.swapaxes(1, 2), -np.inf)


@functools.cache
def _shipped() -> tuple[Weights, dict[str, Any]]:
    return _read(Path(__file__).parent)


def _read(path: Path) -> tuple[Weights, dict[str, Any]]:
    file = path / WEIGHTS_FILE if path.is_dir() else path
    header, arrays = read_arrays(file, KIND, versions=[VERSION])
    if {name: array.shape for name, array in arrays.items()} != weight_shapes():
        raise damaged(file, KIND, "the arrays do not have the network's shapes")
    return {name: array.astype(np.float32) for name, array in arrays.items()}, header
