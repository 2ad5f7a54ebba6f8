"""Saving a run so that it can go on: the network, the optimiser and the settings, with no pickle."""

from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import nn

from dcspwb_agents.archive import Arrays, damaged, read_archive, write_archive
from dcspwb_env import Plant

CHECKPOINT_FILE = "checkpoint.npz"


class Checkpoint(NamedTuple):
    path: Path
    plant: Plant
    header: dict[str, Any]
    arrays: Arrays


def learned_arrays(network: nn.Module, optimizer: torch.optim.Optimizer) -> Arrays:
    arrays = {}
    for name, parameter in network.named_parameters():
        arrays[name] = parameter.detach().numpy()
        arrays |= {f"{name}:{key}": value.numpy() for key, value in optimizer.state.get(parameter, {}).items()}
    return arrays


def write_checkpoint(
    path: Path, plant: Plant, header: dict[str, Any], network: nn.Module, optimizer: torch.optim.Optimizer
) -> None:
    write_archive(path, "checkpoint", plant, header, learned_arrays(network, optimizer))


def read_checkpoint(path: Path) -> Checkpoint:
    return Checkpoint(path, *read_archive(path, "checkpoint"))


def restore(path: Path, arrays: Arrays, network: nn.Module, optimizer: torch.optim.Optimizer) -> None:
    parameters = dict(network.named_parameters())
    try:
        network.load_state_dict({name: torch.tensor(arrays[name]) for name in parameters}, strict=False)
        for entry, array in arrays.items():
            name, _, key = entry.partition(":")
            if array.shape != (() if key == "step" else parameters[name].shape):
                raise ValueError(f"{entry} has the wrong shape")
            if key:
                optimizer.state[parameters[name]][key] = torch.tensor(array, dtype=torch.float32)
    except (KeyError, ValueError, RuntimeError) as error:
        raise damaged(path, "checkpoint", error) from error
