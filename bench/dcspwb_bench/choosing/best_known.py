"""The best known offline plans and lower bounds of the generated suites, which ship with the package."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from dcspwb_bench.choosing.cases import CaseSet
from dcspwb_bench.choosing.suites import SUITE_DATA, SUITES
from dcspwb_env import InputError
from dcspwb_env.outputs import write_text

FORMAT_VERSION = 1


class BestKnown(NamedTuple):
    instance: str
    net: float
    bound: float
    actions: str
    """As `journal.pack_actions` writes them."""


def best_known_for(case_set: CaseSet) -> list[BestKnown] | None:
    """A plan for each case, or None. Plans go by checksum, so a suite with other lanes or counting finds none."""
    plans = read_best_known(case_set.suite) if case_set.suite else {}
    if all(case.checksum in plans for case in case_set.cases):
        return [plans[case.checksum] for case in case_set.cases]
    return None


def read_best_known(suite: str, folder: Path = SUITE_DATA) -> dict[str, BestKnown]:
    if not (path := _path(suite, folder)).is_file():
        return {}
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] != FORMAT_VERSION:
            raise ValueError(f"its format version is {stored['format_version']!r}")
        return {checksum: BestKnown(**plan) for checksum, plan in stored["plans"].items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} cannot be read as best known plans: {error}") from error


def write_best_known(suite: str, plans: Mapping[str, BestKnown], folder: Path = SUITE_DATA) -> None:
    """A line for each plan, so that a diff shows which ones improved."""
    lines = ",\n".join(f'"{checksum}": {json.dumps(plan._asdict())}' for checksum, plan in plans.items())
    write_text(_path(suite, folder), f'{{"format_version": {FORMAT_VERSION}, "plans": {{\n{lines}\n}}}}\n')


def _path(suite: str, folder: Path) -> Path:
    return folder / f"{suite}-v{SUITES[suite].version}.json"
