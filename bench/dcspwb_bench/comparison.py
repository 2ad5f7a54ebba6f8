"""The result of a comparison."""

from dcspwb_bench.presenting.layout import sections_of
from dcspwb_bench.presenting.table_formats import Table, as_html
from dcspwb_bench.summarising.comparison_data import ComparisonData


class Comparison(ComparisonData):
    """What `compare` returns. Print it, or show it in a notebook, to see the tables.

    Attributes:
        runs: A dict for each finished run, with its source, policy, seed, costs and actions.
        summary: A dict for each source, with each policy's means, ratios and confidence intervals.
        scores: For the challenge's suites and for a dict of groups, a dict for each policy. Its `score` has a `value`,
            a `low` and a `high`, and its `share_of_pgda` has the same for each track or group. Both are
            against PGDA; `score_to_baseline` and `share_of_baseline` are against the baseline.
        plant_figures: A dict for each of `runs`, with its figures in a plant's terms. It is empty for generated cars.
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
