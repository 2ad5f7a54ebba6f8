"""TensorBoard's logs. Its own writer works in a thread, which prints a traceback and may hang when the disk is full."""

import time
from numbers import Real
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import KVWriter
from tensorboard.compat.proto.event_pb2 import Event  # type: ignore[import-untyped]
from tensorboard.summary.writer.record_writer import RecordWriter  # type: ignore[import-untyped]

from dcspwb_env import InputError


class ScalarLog(KVWriter):
    """Writes a learner's numbers at once, to a new file of events in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / f"events.out.tfevents.{time.time():.6f}"
        self._append(Event(wall_time=time.time(), file_version="brain.Event:2"))

    def write(self, key_values: dict[str, Any], key_excluded: dict[str, tuple[str, ...]], step: int = 0) -> None:
        event = Event(wall_time=time.time(), step=step)
        for name, value in key_values.items():
            if isinstance(value, Real) and "tensorboard" not in key_excluded[name]:
                event.summary.value.add(tag=name, simple_value=float(value))
        self._append(event)

    def close(self) -> None:
        """The file is open only during a write."""

    def _append(self, event: Any) -> None:
        try:
            self._path.parent.mkdir(exist_ok=True)
            with self._path.open("ab") as file:
                RecordWriter(file).write(event.SerializeToString())
        except OSError as error:
            raise InputError(f"cannot write the logs in {self._path.parent}: {error.strerror or error}") from error
