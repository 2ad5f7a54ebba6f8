"""The least cost of a group of rules when the lanes are relaxed, so that any car within reach may leave.

A state of the dynamic programme is the number of cars released, the mix (the number of cars of each kind within
reach) and the suffix of the released line. Cars of one kind can leave in arrival order at no loss, so the mix also
shows whether a car that has reached its deadline still waits.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dcspwb_baselines.offline.groups import Group
from dcspwb_baselines.offline.problem import Problem, common_unit
from dcspwb_env.kernel import Array
from dcspwb_env.kernel.jit import compiled, compiled_inline

TABLE = np.dtype(
    [("start", "i8"), ("mixes", "i8"), ("suffixes", "i8"), ("kinds", "i8"), ("first_mix", "i8"), ("unit", "f8")],
    align=True,
)
_INFINITY = 2**31 - 1
_FINEST_SPLIT = 2**24


class Tables(NamedTuple):
    """Each group's cost to go from every state, in the form that compiled code reads."""

    groups: Array  # TABLE[groups]
    to_go: Array  # int32: each group's [N + 1, mixes, suffixes] in turn, from its `start`
    kind: Array  # uint8[N, groups]: each car's kind in each group
    stride: Array  # int64[groups, kinds]
    follow: Array  # int32[groups, suffixes, kinds]
    charge: Array  # int32[groups, suffixes, kinds]
    reach: int


class _Sweep(NamedTuple):
    """One pass over a group's states, from the last release back to the first."""

    kind: Array  # int64[N]
    reach: int
    delay_limit: int
    spans: Array  # int64[kinds]
    stride: Array  # int64[kinds]: what a waiting car of the kind adds to the index of the mix
    arrived: Array  # int64[kinds]: the cars that have come within reach, and whose deadline has not passed
    waiting: Array  # int64[kinds]: the mix that the pass is at


def relax(problem: Problem, groups: list[Group]) -> tuple[Tables, list[Fraction]]:
    """The tables, and the least that each group can cost over the day."""
    cars = len(problem.cars)
    shapes = [(cars + 1, group.mixes, len(group.automaton.follow)) for group in groups]
    starts = np.cumsum([0, *map(np.prod, shapes)])
    most_kinds = max((len(group.kinds) for group in groups), default=0)
    most_suffixes = max((shape[2] for shape in shapes), default=0)
    follow, charge = np.zeros((2, len(groups), most_suffixes, most_kinds), np.int32)
    tables = Tables(
        np.zeros(len(groups), TABLE),
        np.zeros(starts[-1], np.int32),
        np.zeros((cars, len(groups)), np.uint8),
        np.zeros((len(groups), most_kinds), np.int64),
        follow,
        charge,
        problem.reach,
    )
    least = []
    for index, (group, shape) in enumerate(zip(groups, shapes, strict=True)):
        sweep, first_mix = _new_sweep(problem, group)
        to_go, kinds = tables.to_go[starts[index] : starts[index + 1]].reshape(shape), len(group.kinds)
        _fill(sweep, *group.automaton, to_go)
        least.append(group.unit * int(to_go[0, first_mix, 0]))
        tables.groups[index] = starts[index], *shape[1:], kinds, first_mix, float(group.unit)
        tables.kind[:, index] = sweep.kind
        tables.stride[index, :kinds] = sweep.stride
        follow[index, : shape[2], :kinds], charge[index, : shape[2], :kinds] = group.automaton
    return tables, least


def least_with_detours(problem: Problem, group: Group, detour: Fraction) -> Fraction:
    """The group's least cost when the cheapest lane keeps its cars in order, and each other car pays `detour`."""
    cars = len(problem.cars)
    sweep, first_mix = _new_sweep(problem, group)
    # Where the two prices have no modest common unit, the detour is rounded down.
    unit = max(common_unit([group.unit, detour]), group.unit / _FINEST_SPLIT)
    charge = group.automaton.charge.astype(np.int64) * (group.unit // unit)
    places = np.where(sweep.kind == np.arange(len(group.kinds))[:, None], np.arange(cars), cars)
    next_of_kind = np.ascontiguousarray(np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1])
    to_go = np.zeros((2, group.mixes, len(charge), cars + 1), np.int64)
    _fill_with_detours(sweep, group.automaton.follow, charge, min(detour // unit, _INFINITY), next_of_kind, to_go)
    return unit * int(to_go[0, first_mix, 0, 0])


def _new_sweep(problem: Problem, group: Group) -> tuple[_Sweep, int]:
    """A pass that stands at the end of the day, and the mix with which the day begins."""
    options = problem.cars & np.uint64(sum(1 << rule for rule in group.rules))
    kind = (options[:, None] == np.array(group.kinds, np.uint64)).argmax(axis=1)
    spans, stride = np.array(group.spans, np.int64), np.array([0, *np.cumprod(group.spans[:-1])], np.int64)
    arrived = np.bincount(kind[len(kind) - problem.delay_limit :], minlength=len(spans))
    sweep = _Sweep(kind, problem.reach, problem.delay_limit, spans, stride, arrived, np.zeros_like(spans))
    return sweep, int(stride[kind[: sweep.reach]].sum())


@compiled
def _fill(sweep: _Sweep, follow: Array, charge: Array, to_go: Array) -> None:
    for released in range(len(sweep.kind) - 1, -1, -1):
        joining = _step_back(sweep, released)
        for mix in range(to_go.shape[1]):
            if _is_possible(sweep):
                least = to_go[released, mix]
                for suffix in range(len(follow)):
                    least[suffix] = _INFINITY
                for kind in range(len(sweep.spans)):
                    if _may_leave(sweep, released, kind):
                        later = to_go[released + 1, mix - sweep.stride[kind] + joining]
                        for suffix in range(len(follow)):
                            cost = charge[suffix, kind] + later[np.uint32(follow[suffix, kind])]
                            least[suffix] = min(least[suffix], cost)
            _next_mix(sweep)


@compiled
def _fill_with_detours(
    sweep: _Sweep, follow: Array, charge: Array, detour: int, next_of_kind: Array, to_go: Array
) -> None:
    """As `_fill`, keeping only two layers. The state adds `first`: the earliest car that the cheapest lane can take."""
    for released in range(len(sweep.kind) - 1, -1, -1):
        joining, arrived = _step_back(sweep, released), min(released + sweep.reach, len(sweep.kind))
        for mix in range(to_go.shape[1]):
            for suffix in range(len(follow) if _is_possible(sweep) else 0):
                least = to_go[released % 2, mix, suffix]
                for first in range(arrived + 1):
                    least[first] = 2**62
                for kind in range(len(sweep.spans)):
                    if _may_leave(sweep, released, kind):
                        later = to_go[1 - released % 2, mix - sweep.stride[kind] + joining, follow[suffix, kind]]
                        cost = charge[suffix, kind]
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
    """Move to the first mix of the layer `released`. Return the stride of the car that comes within reach next."""
    sweep.waiting[0] = min(sweep.reach, len(sweep.kind) - released)
    if released >= sweep.delay_limit:
        sweep.arrived[sweep.kind[released - sweep.delay_limit]] += 1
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
    if released >= sweep.delay_limit:
        due = sweep.kind[released - sweep.delay_limit]
        if sweep.waiting[due] == sweep.arrived[due]:
            return kind == due
    return sweep.waiting[kind] > 0


@compiled_inline
def _next_mix(sweep: _Sweep) -> None:
    """Move to the next mix in mixed-radix order. The first kind's count keeps the total constant."""
    for kind in range(1, len(sweep.spans)):
        sweep.waiting[kind] += 1
        sweep.waiting[0] -= 1
        if sweep.waiting[kind] < sweep.spans[kind]:
            return
        sweep.waiting[0] += sweep.spans[kind]
        sweep.waiting[kind] = 0
