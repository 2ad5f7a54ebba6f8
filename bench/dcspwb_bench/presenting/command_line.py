"""What every command does alike: it warns of a repeated flag, and prints bad input as one message."""

import io
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from typer.core import TyperCommand, TyperGroup

from dcspwb_env.errors import InputError, InputWarning


class Group(TyperGroup):
    """Unlike Typer's own, it shows the panels of commands in plain text."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        commands: Any = self.commands
        _write_panels(formatter, ((one.rich_help_panel, (name, one.short_help)) for name, one in commands.items()))


class Command(TyperCommand):
    """Unlike Typer's own, it warns of a repeated flag, and it shows help panels in plain text."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows = []
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                title = getattr(parameter, "rich_help_panel", None) or f"{parameter.param_type_name.title()}s"
                rows.append((title, (record[0].partition(" <")[0], record[1])))  # Leaves out a Python type.
        _write_panels(formatter, sorted(rows, key=lambda row: row[0]))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, typed = self.make_parser(ctx).parse_args(list(args))
        for flag, times in Counter(typed).items():
            if times > 1 and not flag.multiple:
                message = f"{flag.opts[0]} is given {times} times; only the last value is used"
                warnings.warn(message, InputWarning, stacklevel=2)
        return super().parse_args(ctx, args)


def _write_panels(formatter: Any, rows: Iterable[tuple[str, tuple[str, str]]]) -> None:
    panels: dict[str, list[tuple[str, str]]] = {}
    for title, row in rows:
        panels.setdefault(title, []).append(row)
    for title, panel in panels.items():
        with formatter.section(title):
            formatter.write_dl(panel)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Print our warnings and errors without a place in the code. An error ends the program with exit code 2."""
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
            yield
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
