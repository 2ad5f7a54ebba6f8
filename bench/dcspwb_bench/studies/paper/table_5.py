"""Table 5: the paper's algorithms beside the printed figures, and our policies in the same terms."""

from typing import Any

from dcspwb_bench.presenting.table_formats import Table
from dcspwb_bench.presenting.tables import counted
from dcspwb_bench.studies.paper.experiments import LEADERS, PLANNER, Numbers, select
from dcspwb_bench.studies.paper.printed import ALGORITHMS, ARRIVAL, DATASETS, example, printed


def table_5(numbers: Numbers) -> list[Table]:
    return [_beside_the_paper(numbers), _with_our_policies(numbers)]


def _beside_the_paper(numbers: Numbers) -> Table:
    rows = []
    for scenario, cars in _examples(numbers):
        rows.append([example(scenario, cars)])
        for policy in (ARRIVAL, *ALGORITHMS):
            (point,) = select(numbers, scenario=scenario, cars=cars, policy=policy)
            violations, t = printed(scenario, cars, policy)
            rows[-1].append(f"{point['violations']['value']:.1f} ({violations:.1f})")
            if t is not None:
                rows[-1].append(f"{point['t']['value']:.1f} ({t:.1f})")
    headers = ["example", "VioP", *(f"{name.upper()}{part}" for name in ALGORITHMS for part in ("", " t"))]
    streams = counted(numbers["settings"]["streams"], "generated instance")
    note = "Our t is 0.001 × makespan. The paper's figures come from one private instance for each example."
    return Table(f"Table 5: violations and t, as the mean of {streams} (and as printed)", headers, rows, [note])


def _with_our_policies(numbers: Numbers) -> Table:
    every, first = numbers["settings"]["streams"], numbers["settings"]["planner_streams"]
    columns = [(policy, every) for policy in LEADERS]
    if first:
        columns += [(policy, first) for policy in (*LEADERS, PLANNER) if (policy, first) not in columns]
    rows = [
        [example(scenario, cars)]
        + [_cell(*select(numbers, scenario=scenario, cars=cars, policy=name, streams=n)) for name, n in columns]
        for scenario, cars in _examples(numbers)
    ]
    headers = ["example", *(f"{policy}, {streams}" for policy, streams in columns)]
    note = (
        "The number after each policy is its number of instances. Compare only columns with the same number, since "
        "only those share their instances. PGDA has M = 2."
    )
    return Table("Table 5 with our policies: mean violations / t", headers, rows, [note])


def _cell(point: dict[str, Any]) -> str:
    return f"{point['violations']['value']:.1f} / {point['t']['value']:.1f}"


def _examples(numbers: Numbers) -> list[tuple[str, int]]:
    sizes = sorted({point["cars"] for point in numbers["points"]})
    return [(scenario, cars) for scenario in DATASETS for cars in sizes]
