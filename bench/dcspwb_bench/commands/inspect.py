"""`dcspwb inspect`."""

import json
from typing import Annotated

import typer

from dcspwb_bench.commands import options


def command(
    source: options.Source,
    plant: options.Plant = None,
    seed: Annotated[int, typer.Option(min=0, help="Which stream of a scenario.")] = 0,
    as_json: options.Json = False,
) -> None:
    """Show what was read: the cars, each rule's load, and the violations unavoidable and on arrival."""
    from rich.console import Console

    from dcspwb_bench.presenting.inspection import in_brief, in_full, inspect_instance, instances_of

    facts = [inspect_instance(instance) for instance in instances_of(source, plant, seed)]
    if as_json:
        print(json.dumps({"instances": facts}, indent=2))
        return
    console = Console()
    with console.capture() as capture:
        console.print(in_full(facts[0]) if len(facts) == 1 else in_brief(facts))
    # A pipe on Windows, or an old terminal, cannot take every name.
    print(capture.get().encode(console.encoding, "backslashreplace").decode(console.encoding), end="")
