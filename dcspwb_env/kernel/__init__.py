"""The compiled core. Our other packages use these names and those of `jit` alone. None is promised to users."""

from dcspwb_env.kernel.actions import (
    action_count,
    action_of,
    actions_of,
    can_store,
    is_legal,
    lane_of,
    lanes_of,
    may_release,
    may_store,
    move_of,
    releases_to_deadline,
    step_range,
)
from dcspwb_env.kernel.batch import Batch, mask_at, start_row, stream_at
from dcspwb_env.kernel.clock import entry_wait, release_time, store_time
from dcspwb_env.kernel.costs import FETCH, RELEASE, SEND, STORE, detour_cost, objective, time_cost, trip_cost
from dcspwb_env.kernel.features.rows import WHOLE_FEATURES
from dcspwb_env.kernel.features.survey import having
from dcspwb_env.kernel.line import (
    Line,
    batch_cost,
    batch_size_after,
    committed_violations,
    copy_line,
    cost_of_car,
    line_at,
    new_lines,
    paid_colour,
    push_car,
    push_trial_car,
    window_charge,
    windows_ahead,
)
from dcspwb_env.kernel.moves import act, begin, release, store
from dcspwb_env.kernel.plant import pack_plant, plant_array, slots_of, weight_of
from dcspwb_env.kernel.records import Array, Record, bit_at, writable
from dcspwb_env.kernel.replay import plan_timing, play_actions, play_order
from dcspwb_env.kernel.state import (
    NO_DUE,
    NO_LANE,
    State,
    copy_state,
    free_slots,
    held,
    is_over,
    line_of,
    new_states,
    return_slot_at,
    slot_at,
    state_at,
)
from dcspwb_env.kernel.streams import Arrivals, Car, Stream, car_at, pooled_arrivals, stream_key, uniform
from dcspwb_env.kernel.timing import (
    earliest_position,
    has_timing_costs,
    release_timing_cost,
    stopped_takts,
    timing_cost,
)
