"""Write the reference pages on commands and settings from the code: `make reference`."""

import inspect
import re
from itertools import groupby
from pathlib import Path
from typing import Any

import typer

from dcspwb_bench.cli import build_app
from dcspwb_env.problem.settings import BUFFER_SETTINGS, PLANT_SETTINGS, SETTINGS, STREAM_SETTINGS, Setting

_REFERENCE = Path(__file__).parents[1] / "reference"
HELP_MARKER = "<!-- the help of every command -->"
_NOTICE = "<!-- `make reference` writes this page from the code. Do not edit it. -->"


def _markdown(text: str) -> str:
    """Help text on one line, with its commands and flags as code."""
    text = re.sub(r"([*|<\\])", r"\\\1", " ".join(text.split()))
    return re.sub(r'"(dcspwb [^"]*)"|(?<![\w-])(--[a-z][a-z-]*)', lambda code: f"`{code[1] or code[2]}`", text)


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _parameter_row(parameter: Any) -> list[str]:
    if parameter.param_type_name == "argument":
        usage = parameter.metavar or parameter.name.upper()
    else:
        usage = parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {parameter.metavar or 'VALUE'}"
    has_default = parameter.default is not None and parameter.default is not False and parameter.show_default is True
    note = " Required." if parameter.required else f" Default: `{parameter.default}`." if has_default else ""
    return ["`" + usage.replace("|", r"\|") + "`", _markdown(parameter.help or "") + note]


def _is_setting(parameter: Any) -> bool:
    return parameter.name in SETTINGS and parameter.help == SETTINGS[parameter.name].help


def _commands() -> dict[str, Any]:
    return typer.main.get_command(build_app()).commands


def commands_page() -> str:
    introduction = (
        "Run a command as `dcspwb COMMAND`. To see all its flags, add `--help`, or read this page in the site that "
        "`make docs` builds."
    )
    parts = ["# Commands", _NOTICE, introduction]
    for panel, commands in groupby(_commands().items(), lambda item: item[1].rich_help_panel):
        rows = [[f"`{name}`", _markdown(command.short_help)] for name, command in commands]
        parts += [f"## {panel}", _table(["Command", "Purpose"], rows)]
    return "\n\n".join([*parts, HELP_MARKER]) + "\n"


def commands_help() -> str:
    """The whole help of every command, which the site shows in place of `HELP_MARKER`."""
    parts = []
    for name, command in _commands().items():
        parts += [f"## dcspwb {name}", *_paragraphs(command.help)]
        parts.append(
            _table(["Argument", "Meaning"], [_parameter_row(one) for one in command.params if not _is_setting(one)])
        )
        if any(map(_is_setting, command.params)):
            parts.append("It also takes [settings](settings.md) as flags.")
        parts += _paragraphs(command.epilog or "")
    return "\n\n".join(parts)


def _paragraphs(text: str) -> list[str]:
    """A paragraph of help that begins with a backspace keeps its lines."""
    paragraphs = filter(None, inspect.cleandoc(text).split("\n\n"))
    return [f"```\n{one[2:]}\n```" if one.startswith("\b") else _markdown(one) for one in paragraphs]


def _setting_row(setting: Setting) -> list[str]:
    notes = [_markdown(setting.help)]
    if setting.most is not None:
        notes.append(f"From {setting.least} to {setting.most:,}.")
    if setting.needs:
        notes.append(f"It needs `{setting.needs}`.")
    if not setting.symbol:
        notes.append("It has no flag.")
    return [f"`{setting.name}`", "" if setting.default is None else f"`{setting.default}`", " ".join(notes)]


def settings_page() -> str:
    introduction = (
        "A setting is a keyword of `gym.make`, `evaluate` and `compare`, such as `max_delay=30`. It is also a flag of "
        "the commands, such as `--max-delay 30`. Those of the buffer and the plant are keys of "
        "[a plant file](files.md#plant-files) too, where the buffer's go under `[buffer]`.\n\n"
        "The defaults below hold unless a scenario or a file has its own. [The model](../model.md) and "
        "[Exact dynamics](dynamics.md) define what each setting does, and give the default travel times."
    )
    parts = ["# Settings", _NOTICE, introduction]
    for title, table in {
        "The buffer": BUFFER_SETTINGS,
        "The plant": PLANT_SETTINGS,
        "The cars": STREAM_SETTINGS,
    }.items():
        parts += [f"## {title}", _table(["Setting", "Default", "Meaning"], list(map(_setting_row, table.values())))]
    return "\n\n".join(parts) + "\n"


def reference_pages() -> dict[Path, str]:
    return {_REFERENCE / "commands.md": commands_page(), _REFERENCE / "settings.md": settings_page()}


if __name__ == "__main__":
    for path, text in reference_pages().items():
        path.write_text(text, encoding="utf-8")
