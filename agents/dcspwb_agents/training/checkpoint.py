"""Saving a run so that it can go on: the network, the optimiser and the settings, with no pickle."""

from pathlib import Path
from typing import Any, NamedTuple

import torch
from numpy.typing import NDArray
from torch import nn

from dcspwb_agents.archive import damaged, read_archive, write_archive
from dcspwb_env import Plant

CHECKPOINT_FILE = "checkpoint.npz"


class Checkpoint(NamedTuple):
    path: Path
    plant: Plant
    header: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def write_checkpoint(
    path: Path, plant: Plant, header: dict[str, Any], network: nn.Module, optimizer: torch.optim.Optimizer
) -> None:
    arrays = {}
    for name, parameter in network.named_parameters():
        arrays[name] = parameter.detach().numpy()
        arrays |= {f"{name}:{key}": value.numpy() for key, value in optimizer.state.get(parameter, {}).items()}
    write_archive(path, "checkpoint", plant, header, arrays)


def read_checkpoint(path: Path) -> Checkpoint:
    return Checkpoint(path, *read_archive(path, "checkpoint"))


def restore(checkpoint: Checkpoint, network: nn.Module, optimizer: torch.optim.Optimizer) -> None:
    parameters = dict(network.named_parameters())
    try:
        network.load_state_dict({name: torch.tensor(checkpoint.arrays[name]) for name in parameters})
        for entry, array in checkpoint.arrays.items():
            name, _, key = entry.partition(":")
            if array.shape != (() if key == "step" else parameters[name].shape):
                raise ValueError(f"{entry} has the wrong shape")
            if key:
                optimizer.state[parameters[name]][key] = torch.tensor(array, dtype=torch.float32)
    except (KeyError, ValueError, RuntimeError) as error:
        raise damaged(checkpoint.path, "checkpoint", error) from error
