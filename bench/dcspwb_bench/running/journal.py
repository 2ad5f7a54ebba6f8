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

from dcspwb_bench.running.policy_specs import Outcome
from dcspwb_env import InputError
from dcspwb_env.limits import MAX_CARS
from dcspwb_env.outputs import write_text

FORMAT = "dcspwb journal"
RunKey = tuple[str, str]
"""A policy's label and a case's key."""
_VERSION_1 = b'"format_version": 1'
_WIDE = "16:"
_MOST_BYTES = 2 * 34 * MAX_CARS
"""Two bytes an action, and each car may go round 16 times."""


class Journal:
    """The first line holds the settings, and each later line a run.

    The format is version 1 until a run has an action above 255, or more than two for each car.
    """

    def __init__(self, path: Path) -> None:
        self.path = path

    def settings(self) -> dict[str, Any] | None:
        """The settings of the stored runs, or None if there is no journal yet."""
        if not os.path.exists(self.path):  # noqa: PTH110 (Path raises where the folder cannot be read)
            return None
        try:
            with self.path.open("rb") as file:
                header = json.loads(file.readline())
            found, settings = (header["format"], header["format_version"]), dict(header["settings"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{self.path} is not a journal of runs, or is damaged. Move it out of this folder"
            ) from error
        if found not in ((FORMAT, 1), (FORMAT, 2)):
            raise InputError(f"{self.path} has the format {found}, which this version cannot read; upgrade dcspwb")
        return settings

    def begin(self, settings: dict[str, Any]) -> None:
        """Start a new journal, which replaces any stored runs."""
        write_text(self.path, json.dumps({"format": FORMAT, "format_version": 1, "settings": settings}))

    def outcomes(self) -> dict[RunKey, Outcome]:
        outcomes = {}
        for line in self.path.read_bytes().splitlines()[1:]:
            # A kill can cut a line short. That run is played again.
            with suppress(ValueError, KeyError, TypeError, AttributeError, zlib.error):
                run = json.loads(line)
                figures = float(run["seconds"]), int(run["replaced"]), run["bound"], dict(run.get("files", {}))
                outcomes[run["policy"], run["case"]] = Outcome(unpack_actions(run["actions"]), *figures)
        return outcomes

    def add(self, key: RunKey, outcome: Outcome, cars: int) -> None:
        run = {"policy": key[0], "case": key[1], **outcome._asdict(), "actions": pack_actions(outcome.actions)}
        del run["result"]
        if not outcome.files:
            del run["files"]
        try:
            if len(outcome.actions) > 2 * cars or outcome.actions.max() > 255:
                with self.path.open("rb+") as file:
                    if (start := file.readline().find(_VERSION_1)) >= 0:
                        file.seek(start + len(_VERSION_1) - 1)
                        file.write(b"2")
            with self.path.open("ab") as file:
                # The line break comes first, so that a line cut short never swallows the next.
                file.write(b"\n" + json.dumps(run).encode())
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from error


def pack_actions(actions: NDArray[np.int64]) -> str:
    """A byte an action, deflated, in base 64. If any is above 255, each takes two bytes, and `16:` comes first."""
    mark, dtype = (_WIDE, "<u2") if actions.max() > 255 else ("", "u1")
    return mark + base64.b64encode(zlib.compress(actions.astype(dtype).tobytes(), 9)).decode()


def unpack_actions(text: str) -> NDArray[np.int64]:
    raw = zlib.decompressobj().decompress(base64.b64decode(text.removeprefix(_WIDE)), _MOST_BYTES)
    return np.frombuffer(raw, "<u2" if text.startswith(_WIDE) else "u1").astype(np.int64)
