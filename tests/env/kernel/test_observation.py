import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odd_plants import any_instances, real_instances, seeds
from reference import Reference, plain


def expected_parts(sim, lookahead):
    """The layout as docs/reference/observation.md gives it."""
    names = [rule.name for rule in sim.rules]

    def options(car):
        return [name in car for name in names]

    def padded(cars, length):
        return [[1, *options(car)] for car in cars] + [[0] * (1 + len(names))] * (length - len(cars))

    def share(value, largest):
        return min(value / largest, 1) if largest else 0

    def latest(rule, cars):
        return [rule.name in car for car in ([set()] * cars + sim.line)[len(sim.line) :]]

    lanes, stored = [[sim.cars[car] for car in lane] for lane in sim.lanes], len(sim.lane_of)
    trip, start = max(*sim.te, *sim.tf), max(sim.now, sim.in_free)
    dearest = sum(rule.weight * (rule.window - rule.limit if sim.count == "excess" else 1) for rule in sim.rules)
    longest_wait = max(max([*sim.te, *(sim.tr or ())]) + max(sim.V) * sim.TL, *sim.tf, *(sim.tr or ()))
    batches = [
        sim.batch_cost(sim.line_colours, [sim.colours[lane[0]]]) + sim.timing_payment(lane[0]) if lane else 0
        for lane in sim.lanes
    ]
    dearest += sim.lateness_weight * (sum(sim.V) - 1) + (16 * sim.stop_weight if sim.takt else 0)
    parts = {
        "lanes": [padded(lane, max(sim.V)) for lane in lanes],
        "last_car": [options(lane[-1] if lane else set()) for lane in lanes],
        "arriving": padded(sim.cars[stored : stored + 1 + lookahead], 1 + lookahead),
        "history": [has for rule in sim.rules for has in latest(rule, max(rule.window - 1, 1))],
        "lane_fill": [len(lane) / slots for lane, slots in zip(lanes, sim.V, strict=True)],
        "entry_time": [share(time, trip) for time in sim.te],
        "exit_time": [share(time, trip) for time in sim.tf],
        "entry_wait": [
            share(max(free - start - te, 0), sim.TL) for free, te in zip(sim.entry_free, sim.te, strict=True)
        ],
        "exit_wait": [share(sim.start(at) - sim.now, longest_wait) if lane else 0 for at, lane in enumerate(lanes)],
        "release_cost": [
            share(
                sim.last_window_cost([*sim.line, lane[0]]) + batch + sim.rate * tf,
                dearest + sim.c + sim.rate * max(sim.tf),
            )
            if lane
            else 0
            for lane, tf, batch in zip(lanes, sim.tf, batches, strict=True)
        ],
        "load": [sum(latest(rule, rule.window - 1)) / rule.window for rule in sim.rules],
        "to_come": [1 - stored / len(sim.cars), min((len(sim.cars) - stored) / (sum(sim.V)), 1)],
    }
    legal = sim.legal()
    parts |= added_parts(sim, lookahead, padded, share)
    parts["action_mask"] = [sim.over() or action in legal for action in range(sim.actions)]
    return {name: values for name, values in parts.items() if np.size(values)}


def added_parts(sim, lookahead, padded, share):
    def by_slot(value, blank=0):
        return [[value(car) for car in lane] + [blank] * (max(sim.V) - len(lane)) for lane in sim.lanes]

    def in_loop(value, blank=0):
        return [value(car) for car in sim.loop] + [blank] * (sim.Vr - len(sim.loop))

    def returns_left(car):
        return 1 - (len(sim.routes[car]) - 1 + (car in sim.loop)) / sim.max_returns

    def bits(colour):
        return [by_appearance.index(colour) >> bit & 1 for bit in range(8)]

    parts, by_appearance = {}, list(dict.fromkeys([None, *sim.history_colours, *sim.colours]))
    if sim.K:
        parts["pace"] = [sim.held() / sim.K, sim.K / (sum(sim.V))]
    if sim.D is not None:
        parts["urgency"] = by_slot(lambda car: 1 - (car + sim.D - len(sim.order)) / (sim.D + sum(sim.V)))
    if sim.Vr:
        wait = max(sim.ready[sim.loop[0]] - sim.now, 0) if sim.loop else 0
        parts["return_lane"] = padded([sim.cars[car] for car in sim.loop], sim.Vr)
        parts["returns_left"], parts["return_lane_returns_left"] = by_slot(returns_left), in_loop(returns_left)
        parts["return_time"] = [share(time, max(sim.tr)) for time in sim.tr]
        parts["return_wait"] = [share(wait, max(sim.tr) + sim.Vr * sim.TL)]
    if sim.c:
        coming = (sim.colours[len(sim.lane_of) :] + [None] * (1 + lookahead))[: 1 + lookahead]
        last = sim.line_colours[-1] if sim.line_colours else None
        parts["lane_colours"] = by_slot(lambda car: bits(sim.colours[car]), bits(None))
        parts["arriving_colours"] = list(map(bits, coming))
        parts["return_colours"] = in_loop(lambda car: bits(sim.colours[car]), bits(None))
        parts["line_colour"] = bits(last)
        parts["batch"] = [sim.batches(sim.line_colours)[-1] / sim.B if sim.B and last else 0]
        parts["like_line"] = by_slot(lambda car: sim.colours[car] == last)
        parts["like_arriving"] = by_slot(lambda car: sim.colours[car] == coming[0])
    if min(sim.V) < max(sim.V):
        parts["lane_slots"] = [slots / max(sim.V) for slots in sim.V]
    position, known = len(sim.order), range(len(sim.lane_of), len(sim.cars))[: 1 + lookahead]

    def scaled(places):
        return 0.5 + 0.5 * places / (abs(places) + 16)

    def in_sight(value):
        return [scaled(value(car) - position) for car in known] + [0] * (1 + lookahead - len(known))

    if sim.lateness_weight:
        parts["lane_dues"] = by_slot(lambda car: scaled(sim.dues[car] + sim.T - position))
        parts["arriving_dues"] = in_sight(lambda car: sim.dues[car] + sim.T)
    if sim.takt:
        parts["lane_earliest"] = by_slot(lambda car: scaled(sim.earliest(car) - position))
        parts["arriving_earliest"] = in_sight(lambda car: car + sim.holds[car] - (sim.K - 1))
        parts["crossing"] = [
            scaled(np.ceil((te + sim.transit(lane)) / sim.takt - 1e-9)) for lane, te in enumerate(sim.te)
        ]
    return parts


@settings(max_examples=150)
@given(any_instances, st.sampled_from([0, 0, 1, 5, 200]), seeds)
def test_each_part_is_as_documented(instance, lookahead, seed):
    env = gym.make("DCSPwB-v0", instance=instance, lookahead=lookahead, obs="dict")
    flat = gym.make("DCSPwB-v0", instance=instance, lookahead=lookahead)
    reference, rng = Reference(instance), np.random.default_rng(seed)
    parts, whole = env.reset()[0], flat.reset()[0]
    while True:
        if reference.over() or rng.random() < 8 / (8 + len(instance.cars)):
            expected = expected_parts(reference, lookahead)
            assert list(parts) == list(expected)
            for name, values in expected.items():
                np.testing.assert_allclose(parts[name], np.array(values, float), atol=1e-6, err_msg=name)
            assert parts in env.observation_space
            assert np.array_equal(gym.spaces.flatten(env.observation_space, parts), whole)
            assert np.array_equal(flat.unwrapped.view().observation, whole)
        assert whole in flat.observation_space
        if reference.over():
            break
        action = int(rng.integers(env.action_space.n) * rng.choice([0.5, 1]))
        reference.step(action)
        parts, whole = env.step(action)[0], flat.step(action)[0]


def test_the_default_observation_is_fixed():
    env = gym.make("DCSPwB-v0")
    assert env.observation_space == gym.spaces.Box(0, 1, (320,), np.float32)
    assert env.action_space == gym.spaces.Discrete(12)


def test_the_view_tells_what_the_reference_holds():
    env = gym.make("DCSPwB-v0", lookahead=2, cars=90).unwrapped
    env.reset(seed=4)
    instance = env.source.draw(4)
    reference, cars = Reference(instance), instance.cars.tolist()
    for action in np.random.default_rng(0).choice([0, 1, 2, 3, 4, 5, 0, 1, 2, 6, 8, 9], 120):
        env.step(action)
        reference.step(int(action))
    view, stored = env.view(), len(reference.lane_of)
    assert view.lanes == [[cars[car] for car in lane] for lane in reference.lanes]
    assert (view.arriving, view.upcoming) == (cars[stored], cars[stored + 1 : stored + 3])
    assert (view.stored, view.released, view.to_come) == (stored, len(reference.order), 90 - stored)
    assert view.seen.tolist() == cars[: stored + 3]
    assert view.line == [cars[car] for car in reference.order[-32:]]
    assert view.legal_actions == reference.legal()
    for lane in reference.held_lanes():
        assert view.release_time(lane) == reference.start(lane)
        assert view.release_cost(lane) == pytest.approx(-view.imagine(0).step(6 + lane)[1])
    weights = [
        sum(rule.weight for k, rule in enumerate(reference.rules) if bits >> k & 1) for bits in view.line_violations
    ]
    ends = range(len(reference.line) - len(weights) + 1, len(reference.line) + 1)
    assert weights == pytest.approx([reference.last_window_cost(reference.line[:end]) for end in ends])


@settings(max_examples=40)
@given(real_instances, seeds)
def test_the_view_tells_colours_delays_and_returns(instance, seed):
    env, rng = (
        gym.make("DCSPwB-v0", instance=instance, order="shuffle", lookahead=1).unwrapped,
        np.random.default_rng(seed),
    )
    env.reset(seed=seed)
    day = env.source.draw(seed)
    sim = Reference(day)
    for _ in range(len(day.cars)):
        env.step(sim.step(int(rng.choice(sim.legal())))[0])
    view = env.view()

    def spelled(numbers):
        return [plain(view.colour_names[number]) or None for number in numbers]

    known = sim.colours[: len(sim.lane_of) + 2]
    assert (view.lane_positions, view.return_lane) == (sim.lanes, day.cars[sim.loop].tolist())
    assert view.lane_returns == [[len(sim.routes[car]) - 1 for car in lane] for lane in sim.lanes]
    assert list(map(spelled, view.lane_colours)) == [[sim.colours[car] for car in lane] for lane in sim.lanes]
    assert spelled(view.return_colours) == [sim.colours[car] for car in sim.loop]
    assert spelled(view.seen_colours) == known
    assert spelled(view.line_colours)[-5:] == sim.line_colours[-5:]
    assert len(view.colour_names) == len({None, *sim.history_colours, *known})
    assert not sim.c or view.batch_size == [0, *sim.batches(sim.line_colours)][-1]
