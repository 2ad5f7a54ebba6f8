"""The journal of a live line: a header, and then one event a line, each on disk before it counts."""

import json
import os
import weakref
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from dcspwb_env import InputError, Instance
from dcspwb_env.outputs import PathLike, locked
from dcspwb_env.problem.description import checksum, digest
from dcspwb_env.readers.messages import printable

FORMAT_VERSION = 3
MAX_LINE_BYTES = 2**20
"""Of an event in the journal, and of a request to `dcspwb control`."""
_KIND = "controller"


def plant_digest(start: Instance) -> str:
    """A digest of the plant, its history and the names by which events refer to options and colours."""
    names = [rule.name for rule in start.plant.rules], start.history_colours
    return digest(checksum(start), json.dumps(names))


class Journal:
    """Locks the file, calls `replay` with each event that it holds, and then adds to it."""

    def __init__(self, path: PathLike, start: Instance, replay: Callable[[Any], object]) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"the journal must be a path, not {path!r:.60}")
        self._name, self._size, self._is_torn = os.fspath(path), 0, False
        header = {"format_version": FORMAT_VERSION, "journal": _KIND, "plant": plant_digest(start)}
        try:
            file = Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111 (Path raises on an unknown user)
            if file.exists() and not file.is_file():
                raise InputError(f"the journal {self._name} exists and is not a plain file")
            with ExitStack() as stack:
                stack.enter_context(locked(path, f"{file}.lock"))
                self._file = stack.enter_context(file.open("ab", buffering=0))
                self._open(file, header, replay)
                self.close = weakref.finalize(self, stack.pop_all().close)
        except OSError as error:
            raise InputError(f"cannot open the journal {self._name}: {error.strerror or error}") from error

    def append(self, event: dict[str, Any]) -> None:
        """Put the event on disk, or raise an `InputError` and leave the journal as it was."""
        line = _encoded(event)
        if len(line) > MAX_LINE_BYTES:
            raise InputError(f"the event takes {len(line):,} bytes, and the limit is {MAX_LINE_BYTES:,}")
        self._write(line)

    def _open(self, file: Path, header: dict[str, Any], replay: Callable[[Any], object]) -> None:
        with file.open("rb") as lines:
            last, first = lines.readline(MAX_LINE_BYTES), _encoded(header)
            # It is new, or was cut while it was. After a power cut, zeros may stand for what was not written.
            if last != first and len(last) <= len(first) and first.startswith(last.rstrip(b"\0")):
                self._is_torn = True
                self._write(first)
                _sync_folder(file.parent)
                return
            self._check_header(last, header)
            self._size, number = len(last), 1
            while line := lines.readline(MAX_LINE_BYTES):
                number += 1
                try:
                    if not line.isspace():
                        replay(json.loads(line.decode()))
                except InputError as error:
                    raise InputError(printable(f"the journal {self._name}, line {number}: {error}")) from None
                except (ValueError, RecursionError):
                    if line.endswith(b"\n") or lines.peek(1):
                        raise InputError(f"the journal {self._name} is damaged: line {number} is not JSON") from None
                    self._is_torn = True  # A kill cut it short, so its call never returned.
                    break
                self._size, last = self._size + len(line), line
        if not last.endswith(b"\n"):
            self._write(b"\n")

    def _check_header(self, line: bytes, header: dict[str, Any]) -> None:
        found = None
        with suppress(ValueError, RecursionError):
            found = json.loads(line)
        if not (isinstance(found, dict) and found.get("journal") == _KIND and type(found.get("format_version")) is int):
            raise InputError(f"{self._name} is not the journal of a controller; choose another name")
        if found["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"the journal {self._name} has format_version {found['format_version']}, and this dcspwb reads up to "
                f"{FORMAT_VERSION}; upgrade dcspwb"
            )
        if found.get("plant") != header["plant"]:
            raise InputError(f"{self._name} is the journal of another plant. Give that plant, or choose another file")

    def _write(self, line: bytes) -> None:
        try:
            self._mend()
            self._is_torn, written = True, 0
            while written < len(line):
                written += self._file.write(line[written:])
            os.fsync(self._file.fileno())
            self._size, self._is_torn = self._size + len(line), False
        except OSError as error:
            raise InputError(
                f"cannot write the journal {self._name}: {error.strerror or error}. Nothing was recorded"
            ) from error
        finally:
            with suppress(OSError):  # The next write tries again.
                self._mend()

    def _mend(self) -> None:
        """Cut off what an unfinished write has left."""
        if self._is_torn:
            self._file.truncate(self._size)
            os.fsync(self._file.fileno())
            self._is_torn = False


def _encoded(contents: dict[str, Any]) -> bytes:
    return json.dumps(contents).encode() + b"\n"


def _sync_folder(folder: Path) -> None:
    """Put a new file's name on disk too. Windows cannot open a folder, and does not need to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
