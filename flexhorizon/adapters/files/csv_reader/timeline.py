"""From the times written in a table's rows to instants, across both changes of the clocks."""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from itertools import pairwise
from typing import Literal, TypeAlias

from flexhorizon.adapters.files.csv_reader.cells import Line
from flexhorizon.adapters.files.csv_reader.columns import setting_hint
from flexhorizon.adapters.files.csv_reader.table import Table, TimeColumn
from flexhorizon.adapters.files.csv_reader.timestamps import Day, Period, Stamp
from flexhorizon.adapters.parsing import excerpt
from flexhorizon.models.time.horizon import DAY_S, HOUR_S

DateOrder: TypeAlias = Literal["day_first", "month_first"]

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (what the clock on the wall shows)


@dataclass(frozen=True)
class RowTimes:
    """Each row's start and end. A time that the clocks skip is NaN, as is an end not given."""

    starts: list[float]
    ends: list[float]
    marks_ends: bool  # Then `starts` holds the only time of each row, which is its end.
    zone: tzinfo | None  # None if every time has an offset.


class TimeLayout:
    """The columns that together say when a row starts and ends."""

    def __init__(self, table: Table) -> None:
        self._dated = dated = table.dated
        clocks = [one for one in table.times if not one.example.start.day]
        at_midnight = (p and not p.start.seconds for r in table.rows if (p := self._day_of(r)))
        self._clock = self._hours = self._end = None
        if all(at_midnight):  # A workbook's dates come with a time of 00:00.
            self._clock = min(clocks, key=lambda one: one.heading.is_end, default=None)
            self._hours = None if self._clock else _hour_column(table)
        self._start = start = self._clock or dated
        if not start.heading.is_end:
            alike = [
                one
                for one in table.times
                if one is not start and bool(one.example.start.day) == (start is dated)
                and (one.heading.zone or start.heading.zone) == start.heading.zone
            ]  # fmt: skip
            self._end = next((one for one in alike if one.heading.is_end), None)
        self.columns = {one.index for one in table.times}
        self.columns |= set() if self._hours is None else {self._hours}

    def read(self, table: Table, zone: tzinfo, order: DateOrder | None) -> RowTimes:
        zone = self._start.heading.zone or self._dated.heading.zone or zone
        periods = [self._period(table, row) for row in table.rows]
        order = order or _date_order(table, periods)
        walls = [
            _wall_clock_s(table, r, p.start, order)
            for r, p in zip(table.rows, periods, strict=True)
        ]
        if self._hours is not None and _counts_from_one(table, self._hours):
            starts = _numbered_hours(walls, periods, zone)
            return RowTimes(starts, [start + HOUR_S for start in starts], False, zone)
        starts = _instants(walls, [period.start.offset_s for period in periods], zone)
        ends = [
            _end(table, row, period, wall, start, zone, order)
            for row, period, wall, start in zip(table.rows, periods, walls, starts, strict=True)
        ]
        clocks = {period.start.seconds for period in periods}
        marks_ends = self._start.heading.is_end or (DAY_S in clocks and 0 not in clocks)
        is_local = any(period.start.offset_s is None for period in periods)
        return RowTimes(starts, ends, marks_ends and not periods[0].end, zone if is_local else None)

    def _day_of(self, row: Line) -> Period | None:
        return self._dated.parse(row.cell(self._dated.index))

    def _period(self, table: Table, row: Line) -> Period:
        start, end = _parsed(table, row, self._dated)
        if not start.day:
            raise table.fault(row, f"{excerpt(row.cell(self._dated.index))} has no date")
        if self._clock:
            clock, end = _parsed(table, row, self._clock)
            start = clock._replace(day=start.day)
        elif self._hours is not None:
            start = start._replace(seconds=int(row.cell(self._hours)) * HOUR_S)
        if self._end and row.cell(self._end.index):
            end = _parsed(table, row, self._end).start
        return Period(start, end)


def _parsed(table: Table, row: Line, column: TimeColumn) -> Period:
    if not (period := column.parse(cell := row.cell(column.index))):
        raise table.fault(row, f"{table.title(column.index)}: {excerpt(cell)} is no time")
    return period


def _hour_column(table: Table) -> int | None:
    for column, heading in enumerate(table.headings):
        cells = (row.cell(column) for row in table.rows)
        if heading.is_hour and all(
            c.isascii() and c.isdigit() and len(c) < 3 and int(c) <= 25 for c in cells
        ):
            return column
    return None


def _counts_from_one(table: Table, column: int) -> bool:
    hours = {int(row.cell(column)) for row in table.rows}
    return 0 not in hours and (max(hours) >= 23 or table.headings[column].is_end)


def _numbered_hours(walls: list[float], periods: list[Period], zone: tzinfo) -> list[float]:
    """The starts of hours numbered 1 to 24. On a day with 23 or 25, they count from midnight."""
    hours = [(period.start.seconds or 0) / HOUR_S for period in periods]
    midnights = [wall - hour * HOUR_S for wall, hour in zip(walls, hours, strict=True)]
    last: dict[float, float] = {}
    for midnight, hour in zip(midnights, hours, strict=True):
        last[midnight] = max(last.get(midnight, 0), hour)
    by_clock = _instants([wall - HOUR_S for wall in walls], [None] * len(walls), zone)
    return [
        _candidates(midnight, zone)[0] + (hour - 1) * HOUR_S if last[midnight] != 24 else instant
        for midnight, hour, instant in zip(midnights, hours, by_clock, strict=True)
    ]


def _date_order(table: Table, periods: list[Period]) -> DateOrder:
    days = {stamp.day for period in periods for stamp in period if stamp and stamp.day}
    doubtful = [day for day in days if day.mark]
    if any(day.day > 12 for day in doubtful):
        return "day_first"
    if any(day.month > 12 for day in doubtful):
        return "month_first"
    if all(day.mark == "." or day.day == day.month for day in doubtful):
        return "day_first"
    # Rows that run on through midnight do not leap by a month there.
    if len({period.start.seconds for period in periods}) > 1:
        orders: tuple[DateOrder, ...] = ("day_first", "month_first")
        unbroken = [order for order in orders if _are_consecutive(days, order)]
        if len(unbroken) == 1:
            return unbroken[0]
    row = next(
        (
            r
            for r, p in zip(table.rows, periods, strict=True)
            if p.start.day and p.start.day.day != p.start.day.month
        ),
        table.rows[0],
    )
    cause = f'in "{row.cell(table.dated.index)}", either the day or the month may come first'
    raise table.fault(row, f"{cause}; {setting_hint('dates', 'day_first')}, or month_first")


def _date(day: Day, order: DateOrder) -> date:
    swapped = day.mark and order == "month_first"
    return date(day.year, *((day.day, day.month) if swapped else (day.month, day.day)))


def _are_consecutive(days: set[Day], order: DateOrder) -> bool:
    try:
        ordinals = {_date(day, order).toordinal() for day in days}
    except ValueError:
        return False
    return max(ordinals) - min(ordinals) < len(ordinals)


def _wall_clock_s(table: Table, row: Line, stamp: Stamp, order: DateOrder) -> float:
    """What the clock shows, as seconds since its 1970."""
    try:
        if stamp.day and 1971 <= stamp.day.year < 2200:
            return (_date(stamp.day, order) - _EPOCH.date()).days * DAY_S + (stamp.seconds or 0)
    except ValueError:
        pass
    raise table.fault(row, f"{excerpt(row.cell(table.dated.index))} is no possible date")


def _candidates(wall: float, zone: tzinfo) -> tuple[float, float]:
    """The two instants that a local time can mean.

    They are usually equal. They ascend in the hour that autumn repeats, and descend in the one that
    spring skips.
    """
    shown = _EPOCH + timedelta(seconds=wall)
    return shown.replace(tzinfo=zone).timestamp(), shown.replace(tzinfo=zone, fold=1).timestamp()


def _instants(walls: list[float], offsets: list[int | None], zone: tzinfo) -> list[float]:
    """In the repeated hour, the order of the rows tells summer time from winter time."""
    newest_first = sum((b < a) - (b > a) for a, b in pairwise(walls)) > 0
    instants, seen, previous = [math.nan] * len(walls), set(), -math.inf
    for index in reversed(range(len(walls))) if newest_first else range(len(walls)):
        wall, offset_s = walls[index], offsets[index]
        early, late = _candidates(wall, zone) if offset_s is None else (wall - offset_s,) * 2
        if early == late:
            instants[index] = early
        elif early < late:
            gone_back = wall not in seen and early + 1800 < previous <= late
            instants[index] = late if wall in seen or gone_back else early
            seen.add(wall)
        previous = instants[index]
    return instants


def _end(
    table: Table,
    row: Line,
    period: Period,
    wall: float,
    start: float,
    zone: tzinfo,
    order: DateOrder,
) -> float:
    if not (stamp := period.end) or math.isnan(start):
        return math.nan
    end_wall = _wall_clock_s(table, row, stamp._replace(day=stamp.day or period.start.day), order)
    end_wall += end_wall % 60 == 59 or 60 * (
        end_wall % 900 == 840 and end_wall - wall > 60
    )  # An inclusive end, such as 00:59 or 00:59:59, means the next minute.
    for shown in (end_wall,) if stamp.day else (end_wall, end_wall + DAY_S):
        if stamp.offset_s is not None:
            options = [shown - stamp.offset_s]
        else:  # Some files end an hour by the clock that it began on.
            options = [
                *_candidates(shown, zone),
                *[start + shown - wall] * (shown - wall <= HOUR_S),
            ]
            if shown - wall > HOUR_S or options[0] > options[1]:
                options = options[:1]
        if later := [option for option in options if option > start]:
            return min(later)
    raise table.fault(row, "the interval does not end after its start")
