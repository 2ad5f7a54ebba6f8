"""A policy's episodes as a Minari data set."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array
from numpy.typing import NDArray

from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.running.policy_specs import PolicySpec, attempt
from dcspwb_env import InputError, Plant
from dcspwb_env.days import open_days
from dcspwb_env.errors import import_extra
from dcspwb_env.limits import MAX_CARS, MAX_RETURNS
from dcspwb_env.outputs import LOCK_NAME, locked
from dcspwb_env.problem.description import digest
from dcspwb_env.problem.padding import Padding
from dcspwb_env.sources import is_scenario

_WRITER = Path(__file__).with_name("episode_writer.py")
_TIME_LIMIT = 2 * MAX_CARS * (1 + MAX_RETURNS) + 1
"""d3rlpy refuses an env that has no time limit. No episode reaches this one."""


def env_for(source: str, obs: str | None, reward: str, lookahead: int, **settings: Any) -> Any:
    """The env to record. Its spec contains the instances of a file, so the data set does not need that file."""
    own = {"obs": obs} | {name: settings.pop(name, None) for name in Padding._fields}
    days = {"scenario": source, **settings} if is_scenario(source) else {"instance": open_days(source, **settings)}
    given: dict[str, Any] = {name: value for name, value in own.items() if value is not None} | days
    return gym.make("DCSPwB-v0", max_episode_steps=_TIME_LIMIT, reward=reward, lookahead=lookahead, **given)


def case_of(env: Any, seed: int) -> Case:
    """What the env plays after a reset with this seed."""
    return Case(env.unwrapped.source.draw(seed), seed, str(seed))


def episode_of(env: Any, spec: PolicySpec, seed: int, drop_last_observation: bool = False) -> dict[str, Any]:
    """The fields of Minari's `EpisodeBuffer`. Of `info` it keeps the mask, the one key that every step has."""
    observation, info = env.reset(seed=seed)
    case = case_of(env, seed)
    outcome = attempt(spec.play, case, env.unwrapped.view().lookahead)
    if isinstance(outcome, str):
        raise InputError(f"policy {spec.label!r} failed on seed {seed}: {outcome}")
    actions = _in_numbering_of(env, case.instance.plant, outcome.actions)
    observations, rewards, ends, cuts, infos = zip(*map(env.step, actions), strict=True)
    rows, space = len(actions) + (not drop_last_observation), env.observation_space
    empty: Any = create_empty_array(space, rows)
    return {
        "seed": seed,
        "observations": concatenate(space, (observation, *observations)[:rows], empty),
        "actions": actions,
        "rewards": list(rewards),
        "terminations": list(ends),
        "truncations": list(cuts),
        "infos": {"action_mask": np.stack([one["action_mask"] for one in (info, *infos)[:rows]])},
    }


def _in_numbering_of(env: Any, plant: Plant, actions: NDArray[np.int64]) -> NDArray[np.int64]:
    """A result numbers its actions by the plant's own lanes, and a padded env by `max_lanes`."""
    moves, lanes = np.divmod(np.asarray(actions, np.int64), plant.buffer.lanes)
    return moves * env.unwrapped.action_layout[1] + lanes


def write_data_set(name: str, episodes: Iterator[dict[str, Any]], env: Any, policy: str, root: Path | None) -> Path:
    """Write the data set whole or not at all, and return its folder."""
    import_extra("h5py", "minari")
    minari = import_extra("minari", "minari")
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.namespace import NAMESPACE_METADATA_FILENAME
    from minari.storage import get_dataset_path

    try:
        parse_dataset_id(name)
    except (ValueError, TypeError):
        raise InputError(f"a data set's name must end in a version, as in dcspwb/pgda-v0, not {name!r}") from None
    try:
        root = root or Path(get_dataset_path())
        if (root / name).exists():
            raise InputError(f"{root / name} exists already; choose another --name")
        with _scratch_for(root, name) as scratch:
            # Minari takes its folder only from the environment, and needs an absolute path.
            with patch.dict(os.environ, MINARI_DATASETS_PATH=str(scratch.absolute())), warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* is set to None", UserWarning)  # An author, and the like
                data_set = minari.create_dataset_from_buffers(name, [], env, algorithm_name=policy)
            _add_episodes(data_set.storage.data_path, episodes)
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            for namespace in Path(name).parents[:-1]:
                if not (root / (marker := namespace / NAMESPACE_METADATA_FILENAME)).exists():
                    (scratch / marker).replace(root / marker)
            return (scratch / name).rename(root / name)
    except OSError as error:
        raise InputError(f"cannot write the data set in {root}: {error.strerror or error}") from error


@contextmanager
def _scratch_for(root: Path, name: str) -> Iterator[Path]:
    """A hidden folder for one writer. The lock is on the name, since other data sets may be recorded beside it."""
    folder = root / f".{digest(name)}"
    try:
        with locked(root / name, folder / LOCK_NAME):
            for left_by_a_kill in folder.glob("tmp*"):
                shutil.rmtree(left_by_a_kill, ignore_errors=True)
            try:
                with tempfile.TemporaryDirectory(prefix="tmp", dir=folder) as scratch:
                    yield Path(scratch)
            finally:
                with suppress(OSError):
                    (folder / LOCK_NAME).unlink()
    finally:
        with suppress(OSError):  # It stays while another writer has files in it.
            folder.rmdir()


def _add_episodes(folder: Path, episodes: Iterator[dict[str, Any]]) -> None:
    # With -P, no file of the user's or of ours passes for a library.
    words, pipe = [sys.executable, "-P", str(_WRITER), str(folder)], subprocess.PIPE
    writer: Any = subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    try:
        with suppress(BrokenPipeError):
            for episode in episodes:
                pickle.dump(episode, writer.stdin)
            pickle.dump(None, writer.stdin)
    except BaseException:
        writer.kill()
        raise
    finally:
        why = writer.communicate()[0].decode(errors="replace").strip()
    if writer.returncode:
        raise OSError(why or "the process that writes it died; the disk may be full")
