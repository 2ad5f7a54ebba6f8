"""The least that a group of rules can cost if any car within reach may leave, as if there were no lanes.

The dynamic programme's state is the number of cars released, the mix of kinds within reach, and the line's ending.
Cars of one kind may as well leave in arrival order, so the mix also tells whether a car that is due still waits.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dcspwb_baselines.offline.groups import Group
from dcspwb_baselines.offline.leeway import patience, reach
from dcspwb_baselines.offline.prices import common_unit
from dcspwb_env import Instance
from dcspwb_env.kernel import Array
from dcspwb_env.kernel.jit import compiled, compiled_inline

TABLE = np.dtype(
    [("start", "i8"), ("mixes", "i8"), ("endings", "i8"), ("kinds", "i8"), ("first_mix", "i8"), ("unit", "f8")],
    align=True,
)
_NEVER = 2**31 - 1
_FINEST_SPLIT = 2**24


class Tables(NamedTuple):
    """Each group's cost to go from every state, in the form that compiled code reads."""

    groups: Array  # TABLE[groups]
    to_go: Array  # int32: each group's [N + 1, mixes, endings] in turn, from its `start`
    kind: Array  # uint8[N, groups]: each car's kind in each group
    stride: Array  # int64[groups, kinds]
    follow: Array  # int32[groups, endings, kinds]
    charge: Array  # int32[groups, endings, kinds]
    reach: int


class _Sweep(NamedTuple):
    """One pass over a group's states, from the last release back to the first."""

    kind: Array  # int64[N]
    reach: int
    patience: int
    spans: Array  # int64[kinds]
    stride: Array  # int64[kinds]: what a waiting car of the kind adds to the number of the mix
    arrived: Array  # int64[kinds]: the cars that have come within reach, and were not due earlier
    waiting: Array  # int64[kinds]: the mix that the pass is at


def relax(instance: Instance, groups: list[Group]) -> tuple[Tables, list[Fraction]]:
    """The tables, and the least that each group can cost over the day."""
    cars = len(instance.cars)
    shapes = [(cars + 1, group.mixes, len(group.endings.follow)) for group in groups]
    starts = np.cumsum([0, *map(np.prod, shapes)])
    most_kinds = max((len(group.kinds) for group in groups), default=0)
    most_endings = max((shape[2] for shape in shapes), default=0)
    follow, charge = np.zeros((2, len(groups), most_endings, most_kinds), np.int32)
    tables = Tables(
        np.zeros(len(groups), TABLE),
        np.zeros(starts[-1], np.int32),
        np.zeros((cars, len(groups)), np.uint8),
        np.zeros((len(groups), most_kinds), np.int64),
        follow,
        charge,
        reach(instance),
    )
    least = []
    for index, (group, shape) in enumerate(zip(groups, shapes, strict=True)):
        sweep, first_mix = _new_sweep(instance, group)
        to_go, kinds = tables.to_go[starts[index] : starts[index + 1]].reshape(shape), len(group.kinds)
        _fill(sweep, *group.endings, to_go)
        least.append(group.unit * int(to_go[0, first_mix, 0]))
        tables.groups[index] = starts[index], *shape[1:], kinds, first_mix, float(group.unit)
        tables.kind[:, index] = sweep.kind
        tables.stride[index, :kinds] = sweep.stride
        follow[index, : shape[2], :kinds], charge[index, : shape[2], :kinds] = group.endings
    return tables, least


def least_with_detours(instance: Instance, group: Group, detour: Fraction) -> Fraction:
    """The group's least cost when the cheapest lane keeps its cars in order, and each other car pays `detour`."""
    cars = len(instance.cars)
    sweep, first_mix = _new_sweep(instance, group)
    # Where the two prices have no modest common unit, the detour is rounded down.
    unit = max(common_unit([group.unit, detour]), group.unit / _FINEST_SPLIT)
    charge = group.endings.charge.astype(np.int64) * (group.unit // unit)
    places = np.where(sweep.kind == np.arange(len(group.kinds))[:, None], np.arange(cars), cars)
    next_of_kind = np.ascontiguousarray(np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1])
    to_go = np.zeros((2, group.mixes, len(charge), cars + 1), np.int64)
    _fill_with_detours(sweep, group.endings.follow, charge, min(detour // unit, _NEVER), next_of_kind, to_go)
    return unit * int(to_go[0, first_mix, 0, 0])


def _new_sweep(instance: Instance, group: Group) -> tuple[_Sweep, int]:
    """A pass that stands at the end of the day, and the mix with which the day begins."""
    options = instance.cars & np.uint64(sum(1 << rule for rule in group.rules))
    kind = (options[:, None] == np.array(group.kinds, np.uint64)).argmax(axis=1)
    spans, stride = np.array(group.spans, np.int64), np.array([0, *np.cumprod(group.spans[:-1])], np.int64)
    arrived = np.bincount(kind[len(kind) - patience(instance) :], minlength=len(spans))
    sweep = _Sweep(kind, reach(instance), patience(instance), spans, stride, arrived, np.zeros_like(spans))
    return sweep, int(stride[kind[: sweep.reach]].sum())


@compiled
def _fill(sweep: _Sweep, follow: Array, charge: Array, to_go: Array) -> None:
    for released in range(len(sweep.kind) - 1, -1, -1):
        joining = _step_back(sweep, released)
        for mix in range(to_go.shape[1]):
            if _is_possible(sweep):
                least = to_go[released, mix]
                for ending in range(len(follow)):
                    least[ending] = _NEVER
                for kind in range(len(sweep.spans)):
                    if _may_leave(sweep, released, kind):
                        later = to_go[released + 1, mix - sweep.stride[kind] + joining]
                        for ending in range(len(follow)):
                            cost = charge[ending, kind] + later[np.uint32(follow[ending, kind])]
                            least[ending] = min(least[ending], cost)
            _next_mix(sweep)


@compiled
def _fill_with_detours(
    sweep: _Sweep, follow: Array, charge: Array, detour: int, next_of_kind: Array, to_go: Array
) -> None:
    """As `_fill`, on two layers by turns. The state adds `first`: the earliest car that the cheapest lane can take."""
    for released in range(len(sweep.kind) - 1, -1, -1):
        joining, arrived = _step_back(sweep, released), min(released + sweep.reach, len(sweep.kind))
        for mix in range(to_go.shape[1]):
            for ending in range(len(follow) if _is_possible(sweep) else 0):
                least = to_go[released % 2, mix, ending]
                for first in range(arrived + 1):
                    least[first] = 2**62
                for kind in range(len(sweep.spans)):
                    if _may_leave(sweep, released, kind):
                        later = to_go[1 - released % 2, mix - sweep.stride[kind] + joining, follow[ending, kind]]
                        cost = charge[ending, kind]
                        for first in range(arrived + 1):
                            least[first] = min(least[first], cost + detour + later[first])
                        for first in range(arrived):
                            car = next_of_kind[kind, first]
                            if car >= arrived:
                                break
                            least[first] = min(least[first], cost + later[np.uint64(car + 1)])
            _next_mix(sweep)


@compiled_inline
def _step_back(sweep: _Sweep, released: int) -> int:
    """Go to the first mix after so many releases. Gives the stride of the car that comes within reach at the next."""
    sweep.waiting[0] = min(sweep.reach, len(sweep.kind) - released)
    if released >= sweep.patience:
        sweep.arrived[sweep.kind[released - sweep.patience]] += 1
    if released + sweep.reach >= len(sweep.kind):
        return 0
    joining = sweep.kind[released + sweep.reach]
    sweep.arrived[joining] -= 1
    return sweep.stride[joining]


@compiled_inline
def _is_possible(sweep: _Sweep) -> bool:
    possible = sweep.waiting[0] >= 0
    for kind in range(len(sweep.spans)):
        possible &= sweep.waiting[kind] <= sweep.arrived[kind]
    return possible


@compiled_inline
def _may_leave(sweep: _Sweep, released: int, kind: int) -> bool:
    if released >= sweep.patience:
        due = sweep.kind[released - sweep.patience]
        if sweep.waiting[due] == sweep.arrived[due]:
            return kind == due
    return sweep.waiting[kind] > 0


@compiled_inline
def _next_mix(sweep: _Sweep) -> None:
    """Turn the counts like an odometer, at the expense of the first kind."""
    for kind in range(1, len(sweep.spans)):
        sweep.waiting[kind] += 1
        sweep.waiting[0] -= 1
        if sweep.waiting[kind] < sweep.spans[kind]:
            return
        sweep.waiting[0] += sweep.spans[kind]
        sweep.waiting[kind] = 0
