"""One training run, in a folder of its own."""

import dataclasses
import json
import signal
import threading
import time
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from torch import nn

from dcspwb_agents.archive import damaged, format_version, require_finite
from dcspwb_agents.training.checkpoint import (
    CHECKPOINT_FILE,
    RECORD_FILE,
    Checkpoint,
    cars_digest,
    holds_a_run,
    learned_arrays,
    read_checkpoint,
    restore,
    write_checkpoint,
)
from dcspwb_agents.training.logs import ScalarLog
from dcspwb_agents.training.settings import RunSettings
from dcspwb_baselines import PGDA, evaluate
from dcspwb_env import InputError, InputWarning, Instance
from dcspwb_env.outputs import LOCK_NAME, locked_folder, refuse_overwrite, write_text
from dcspwb_env.problem.plant import differences

_CHECKPOINT_SECONDS = 20


class Run(BaseCallback):
    """Trains in `folder`, where it keeps the agent, its record, a checkpoint and TensorBoard's logs.

    `given` holds the settings that the user chose. On resuming, all but `steps` must be those of the checkpoint.
    """

    settings_kind: type[RunSettings]
    weights_file: str
    _precision = torch.float32

    def __init__(self, folder: Path, given: dict[str, Any], resume: bool = False) -> None:
        super().__init__()
        self.folder, kind = folder, self.settings_kind
        # Taking the lock would make the folder, and a run that is refused leaves nothing behind.
        with locked_folder(folder) if (folder / LOCK_NAME).exists() else nullcontext():
            self._known_stamp = _checkpoint_stamp(folder)
            if not resume and holds_a_run(folder):
                raise InputError(
                    f"{folder} already holds a run. Add --resume to go on with it, or choose another --out"
                )
            checkpoint = read_checkpoint(folder) if resume else None
        self.settings = kind.from_given(given) if checkpoint is None else _resumed_settings(checkpoint, kind, given)
        for name in (self.weights_file, RECORD_FILE, CHECKPOINT_FILE):
            refuse_overwrite(folder / name, [self.settings.source, self.settings.plant])
        self.source = self.settings.open_source()
        self._cars_digest = cars_digest(self.source)
        self.steps_done, self.seconds = 0, 0.0
        self.curve: list[dict[str, float]] = []
        if checkpoint is None:
            self._fit_settings(given)
            for name, cause in self.settings.without_effect().items():
                if name in given:
                    warnings.warn(f"{name} has no effect, since {cause}", InputWarning, stacklevel=2)
        else:
            self._take_progress(checkpoint)

        self._network = self._make_model()
        if checkpoint is not None:
            restore(checkpoint.path, checkpoint.arrays, self._network, self.model.policy.optimizer)
        self._held_out = self._evaluation_days()
        self._pgda_net = self._mean_net(PGDA())
        # A checkpoint of release 0.2.0 or before has no digest, but its curve tells what PGDA made of its cars.
        is_unchecked = checkpoint is not None and not checkpoint.cars_digest
        if is_unchecked and self.curve and abs(self.curve[-1]["pgda_net"] - self._pgda_net) > 1e-3:
            doubt = f"the cars of {self.settings.source} may have changed since {folder} was saved: PGDA's net on them"
            doubt += f" was {self.curve[-1]['pgda_net']:.2f}, and is {self._pgda_net:.2f}"
            warnings.warn(doubt, InputWarning, stacklevel=2)
        self.interrupted = False

    def train(self, report: Callable[["Run"], None] = lambda run: None, stop_at: int | None = None) -> None:
        """Train until the steps are done, until `stop_at` of them, or until Ctrl-C. `report` follows each update."""
        self._report = report
        self._stop_at = stop_at or self.settings.steps
        with locked_folder(self.folder), self._stopping_on_signals():
            if _checkpoint_stamp(self.folder) != self._known_stamp:
                raise InputError(f"another run has just written to {self.folder}; start again, or choose another --out")
            self._save()
            self.model.set_logger(Logger(None, [ScalarLog(self.folder / "tensorboard")]))
            self.model.num_timesteps = self.steps_done
            self._clock = self._saved_at = time.perf_counter()
            self._seconds_before = self.seconds
            self._evaluating = 0.0
            try:
                self.model.learn(self.settings.steps - self.steps_done, self, log_interval=8, reset_num_timesteps=False)
            except (ValueError, RuntimeError):  # torch raises either when it samples from scores that are not numbers.
                self._require_finite()
                raise
            if not self.interrupted and self.steps_done < self._stop_at:
                self._on_rollout_start()
            self._save()
            self.model.logger.dump(self.steps_done)

    @abstractmethod
    def agent(self) -> Any:
        """The policy as it is now, which can `save` itself."""

    @abstractmethod
    def _make_model(self) -> nn.Module:
        """Set `model`, and give the part of it whose weights a checkpoint holds."""

    @abstractmethod
    def _evaluation_days(self) -> list[Instance]: ...

    def _fit_settings(self, given: dict[str, Any]) -> None:
        """Change the defaults of a new run to suit its plant."""

    def _follow_schedules(self, done: float) -> None:
        """Runs before each rollout, with the share of the steps that is done."""

    def _on_step(self) -> bool:
        return not self.interrupted and self.steps_done < self._stop_at

    def _on_rollout_start(self) -> None:
        """Runs between updates: follows the schedules, evaluates and saves."""
        settings, self.steps_done = self.settings, self.model.num_timesteps
        done = min(self.steps_done / settings.steps, 1)
        self._follow_schedules(done)
        evaluated = self.curve[-1]["steps"] / settings.steps if self.curve else 0
        if int(done * settings.evaluations) > int(evaluated * settings.evaluations):
            self._evaluate()
        self.seconds = self._seconds_before + time.perf_counter() - self._clock
        if time.perf_counter() - self._saved_at > _CHECKPOINT_SECONDS:
            self._save()
        self._report(self)

    def _agents_net(self) -> float:
        return self._mean_net(self.agent())

    def _mean_net(self, policy: Any) -> float:
        return float(np.mean([evaluate(policy, day, lookahead=self.settings.lookahead).net for day in self._held_out]))

    def _require_finite(self) -> None:
        require_finite(self.folder / CHECKPOINT_FILE, learned_arrays(self._network, self.model.policy.optimizer))

    def _evaluate(self) -> None:
        self._require_finite()
        start = time.perf_counter()
        net = self._agents_net()
        self.curve.append({"steps": self.steps_done, "net": round(net, 4), "pgda_net": round(self._pgda_net, 4)})
        self.model.logger.record("eval/net", net)
        self.model.logger.record("eval/pgda_net", self._pgda_net)
        self.model.logger.dump(self.steps_done)
        self._evaluating += time.perf_counter() - start

    def _record(self) -> dict[str, Any]:
        return {
            "settings": self.settings.to_json(),
            "steps": self.steps_done,
            "seconds": round(self.seconds, 1),
            "precision": str(self._precision).removeprefix("torch."),
            "versions": {name: version(name) for name in ("dcspwb", "torch", "stable-baselines3", "sb3-contrib")},
            "curve": self.curve,
        }

    def _save(self) -> None:
        plant, record = self.source.plant, self._record()
        # The checkpoint comes first, since a resumed run makes the other files from it.
        arrays = learned_arrays(self._network, self.model.policy.optimizer)
        write_checkpoint(Checkpoint(self.folder / CHECKPOINT_FILE, plant, record, arrays, self._cars_digest))
        self._known_stamp = _checkpoint_stamp(self.folder)
        self.agent().save(self.folder / self.weights_file)
        text = json.dumps({"format_version": format_version(plant), **record}, indent=1)
        write_text(self.folder / RECORD_FILE, text + "\n")
        self._saved_at = time.perf_counter()

    def _take_progress(self, checkpoint: Checkpoint) -> None:
        try:
            header = checkpoint.header
            self.steps_done, self.seconds = int(header["steps"]), float(header["seconds"])
            self.curve = [{key: point[key] + 0 for key in ("steps", "net", "pgda_net")} for point in header["curve"]]
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(checkpoint.path, "checkpoint", error) from error
        if checkpoint.plant != self.source.plant:
            parts = ", ".join(differences(checkpoint.plant, self.source.plant))
            change = f"the plant of {self.settings.source} has changed ({parts})"
        elif checkpoint.cars_digest not in ("", self._cars_digest):
            change = f"the cars of {self.settings.source} have changed"
        else:
            return
        raise InputError(f"cannot resume {self.folder}: {change}. Undo that, or start a new run with another --out")

    @contextmanager
    def _stopping_on_signals(self) -> Iterator[None]:
        """A signal ends the run between two updates, never inside one, so that the checkpoint is sound."""

        def stop(*_: Any) -> None:
            self.interrupted = True

        signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        earlier = {number: signal.signal(number, stop) for number in signals}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)


def _checkpoint_stamp(folder: Path) -> tuple[int, int] | None:
    """Changes whenever a checkpoint is written."""
    try:
        status = (folder / CHECKPOINT_FILE).stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def _resumed_settings(checkpoint: Checkpoint, kind: type[RunSettings], given: dict[str, Any]) -> Any:
    if checkpoint.has_recipe != hasattr(kind, "recipe"):
        started = "with" if checkpoint.has_recipe else "without"
        raise InputError(f"cannot resume {checkpoint.path.parent}: it was started {started} a recipe")
    try:
        stored = kind(**checkpoint.header["settings"])
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(checkpoint.path, "checkpoint", error) from error
    for name, value in given.items():
        if name != "steps" and value != stored.value_of(name):
            raise InputError(
                f"cannot resume {checkpoint.path.parent}: it was started with {name} = {stored.value_of(name)}, "
                f"not {value}. Leave the setting out, or choose another --out"
            )
    return dataclasses.replace(stored, steps=given.get("steps", stored.steps))
