"""`dcspwb run`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from dcspwb_bench.commands import options
from dcspwb_env.errors import InputError
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO

_MOST_PANELS = 4
_POLICY = f"The policy to run. With --gif, you can give up to four, separated by commas. {options.ANY_POLICY}"


@options.with_settings()
def command(
    source: options.Source = DEFAULT_SCENARIO,
    policy: Annotated[str, typer.Option(metavar="P", help=_POLICY)] = "pgda",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the plan to this CSV file. By default it is printed.")
    ] = None,
    gif: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an animation of the buffer to this GIF file.")
    ] = None,
    release_order: options.ReleaseOrder = False,
    seed: options.Seed = 0,
    lookahead: options.Lookahead = 0,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Run one policy on one instance, and write its plan.

    The plan is a CSV table with each car's lane, positions and times. The costs are printed to standard error. If the
    source is a file, the plant's key figures follow, such as each rule's violations and the longest delay.
    """
    from dcspwb_bench.choosing.cases import Case, CaseSet
    from dcspwb_bench.choosing.policy_text import split_policies
    from dcspwb_bench.presenting.plan_csv import plan_csv, write_plan
    from dcspwb_bench.presenting.plant_tables import plan_as_text
    from dcspwb_bench.presenting.terminal import print_utf8, stdout_to_stderr, terminal_width
    from dcspwb_bench.running.no_effect import (
        check_lookahead,
        check_policies,
        warn_of_ignored_settings,
        warn_of_no_effect,
    )
    from dcspwb_bench.running.policy_specs import attempt, policy_spec
    from dcspwb_bench.summarising.recorded import recorded_json, recorded_notes, shown
    from dcspwb_bench.summarising.scores import cost_sum, counts, plan_json, result_of
    from dcspwb_env import open_source
    from dcspwb_env.sources import is_scenario

    options.refuse_suite(source)
    names = list(dict.fromkeys(split_policies(policy)))
    if not 1 <= len(names) <= _MOST_PANELS or (len(names) > 1 and (gif is None or out or as_json)):
        raise InputError(
            f"--policy takes one policy. With --gif, and without --out and --json, it takes up to {_MOST_PANELS}. "
            "To compare several, use dcspwb compare"
        )
    if release_order and out is None and (as_json or len(names) > 1):
        warn_of_no_effect("--release-order", "no CSV is written")
    case = Case(open_source(source, **settings).draw(seed), seed, source)
    results = {}
    with stdout_to_stderr():
        specs = [policy_spec(name, name, allow_pickle, allow_recorded=True) for name in names]
        inputs = [settings.get("plant"), *(file for spec in specs for file in spec.files)]
        options.check_output("--out", out, ".csv", source, inputs)
        options.check_output("--gif", gif, ".gif", source, inputs)
        check_policies(names, [case.instance.plant], allow_pickle)
        warn_of_ignored_settings((spec.policy, case.instance.plant) for spec in specs)
        if gif is None:  # An animation shows the cars ahead.
            check_lookahead(lookahead, [spec.policy for spec in specs], [case.instance.plant])
        for spec in (spec for spec in specs if spec.is_recorded):
            spec.playable_cases(CaseSet(source, source, [case]), lookahead, is_required=True)
            scored = result_of(case, spec.play(case, lookahead))
            if gif is not None and (not len(scored.actions) or any(recorded_json([scored])["broken_limits"].values())):
                raise InputError(
                    f"--gif cannot show {spec.label}, whose moves are unknown or break a limit of the line"
                )
        for spec in specs:
            if isinstance(outcome := attempt(spec.play, case, lookahead), str):
                raise InputError(f"policy {spec.label!r}: {outcome}")
            results[spec.label] = result = result_of(case, outcome)
            parts = [f"F {cost_sum(result)}", f"net {shown(result.net, '{:.3f}')}"]
            parts += [f"makespan {shown(result.makespan, '{:.0f} s')}"]
            parts += counts(result) + [f"{result.replaced} illegal actions were replaced"] * bool(result.replaced)
            print(f"{spec.label}: {'; '.join(parts)}", *recorded_notes(spec.label, [result]), sep="\n", file=sys.stderr)

    result = results[names[0]]
    if out is not None:
        write_plan(result, out, release_order)
    if gif is not None:
        from dcspwb_bench.presenting.animation import write_animation

        write_animation(results, lookahead, gif)
    if is_file := not is_scenario(source):
        print(plan_as_text(case, results, terminal_width()), end="", file=sys.stderr)
    if as_json:
        print(json.dumps(plan_json(result, names[0], seed, is_file)))
    elif out is None and len(names) == 1:
        print_utf8(plan_csv(result, release_order))
