"""An explanation's main findings as plain sentences, for the terminal and for the top of the page."""

from typing import NamedTuple

from dcspwb_bench.explaining.costs import other_costs, without_rounding
from dcspwb_bench.explaining.explanation import Explanation
from dcspwb_env import Plant
from dcspwb_env.problem.plant import counted

_COSTS = {"colour_cost": "colour changes", "lateness_cost": "lateness", "stop_cost": "stops", "time_cost": "extra time"}


class Findings(NamedTuple):
    total: str
    costs: str
    halves: str
    decisions: str


def findings(explanation: Explanation) -> Findings:
    """One or two sentences on each question."""
    return Findings(_total(explanation), _costs(explanation), _halves(explanation), _decisions(explanation))


def labels(explanation: Explanation) -> tuple[str, str]:
    """The names of the policy and of the reference, which always differ."""
    policy, reference = explanation.policy.label, explanation.reference.label
    return policy, f"{reference} (the reference)" if policy == reference else reference


def part_names(plant: Plant) -> list[str]:
    """A name for each column of `costs_so_far`."""
    others = [_COSTS.get(name, name.replace("_", " ")) for name in other_costs(plant)]
    return [*(f"rule {rule.name}" for rule in plant.rules), *others]


def gaps(explanation: Explanation) -> list[float]:
    """For each part, what the policy paid less what the reference paid."""
    pairs = zip(explanation.policy.so_far[-1], explanation.reference.so_far[-1], strict=True)
    return [without_rounding(own - other, _size(explanation)) for own, other in pairs]


def total_gap(explanation: Explanation) -> float:
    """The policy's `net` less the reference's."""
    return without_rounding(explanation.policy.result.net - explanation.reference.result.net, _size(explanation))


def number(value: float, signed: bool = False) -> str:
    """Two decimals, or two digits for a value that these would hide."""
    digits = f"{abs(value):.2g}" if 0 < abs(value) < 0.01 else f"{abs(value):,.2f}"
    return ("−" if value < 0 else "+" if signed and value else "") + digits


def _size(explanation: Explanation) -> float:
    return max(explanation.policy.result.net, explanation.reference.result.net)


def _total(explanation: Explanation) -> str:
    (policy, reference), gap = labels(explanation), total_gap(explanation)
    start = f"On this instance, {policy} has a net cost of {number(explanation.policy.result.net)}"
    if not gap:
        return f"{start}, the same as {reference}."
    than = f"{number(abs(gap))} {'more' if gap > 0 else 'less'} than {reference}"
    return f"{start}. That is {than}, which has {number(explanation.reference.result.net)}."


def _costs(explanation: Explanation) -> str:
    gap, name = max(zip(gaps(explanation), part_names(explanation.case.instance.plant), strict=True))
    if gap <= 0:
        return "There is no rule or other cost on which it pays more."
    return f"It loses most on {name}, where it pays {number(gap)} more."


def _halves(explanation: Explanation) -> str:
    halves = explanation.halves
    if halves.storing.result is None or halves.releasing.result is None:
        return "Storing and releasing cannot be judged separately, because these policies could not swap halves."
    storing, releasing = number(halves.storing.result.net), number(halves.releasing.result.net)
    runs = (
        f"the net cost is {storing} if it stores and {labels(explanation)[1]} releases, and {releasing} with the "
        "roles swapped."
    )
    gap = halves.gap
    low, high = (gap.low, gap.high) if gap else (halves.gaps[0], halves.gaps[0])
    # Of a policy that is ahead, the weaker half may be just as good as the reference's.
    is_ahead = total_gap(explanation) < 0
    rank = "stronger" if is_ahead else "weaker"
    if low <= 0 <= high:
        verdict = f"neither half is clearly the {rank} one"
    else:
        verdict = f"{'storing' if (low > 0) != is_ahead else 'releasing'} is its {rank} half"
    if gap is None:
        return f"On this instance, {verdict}: {runs} With one instance, it is unknown how much of that is noise."
    return f"Over {len(halves.gaps)} instances, {verdict}. On this one, {runs}"


def _decisions(explanation: Explanation) -> str:
    if isinstance(decisions := explanation.decisions, str):
        return f"No decision was examined, because {decisions}."
    if not decisions.disagreements:
        return "The reference would have made the same move at every step."
    tried = f"Of the {counted(len(decisions.tried), 'decision')} examined"
    if not decisions.worst:
        return f"{tried}, none lost anything on this instance."
    clear = sum(one.expected is not None and one.expected.low > 0 for one in decisions.worst)
    start = f"{tried}, the worst lost {number(max(one.loss for one in decisions.worst))} on this instance."
    verdict = "are clear losses" if clear > 1 else "is a clear loss"
    return f"{start} With other future arrivals, {clear or 'none'} of the {len(decisions.worst)} shown {verdict}."
