"""Muon (Jordan and others, 2024) for the hidden matrices, and Adam for the rest.

torch's own Muon takes matrices only, and always works in bfloat16, which most CPUs can only emulate slowly.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.9
_DECAY = 0.03  # Muon's steps never shrink, so without it the matrices of a long run would grow without end.
_QUINTIC = 3.4445, -4.775, 2.0315  # Drives singular values towards 1 in five rounds.


class MuonAndAdam(torch.optim.Adam):
    def __init__(self, parameters: Iterable[Tensor], lr: float, precision: torch.dtype) -> None:
        parameters = list(parameters)
        super().__init__(parameters, lr=lr, eps=1e-5, fused=True)
        self._matrices = [parameter for parameter in parameters if parameter.ndim == 2 and min(parameter.shape) > 16]
        self._precision = precision

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        rate = self.param_groups[0]["lr"]
        for matrix in self._matrices:
            gradient, matrix.grad = matrix.grad, None  # Adam skips what has no gradient.
            assert gradient is not None
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(gradient, 1 - _MOMENTUM)
            direction = _orthogonalised(gradient.lerp(momentum, _MOMENTUM).to(self._precision))
            # Scaled to the size of Adam's steps, so that one learning rate serves both.
            matrix.mul_(1 - rate * _DECAY).add_(direction, alpha=-rate * 0.2 * max(matrix.shape) ** 0.5)
        super().step()


def _orthogonalised(matrix: Tensor) -> Tensor:
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    linear, cubic, quintic = _QUINTIC
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), matrix, beta=linear)
    return matrix
