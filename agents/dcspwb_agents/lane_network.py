"""The network that all lanes share, in torch. `network` has it in NumPy, and a test holds the two together."""

import torch
from torch import Tensor, nn

from dcspwb_agents.network import weight_shapes


class LaneActor(nn.ModuleDict):
    """Every lane goes through the same layers, and sees the others through their mean."""

    def __init__(self, lane_width: int, whole_width: int, moves: int, lane_units: int, context_units: int) -> None:
        shapes = weight_shapes(lane_width, whole_width, moves, lane_units, context_units)
        matrices = {name.removesuffix(".weight"): shape for name, shape in shapes.items() if len(shape) == 2}
        super().__init__(
            {name: nn.Linear(ins, outs, bias=f"{name}.bias" in shapes) for name, (outs, ins) in matrices.items()}
        )

    def forward(self, lanes: Tensor, whole: Tensor) -> tuple[Tensor, Tensor]:
        """The logits, which run move by move, and the context. Lanes come first, so their mean sums whole blocks."""
        lanes = (self["lane_in"](lanes) + self["whole_in"](whole)).relu_()
        lanes = self["lane_mid"](lanes).relu()
        context = self["context_in"](torch.cat([lanes.sum(0) / len(lanes), whole], 1)).relu_()
        context = context + self["context_mid"](context).relu_()
        lanes = (self["lane_out"](lanes) + self["context_out"](context)).relu_()
        return self["logits"](lanes).float().permute(1, 2, 0).flatten(1), context


def initialise(network: nn.Module, last_layers: list[nn.Module]) -> None:
    for layer in network.modules():
        if isinstance(layer, nn.Linear):
            nn.init.orthogonal_(layer.weight, 0.01 if layer in last_layers else 1.0)
            if layer.bias is not None:
                nn.init.zeros_(layer.bias)
