"""Scoring what has already happened: a plant's log, or a stored plan."""

import os
from pathlib import Path
from typing import NoReturn

from dcspwb_baselines.recorded.scoring import RecordedResult, score_log
from dcspwb_env import InputError, Instance, View
from dcspwb_env.outputs import PathLike

NOT_ONLINE = "a log or a stored plan makes no decisions, so only `compare`, `sweep`, `run` and `evaluate` take it"


class Recorded:
    """What a plant really did, or a stored plan, as a policy that `evaluate` and `compare` can score.

    It is scored as it happened, even where it broke a limit such as `fill` or `max_delay`. Its `Result` has the
    additional attribute `broken_limits`, which says how often each limit was broken. If the log has no lanes, each
    figure that depends on them is NaN, `actions` is empty, and a car's lane in `plan` is -1.

    Args:
        plan: The path of a plan that `dcspwb run` wrote, as CSV or JSON. By default the instance's own log is scored.

    Raises:
        InputError: If the plan cannot be read. Scoring also raises this error if the instance has no log, if the plan
            is for other cars, or if the buffer cannot produce the order.

    Example:
        >>> from dcspwb_baselines import evaluate
        >>> from dcspwb_env import Instance, Plant, Rule
        >>> plant, cars = Plant([Rule("o1", "1/2")], fill=1), [["o1"], ["o1"], []]
        >>> day = Instance(plant, cars, release_positions=[0, 2, 1], release_lanes=[3, 3, 2])
        >>> result = evaluate(Recorded(), day)
        >>> result.violations, result.broken_limits
        (0.0, {'fill': 1})
    """

    def __init__(self, plan: PathLike | None = None) -> None:
        self.plan, self._stored = plan, None
        if plan is not None:
            from dcspwb_env.readers.plans import read_plan

            if not isinstance(plan, str | os.PathLike):
                raise InputError(f"a plan is given by its path, not as {type(plan).__name__}; for actions, use replay")
            self._stored = read_plan(Path(plan).expanduser())

    @property
    def digest(self) -> str:
        """Internal, and may change: a digest of the plan's file. A log is part of its instance's digest."""
        return self._stored.digest if self._stored else ""

    def __call__(self, view: View) -> NoReturn:
        """Raise an error, since a log or a stored plan is scored as a whole and makes no decisions.

        Args:
            view: Not used.

        Raises:
            InputError: Always.
        """
        raise InputError(NOT_ONLINE)

    def _score(self, instance: Instance) -> RecordedResult:
        if self._stored is None:
            return score_log(instance)
        from dcspwb_baselines.recorded.plans import score_plan

        return score_plan(instance, self._stored, str(self.plan))
