"""The commands and their options."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from flexhorizon import __version__
from flexhorizon.adapters.logs import configure_logging
from flexhorizon.cli import inspection_commands, planning_commands, scheduling_commands
from flexhorizon.cli.options import From, Json, SeriesOptions, SiteFile, To
from flexhorizon.errors import InputError, NoAnswerError

app = typer.Typer(
    help="Live price signals and dispatch for district heating plants and aggregator fleets.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def main() -> None:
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
    pace: Annotated[float, typer.Option(min=0, help="Seconds for each simulated hour.")] = 0.25,
    series: SeriesOptions = None,
    start: From = None,
    end: To = None,
    as_json: Json = False,
) -> None:
    """Run a broker, a simulated town and fleet, and the controller, on a fast clock."""
    from flexhorizon.cli.demo import run_demo

    run_demo(cycles, pace, series or [], start, end, as_json)


@app.command()
def run(
    sites: Annotated[list[Path], typer.Argument(metavar="SITE.yaml...", show_default=False)],
    series: SeriesOptions = None,
) -> None:
    """Run the live controller. A series is history to start from."""
    from flexhorizon.cli.run import run_sites

    run_sites(sites, series or [])


@app.command()
def check(site: SiteFile, as_json: Json = False) -> None:
    """Validate a site file and describe the site."""
    from flexhorizon.cli.check import check_site

    check_site(site, as_json)


app.add_typer(planning_commands.commands)
app.add_typer(scheduling_commands.commands)
app.add_typer(inspection_commands.commands)
