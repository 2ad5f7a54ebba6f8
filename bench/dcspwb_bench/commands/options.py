"""The arguments and options that several commands share, as annotations for their parameters."""

import functools
import inspect
import os
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from dcspwb_env.errors import InputError
from dcspwb_env.outputs import refuse_overwrite
from dcspwb_env.problem.settings import SETTINGS, Setting
from dcspwb_env.sources import is_scenario

Command = Callable[..., None]
_PANEL = "Settings of the plant and its cars"

Source = Annotated[str, typer.Argument(help="A scenario, a file or a folder. FILE#NAME picks one of several.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Which stream of a scenario, or which shuffle of a file.")]
Seeds = Annotated[
    int | None,
    typer.Option(
        "--seeds",
        metavar="N",
        help="Run each policy with N seeds. Default: 20 on a scenario, 1 on a file in its own order.",
    ),
]
FirstSeed = Annotated[
    int | None, typer.Option("--first-seed", metavar="S", help="The first of those seeds. Default: 0.")
]
ReportFolder = Annotated[
    str | None,
    typer.Option("--out", metavar="DIR", help="Write a report there. The same command resumes after a kill."),
]
Restart = Annotated[bool, typer.Option("--restart", help="Discard the runs that --out holds.")]
Lookahead = Annotated[
    int, typer.Option("--lookahead", metavar="K", help="How many cars after the arriving one a policy sees.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead.")]
ReleaseOrder = Annotated[
    bool, typer.Option("--release-order", help="Write the CSV in release order, with each car's options and colour.")
]
Data = Annotated[
    str | None,
    typer.Option("--data", metavar="DIR", envvar="DCSPWB_DATA", help="The folder of public data; see docs/files.md."),
]
Jobs = Annotated[int, typer.Option("--jobs", "-j", metavar="N", help="Local processes to run on; -1 for all cores.")]
Cluster = Annotated[
    str | None, typer.Option("--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
]
Stale = Annotated[
    bool, typer.Option("--stale", help="Show stored runs of the other policies even if dcspwb has changed since.")
]
AllowPickle = Annotated[
    bool,
    typer.Option("--allow-pickle", help="Take a Stable-Baselines3 .zip as a policy. Loading one runs code from it."),
]


def with_settings(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command a flag for each setting in the table that has a symbol, except those named in `without`.

    The command's `**settings` gets the values that were typed. If the command has a parameter or a flag of its own with
    the same name as a setting, it keeps its own.
    """

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        declared = [option for parameter in own for option in get_args(parameter.annotation)[1:]]
        taken = {*without, *(parameter.name for parameter in own), *(option.default for option in declared)}
        flags = {name: one for name, one in SETTINGS.items() if one.symbol and taken.isdisjoint({name, one.flag})}

        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            typed = {name: text for name in flags if (text := arguments.pop(name, None)) is not None}
            command(**arguments, **{name: flags[name].from_text(text) for name, text in typed.items()})

        parameters = [*own, *map(_parameter, flags.values())]
        vars(with_flags)["__signature__"] = inspect.Signature(parameters)
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate


def _parameter(setting: Setting) -> inspect.Parameter:
    annotation = Annotated[str | None, typer.Option(metavar=setting.symbol, help=setting.help, rich_help_panel=_PANEL)]
    return inspect.Parameter(setting.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def check_output(flag: str, path: Path | None, suffix: str, source: str, other_inputs: list[Any]) -> None:
    """Refuse, before the work begins, an output that has the wrong suffix or would replace an input."""
    from dcspwb_env.readers.loading import files_of

    if path is not None:
        refuse_overwrite(path, [*(() if is_scenario(source) else files_of(source)), *other_inputs])
        if path.suffix.lower() != suffix:
            raise InputError(f"{flag} writes a {suffix[1:].upper()} file, so {path} must end in {suffix}")


def check_data(data: str | None, sources: Collection[str]) -> None:
    """Warn of a `--data` that none of the sources reads."""
    from dcspwb_bench.choosing.suites import SUITES, PublicSuite
    from dcspwb_bench.running.no_effect import warn_of_no_effect

    reads_data = any(isinstance(SUITES.get(source.partition("@")[0]), PublicSuite) for source in sources)
    if data and data != os.environ.get("DCSPWB_DATA") and not reads_data:
        warn_of_no_effect("--data", "no source is a suite of public data")


def print_result(result: Any, as_json: bool, out: str | None) -> None:
    """Print a `Comparison` or a `Sweep`. If a run failed, the command ends with exit code 1."""
    from dcspwb_bench.presenting.terminal import print_text, terminal_width

    print_text(result.to_json() + "\n" if as_json else result.to_text(terminal_width()))
    if out is not None:
        print(f"The report is {Path(out, 'report.html')}", file=sys.stderr)
    for line in result.failure_lines():
        print(f"error: {line}", file=sys.stderr)
    if result.failures:
        raise typer.Exit(1)
