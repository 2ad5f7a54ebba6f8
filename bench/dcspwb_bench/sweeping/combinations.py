"""The streams and the policies of each combination of a sweep. All are checked before any run."""

import inspect
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from dcspwb_bench.choosing.cases import CaseSet
from dcspwb_bench.choosing.methods import Methods, Policies, check_baseline, name_methods
from dcspwb_bench.choosing.policies import (
    AGENT,
    BUILT_IN,
    EDD,
    PGDA,
    build_policy,
    is_built_in,
    location_of,
    naming_failures,
    ours,
)
from dcspwb_bench.choosing.policy_text import parse_settings
from dcspwb_bench.choosing.sources import select_cases
from dcspwb_bench.running.no_effect import check_lookahead, check_policies
from dcspwb_bench.running.policy_specs import PolicySpec, policy_spec
from dcspwb_bench.summarising.recorded import unknown_figures
from dcspwb_bench.summarising.scores import result_of
from dcspwb_bench.sweeping.grid import LOOKAHEAD, Grid, Values, expand, title_of
from dcspwb_env.errors import InputError, unknown
from dcspwb_env.limits import MAX_LOOKAHEAD, whole_number
from dcspwb_env.problem.settings import SETTINGS


@dataclass(frozen=True)
class Combination:
    """The streams under one combination of values, and the methods that can play them."""

    values: Values
    case_set: CaseSet
    methods: Mapping[str, list[PolicySpec]]
    """By name, a spec for each training seed. A spec's label holds the varied settings that it takes."""
    baseline: list[PolicySpec]
    """A spec for each training seed of the baseline, with none of its parameters varied."""

    @property
    def played(self) -> dict[str, list[PolicySpec]]:
        """The methods, and the baseline if it is neither one of them nor PGDA, which is always played."""
        labels = {PGDA, *(spec.label for own in self.methods.values() for spec in own)}
        is_played = self.baseline[0].label in labels
        return {**self.methods, **({} if is_played else {"the baseline": self.baseline})}


def plan_sweep(
    source: Any,
    vary: Grid | Sequence[Grid],
    policies: Policies | None,
    seeds: Any,
    *,
    are_required: bool,
    lookahead: int = 0,
    baseline: str = PGDA,
    allow_pickle: bool = False,
    data: Any = None,
    **settings: Any,
) -> tuple[list[Combination], Methods]:
    """What a sweep plays. Unless the policies are required, one that does not fit a combination is left out of it."""
    rows = expand(vary)
    case_sets = _streams_of(source, rows, seeds, data, **settings)
    methods = name_methods(_default_policies(rows, case_sets) if policies is None else policies)
    check_baseline(baseline, methods)
    return _combine(rows, case_sets, methods, lookahead, baseline, allow_pickle, are_required), methods


def _default_policies(rows: Sequence[Values], case_sets: Sequence[CaseSet]) -> dict[str, str]:
    names = [PGDA, AGENT, *[EDD] * any(case_set.has_lateness() for case_set in case_sets)]
    for setting in _policy_settings(rows):
        takers = (name for name in (*names, *BUILT_IN) if setting in _open_settings(name, ours(name)))
        names.append(next(takers, PGDA))
    return {name: ours(name) for name in names}


def _streams_of(source: Any, rows: Sequence[Values], seeds: Any, data: Any, **settings: Any) -> list[CaseSet]:
    """The source's cases under each combination. Those that differ only for the policies share their cases."""
    if isinstance(source, list | tuple | Mapping):
        raise InputError("a sweep takes one source; to sweep several days, give the folder that holds them")
    opened: dict[str, CaseSet] = {}
    case_sets = []
    for values in rows:
        own = {name: value for name, value in values.items() if name in SETTINGS}
        if title_of(own) not in opened:
            with _naming(own):
                (opened[title_of(own)],) = select_cases(source, seeds, data, **settings | own)
        case_sets.append(opened[title_of(own)])
    return case_sets


def _combine(
    rows: Sequence[Values],
    case_sets: Sequence[CaseSet],
    methods: Methods,
    lookahead: int,
    baseline: str,
    allow_pickle: bool,
    are_required: bool,
) -> list[Combination]:
    """Give each policy the varied settings that it takes."""
    varied = _policy_settings(rows)
    taken = {
        label: _open_settings(label, one, allow_pickle) if varied else () for label, one in methods.policies.items()
    }
    known = [name for names in taken.values() for name in names]
    for name in (name for name in varied if name not in known):
        hint = "To vary a policy's parameter, give the policy as text or as a class, and do not set that parameter"
        raise InputError(f"{unknown('setting', name, dict.fromkeys([*SETTINGS, LOOKAHEAD, *known]))}. {hint}")
    specs: dict[str, PolicySpec] = {}
    texts = []

    def spec_of(label: str, values: Values) -> PolicySpec:
        own = {name: values[name] for name in varied if name in taken[label] and values.get(name) is not None}
        if (full := _with_settings(label, own)) not in specs:
            policy = methods.policies[label]
            with naming_failures(full):
                policy = _with_settings(policy, own) if isinstance(policy, str) else policy(**own) if own else policy
            specs[full] = policy_spec(full, policy, allow_pickle, allow_recorded=True)
            texts.append(policy)
        return specs[full]

    combinations, sights, seeing, pgda = [], [], cache(_with_own_lookahead), policy_spec(PGDA, PGDA)
    for values, case_set in zip(rows, case_sets, strict=True):
        fitting = {}
        with _naming(values):
            sight = lookahead if values.get(LOOKAHEAD) is None else values[LOOKAHEAD]
            sights.append(whole_number(LOOKAHEAD, sight, 0, MAX_LOOKAHEAD))
            whole = replace(case_set, has_tracks=False)  # A mean over only some tracks would compare with no other.
            for name, labels in methods.labels.items():
                own = [spec_of(label, values) for label in labels]
                if all(spec.playable_cases(whole, sight, are_required) for spec in own):
                    _require_known_costs(own, case_set)
                    fitting[name] = [seeing(spec, sight) for spec in own] if sight != lookahead else own
            reference = [pgda] if baseline == PGDA else [spec_of(label, {}) for label in methods.labels[baseline]]
            for spec in reference:
                spec.playable_cases(whole, sight, is_required=True)
            if baseline != PGDA and sight != lookahead:
                reference = [seeing(spec, sight) for spec in reference]
        combinations.append(Combination(values, case_set, fitting, reference))
    plants = {case.instance.plant for case_set in case_sets for case in case_set.cases}
    check_policies(texts, plants, allow_pickle)
    check_lookahead(max(sights), [spec.policy for spec in specs.values()], plants)
    return combinations


def specs_of(combinations: Sequence[Combination]) -> dict[str, PolicySpec]:
    """Every spec by its label, with PGDA's, which each combination plays for reference."""
    specs = {spec.label: spec for one in combinations for own in one.played.values() for spec in own}
    return specs if PGDA in specs else specs | {PGDA: policy_spec(PGDA, PGDA)}


def _policy_settings(rows: Sequence[Values]) -> list[str]:
    """The varied settings that belong to policies."""
    return [name for name in rows[0] if name not in SETTINGS and name != LOOKAHEAD]


def _open_settings(label: str, policy: Any, allow_pickle: bool = False) -> Collection[str]:
    """The arguments of a policy's class that it has not been given. An object or a function has none."""
    given: Collection[str] = ()
    if isinstance(policy, str):
        name, *typed = re.split(r":(?=\s*\w+\s*=)", policy, maxsplit=1)
        with naming_failures(label):
            given = parse_settings("".join(typed))
            if is_built_in(policy):
                policy = type(build_policy(policy))
            else:
                with location_of(policy).isolated():
                    policy = build_policy(name, allow_pickle)
    return (
        [name for name in inspect.signature(policy).parameters if name not in given] if inspect.isclass(policy) else ()
    )


def with_lookahead(spec: PolicySpec, lookahead: int) -> PolicySpec:
    """The same policy with a lookahead of its own, whatever that of the other runs."""
    side_by_side = spec.side_by_side and partial(_play_with, spec.side_by_side, lookahead)
    play, contents = partial(_play_with, spec.play, lookahead), f"{spec.contents} {lookahead}"
    return replace(spec, play=play, side_by_side=side_by_side, contents=contents)


def _require_known_costs(specs: Sequence[PolicySpec], case_set: CaseSet) -> None:
    for spec in (spec for spec in specs if spec.is_recorded):
        if any(unknown_figures(result_of(case, spec.play(case, 0))) for case in case_set.cases):
            raise InputError(f"the lanes of {spec.label} are unknown, and a sweep needs them; score it with `compare`")


def _with_own_lookahead(spec: PolicySpec, lookahead: int) -> PolicySpec:
    return replace(with_lookahead(spec, lookahead), label=f"{spec.label} with lookahead {lookahead}")


def _play_with(play: Any, lookahead: int, cases: Any, _: int) -> Any:
    return play(cases, lookahead)


def _with_settings(text: str, settings: Values) -> str:
    if not settings:
        return text
    words = ",".join(f"{name}={value}" for name, value in settings.items())
    return text.rstrip(":") + ("," if re.search(r":\s*\w+\s*=", text) else ":") + words


@contextmanager
def _naming(values: Values) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not values:
            raise
        raise InputError(f"with {title_of(values)}: {error}") from error
