"""flexhorizon read"""

import json
import logging
import math
from typing import Annotated

import typer

from flexhorizon.adapters.files.csv_reader.series_file import read_series_file
from flexhorizon.adapters.files.feed_file import split_source
from flexhorizon.cli.inputs import spec_from_options, zone_option
from flexhorizon.cli.options import (
    Json,
    Zone,
)
from flexhorizon.cli.output import say, show_table
from flexhorizon.controller import formatting
from flexhorizon.controller.site.decoding import FileSpec

SHOWN_ROWS = 5  # At each end.

log = logging.getLogger(__name__)


def read(
    source: Annotated[str, typer.Argument(metavar="FILE[:COLUMN]", show_default=False)],
    timezone: Zone = "UTC",
    area: Annotated[str | None, typer.Option(help="The price area, such as DK1.")] = None,
    dates: Annotated[str | None, typer.Option(help="day_first or month_first.")] = None,
    decimal: Annotated[str | None, typer.Option(help="point or comma.")] = None,
    sheet: Annotated[str | None, typer.Option(help="Of a workbook with several.")] = None,
    as_json: Json = False,
) -> None:
    """Show how a CSV file or a workbook is understood."""
    options = {"dates": dates, "decimal": decimal, "sheet": sheet}
    path, column = split_source(source)
    spec = spec_from_options(FileSpec, options, "--")
    found = read_series_file(path, column, zone_option(timezone), area=area, spec=spec)
    edges, values = found.series.edges.tolist(), found.series.values.tolist()
    rows = [row for row in zip(edges, edges[1:], values, strict=False) if not math.isnan(row[2])]
    for warning in found.warnings():
        log.warning("%s %s", path, warning)
    if as_json:
        document = {
            "column": found.column,
            "unit": found.unit,
            "timezone": found.zone and str(found.zone),
            "intervals": [_period(start, end) | {"value": value} for start, end, value in rows],
            "gaps": [_period(*gap) for gap in found.gaps],
        }
        say(json.dumps(document))
        return
    lengths = sorted({round(end - start) for start, end, _ in rows})
    steps = (
        " and ".join(map(formatting.duration, lengths)) if len(lengths) < 4 else "varying length"
    )
    known = [value for *_, value in rows]
    say(f'{path}: column "{found.column}"' + (f", in {found.unit}" if found.unit else ""))
    say(f"{len(rows):,} intervals of {steps}, with values from {min(known):g} to {max(known):g}.")
    say(f"Times were read in {found.zone}." if found.zone else "Every time has its own offset.")
    shown = [
        (formatting.utc(start), formatting.utc(end), f"{value:.10g}") for start, end, value in rows
    ]
    if len(shown) > 2 * SHOWN_ROWS:
        shown[SHOWN_ROWS:-SHOWN_ROWS] = [("...", "", "")]
    show_table(("start", "end", "value"), shown)


def _period(start: float, end: float) -> dict[str, object]:
    return {"start": formatting.utc(start), "end": formatting.utc(end)}
