"""Arrays and a JSON header in one `.npz`, with no pickle: the container of weights and of checkpoints."""

import json
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcspwb_env import InputError, Plant
from dcspwb_env.limits import MAX_FILE_BYTES
from dcspwb_env.outputs import PathLike, whole_file
from dcspwb_env.problem.description import format_version, plant_from_json, plant_to_json
from dcspwb_env.problem.settings import FORMAT_VERSION

Arrays = dict[str, NDArray[Any]]
AGENT_KIND, GENERAL_KIND, RECIPE_KIND = "weights", "general weights", "recipe weights"
WEIGHTS_FILES = {AGENT_KIND: "agent.npz", GENERAL_KIND: "general.npz", RECIPE_KIND: "policy.npz"}
"""The name of each kind of weights in the folder of a run."""


class Archive(NamedTuple):
    path: Path
    kind: str
    header: dict[str, Any]
    arrays: Arrays
    comment: str

    @contextmanager
    def parsing(self) -> Iterator[None]:
        """Report a missing or bad field as damage to this file."""
        try:
            yield
        except (KeyError, TypeError, ValueError) as error:
            raise _damaged(self.path, self.kind, error) from error

    def plant(self) -> Plant:
        with self.parsing():
            return plant_from_json(self.header["plant"])

    def require_shapes(self, shapes: dict[str, tuple[int, ...]]) -> None:
        if {name: array.shape for name, array in self.arrays.items()} != shapes:
            raise _damaged(self.path, self.kind, "the arrays do not have the network's shapes")


def require_finite(path: PathLike, arrays: Arrays) -> None:
    """Refuse the arrays of a run that has diverged, before they take the place of sound ones in `path`."""
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise InputError(
                f"training has diverged: {name} is not finite, so {path} is left as it was. "
                "Try a lower learning rate, or another seed"
            )


def write_archive(
    path: PathLike, kind: str, plant: Plant | None, header: dict[str, Any], arrays: Arrays, comment: str = ""
) -> None:
    """Arrays that were made for one plant carry it, and have its format version. Others have version 1."""
    require_finite(path, arrays)
    if plant:  # Released files have the rules first.
        header = {"format_version": format_version(plant), "plant": {"rules": []} | plant_to_json(plant)} | header
    text = json.dumps({"format": f"dcspwb {kind}", "format_version": 1} | header)
    contents: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    with whole_file(path) as scratch:
        with scratch.open("wb") as file:
            np.savez(file, **contents)
        if comment:
            with zipfile.ZipFile(scratch, "a") as archive:
                archive.comment = comment.encode()


def read_archive(path: Path, *kinds: str) -> Archive:
    """Read a file that must be of one of these kinds."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        arrays, comment = _unzipped(path)
        header = json.loads(arrays.pop("header").tobytes())
        found, version = header.pop("format"), header.pop("format_version")
    except (PermissionError, MemoryError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 'there is too little memory')}") from error
    except Exception as error:  # Damage surfaces as any of a dozen errors from zipfile, zlib, NumPy and json.
        raise _damaged(path, kinds[0], error) from error
    if (kind := next((kind for kind in kinds if found == f"dcspwb {kind}"), None)) is None:
        raise InputError(f"{path} holds {found!r}, not dcspwb {kinds[0]}")
    if version not in range(1, (newest := FORMAT_VERSION if {"plant", "units"} & header.keys() else 1) + 1):
        raise InputError(f"{path} has format version {version!r}, and this dcspwb reads up to {newest}; upgrade it")
    for name, array in arrays.items():
        if array.dtype.kind != "f" or not np.isfinite(array).all():
            raise _damaged(path, kind, f"{name} holds something other than finite numbers")
    return Archive(path, kind, header, {name: array.astype(np.float32) for name, array in arrays.items()}, comment)


def read_weights(path: PathLike, *kinds: str) -> Archive:
    """Read weights of one of these kinds, from a file or from the folder of a run."""
    files = [Path(path, WEIGHTS_FILES[kind]) for kind in kinds] if Path(path).is_dir() else [Path(path)]
    return read_archive(next(filter(Path.is_file, reversed(files)), files[0]), *kinds)


def _damaged(path: Path, kind: str, cause: object) -> InputError:
    cause = f"{cause} is missing" if isinstance(cause, KeyError) else cause
    return InputError(f"{path} is damaged, or is not the {kind} that `dcspwb train` writes: {cause}")


def _unzipped(path: Path) -> tuple[Arrays, str]:
    """The arrays and the zip comment. Unlike in `np.load`, sizes are checked before any memory is taken."""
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
    return arrays, archive.comment.decode(errors="replace")
