"""`dcspwb inspect`."""

import json
from typing import Annotated

import typer


def command(
    source: Annotated[str, typer.Argument(help="A scenario, a file or a folder. FILE#NAME picks one of several.")],
    plant: Annotated[str | None, typer.Option(metavar="FILE", help="The plant file of a spreadsheet.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Which stream of a scenario.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object instead.")] = False,
) -> None:
    """Show what was read: the cars, each rule's load, and the violations unavoidable and on arrival."""
    from rich.console import Console

    from dcspwb_bench.inspection import in_brief, in_full, inspect_instance, instances_of

    facts = [inspect_instance(instance) for instance in instances_of(source, plant, seed)]
    if as_json:
        print(json.dumps({"instances": facts}, indent=2))
        return
    console = Console()
    with console.capture() as capture:
        console.print(in_full(facts[0]) if len(facts) == 1 else in_brief(facts))
    # A pipe on Windows, or an old terminal, cannot take every name.
    print(capture.get().encode(console.encoding, "backslashreplace").decode(console.encoding), end="")
