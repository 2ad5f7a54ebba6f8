"""The result of a sweep."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from dcspwb_bench.presenting.table_formats import Table, as_html
from dcspwb_bench.running.journal import RunKey
from dcspwb_bench.running.policy_specs import RunResult
from dcspwb_bench.summarising.scores import run_json
from dcspwb_bench.sweeping.combinations import Combination
from dcspwb_bench.sweeping.grid import title_of
from dcspwb_bench.sweeping.points import firsts_of, points_of
from dcspwb_bench.sweeping.tables import sweep_tables
from dcspwb_env.errors import import_extra
from dcspwb_env.readers.messages import printable

FORMAT_VERSION = 3


class Sweep:
    """The result of `sweep`. Print it, or show it in a notebook, to see the tables.

    Attributes:
        failures: A dict for each run in which the policy raised an error. That policy has no row for those values.
        settings: The command, arguments, seeds and versions that repeat the sweep.
        points: The objects from which `summary` and the tables are made. Their attributes may change.

    Example:
        >>> from dcspwb_bench import sweep
        >>> result = sweep("paper-1", {"lanes": [2, 4]}, "pgda", seeds=2, cars=40, fill="50%")
        >>> [(row["values"], row["fill"]) for row in result.summary]
        [({'lanes': 2}, 10), ({'lanes': 4}, 20)]
    """

    def __init__(
        self,
        combinations: Sequence[Combination],
        outcomes: Mapping[RunKey, RunResult],
        baseline: str,
        settings: dict[str, Any],
    ) -> None:
        self.settings, self._baseline = settings, baseline
        self.points = points_of(combinations, outcomes)
        self.failures: list[dict[str, Any]] = [
            {"values": one.values, "instance": case.instance.name, "policy": name, "seed": case.seed, "error": why}
            for one in combinations
            for name, specs in one.played.items()
            for spec in specs
            for case in one.case_set.cases
            if isinstance(why := outcomes[spec.label, case.key], str)
        ]

    @cached_property
    def summary(self) -> list[dict[str, Any]]:
        """A dict for each combination and policy, with its `values`, mean costs and `plant_figures`.

        `net`, its `change` from the policy's first combination, the ratios `share_of_pgda` and `share_of_baseline`, and
        each of the plant's figures have a `value`, and the ends of its 95% confidence interval, `low` and `high`.
        """
        firsts = firsts_of(self.points)
        return [point.to_json(firsts[point.policy]) for point in self.points]

    @cached_property
    def runs(self) -> list[dict[str, Any]]:
        """A dict for each run behind `summary`, with its `values`, policy, seed, costs and actions."""
        return [
            {"values": point.values, **run_json(run, point.policy, case.seed), "training_seed": training_seed}
            for point in self.points
            for training_seed, runs in enumerate(point.runs)
            for case, run in zip(point.sample.cases, runs, strict=True)
        ]

    def to_frame(self) -> Any:
        """Return the runs as a table. This needs pandas.

        Returns:
            A DataFrame with a row for each of `runs`, and a column for each varied setting and each other key.

        Raises:
            InputError: If pandas is not installed.
        """
        rows = [run["values"] | {key: run[key] for key in run if key != "values"} for run in self.runs]
        return import_extra("pandas", "pandas").DataFrame(rows)

    def to_json(self) -> str:
        """Return the whole sweep as JSON.

        Returns:
            What `dcspwb sweep --json` prints: `format_version`, `runs`, `summary`, `failures` and `settings`.
        """
        parts = {name: getattr(self, name) for name in ("runs", "summary", "failures", "settings")}
        return json.dumps({"format_version": FORMAT_VERSION, **parts}, allow_nan=False, default=repr)

    def to_text(self, width: int) -> str:
        """Lay out the tables for a terminal.

        Args:
            width: The number of characters in a line. Columns that do not fit continue below.

        Returns:
            The tables as plain text.
        """
        return "\n".join(table.to_text(width) for table in self._tables)

    def failure_lines(self) -> list[str]:
        """Describe the runs that failed.

        Returns:
            A line for each policy that failed, with the number of its failures and the first error.
        """
        counts = Counter(failure["policy"] for failure in self.failures)
        firsts = {failure["policy"]: failure for failure in reversed(self.failures)}
        line = "policy {policy!r} failed on {0:,} of its runs, first with {1} on {instance}, seed {seed}: {error}"
        return [printable(line.format(n, title_of(firsts[one]["values"]), **firsts[one])) for one, n in counts.items()]

    @cached_property
    def _tables(self) -> list[Table]:
        return sweep_tables(self.settings["sources"][0]["title"], self.points, self._baseline)

    def __repr__(self) -> str:
        return "\n".join([self.to_text(100), *self.failure_lines()]).rstrip()

    def _repr_html_(self) -> str:
        failures = (f'<p class="failure">{as_html(line)}</p>' for line in self.failure_lines())
        return "".join([*failures, *(table.to_html() for table in self._tables)])
