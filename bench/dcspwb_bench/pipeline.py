"""`compare`, through its four stages: choose, run, summarise, present."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from dcspwb_bench.choosing.policies import DEFAULT_POLICIES, EDD, PGDA, Policies, name_policies, ours
from dcspwb_bench.choosing.sources import Named, select_cases
from dcspwb_bench.comparison import Comparison
from dcspwb_bench.running.journal import Journal
from dcspwb_bench.running.no_effect import check_lookahead, check_policies, warn_of_no_effect
from dcspwb_bench.running.policy_specs import policy_spec
from dcspwb_bench.running.run_matrix import play_matrix
from dcspwb_bench.running.workers import Workers
from dcspwb_bench.summarising.provenance import settings_json
from dcspwb_env.errors import InputError, unknown
from dcspwb_env.outputs import PathLike, locked_folder
from dcspwb_env.problem.plant import cost_names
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

    Args:
        sources: A source, or a list of them. Each is a scenario, a suite, a path, a DataFrame or an `Instance`.
        policies: A comma-separated text, a list, or a dict by name. Each policy is an object, a function, or a text
            that `load_policy` takes. By default our baselines and agents play, without the planner.
        seeds: Play seeds 0 to `seeds` − 1. The default is 20 for a scenario, 10 for a single shuffled instance, and
            otherwise one run for each instance.
        lookahead: How many cars after the arriving one a policy sees.
        baseline: The policy with which differences, wins and losses are paired. It is "pgda" or one of `policies`.
        out: A folder for the report and the journal of runs. The same call with the same folder resumes.
        restart: Discard the runs that `out` holds.
        jobs: The number of local processes, or -1 for all cores. Only the timings depend on it.
        cluster: The address of a Dask scheduler to run on, instead of `jobs`.
        data: The folder of public data, for the suites "contest", "csplib" and "renault".
        allow_pickle: Accept a Stable-Baselines3 `.zip` as a policy. Loading one runs code from it.
        **settings: Changes to every source, as for `open_source`, such as `lanes`, `cars` or `plant`.

    Returns:
        The `Comparison`. If a policy raises an error in a run, that is listed in `failures`, and the others finish.

    Raises:
        InputError: If a source, policy or setting cannot be used, or if `out` is in use or holds a comparison with
            other settings.

    Example:
        >>> comparison = compare("paper-2", ["fifo", "pgda:M=4"], seeds=3, cars=60)
        >>> [run["seed"] for run in comparison.runs if run["policy"] == "fifo"]
        [0, 1, 2]
    """
    workers = Workers(jobs, cluster, lookahead)
    case_sets = select_cases(sources, seeds, data, **settings)
    plants = {case.instance.plant for case_set in case_sets for case in case_set.cases}
    defaults = [*DEFAULT_POLICIES, *[EDD] * any("lateness_cost" in cost_names(plant) for plant in plants)]
    named = name_policies({name: ours(name) for name in defaults} if policies is None else policies)
    if baseline not in (*named, PGDA):
        raise InputError(f"the baseline must be one of the policies: {unknown('policy', baseline, named)}")
    specs = {label: policy_spec(label, policy, allow_pickle) for label, policy in (named | {PGDA: PGDA}).items()}

    inputs: list[PathLike] = [file for spec in specs.values() for file in spec.files]
    inputs += [file for case_set in case_sets for file in case_set.files]
    journal = None
    if out is not None:
        from dcspwb_bench.presenting.report import check_folder, write_report

        journal = Journal(check_folder(Path(out), inputs))
    required = [baseline] if policies is None else list(named)
    # A default policy is left out of a source that it cannot play. For a policy that was asked for, that is an error.
    matrix = [
        (source, [label for label in named if specs[label].fits(source, lookahead, label in required)])
        for source in case_sets
    ]
    check_policies(() if policies is None else named.values(), plants, allow_pickle)
    check_lookahead(lookahead, [spec.policy for spec in specs.values()], plants)
    if restart and out is None:
        warn_of_no_effect("--restart", "no runs are stored without --out")

    arguments = {"seeds": seeds, "lookahead": lookahead or None, "baseline": None if baseline == PGDA else baseline}
    arguments |= {"data": data, "allow_pickle": allow_pickle or None, **settings}  # type: ignore[dict-item]
    with nullcontext() if out is None else locked_folder(out):
        played = play_matrix(matrix, specs, required, workers, journal, restart)
        record = settings_json(case_sets, None if policies is None else named, arguments, played.fingerprints)
        comparison = Comparison(played.matrix, played.results, baseline, record)
        if out is not None:
            write_report(comparison, Path(out), inputs)
    return comparison
