"""The torch form of `layers`, in which a network is trained."""

from typing import Any

import torch
from torch import nn

from dcspwb_agents.networks.layers import Backend, Shapes, Weights

TORCH = Backend(torch, nn.functional.linear, torch.relu, torch.logsumexp)


def linear_layers(shapes: Shapes) -> dict[str, nn.Linear]:
    """The layers whose weights have these names and shapes."""
    matrices = {name.removesuffix(".weight"): shape for name, shape in shapes.items() if len(shape) == 2}
    return {name: nn.Linear(ins, outs, bias=f"{name}.bias" in shapes) for name, (outs, ins) in matrices.items()}


def quickest_precision() -> torch.dtype:
    """bfloat16 where the CPU has instructions for it. Others can only emulate it slowly."""
    capabilities: Any = getattr(torch.cpu, "get_capabilities", dict)()  # An older torch does not tell.
    return torch.bfloat16 if capabilities.get("avx512_bf16") else torch.float32


def numpy_weights(module: nn.Module) -> Weights:
    """A copy of the module's weights, for the NumPy form of its network."""
    return {name: value.numpy().copy() for name, value in module.state_dict().items()}


def initialise(network: nn.Module, last_layers: list[nn.Module]) -> None:
    for layer in network.modules():
        if isinstance(layer, nn.Linear):
            nn.init.orthogonal_(layer.weight, 0.01 if layer in last_layers else 1.0)
            if layer.bias is not None:
                nn.init.zeros_(layer.bias)
