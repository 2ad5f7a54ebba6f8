"""The `dcspwb` command: gathers the subcommands, and turns bad input into one message."""

import importlib
import io
import pkgutil
import sys
import warnings
from typing import Annotated, Any

import typer

from dcspwb_bench import commands
from dcspwb_env.errors import InputError, InputWarning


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
            app.command(module.name, short_help=command.__doc__.splitlines()[0])(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Always ends in `SystemExit`."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # An old terminal, or a pipe on Windows, lacks most letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, InputWarning):
                print(f"warning: {message}", file=sys.stderr)
            else:
                show_other(message, category, *place, **more)

        warnings.showwarning = show
        try:
            build_app()(arguments, prog_name="dcspwb")
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
