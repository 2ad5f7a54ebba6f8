"""The violations that remain in the best order for each rule on its own, whatever the buffer.

A rule r/s needs z = s − r *plain* cars, those without its option, in each window. The line is the last
s − 1 cars of the history and then the day's; a window is numbered by the position of its first car.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from dcspwb_env import Instance


class _Line(NamedTuple):
    window: int
    wanted: int
    """z, the plain cars that a window needs."""
    windows: int
    history: int
    past_plain: list[int]
    """The positions of the history's last z plain cars. Earlier ones add nothing to any window."""
    plain: int
    """How many of the day's cars are plain."""


def unavoidable_violations(instance: Instance) -> list[int]:
    """For each rule, the fewest violations, unweighted, of any order of the cars after the history.

    Each rule may need another order, so the weighted sum is a lower bound on `violations`.

    >>> from dcspwb_env import Plant, Rule
    >>> unavoidable_violations(Instance(Plant([Rule("a", "1/2")]), [["a"], ["a"], ["a"], []]))
    [1]
    """
    fewest = _fewest_windows if instance.plant.count == "windows" else _least_excess
    counts = []
    for index, rule in enumerate(instance.plant.rules):
        bit, wanted = np.uint64(1 << index), rule.window - rule.limit
        past = instance.history[max(len(instance.history) - rule.window + 1, 0) :]
        line = _Line(
            window=rule.window,
            wanted=wanted,
            windows=len(past) + len(instance.cars) - rule.window + 1,
            history=len(past),
            past_plain=np.flatnonzero(past & bit == 0)[-wanted:].tolist(),
            plain=len(instance.cars) - int(np.count_nonzero(instance.cars & bit)),
        )
        counts.append(fewest(line) if wanted and line.windows > 0 else 0)
    return counts


def _fewest_windows(line: _Line) -> int:
    """Keep one run of windows, placing each plain car as late as it can come, and give up the rest.

    No order keeps more. A kept window holds z plain cars in a row of the plain ones, so the kept windows
    that begin with any z successive plain cars all hold the last of these, and number at most s.
    """
    most_kept = 0
    for first in range(min(line.history + 1, line.windows)):
        known = line.past_plain[bisect_left(line.past_plain, first) :]
        missing, end = line.wanted - len(known), first + line.window
        if missing > min(line.plain, end - line.history):
            continue
        # The first window's pattern repeats until the plain cars run out.
        repeats, rest = divmod(line.plain - missing, line.wanted)
        last = (known[rest] if rest < len(known) else end - line.wanted + rest) + repeats * line.window
        most_kept = max(most_kept, min(last + 1, line.windows) - first)
    return line.windows - most_kept


def _least_excess(line: _Line) -> int:
    """A window's excess is z less its plain cars, so place those where they lie in the most windows.

    A plain car too many for a window can move on at no loss, and one that can move back may as well. So
    some best order puts its plain cars in z tracks of every s-th position, each meeting a window once.
    A price on each plain car, in place of a limit on their number, lets the tracks be chosen one by one.
    At the best price that is exact, since windows are intervals and the linear programme is integral.
    """
    size = line.window
    starts = np.arange(line.history, line.history + size)
    is_begun = np.isin(starts % size, line.past_plain)
    free_tracks = line.wanted - len(line.past_plain)
    from_history = sum(min(position + 1, line.windows) for position in line.past_plain)
    # A track's first car lies in `first` windows, `whole` more cars in s each, and its last car in `rest`.
    first = np.maximum(np.minimum(starts + 1, line.windows) - np.maximum(starts - size + 1, 0), 0)
    whole, rest = np.divmod(np.maximum(line.windows - 1 - starts, 0), size)

    def most_met(price: int) -> int:
        gains = np.maximum(first - price, 0) + whole * (size - price) + np.maximum(rest - price, 0)
        chosen = np.sort(gains[~is_begun])[::-1][:free_tracks]
        return from_history + int(gains[is_begun].sum() + chosen.sum()) + price * line.plain

    # It is convex in the price, so it is least where it stops falling.
    price = bisect_left(range(size), True, key=lambda low: most_met(low + 1) >= most_met(low))
    return line.wanted * line.windows - most_met(price)
