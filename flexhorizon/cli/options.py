"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

SiteFile = Annotated[Path, typer.Argument(metavar="SITE.yaml", show_default=False)]
SeriesOptions = Annotated[
    list[str] | None,
    typer.Option("--series", metavar="FEED=FILE[:COLUMN]", help="Fill a feed from a file."),
]
From = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help="The start; in the site's zone without an offset."),
]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="The end, exclusive.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Html = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a report with charts.")]
Csv = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the numbers.")]
