"""A Stable-Baselines3 `.zip` as a policy. Loading one runs code from it, and from the statistics beside it."""

import inspect
import json
import pickle
import re
import sys
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from dcspwb_baselines.models.fit import is_within_bounds, lowest_value
from dcspwb_baselines.models.playing import WholeModel
from dcspwb_baselines.models.training import training_of
from dcspwb_env.errors import InputError, import_extra
from dcspwb_env.outputs import PathLike

# The rest is for training. It holds schedules, which are functions and may not load under another Python.
_NEEDED = ("policy_class", "policy_kwargs", "observation_space", "action_space", "_last_obs", "_last_original_obs")


def load_model(path: PathLike) -> WholeModel:
    """The model of any algorithm, with the `VecNormalize` statistics that it needs."""
    path = Path(path)
    with _importing_from(Path.cwd(), path.resolve().parent):
        try:
            saved, weights = _read(path)
            statistics, doubts = _statistics_for(path, saved)
        except ModuleNotFoundError as error:
            raise InputError(
                f"{path} needs the module {error.name!r}: install it, or put it in the current folder"
            ) from error
    network = _network(saved)
    network.load_state_dict(weights)
    training = training_of(SimpleNamespace(**saved), statistics)
    training.doubts += doubts
    return WholeModel(network, training)


@contextmanager
def _importing_from(*folders: Path) -> Iterator[None]:
    added = [str(folder) for folder in dict.fromkeys(folders) if str(folder) not in sys.path]
    sys.path += added
    try:
        yield
    finally:
        for folder in added:
            sys.path.remove(folder)


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        with zipfile.ZipFile(path) as archive:
            fields = json.loads(archive.read("data"))
            archive.getinfo("policy.pth")
        fields["policy_class"]
    except (OSError, zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a model that Stable-Baselines3 saved ({error})") from None
    load = import_extra("stable_baselines3.common.save_util", "train").load_from_zip_file
    with warnings.catch_warnings(record=True) as troubles:
        warnings.simplefilter("always")
        saved, weights, _ = load(path, device="cpu", custom_objects=dict.fromkeys(fields.keys() - _NEEDED))
    # The library leaves out what it cannot load, and would build its default network instead.
    if lost := fields.keys() - saved.keys():
        cause = str(troubles[0].message).rpartition("Exception: ")[2]
        raise InputError(f"the {' and '.join(sorted(lost))} of {path} cannot be loaded: {cause}")
    return {name: saved.get(name) for name in _NEEDED}, weights["policy"]


def _network(saved: dict[str, Any]) -> Any:
    """Built without its algorithm, which the archive does not name, and which would seed the global generators."""
    kind, settings = saved["policy_class"], dict(saved["policy_kwargs"] or {})
    arguments = [saved["observation_space"], saved["action_space"]]
    bases = {base.__name__ for base in kind.__mro__}
    if "ARSPolicy" not in bases:
        arguments.append(lambda progress: 0.0)  # The learning rate
    if "use_sde" in inspect.signature(kind).parameters and "MaskableActorCriticPolicy" not in bases:
        settings.setdefault("use_sde", False)  # Every algorithm gives it, but for MaskablePPO.
    return kind(*arguments, **settings)


def _statistics_for(path: Path, saved: dict[str, Any]) -> tuple[Any, list[str]]:
    """The `VecNormalize` that belongs to the model, if it needs one, and any doubt of that."""
    shown, original = saved["_last_obs"], saved["_last_original_obs"]
    # Raw values show that there was none, but in a dict only a few parts may have been normalised.
    is_raw = shown is not None and is_within_bounds(shown) and _has_ones(shown)
    if (is_raw and not isinstance(shown, dict)) or (shown is not None and original is None):
        return None, []

    files = [file for file in (*path.parent.glob("*"), *path.parent.glob("*/vecnormalize.pkl")) if _is_statistics(file)]
    own = [file for file in files if _bare_name(file) == _bare_name(path)]
    taken = {_bare_name(other) for other in path.parent.glob("*.zip")}
    found = {
        file: _unpickled(file) for file in sorted(own or (file for file in files if _bare_name(file) not in taken))
    }
    verdicts = {file: _have_made(statistics, shown) for file, statistics in found.items()}
    if matching := [file for file in found if verdicts[file] < 1]:
        return found[min(matching, key=verdicts.__getitem__)], []
    if is_raw or not found:
        return None, []
    if len(found) > 1:
        names = ", ".join(str(file.relative_to(path.parent)) for file in found)
        raise InputError(
            f"several VecNormalize statistics could be those of {path} ({names}); "
            f"rename the right file to {path.stem}_vecnormalize.pkl"
        )
    [(file, statistics)] = found.items()
    doubt = (
        f"{path.name} is played with the VecNormalize statistics in {file}, which were saved at another time or by "
        "another run"
    )
    return statistics, [] if shown is None else [doubt]


def _has_ones(shown: Any) -> bool:
    """An action is always legal, so a raw observation holds an exact 1."""
    return any((part == 1).any() for part in (shown.values() if isinstance(shown, dict) else [shown]))


def _is_statistics(file: Path) -> bool:
    """Told by the class's name at the head of the file, so that no other pickle is ever run."""
    if not file.is_file() or not (file.suffix in (".pkl", ".pickle") or "normali" in file.name.lower()):
        return False
    with file.open("rb") as contents:
        head = contents.read(120)
    return (b"Normalize" in head and head.startswith(pickle.PROTO)) or file.name == "vecnormalize.pkl"


def _bare_name(file: Path) -> str:
    """The same for a model and for statistics that are named after it.

    >>> _bare_name(Path("rl_model_vecnormalize_640_steps.pkl")) == _bare_name(Path("rl_model_640_steps.zip"))
    True
    """
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"vec[_-]?normali[sz]e", " ", file.stem.lower())))


def _unpickled(file: Path) -> Any:
    try:
        statistics = pickle.loads(file.read_bytes())
        statistics.norm_obs = bool(statistics.norm_obs)
    except (pickle.UnpicklingError, EOFError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{file} is damaged, or does not hold VecNormalize's statistics: {error}") from error
    return statistics


def _have_made(statistics: Any, shown: Any) -> float:
    """Below 1 if these statistics, give or take a step, made the model's last observations: undone, flags are whole."""
    if shown is None or not statistics.norm_obs:
        return np.inf
    moments = statistics.obs_rms
    if isinstance(moments, dict) != isinstance(shown, dict):
        return np.inf
    errors = []
    for name, part in moments.items() if isinstance(moments, dict) else [(None, moments)]:
        values = shown if name is None else shown.get(name)
        mean, variance = part.mean.ravel(), part.var.ravel()
        if values is None or values[0].size % mean.size:
            return np.inf
        values = values.reshape(len(values), -1, mean.size)[:, -1]
        undone = values * np.sqrt(variance + statistics.epsilon) + mean
        is_flag = np.isclose(variance, mean * (1 - mean), atol=1e-4) & (variance > 1e-3)
        off = np.abs(undone - np.where(is_flag, undone.round(), undone.clip(lowest_value(shown), 1)))
        counts = (is_flag if is_flag.any() else True) & (np.abs(values) < statistics.clip_obs)
        errors += list(off[counts] / (1e-3 + 2 * len(values) / part.count))
    return float(np.mean(errors)) if errors else 0.0
