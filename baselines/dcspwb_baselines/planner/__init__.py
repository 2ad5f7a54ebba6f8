"""`planner`: an online policy that needs no training. It orders the cars that it knows by a beam search."""

from dcspwb_baselines.planner.decision import Mind, decide, new_mind
from dcspwb_baselines.planner.knobs import tuned_table
from dcspwb_env import Plant, View
from dcspwb_env.limits import whole_number

_MAX_BUDGET = 10**9
# The work of a partial plan grows with lanes + rules. On the paper's plant, this much budget pays for one.
_BUDGET_FOR_A_PLAN, _PAPER_SIZE = 60, 6 + 3
# Keeps the search's arrays near 100 MB.
_MOST_WORK = 10**6


def beam_width(plant: Plant, lookahead: int, budget: int) -> int:
    # With a long lookahead a plan serves for more decisions, so it may cost more.
    work = min(budget * _PAPER_SIZE * (30 + min(lookahead, 60)) // 30 // _BUDGET_FOR_A_PLAN, _MOST_WORK)
    return max(work // max(plant.buffer.lanes + len(plant.rules), _PAPER_SIZE), 1)


class Planner:
    """Plans the releases of the cars in the buffer and in sight, and makes the plan's first move.

    `budget` sets the width of the beam, and so the time of a decision. Nothing is random.
    """

    def __init__(self, budget: int = 30_000) -> None:
        self._budget = whole_number("budget", budget, 0, _MAX_BUDGET)
        self._plant: Plant | None = None
        self._mind: Mind

    def reset(self, seed: int) -> None:
        """Forget the last plan."""
        self._plant = None

    def __getstate__(self) -> dict[str, object]:
        """A copy makes its own arrays: some share memory, which a pickle would part."""
        return vars(self) | {"_plant": None, "_mind": None}

    def __call__(self, view: View) -> int:
        if view.plant is not self._plant:
            self._plant = view.plant
            width = beam_width(view.plant, view.lookahead, self._budget)
            self._mind = new_mind(view.plant, width, tuned_table())
        return int(decide(view.known, view.lookahead, self._mind, may_keep_plan=True)[0])
