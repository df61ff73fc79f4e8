"""Time series from CSV files: a column of times, and columns of values."""

import csv
import math
from datetime import datetime, tzinfo
from pathlib import Path

import numpy as np

from flexhorizon.adapters.files.text import read_text
from flexhorizon.errors import InputError
from flexhorizon.models.series import Series


def read_series(path: Path, column: str | None, zone: tzinfo) -> Series:
    header, *rows = [row for row in csv.reader(read_text(path).splitlines()) if row] or [[]]
    names = header[1:]
    if (column not in names) if column else len(names) != 1:
        raise InputError(f"{path}: name one of its columns, as FILE:COLUMN: {', '.join(names)}")
    index = header.index(column) if column else 1
    values = {}
    for line, row in enumerate(rows, start=2):
        try:
            stamp = datetime.fromisoformat(row[0])
            instant = stamp.replace(tzinfo=stamp.tzinfo or zone).timestamp()
            values[instant] = float(row[index]) if row[index] else math.nan
        except (ValueError, IndexError) as error:
            raise InputError(f"{path}:{line}: {error}") from None
    if len(values) < 2:
        raise InputError(f"{path}: needs at least two rows")
    starts = np.array(sorted(values))
    # A row lasts until the next, unless that is further off than both its neighbours: a gap.
    spacing = np.diff(starts)
    around = np.maximum(np.append(spacing[0], spacing), np.append(spacing[1:], [spacing[-1]] * 2))
    ends = starts + np.minimum(np.append(spacing, spacing[-1]), around)
    return Series.of(starts, ends, [values[start] for start in starts])
