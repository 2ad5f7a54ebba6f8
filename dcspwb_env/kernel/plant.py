"""The plant as one record, which compiled code reads."""

import functools

import numpy as np

from dcspwb_env.kernel.jit import compiled_inline
from dcspwb_env.kernel.records import Array, Record
from dcspwb_env.limits import MAX_LANES, MAX_RULES
from dcspwb_env.problem.plant import Plant, crossing_takts, lane_lengths

# Stands for a limit that is off.
NO_LIMIT = 2**40
_BITS_OF_BYTES = np.array([np.arange(256) >> place & 1 for place in range(8)], np.float64)

PLANT = np.dtype(
    [
        ("lanes", "i8"),
        ("slots", "i8"),  # Of the longest lane
        ("capacity", "i8"),
        ("rules", "i8"),
        ("counts_excess", "?"),
        ("least_fill", "i8"),  # A release needs this many cars held: `fill`, or 0
        ("most_fill", "i8"),  # A store needs fewer: `fill`, or NO_LIMIT
        ("max_delay", "i8"),  # Or NO_LIMIT
        ("return_slots", "i8"),
        ("max_returns", "i8"),
        ("batch_limit", "i8"),  # Or NO_LIMIT
        ("colour_weight", "f8"),
        ("move_time", "f8"),
        ("lateness_weight", "f8"),
        ("due_slack", "i8"),
        ("has_takt", "?"),
        ("stop_weight", "f8"),  # Or 0 without a takt
        ("return_transit_time", "f8"),  # (Vr − 1) × TL
        ("time_rate", "f8"),  # w_t × sc_t
        ("least_trip", "f8"),  # The least `trip`
        ("trip", "f8", MAX_LANES),  # te + tf, less the transit that the lane saves on the longest
        ("lane_slots", "i4", MAX_LANES),
        ("crossing", "i4", MAX_LANES),  # In takts
        ("per_largest_weight", "f8"),  # 1 over the largest weight of the rules and the colours,
        ("per_typical_weight", "f8"),  # and over the median of those above 0. The observations scale costs by these.
        ("entry_time", "f8", MAX_LANES),
        ("exit_time", "f8", MAX_LANES),
        ("return_time", "f8", MAX_LANES),
        ("limit", "i8", MAX_RULES),
        ("window", "i8", MAX_RULES),
        ("weight", "f8", MAX_RULES),
        ("rank_bit", "u8", MAX_RULES + 1),  # Algorithm 1's 2^(n − k). The colour's follows the last rule's, or is 0.
        ("all_ranks", "u8"),  # Their sum
        ("byte_weight", "f8", (MAX_RULES // 8, 256)),  # The summed weights of any eight rules
    ],
    align=True,
)
# A plant's shape, for which a large batch compiles its step: these fields, and which of the next are off.
SHAPE_FIELDS = ("lanes", "slots", "capacity", "rules", "window", "return_slots", "counts_excess", "has_takt")
WHEN_OFF = {"least_fill": 0, "most_fill": NO_LIMIT, "max_delay": NO_LIMIT, "batch_limit": NO_LIMIT, "colour_weight": 0}
WHEN_OFF |= {"lateness_weight": 0}


@functools.lru_cache(maxsize=64)
def pack_plant(plant: Plant) -> Record:
    """The plant as a PLANT record, which everyone shares and nobody writes to."""
    buffer, rules = plant.buffer, plant.rules
    array = np.zeros(1, PLANT)
    record = array[0]  # Its fields are set by key, which is several times quicker than by attribute.
    record["lanes"], record["slots"], record["capacity"] = buffer.lanes, buffer.slots, buffer.capacity
    record["rules"] = len(rules)
    limits = {"most_fill": plant.fill, "max_delay": plant.max_delay, "batch_limit": plant.batch_limit}
    for name, limit in limits.items():
        record[name] = NO_LIMIT if limit is None else min(limit, NO_LIMIT)
    record["least_fill"], record["colour_weight"] = plant.fill or 0, plant.colour_weight
    record["return_slots"], record["max_returns"] = buffer.return_slots, buffer.max_returns
    record["return_transit_time"] = (buffer.return_slots - 1) * buffer.move_time
    record["return_time"][: buffer.lanes] = buffer.return_times or 0
    record["counts_excess"] = plant.count == "excess"
    record["move_time"] = buffer.move_time
    record["lateness_weight"], record["due_slack"] = plant.lateness_weight, plant.due_slack
    if plant.takt:
        record["has_takt"], record["stop_weight"] = True, plant.stop_weight
        record["crossing"][: buffer.lanes] = crossing_takts(plant)
    record["lane_slots"][: buffer.lanes] = lengths = np.array(lane_lengths(buffer))
    record["time_rate"] = plant.time_rate
    trips = np.add(buffer.entry_times, buffer.exit_times) - (buffer.slots - lengths) * buffer.move_time
    record["trip"][: buffer.lanes], record["least_trip"] = trips, trips.min()
    record["entry_time"][: buffer.lanes] = buffer.entry_times
    record["exit_time"][: buffer.lanes] = buffer.exit_times
    for index, rule in enumerate(rules):
        record["byte_weight"][index // 8] += rule.weight * _BITS_OF_BYTES[index % 8]
    for name in ("limit", "window", "weight"):
        record[name][: len(rules)] = [getattr(rule, name) for rule in rules]
    weights = [rule.weight for rule in rules] + [plant.colour_weight] * (plant.colour_weight > 0)
    for rank, index in enumerate(sorted(range(len(weights)), key=lambda index: -weights[index]), 1):
        record["rank_bit"][index] = 1 << (len(weights) - rank)
    positive = sorted(filter(None, weights)) or [plant.lateness_weight or 1.0]
    record["per_largest_weight"] = 1 / (max(weights, default=0) or 1.0)
    record["per_typical_weight"] = 1 / max(positive[(len(positive) - 1) // 2], 1e-300)
    record["all_ranks"] = 2 ** len(weights) - 1
    return array.view(np.recarray)[0]


@functools.lru_cache(maxsize=64)
def plant_array(plant: Plant) -> Array:
    """`pack_plant` as an array of one, which reaches compiled code much sooner than a lone record does."""
    return np.array([pack_plant(plant)])


@compiled_inline
def slots_of(plant: Record, lane: int) -> int:
    """The length of the lane."""
    return plant.slots if plant.capacity == plant.lanes * plant.slots else plant.lane_slots[lane]


@compiled_inline
def has_deadlines(plant: Record) -> bool:
    return plant.max_delay < NO_LIMIT


@compiled_inline
def transit_time(plant: Record, lane: int) -> float:
    """The seconds from the lane's last slot to its head: (V − 1) × TL."""
    return (slots_of(plant, lane) - 1) * plant.move_time


@compiled_inline
def weight_of(plant: Record, rules: np.uint64) -> float:
    """The summed weights of a set of rules."""
    weight = plant.byte_weight[0, rules & np.uint64(255)]
    byte = 1
    while 8 * byte < plant.rules:
        weight += plant.byte_weight[byte, rules >> np.uint64(8 * byte) & np.uint64(255)]
        byte += 1
    return weight
