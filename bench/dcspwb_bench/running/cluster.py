"""Playing runs on a Dask cluster."""

import queue
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.running.fingerprints import release_digest
from dcspwb_bench.running.policy_specs import FinishedRuns, PlayBatch, PolicySpec, RunResult, attempt_batch
from dcspwb_bench.running.seeding import private_random
from dcspwb_env.errors import InputError, InputWarning, import_extra

Batches = Sequence[tuple[PolicySpec, Sequence[Case]]]
"""Each policy with the cases that it plays together, which for most policies is one."""
CONNECT_SECONDS = 5.0
POLL_SECONDS = 1.0
PATIENCE_SECONDS = 40.0
"""How long to wait for a new worker once the last has gone. A nanny restarts one sooner."""
_RESUMES = "With --out, the finished runs are kept, and the same command resumes"
_SAME_RELEASE = "Install this machine's release of dcspwb, and the policy's libraries, on the scheduler and workers"
# A run seeds the global generators and is timed, so the threads of one worker take turns.
_one_run_at_a_time = threading.Lock()


def play_on_cluster(address: str, runs: Batches, lookahead: int) -> FinishedRuns:
    """Yield each batch's index and results as soon as it ends."""
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`, and give the "
            "address that it prints"
        ) from error
    with client:
        threads = client.nthreads()
        _advise_on(threads)
        # Each policy is sent once, as a task's result. Scattered data would be lost with its worker.
        sent = {spec: client.submit(_kept, spec.play_batch, pure=False) for spec in {spec for spec, _ in runs}}
        plays, cases = [sent[spec] for spec, _ in runs], [cases for _, cases in runs]
        futures = client.map(_attempt, plays, cases, lookahead=lookahead, release=release_digest(), pure=False)
        numbers = {future.key: number for number, future in enumerate(futures)}
        try:
            for future in _as_completed(client, futures, had_workers=bool(threads)):
                number = numbers[future.key]
                yield number, _results_of(future, len(cases[number]), distributed.KilledWorker)
        except (CancelledError, OSError) as error:
            raise InputError(f"the scheduler at {address} was lost. {_RESUMES}") from error


def _advise_on(threads: dict[str, int]) -> None:
    if not threads:
        print("The scheduler has no worker yet; waiting for one.", file=sys.stderr)
    elif max(threads.values()) > 1:
        message = "a Dask worker does one run at a time. To use N cores, start workers with `--nworkers N --nthreads 1`"
        warnings.warn(message, InputWarning, stacklevel=2)


def _as_completed(client: Any, futures: list[Any], had_workers: bool) -> Iterator[Any]:
    """Like Dask's `as_completed`, which would wait for ever once the last worker has gone."""
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    left, deadline = len(futures), None
    while left:
        try:
            yield done.get(timeout=POLL_SECONDS)
            left, had_workers, deadline = left - 1, True, None
        except queue.Empty:
            if client.status != "running":
                raise CancelledError from None
            if client.nthreads():
                had_workers, deadline = True, None
            elif had_workers and deadline is None:
                deadline = time.monotonic() + PATIENCE_SECONDS
                print(f"No worker is left; waiting {PATIENCE_SECONDS:.0f} s for another.", file=sys.stderr)
            elif deadline is not None and time.monotonic() > deadline:
                raise InputError(
                    f"the cluster has no worker left, and {left:,} runs are unfinished. {_RESUMES}"
                ) from None


def _results_of(future: Any, runs: int, killed: type[Exception]) -> Sequence[RunResult]:
    try:
        return future.result()
    except killed:
        return ["every worker that was given this run died"] * runs
    except (ImportError, AttributeError, TypeError, RuntimeError) as error:  # The attempt catches the policy's own.
        raise InputError(f"the cluster could not take a run ({error}). {_SAME_RELEASE}") from error


def _kept(play: PlayBatch) -> PlayBatch:
    return play


def _attempt(play: PlayBatch, cases: Sequence[Case], lookahead: int, release: str) -> Sequence[RunResult]:
    # Workers may join at any time, so each run checks.
    if release != release_digest():
        return [f"a worker has another release of dcspwb. {_SAME_RELEASE}"] * len(cases)
    with _one_run_at_a_time, private_random():
        return attempt_batch(play, cases, lookahead)
