"""The cells of a CSV file or a workbook, as text."""

import csv
import io
import re
import unicodedata
import warnings
from collections import Counter
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from flexhorizon.adapters.files.text import decode_text, read_bytes
from flexhorizon.errors import InputError

MOST_CELLS = 20_000_000  # A workbook of a few kilobytes can claim billions.
_SEPARATORS = "\t;,"  # Among equals the first wins: commas are also found inside numbers.


class Line(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    name: str  # For messages.
    lines: list[Line]
    separator: str | None  # None for a workbook.


def read_sheets(path: Path, sheet: str | None) -> list[Sheet]:
    """A workbook's sheets, or a CSV file as one. The content decides which, not the file's name."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(path, data, sheet)
    text = "" if data.startswith(b"\xd0\xcf\x11\xe0") else decode_text(data, path)
    if (data and not text and len(data) > 4) or text.lstrip().startswith("<"):
        raise InputError(f"{path}: an old workbook or a web page; save it as xlsx or CSV")
    return [_delimited(path, text)]


def _delimited(path: Path, text: str) -> Sheet:
    declared = re.match(r'"?sep=(.)"?\n', text)
    separator = declared[1] if declared else _separator(text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        lines = [Line(reader.line_num, [_clean(cell) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: not a table: {error}") from None
    return Sheet(str(path), lines[bool(declared) :], separator)


def _separator(text: str) -> str:
    """The separator that splits the most lines into the same number of cells."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in text[:100_000].split("\n")[:200]]

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in lines if separator in line)
        return max(counts.values(), default=0)

    best = max(map(agreement, _SEPARATORS))
    if agreement("|") > best:  # Only if it is in every line: areas are written as BZN|DK1.
        return "|"
    return next((one for one in _SEPARATORS if agreement(one) > 0.8 * best), ",")


def _clean(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    plain = unicodedata.normalize("NFKC", cell)
    return re.sub("[\u200b\ufeff]", "", re.sub("[\u2010-\u2015\u2212]", "-", plain)).strip()


def _workbook(path: Path, data: bytes, wanted: str | None) -> list[Sheet]:
    from openpyxl import load_workbook  # Slow to import. With defusedxml, it refuses entities.

    try:
        with warnings.catch_warnings(action="ignore"):  # About styles, which are of no concern.
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = [one for one in book if not wanted or one.title.lower() == wanted.lower()]
            parsed = [_read_sheet(path, one, named=len(book.sheetnames) > 1) for one in sheets]
    except InputError:
        raise
    except Exception:  # The library lets through whatever a damaged archive provokes.
        raise InputError(
            f"{path}: not a workbook that can be read; save it as xlsx or CSV"
        ) from None
    if not parsed:
        raise InputError(f'{path}: has no sheet "{wanted}"; sheets: {", ".join(book.sheetnames)}')
    return parsed


def _read_sheet(path: Path, sheet: Any, *, named: bool) -> Sheet:
    sheet.reset_dimensions()  # Some programs write them wrongly.
    lines, cells = [], 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        if (cells := cells + len(row) + 1) > MOST_CELLS:
            raise InputError(f"{path}: has more than {MOST_CELLS} cells")
        lines.append(Line(number, [_cell_text(value) for value in row]))
    return Sheet(f"{path}[{sheet.title}]" if named else str(path), lines, None)


def _cell_text(value: object) -> str:
    """A cell as text that can be read in only one way."""
    match value:
        case None:
            return ""
        case datetime():  # Times that a formula has added up drift off the second.
            return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
        case time():
            seconds = 3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6
            return _cell_text(timedelta(seconds=seconds))
        case timedelta():
            minutes, second = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
        case float() if re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
            return f"{value!r}0"  # Not to be taken for a group of thousands.
    return _clean(str(value))
