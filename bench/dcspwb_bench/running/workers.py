"""Playing runs in this process, on local cores or on a Dask cluster. Each way gives the same runs."""

import functools
import os
import sys
import threading
import time
import warnings
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.running.cluster import play_on_cluster
from dcspwb_bench.running.entrants import Ending, Entrant, Outcome, Play, attempt
from dcspwb_bench.running.fingerprints import changed_files
from dcspwb_bench.running.journal import Journal, RunKey
from dcspwb_bench.running.progress import progress_console
from dcspwb_env.errors import InputError, InputWarning
from dcspwb_env.limits import MAX_LOOKAHEAD, whole_number

MAX_JOBS = 1024
Endings = Generator[tuple[int, Ending], None, None]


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
                    task.journal.add(task.key, ending, len(task.case.instance.cars))
                progress.advance(bar)
        for label, files in changed_since(pending, endings).items():
            message = f"{files} changed while {label} played, so its runs may not all be of one policy"
            warnings.warn(message, InputWarning, stacklevel=2)
        return endings

    def _here(self, tasks: list[Task]) -> Endings:
        for number, task in enumerate(tasks):
            yield number, attempt(task.entrant.play, task.case, self.lookahead)

    def _on_cores(self, tasks: list[Task]) -> Endings:
        from joblib import Parallel, delayed

        # One run a batch, or a kill would lose the finished runs of a batch.
        pool = Parallel(self.jobs, "loky", return_as="generator_unordered", batch_size=1, max_nbytes=None)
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
        yield from play_on_cluster(str(self.cluster), [(task.entrant, task.case) for task in tasks], self.lookahead)


def changed_since(tasks: Sequence[Task], endings: Mapping[RunKey, Ending]) -> dict[str, str]:
    """For each policy with any, the files that no longer hold what its runs read."""
    changed: dict[str, set[Path]] = {}
    for task in tasks:
        ending = endings.get(task.key)
        if isinstance(ending, Outcome) and (paths := changed_files(ending.files, task.entrant.home)):
            changed.setdefault(task.entrant.label, set()).update(paths)
    return {label: ", ".join(sorted(map(str, paths))) for label, paths in changed.items()}


def _attempt_for(parent: int, number: int, play: Play, case: Case, lookahead: int) -> tuple[int, Ending]:
    end_with(parent)
    return number, attempt(play, case, lookahead)


@functools.cache
def end_with(parent: int) -> None:
    """A parent that is killed outright cannot stop its workers, so each watches for itself.

    `os.getppid` would not do: on Windows it keeps giving the dead parent's number.
    """
    if parent == os.getpid():
        return
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _progress_bar() -> Progress:
    console = progress_console()
    columns = BarColumn(), MofNCompleteColumn(), "runs", TimeElapsedColumn(), "left", TimeRemainingColumn()
    return Progress(*columns, console=console, transient=True, refresh_per_second=2, disable=not console.is_terminal)
