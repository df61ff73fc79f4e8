"""Dates, times and periods as they are spelt in a cell."""

import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

_MONTH_NAMES = (
    "jan|feb|mar mär mrz maa mrt|apr|may mai maj mei|jun|jul|aug|sep|oct okt|nov|dec dez des"
)
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
}
_OFFSETS_H = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "MEZ": 1}
_OFFSETS_H |= {"CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3}

_WEEKDAY = r"(?:[^\W\d]{2,10}\.?,? )??"
_NAME = r"(?P<name>[^\W\d]{3,9})\.?"
_DATES = [
    re.compile(_WEEKDAY + pattern + r"(?![\d:])")
    for pattern in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)",
        r"(?P<day>\d\d?)(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
        rf"(?P<day>\d\d?)\.?[- ]?{_NAME},?[- ]?(?P<year>\d{{4}}|\d\d)",
        rf"{_NAME} (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{{4}})",
    )
]
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?P<mark>[:.]?)(?P<minute>[0-5]\d)"
    r"(?:(?P=mark)(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[AP])?(?(half)\.?M\.?)(?: ?UHR)?"
    rf" ?\(?(?P<zone>{'|'.join(_OFFSETS_H)})?"
    r" ?(?:(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?\)?"
)
_RANGE = re.compile(r" (?:-|to|bis|til) |(?<=Z)/|(?<=:\d\d)/(?=\d{4})", re.IGNORECASE)
_CLOCK_RANGE = re.compile(r"(.*?(?:^| )\d\d?(?:[:.]\d\d)?)-(\d\d?(?:[:.]\d\d)?)")


class Day(NamedTuple):
    year: int
    month: int
    day: int
    mark: str | None = None  # The date's separator, if day and month might be swapped.


class Stamp(NamedTuple):
    day: Day | None = None
    seconds: float | None = None  # Since midnight, by the clock.
    offset_s: int | None = None


class Period(NamedTuple):
    start: Stamp
    end: Stamp | None = None


def parse_period(cell: str) -> Period | None:
    """A date, a time of day, both, or a range of those. A plain number is none of them."""
    if not 3 <= len(cell) <= 100:
        return None
    cell = " ".join(cell.split())
    parts = _RANGE.split(cell)
    # Without spaces, 13:00-14:00 could be an offset; it is one after a T or seconds.
    if len(parts) == 1 and (hours := _CLOCK_RANGE.fullmatch(cell)):
        start, end = _stamp(hours[1], bare=True), _stamp(hours[2], bare=True)
        known = start and end and start.seconds is not None and end.seconds is not None
        if known and start and end and ((end.seconds or 0) - (start.seconds or 0)) % 86400 <= 3600:
            return Period(start, end)
    if len(parts) == 2:
        start, end = _stamp(parts[0], bare=True), _stamp(parts[1], bare=True)
        if start and end and start.seconds is None and not end.day:  # A dash after the date.
            return Period(Stamp(start.day, end.seconds, end.offset_s))
        return Period(start, end) if start and end else None
    return Period(stamp) if (stamp := _stamp(cell, bare=False)) else None


def parse_numeric_time(cell: str) -> Period | None:
    """A time written as a number: Unix time, a spreadsheet's serial day, or YYYYMMDDhhmmss."""
    if not re.fullmatch(r"[0-9]{1,19}(?:[.,][0-9]+)?", cell):
        return None
    if re.fullmatch(r"20\d\d(?:0\d|1[012])[0-3]\d(?:[0-2]\d(?:[0-5]\d){0,2})", cell):
        return parse_period(f"{cell[:8]}T{cell[8:]}")
    count = float(cell.replace(",", "."))
    is_serial = 20_000 < count < 80_000
    seconds = round((count - 25569) * 86400) if is_serial else count
    while seconds > 1e11:
        seconds /= 1000
    if not (is_serial or 3e8 < seconds < 7e9):
        return None
    when = datetime.fromtimestamp(seconds, UTC)
    return Period(
        Stamp(Day(when.year, when.month, when.day), seconds % 86400, None if is_serial else 0)
    )


def _stamp(text: str, *, bare: bool) -> Stamp | None:
    """With `bare`, an hour alone counts as a time of day."""
    for pattern in _DATES:
        if (match := pattern.match(text)) and (day := _day(match.groupdict())):
            rest = re.sub(r"^(?:T|,? (?:kl\.? |at )?|[_:,])", "", text[match.end() :], flags=re.I)
            if not rest:
                return Stamp(day)
            return clock._replace(day=day) if (clock := _clock(rest)) else None
    return _clock(text) if bare or re.match(r"\d\d?(?::\d\d| ?[AaPp][Mm])", text) else None


def _day(parts: dict[str, str]) -> Day | None:
    name, year = parts.get("name"), int(parts["year"])
    if not (month := _MONTHS.get(name[:3].lower()) if name else int(parts["month"])):
        return None
    day_leads = not name and next(iter(parts)) == "day"
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    return Day(year, month, int(parts["day"]), parts["mark"] if day_leads else None)


@lru_cache(maxsize=4096)
def _clock(text: str) -> Stamp | None:
    if not (match := _CLOCK.fullmatch(text.upper())) or (hour := int(match["hour"])) > 24:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "P")
    second = float((match["second"] or "0").replace(",", "."))
    offset_s = _OFFSETS_H[match["zone"]] * 3600 if match["zone"] else None
    if match["sign"]:
        offset_s = 3600 * int(match["hours"]) + 60 * int(match["minutes"] or 0)
        offset_s *= -1 if match["sign"] == "-" else 1
    return Stamp(None, 3600 * hour + 60 * int(match["minute"] or 0) + second, offset_s)
