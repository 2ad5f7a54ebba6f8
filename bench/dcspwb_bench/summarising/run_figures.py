"""A run as plain values, and a standard output that holds nothing but ours."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from typing import Any

from dcspwb_baselines import Result, replay

FORMAT_VERSION = 1


def run_json(result: Result, policy: str, seed: int) -> dict[str, Any]:
    """One run, as `--json` prints it."""
    return {
        "instance": result.instance.name,
        "policy": policy,
        "seed": seed,
        "F": result.F,
        "net": result.net,
        "violations": result.violations,
        "time_cost": result.time_cost,
        "makespan": result.makespan,
        "seconds": result.seconds,
        "net_excess": net_under_excess(result),
        "longest_delay": result.longest_delay,
        "replaced": result.replaced,
        "actions": result.actions.tolist(),
    }


def net_under_excess(result: Result) -> float:
    """The net of the same plan when a violated window counts its cars above the limit."""
    instance = result.instance
    return replay(replace(instance, plant=replace(instance.plant, count="excess"), ids=None), result.actions).net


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


def print_text(text: str) -> None:
    """Print to a pipe or an old terminal too, whose encoding may lack some letters."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)
