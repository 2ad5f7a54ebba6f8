"""The runs of a comparison, gathered by source."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from dcspwb_baselines import Result
from dcspwb_bench.choosing.best_known import best_known_for
from dcspwb_bench.choosing.cases import Case, CaseSet
from dcspwb_bench.choosing.sources import TOGETHER
from dcspwb_bench.running.journal import RunKey
from dcspwb_bench.running.policy_specs import RunResult
from dcspwb_bench.running.run_matrix import RunMatrix
from dcspwb_bench.summarising import recorded
from dcspwb_bench.summarising.plant_figures import plant_figures, values_of
from dcspwb_bench.summarising.plant_summary import are_real_days
from dcspwb_bench.summarising.scoreboard import Scoreboard
from dcspwb_bench.summarising.scores import FORMAT_VERSION, figure_versions, result_of, run_json
from dcspwb_bench.summarising.summary import PGDA, Summary
from dcspwb_env.errors import import_extra
from dcspwb_env.readers.messages import printable

MANY_INSTANCES = 5
"""From this many, sources of one instance each are shown only together."""
_WITH_SCORES = 3
"""The first format version with training seeds and scores."""


class ComparisonData:
    """The runs, failures and summaries of a comparison. `methods` has the labels of each row's training seeds."""

    def __init__(
        self,
        matrix: RunMatrix,
        outcomes: Mapping[RunKey, RunResult],
        methods: Mapping[str, Sequence[str]],
        baseline: str,
        settings: dict[str, Any],
    ) -> None:
        self.settings = settings
        self.runs: list[dict[str, Any]] = []
        self.plant_figures: list[dict[str, float]] = []
        self.failures: list[dict[str, Any]] = []
        self._methods, self._baseline = methods, baseline
        self._results: dict[RunKey, Result] = {}
        self._rule_violations: list[dict[str, int]] = []
        for case_set, cases in matrix:
            self._gather(case_set, cases, outcomes)
        self.summaries = [self._summarise(case_set, [cases]) for case_set, cases in matrix]
        self.scoreboards = [self._tracks(case_set, cases) for case_set, cases in matrix if case_set.has_tracks]
        if len(matrix) > 1 and matrix[0][0].is_group:
            groups = {summary.case_set.label: summary for summary in self.summaries}
            # What follows a group's name in its title are the settings, which all groups share.
            title = f"{len(groups)} groups{matrix[0][0].title.removeprefix(matrix[0][0].label)}"
            self.scoreboards.append(Scoreboard(TOGETHER, title, groups, list(methods), has_tracks=False))
        else:
            self._pool(matrix)
        self.summary = [summary.to_json() for summary in self.summaries]
        self.scores = [row for scoreboard in self.scoreboards for row in scoreboard.to_json()]

    def _gather(
        self, case_set: CaseSet, cases: Mapping[str, Sequence[Case]], outcomes: Mapping[RunKey, RunResult]
    ) -> None:
        """Record the source's runs and failures."""
        played = {label: {case.key for case in own} for label, own in {**cases, PGDA: case_set.cases}.items()}
        policies = [
            (name, label, {} if label == name else {"training_seed": index})
            for name, labels in {**self._methods, PGDA: [PGDA]}.items()
            for index, label in enumerate(labels)
        ]
        is_real = are_real_days(case_set.cases)
        for case in case_set.cases:
            source = {"source": case_set.label} | ({"track": case.cell} if case_set.has_tracks else {})
            for name, label, training_seed in policies:
                if case.key not in played.get(label, ()):
                    continue
                if isinstance(outcome := outcomes[label, case.key], str):
                    run = {"instance": case.instance.name, "policy": name, "seed": case.seed}
                    self.failures.append({**source, **run, **training_seed, "error": outcome})
                    continue
                self._results[label, case.key] = result = result_of(case, outcome)
                if label in cases:
                    self.runs.append({**source, **run_json(result, name, case.seed), **training_seed})
                    self.plant_figures.append(values_of(plant_figures(result)) if is_real else {})
                    rules = (rule.name for rule in case.instance.plant.rules)
                    self._rule_violations.append(dict(zip(rules, result.rule_violations, strict=True)))

    def _summarise(self, case_set: CaseSet, parts: Sequence[Mapping[str, Sequence[Case]]]) -> Summary:
        """`parts` are the rows of the matrix that the cases come from. A row needs every seed's run on every case."""
        keys = [case.key for case in case_set.cases]
        asked = {name: labels for name, labels in self._methods.items() if all(labels[0] in part for part in parts)}
        shown = [
            name
            for name, labels in asked.items()
            if all({case.key for part in parts for case in part[label]}.issuperset(keys) for label in labels)
        ]
        results = {
            name: [[self._results[label, key] for key in keys] for label in labels]
            for name, labels in ({name: asked[name] for name in shown} | {PGDA: [PGDA]}).items()
            if all((label, key) in self._results for label in labels for key in keys)
        }
        unfit = [name for name in asked if name not in shown]
        return Summary(case_set, results, shown, unfit, self._baseline, best_known_for(case_set))

    def _tracks(self, suite: CaseSet, cases: Mapping[str, Sequence[Case]]) -> Scoreboard:
        tracks = {
            track: self._summarise(replace(suite, cases=[suite.cases[index] for index in indices]), [cases])
            for track, indices in suite.cells().items()
        }
        return Scoreboard(suite.label, suite.title, tracks, list(self._methods), has_tracks=True)

    def _pool(self, matrix: RunMatrix) -> None:
        """A source of one instance has no confidence intervals, so such sources are also summarised together."""
        singles = [row for row, summary in zip(matrix, self.summaries, strict=True) if summary.sample.instances == 1]
        cases = [case for case_set, _ in singles for case in case_set.cases]
        if len(singles) >= min(len(matrix), MANY_INSTANCES) and len({case.unit for case in cases}) > 1:
            files = [file for case_set, _ in singles for file in case_set.files]
            together = CaseSet(TOGETHER, f"the {len(singles)} sources together", cases, files=files)
            self.summaries.append(self._summarise(together, [played for _, played in singles]))

    def to_frame(self) -> Any:
        """Return the runs as a table. This needs pandas.

        Returns:
            A DataFrame with a row for each of `runs`, and a column for each of their keys. `training_seed` is the
            policy's index in its list, and 0 for a policy that was given alone. `violations_NAME` holds the violations
            of the rule NAME, without its weight. Each of `plant_figures` is a column. A figure that a run lacks is NaN.

        Raises:
            InputError: If pandas is not installed.
        """
        rows = [
            {**run, "training_seed": run.get("training_seed", 0)}
            | {f"violations_{rule}": n for rule, n in own.items()}
            | figures
            for run, own, figures in zip(self.runs, self._rule_violations, self.plant_figures, strict=True)
        ]
        return import_extra("pandas", "pandas").DataFrame(rows)

    def added_figures(self) -> list[str]:
        """List the figures that only some plants have.

        Returns:
            The names of those that at least one run has, such as "colour_cost" and "returns", in alphabetical order.
        """
        return [name for name in figure_versions() if any(name in run for run in self.runs)]

    def to_json(self) -> str:
        """Return the whole comparison as JSON.

        Returns:
            What `dcspwb compare --json` prints: `format_version`, `runs`, `summary`, `failures` and `settings`, and
            `scores` and `plant_figures` if there are any.
        """
        parts = {name: getattr(self, name) for name in ("runs", "summary", "failures", "settings")}
        version = max((figure_versions()[name] for name in self.added_figures()), default=FORMAT_VERSION)
        if any(recorded.UNKNOWN in run for run in self.runs):
            version = max(version, recorded.FORMAT_VERSION)
        if self.scores or any("training_seed" in run for run in self.runs):
            parts, version = parts | {"scores": self.scores}, max(version, _WITH_SCORES)
        parts |= {"plant_figures": self.plant_figures} if any(self.plant_figures) else {}
        return json.dumps({"format_version": version, **parts}, allow_nan=False)

    def failure_lines(self) -> list[str]:
        """Describe the runs that failed.

        Returns:
            A line for each policy that failed, with the number of its failures and the first error.
        """
        by_policy: dict[str, list[dict[str, Any]]] = {}
        for failure in self.failures:
            by_policy.setdefault(failure["policy"], []).append(failure)
        line = "policy {policy!r} failed on {count:,} of its runs, first on {instance} with seed {seed}: {error}"
        return [printable(line.format(**failures[0], count=len(failures))) for failures in by_policy.values()]
