"""`dcspwb sweep`."""

from typing import Annotated, Any

import typer

from dcspwb_bench.commands import options

_SOURCE = "A scenario, a suite, a file or a folder."
_VARY = (
    "A setting and its values, such as lanes=4,6,8. Repeat the flag to play every combination. It takes the settings "
    "below, lookahead, and a policy's own settings, such as M or budget. Separate lists with a slash, as in "
    "lane_slots=8,8,6/10,10,8. The value default leaves a setting as it is."
)
_POLICIES = "As for compare. Default: pgda and agent, edd where lateness costs, and the policy whose setting is varied."


@options.with_settings()
def command(
    source: Annotated[str, typer.Argument(help=_SOURCE)],
    vary: Annotated[list[str] | None, typer.Option(metavar="NAME=A,B", help=_VARY)] = None,
    policies: Annotated[str | None, typer.Option(metavar="A,B", help=_POLICIES)] = None,
    seeds: options.Seeds = None,
    first_seed: options.FirstSeed = None,
    lookahead: options.Lookahead = 0,
    data: options.Data = None,
    out: options.ReportFolder = None,
    restart: options.Restart = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Vary settings on the same streams, for example to size a buffer."""
    from dcspwb_bench.presenting.terminal import stdout_to_stderr
    from dcspwb_bench.sweeping.grid import parse_grid
    from dcspwb_bench.sweeping.pipeline import sweep

    options.check_data(data, [source])
    settings |= {"seeds": seeds, "first_seed": first_seed, "lookahead": lookahead, "data": data}
    settings |= {"out": out, "restart": restart, "jobs": jobs, "cluster": cluster, "allow_pickle": allow_pickle}
    with stdout_to_stderr():
        result = sweep(source, parse_grid(vary or ()), policies, **settings)
    options.print_result(result, as_json, out)
