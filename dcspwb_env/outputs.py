"""Writing files so that nothing is lost: whole or not at all, never over an input, and by one writer at a time."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from dcspwb_env.errors import InputError

PathLike = str | os.PathLike[str]
LOCK_NAME = ".lock"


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


@contextmanager
def locked(path: PathLike, lock_file: PathLike) -> Iterator[None]:
    """Be the only writer of `path`, or refuse at once. The system drops the lock when the process ends in any way."""
    import filelock

    lock = filelock.FileLock(lock_file, timeout=0, thread_local=False)
    try:
        Path(lock_file).parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{path} is in use by another run; wait for it to end, or choose another name") from None
    except (OSError, NotImplementedError) as error:
        raise InputError(f"cannot write {path}: {getattr(error, 'strerror', None) or error}") from error
    try:
        yield
    finally:
        lock.release()


def locked_folder(folder: PathLike) -> AbstractContextManager[None]:
    """Make the folder if it is missing, and be its only writer."""
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError(f"cannot write into {folder}: it exists and is not a folder")
    return locked(folder, Path(folder, LOCK_NAME))
