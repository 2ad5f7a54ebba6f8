"""The `dcspwb` command: gathers the subcommands, and turns bad input into one message."""

import importlib
import pkgutil
from typing import Annotated

import typer

from dcspwb_bench import commands
from dcspwb_bench.presenting.command_line import Command, plain_messages


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib import metadata

        print(f"dcspwb {metadata.version('dcspwb')}")
        raise typer.Exit


def _dcspwb(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Online car resequencing: compare, train and solve on DCSPwB-v0."""


def build_app() -> typer.Typer:
    """Each module of `commands` holds the subcommand of its name, as a function `command`."""
    # Rich's help cuts long words short, with a sign that Latin-1 lacks.
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_dcspwb)
    for module in pkgutil.iter_modules(commands.__path__):
        if command := getattr(importlib.import_module(f"{commands.__name__}.{module.name}"), "command", None):
            summary = (command.__doc__ or "").partition("\n")[0]  # `python -OO` drops docstrings.
            app.command(module.name, cls=Command, short_help=summary)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Always ends in `SystemExit`."""
    with plain_messages():
        build_app()(arguments, prog_name="dcspwb")
