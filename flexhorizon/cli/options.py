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
WorkerCount = Annotated[
    int | None, typer.Option("--workers", min=1, help="Solver processes; one a core by default.")
]
Ray = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", envvar="FLEXHORIZON_RAY", help="Solve on this Ray cluster."),
]
Published = Annotated[str, typer.Option(help="When tomorrow's prices come out, in CET.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(min=1, metavar="SECONDS", help="By default 600 with unit commitment, else none."),
]
Zone = Annotated[str, typer.Option(metavar="ZONE", help="For times without an offset.")]
