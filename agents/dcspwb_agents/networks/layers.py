"""The operations from which a network is written, and their NumPy form. `torch_layers` has the other form."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Weights = dict[str, NDArray[np.float32]]
"""Named as in torch: "layer.weight" has a row for each output."""
Shapes = dict[str, tuple[int, ...]]
_ZERO = np.zeros((), np.float32)  # NumPy would convert a plain 0 at each call.


class Backend(NamedTuple):
    xp: Any
    """`numpy` or `torch`, for the functions that have the same name and arguments in both."""
    linear: Callable[[Any, Any, Any], Any]
    relu: Callable[[Any], Any]
    """May overwrite its argument."""
    logsumexp: Callable[[Any, int], Any]


NUMPY = Backend(
    np,
    lambda inputs, weight, bias: inputs @ weight.T if bias is None else inputs @ weight.T + bias,
    lambda values: np.maximum(values, _ZERO, out=values),
    np.logaddexp.reduce,
)


def linear_shapes(layers: Shapes, without_bias: tuple[str, ...] = ()) -> Shapes:
    """The shapes of the weights of linear layers, from each layer's numbers of outputs and inputs."""
    biases = {f"{name}.bias": shape[:1] for name, shape in layers.items() if name not in without_bias}
    return {f"{name}.weight": shape for name, shape in layers.items()} | biases
