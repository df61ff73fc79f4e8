"""The commands and their options."""

import os
import re
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from flexhorizon import __version__
from flexhorizon.adapters.logs import configure_logging
from flexhorizon.cli import (
    inspection_commands,
    planning_commands,
    scheduling_commands,
    site_commands,
)
from flexhorizon.cli.options import From, Json, Ray, SeriesOptions, To, WorkerCount
from flexhorizon.errors import InputError, NoAnswerError

app = typer.Typer(
    help="Live price signals and dispatch for district heating plants and aggregator fleets.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


def main() -> None:
    # The matrices here are small, and BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    configure_logging(timestamps=False)
    try:
        app(prog_name="flexhorizon")
    except (InputError, NoAnswerError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"flexhorizon {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    cycles: Annotated[int | None, typer.Option(min=1, help="Stop after so many hours.")] = None,
    pace: Annotated[float, typer.Option(min=0, help="Seconds for each simulated hour.")] = 0.5,
    series: SeriesOptions = None,
    start: From = None,
    end: To = None,
    as_json: Json = False,
) -> None:
    """Run a broker, a simulated town and fleet, and the controller, on a fast clock."""
    from flexhorizon.cli.live.demo import run_demo

    run_demo(cycles, pace, series or [], start, end, as_json)


@app.command()
def run(
    sites: Annotated[list[Path], typer.Argument(metavar="SITE.yaml...", show_default=False)],
    series: SeriesOptions = None,
    shadow: Annotated[bool, typer.Option("--shadow", help="Plan, but tell no device.")] = False,
    log_format: Annotated[LogFormat, typer.Option()] = LogFormat.TEXT,
    workers: WorkerCount = None,
    ray: Ray = None,
    share: Annotated[str, typer.Option(metavar="I/N", help="Run that share of the sites.")] = "1/1",
    portfolio: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Sum the sites on flexhorizon/NAME/portfolio."),
    ] = None,
    http_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="In place of the sites'.")
    ] = None,
) -> None:
    """Run the live controller for site files or folders. A series is history to start from."""
    from flexhorizon.adapters.files.site_folder import SiteFiles
    from flexhorizon.cli.live.run import Settings, run_sites
    from flexhorizon.cli.workers import Workers

    match = re.fullmatch(r"(\d+)/(\d+)", share)
    if not (match and 1 <= int(match[1]) <= int(match[2])):
        raise InputError(f"--share {share}: give one such as 2/4")
    if portfolio is not None and not re.fullmatch(r"[\w.-]+", portfolio):
        raise InputError(f"--portfolio {portfolio}: use letters, digits, _ . or -")
    configure_logging(timestamps=True, as_json=log_format is LogFormat.JSON)
    files = SiteFiles(sites, int(match[1]), int(match[2]), shadow)
    run_sites(files, series or [], Settings(Workers(workers, ray), portfolio, http_port))


app.add_typer(site_commands.commands)
app.add_typer(planning_commands.commands)
app.add_typer(scheduling_commands.commands)
app.add_typer(inspection_commands.commands)
