"""The table that compares policies with a log whose net is unknown."""

from dcspwb_baselines.paper.storing import TIE
from dcspwb_bench.presenting.table_formats import NO_FIGURE, Table
from dcspwb_bench.presenting.tables import with_interval
from dcspwb_bench.summarising.summary import Summary


def known_costs_tables(summary: Summary) -> list[Table]:
    """One table, or none where every net is known."""
    if (known := summary.known_costs) is None:
        return []
    rows = [
        [policy, with_interval(row.total, ".3f")]
        + (
            [NO_FIGURE] * 2
            if policy == known.policy
            else [with_interval(row.difference, "+z.3f"), f"{row.wins}/{row.ties}/{row.losses}"]
        )
        for policy, row in known.rows.items()
    ]
    least = min(row.total.value for row in known.rows.values())
    best = {(number, 1) for number, row in enumerate(known.rows.values()) if row.total.value <= least + TIE}
    interval, terms = "\n[95% CI]" * (summary.sample.instances > 1), " + ".join(known.terms).replace("_", " ")
    headers = ["policy", f"known costs{interval}", f"difference{interval}", "wins/ties/\nlosses"]
    note = f"The time cost of {known.policy} is unknown, so it has no net. Here every policy is scored on {terms}."
    return [Table(f"{summary.case_set.title}: known costs, paired with {known.policy}", headers, rows, [note], best)]
