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
_PANEL = "Settings that change the plant or the cars of the source"
ANY_POLICY = 'For the names and forms of policies, see "dcspwb compare --help".'

Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="Where the plant and the cars come from: a built-in scenario such as paper-1, a file or a folder. "
        "If a file or folder holds several instances, choose one with PATH#NAME.",
    ),
]
Seed = Annotated[
    int,
    typer.Option(
        "--seed", min=0, metavar="S", help="The seed that draws the cars of a scenario, or shuffles those of a file."
    ),
]
Seeds = Annotated[
    int | None,
    typer.Option(
        "--seeds",
        metavar="N",
        help="Run each policy with N seeds. The default is 20 for a scenario, and 1 for a file in its own order.",
    ),
]
FirstSeed = Annotated[
    int | None, typer.Option("--first-seed", metavar="S", help="The first of these seeds. The default is 0.")
]
Baseline = Annotated[
    str, typer.Option("--baseline", metavar="POLICY", help="The policy against which the others are measured.")
]
ReportFolder = Annotated[
    str | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Write an HTML report and all runs to this folder. If the command is interrupted, repeat it to resume.",
    ),
]
StudyFolder = Annotated[
    Path,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Write the results and all runs to this folder. If the command is interrupted, repeat it to resume.",
    ),
]
Restart = Annotated[bool, typer.Option("--restart", help="Discard the runs in the --out folder, and start again.")]
Lookahead = Annotated[
    int, typer.Option("--lookahead", metavar="K", help="Let a policy see the next K cars behind the arriving car.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
ReleaseOrder = Annotated[
    bool,
    typer.Option(
        "--release-order",
        help="List the cars of the CSV file in release order, with their options and colours. "
        "By default they are in arrival order.",
    ),
]
Data = Annotated[
    str | None,
    typer.Option(
        "--data",
        metavar="DIR",
        envvar="DCSPWB_DATA",
        help="The folder with the public data that the suites contest, csplib and renault read.",
    ),
]
Jobs = Annotated[int, typer.Option("--jobs", "-j", metavar="N", help="Run in N local processes. -1 uses all cores.")]
Cluster = Annotated[
    str | None,
    typer.Option("--cluster", metavar="ADDRESS", help="Run on the Dask cluster whose scheduler has this address."),
]
Stale = Annotated[
    bool,
    typer.Option(
        "--stale", help="Show stored runs of the policies outside --policies, even if dcspwb has changed since then."
    ),
]
AllowPickle = Annotated[
    bool,
    typer.Option(
        "--allow-pickle",
        help="Accept a Stable-Baselines3 .zip file as a policy. Use only files that you trust: loading one runs code.",
    ),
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


def refuse_suite(source: str) -> None:
    """Explain that a command for one instance cannot take a suite. A scenario or a path of that name goes first."""
    from dcspwb_bench.choosing.suites import SUITES, first_instance_hint

    if (name := source.partition("@")[0]) in SUITES and not is_scenario(source) and not os.path.exists(source):  # noqa: PTH110
        raise InputError(
            f"{source} is a suite of many instances, and only compare and sweep take a suite. Give a scenario or a "
            f"file instead{first_instance_hint(name)}"
        )


def check_data(data: str | None, sources: Collection[str]) -> None:
    """Warn of a `--data` that none of the sources reads."""
    from dcspwb_bench.choosing.suites import SUITES, PublicSuite
    from dcspwb_bench.running.no_effect import warn_of_no_effect

    reads_data = any(isinstance(SUITES.get(source.partition("@")[0]), PublicSuite) for source in sources)
    if data and data != os.environ.get("DCSPWB_DATA") and not reads_data:
        warn_of_no_effect("--data", "none of the sources is a suite that reads public data")


def print_result(result: Any, as_json: bool, out: str | None) -> None:
    """Print a `Comparison` or a `Sweep`. If a run failed, the command ends with exit code 1."""
    from dcspwb_bench.presenting.terminal import print_text, terminal_width

    print_text(result.to_json() + "\n" if as_json else result.to_text(terminal_width()))
    if out is not None:
        print(f"The report is in {Path(out, 'report.html')}", file=sys.stderr)
    for line in result.failure_lines():
        print(f"error: {line}", file=sys.stderr)
    if result.failures:
        raise typer.Exit(1)
