"""`compare`, through its four stages: choose, run, summarise, present."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dcspwb_bench.choosing.cases import Case, CaseSet
from dcspwb_bench.choosing.methods import Policies, check_baseline, name_methods
from dcspwb_bench.choosing.policies import DEFAULT_POLICIES, EDD, PGDA, ours
from dcspwb_bench.choosing.seeds import Seeds
from dcspwb_bench.choosing.sources import Sources, select_cases
from dcspwb_bench.comparison import Comparison
from dcspwb_bench.presenting.report import FILES, write_report
from dcspwb_bench.running.no_effect import check_lookahead, check_policies
from dcspwb_bench.running.policy_specs import policy_spec
from dcspwb_bench.running.run_matrix import inputs_of, played_matrix
from dcspwb_bench.running.workers import Workers
from dcspwb_bench.summarising.provenance import settings_json
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO


def compare(
    sources: Sources = DEFAULT_SCENARIO,
    policies: Policies | None = None,
    *,
    seeds: int | Sequence[int] | None = None,
    first_seed: int | None = None,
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
    """Run every policy on the same instances, as `dcspwb compare` does.

    Args:
        sources: A source, or a list of them. Each is a scenario, a suite, a path, a DataFrame, an `Instance`,
            a `Source`, or a function that makes an `Instance` from a NumPy generator. A dict defines named groups, each
            of which is a source or a list of sources. The table then has a column for each group.
        policies: A comma-separated string, a list, or a dict from names to policies. Each policy is an object, a
            function, or a string that `load_policy` takes. To report several training seeds of one method in one row,
            give a list as a value of the dict, or a pattern of files, as in "mine=runs/seed*". The default is all
            built-in baselines and shipped policies, except the planner.
        seeds: A range or a list of seeds, or their number. The default is 20 for a scenario, 10 for a single shuffled
            instance, and otherwise one run for each instance.
        first_seed: The first seed, if `seeds` is a number. The default is 0.
        lookahead: The number of cars behind the arriving car that a policy can see.
        baseline: The policy that ratios, differences, wins and losses refer to. It is "pgda" or one of `policies`.
        out: A folder for the report and the journal of runs. If the call is interrupted, repeat it to resume.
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
        >>> groups, methods = {"one": "paper-1", "two": "paper-2"}, {"mine": ["pgda:M=4", "pgda:M=6", "pgda:M=8"]}
        >>> (row,) = compare(groups, methods, seeds=range(5000, 5010), cars=60).scores
        >>> row["training_seeds"], list(row["share_of_pgda"])
        (3, ['one', 'two'])
    """
    workers = Workers(jobs, cluster, lookahead)
    chosen_seeds = Seeds.of(seeds, first_seed)
    case_sets = select_cases(sources, chosen_seeds, data, **settings)
    are_late = [source.has_lateness() for source in case_sets]
    defaults = {name: ours(name) for name in (*DEFAULT_POLICIES, *[EDD] * any(are_late))}
    methods = name_methods(defaults if policies is None else policies)
    named = methods.policies
    check_baseline(baseline, methods)
    specs = {
        label: policy_spec(label, policy, allow_pickle, allow_recorded=True)
        for label, policy in {**named, PGDA: PGDA}.items()
    }

    required = [baseline] if policies is None else list(named)
    # A default policy is left out of a source that it cannot play. For a policy that was asked for, that is an error.
    matrix: list[tuple[CaseSet, dict[str, list[Case]]]] = []
    for source, is_late in zip(case_sets, are_late, strict=True):
        # A score needs a policy's runs on every group.
        labels = [label for label in named if label != EDD or label in required or is_late or source.is_group]
        matrix.append((source, {one: specs[one].playable_cases(source, lookahead, one in required) for one in labels}))
    plants = {case.instance.plant for case_set in case_sets for case in case_set.cases}
    check_policies(() if policies is None else named.values(), plants, allow_pickle)
    check_lookahead(lookahead, [spec.policy for spec in specs.values()], plants)

    arguments = chosen_seeds.as_arguments()
    arguments |= {"lookahead": lookahead or None, "baseline": None if baseline == PGDA else baseline}
    arguments |= {"data": data, "allow_pickle": allow_pickle or None, **settings}
    with played_matrix(matrix, specs, required, workers, out, restart, FILES) as played:
        record = settings_json(case_sets, None if policies is None else methods, arguments, played.fingerprints)
        comparison = Comparison(played.matrix, played.results, methods.labels, baseline, record)
        if out is not None:
            write_report(comparison, Path(out), inputs_of(matrix, specs))
    return comparison
