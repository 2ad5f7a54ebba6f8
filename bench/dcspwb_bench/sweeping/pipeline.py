"""`sweep`, which chooses its own run matrix and then plays it as `compare` does."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dcspwb_bench.choosing.methods import Policies
from dcspwb_bench.choosing.policies import PGDA
from dcspwb_bench.choosing.seeds import Seeds
from dcspwb_bench.choosing.sources import Named, settings_in_title
from dcspwb_bench.running.run_matrix import inputs_of, played_matrix
from dcspwb_bench.running.workers import Workers
from dcspwb_bench.summarising.provenance import settings_json
from dcspwb_bench.sweeping.combinations import plan_sweep, specs_of
from dcspwb_bench.sweeping.grid import LOOKAHEAD, Grid, as_flags, expand, title_of
from dcspwb_bench.sweeping.report import FILES, write_report
from dcspwb_bench.sweeping.result import Sweep
from dcspwb_env.errors import InputError
from dcspwb_env.outputs import PathLike


def sweep(
    source: Named,
    vary: Grid | Sequence[Grid],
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
) -> Sweep:
    """Run policies under every combination of some settings' values, as `dcspwb sweep` does.

    Args:
        source: One source, as for `compare`.
        vary: The values of each setting, such as `{"lanes": [4, 6, 8], "fill": ["50%", "75%"]}`. You can vary any
            setting of `open_source`, `lookahead`, or a parameter of a policy's class, such as `M`. A parameter is
            varied for each policy that takes it and does not already set it. The value None leaves a setting unchanged.
            With a list of such dicts, the combinations of each dict are run.
        policies: As for `compare`. By default they are "pgda" and "agent", "edd" if lateness has a cost, and any other
            built-in policy whose parameter is in `vary`.
        seeds: A range or a list of seeds, or their number, as for `compare`.
        first_seed: The first seed, if `seeds` is a number. The default is 0.
        lookahead: The number of cars behind the arriving car that a policy can see.
        baseline: The policy that ratios refer to. It is "pgda" or one of `policies`. For the ratios it runs under each
            combination with its own parameters, even if `vary` names one of them.
        out: A folder for the report and the journal of runs. If the call is interrupted, repeat it to resume.
        restart: Discard the runs that `out` holds.
        jobs: The number of local processes, or -1 for all cores.
        cluster: The address of a Dask scheduler to run on, instead of `jobs`.
        data: The folder of public data, for the suites that read it.
        allow_pickle: Accept a Stable-Baselines3 `.zip` as a policy. Loading one runs code from it.
        **settings: Changes to the source that all combinations share, as for `open_source`.

    Returns:
        The `Sweep`. If a policy raises an error in a run, that is listed in `failures`, and the others finish.

    Raises:
        InputError: If a combination is invalid, or if `out` is in use or holds runs with other settings. This is
            checked before the first run.

    Example:
        >>> result = sweep("paper-1", {"slots": [4, 8], "M": [1, 6]}, "pgda", seeds=2, cars=40)
        >>> [tuple(row["values"].values()) for row in result.summary]
        [(4, 1), (4, 6), (8, 1), (8, 6)]
    """
    workers, chosen_seeds, rows = Workers(jobs, cluster, lookahead), Seeds.of(seeds, first_seed), expand(vary)
    arguments = chosen_seeds.as_arguments() | {LOOKAHEAD: lookahead or None}
    arguments |= {"baseline": None if baseline == PGDA else baseline, "data": data}
    arguments |= {"allow_pickle": allow_pickle or None, **settings}
    for name in (name for name in rows[0] if arguments.get(name) is not None and name in (LOOKAHEAD, *settings)):
        raise InputError(f"{name} is both varied and set to one value; remove one of the two")
    choices: dict[str, Any] = {"lookahead": lookahead, "baseline": baseline, "allow_pickle": allow_pickle, "data": data}
    combinations, methods = plan_sweep(
        source, vary, policies, chosen_seeds, are_required=policies is not None, **choices, **settings
    )
    specs, first = specs_of(combinations), combinations[0].case_set
    matrix = [
        (
            replace(one.case_set, label=f"{one.case_set.label} with {title_of(one.values)}"),
            {spec.label: one.case_set.cases for own in one.played.values() for spec in own},
        )
        for one in combinations
    ]
    shared = {name: value for name, value in settings.items() if value is not None}
    title = ", ".join([first.label, *settings_in_title(shared), *[f"lookahead={lookahead}"] * bool(lookahead)])
    with played_matrix(matrix, specs, specs, workers, out, restart, FILES) as played:
        named = None if policies is None else methods
        record = settings_json([replace(first, title=title)], named, arguments, played.fingerprints)
        record |= {"command": _command(record["command"], as_flags(vary, rows)), "combinations": rows}
        result = Sweep(combinations, played.results, baseline, record)
        if out is not None:
            write_report(result, Path(out), inputs_of(matrix, specs))
    return result


def _command(of_compare: str | None, flags: Sequence[str] | None) -> str | None:
    if of_compare is None or flags is None:
        return None
    _, _, source, *options = shlex.split(of_compare)
    return shlex.join(["dcspwb", "sweep", source, *flags, *options])
