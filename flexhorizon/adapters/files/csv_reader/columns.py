"""Which of a table's rows and columns are meant, and their values."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from flexhorizon.adapters.files.csv_reader.cells import Line
from flexhorizon.adapters.files.csv_reader.headings import (
    Heading,
    areas_in,
    mentions,
    names_of_area,
)
from flexhorizon.adapters.files.csv_reader.numbers import (
    Decimal,
    evident_decimal,
    is_blank,
    numeral,
)
from flexhorizon.adapters.files.csv_reader.table import Table
from flexhorizon.adapters.parsing import excerpt
from flexhorizon.errors import InputError


@dataclass(frozen=True)
class Values:
    numbers: list[float]  # NaN where a cell has none.
    unit: str | None


def setting_hint(key: str, value: str) -> str:
    """The part of an error that says how to set an option, in a site file and for `read`."""
    in_feed = f"{key}: {value}" if key in ("area", "timezone") else f"file: {{{key}: {value}}}"
    return f'set "{in_feed}" on the feed (for read, --{key})'


def rows_of_area(table: Table, area: str | None) -> Table:
    """The table with only one area's rows, and only its first auction's."""
    for column, heading in enumerate(table.headings):
        names = sorted({row.cell(column) for row in table.rows} - {""})
        if not names or len(names) > 200 or any(numeral(name) for name in names):
            continue
        fitting = _fitting_area(names, area) if area else []
        if len(fitting) == 1:
            table = replace(table, rows=[r for r in table.rows if r.cell(column) == fitting[0]])
        elif heading.is_area and (area or len(names) > 1):
            problem = f'has no area "{area}"' if area and not fitting else "has several areas"
            listed = ", ".join(names[:20])
            raise InputError(f"{table.name}: {problem} ({listed}); {setting_hint('area', 'NAME')}")
        elif "sequence" in heading.words:
            later = set([name for name in names if name[-1].isdigit()][1:])
            table = replace(table, rows=[r for r in table.rows if r.cell(column) not in later])
    titles = [str(heading) for heading in table.headings]
    named = sorted({code for title in titles for code in areas_in(title)})
    if area and named and not _fitting_area(titles, area):
        raise InputError(f'{table.name}: has no area "{area}", only {", ".join(named)}')
    return table


def _fitting_area(texts: list[str], area: str) -> list[str]:
    for name in names_of_area(area):
        if fitting := [text for text in texts if mentions(text, name)]:
            return [text for text in fitting if Heading((text,)).is_called(name)] or fitting
    return []


def value_columns(table: Table, taken: set[int]) -> tuple[list[int], list[int]]:
    """The columns that are not taken, and those of them that hold numbers."""
    free = [column for column in range(len(table.headings)) if column not in taken]
    numeric = [column for column in free if _is_numeric(table, column)]
    if not numeric:
        raise InputError(f"{table.name}: has times, but no column of numbers")
    return free, [column for column in numeric if not _is_row_index(table, column)] or numeric


def choose_column(
    table: Table,
    columns: tuple[list[int], list[int]],
    name: str | None,
    area: str | None,
    suits: Callable[[str], bool],
) -> int:
    """The column named, or else the evident one. `suits` says whether a unit is the feed's."""
    free, numeric = columns

    def listed(columns: list[int]) -> str:
        return ", ".join(f'"{table.title(column)}"' for column in columns)

    choices = _columns_named(table, free, numeric, name) if name else numeric
    if not choices:
        raise InputError(
            f'{table.name}: has no column "{name}"; columns of numbers: {listed(numeric)}'
        )

    def unit(column: int) -> str:
        return table.headings[column].unit or ""

    of_area = _fitting_area([table.title(column) for column in choices], area) if area else []
    clues: list[Callable[[int], bool]] = [
        lambda column: table.title(column) in of_area,
        lambda column: bool(unit(column)) and suits(unit(column)),
    ]
    if area and not (name or of_area) and any(areas_in(table.title(one)) for one in choices):
        raise InputError(
            f'{table.name}: has no values for area "{area}"; columns: {listed(numeric)}'
        )
    for clue in clues:
        choices = list(filter(clue, choices)) or choices
    if len(choices) > 1:
        raise InputError(
            f"{table.name}: has several columns; name one, as FILE:COLUMN: {listed(choices)}"
        )
    return choices[0]


def _columns_named(table: Table, free: list[int], numeric: list[int], name: str) -> list[int]:
    return (
        [column for column in free if name in table.headings[column].parts]
        or [column for column in free if table.headings[column].is_called(name)]
        or [column for column in free if name == str(column + 1)]
        or [column for column in numeric if mentions(table.title(column), name)]
    )


def _is_numeric(table: Table, column: int) -> bool:
    cells = [cell for row in table.rows if not is_blank(cell := row.cell(column))]
    sample = cells[:: max(len(cells) // 100, 1)]
    return 2 * sum(numeral(cell) is not None for cell in sample) > len(sample)


def _is_row_index(table: Table, column: int) -> bool:
    name = table.headings[column].words
    is_index = name in ([], ["id"], ["index"], ["no"], ["nr"], ["row"], ["unnamed", "0"])
    return is_index and all(row.cell(column).isdigit() for row in table.rows)


def read_values(table: Table, column: int, decimal: Decimal | None) -> Values:
    decimal = decimal or _decimal_of(table, column)
    numbers, units = [], set()
    named = max((i for i, heading in enumerate(table.headings) if heading.parts), default=0)
    for row in table.rows:
        if is_blank(cell := row.cell(column)):
            numbers.append(math.nan)
            continue
        written = numeral(cell)
        value = written.value(decimal) if written else None
        if not written or value is None or not math.isfinite(value):
            how = f" with a decimal {decimal}" if written else ""
            raise table.fault(row, f"{table.title(column)}: {excerpt(cell)} is no number{how}")
        units |= {written.unit} - {""}
        if len(units) > 1:
            raise table.fault(row, f"the column mixes the units {' and '.join(sorted(units))}")
        _check_decimal_commas(table, row, column, named)
        numbers.append(value)
    return Values(numbers, table.headings[column].unit or Heading(tuple(units)).unit)


def _check_decimal_commas(table: Table, row: Line, column: int, named: int) -> None:
    """Refuse a row in which a decimal comma was taken for a separator.

    That shows as digits in the cell after `named`, the last column with a heading.
    """
    at_risk = table.separator == "," and table.headings[column].parts
    if at_risk and row.cell(named + 1).isdigit() and row.cell(named).lstrip("-").isdigit():
        cause = "has more cells than headings; with decimal commas, separate by semicolons"
        raise table.fault(row, cause)


def _decimal_of(table: Table, column: int) -> Decimal:
    own = [(row, one) for row in table.rows if (one := numeral(row.cell(column)))]
    if evident := evident_decimal(one for _, one in own):
        return evident
    doubtful = [(row, one) for row, one in own if one.value("point") != one.value("comma")]
    if not doubtful:
        return "point"
    timed = {time.index for time in table.times}
    others = (cell for row in table.rows for i, cell in enumerate(row.cells) if i not in timed)
    if evident := evident_decimal(filter(None, map(numeral, others))):
        return evident
    # Only numbers like 1.250 or 1,250 are left. Beside a plain 980 the mark may group thousands;
    # otherwise the file's separator and its style of dates decide.
    row, example = doubtful[0]
    day = table.dated.example.start.day
    is_continental = bool(day and day.mark == ".")
    all_alike = len(doubtful) == len(own)
    if "." in example.digits:
        if table.separator == "," or (all_alike and not is_continental):
            return "point"
    elif table.separator == ";" and all_alike:
        return "comma"
    cause = f'"{example.digits}" may have decimals or thousands'
    raise table.fault(row, f"{cause}; {setting_hint('decimal', 'point')}, or comma")
