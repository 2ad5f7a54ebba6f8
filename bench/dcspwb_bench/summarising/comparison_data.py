"""The runs of a comparison, gathered by source."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from dcspwb_baselines import Result
from dcspwb_bench.choosing.best_known import best_known_for
from dcspwb_bench.choosing.cases import CaseSet
from dcspwb_bench.running.journal import RunKey
from dcspwb_bench.running.policy_specs import RunResult
from dcspwb_bench.summarising.scores import FORMAT_VERSION, figure_versions, result_of, run_json
from dcspwb_bench.summarising.summary import PGDA, Summary
from dcspwb_env.readers.messages import printable


class ComparisonData:
    """The runs, failures and summaries of a comparison. `matrix` has each source and the policies to show on it."""

    def __init__(
        self,
        matrix: Sequence[tuple[CaseSet, list[str]]],
        outcomes: Mapping[RunKey, RunResult],
        baseline: str,
        settings: dict[str, Any],
    ) -> None:
        self.settings = settings
        self.runs: list[dict[str, Any]] = []
        self.failures: list[dict[str, Any]] = []
        finished = [self._gather(case_set, policies, outcomes) for case_set, policies in matrix]
        self.summaries = [
            Summary(case_set, results, policies, baseline, best_known_for(case_set))
            for (case_set, policies), results in zip(matrix, finished, strict=True)
        ]
        # A source of one instance has no confidence intervals, so such sources are also summarised together.
        if len(matrix) > 1 and all(summary.sample.instances == 1 for summary in self.summaries):
            cases = [case for case_set, _ in matrix for case in case_set.cases]
            pooled = {
                policy: [run for results in finished for run in results[policy]]
                for policy in finished[0]
                if all(policy in results for results in finished)
            }
            shown = [policy for policy in matrix[0][1] if all(policy in policies for _, policies in matrix)]
            together = CaseSet("*", f"the {len(matrix)} sources together", cases)
            if len({case.unit for case in cases}) > 1:
                self.summaries.append(Summary(together, pooled, shown, baseline, None))
        # Every policy that was asked for has a fingerprint.
        asked = [key.removeprefix("policy ") for key in settings.get("fingerprints", ()) if key.startswith("policy ")]
        for summary, (_, policies) in zip(self.summaries, matrix, strict=False):
            summary.unfit = [policy for policy in asked if policy not in (*policies, PGDA)]
        self.summary = [summary.to_json() for summary in self.summaries]

    def _gather(
        self, case_set: CaseSet, policies: list[str], outcomes: Mapping[RunKey, RunResult]
    ) -> dict[str, list[Result]]:
        """Record the source's runs and failures, and return the results of each policy that finished every case."""
        results: dict[str, list[Result]] = {policy: [] for policy in (*policies, PGDA)}
        for case in case_set.cases:
            for policy, finished in results.items():
                outcome = outcomes[policy, case.key]
                if isinstance(outcome, str):
                    run = {"instance": case.instance.name, "policy": policy, "seed": case.seed}
                    self.failures.append({"source": case_set.label, **run, "error": outcome})
                    continue
                finished.append(result_of(case, outcome))
                if policy in policies:
                    self.runs.append({"source": case_set.label, **run_json(finished[-1], policy, case.seed)})
        return {policy: finished for policy, finished in results.items() if len(finished) == len(case_set.cases)}

    def added_figures(self) -> list[str]:
        """Name the figures that only some plants have.

        Returns:
            Those that any run has, such as "colour_cost" and "returns", in alphabetical order.
        """
        return [name for name in figure_versions() if any(name in run for run in self.runs)]

    def to_json(self) -> str:
        """Give the whole comparison as JSON.

        Returns:
            What `dcspwb compare --json` prints: `format_version`, `runs`, `summary`, `failures` and `settings`.
        """
        parts = {name: getattr(self, name) for name in ("runs", "summary", "failures", "settings")}
        version = max((figure_versions()[name] for name in self.added_figures()), default=FORMAT_VERSION)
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
