"""`dcspwb run`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from dcspwb_bench.commands import options
from dcspwb_env.errors import InputError
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO, SCENARIOS

_MOST_PANELS = 4


@options.with_settings()
def command(
    source: options.Source = DEFAULT_SCENARIO,
    policy: Annotated[
        str, typer.Option(metavar="P", help="A policy, as for compare. For --gif, up to four with commas between.")
    ] = "pgda",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The plan's CSV. Default: standard output.")] = None,
    gif: Annotated[Path | None, typer.Option(metavar="FILE", help="An animation of the buffer.")] = None,
    seed: options.Seed = 0,
    lookahead: options.Lookahead = 0,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Play one policy on one stream, and write its plan: each car's lane, positions and times."""
    from dcspwb_bench.choosing.cases import Case
    from dcspwb_bench.choosing.policy_text import split_policies
    from dcspwb_bench.presenting.plan_csv import plan_csv, write_plan
    from dcspwb_bench.presenting.terminal import print_utf8, stdout_to_stderr
    from dcspwb_bench.running.entrants import attempt, enter
    from dcspwb_bench.running.no_effect import check_lookahead, check_policies
    from dcspwb_bench.summarising.scores import result_of, run_json
    from dcspwb_env import open_source
    from dcspwb_env.readers.loading import files_of

    names = list(dict.fromkeys(split_policies(policy)))
    if not 1 <= len(names) <= _MOST_PANELS or (len(names) > 1 and (gif is None or out or as_json)):
        raise InputError(
            f"--policy takes one policy, or up to {_MOST_PANELS} with --gif and neither --out nor --json. "
            "For the figures of several, use dcspwb compare"
        )
    case = Case(open_source(source, **settings).draw(seed), seed, source)
    results = {}
    with stdout_to_stderr():
        entrants = [enter(name, name, allow_pickle) for name in names]
        inputs = [*(() if source in SCENARIOS else files_of(source)), settings.get("plant")]
        _check_outputs(out, gif, inputs + [file for entrant in entrants for file in entrant.files])
        check_policies(names, [case.instance.plant], allow_pickle)
        if gif is None:  # An animation shows the cars ahead.
            check_lookahead(lookahead, [entrant.policy for entrant in entrants], [case.instance.plant])
        for entrant in entrants:
            if isinstance(ending := attempt(entrant.play, case, lookahead), str):
                raise InputError(f"policy {entrant.label!r}: {ending}")
            results[entrant.label] = result_of(case, ending)
            print(f"{entrant.label}: {_in_brief(results[entrant.label])}", file=sys.stderr)

    result = results[names[0]]
    if out is not None:
        write_plan(result, out)
    if gif is not None:
        from dcspwb_bench.presenting.animation import write_animation

        write_animation(results, lookahead, gif)
    if as_json:
        print(json.dumps(run_json(result, names[0], seed)))
    elif out is None and len(names) == 1:
        print_utf8(plan_csv(result))


def _in_brief(result: Any) -> str:
    replaced = f"; {result.replaced} illegal actions were replaced" if result.replaced else ""
    colours = f" + colour cost {result.colour_cost:.3f}" if result.instance.plant.colour_weight else ""
    returns = f"; {result.returns} returns" if result.instance.plant.buffer.return_slots else ""
    return (
        f"F {result.F:.3f} = violations {result.violations:.3f}{colours} + time cost {result.time_cost:.3f}; "
        f"net {result.net:.3f}; makespan {result.makespan:.0f} s{returns}{replaced}"
    )


def _check_outputs(out: Path | None, gif: Path | None, inputs: list[str | Path | None]) -> None:
    """Before the episode, which may be long."""
    from dcspwb_env.outputs import refuse_overwrite

    for path in filter(None, (out, gif)):
        refuse_overwrite(path, inputs)
    if gif is not None and gif.suffix.lower() != ".gif":
        raise InputError(f"--gif writes a GIF, so {gif} must end in .gif")
    if out is not None and out.suffix.lower() != ".csv":
        raise InputError(f"--out writes CSV, so {out} must end in .csv")
