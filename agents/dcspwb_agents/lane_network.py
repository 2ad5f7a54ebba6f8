"""The lane network as a torch module. A pickled `LanePolicy` names this path."""

from torch import Tensor, nn

from dcspwb_agents.networks.lanes import forward, weight_shapes
from dcspwb_agents.networks.torch_layers import TORCH, linear_layers


class LaneActor(nn.ModuleDict):
    def __init__(self, lane_width: int, whole_width: int, moves: int, lane_units: int, context_units: int) -> None:
        super().__init__(linear_layers(weight_shapes(lane_width, whole_width, moves, lane_units, context_units)))

    def forward(self, lanes: Tensor, whole: Tensor) -> tuple[Tensor, Tensor]:
        scores, context = forward(dict(self.named_parameters()), lanes, whole, TORCH)
        return scores.float().contiguous(), context
