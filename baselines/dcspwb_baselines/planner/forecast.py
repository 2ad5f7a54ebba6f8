"""What the cars seen tell of those to come: their mix, whether they come in bursts or drift, and how well ordered."""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.planner.arithmetic import clip
from dcspwb_baselines.planner.known_cars import KnownCars, enqueue, kind_key
from dcspwb_env import Plant
from dcspwb_env.kernel import Array, Car, Record, State, Stream, bit_at, car_at, paid_colour, uniform
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner

# The options' shares come from the latest _BLOCKS × _BLOCK cars, and all else from the latest _RECENT.
_BLOCK, _BLOCKS, _RECENT = 32, 16, 128
KIND_BUCKETS = 256  # As many as there can be colours

PATTERN = np.dtype(
    [
        ("repeat", "f8"),  # The chance that a car is a copy of the one before it
        ("drift", "f8"),  # The autocorrelation of the options' shares, from one block of cars to the next
        ("match", "f8"),  # The chance that two cars are of the same kind
        ("colour_disorder", "f8"),  # As an option's `disorder`, for changes of colour
        ("due_disorder", "f8"),  # And for cars that would be late in arrival order
        ("planned", "f8"),  # Rises to 1 as the arrival order keeps the rules better than chance could explain
        ("major_options", "u8"),  # The options that cost enough to tell kinds of car apart
    ],
    align=True,
)
MIX = np.dtype(
    [
        ("share", "f8"),  # The expected share of the next cars that have the option
        ("utilisation", "f8"),  # That share divided by r/s
        ("disorder", "f8"),  # 0 if the arrival order keeps the rule, and 1 if it is about as bad as a random order
        ("trend", "f8"),  # How far the share in the latest block lies above that in all blocks
    ],
    align=True,
)


class Forecast(NamedTuple):
    pattern: Array  # PATTERN[1]
    options: Array  # MIX[rules]
    kinds: Array  # float64[KIND_BUCKETS]: each kind's share of the recent cars
    colours: Array  # float64[KIND_BUCKETS]: each colour's


def new_forecast(plant: Plant) -> Forecast:
    return Forecast(
        np.zeros(1, PATTERN), np.zeros(len(plant.rules), MIX), np.zeros(KIND_BUCKETS), np.zeros(KIND_BUCKETS)
    )


@compiled_inline
def allowed_share(plant: Record, rule: int) -> float:
    return max(plant.limit[rule], 0.5) / plant.window[rule]


@compiled_inline
def kind_of(plant: Record, forecast: Forecast, options: np.uint64, colour: int) -> int:
    key = kind_key(options & forecast.pattern[0].major_options, paid_colour(plant, colour))
    return int(np.int64(key & np.uint64(KIND_BUCKETS - 1)))


@compiled_inner
def update_forecast(plant: Record, seen: Stream, forecast: Forecast) -> None:
    """Estimate all but the shares of the kinds."""
    _estimate_shares(plant, seen.options[max(len(seen.options) - _BLOCK * _BLOCKS, 0) :], forecast)
    first = max(len(seen.options) - _RECENT, 0)
    spared, changes, late = 0.0, 0, 0
    for rule in range(plant.rules):
        option, (having, too_close) = forecast.options[rule], _count_too_close(plant, seen.options[first:], rule)
        option.disorder = clip(8 * too_close / (having + 1))
        # In a random order, about this many would be too close. Each that is speaks strongly against a plan.
        by_chance = having * min(option.utilisation, 1.0) * min(option.utilisation, 1.0) / 2
        spared += by_chance * (allowed_share(plant, rule) < 1) - 4 * too_close
    for car in range(first + 1, len(seen.options)):
        changes += seen.colours[car] != seen.colours[car - 1]
        late += plant.lateness_weight > 0 and car > seen.timing[car].due + plant.due_slack
    pattern, cars = forecast.pattern[0], len(seen.options) - first
    pattern.colour_disorder, pattern.due_disorder = clip(4 * changes / cars), clip(10 * late / cars)
    pattern.planned = clip(spared / 4 - 0.25)


@compiled_inline
def _estimate_shares(plant: Record, cars: Array, forecast: Forecast) -> None:
    """Each share is the mean over all the cars, moved towards the latest block's as far as blocks are correlated."""
    covariance, pairs = 0.0, 0
    for rule in range(plant.rules):
        option, allowed = forecast.options[rule], allowed_share(plant, rule)
        # A prior of two spacings at a utilisation of 0.8 steadies the estimate while few cars have been seen.
        option.share = (_having(cars, rule) + 1.6) / (len(cars) + 2 / allowed)
        option.trend = later = 0.0
        for end in range(len(cars), _BLOCK - 1, -_BLOCK):
            deviation = _having(cars[end - _BLOCK : end], rule) / _BLOCK - option.share
            if end == len(cars):
                option.trend = deviation
            else:
                covariance += deviation * later * _BLOCK / max(option.share * (1 - option.share), 0.01)
                pairs += 1
            later = deviation
    # In units of the variance that independent cars would give. Ten pairs of blocks without any are the prior.
    covariance = max(covariance / (pairs + 10), 0.0)
    forecast.pattern[0].drift = drift = covariance / (1 + covariance)
    for rule in range(plant.rules):
        option = forecast.options[rule]
        option.share += drift * option.trend
        option.utilisation = option.share / allowed_share(plant, rule)


@compiled_inline
def _having(cars: Array, rule: int) -> int:
    having = 0
    for car in range(len(cars)):
        having += bit_at(cars[np.uint64(car)], rule)
    return having


@compiled_inline
def _count_too_close(plant: Record, cars: Array, rule: int) -> tuple[int, int]:
    """How many of the cars have the option, and how many of those break its rule."""
    window, in_window, having, too_close = plant.window[rule], 0, 0, 0
    for car in range(len(cars)):
        has_option = bit_at(cars[car], rule)
        in_window += has_option - (bit_at(cars[car - window], rule) if car >= window else 0)
        having += has_option
        too_close += has_option * (in_window > plant.limit[rule])
    return having, too_close


@compiled_inner
def count_kinds(plant: Record, seen: Stream, forecast: Forecast) -> None:
    """Estimate the shares of the kinds, and from them how often cars come in bursts. Needs `major_options`."""
    for kind in range(KIND_BUCKETS):
        forecast.kinds[kind] = forecast.colours[kind] = 0.0
    cars, matches, repeats, last = min(len(seen.options), _RECENT), 0.0, 0, -1
    for car in range(len(seen.options) - cars, len(seen.options)):
        kind = kind_of(plant, forecast, seen.options[car], seen.colours[car])
        matches += forecast.kinds[kind] * cars
        forecast.kinds[kind] += 1 / cars
        forecast.colours[seen.colours[car]] += 1 / cars
        repeats, last = repeats + (kind == last), kind
    pattern = forecast.pattern[0]
    pattern.match = (matches + 1) / (cars * (cars - 1) / 2 + 6)
    pattern.repeat = clip((repeats - cars * pattern.match) / (cars * (1 - pattern.match) + 6))


@compiled_inner
def sample_arrivals(
    plant: Record, state: State, seen: Stream, forecast: Forecast, known: KnownCars, key: np.uint64
) -> None:
    """Draw the `sampled` cars that follow the queue. Each copies the car before it, a recent car, or any car seen."""
    pattern, summary, cars = forecast.pattern[0], known.summary[0], len(seen.options)
    copied = cars - 1
    for index in range(summary.sampled):
        if uniform(key, 3 * index) >= pattern.repeat:
            pool = _BLOCK if uniform(key, 3 * index + 1) < pattern.drift else _BLOCK * _BLOCKS
            copied = cars - 1 - int(uniform(key, 3 * index + 2) * min(pool, cars))
        model, arrival = car_at(state, seen, copied), cars + index
        car = Car(model.options, model.colour, model.due + arrival - copied, model.hold)
        enqueue(plant, state, known, summary.queued + index, car, arrival)
