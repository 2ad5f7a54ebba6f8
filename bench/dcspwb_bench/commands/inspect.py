"""`dcspwb inspect`."""

import json
from typing import Any

from dcspwb_bench.commands import options


@options.with_settings()
def command(
    source: options.Source,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Show the plant and the cars that a source holds.

    Use it to check that a file was read as you meant it. For each rule, it shows the load, the violations in the
    arrival order, and the violations that no order can avoid.
    """
    from rich.console import Console

    from dcspwb_bench.presenting.inspection import in_brief, in_full, inspect_instance, instances_of
    from dcspwb_bench.presenting.terminal import print_text

    options.refuse_suite(source)
    facts = [inspect_instance(instance) for instance in instances_of(source, seed, **settings)]
    if as_json:
        print(json.dumps({"instances": facts}, indent=2))
        return
    console = Console()
    with console.capture() as capture:
        console.print(in_full(facts[0]) if len(facts) == 1 else in_brief(facts))
    print_text(capture.get())
