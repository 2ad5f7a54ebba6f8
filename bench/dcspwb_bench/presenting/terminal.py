"""A standard output that holds nothing but ours."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

_SPELLINGS = {"µ": "u", "×": "x", "−": "-", "–": "-", "…": "..."}


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Send what a user's policy prints to standard error, whether from Python, from C or from a child process."""
    sys.stdout.flush()
    python_stdout, kept = sys.stdout, os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        python_stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def terminal_width() -> int:
    return shutil.get_terminal_size(fallback=(160, 24)).columns


def print_text(text: str) -> None:
    """Print to a pipe or an old terminal too, whose encoding may lack some letters."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, spelling in _SPELLINGS.items():
        text = text if sign.encode(encoding, "ignore") else text.replace(sign, spelling)
    print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)


def print_utf8(text: str) -> None:
    """Print a file's contents as UTF-8, with its own line ends, unless standard output takes only text."""
    if buffer := getattr(sys.stdout, "buffer", None):
        buffer.write(text.encode("utf-8", "replace"))
    else:
        print(text, end="")
