"""A column of numbers, or of dates and times, as values that can be compared.

`03/04/2025` and `1.200` can each be read in two ways, so a column has a list of readings: all that suit every cell.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from dcspwb_env.problem.colours import plain_text

Reading = Sequence[int | Decimal]
"""A value for each cell. Dates and times are nanoseconds."""

SECOND = 10**9
DAY = 86_400 * SECOND
_NUMBERS = {
    point: re.compile(rf"[+-]?(?:\d{{1,30}}|[1-9]\d?\d?(?:[{group} '’]\d{{3}})+)(?:[{point}]\d+)?(?:e[+-]?\d\d?)?")
    for point, group in (".,", ",.")
}
_CLOCKS = [
    re.compile(rf"(上午|下午|)\s*{clock}\s*([ap]\.?m\b\.?|)\s*(?:utc|gmt|)(?:([+-]\d\d?):?(\d\d)?(?![\d/.-]))?")
    for clock in (
        r"(?<!\d)(\d\d?)[:时h](\d\d?)(?:[:分](\d\d?)(?:[.,:](\d+))?)?[分秒]?",
        r"(?:(?<=\d[ t-])|(?<=\d, ))(\d\d?)\.(\d\d)(?:\.(\d\d)(?:[.,](\d+))?)?",
    )
]
# As a sheet shows a duration, "-1:30" or "125:10:00", and as Python writes one, "-1 days +22:30:00".
_DURATION = re.compile(r"(?:(-?\d{1,6}) days?,? \+?|(-))?(\d{1,7}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?")
# The days from which spreadsheets count: LibreOffice's, Excel's, and that of Excel for the Mac.
_DAY_ZEROS = [date(*day).toordinal() * DAY for day in ((1899, 12, 30), (1899, 12, 31), (1904, 1, 1))]
_MONTH_NAMES = "jan/jän feb/fév/fev mar/mär/mrz apr/avr may/mai jun/juin jul/juil aug/aoû sep oct/okt nov dec/dez/déc"
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split(), 1) for name in names.split("/")}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "jst": 9, "kst": 9}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_FILLER = re.compile(r"t|at|uhr|st|nd|rd|th|[年月日]|日?(星期|周).|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_EPOCH = datetime(1, 1, 1, tzinfo=UTC)


class UnreadableError(ValueError):
    def __init__(self, index: int, reason: str) -> None:
        self.index, self.reason = index, reason


class _Moment(NamedTuple):
    # As day-month-year, month-day-year and year-month-day; None where that is no date.
    times: tuple[int | None, ...]
    has_date: bool = True
    has_zone: bool = False


def readings_of(cells: Sequence[str]) -> list[Reading]:
    """The readings of cells that are all numbers, or all dates and times."""
    try:
        return number_readings(cells)
    except UnreadableError as as_numbers:
        try:
            return time_readings(cells)
        except UnreadableError as as_times:
            raise (as_numbers if as_numbers.index > as_times.index else as_times) from None


def number_readings(cells: Sequence[str]) -> list[Reading]:
    if all(cell.isdecimal() and len(cell) < 30 for cell in cells):
        return [list(map(int, cells))]
    texts, readings, furthest = [plain_text(cell).replace("−", "-") for cell in cells], [], 0
    for point, number in _NUMBERS.items():
        misfit = next((index for index, text in enumerate(texts) if not number.fullmatch(text)), None)
        if misfit is None:
            marks = str.maketrans(point, ".", ".,'’ ".replace(point, ""))
            readings.append([Decimal(text.translate(marks)) for text in texts])
        furthest = max(furthest, misfit or 0)
    if not readings:
        raise UnreadableError(furthest, "is not a number")
    # Whoever writes 999 without decimals does not write 1 as 1.000.
    if any(text.isdecimal() for text in texts) and any(re.search(r"[.,]\d\d0$", text) for text in texts):
        return [max(readings, key=lambda reading: sum(map(abs, reading)))]
    return list(readings[:1] if readings[0] == readings[-1] else readings)


def time_readings(cells: Sequence[str]) -> list[Reading]:
    moments: list[_Moment] = []
    possible = {0, 1, 2}
    for index, moment in enumerate(_past_midnight([_moment(cell.strip()) for cell in cells])):
        if moment is None or moment.times == (None,) * 3:
            raise UnreadableError(index, "is not a number, a date or a time")
        first = moments[0] if moments else moment
        if moment.has_date != first.has_date:
            raise UnreadableError(index, "is unlike the first value: only one of them has a date")
        if moment.has_zone != first.has_zone:
            raise UnreadableError(index, "is unlike the first value: only one of them has a time zone")
        if None in moment.times and not (possible := {way for way in possible if moment.times[way] is not None}):
            raise UnreadableError(index, "has its day and month the other way round than a date before it")
        moments.append(moment)
    readings = {way: [moment.times[way] or 0 for moment in moments] for way in sorted(possible)}
    if 2 in possible:  # With years of two digits, the wrong end for the year spreads the days over years.
        close = {way for way, times in readings.items() if max(times) - min(times) < 360 * DAY}
        possible = possible if not close else {2} if close == {2} else possible - ({2} - close)
    return list(dict.fromkeys(tuple(readings[way]) for way in sorted(possible)))


def is_time_of_day(reading: Reading, cells: Sequence[str]) -> bool:
    return ":" in cells[0] and max(reading) <= DAY


def _past_midnight(moments: list[_Moment | None]) -> list[_Moment | None]:
    """Among times alone, a workbook gives 25:00 as one o'clock on the first day of its calendar."""
    dates = [moment.times[2] or 0 for moment in moments if moment and moment.has_date]
    if not 0 < len(dates) < len(moments):
        return moments
    zeros = [zero for zero in _DAY_ZEROS if zero + DAY <= min(dates) and max(dates) < zero + 60 * DAY]
    return [
        _Moment(((one.times[2] or 0) - zeros[-1],) * 3, has_date=False) if zeros and one and one.has_date else one
        for one in moments
    ]


def _moment(cell: str) -> _Moment | None:
    if cell[4:5] == "-" and len(cell) < 40 and cell[10:11] in ("", " ", "T") and cell[13:14] in ("", ":"):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(cell)
            since = moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH
            return _Moment((DAY + since // timedelta(microseconds=1) * 1000,) * 3, True, moment.tzinfo is not None)
    if duration := _DURATION.fullmatch(cell):
        whole_days, sign, hh, mm, ss = duration.groups("0")
        length = int(whole_days) * DAY + int((3600 * int(hh) + 60 * int(mm) + Decimal(ss)) * SECOND)
        return _Moment((-length if sign == "-" else length,) * 3, has_date=False)
    text, time, offset = plain_text(cell[:100]).replace("−", "-"), 0, None
    if clock := _CLOCKS[0].search(text) or _CLOCKS[1].search(text):
        before, hour, minute, second, fraction, after, hours_east, minutes_east = clock.groups("")
        if int(minute) > 59 or int(second or 0) > 60 or ((before or after) and int(hour) > 12):
            return None
        hours = int(hour) % 12 + 12 * (before == "下午" or "p" in after) if before or after else int(hour)
        time = (3600 * hours + 60 * int(minute) + int(second or 0)) * SECOND + int(fraction[:9].ljust(9, "0"))
        if hours_east or clock[0].endswith(("utc", "gmt")):
            offset = 60 * int(hours_east or 0) + int(hours_east[:1] + (minutes_east or "0"))
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    elif compact := re.fullmatch(r"(\d{8})[ t_-](\d\d)(\d\d)(\d\d|)(z?)", text):
        return _moment("{} {}:{}:{:0>2}{}".format(*compact.groups()))
    if not (found := _days(text)) or not (clock or found[0]):
        return None
    days, zone = found
    offset = zone if offset is None else offset
    time -= 60 * SECOND * (offset or 0)
    times = tuple(None if day is None else day * DAY + time for day in days or (0, 0, 0))
    return _Moment(times, bool(days), offset is not None)


@lru_cache(maxsize=4096)
def _days(text: str) -> tuple[tuple[int | None, ...], int | None] | None:
    """The day's number in each of the three ways, and the minutes east of a zone that is named."""
    numbers, month, zone = re.findall(r"\d+", text), None, None
    for word in re.findall(r"[^\W\d_]+", text):
        if word in _ZONES:
            zone = 60 * _ZONES[word]
        elif not _FILLER.fullmatch(word) and not (month := _MONTHS.get(word[:4]) or _MONTHS.get(word[:3])):
            return None
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if month and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return (_day(year, str(month), day),) * 3, zone
    if month or len(numbers) != 3:
        return None if month or numbers else ((), zone)
    a, b, c = numbers
    if len(a) == 4 or "年" in text:
        return (_day(a, b, c),) * 3, zone
    return (_day(c, b, a), _day(c, a, b), _day(a, b, c)), zone


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) in (2, 4):
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        with suppress(ValueError, OverflowError):
            return date(century + int(year), int(month), int(day)).toordinal()
    return None
