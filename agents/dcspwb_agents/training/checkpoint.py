"""Saving a run so that it can go on: the network, the optimiser and the settings, with no pickle."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import nn

from dcspwb_agents.archive import (
    AGENT_WEIGHTS,
    GENERAL_WEIGHTS,
    RECIPE_WEIGHTS,
    Arrays,
    comment_of,
    damaged,
    read_archive,
    write_archive,
)
from dcspwb_env import InputError, Plant, Source
from dcspwb_env.days import Days

CHECKPOINT_FILE, RECORD_FILE = "checkpoint.npz", "agent.json"


class Checkpoint(NamedTuple):
    path: Path
    plant: Plant
    header: dict[str, Any]
    arrays: Arrays
    cars_digest: str
    """Empty up to release 0.2.0. It is the zip comment, so that the fields of each format version stay as they are."""

    @property
    def has_recipe(self) -> bool:
        settings = self.header.get("settings")
        return isinstance(settings, dict) and "recipe" in settings


def holds_a_run(folder: Path) -> bool:
    """Whether any of our trainers has left its work in the folder."""
    names = CHECKPOINT_FILE, RECORD_FILE, AGENT_WEIGHTS, GENERAL_WEIGHTS, RECIPE_WEIGHTS
    return any((folder / name).exists() for name in names)


def cars_digest(source: Source) -> str:
    """Changes with the cars that training meets, but not with their ids or their file. Checkpoints store it."""
    digest = hashlib.sha256()
    for day in (part.draw(0) for part in (source.days if isinstance(source, Days) else [source])):
        colours = [day.colour_numbers, day.history_colour_numbers] if source.plant.colour_weight else []
        for values in (day.cars, day.history, *colours):
            digest.update(b"%d:" % len(values) + values.astype("<u8").tobytes())
    return digest.hexdigest()[:16]


def learned_arrays(network: nn.Module, optimizer: torch.optim.Optimizer) -> Arrays:
    arrays = {}
    for name, parameter in network.named_parameters():
        arrays[name] = parameter.detach().numpy()
        arrays |= {f"{name}:{key}": value.numpy() for key, value in optimizer.state.get(parameter, {}).items()}
    return arrays


def write_checkpoint(checkpoint: Checkpoint) -> None:
    path, plant, header, arrays, digest = checkpoint
    write_archive(path, "checkpoint", plant, header, arrays, digest)


def read_checkpoint(folder: Path) -> Checkpoint:
    path = folder / CHECKPOINT_FILE
    if not path.exists():
        raise InputError(f"there is nothing to resume: {folder} holds no {CHECKPOINT_FILE}")
    return Checkpoint(path, *read_archive(path, "checkpoint"), comment_of(path))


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
