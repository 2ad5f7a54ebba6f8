"""Playing runs in this process, on local cores or on a Dask cluster. Each way gives the same runs."""

import functools
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.running.cluster import Batches, play_on_cluster
from dcspwb_bench.running.fingerprints import changed_files
from dcspwb_bench.running.journal import Journal, RunKey
from dcspwb_bench.running.no_effect import warn_of_ignored_settings
from dcspwb_bench.running.policy_specs import FinishedRuns, Outcome, PlayBatch, PolicySpec, RunResult, attempt_batch
from dcspwb_bench.running.progress import progress_console
from dcspwb_env.errors import InputError, InputWarning
from dcspwb_env.limits import MAX_LOOKAHEAD, whole_number

MAX_JOBS = 1024
BATCH_SIZE = 32


@dataclass(frozen=True)
class Task:
    spec: PolicySpec
    case: Case
    journal: Journal | None = None

    @property
    def key(self) -> RunKey:
        return self.spec.label, self.case.key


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

    def play(self, tasks: Sequence[Task], stored: Mapping[RunKey, Outcome]) -> dict[RunKey, RunResult]:
        """Play the tasks that are not `stored`, and return all runs. Each goes to its journal as soon as it ends."""
        warn_of_ignored_settings((task.spec.policy, task.case.instance.plant) for task in tasks)
        distinct = {task.key: task for task in tasks}
        pending = [task for key, task in distinct.items() if key not in stored]
        results: dict[RunKey, RunResult] = dict(stored)
        if done := len(distinct) - len(pending):
            print(f"Resuming: {done:,} of {len(distinct):,} runs are done already.", file=sys.stderr)
        if not pending:
            return results
        # A batch that lacks any run is played whole, so that resuming cannot change which runs share it.
        batches = [batch for batch in _batches(distinct.values()) if any(task.key not in stored for task in batch)]
        work = [(batch[0].spec, [task.case for task in batch]) for batch in batches]
        if self.cluster is not None:
            finished = play_on_cluster(str(self.cluster), work, self.lookahead)
        else:
            finished = self._here(work) if self.jobs == 1 else self._on_cores(work)
        with _progress_bar() as progress, closing(finished):
            bar = progress.add_task("runs", total=len(distinct), completed=done)
            for number, of_batch in finished:
                for task, result in zip(batches[number], of_batch, strict=True):
                    if task.key in stored:
                        continue
                    results[task.key] = result
                    if task.journal and isinstance(result, Outcome):
                        task.journal.add(task.key, result, len(task.case.instance.cars))
                    progress.advance(bar)
        for label, files in changed_since(pending, results).items():
            message = f"{files} changed while {label} was running, so its runs may come from different policies"
            warnings.warn(message, InputWarning, stacklevel=2)
        return results

    def _here(self, work: Batches) -> FinishedRuns:
        for number, (spec, cases) in enumerate(work):
            yield number, attempt_batch(spec.play_batch, cases, self.lookahead)

    def _on_cores(self, work: Batches) -> FinishedRuns:
        from joblib import Parallel, delayed

        # If joblib bundled its tasks, a kill would lose the finished runs of an unfinished bundle.
        pool = Parallel(self.jobs, "loky", return_as="generator_unordered", batch_size=1, max_nbytes=None)
        try:
            yield from pool(
                delayed(_attempt_for)(os.getpid(), number, spec.play_batch, cases, self.lookahead)
                for number, (spec, cases) in enumerate(work)
            )
        except BrokenExecutor as error:
            raise InputError(
                "a worker process died: a policy crashed it, or memory ran out. With --out, the finished runs are "
                "kept, and the same command resumes"
            ) from error


def changed_since(tasks: Sequence[Task], results: Mapping[RunKey, RunResult]) -> dict[str, str]:
    """By policy, the files that have changed since its runs read them."""
    changed: dict[str, set[Path]] = {}
    for task in tasks:
        result = results.get(task.key)
        if isinstance(result, Outcome) and (paths := changed_files(result.files, task.spec.location)):
            changed.setdefault(task.spec.label, set()).update(paths)
    return {label: ", ".join(sorted(map(str, paths))) for label, paths in changed.items()}


def _batches(tasks: Iterable[Task]) -> Iterator[list[Task]]:
    """Each task alone, or in order with the next ones of its policy if that plays side by side."""
    unfilled: dict[PolicySpec, list[Task]] = {}
    for task in tasks:
        unfilled.setdefault(task.spec, []).append(task)
        if not task.spec.side_by_side or len(unfilled[task.spec]) == BATCH_SIZE:
            yield unfilled.pop(task.spec)
    yield from unfilled.values()


def _attempt_for(
    parent: int, number: int, play: PlayBatch, cases: Sequence[Case], lookahead: int
) -> tuple[int, Sequence[RunResult]]:
    end_with(parent)
    return number, attempt_batch(play, cases, lookahead)


@functools.cache
def end_with(parent: int) -> None:
    """End this worker when its parent ends, since a parent that is killed cannot stop its workers.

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
