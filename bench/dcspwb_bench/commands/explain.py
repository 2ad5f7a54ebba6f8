"""`dcspwb explain`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from dcspwb_bench.commands import options
from dcspwb_env.errors import InputError
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO
from dcspwb_env.problem.settings import SETTINGS

_MAX_ROLLOUTS = 100_000


@options.with_settings()
def command(
    source: options.Source = DEFAULT_SCENARIO,
    policy: Annotated[str, typer.Option(metavar="P", help=f"The policy to explain. {options.ANY_POLICY}")] = "pgda",
    against: Annotated[str, typer.Option(metavar="P", help="The reference policy to compare it with.")] = "planner",
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file to write.")] = Path("explanation.html"),
    rollouts: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Use at most N rollouts of the reference policy to find the worst decisions. 0 skips this analysis. "
            "The default is 320, or fewer for a large buffer.",
        ),
    ] = None,
    horizon: Annotated[
        int, typer.Option(metavar="H", min=1, help="The number of randomly drawn future cars in each rollout.")
    ] = 20,
    seed: options.Seed = 0,
    lookahead: options.Lookahead = 0,
    allow_pickle: options.AllowPickle = False,
    **settings: Any,
) -> None:
    """Show where one policy loses to another on one instance.

    The command writes one HTML page, which needs no network. The page shows the costs over time and by rule, whether
    the policy loses more in storing or in releasing, its most costly decisions, and a replay of both policies. The
    instance may have up to 5,000 cars.
    """
    from dcspwb_bench.choosing.policy_text import split_policies
    from dcspwb_bench.explaining.decisions import LEAST_ROLLOUTS
    from dcspwb_bench.explaining.explanation import MAX_CARS, explain
    from dcspwb_bench.explaining.findings import findings
    from dcspwb_bench.explaining.page import page
    from dcspwb_bench.presenting.terminal import print_text, stdout_to_stderr
    from dcspwb_bench.running.no_effect import check_lookahead, check_policies, warn_of_ignored_settings
    from dcspwb_bench.running.policy_specs import policy_spec
    from dcspwb_bench.running.progress import progress_console
    from dcspwb_env import open_source
    from dcspwb_env.outputs import refuse_overwrite, whole_file

    options.refuse_suite(source)
    for flag, text in {"--policy": policy, "--against": against}.items():
        if len(split_policies(text)) != 1:
            raise InputError(f"{flag} takes one policy. To compare several, use dcspwb compare")
    if rollouts and not LEAST_ROLLOUTS <= rollouts <= _MAX_ROLLOUTS:
        raise InputError(f"--rollouts must be 0, or from {LEAST_ROLLOUTS} to {_MAX_ROLLOUTS:,}, not {rollouts:,}")
    streams = open_source(source, **settings)
    if (cars := streams.cars) > MAX_CARS:
        raise InputError(f"explain takes up to {MAX_CARS:,} cars, and {source} has {cars:,}. Choose a smaller instance")

    names, plant = [split_policies(text)[0] for text in (policy, against)], streams.draw(seed).plant
    flags = {"--policy": policy, "--against": against, "--seed": seed, "--lookahead": lookahead}
    flags |= {SETTINGS[name].flag: SETTINGS[name].to_text(value) for name, value in settings.items()}
    flags |= {"--horizon": horizon} | ({} if rollouts is None else {"--rollouts": rollouts})
    words = [source, *(str(word) for pair in flags.items() for word in pair), *["--allow-pickle"] * allow_pickle]
    with stdout_to_stderr():
        specs = [policy_spec(name, name, allow_pickle) for name in names]
        inputs = [settings.get("plant"), *(file for spec in specs for file in spec.files)]
        options.check_output("--out", out, ".html", source, inputs)
        check_policies(names, [plant], allow_pickle)
        warn_of_ignored_settings((spec.policy, plant) for spec in specs)
        check_lookahead(lookahead, [spec.policy for spec in specs], [plant])
        with whole_file(out) as scratch, progress_console().status("", spinner="line") as status:
            scratch.touch()  # A folder that cannot be written is refused before the work.
            explanation = explain(
                streams,
                specs,
                seed=seed,
                lookahead=lookahead,
                rollouts=rollouts,
                horizon=horizon,
                allow_pickle=allow_pickle,
                report=status.update,
            )
            refuse_overwrite(out, [*explanation.policy.files, *explanation.reference.files])
            text = page(explanation, shlex.join(["dcspwb", "explain", *words]))
            scratch.write_bytes(text.encode("utf-8", "replace"))
    print_text("".join(f"{line}\n" for line in [*findings(explanation), f"Wrote {out}"]))
