"""Serving a controller on standard input and output: one answer for each line, whatever the line holds."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from dcspwb_baselines import Controller
from dcspwb_baselines.controller.calls import carry_out
from dcspwb_baselines.controller.journal import MAX_LINE_BYTES
from dcspwb_bench.choosing.user_code import describe_failure
from dcspwb_bench.presenting.terminal import stdout_to_stderr
from dcspwb_env import InputError
from dcspwb_env.readers.documents import parse_json
from dcspwb_env.readers.messages import printable


@contextmanager
def answers_only() -> Iterator[IO[str]]:
    """Standard output, for the answers alone. Meanwhile, what a user's policy prints goes to standard error."""
    answers: IO[str] = sys.stdout
    is_ours = answers is sys.__stdout__  # A caller in this process may have put a stream of its own in its place.
    if is_ours:
        answers = os.fdopen(os.dup(answers.fileno()), "w", encoding="ascii", newline="\n")
    try:
        with stdout_to_stderr():
            yield answers
    finally:
        if is_ours:
            with suppress(OSError):
                answers.close()


def serve(controller: Controller, answers: IO[str]) -> None:
    """Answer each line of standard input, until that ends."""
    requests = sys.stdin.buffer
    while line := requests.readline(MAX_LINE_BYTES + 1):
        rest = line
        while rest and not rest.endswith(b"\n"):  # Of a huge line, only the start is kept in memory.
            rest = requests.readline(MAX_LINE_BYTES)
        answer = json.dumps(_answer(controller, line))
        try:
            answers.write(answer + "\n")
            answers.flush()
        except OSError as error:
            raise InputError(f"cannot write an answer: {error.strerror or error}") from None


def _answer(controller: Controller, line: bytes) -> dict[str, Any]:
    try:
        return {"result": carry_out(controller, _request(line))}
    except InputError as error:
        return {"error": printable(str(error))}
    except (Exception, SystemExit) as error:  # A user's policy can raise anything, and the line must go on.
        return {"error": printable(describe_failure(error))}


def _request(line: bytes) -> Any:
    if len(line) > MAX_LINE_BYTES:
        raise InputError(f"the line is longer than the limit of {MAX_LINE_BYTES:,} bytes")
    try:
        text = line.decode("utf-8-sig").strip()
    except UnicodeDecodeError as error:
        raise InputError(f"the line is not UTF-8 text, from byte {error.start + 1}") from None
    if not text:
        raise InputError("the line is empty")
    try:
        return parse_json(text)
    except InputError as error:
        raise InputError(str(error).removeprefix("line 1, ")) from None
