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

_SOURCE = (
    "A built-in scenario to train on, or a file. From a file, the training takes the plant and the mix of cars. "
    f"The default is {PPOSettings.source}."
)
_RECIPE = (
    "Train from scratch with a recipe, which is a tested choice of algorithm, network and hyperparameters. The "
    f"recipes are {', '.join(recipes())}. Here ppo names a recipe, and not the shipped policy."
)
_STEPS = f"The total number of environment steps. The default is the recipe's, or {PPOSettings.steps:,} without one."
_SPREAD = "How much the mix of cars varies between episodes. 0, the default, keeps it fixed, and 1 varies it widely."
_LOOKAHEAD = "Let the agent see the next K cars behind the arriving car. The default is 0."
_SET = "Set a hyperparameter of the learner, such as batch_size=2048. You can repeat this option."
_STOP_AT = "Stop after N steps. Schedules, such as that of the learning rate, still follow --steps."


@options.with_settings(without=("order", "cars"))
def command(
    source: Annotated[str | None, typer.Argument(metavar="SOURCE", help=_SOURCE)] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write the agent, its checkpoint and the logs to this folder.")
    ] = Path("runs/ppo"),
    recipe: Annotated[str | None, typer.Option(metavar="NAME", help=_RECIPE)] = None,
    steps: Annotated[int | None, typer.Option(metavar="N", help=_STEPS)] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="The training seed. The default is 0.")] = None,
    spread: Annotated[float | None, typer.Option(metavar="X", help=_SPREAD)] = None,
    lookahead: Annotated[int | None, typer.Option(metavar="K", help=_LOOKAHEAD)] = None,
    changes: Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help=_SET)] = None,
    stop_at: Annotated[int | None, typer.Option(min=1, metavar="N", help=_STOP_AT)] = None,
    threads: Annotated[int, typer.Option(min=1, max=256, metavar="N", help="The number of threads for PyTorch.")] = 1,
    resume: Annotated[bool, typer.Option("--resume", help="Continue from the checkpoint in the --out folder.")] = False,
    **settings: Any,
) -> None:
    """Train an agent by reinforcement learning.

    Without --recipe, the agent begins by imitating the planner, and learns with the algorithm PPO (proximal policy
    optimisation) and action masks. During training it is evaluated against PGDA, the greedy algorithm with postponed
    release of Zhang and Ding (2023).
    """
    named = {"source": source, "steps": steps, "seed": seed, "spread": spread, "lookahead": lookahead, **settings}
    given: dict[str, Any] = {name: value for name, value in (named | {"recipe": recipe}).items() if value is not None}
    for name, value in map(parse_setting, changes or ()):
        if name in given:
            _warn(f"{name} is given twice; {value} is used, and {given[name]} is ignored")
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
        typer.echo(f"Stopped at {run.steps_done:,} steps. To continue, run: {again}", err=True)
        raise typer.Exit(130)
    share = f", of which the environments took {run.env_share:.0%}" if isinstance(run, PPORun) else ""
    typer.echo(f"Trained for {run.steps_done:,} steps in {run.seconds:,.0f} s{share}.")
    typer.echo(f"To evaluate the agent, give its folder as a policy: dcspwb compare --policies {shlex.quote(str(out))}")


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
