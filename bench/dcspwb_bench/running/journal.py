"""Finished runs on disk, a line of JSON each, so that a kill at any moment loses none."""

import base64
import json
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_bench.running.entrants import Outcome
from dcspwb_env import InputError
from dcspwb_env.limits import MAX_CARS
from dcspwb_env.outputs import write_text

FORMAT = {"format": "dcspwb journal", "format_version": 1}
RunKey = tuple[str, str]
"""A policy's label and a case's key."""


class Journal:
    """The first line holds the settings, and each later line a run."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def settings(self) -> dict[str, Any] | None:
        """What the stored runs were played under, or None if there is no journal yet."""
        if not os.path.exists(self.path):  # noqa: PTH110 (Path raises where the folder cannot be read)
            return None
        try:
            with self.path.open("rb") as file:
                header = json.loads(file.readline())
            found, settings = {key: header[key] for key in FORMAT}, dict(header["settings"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.path} is not a journal of runs, or is damaged; move it away") from error
        if found != FORMAT:
            raise InputError(f"{self.path} has the format {found}, which this dcspwb cannot read; upgrade it")
        return settings

    def begin(self, settings: dict[str, Any]) -> None:
        """Start anew, in place of any stored runs."""
        write_text(self.path, json.dumps({**FORMAT, "settings": settings}))

    def outcomes(self) -> dict[RunKey, Outcome]:
        outcomes = {}
        for line in self.path.read_bytes().splitlines()[1:]:
            # A kill can cut a line short. That run is played again.
            with suppress(ValueError, KeyError, TypeError, zlib.error):
                run = json.loads(line)
                figures = float(run["seconds"]), int(run["replaced"]), run["bound"]
                outcomes[run["policy"], run["case"]] = Outcome(unpack_actions(run["actions"]), *figures)
        return outcomes

    def add(self, key: RunKey, outcome: Outcome) -> None:
        run = {"policy": key[0], "case": key[1], **outcome._asdict(), "actions": pack_actions(outcome.actions)}
        try:
            with self.path.open("ab") as file:
                # The line break comes first, so that a line cut short never swallows the next.
                file.write(b"\n" + json.dumps(run).encode())
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from error


def pack_actions(actions: NDArray[np.int64]) -> str:
    """A byte an action, deflated, in base 64."""
    return base64.b64encode(zlib.compress(actions.astype(np.uint8).tobytes(), 9)).decode()


def unpack_actions(text: str) -> NDArray[np.int64]:
    raw = zlib.decompressobj().decompress(base64.b64decode(text), 2 * MAX_CARS + 1)
    return np.frombuffer(raw, np.uint8).astype(np.int64)
