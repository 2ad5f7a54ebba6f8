"""Writing files so that nothing is lost: whole or not at all, and never over an input."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dcspwb_env.errors import InputError

PathLike = str | os.PathLike[str]


def refuse_overwrite(path: PathLike, inputs: Iterable[PathLike | None]) -> None:
    """Raise if `path` is one of `inputs`, under any of its names, or a file in an input folder."""
    target = Path(path)
    if not target.exists():
        return
    names = [os.fspath(source) for source in inputs if source is not None]
    # "file#name" is one instance of a file.
    for source in map(Path, names + [name.rpartition("#")[0] for name in names if "#" in name[1:]]):
        if source.exists() and (target.samefile(source) or target.resolve().parent.samefile(source)):
            raise InputError(f"{path} is an input, and inputs are never overwritten; choose another name")


@contextmanager
def whole_file(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` if the block ends well."""
    target = Path(path).resolve()
    scratch = target.parent / f".{uuid.uuid4().hex}{target.suffix}"
    try:
        refuse_overwrite(path, inputs)
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it exists and is not a plain file")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str, inputs: Iterable[PathLike | None] = ()) -> None:
    """Write UTF-8 text, whole or not at all."""
    with whole_file(path, inputs) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
