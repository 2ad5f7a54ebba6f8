"""`compare`, through its four stages: choose, run, summarise, present."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from dcspwb_bench.choosing.policies import DEFAULT_POLICIES, PGDA, Policies, name_policies, ours
from dcspwb_bench.choosing.sources import Named, select_cases
from dcspwb_bench.comparison import Comparison
from dcspwb_bench.running.entrants import enter
from dcspwb_bench.running.journal import Journal
from dcspwb_bench.running.line_ups import line_up, play_line_ups
from dcspwb_bench.running.no_effect import check_lookahead, check_policies, warn_of_no_effect
from dcspwb_bench.running.workers import Workers
from dcspwb_bench.summarising.provenance import settings_json
from dcspwb_env.errors import InputError, unknown
from dcspwb_env.outputs import PathLike, locked_folder
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO


def compare(
    sources: Named | Sequence[Named] = DEFAULT_SCENARIO,
    policies: Policies | None = None,
    *,
    seeds: int | None = None,
    lookahead: int = 0,
    baseline: str = PGDA,
    out: PathLike | None = None,
    restart: bool = False,
    jobs: int = 1,
    cluster: str | None = None,
    data: PathLike | None = None,
    allow_pickle: bool = False,
    **settings: Any,
) -> Comparison:
    """Play every policy on the same streams, as `dcspwb compare` does.

    A source is a scenario, a suite, a path or an `Instance`. `policies` is a comma list, a list of texts and
    policies, or a dict of them by name. `settings` are the env's, such as `plant`, `cars` or `count`.

    >>> comparison = compare("paper-2", ["fifo", "pgda:M=4"], seeds=3, cars=60)
    >>> [run["seed"] for run in comparison.runs if run["policy"] == "fifo"]
    [0, 1, 2]
    """
    workers = Workers(jobs, cluster, lookahead)
    named = name_policies({name: ours(name) for name in DEFAULT_POLICIES} if policies is None else policies)
    if baseline not in (*named, PGDA):
        raise InputError(f"the baseline must be one of the policies: {unknown('policy', baseline, named)}")
    entrants = {label: enter(label, policy, allow_pickle) for label, policy in (named | {PGDA: PGDA}).items()}
    case_sets = select_cases(sources, seeds, data, **settings)

    inputs: list[PathLike] = [file for entrant in entrants.values() for file in entrant.files]
    inputs += [file for case_set in case_sets for file in case_set.files]
    journal = None
    if out is not None:
        from dcspwb_bench.presenting.report import check_folder, write_report

        journal = Journal(check_folder(Path(out), inputs))
    required = [baseline] if policies is None else list(named)
    line_ups = line_up(case_sets, entrants, named, required, lookahead)
    plants = {case.instance.plant for case_set in case_sets for case in case_set.cases}
    check_policies(() if policies is None else named.values(), plants, allow_pickle)
    check_lookahead(lookahead, [entrant.policy for entrant in entrants.values()], plants)
    if restart and out is None:
        warn_of_no_effect("--restart", "no runs are stored without --out")

    arguments = {"seeds": seeds, "lookahead": lookahead or None, "baseline": None if baseline == PGDA else baseline}
    arguments |= {"data": data, "allow_pickle": allow_pickle or None, **settings}  # type: ignore[dict-item]
    with nullcontext() if out is None else locked_folder(out):
        played = play_line_ups(line_ups, entrants, required, workers, journal, restart)
        record = settings_json(case_sets, None if policies is None else named, arguments, played.fingerprints)
        comparison = Comparison(played.line_ups, played.endings, baseline, record)
        if out is not None:
            write_report(comparison, Path(out), inputs)
    return comparison
