"""`dcspwb train`."""

import shlex
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dcspwb_agents.ppo.settings import PPOSettings
from dcspwb_agents.recipes.settings import RecipeSettings, recipes
from dcspwb_agents.training.settings import parse_setting
from dcspwb_bench.commands import options
from dcspwb_env.errors import InputWarning, import_extra

if TYPE_CHECKING:
    from dcspwb_agents.training.run import Run


@options.with_settings(without=("order", "cars"))
def command(
    source: Annotated[
        str | None,
        typer.Argument(help=f"A scenario, or a file whose mix to train on. Default: {PPOSettings.source}."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the agent, checkpoint and logs go.")] = Path(
        "runs/ppo"
    ),
    recipe: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"Learn from scratch, by one of: {', '.join(recipes())}.")
    ] = None,
    steps: Annotated[
        int | None, typer.Option(help=f"Steps in all. Default: the recipe's, or else {PPOSettings.steps}.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The training seed. Default: 0.")] = None,
    spread: Annotated[
        float | None, typer.Option(help="How widely the mixes vary: 0, the default, not at all; 1 widely.")
    ] = None,
    lookahead: Annotated[int | None, typer.Option(help="Cars known after the arriving one. Default: 0.")] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting of the learner.")
    ] = None,
    stop_at: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop early, with the schedules still those of --steps.")
    ] = None,
    threads: Annotated[int, typer.Option(min=1, max=256, help="Threads for torch.")] = 1,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in --out.")] = False,
    **settings: Any,
) -> None:
    """Train an agent, and evaluate it beside PGDA as it goes.

    With no --recipe, the learner is masked PPO with a warm start from the planner.
    """
    named = {"source": source, "steps": steps, "seed": seed, "spread": spread, "lookahead": lookahead, **settings}
    given: dict[str, Any] = {name: value for name, value in (named | {"recipe": recipe}).items() if value is not None}
    for name, value in map(parse_setting, changes or ()):
        if name in given:
            _warn(f"{name} is given twice: {value} counts, and {given[name]} does not")
        given[name] = value
    if not resume:  # Refuse bad settings before the seconds that torch takes to load.
        (PPOSettings if recipe is None else RecipeSettings).from_given(given)
    for module in ("sb3_contrib", "tensorboard"):
        import_extra(module, "train")
    from dcspwb_agents.ppo.run import PPORun
    from dcspwb_agents.recipes.run import RecipeRun

    import_extra("torch", "train").set_num_threads(threads)
    has_recipe = recipe is not None
    if resume:
        with (checkpoint := RecipeRun.read_checkpoint(out)).parsing():
            has_recipe = "recipe" in checkpoint.header["settings"]
    run = (RecipeRun if has_recipe else PPORun)(out, given, resume)
    if stop_at is not None and stop_at > run.settings.steps:
        _warn(f"--stop-at has no effect, since the run has only {run.settings.steps:,} steps")
    elif (end := stop_at or given.get("steps")) and end < run.steps_done:
        _warn(f"the run cannot end at {end:,} steps, since it has already done {run.steps_done:,}")
    _train_with_progress(run, stop_at)
    if run.interrupted:
        again = f"dcspwb train --resume --out {shlex.quote(str(out))}"
        typer.echo(f"Stopped at {run.steps_done:,} steps. To go on: {again}", err=True)
        raise typer.Exit(130)
    share = f"; the envs took {run.env_share:.0%} of it" if isinstance(run, PPORun) else ""
    typer.echo(f"Trained {run.steps_done:,} steps in {run.seconds:,.0f} s{share}.")
    typer.echo(f"To play the agent, give compare or run its folder as a policy: {out}")


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def _train_with_progress(run: "Run", stop_at: int | None) -> None:
    from rich.progress import MofNCompleteColumn, Progress

    from dcspwb_bench.running.progress import progress_console

    shown = len(run.curve)
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=progress_console()) as progress:
        task = progress.add_task("training", total=run.settings.steps, completed=run.steps_done)

        def report(run: "Run") -> None:
            nonlocal shown
            progress.update(task, completed=min(run.steps_done, run.settings.steps))
            for point in run.curve[shown:]:
                net, pgda = point["net"], point["pgda_net"]
                ratio = f", a ratio of {net / pgda:.3f}" if pgda else ""
                progress.console.out(f"{point['steps']:>13,} steps: net {net:.2f} beside PGDA's {pgda:.2f}{ratio}")
            shown = len(run.curve)

        run.train(report, stop_at)
