"""Finding the table on a sheet: its rows, its headings, and which columns tell the time."""

from collections.abc import Callable
from dataclasses import dataclass

from flexhorizon.adapters.files.csv_reader.cells import Line, Sheet
from flexhorizon.adapters.files.csv_reader.headings import Heading
from flexhorizon.adapters.files.csv_reader.numbers import numeral
from flexhorizon.adapters.files.csv_reader.timestamps import (
    Period,
    parse_numeric_time,
    parse_period,
)
from flexhorizon.errors import InputError

_SAMPLE = 400
_MOST_COLUMNS = 2000


@dataclass(frozen=True)
class TimeColumn:
    index: int
    heading: Heading
    example: Period
    parse: Callable[[str], Period | None]


@dataclass(frozen=True)
class Table:
    name: str
    separator: str | None
    headings: list[Heading]
    rows: list[Line]
    times: list[TimeColumn]
    dated: TimeColumn  # The one that says on which day each row lies.
    ignored: list[int]  # The numbers of the lines below the table.

    def fault(self, row: Line, cause: str) -> InputError:
        return InputError(f"{self.name}:{row.number}: {cause}")

    def title(self, column: int) -> str:
        return str(self.headings[column]) or str(column + 1)


def find_table(sheet: Sheet) -> Table:
    lines = [line for line in sheet.lines if any(line.cells)]
    if not lines:
        raise InputError(f"{sheet.name}: is empty")
    width = min(max(len(line.cells) for line in lines), _MOST_COLUMNS)
    sample = lines[: _SAMPLE // 2] + lines[_SAMPLE // 2 :: max(len(lines) // (_SAMPLE // 2), 1)]
    parsers = {i: parse for i in range(width) if (parse := _time_parser(sample, i))}

    def days_in(column: int) -> int:
        periods = (parsers[column](line.cell(column)) for line in sample)
        return sum(bool(period and period.start.day) for period in periods)

    days = {column: days_in(column) for column in parsers}
    if not any(days.values()):
        raise InputError(
            f"{sheet.name}: has no rows with a date, such as 2026-01-05 13:00, and a value"
        )
    main = max(days, key=days.__getitem__)
    first = _first_row(lines, main, parsers[main], sheet.name)
    headings = _headings(sheet, lines[first], width)
    times = [
        TimeColumn(column, headings[column], example, parse)
        for column, parse in parsers.items()
        if (example := next(filter(None, (parse(one.cell(column)) for one in lines[first:])), None))
    ]
    dated = _best_dated([one for one in times if 2 * days[one.index] > days[main]])
    last = next(i for i in reversed(range(len(lines))) if _begins_as_row(lines[i], dated))
    repeated = [line.cells for line in lines[:first]]  # Headings recur where files were joined.
    rows = [line for line in lines[first : last + 1] if line.cells not in repeated]
    ignored = [line.number for line in lines[last + 1 :]]
    return Table(sheet.name, sheet.separator, headings, rows, times, dated, ignored)


def _time_parser(sample: list[Line], column: int) -> Callable[[str], Period | None] | None:
    """The parser for a column that is mostly times. Plain numbers need a heading that says so."""
    cells = [cell for line in sample if any(map(str.isdigit, cell := line.cell(column)))]
    if 2 * sum(parse_period(cell) is not None for cell in cells) > len(cells):
        all_digits = all(cell.isdigit() for cell in cells[-3:])
        if not all_digits or _is_headed_as_time(sample, column):
            return parse_period
    are_numeric = 2 * sum(parse_numeric_time(cell) is not None for cell in cells) > len(cells)
    return parse_numeric_time if are_numeric and _is_headed_as_time(sample, column) else None


def _is_headed_as_time(sample: list[Line], column: int) -> bool:
    return any(Heading((line.cell(column),)).is_time for line in sample[:20])


def _first_row(
    lines: list[Line], column: int, parse: Callable[[str], Period | None], name: str
) -> int:
    """The index of the first row of data. A dated title has no number beside it or rows below."""

    def is_row(line: Line) -> bool:
        return bool((period := parse(line.cell(column))) and period.start.day)

    for index, line in enumerate(lines):
        others = [cell for i, cell in enumerate(line.cells) if i != column]
        follows = all(map(is_row, lines[index + 1 : index + 3]))
        valued = any(map(numeral, others))
        if is_row(line) and (valued or follows):
            return index
        if not is_row(line) and valued and follows and line.cell(column)[:1].isdigit():
            return index  # A row whose date is wrong, and is to be reported.
    raise InputError(f"{name}: has times, but no column of numbers")


def _begins_as_row(line: Line, dated: TimeColumn) -> bool:
    cell = line.cell(dated.index)
    return cell[:1].isdigit() or dated.parse(cell) is not None


def _headings(sheet: Sheet, first: Line, width: int) -> list[Heading]:
    """The headings, from up to three lines above the rows: group names, names and units."""
    above: list[Line] = []
    for line in reversed(
        [line for line in sheet.lines[: first.number] if line.number < first.number]
    ):
        if any(line.cells[1:]) and len(above) < 3:
            above.insert(0, line)
        elif above:
            break
    return [
        Heading(tuple(" ".join(cell.split()) for line in above if (cell := line.cell(column))))
        for column in range(width)
    ]


def _best_dated(columns: list[TimeColumn]) -> TimeColumn:
    """The best column of dates: starts before ends, and unambiguous times before local ones."""

    def ambiguity(column: TimeColumn) -> tuple[bool, ...]:
        start, zone = column.example.start, column.heading.zone
        is_fixed = start.offset_s is not None or bool(zone and zone.utcoffset(None) is not None)
        return column.heading.is_end, start.seconds is None, not is_fixed, zone is None

    return min(columns, key=ambiguity)
