"""`dcspwb convert`."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from dcspwb_bench.commands import options
from dcspwb_env.errors import InputError


@options.with_settings()
def command(
    source: options.Source,
    seed: options.Seed = 0,
    output: Annotated[
        str | None,
        typer.Option(
            "--out",
            metavar="PATH",
            help="The .json file to write, or a folder for several instances. By default the JSON is printed.",
        ),
    ] = None,
    **settings: Any,
) -> None:
    """Save a source as a JSON instance file.

    The file holds both the plant and the cars. Reading it gives exactly the same instance.
    """
    from dcspwb_bench.presenting.inspection import instances_of
    from dcspwb_bench.presenting.terminal import print_utf8
    from dcspwb_env.outputs import refuse_overwrite
    from dcspwb_env.readers.loading import files_of
    from dcspwb_env.readers.saving import instance_to_text, save_instance

    options.refuse_suite(source)
    instances = instances_of(source, seed, **settings)
    if len(instances) > 1 and (output is None or _is_file_name(output)):
        raise InputError(
            f"{source} holds {len(instances)} instances. Give a folder with --out, "
            f"or choose one instance, as in {source}#{instances[0].name}"
        )
    if output is None:
        print_utf8(instance_to_text(instances[0]))
        return

    paths = [Path(output)] if _is_file_name(output) else _paths_in(Path(output), [one.name for one in instances])
    # Every path is checked before the first is written.
    inputs = [*files_of(source), settings.get("plant")]
    for path in paths:
        refuse_overwrite(path, inputs)
        if path.suffix.lower() != ".json":
            raise InputError(f"convert writes JSON, so {output} must end in .json, or in / for a folder")
    for instance, path in zip(instances, paths, strict=True):
        save_instance(instance, path)
    cars = sum(len(instance.cars) for instance in instances)
    where = paths[0] if len(paths) == 1 else f"{len(paths)} files in {output}"
    print(f"Wrote {cars:,} cars to {where}", file=sys.stderr)


def _is_file_name(output: str) -> bool:
    path = Path(output)
    try:
        return not output.endswith(("/", "\\")) and not path.is_dir() and (bool(path.suffix) or path.exists())
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from error


def _paths_in(folder: Path, names: list[str]) -> list[Path]:
    """A file for each name. A name comes from a file, so it must not lead out of the folder."""
    paths, taken = [], set()
    for name in names:
        stem = base = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] or "instance"
        copies = 1
        while stem.casefold() in taken:
            copies += 1
            stem = f"{base}-{copies}"
        taken.add(stem.casefold())
        paths.append(folder / f"{stem}.json")
    return paths
