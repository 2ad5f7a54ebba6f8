"""What the planner makes of a scene: how far to trust a plan, and what each option and each lane is worth."""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.planner.knobs import KNOBS, TRAITS
from dcspwb_baselines.planner.scene import MAX_STEPS, Scene, kind_key
from dcspwb_env import Plant
from dcspwb_env.kernel import Array, Record, State, bit_at, detour_cost, free_slots, held, paid_colour, slot_at, uniform
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner

# The shares of the options and of the kinds come from this many of the latest cars.
_OPTION_MEMORY, _KIND_MEMORY = 512, 128
_KIND_BUCKETS = 256
_USUAL_STEPS = 48
_OUT_OF_THE_QUESTION = 1e6
# The most by which a voter's reliefs and steps differ, as shares.
_RELIEF_DOUBT, _STEPS_DOUBT = 0.15, 0.2

TERMS = np.dtype(
    [
        ("unit", "f8"),  # The cost of a typical violation
        ("usable", "f8"),  # The slots that are of use: the back of a long lane is too far off to plan for
        ("late", "f8"),  # From 0 to 1 over the last bufferful of arrivals
        ("fading", "f8"),  # The share of the decay that is in force
        ("steps", "i8"),  # Of a plan
        ("room", "i8"),  # The most cars that the buffer may hold,
        ("reach", "i8"),  # and that a plan may count on it to hold
        ("telling", "u8"),  # The options that weigh enough to set a car's kind
        ("sampled", "i8"),  # The cars counted in `kinds`
    ],
    align=True,
)
OPTION = np.dtype(
    [
        ("share", "f8"),  # Of the latest cars,
        ("use", "f8"),  # and that over r/s
        ("stake", "f8"),  # Its part of the unit
        ("relief", "f8"),  # What releasing it earns,
        ("rise", "f8"),  # and how much more for each further car with it
        ("varied", "f8"),  # The relief as the present search takes it
    ],
    align=True,
)
BERTH = np.dtype([("cost", "f8"), ("kind", "i8"), ("is_match", "?")], align=True)


class Outlook(NamedTuple):
    table: Array  # float64[knobs, traits]
    traits: Array  # float64[traits]
    values: Array  # float64[knobs]
    knobs: Array  # KNOBS[1]: the same memory, by name
    terms: Array  # TERMS[1]
    options: Array  # OPTION[rules]
    berths: Array  # BERTH[L]: each lane as a place for the first car of the queue
    kinds: Array  # int32[2, _KIND_BUCKETS]: the latest cars of each kind, and the lanes that end in it


def new_outlook(plant: Plant, table: Array) -> Outlook:
    values = np.zeros(len(table))
    return Outlook(
        table,
        np.zeros(len(TRAITS)),
        values,
        values.view(KNOBS),
        np.zeros(1, TERMS),
        np.zeros(len(plant.rules), OPTION),
        np.zeros(plant.buffer.lanes, BERTH),
        np.zeros((2, _KIND_BUCKETS), np.int32),
    )


@compiled_inner
def judge(plant: Record, state: State, seen: Array, colours: Array, scene: Scene, outlook: Outlook) -> None:
    _measure_options(plant, seen, outlook)
    _set_knobs(plant, scene, outlook, _chance_of_a_match(plant, seen, colours, outlook))
    _set_horizon(plant, scene, outlook)
    _price_options(plant, scene, outlook)
    if scene.outline[0].queued:
        _price_lanes(plant, state, scene, outlook)


@compiled_inner
def vary(plant: Record, scene: Scene, outlook: Outlook, voter: int) -> int:
    """Set the reliefs with which a voter searches, and give its steps. Voter 0 varies nothing."""
    key, outline, steps = np.uint64(voter), scene.outline[0], outlook.terms[0].steps
    for rule in range(plant.rules):
        change = _RELIEF_DOUBT * (2 * uniform(key, rule + 1) - 1) * (voter > 0)
        outlook.options[rule].varied = outlook.options[rule].relief * (1 + change)
    steps += int(steps * _STEPS_DOUBT * (2 * uniform(key, 0) - 1)) * (voter > 0)
    return min(steps, outline.in_lanes + outline.queued, MAX_STEPS)


@compiled_inline
def _measure_options(plant: Record, seen: Array, outlook: Outlook) -> None:
    latest, most = seen[max(len(seen) - _OPTION_MEMORY, 0) :], plant.colour_weight
    for rule in range(plant.rules):
        option, allowed, having = outlook.options[rule], _allowed_share(plant, rule), 0
        for car in range(len(latest)):
            having += bit_at(latest[car], rule)
        # Two imagined spacings at 0.8 of the limit steady the estimate while few cars have been seen.
        option.use = (having + 1.6) / (len(latest) * allowed + 2)
        option.share = option.use * allowed
        option.stake = plant.weight[rule] * min(option.use, 1.0) * min(option.use, 1.0) * (allowed < 1) / 3
        most = max(most, option.stake)
    terms = outlook.terms[0]
    # The least unit leaves a plant where nothing but time costs to its lanes' detours.
    terms.unit, terms.telling = plant.colour_weight + 1e-12, 0
    for rule in range(plant.rules):
        terms.unit += outlook.options[rule].stake
        terms.telling |= np.uint64(outlook.options[rule].stake > 0.02 * most) << np.uint64(rule)


@compiled_inline
def _allowed_share(plant: Record, rule: int) -> float:
    return max(plant.limit[rule], 0.5) / plant.window[rule]


@compiled_inline
def _kind(outlook: Outlook, options: np.uint64, colour: int) -> int:
    return int(np.int64(kind_key(options & outlook.terms[0].telling, colour) & np.uint64(_KIND_BUCKETS - 1)))


@compiled_inline
def _chance_of_a_match(plant: Record, seen: Array, colours: Array, outlook: Outlook) -> float:
    """That two cars are of one kind."""
    for kind in range(_KIND_BUCKETS):
        outlook.kinds[0, kind] = outlook.kinds[1, kind] = 0
    sampled, matches = min(len(seen), _KIND_MEMORY), 0
    for car in range(len(seen) - sampled, len(seen)):
        kind = _kind(outlook, seen[car], paid_colour(plant, colours[car]))
        matches += outlook.kinds[0, kind]
        outlook.kinds[0, kind] += 1
    outlook.terms[0].sampled = sampled
    return (matches + 1) / (sampled * (sampled - 1) / 2 + 6)


@compiled_inline
def _set_knobs(plant: Record, scene: Scene, outlook: Outlook, match: float) -> None:
    unit, long_windows, slack = outlook.terms[0].unit, 0.0, 0.0
    for rule in range(plant.rules):
        long_windows += outlook.options[rule].stake / unit * _clip((plant.window[rule] - 5) / 8)
        slack += outlook.options[rule].stake / unit * _clip((0.95 - outlook.options[rule].use) / 0.3)
    colours = plant.colour_weight / unit
    few = _clip(1.6 * (match * min(plant.lanes, 8) - 0.7))
    traits = (
        (1 - colours) * (1 - few),
        (1 - colours) * few,
        colours,
        long_windows,
        (1 - colours) * plant.counts_excess,
        1.0 * (plant.least_fill > 0),
        _clip(scene.outline[0].sighted / 30),
        _clip((5 / plant.slots - 1) / 4),
        slack,
    )
    for trait in range(len(traits)):
        outlook.traits[trait] = traits[trait]
    for knob in range(len(outlook.values)):
        value = 0.0
        for trait in range(len(traits)):
            value += outlook.table[knob, trait] * outlook.traits[trait]
        outlook.values[knob] = value


@compiled_inline
def _set_horizon(plant: Record, scene: Scene, outlook: Outlook) -> None:
    outline, knobs, terms = scene.outline[0], outlook.knobs[0], outlook.terms[0]
    terms.usable = plant.lanes * min(plant.slots, np.sqrt(10 * plant.slots))
    terms.late = _clip(1 - outline.unseen / terms.usable)
    terms.fading = _clip(outline.unseen / (max(knobs.endgame, 0.01) * terms.usable))
    known = outline.in_lanes + outline.queued
    unplanned = min(int(_clip(knobs.unplanned) * known + 0.5), outline.unseen)
    terms.steps = max(min(known - unplanned, _USUAL_STEPS if outline.unseen else MAX_STEPS), 1)
    terms.room = min(plant.most_fill, plant.capacity)
    terms.reach = terms.room if plant.least_fill else min(int(knobs.reach * terms.usable), terms.room)


@compiled_inline
def _price_options(plant: Record, scene: Scene, outlook: Outlook) -> None:
    """Without relief, a plan would leave the hard cars for after its end, and they would pile up."""
    knobs, queued = outlook.knobs[0], scene.outline[0].queued
    for rule in range(plant.rules):
        option, allowed = outlook.options[rule], _allowed_share(plant, rule)
        if allowed >= 1 or not plant.limit[rule]:  # The order of the cars hardly matters.
            option.relief = option.rise = 0.0
            continue
        surplus = _surplus(scene, rule, allowed, 0, queued)
        for span in scene.spans:
            surplus += _surplus(scene, rule, allowed, span.start, min(span.end, span.start + MAX_STEPS))
        spacing = -_log(3 * allowed)
        ceiling = knobs.ceiling + knobs.ceiling_spacing * spacing + knobs.ceiling_limit * _log(plant.limit[rule])
        ceiling -= knobs.ceiling_density * _log(1.5 * (1 - allowed))
        need = knobs.need + knobs.need_use * (min(option.use, 1.3) - 1) - knobs.need_slack * max(0.8 - option.use, 0.0)
        per_car = knobs.need_backlog / (30 * np.sqrt(allowed))
        need += per_car * surplus + knobs.need_spacing * spacing + knobs.need_late * outlook.terms[0].late
        earned = 1 / (1 + _exp(-need))
        option.relief = plant.weight[rule] * _exp(ceiling) * earned
        option.rise = knobs.curvature * option.relief * (1 - earned) * per_car


@compiled_inline
def _surplus(scene: Scene, rule: int, allowed: float, start: int, end: int) -> float:
    having = 0
    for car in range(start, end):
        having += bit_at(scene.cars[car].options, rule)
    return having - allowed * (end - start)


@compiled_inline
def _price_lanes(plant: Record, state: State, scene: Scene, outlook: Outlook) -> None:
    """What a plan cannot see of a store: how the lane will serve the cars still to come."""
    knobs, terms, car = outlook.knobs[0], outlook.terms[0], scene.cars[0]
    laden = 0.0
    for rule in range(plant.rules):
        laden += (bit_at(car.options, rule) - outlook.options[rule].share) * outlook.options[rule].relief
    for lane in range(plant.lanes):
        berth, filled = outlook.berths[lane], state.lanes[lane].filled
        berth.kind = -1
        if filled:
            last = slot_at(plant, state, lane, filled - 1)
            berth.kind = _kind(outlook, last.options, paid_colour(plant, last.colour))
            outlook.kinds[1, berth.kind] += 1
    least, kind = np.inf, _kind(outlook, car.options, car.colour)
    for lane in range(plant.lanes):
        berth, filled = outlook.berths[lane], state.lanes[lane].filled
        berth.is_match = berth.kind == kind
        length, free = filled * plant.lanes / terms.usable, free_slots(plant, state, lane)
        shape = knobs.length * length + knobs.empty * (filled == 0) + knobs.last_slot * (free <= 1)
        if not free:
            shape += _OUT_OF_THE_QUESTION if held(state) < plant.least_fill else max(knobs.full, 0.0)
        if filled and not berth.is_match:
            shape += knobs.other_kind + knobs.cover * outlook.kinds[0, berth.kind] / terms.sampled
            shape += knobs.twin * (outlook.kinds[1, berth.kind] > 1)
        berth.cost = terms.unit * shape + max(knobs.detour, 0.05) * detour_cost(plant, lane)
        if filled:
            berth.cost += knobs.laden * laden * length + _mismatch(plant, state, knobs, lane, car.options)
        least = min(least, berth.cost)
    for berth in outlook.berths:
        berth.cost -= least


@compiled_inline
def _mismatch(plant: Record, state: State, knobs: Record, lane: int, options: np.uint64) -> float:
    filled, cost = state.lanes[lane].filled, 0.0
    last = slot_at(plant, state, lane, filled - 1).options
    before_last = slot_at(plant, state, lane, max(filled - 2, 0)).options
    for rule in range(plant.rules):
        unlike = knobs.unlike * bit_at(options ^ last, rule) + knobs.unlike_next * bit_at(options ^ before_last, rule)
        cost += plant.weight[rule] * (unlike + knobs.clash * bit_at(options & last, rule) * (plant.limit[rule] == 1))
    return cost


@compiled_inline
def _clip(share: float) -> float:
    return min(max(share, 0.0), 1.0)


# The C library's `exp` and `log` differ between machines in the last bit, which could turn a tie. These two are
# rough, but they use only operations that IEEE 754 fixes.
@compiled_inline
def _exp(power: float) -> float:
    result = 1 + min(max(power, -30.0), 30.0) / 64
    for _ in range(6):
        result *= result
    return result


@compiled_inline
def _log(number: float) -> float:
    root = np.sqrt(np.sqrt(np.sqrt(number)))
    return 4 * (root - 1 / root)
