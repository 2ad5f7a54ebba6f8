"""The `dcspwb` command: gathers the subcommands, and turns bad input into one message."""

import importlib
import pkgutil
import sys
import warnings
from typing import Any

import typer

from dcspwb_bench import commands
from dcspwb_env.errors import InputError, InputWarning


def build_app() -> typer.Typer:
    """Each module of `commands` holds the subcommand of its name, as a function `command`."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Online car resequencing: compare, train and solve on DCSPwB-v0.")(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        if command := getattr(importlib.import_module(f"{commands.__name__}.{module.name}"), "command", None):
            app.command(module.name)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Always ends in `SystemExit`."""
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
