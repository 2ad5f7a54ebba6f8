"""`dcspwb sweep`."""

from typing import Annotated, Any

import typer

from dcspwb_bench.commands import options

_SOURCE = "Where the plant and the cars come from: a built-in scenario, a built-in suite, a file or a folder."
_VARY = (
    "A setting and its values, such as lanes=4,6,8. Repeat the option to run every combination of several settings. "
    "You can vary the settings below, lookahead, or a parameter of a policy, such as M or budget. If each value is a "
    'list, separate the values with a slash, as in lane_slots=8,8,6/10,10,8. The value "default" leaves the setting '
    "unchanged."
)
_POLICIES = (
    "The policies to run, separated by commas. The default is pgda and agent, edd if lateness has a cost, and any "
    f"policy whose parameter you vary. {options.ANY_POLICY}"
)


@options.with_settings()
def command(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE)],
    vary: Annotated[list[str] | None, typer.Option(metavar="NAME=A,B", help=_VARY)] = None,
    policies: Annotated[str | None, typer.Option(metavar="A,B", help=_POLICIES)] = None,
    seeds: options.Seeds = None,
    first_seed: options.FirstSeed = None,
    lookahead: options.Lookahead = 0,
    baseline: options.Baseline = "pgda",
    data: options.Data = None,
    out: options.ReportFolder = None,
    restart: options.Restart = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Vary settings, for example to choose the size of a buffer.

    Every combination of the values is run with the same seeds. The table shows the net cost and the plant's key figures
    for each combination and policy. With --out, the report also plots them.
    """
    from dcspwb_bench.presenting.terminal import stdout_to_stderr
    from dcspwb_bench.sweeping.grid import parse_grid
    from dcspwb_bench.sweeping.pipeline import sweep

    options.check_data(data, [source])
    settings |= {"seeds": seeds, "first_seed": first_seed, "lookahead": lookahead, "baseline": baseline, "data": data}
    settings |= {"out": out, "restart": restart, "jobs": jobs, "cluster": cluster, "allow_pickle": allow_pickle}
    with stdout_to_stderr():
        result = sweep(source, parse_grid(vary or ()), policies, **settings)
    options.print_result(result, as_json, out)
