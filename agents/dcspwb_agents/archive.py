"""Arrays and a JSON header in one `.npz`, with no pickle: the container of weights and of checkpoints."""

import dataclasses
import json
import math
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env import Buffer, InputError, Plant
from dcspwb_env.limits import MAX_FILE_BYTES
from dcspwb_env.outputs import PathLike, whole_file

Arrays = dict[str, NDArray[Any]]
# In the folder of a run, by its trainer
AGENT_WEIGHTS, GENERAL_WEIGHTS, RECIPE_WEIGHTS = "agent.npz", "general.npz", "policy.npz"
ADDED_SETTINGS = ("fill", "max_delay", "return_slots", "return_times", "max_returns", "colour_weight", "batch_limit")


def format_version(plant: Plant) -> int:
    """Version 2 has the settings of real plants, and the network's inputs and outputs for them."""
    return 2 if plant.added_settings else 1


def require_finite(path: PathLike, arrays: Arrays) -> None:
    """Refuse the arrays of a run that has diverged, before they take the place of sound ones in `path`."""
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise InputError(
                f"training has diverged: {name} is not finite, so {path} is left as it was. "
                "Try a lower learning rate, or another seed"
            )


def write_arrays(
    path: PathLike, kind: str, version: int, header: dict[str, Any], arrays: Arrays, comment: str = ""
) -> None:
    require_finite(path, arrays)
    text = json.dumps({"format": f"dcspwb {kind}", "format_version": version} | header)
    contents: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    with whole_file(path) as scratch:
        with scratch.open("wb") as file:
            np.savez(file, **contents)
        if comment:
            with zipfile.ZipFile(scratch, "a") as archive:
                archive.comment = comment.encode()


def comment_of(path: Path) -> str:
    """The zip comment of a file that `read_arrays` has read."""
    with zipfile.ZipFile(path) as archive:
        return archive.comment.decode(errors="replace")


def read_arrays(path: Path, kind: str, versions: Sequence[int]) -> tuple[dict[str, Any], Arrays]:
    """The rest of the header, and the arrays."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        arrays = _unzipped(path)
        header = json.loads(arrays.pop("header").tobytes())
        found, version = header.pop("format"), header.pop("format_version")
    except (PermissionError, MemoryError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 'there is too little memory')}") from error
    except Exception as error:  # Damage surfaces as any of a dozen errors from zipfile, zlib, NumPy and json.
        raise damaged(path, kind, error) from error
    if found != f"dcspwb {kind}":
        raise InputError(f"{path} holds {found!r}, not dcspwb {kind}")
    if version not in versions:
        known = " and ".join(map(str, versions))
        raise InputError(f"{path} has format version {version!r}, and this dcspwb reads {known}; upgrade it")
    for name, array in arrays.items():
        if array.dtype.kind != "f" or not np.isfinite(array).all():
            raise damaged(path, kind, f"{name} holds something other than finite numbers")
    return header, arrays


def kind_of(path: Path) -> str | None:
    """What the file says that it holds. Of one that does not say, `read_arrays` tells why."""
    with suppress(Exception):
        return json.loads(_unzipped(path)["header"].tobytes())["format"].removeprefix("dcspwb ")
    return None


def write_archive(
    path: PathLike, kind: str, plant: Plant, header: dict[str, Any], arrays: Arrays, comment: str = ""
) -> None:
    """Arrays that were made for one plant."""
    write_arrays(path, kind, format_version(plant), {"plant": _plant_to_json(plant)} | header, arrays, comment)


def read_archive(path: Path, kind: str) -> tuple[Plant, dict[str, Any], Arrays]:
    """The plant, the rest of the header, and the arrays."""
    header, arrays = read_arrays(path, kind, versions=(1, 2))
    try:
        fields = header.pop("plant")
        return Plant(**{**fields, "buffer": Buffer(**fields["buffer"])}), header, arrays
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(path, kind, error) from error


def damaged(path: Path, kind: str, cause: object) -> InputError:
    cause = f"{cause} is missing" if isinstance(cause, KeyError) else cause
    return InputError(f"{path} is damaged, or is not the {kind} that `dcspwb train` writes: {cause}")


def _plant_to_json(plant: Plant) -> dict[str, Any]:
    def without_unused(fields: dict[str, Any]) -> dict[str, Any]:
        return {name: fields[name] for name in fields if name not in ADDED_SETTINGS or name in plant.added_settings}

    fields = without_unused(dataclasses.asdict(plant))
    rules = [{"name": rule.name, "ratio": rule.ratio, "weight": rule.weight} for rule in plant.rules]
    return fields | {"rules": rules, "buffer": without_unused(fields["buffer"])}


def _unzipped(path: Path) -> Arrays:
    """As `np.load`, but sizes are checked before any memory is taken."""
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        # Our own files are not compressed, and the checkpoint of a wide network may pass the limit.
        if sum(member.file_size for member in archive.infolist()) > max(MAX_FILE_BYTES, path.stat().st_size):
            raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES // 10**6} MB")
        for member in archive.infolist():
            with archive.open(member) as file:
                np.lib.format.read_magic(file)
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
                if math.prod(shape) * dtype.itemsize != member.file_size - file.tell():
                    raise ValueError(f"{member.filename} is not the size that it claims")
                file.seek(0)
                arrays[member.filename.removesuffix(".npy")] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays
