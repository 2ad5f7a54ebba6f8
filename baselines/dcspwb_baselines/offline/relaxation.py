"""The least that each group of rules can still cost if any car within reach may leave, as if there were no lanes.

A group's table is indexed by the cars released, the mix of kinds among the cars within reach, and the ending.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dcspwb_baselines.offline.groups import Group, reach
from dcspwb_env import Instance
from dcspwb_env.compiler import compiled
from dcspwb_env.state import Array

TABLE = np.dtype(
    [("start", "i8"), ("mixes", "i8"), ("endings", "i8"), ("kinds", "i8"), ("first_mix", "i8"), ("unit", "f8")],
    align=True,
)
_NEVER = 2**31 - 1


class Tables(NamedTuple):
    """All groups' tables, in the form that compiled code reads."""

    groups: Array  # TABLE[groups]
    to_go: Array  # int32: each group's [N + 1, mixes, endings] in turn, from its `start`
    kind: Array  # uint8[N, groups]: each car's kind in each group
    stride: Array  # int64[groups, kinds]: what a waiting car of a kind adds to the number of the mix
    follow: Array  # int32[groups, endings, kinds]
    reach: int


def relax(instance: Instance, groups: list[Group]) -> tuple[Tables, list[Fraction]]:
    """The tables, and the least that each group can cost over the day."""
    cars, within = instance.cars, reach(instance)
    shapes = [(len(cars) + 1, group.mixes, len(group.endings.follow)) for group in groups]
    starts = np.cumsum([0, *map(np.prod, shapes)])
    most_kinds = max((len(group.kinds) for group in groups), default=0)
    tables = Tables(
        np.zeros(len(groups), TABLE),
        np.zeros(starts[-1], np.int32),
        np.zeros((len(cars), len(groups)), np.uint8),
        np.zeros((len(groups), most_kinds), np.int64),
        np.zeros((len(groups), max((shape[2] for shape in shapes), default=0), most_kinds), np.int32),
        within,
    )
    least = []
    for index, (group, shape) in enumerate(zip(groups, shapes, strict=True)):
        options = cars & np.uint64(sum(1 << rule for rule in group.rules))
        kinds = (options[:, None] == np.array(group.kinds, np.uint64)).argmax(axis=1)
        stride = np.array([0, *np.cumprod(group.spans[:-1])], np.int64)
        to_go = tables.to_go[starts[index] : starts[index + 1]].reshape(shape)
        spans, arrived = np.array(group.spans, np.int64), np.bincount(kinds)
        _fill(to_go, kinds, within, spans, stride, *group.endings, arrived, np.zeros_like(spans))

        first_mix = stride[kinds[:within]].sum()
        least.append(group.unit * int(to_go[0, first_mix, 0]))
        tables.groups[index] = starts[index], *shape[1:], len(stride), first_mix, float(group.unit)
        tables.kind[:, index] = kinds
        tables.stride[index, : len(stride)] = stride
        tables.follow[index, : shape[2], : len(stride)] = group.endings.follow
    return tables, least


@compiled
def _fill(
    to_go: Array,
    kinds: Array,
    within: int,
    spans: Array,
    stride: Array,
    follow: Array,
    charge: Array,
    arrived: Array,
    waiting: Array,
) -> None:
    """Work back from the last release. `arrived` starts as the day's count of each kind, and `waiting` as zeros."""
    cars, endings = len(kinds), len(follow)
    for released in range(cars - 1, -1, -1):
        joining = 0
        if released + within < cars:
            joining = stride[kinds[released + within]]
            arrived[kinds[released + within]] -= 1
        waiting[0] = min(within, cars - released)
        for mix in range(to_go.shape[1]):
            possible = waiting[0] >= 0
            for kind in range(len(spans)):
                possible &= waiting[kind] <= arrived[kind]
            if possible:
                least = to_go[released, mix]
                for ending in range(endings):
                    least[ending] = _NEVER
                for kind in range(len(spans)):
                    if waiting[kind]:
                        later = to_go[released + 1, mix - stride[kind] + joining]
                        for ending in range(endings):
                            cost = charge[ending, kind] + later[np.uint32(follow[ending, kind])]
                            least[ending] = min(least[ending], cost)
            _next_mix(waiting, spans)


@compiled
def _next_mix(waiting: Array, spans: Array) -> None:
    """Turn the counts like an odometer, at the expense of the first kind."""
    for kind in range(1, len(spans)):
        waiting[kind] += 1
        waiting[0] -= 1
        if waiting[kind] < spans[kind]:
            return
        waiting[0] += spans[kind]
        waiting[kind] = 0
