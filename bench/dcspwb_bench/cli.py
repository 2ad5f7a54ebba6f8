"""The `dcspwb` command: gathers the subcommands, and turns bad input into one message."""

import importlib
from typing import Annotated

import typer

from dcspwb_bench.presenting.command_line import Command, Group, plain_messages

_COMMANDS = {
    "Commands for daily work": "compare run explain solve train record inspect convert sweep control",
    "Commands that reproduce the figures in our manual": "results paper plants tradeoff curves speed",
}
_ABOUT = """Compare, train and run policies for online car resequencing (DCSPwB-v0).

Cars arrive one at a time at a buffer of first-in first-out lanes. A policy chooses a lane for each car, and chooses
which lane releases the next car to assembly. Assembly has spacing rules, such as "at most 1 of any 3 consecutive cars
has a sunroof".

The total cost F is the sum of the weighted rule violations, the cost of travel time, and any further costs of the
plant. The cost "net" is F minus the travel cost of sending every car through the fastest lane. Lower is better.

To begin, run "dcspwb compare". For the options of a command, run "dcspwb COMMAND --help".
"""


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib import metadata

        print(f"dcspwb {metadata.version('dcspwb')}")
        raise typer.Exit


def _dcspwb(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    """Each module of `commands` holds the subcommand of its name, as a function `command`, and may have an `EPILOG`."""
    # Rich's help cuts long words short, with a sign that Latin-1 lacks.
    app = typer.Typer(
        cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback(help=_ABOUT)(_dcspwb)
    for panel, names in _COMMANDS.items():
        for name in names.split():
            module = importlib.import_module(f"dcspwb_bench.commands.{name}")
            summary = (module.command.__doc__ or "").partition("\n")[0]  # `python -OO` drops docstrings.
            epilog = getattr(module, "EPILOG", None)
            app.command(name, cls=Command, short_help=summary, epilog=epilog, rich_help_panel=panel)(module.command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Always ends in `SystemExit`."""
    with plain_messages():
        build_app()(arguments, prog_name="dcspwb")
