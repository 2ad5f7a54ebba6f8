"""Where things stand in a frame. It depends on the plant alone, so an episode's frames have one size."""

import functools
import math
from dataclasses import dataclass

from dcspwb_env.drawing.flags import flags_of
from dcspwb_env.drawing.sprites import NUMBERED, SHAPES, CarStyle, car_styles
from dcspwb_env.kernel.state import remembered_cars
from dcspwb_env.problem.plant import Buffer, Plant, cost_names

WORDS = 12  # The size of ordinary text
MARGIN = 12
HEADER = 46  # The title and F
CAPTION = 24  # The words above the lanes, and those above the line
LEGEND = 196  # A rule's mark, name and ratio, left of its row
ENTRY = 46  # The road from the arriving car to the lanes, and their numbers
EXIT = 30  # The road from the heads down to the line
KEY_ROWS, KEY_ROW = 2, 20  # The colours' names, below the line
_COUNT = 36  # The number of a lane's cars that are not shown
_LEAST_WIDTH, _TERM_WIDTH = 600, 100  # The header needs more for the cost of lateness, and for that of stops.
_MOST_LANE_WIDTH, _MOST_LANES_HEIGHT, _MOST_CARS = 1260, 720, 1536
_MOST_LANES_IN_ONE_BANK, _MOST_BANKS_HEIGHT = 64, 1200
_BANK_GAP = 42  # One bank's exit road, and the next one's entry road and numbers


@dataclass(frozen=True)
class Layout:
    """In pixels. Many lanes are set in banks, side by side."""

    width: int
    height: int
    style: CarStyle
    slots: int  # Those shown, from the head. A longer lane gives the rest as a count.
    slot_width: int
    lane_height: int
    banks: int
    bank_lanes: int
    lanes_left: int
    lanes_bottom: int  # Below the return lane, if there is one
    columns: int  # The released cars shown
    column_width: int
    rows: int  # One for each rule, and then one for the colours if they cost anything. At least one.
    has_colour_row: bool
    row_height: int
    line_cell: tuple[int, int]

    @property
    def heads(self) -> int:
        """The right end of the lanes and of the line."""
        return self.width - MARGIN - EXIT

    def lane_ends(self, lane: int) -> tuple[int, int]:
        """The x of its tail and of its head."""
        bank, pitch = lane // self.bank_lanes, (self.heads - self.lanes_left + _BANK_GAP) // self.banks
        return self.lanes_left + bank * pitch, self.heads - (self.banks - 1 - bank) * pitch

    def lane_middle(self, lane: int) -> int:
        return self.place_middle(lane % self.bank_lanes)

    def place_middle(self, place: int) -> int:
        return HEADER + CAPTION + place * self.lane_height + self.lane_height // 2

    @property
    def return_middle(self) -> int:
        return self.lanes_bottom - self.lane_height + self.lane_height // 2

    def return_places(self, slots: int) -> tuple[int, int]:
        """How many of the return lane's slots are shown, and their width."""
        room, least = self.heads - self.lanes_left, _slot_size(self.style)[0]
        room -= _COUNT if slots * least > room else 0
        return min(slots, room // least), room // min(slots, room // least)

    def row_top(self, row: int) -> int:
        return self.lanes_bottom + CAPTION + 14 + row * self.row_height

    def column_left(self, age: int) -> int:
        """Age 0 is the car released last."""
        return self.heads - (age + 1) * self.column_width


@functools.lru_cache(maxsize=16)
def lay_out(plant: Plant) -> Layout:
    buffer, rules, is_painted = plant.buffer, len(plant.rules), "colour_cost" in cost_names(plant)
    style, slots, banks = _fit_lanes(plant, is_painted)
    slot_width, lane_height = _slot_size(style)
    bank_lanes = math.ceil(buffer.lanes / banks)
    banks = math.ceil(buffer.lanes / bank_lanes)
    lanes_left = MARGIN + max(style.size[0], 48) + ENTRY
    around_slots = lanes_left + banks * (_tail_room(slots, buffer) + _BANK_GAP) - _BANK_GAP + EXIT + MARGIN
    least_width = _LEAST_WIDTH + _TERM_WIDTH * len({flag.place for flag in flags_of(plant)})
    width = _even(max(least_width, around_slots + banks * slots * slot_width))
    lanes_bottom = HEADER + CAPTION + max(bank_lanes, 3) * lane_height
    lanes_bottom += CAPTION + lane_height if buffer.return_slots else 0

    line_cell, row_height = ((12, 12), 24) if rules <= len(SHAPES) else (NUMBERED, 19 if rules <= 32 else 15)
    room, rows = width - 2 * MARGIN - LEGEND - EXIT, max(rules + is_painted, 1)
    keys = is_painted * (KEY_ROWS * KEY_ROW + 6) + bool(style.flag) * (KEY_ROW + 6)
    columns = min(room // (line_cell[0] + 8), remembered_cars(plant))
    return Layout(
        width=width,
        height=_even(lanes_bottom + CAPTION + 14 + rows * row_height + keys + MARGIN),
        style=style,
        slots=slots,
        slot_width=(width - around_slots) // (banks * slots),
        lane_height=lane_height,
        banks=banks,
        bank_lanes=bank_lanes,
        lanes_left=lanes_left,
        lanes_bottom=lanes_bottom,
        columns=columns,
        column_width=room // columns,
        rows=rows,
        has_colour_row=is_painted,
        row_height=row_height,
        line_cell=line_cell,
    )


def _fit_lanes(plant: Plant, is_painted: bool) -> tuple[CarStyle, int, int]:
    """The most legible style in which the lanes fit, the slots shown of each, and the number of banks."""
    buffer, is_banked = plant.buffer, plant.buffer.lanes > _MOST_LANES_IN_ONE_BANK
    for style in car_styles(len(plant.rules), is_painted, bool(flags_of(plant))):
        slot_width, lane_height = _slot_size(style)
        # Long lanes are cut short rather than made illegible, since what matters is near the head.
        slots = min(buffer.slots, _MOST_LANE_WIDTH // slot_width, _MOST_CARS // buffer.lanes)
        most_banks = (_MOST_LANE_WIDTH + _BANK_GAP) // (slots * slot_width + _tail_room(slots, buffer) + _BANK_GAP)
        banks = max(1, min(most_banks, math.ceil(buffer.lanes * lane_height / _MOST_LANES_HEIGHT)) * is_banked)
        if math.ceil(buffer.lanes / banks) * lane_height <= (_MOST_BANKS_HEIGHT if is_banked else _MOST_LANES_HEIGHT):
            break
    return style, slots, banks


def _slot_size(style: CarStyle) -> tuple[int, int]:
    return style.size[0] + style.margin // 2 + 1 + (style.flag and style.flag + 2), max(
        style.size[1] + style.margin + 2, 11
    )


def _tail_room(slots: int, buffer: Buffer) -> int:
    return _COUNT if slots < buffer.slots else 2


def _even(pixels: int) -> int:
    """Video codecs refuse odd sides."""
    return pixels + pixels % 2
