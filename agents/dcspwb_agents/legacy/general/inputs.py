"""What the general network is given: the env's features, a row for each rule, and a cell for each lane and rule.

The shipped weights depend on every line here.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_env import Plant
from dcspwb_env.kernel.batch import Batch
from dcspwb_env.kernel.features.rows import LANE_FEATURES, WHOLE_FEATURES, features_of
from dcspwb_env.kernel.features.survey import Survey, having, least, new_survey, squashed, take_survey
from dcspwb_env.kernel.jit import compiled, compiled_inline, entry_point
from dcspwb_env.kernel.records import Array, Record, bit_at
from dcspwb_env.kernel.state import State, recent_at, state_at

# The rules with the most at stake get rows and cells, which bounds a decision's time. The features count them all.
MOST_RULES = 12
WHOLE_WIDTH, LANE_WIDTH, RULE_WIDTH, CELL_WIDTH = len(WHOLE_FEATURES), len(LANE_FEATURES), 24, 16
_FRONT_CARS, _BACK_CARS = 6, 3


class Inputs(NamedTuple):
    """Each part has a leading axis of episodes."""

    whole: Array  # [width]
    lanes: Array  # [L, width]
    rules: Array  # [rules, RULE_WIDTH]. The first value is the weight. A plant without rules has a blank one.
    cells: Array  # [L, rules, CELL_WIDTH]

    def legal_moves(self) -> Array:
        """bool[episodes, 2, L]: the stores and the releases, which are the first two features of a lane."""
        return self.lanes[:, :, :2].swapaxes(1, 2) > 0


class Encoder:
    def __init__(self, plant: Plant) -> None:
        self._survey, self._lanes = new_survey(plant), plant.buffer.lanes
        self._rules = min(len(plant.rules), MOST_RULES)
        self.cost_scale = self._survey.per_unit

    def __call__(self, batch: Batch) -> tuple[Inputs, Array]:
        """The inputs, and which of the plant's rules each row is of. The lookahead is not used."""
        size, shown = len(batch.streams), max(self._rules, 1)
        features = features_of(batch, self._survey, 0, 0, size)
        inputs = Inputs(
            features[:, -WHOLE_WIDTH:],
            features[:, :-WHOLE_WIDTH].reshape(size, self._lanes, LANE_WIDTH),
            np.zeros((size, shown, RULE_WIDTH), np.float32),
            np.zeros((size, self._lanes, shown, CELL_WIDTH), np.float32),
        )
        arguments = batch, self._survey, np.zeros((size, self._rules), np.int64), inputs.rules, inputs.cells
        entry_point(_encode, *arguments)(*arguments)
        return inputs, arguments[2]


@compiled
def _encode(batch: Batch, survey: Survey, chosen: Array, rules: Array, cells: Array) -> None:
    plant = batch.plant[0]
    for row in range(len(chosen)):
        state = state_at(batch.states, row)
        seen = batch.streams[row, : least(state.progress.stored + 1, state.progress.cars)]
        take_survey(plant, state, seen, survey)
        _choose_rules(plant, survey, chosen[row])
        for place, rule in enumerate(chosen[row]):
            arriving = bit_at(seen[-1], rule) * (state.progress.stored < state.progress.cars)
            _encode_rule(plant, state, seen, survey, rule, arriving, rules[row, place])
            for lane in range(plant.lanes):
                _encode_cell(plant, state, survey, lane, rule, arriving, cells[row, lane, place])


@compiled_inline
def _choose_rules(plant: Record, survey: Survey, chosen: Array) -> None:
    for rule in range(plant.rules):
        rank, stake = 0, _stake(plant, survey, rule)
        for other in range(plant.rules):
            rival = _stake(plant, survey, other)
            rank += (rival > stake) | ((rival == stake) & (other < rule))
        if rank < len(chosen):
            chosen[rank] = rule


@compiled_inline
def _stake(plant: Record, survey: Survey, rule: int) -> float:
    option = survey.options[rule]
    return option.price * least(option.waiting + 0.3, 4.0)


@compiled_inline
def _encode_rule(
    plant: Record, state: State, seen: Array, survey: Survey, rule: int, arriving: int, out: Array
) -> None:
    option, window, limit = survey.options[rule], plant.window[rule], plant.limit[rule]
    allowed, stop = option.allowed, len(seen)
    in_lanes = heads = lasts = 0
    for lane in range(plant.lanes):
        filled = state.lanes[lane].filled
        in_lanes += filled
        if filled:
            heads += bit_at(survey.cars[lane, 0].options, rule)
            lasts += bit_at(survey.cars[lane, filled - 1].options, rule)
    # How many plain cars must leave before the option is free again
    wait, load = 0, state.tails[rule].load
    while load >= limit and wait < window - 1:
        load -= bit_at(recent_at(state, window - 1 - wait).options, rule)
        wait += 1
    surplus = (option.waiting - allowed * in_lanes) / np.sqrt(allowed) / 6
    values = (
        survey.per_unit * plant.weight[rule] * (limit < window),
        allowed,
        1 / (limit + 0.5 * (limit == 0)) / 2,
        squashed(window / 8),
        2 * (least(option.use, 2.0) - 0.8),
        least((having(seen, stop - 48, stop, rule) + 1.6) / (least(stop, 48) * allowed + 2), 2.5) - 0.8,
        least((having(seen, stop - 10, stop, rule) + 1.6) / (least(stop, 10) * allowed + 2), 2.5) - 0.8,
        least(option.backlog, 3.0) - 0.8,
        2 * (squashed(surplus) - squashed(-surplus)),
        squashed(stop * allowed / 30),
        squashed((state.progress.cars - state.progress.released) / window / 8),
        squashed(wait / 3),
        least(state.tails[rule].load / (limit + 0.5 * (limit == 0)), 4.0) / 2,
        1.0 * arriving,
        heads / plant.lanes,
        lasts / plant.lanes,
        1.0 * bit_at(recent_at(state, 1).options, rule),
    )
    for index in range(len(values)):
        out[index] = values[index]
    for index in range(1, len(option.committed)):
        out[len(values) + index - 1] = 2 * squashed(option.committed[index] / 2)


@compiled_inline
def _encode_cell(plant: Record, state: State, survey: Survey, lane: int, rule: int, arriving: int, out: Array) -> None:
    filled, cars, committed = state.lanes[lane].filled, survey.cars[lane], survey.options[rule].committed
    at = _FRONT_CARS + _BACK_CARS
    pattern, count, load = 1, 0, 0
    for depth in range(filled):
        has, from_back = bit_at(cars[depth].options, rule), filled - 1 - depth
        # An absent car is 0, and one without the option below that.
        if depth < _FRONT_CARS:
            out[depth] = 1.5 * has - 0.5
        if from_back < _BACK_CARS:
            out[_FRONT_CARS + from_back] = 1.5 * has - 0.5
        if pattern < len(committed):
            out[at + depth] = 2 * has * squashed(committed[pattern] / 2)
            pattern = 2 * pattern + has
        if has:
            out[at + 3] = out[at + 3] if count else 3 / (3 + depth)
            out[at + 4] = 3 / (3 + from_back)
            count, load = count + 1, load + (from_back < plant.window[rule] - 1)
    out[at + 5] = 2 * squashed(count / 3)
    out[at + 6] = arriving * (load >= plant.limit[rule])
