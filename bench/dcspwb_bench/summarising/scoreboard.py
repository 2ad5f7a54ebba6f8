"""Each policy's ratio to PGDA on each track of the challenge, or on each of a user's groups, and their score."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from dcspwb_bench.summarising.statistics import Estimate, Groups, Values
from dcspwb_bench.summarising.summary import PGDA, Summary


class Scoreboard:
    """A score is the geometric mean of the ratios, so only a policy that finished every group has one."""

    def __init__(
        self, label: str, title: str, groups: Mapping[str, Summary], policies: Sequence[str], has_tracks: bool
    ) -> None:
        self.label, self.title, self.groups, self.has_tracks = label, title, groups, has_tracks
        self._samples = Groups([summary.sample for summary in groups.values()])
        rows = {group: {row.policy: row for row in summary.rows} for group, summary in groups.items()}
        self.policies = [policy for policy in policies if any(policy in own for own in rows.values())]
        self.ratios = {
            policy: {group: own[policy].share_of_pgda if policy in own else None for group, own in rows.items()}
            for policy in self.policies
        }
        self.training_seeds = {policy: row.training_seeds for own in rows.values() for policy, row in own.items()}
        self.scores = {
            policy: self._score([one.nets.get(policy) for one in groups.values()]) for policy in self.policies
        }

    def offline(self, figure: str) -> tuple[list[Estimate | None], Estimate | None] | None:
        """The ratios and the score of "best_known" or "bound", if every group has them."""
        summaries = self.groups.values()
        if not all(summary.offline and PGDA in summary.nets for summary in summaries):
            return None
        ratios = [one.sample.ratio(one.offline_nets[figure], one.nets[PGDA], 0.0) for one in summaries]
        return ratios, self._score([summary.offline_nets[figure] for summary in summaries])

    def to_json(self) -> list[dict[str, Any]]:
        return [
            {
                "source": self.label,
                "policy": policy,
                "training_seeds": self.training_seeds[policy],
                "score": _to_json(self.scores[policy]),
                "share_of_pgda": {group: _to_json(ratio) for group, ratio in self.ratios[policy].items()},
            }
            for policy in self.policies
        ]

    def _score(self, nets: Sequence[Values | None]) -> Estimate | None:
        own = [one for one in nets if one is not None]
        pgda = [summary.nets[PGDA] for summary in self.groups.values() if PGDA in summary.nets]
        return self._samples.score(own, pgda) if len(own) == len(pgda) == len(self.groups) else None


def _to_json(estimate: Estimate | None) -> dict[str, Any] | None:
    return asdict(estimate) if estimate else None
