"""The result of a comparison."""

from dcspwb_bench.presenting.table_formats import Table, as_html
from dcspwb_bench.presenting.tables import overview, tables_of
from dcspwb_bench.summarising.findings import Findings


class Comparison(Findings):
    """What `compare` returns. Printed, or shown in a notebook, it is the tables.

    `runs` has a dict for each finished run, `summary` one for each source, and `failures` one for each run that
    raised; `settings` says what repeats them. They are the lists and the object that `--json` prints.
    """

    def _tables(self) -> list[Table]:
        return [table for summary in self.summaries for table in tables_of(summary)] + overview(self.summaries)

    def to_text(self, width: int) -> str:
        return "\n".join(table.to_text(width) for table in self._tables())

    def __repr__(self) -> str:
        return "\n".join([self.to_text(100), *self.failure_lines()]).rstrip()

    def _repr_html_(self) -> str:
        tables = [table.to_html() for table in self._tables()]
        return "".join([*tables, *(f"<p>{as_html(line)}</p>" for line in self.failure_lines())])
