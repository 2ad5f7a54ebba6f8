"""The training loop: one run in a folder of its own, with its lock, checkpoints, resuming, logs and evaluation."""

import dataclasses
import json
import signal
import threading
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import nn

from dcspwb_agents.archive import WEIGHTS_FILES, Archive, read_archive, require_finite, write_archive
from dcspwb_agents.training.checkpoint import learned_arrays, restore
from dcspwb_agents.training.logs import ScalarLog
from dcspwb_agents.training.settings import RunSettings
from dcspwb_baselines import PGDA, evaluate
from dcspwb_baselines.support import without_support_warnings
from dcspwb_env import InputError, InputWarning, Instance, Plant
from dcspwb_env.outputs import LOCK_NAME, locked_folder, refuse_overwrite, write_text
from dcspwb_env.problem.description import format_version

CHECKPOINT_FILE, RECORD_FILE = "checkpoint.npz", "agent.json"
_CHECKPOINT_SECONDS = 20


class Run(ABC):
    """Trains in `folder`, where it keeps the agent, its record, a checkpoint and TensorBoard's logs.

    `given` holds the settings that the user chose. On resuming, all but `steps` must be those of the checkpoint.
    A trainer is a subclass that names its settings and its weights file, and defines the four abstract methods.
    """

    settings_kind: type[RunSettings]
    weights_file: str
    checkpoint_kind = "checkpoint"
    _precision = torch.float32
    _plant: Plant | None = None  # Of a run that trains on one source. If that has several, it is the first.
    _cars_digest = ""

    def __init__(self, folder: Path, given: dict[str, Any], resume: bool = False) -> None:
        self.folder, self.interrupted = folder, False
        self.steps_done, self.seconds = 0, 0.0
        self.curve: list[dict[str, float]] = []
        # Taking the lock would make the folder, and a run that is refused leaves nothing behind.
        with locked_folder(folder) if (folder / LOCK_NAME).exists() else nullcontext():
            self._known_stamp = _checkpoint_stamp(folder)
            checkpoint = self.read_checkpoint(folder) if resume else None
            names = CHECKPOINT_FILE, RECORD_FILE, *WEIGHTS_FILES.values()
            if not resume and any((folder / name).exists() for name in names):
                remedy = "Add --resume to go on with it, or choose" if self._known_stamp else "Choose"
                raise InputError(f"{folder} already holds a run. {remedy} another --out")
        self.settings = self._resume(checkpoint, given) if checkpoint else self.settings_kind.from_given(given)
        for name in (self.weights_file, RECORD_FILE, CHECKPOINT_FILE):
            refuse_overwrite(folder / name, self.settings.input_files())
        self._open_source()
        self._held_out = self._evaluation_days()
        with without_support_warnings():  # PGDA is the yardstick on every plant, and the user did not choose it.
            self._pgda_net = self._mean_net(PGDA())
        if checkpoint:
            self._check_source(checkpoint)
        else:
            self._fit_settings(given)
            for name, cause in self.settings.without_effect().items():
                if name in given:
                    warnings.warn(f"{name} has no effect, since {cause}", InputWarning, stacklevel=3)
        self._network, self._optimizer = self._build()
        if checkpoint:
            restore(checkpoint, self._network, self._optimizer)

    @classmethod
    def read_checkpoint(cls, folder: Path) -> Archive:
        if not (folder / CHECKPOINT_FILE).exists():
            raise InputError(f"there is nothing to resume: {folder} holds no {CHECKPOINT_FILE}")
        return read_archive(folder / CHECKPOINT_FILE, cls.checkpoint_kind)

    def train(self, report: Callable[["Run"], None] = lambda run: None, stop_at: int | None = None) -> None:
        """Train until the steps are done, until `stop_at` of them, or until Ctrl-C. `report` follows each update."""
        self._report, self._stop_at = report, stop_at or self.settings.steps
        with locked_folder(self.folder), self._stopping_on_signals():
            if _checkpoint_stamp(self.folder) != self._known_stamp:
                raise InputError(f"another run has just written to {self.folder}; start again, or choose another --out")
            self._save()
            self._log = Logger(None, [ScalarLog(self.folder / "tensorboard")])
            self._clock, self._seconds_before, self._evaluating = time.perf_counter(), self.seconds, 0.0
            try:
                self._learn()
            except (ValueError, RuntimeError):  # torch raises either when it samples from scores that are not numbers.
                self._require_finite()
                raise
            self._save()
            self._log.dump(self.steps_done)

    @abstractmethod
    def agent(self) -> Any:
        """The policy with the current weights, which can `save` itself."""

    @abstractmethod
    def _build(self) -> tuple[nn.Module, torch.optim.Optimizer]:
        """Make the learner, and give the two parts that a checkpoint holds. `steps_done` is set by then."""

    @abstractmethod
    def _learn(self) -> None:
        """Update the network while `_goes_on()`, and call `_after_update` each time."""

    @abstractmethod
    def _evaluation_days(self) -> list[Instance]:
        """The instances on which the learning curve is measured."""

    def _open_source(self) -> None:  # noqa: B027
        """Open the data that the settings name."""

    def _check_source(self, checkpoint: Archive) -> None:  # noqa: B027
        """Refuse to resume on other data than that of the checkpoint."""

    def _fit_settings(self, given: dict[str, Any]) -> None:  # noqa: B027
        """Change the defaults of a new run to suit its plant."""

    def _goes_on(self) -> bool:
        return not self.interrupted and self.steps_done < self._stop_at

    def _after_update(self, steps_done: int) -> None:
        """Evaluate and save when either is due, and report."""
        settings, self.steps_done = self.settings, steps_done
        evaluated = self.curve[-1]["steps"] / settings.steps if self.curve else 0
        if int(min(steps_done / settings.steps, 1) * settings.evaluations) > int(evaluated * settings.evaluations):
            self._evaluate()
        self.seconds = self._seconds_before + time.perf_counter() - self._clock
        if time.perf_counter() - self._saved_at > _CHECKPOINT_SECONDS:
            self._save()
        self._report(self)

    def _agents_net(self) -> float:
        return self._mean_net(self.agent())

    def _mean_net(self, policy: Any) -> float:
        return self._average([evaluate(policy, day, lookahead=self.settings.lookahead).net for day in self._held_out])

    def _average(self, nets: Any) -> float:
        """One figure for the nets of the evaluation's days."""
        return float(np.mean(nets))

    def _version_field(self) -> dict[str, int]:
        """The `format_version` of the run's files, if it is not that of the plant."""
        return {}

    def _require_finite(self) -> None:
        require_finite(self.folder / CHECKPOINT_FILE, learned_arrays(self._network, self._optimizer))

    def _evaluate(self) -> None:
        self._require_finite()
        start, net = time.perf_counter(), self._agents_net()
        self.curve.append({"steps": self.steps_done, "net": round(net, 4), "pgda_net": round(self._pgda_net, 4)})
        self._log.record("eval/net", net)
        self._log.record("eval/pgda_net", self._pgda_net)
        self._log.dump(self.steps_done)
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
        plant, record = self._plant, self._record() | self._version_field()
        arrays = learned_arrays(self._network, self._optimizer)
        # The checkpoint comes first, since a resumed run makes the other files from it. The digest is its zip
        # comment, so that the fields of each format version stay as they are.
        write_archive(self.folder / CHECKPOINT_FILE, self.checkpoint_kind, plant, record, arrays, self._cars_digest)
        self._known_stamp = _checkpoint_stamp(self.folder)
        self.agent().save(self.folder / self.weights_file)
        text = json.dumps({"format_version": format_version(plant) if plant else 1, **record}, indent=1)
        write_text(self.folder / RECORD_FILE, text + "\n")
        self._saved_at = time.perf_counter()

    def _resume(self, checkpoint: Archive, given: dict[str, Any]) -> Any:
        """Take the checkpoint's progress, and give its settings."""
        with checkpoint.parsing():
            header, keys = checkpoint.header, ("steps", "net", "pgda_net")
            self.steps_done, self.seconds = int(header["steps"]), float(header["seconds"])
            self.curve = [{key: point[key] + 0 for key in keys} for point in header.get("curve", ())]
            stored = self.settings_kind.from_record(header)
        for name, value in given.items():
            if name != "steps" and value != stored.value_of(name):
                raise InputError(
                    f"cannot resume {self.folder}: it was started with {name} = {stored.value_of(name)}, "
                    f"not {value}. Leave the setting out, or choose another --out"
                )
        return dataclasses.replace(stored, steps=given.get("steps", stored.steps))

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
