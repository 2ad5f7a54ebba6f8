"""The state of a network and of its optimiser, as the arrays of a checkpoint. They hold no pickle."""

import torch
from torch import nn

from dcspwb_agents.archive import Archive, Arrays


def learned_arrays(network: nn.Module, optimizer: torch.optim.Optimizer) -> Arrays:
    arrays = {}
    for name, parameter in network.named_parameters():
        arrays[name] = parameter.detach().numpy()
        arrays |= {f"{name}:{key}": value.numpy() for key, value in optimizer.state.get(parameter, {}).items()}
    return arrays


def restore(checkpoint: Archive, network: nn.Module, optimizer: torch.optim.Optimizer) -> None:
    parameters, arrays = dict(network.named_parameters()), checkpoint.arrays
    with checkpoint.parsing():
        for entry, array in arrays.items():
            name, _, key = entry.partition(":")
            if array.shape != (() if key == "step" else parameters[name].shape):
                raise ValueError(f"{entry} has the wrong shape")
            if key:
                optimizer.state[parameters[name]][key] = torch.tensor(array, dtype=torch.float32)
        network.load_state_dict({name: torch.tensor(arrays[name]) for name in parameters}, strict=False)
