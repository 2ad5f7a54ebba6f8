"""What each move costs, and what an episode has cost so far. Costs are ΔF, so never negative."""

from dcspwb_env.kernel.jit import compiled_inline, compiled_inner
from dcspwb_env.kernel.line import cost_of_car, dearest_car, line_totals
from dcspwb_env.kernel.plant import pack_plant, transit_time
from dcspwb_env.kernel.records import Record
from dcspwb_env.kernel.state import State, line_of
from dcspwb_env.kernel.timing import cost_of_counts, has_timing_costs, release_timing_cost
from dcspwb_env.problem.plant import Plant, objective_names

STORE, RELEASE, SEND, FETCH = range(4)
"""The moves. An action is one of them on a lane."""
OBJECTIVE = ("F", "net", "violations", "time_cost", "makespan", "colour_cost", "returns", "lateness_cost", "stop_cost")


@compiled_inline
def time_cost(plant: Record, move: int, lane: int) -> float:
    """What the seconds of a move on the lane cost."""
    if move == STORE:
        return plant.time_rate * (plant.entry_time[lane] + transit_time(plant, lane))
    if move == RELEASE:
        return plant.time_rate * plant.exit_time[lane]
    transit = plant.return_transit_time if move == SEND else transit_time(plant, lane)
    return plant.time_rate * (plant.return_time[lane] + transit)


@compiled_inline
def release_cost(plant: Record, state: State, lane: int) -> float:
    """What releasing the head of the lane would cost now."""
    track = state.lanes[lane]
    cost = cost_of_car(plant, line_of(state), track.head_options, track.head_colour) + time_cost(plant, RELEASE, lane)
    return cost + release_timing_cost(plant, state, lane) if has_timing_costs(plant) else cost


@compiled_inline
def trip_cost(plant: Record, lane: int) -> float:
    """The whole time cost of a car that passes straight through the lane."""
    return plant.time_rate * (plant.entry_time[lane] + transit_time(plant, lane) + plant.exit_time[lane])


@compiled_inline
def detour_cost(plant: Record, lane: int) -> float:
    """What a car in this lane adds to `net`: its time cost above that of the cheapest lane."""
    return plant.time_rate * (plant.trip[lane] - plant.least_trip)


@compiled_inner
def objective(plant: Record, state: State) -> tuple[float, ...]:
    """The figures named in OBJECTIVE, so far (Eq. 1). They come from counts, so rounding does not pile up."""
    violations, batches = line_totals(plant, line_of(state))
    seconds = detours = rounds = returns = 0.0
    for lane in range(plant.lanes):
        track = state.lanes[lane]
        seconds += track.entered * (plant.entry_time[lane] + transit_time(plant, lane))
        left = track.started + track.entered + track.fetched - track.sent - track.removed - track.filled
        seconds += left * plant.exit_time[lane]
        # An arriving car's detour holds its exit. A car that started in the lane pays that when it leaves.
        detours += (left if left < track.started else track.started) * time_cost(plant, RELEASE, lane)
        detours += track.entered * detour_cost(plant, lane)
        rounds += track.sent * time_cost(plant, SEND, lane) + track.fetched * time_cost(plant, FETCH, lane)
        detours += (track.fetched - track.sent) * time_cost(plant, RELEASE, lane)
        returns += track.sent
    time = plant.time_rate * seconds + rounds
    lateness, stops = cost_of_counts(plant, state.progress.places_late, state.progress.stopped_takts)
    line = violations + batches + lateness + stops
    return (
        line + time,
        line + detours + rounds,
        violations,
        time,
        state.progress.out_free,
        batches,
        returns,
        lateness,
        stops,
    )


def named_objective(plant: Plant, figures: tuple[float, ...]) -> dict[str, float]:
    """The figures of `objective` by name. Those of a setting that is off are left out."""
    named = dict(zip(OBJECTIVE, figures, strict=True))
    return {name: (int if name == "returns" else float)(named[name]) for name in objective_names(plant)}


def unavoidable_cost(plant: Plant) -> float:
    """What each arriving car adds to F and not to `net`: its time cost through the cheapest lane."""
    record = pack_plant(plant)
    return float(record.time_rate * ((record.slots - 1) * record.move_time + record.least_trip))


def dearest_release(plant: Plant, longest_stop: int) -> float:
    """The most that one release can cost, with a stop of at most this many takts."""
    timing = sum(cost_of_counts(pack_plant(plant), plant.buffer.capacity - 1, longest_stop))
    return dearest_car(plant) + plant.time_rate * max(plant.buffer.exit_times) + timing
