"""The commands that work on recorded data."""

from pathlib import Path
from typing import Annotated

import typer

from flexhorizon.cli.options import (
    Csv,
    From,
    Html,
    Json,
    Published,
    Ray,
    SeriesOptions,
    SiteFile,
    To,
    WorkerCount,
)

commands = typer.Typer()

TimeLimit = Annotated[
    float | None,
    typer.Option(min=1, metavar="SECONDS", help="By default 600 with unit commitment, else none."),
]


@commands.command()
def plan(
    site: SiteFile,
    series: SeriesOptions = None,
    start: From = None,
    end: To = None,
    split: Annotated[
        int,
        typer.Option(min=1, max=1000, help="Price in so many parallel pieces; report the loss."),
    ] = 1,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    html: Html = None,
    csv: Csv = None,
) -> None:
    """Make one plan over a whole period, with foresight."""
    from flexhorizon.cli.offline.plan import plan_period
    from flexhorizon.cli.output import Output
    from flexhorizon.cli.recording import Request

    plan_period(Request(site, series, start, end), split, time_limit, Output(as_json, html, csv))


@commands.command()
def size(
    site: SiteFile,
    series: SeriesOptions = None,
    start: From = None,
    end: To = None,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    html: Html = None,
    csv: Csv = None,
) -> None:
    """Find which stores are worth building, and how large."""
    from flexhorizon.cli.offline.plan import size_site
    from flexhorizon.cli.output import Output
    from flexhorizon.cli.recording import Request

    size_site(Request(site, series, start, end), time_limit, Output(as_json, html, csv))


@commands.command()
def envelope(
    site: SiteFile,
    series: SeriesOptions = None,
    start: From = None,
    end: To = None,
    as_json: Json = False,
    html: Html = None,
    csv: Csv = None,
) -> None:
    """Show how far each category's load can move."""
    from flexhorizon.cli.offline.envelope import show_envelopes
    from flexhorizon.cli.output import Output
    from flexhorizon.cli.recording import Request

    show_envelopes(Request(site, series, start, end), Output(as_json, html, csv))


@commands.command()
def study(
    site: SiteFile,
    series: SeriesOptions = None,
    start: From = None,
    end: To = None,
    capacities: Annotated[
        str, typer.Option(help="The values of C, in hours.")
    ] = "0.4,0.68,1.16,1.84,2.5,4",
    storage: Annotated[
        Path | None, typer.Option(metavar="SITE.yaml", help="Take the stores to size from here.")
    ] = None,
    solar: Annotated[
        str | None,
        typer.Option(metavar="FILE[:COLUMN]", help="Add a solar field; irradiance in W/m2."),
    ] = None,
    solar_area: Annotated[float, typer.Option(min=0, help="In m2.")] = 4000,
    solar_efficiency: Annotated[float, typer.Option(min=0, max=1)] = 0.43,
    customers: Annotated[int | None, typer.Option(min=1, help="To show savings for each.")] = None,
    as_json: Json = False,
    html: Html = None,
    csv: Csv = None,
) -> None:
    """Compare the plant alone, with response over a range of C, and with sized storage."""
    from flexhorizon.cli.offline.study import SolarField, run_study
    from flexhorizon.cli.output import Output
    from flexhorizon.cli.recording import Request

    field = SolarField(solar, solar_area, solar_efficiency) if solar else None
    request, output = Request(site, series, start, end), Output(as_json, html, csv)
    run_study(request, capacities, storage, field, customers, output)


@commands.command()
def backtest(
    site: SiteFile,
    series: SeriesOptions = None,
    start: From = None,
    end: To = None,
    town: Annotated[
        Path | None, typer.Option(metavar="OTHER.yaml", help="How the customers really behave.")
    ] = None,
    published: Published = "13:00",
    seed: Annotated[int, typer.Option(min=0, help="For the town's noise.")] = 0,
    as_json: Json = False,
    html: Html = None,
    csv: Csv = None,
) -> None:
    """Run the live cycle against a simulated site. Data before --from is history."""
    from flexhorizon.cli.offline.backtest import backtest_site
    from flexhorizon.cli.output import Output
    from flexhorizon.cli.recording import Request

    backtest_site(
        Request(site, series, start, end), town, published, seed, Output(as_json, html, csv)
    )


@commands.command()
def fit(
    site: SiteFile,
    series: SeriesOptions = None,
    start: From = None,
    end: To = None,
    demand: Annotated[str | None, typer.Option(help="Which one, if there are several.")] = None,
    as_json: Json = False,
) -> None:
    """Estimate a flexibility function from a meter's series and --series signal=FILE."""
    from flexhorizon.cli.offline.fit import fit_response
    from flexhorizon.cli.recording import Request

    fit_response(Request(site, series, start, end), demand, as_json)


@commands.command()
def sweep(
    sites: Annotated[list[Path], typer.Argument(metavar="SITE.yaml...", show_default=False)],
    series: SeriesOptions = None,
    start: From = None,
    end: To = None,
    towns: Annotated[
        list[Path] | None, typer.Option("--town", metavar="OTHER.yaml", help="May be repeated.")
    ] = None,
    published: Published = "13:00",
    workers: WorkerCount = None,
    ray: Ray = None,
    as_json: Json = False,
    csv: Csv = None,
) -> None:
    """Backtest each site against each town, in parallel."""
    from flexhorizon.cli.offline.sweep import sweep
    from flexhorizon.cli.output import Output
    from flexhorizon.cli.recording import Request
    from flexhorizon.cli.workers import Workers

    requests = [Request(site, series, start, end) for site in sites]
    sweep(requests, towns or [], published, Workers(workers, ray), Output(as_json, None, csv))
