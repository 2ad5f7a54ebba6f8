"""Each policy's ratio to the baseline on each track of the challenge, or on each of a user's groups, and its score."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from dcspwb_bench.summarising.statistics import Estimate, Groups, Values
from dcspwb_bench.summarising.summary import PGDA, Summary


class Scoreboard:
    """A score is the geometric mean of the ratios, so only a policy that finished every group has one.

    `ratios` and `scores` follow the baseline. The JSON holds those against PGDA too.
    """

    def __init__(
        self, label: str, title: str, groups: Mapping[str, Summary], policies: Sequence[str], has_tracks: bool
    ) -> None:
        self.label, self.title, self.groups, self.has_tracks = label, title, groups, has_tracks
        self.baseline = next(iter(groups.values())).baseline
        self._samples = Groups([summary.sample for summary in groups.values()])
        self._rows = rows = {group: {row.policy: row for row in summary.rows} for group, summary in groups.items()}
        self.policies = [policy for policy in policies if any(policy in own for own in rows.values())]
        self.ratios = {policy: self._ratios(policy, "share_of_baseline") for policy in self.policies}
        self.training_seeds = {policy: row.training_seeds for own in rows.values() for policy, row in own.items()}
        self.scores = {policy: self._score(self._nets(policy), self.baseline) for policy in self.policies}

    def offline(self, figure: str) -> tuple[list[Estimate | None], Estimate | None] | None:
        """The ratios and the score of "best_known" or "bound", if every group has them."""
        summaries = self.groups.values()
        if not all(summary.offline and self.baseline in summary.nets for summary in summaries):
            return None
        ratios = [one.sample.ratio(one.offline_nets[figure], one.nets[self.baseline], 0.0) for one in summaries]
        return ratios, self._score([summary.offline_nets[figure] for summary in summaries], self.baseline)

    def to_json(self) -> list[dict[str, Any]]:
        return [
            {
                "source": self.label,
                "policy": policy,
                "training_seeds": self.training_seeds[policy],
                "score": _to_json(
                    self.scores[policy] if self.baseline == PGDA else self._score(self._nets(policy), PGDA)
                ),
                "share_of_pgda": {group: _to_json(one) for group, one in self._ratios(policy, "share_of_pgda").items()},
                "baseline": self.baseline,
                "score_to_baseline": _to_json(self.scores[policy]),
                "share_of_baseline": {group: _to_json(ratio) for group, ratio in self.ratios[policy].items()},
            }
            for policy in self.policies
        ]

    def _ratios(self, policy: str, share: str) -> dict[str, Estimate | None]:
        return {group: getattr(own[policy], share) if policy in own else None for group, own in self._rows.items()}

    def _nets(self, policy: str) -> list[Values]:
        return [summary.nets[policy] for summary in self.groups.values() if policy in summary.nets]

    def _score(self, nets: Sequence[Values], reference: str) -> Estimate | None:
        others = self._nets(reference)
        return self._samples.score(nets, others) if len(nets) == len(others) == len(self.groups) else None


def _to_json(estimate: Estimate | None) -> dict[str, Any] | None:
    return asdict(estimate) if estimate else None
