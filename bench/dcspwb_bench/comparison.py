"""The result of a comparison."""

from dcspwb_bench.presenting.layout import sections_of
from dcspwb_bench.presenting.table_formats import Table, as_html
from dcspwb_bench.summarising.comparison_data import ComparisonData


class Comparison(ComparisonData):
    """The result of `compare`. Print it, or show it in a notebook, to see the tables.

    Attributes:
        runs: A dict for each finished run, with its source, policy, seed, costs and actions.
        summary: A dict for each source, with each policy's means, ratios and confidence intervals.
        scores: A dict for each policy, if the source is a suite of the challenge or a dict of groups. Its
            `share_of_pgda` gives the ratio of net to PGDA's for each track or group, and its `score` is the geometric
            mean of these ratios. Each has a `value`, and the ends of its 95% confidence interval, `low` and `high`.
            `share_of_baseline` and `score_to_baseline` are the same figures relative to the baseline.
        plant_figures: A dict for each of `runs`, with the plant's key figures, such as each rule's violations and the
            longest delay. The dict is empty if the cars were generated.
        failures: A dict for each run in which the policy raised an error.
        settings: The command, arguments, seeds and versions that repeat the comparison.
        summaries: The objects from which `summary` and the tables are made. Their attributes may change.
        scoreboards: The same for `scores`.

    Example:
        >>> from dcspwb_bench import compare
        >>> comparison = compare("paper-1", "pgda", seeds=2, cars=60)
        >>> comparison.summary[0]["policies"][0]["share_of_pgda"]["value"]
        1.0
    """

    def _tables(self) -> list[Table]:
        sections, overview = sections_of(self)
        return [table for section in sections for table in section.tables] + overview

    def to_text(self, width: int) -> str:
        """Lay out the tables for a terminal.

        Args:
            width: The number of characters in a line. Columns that do not fit continue below.

        Returns:
            The tables as plain text.
        """
        return "\n".join(table.to_text(width) for table in self._tables())

    def __repr__(self) -> str:
        return "\n".join([self.to_text(100), *self.failure_lines()]).rstrip()

    def _repr_html_(self) -> str:
        tables = [table.to_html() for table in self._tables()]
        return "".join([*tables, *(f"<p>{as_html(line)}</p>" for line in self.failure_lines())])
