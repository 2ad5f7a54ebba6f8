"""Playing the run matrix, which is each policy on each case of each source, or the part that a journal lacks."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from dcspwb_bench.choosing.cases import Case, CaseSet
from dcspwb_bench.choosing.policies import PGDA
from dcspwb_bench.running.fingerprints import release_digest
from dcspwb_bench.running.journal import Journal, RunKey
from dcspwb_bench.running.no_effect import warn_of_no_effect
from dcspwb_bench.running.policy_specs import Outcome, PolicySpec, RunResult
from dcspwb_bench.running.workers import Task, Workers, changed_since
from dcspwb_env import InputError, InputWarning
from dcspwb_env.outputs import PathLike, locked_folder, refuse_overwrite
from dcspwb_env.problem.description import digest

RunMatrix = Sequence[tuple[CaseSet, Mapping[str, Sequence[Case]]]]
"""Each source, with the cases that each policy plays there, by its label. It plays none if it does not fit."""
_JOURNAL = "journal.jsonl"
_LOOKAHEAD = "the lookahead"
_OR_START_ANEW = "choose another folder, or add --restart to discard its runs"


class MatrixResults(NamedTuple):
    matrix: RunMatrix
    results: Mapping[RunKey, RunResult]
    fingerprints: dict[str, str]
    """A digest of each thing that the runs depend on. An error names the keys whose digests have changed."""


def inputs_of(matrix: RunMatrix, specs: Mapping[str, PolicySpec]) -> list[PathLike]:
    """The files that the policies and the sources were read from, which no output may replace."""
    of_policies = [file for spec in specs.values() for file in spec.files]
    return [*of_policies, *(file for source, _ in matrix for file in source.files)]


@contextmanager
def played_matrix(
    matrix: RunMatrix,
    specs: Mapping[str, PolicySpec],
    required: Collection[str],
    workers: Workers,
    out: PathLike | None,
    restart: bool,
    report_files: Sequence[str],
) -> Iterator[MatrixResults]:
    """Play the runs that the folder `out` lacks, or all of them after `restart`.

    The folder stays locked while the block writes the report. A report that would replace an input is refused first.
    """
    if out is None:
        if restart:
            warn_of_no_effect("--restart", "no runs are stored without --out")
        yield _play(matrix, specs, required, workers, None, restart)
        return
    for name in (_JOURNAL, *report_files):
        refuse_overwrite(Path(out, name), inputs_of(matrix, specs))
    with locked_folder(out):
        yield _play(matrix, specs, required, workers, Journal(Path(out, _JOURNAL)), restart)


def _play(
    matrix: RunMatrix,
    specs: Mapping[str, PolicySpec],
    required: Collection[str],
    workers: Workers,
    journal: Journal | None,
    restart: bool,
) -> MatrixResults:
    # Every table gives ratios to PGDA, so it is played even where it is not shown.
    tasks = [
        Task(specs[label], case, journal)
        for source, cases in matrix
        for label, own in {**cases, PGDA: source.cases}.items()
        for case in own
    ]
    scored = {task.key: task.spec.play(task.case, 0) for task in tasks if task.spec.is_recorded}
    tasks = [task for task in tasks if task.key not in scored]
    fingerprints = {
        _LOOKAHEAD: str(workers.lookahead),
        **{f"source {source.label}": digest(*(case.key for case in source.cases)) for source, _ in matrix},
        **{f"policy {label}": spec.fingerprint() for label, spec in specs.items()},
    }
    stored: dict[RunKey, Outcome] = {}
    if journal and ((before := journal.settings()) is None or restart):
        journal.begin(fingerprints)
    elif journal and before is not None:
        stored = journal.outcomes()
        if not str(before.get(f"policy {PGDA}")).startswith(release_digest()):
            return _as_stored(MatrixResults(matrix, stored | scored, before), required, workers.lookahead, journal)
        _refuse_changes(before, fingerprints, changed_since(tasks, stored), journal)
    return MatrixResults(matrix, {**workers.play(tasks, stored), **scored}, fingerprints)


def _refuse_changes(before: dict[str, str], now: dict[str, str], files: dict[str, str], journal: Journal) -> None:
    changes = [
        f"{what} {'is new' if what not in before else 'is missing' if what not in now else 'has changed'}"
        for what in before | now
        if before.get(what) != now.get(what)
    ]
    changes += [f"policy {label} has changed, in {names}" for label, names in files.items()]
    if changes:
        raise InputError(
            f"{journal.path.parent} holds a comparison with other settings: {'; '.join(changes)}. Resume with the "
            f"same sources, seeds and policies, {_OR_START_ANEW}"
        )


def _as_stored(played: MatrixResults, required: Collection[str], lookahead: int, journal: Journal) -> MatrixResults:
    """The runs of another release are shown again, and never mixed with this one's."""
    holds = f"{journal.path.parent} holds runs from another release of dcspwb"
    if played.fingerprints.get(_LOOKAHEAD) != str(lookahead):
        raise InputError(f"{holds}, with another lookahead. Give the same lookahead, {_OR_START_ANEW}")
    matrix = []
    for source, cases in played.matrix:
        runs = {
            label: [(label, case.key) in played.results for case in own]
            for label, own in {**cases, PGDA: source.cases}.items()
        }
        # A default policy may be newer than the journal.
        kept = {label: own for label, own in cases.items() if label in required or any(runs[label]) or not own}
        if lacking := [label for label in dict.fromkeys((*kept, PGDA)) if not all(runs[label])]:
            raise InputError(
                f"{holds}, so this release cannot add the missing runs of {', '.join(lacking)} on {source.label}. "
                f"Ask only for the sources and policies that finished, {_OR_START_ANEW}"
            )
        matrix.append((source, kept))
    message = (
        f"{holds}. They are shown as they were, even if a policy has changed since. To run them again, add --restart"
    )
    warnings.warn(message, InputWarning, stacklevel=2)
    return played._replace(matrix=matrix)
