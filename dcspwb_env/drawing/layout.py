"""Where things stand in a frame. It depends on the plant alone, so an episode's frames have one size."""

import functools
from dataclasses import dataclass

from dcspwb_env.drawing.sprites import NUMBERED, SHAPES, CarStyle, car_styles
from dcspwb_env.kernel.state import RECENT_CARS
from dcspwb_env.problem.plant import Plant

MARGIN = 12
HEADER = 46  # The title and F
CAPTION = 24  # The words above the lanes, and those above the line
LEGEND = 196  # A rule's mark, name and ratio, left of its row
ENTRY = 46  # The road from the arriving car to the lanes, and their numbers
EXIT = 30  # The road from the heads down to the line
_LEAST_WIDTH = 600
_MOST_LANE_WIDTH, _MOST_LANES_HEIGHT, _MOST_CARS = 1260, 720, 1536


@dataclass(frozen=True)
class Layout:
    """In pixels."""

    width: int
    height: int
    style: CarStyle
    slots: int  # Those shown, from the head. A longer lane gives the rest as a count.
    slot_width: int
    lane_height: int
    lanes_left: int
    lanes_bottom: int
    columns: int  # The released cars shown
    column_width: int
    row_height: int
    line_cell: tuple[int, int]

    @property
    def heads(self) -> int:
        """The right end of the lanes and of the line."""
        return self.width - MARGIN - EXIT

    def lane_middle(self, lane: int) -> int:
        return HEADER + CAPTION + lane * self.lane_height + self.lane_height // 2

    def row_top(self, rule: int) -> int:
        return self.lanes_bottom + CAPTION + 14 + rule * self.row_height

    def column_left(self, age: int) -> int:
        """Age 0 is the car released last."""
        return self.heads - (age + 1) * self.column_width


@functools.lru_cache(maxsize=16)
def lay_out(plant: Plant) -> Layout:
    buffer, rules = plant.buffer, len(plant.rules)
    for style in car_styles(rules):
        slot_width, lane_height = style.size[0] + style.margin // 2 + 1, style.size[1] + style.margin + 2
        # Long lanes are cut short rather than made illegible, since what matters is near the head.
        if buffer.lanes * lane_height <= _MOST_LANES_HEIGHT:
            break
    lane_height = max(lane_height, 11)
    slots = min(buffer.slots, _MOST_LANE_WIDTH // slot_width, _MOST_CARS // buffer.lanes)
    lanes_left = MARGIN + max(style.size[0], 48) + ENTRY
    around_slots = lanes_left + (36 if slots < buffer.slots else 2) + EXIT + MARGIN
    width = _even(max(_LEAST_WIDTH, around_slots + slots * slot_width))
    lanes_bottom = HEADER + CAPTION + max(buffer.lanes, 3) * lane_height

    line_cell, row_height = ((12, 12), 24) if rules <= len(SHAPES) else (NUMBERED, 19 if rules <= 32 else 15)
    room = width - 2 * MARGIN - LEGEND - EXIT
    columns = min(room // (line_cell[0] + 8), max(RECENT_CARS, *(rule.window for rule in plant.rules)))
    return Layout(
        width=width,
        height=_even(lanes_bottom + CAPTION + 14 + rules * row_height + MARGIN),
        style=style,
        slots=slots,
        slot_width=(width - around_slots) // slots,
        lane_height=lane_height,
        lanes_left=lanes_left,
        lanes_bottom=lanes_bottom,
        columns=columns,
        column_width=room // columns,
        row_height=row_height,
        line_cell=line_cell,
    )


def _even(pixels: int) -> int:
    """Video codecs refuse odd sides."""
    return pixels + pixels % 2
