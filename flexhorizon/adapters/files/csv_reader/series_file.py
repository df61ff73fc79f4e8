"""Time series from CSV files and workbooks, as people download and save them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np

from flexhorizon.adapters.files.csv_reader.cells import read_sheets
from flexhorizon.adapters.files.csv_reader.columns import (
    choose_column,
    read_values,
    rows_of_area,
    setting_hint,
    value_columns,
)
from flexhorizon.adapters.files.csv_reader.table import Table, find_table
from flexhorizon.adapters.files.csv_reader.timeline import RowTimes, TimeLayout
from flexhorizon.controller import formatting
from flexhorizon.controller.site.decoding import FileSpec
from flexhorizon.errors import InputError
from flexhorizon.models.arrays import Floats
from flexhorizon.models.time.horizon import HOUR_S
from flexhorizon.models.time.series import Series

_JITTER = 1.5  # A row may last this much longer than is usual before the rest is a gap.


@dataclass(frozen=True)
class SeriesFile:
    """How a file was understood."""

    series: Series  # With the values as written.
    column: str
    unit: str | None  # As far as the file tells.
    zone: tzinfo | None  # None if every time has an offset.
    ignored_lines: list[int]
    gaps: list[tuple[float, float]]

    def warnings(self) -> list[str]:
        found = []
        if self.gaps:
            total = formatting.duration(sum(end - start for start, end in self.gaps))
            first = " to ".join(map(formatting.utc, self.gaps[0]))
            count = f"{len(self.gaps)} gaps, the first" if self.gaps[1:] else "a gap"
            found.append(f"has no values for {total}: {count} from {first}")
        if self.ignored_lines:
            found.append(f"has no times from line {self.ignored_lines[0]} on; that part is ignored")
        return found


class _OpenFile:
    def __init__(self, table: Table, zone: tzinfo, spec: FileSpec) -> None:
        self.table, self._layout, self._zone, self._spec = table, TimeLayout(table), zone, spec
        self.columns = value_columns(table, self._layout.columns)

    @cached_property
    def row_times(self) -> RowTimes:
        return self._layout.read(self.table, self._zone, self._spec.dates)


OpenFiles: TypeAlias = dict[object, _OpenFile]


def read_series(path: Path, column: str | None, zone: tzinfo, *, area: str | None = None) -> Series:
    return read_series_file(path, column, zone, area=area).series


def read_series_file(
    path: Path,
    column: str | None,
    zone: tzinfo,
    *,
    area: str | None = None,
    spec: FileSpec | None = None,
    suits: Callable[[str], bool] = lambda unit: True,
    opened: OpenFiles | None = None,
) -> SeriesFile:
    """`zone` is for times that name none. `suits` says which units make a column evident.

    With the same `opened`, several columns of a file share the work of finding its table and times.
    """
    spec, opened = spec or FileSpec(), {} if opened is None else opened
    if (key := (path, zone, area, spec.sheet, spec.dates)) not in opened:
        opened[key] = _OpenFile(rows_of_area(_only_table(path, spec.sheet), area), zone, spec)
    file, table = opened[key], opened[key].table
    chosen = choose_column(table, file.columns, column, area, suits)
    values, row_times = read_values(table, chosen, spec.decimal), file.row_times
    series = _series(table, row_times, values.numbers)
    if not series.span:
        raise InputError(f'{table.name}: column "{table.title(chosen)}" has no values')
    return SeriesFile(
        series, table.title(chosen), values.unit, row_times.zone, table.ignored, _gaps(series)
    )


def _only_table(path: Path, sheet: str | None) -> Table:
    tables, faults = [], []
    for candidate in read_sheets(path, sheet):
        try:
            tables.append(find_table(candidate))
        except InputError as error:
            faults.append(error)
    if not tables:
        raise faults[0]
    if len(tables) > 1:
        names = ", ".join(table.name.removeprefix(str(path)) for table in tables)
        raise InputError(
            f"{path}: has series on several sheets, {names}; {setting_hint('sheet', 'NAME')}"
        )
    return tables[0]


def _series(table: Table, row_times: RowTimes, numbers: list[float]) -> Series:
    by_period = _without_repeats(table, row_times, numbers)
    if not by_period:
        return Series()
    starts, ends, values = np.array(sorted((*key, v) for key, v in by_period.items())).T
    if np.isinf(ends).any():
        times = np.unique(starts)
        if row_times.marks_ends:
            starts, ends = starts - _lengths(-times[::-1])[::-1], starts
        else:
            lengths_s = _lengths(times)[np.searchsorted(times, starts)]
            ends = np.where(np.isinf(ends), starts + lengths_s, ends)
    whole = Series.of(starts, ends, values)
    known = ~np.isnan(values)  # An empty quarter hour does not hide the hour's value.
    return (
        whole
        if known.all()
        else whole.updated(Series.of(starts[known], ends[known], values[known]))
    )


def _without_repeats(
    table: Table, row_times: RowTimes, numbers: list[float]
) -> dict[tuple[float, float], float]:
    found: dict[tuple[float, float], float] = {}
    lines: dict[tuple[float, float], int] = {}
    zone_hint = f"if the times are not in {row_times.zone}, {setting_hint('timezone', 'ZONE')}"
    for row, start, end, value in zip(
        table.rows, row_times.starts, row_times.ends, numbers, strict=True
    ):
        if math.isnan(start):
            if not math.isnan(value):
                raise table.fault(row, f"the clocks skip this time; {zone_hint}")
            continue
        key = start, math.inf if math.isnan(end) else end
        if math.isnan(found.get(key, math.nan)):
            found[key], lines[key] = value, row.number
        elif value != found[key] and not math.isnan(value):
            hints = [f"if it holds several areas or meters, {setting_hint('area', 'NAME')}"]
            hints += [zone_hint] if row_times.zone else []
            cause = f"{formatting.utc(start)} has another value on line {lines[key]}"
            raise table.fault(row, "; ".join([cause, *hints]))
    return found


def _lengths(times: Floats) -> Floats:
    """How long each row lasts: until the next, unless that leaves a gap.

    A long spacing is a coarser resolution where it recurs in a row, and a gap where it does not.
    """
    if times.size < 2:
        return np.full(1, float(HOUR_S))
    spacing = np.diff(times)
    sizes, counts = np.unique(spacing.round(), return_counts=True)
    run = np.append(0, np.cumsum(np.abs(np.diff(spacing)) > 1))
    run_length = np.bincount(run)[run]
    at_an_end = (run == 0) | (run == run[-1])
    recurs = (run_length >= 3) | (at_an_end & (run_length == 2) & (spacing <= HOUR_S))
    if recurs.mean() < 0.3 and 2 * counts.max() < spacing.size:
        # The rows were logged on change, or with jitter.
        usual = float(np.median(spacing))
        steady = np.mean(np.abs(spacing - usual) < usual / 4) > 0.8
        lengths = np.where(spacing <= usual * (_JITTER if steady else 10), spacing, usual)
        return np.append(lengths, usual)
    # Each row's resolution is that of the last run at or before it.
    nearest = np.maximum.accumulate(np.where(recurs, np.arange(spacing.size), -1))
    opening = spacing[recurs][0] if recurs.any() else sizes[counts.argmax()]
    usual_s = np.where(nearest >= 0, spacing[nearest], opening)
    lengths = np.where(spacing <= usual_s * _JITTER, spacing, usual_s)
    return np.append(lengths, usual_s[-1])


def _gaps(series: Series) -> list[tuple[float, float]]:
    changes = np.diff(np.concatenate([[0], np.isnan(series.values), [0]]))
    return list(
        zip(series.edges[changes > 0].tolist(), series.edges[changes < 0].tolist(), strict=True)
    )
