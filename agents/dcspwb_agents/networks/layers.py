"""The operations from which a network is written, and their NumPy form. `torch_layers` has the other form."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Weights = dict[str, NDArray[np.float32]]
"""Named as in torch: "layer.weight" has a row for each output."""
Shapes = dict[str, tuple[int, ...]]
# OpenBLAS spreads a larger one over threads, which makes a decision ten times as slow if the other cores are busy.
_LARGEST_PRODUCT = 2**18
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


def _linear_in_blocks(inputs: Any, weight: Any, bias: Any) -> Any:
    shape = inputs.shape
    rows = inputs.reshape(-1, shape[-1])
    if len(rows) * weight.size <= _LARGEST_PRODUCT:
        outputs = rows.dot(weight.T)
    else:
        block = _LARGEST_PRODUCT // weight.size
        outputs = np.concatenate([rows[start : start + block].dot(weight.T) for start in range(0, len(rows), block)])
    if bias is not None:
        outputs += bias
    return outputs if len(shape) == 2 else outputs.reshape((*shape[:-1], -1))


BLOCKED_NUMPY = NUMPY._replace(linear=_linear_in_blocks)


def linear_shapes(layers: Shapes, without_bias: tuple[str, ...] = ()) -> Shapes:
    """The shapes of the weights of linear layers, from each layer's numbers of outputs and inputs."""
    biases = {f"{name}.bias": shape[:1] for name, shape in layers.items() if name not in without_bias}
    return {f"{name}.weight": shape for name, shape in layers.items()} | biases
