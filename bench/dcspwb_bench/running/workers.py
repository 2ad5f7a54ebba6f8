"""Playing runs in this process, on local cores or on a Dask cluster. Each way gives the same runs."""

import functools
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.choosing.user_code import describe_failure
from dcspwb_bench.running.entrants import Entrant, Outcome
from dcspwb_bench.running.fingerprints import own_fingerprint
from dcspwb_bench.running.journal import Journal, RunKey
from dcspwb_bench.running.progress import progress_console
from dcspwb_env.errors import InputError, InputWarning, import_extra
from dcspwb_env.limits import MAX_LOOKAHEAD, whole_number

CONNECT_SECONDS = 5.0
MAX_JOBS = 1024
Ending = Outcome | str
"""A run's outcome, or why it failed."""
Endings = Generator[tuple[int, Ending], None, None]
# A run seeds the global generators and is timed, so the threads of one Dask worker take turns.
_one_run_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Task:
    entrant: Entrant
    case: Case
    journal: Journal | None = None

    @property
    def key(self) -> RunKey:
        return self.entrant.label, self.case.key


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    cluster: str | None = None
    lookahead: int = 0

    def __post_init__(self) -> None:
        whole_number("lookahead", self.lookahead, 0, MAX_LOOKAHEAD)
        if self.jobs != -1:
            whole_number("jobs", self.jobs, 1, MAX_JOBS)
        if self.cluster is not None and self.jobs != 1:
            raise InputError("give --jobs for local cores or --cluster for a scheduler, not both")

    def play(self, tasks: Sequence[Task], stored: Mapping[RunKey, Outcome]) -> dict[RunKey, Ending]:
        """The stored runs and the rest of the tasks, each of which goes to its journal as soon as it ends."""
        distinct = {task.key: task for task in tasks}
        pending = [task for key, task in distinct.items() if key not in stored]
        endings: dict[RunKey, Ending] = dict(stored)
        if done := len(distinct) - len(pending):
            print(f"Resuming: {done:,} of {len(distinct):,} runs are done already.", file=sys.stderr)
        if not pending:
            return endings
        way = self._on_cluster if self.cluster is not None else self._here if self.jobs == 1 else self._on_cores
        with _progress_bar() as progress, closing(way(pending)) as finished:
            bar = progress.add_task("runs", total=len(distinct), completed=done)
            for number, ending in finished:
                task = pending[number]
                endings[task.key] = ending
                if task.journal and isinstance(ending, Outcome):
                    task.journal.add(task.key, ending)
                progress.advance(bar)
        return endings

    def _here(self, tasks: list[Task]) -> Endings:
        for number, task in enumerate(tasks):
            yield number, _attempt(task.entrant.play, task.case, self.lookahead)

    def _on_cores(self, tasks: list[Task]) -> Endings:
        from joblib import Parallel, delayed

        # One run a batch, or a kill would lose the finished runs of a batch.
        pool = Parallel(self.jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        try:
            yield from pool(
                delayed(_attempt_for)(os.getpid(), number, task.entrant.play, task.case, self.lookahead)
                for number, task in enumerate(tasks)
            )
        except BrokenExecutor as error:
            raise InputError(
                "a worker process died: a policy crashed it, or memory ran out. With --out, the finished runs are "
                "kept, and the same command resumes"
            ) from error

    def _on_cluster(self, tasks: list[Task]) -> Endings:
        distributed = import_extra("distributed", "cluster")
        try:
            client = distributed.Client(self.cluster, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {self.cluster!r} ({error}). Start one with `dask scheduler`, and give "
                "the address that it prints"
            ) from error
        with client:
            _advise_on(client.nthreads())
            # Each policy travels once, as a task's result: unlike scattered data, that outlives its worker.
            sent = {
                entrant: client.submit(_checked, entrant.play, entrant.code, own_fingerprint(entrant.code), pure=False)
                for entrant in {task.entrant for task in tasks}
            }
            plays, cases = [sent[task.entrant] for task in tasks], [task.case for task in tasks]
            futures = client.map(_attempt, plays, cases, lookahead=self.lookahead, pure=False)
            numbers = {future.key: number for number, future in enumerate(futures)}
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    yield numbers[future.key], future.result()
                except distributed.KilledWorker:
                    yield numbers[future.key], "every worker that was given this run died"
                except (CancelledError, OSError) as error:
                    raise InputError(
                        f"the scheduler at {self.cluster} was lost; with --out, the run resumes"
                    ) from error


def _attempt(play: Callable[[Case, int], Outcome], case: Case, lookahead: int) -> Ending:
    try:
        with _one_run_at_a_time:
            return play(case, lookahead)
    except (Exception, SystemExit) as error:  # One policy's fault must not stop the others.
        return describe_failure(error)


def _attempt_for(parent: int, number: int, *run: Any) -> tuple[int, Ending]:
    if parent == os.getppid():
        _end_with(parent)
    return number, _attempt(*run)


@functools.cache
def _end_with(parent: int) -> None:
    """A parent that is killed outright cannot stop its workers, so each watches for itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _checked(play: Callable[[Case, int], Outcome], code: Any, fingerprint: str) -> Callable[[Case, int], Outcome]:
    """`play`, for workers whose dcspwb is the client's. Workers may join at any time, so each run checks."""
    return functools.partial(_play_checked, play, code, fingerprint)


def _play_checked(play: Callable[[Case, int], Outcome], code: Any, fingerprint: str, *run: Any) -> Outcome:
    if own_fingerprint(code) != fingerprint:
        raise InputError("a worker has another version of dcspwb than this machine; install the same one on all")
    return play(*run)


def _advise_on(threads: dict[str, int]) -> None:
    if not threads:
        print("The scheduler has no worker yet; waiting for one.", file=sys.stderr)
    elif max(threads.values()) > 1:
        message = "a Dask worker plays one run at a time; start them with `--nworkers N --nthreads 1` to use N cores"
        warnings.warn(message, InputWarning, stacklevel=2)


def _progress_bar() -> Progress:
    console = progress_console()
    columns = BarColumn(), MofNCompleteColumn(), "runs", TimeElapsedColumn(), "left", TimeRemainingColumn()
    return Progress(*columns, console=console, transient=True, refresh_per_second=2, disable=not console.is_terminal)
