"""flexhorizon backtest"""

import asyncio
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import time
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from flexhorizon.adapters.files.site_file import load_site
from flexhorizon.adapters.reports.plan_document import plan_document, times
from flexhorizon.cli.options import (
    Csv,
    From,
    Html,
    Json,
    Published,
    SeriesOptions,
    SiteFile,
    To,
)
from flexhorizon.cli.output import Output
from flexhorizon.cli.recording import Recording, Request, solving
from flexhorizon.controller.site import Site
from flexhorizon.errors import InputError
from flexhorizon.simulation.backtest import Backtest
from flexhorizon.simulation.backtest_report import BacktestReport
from flexhorizon.simulation.market import Market


def backtest(
    path: SiteFile,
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
    request, output = Request(path, series, start, end), Output(as_json, html, csv)
    recording = Recording(request)
    site, market = recording.site, market_at(published)
    test = Backtest(site, load_town(site, town), recording.series, recording.period, market, seed)
    with solving(request.path), _progress(test.truth.horizon.steps) as on_step:
        outcome = asyncio.run(test.run(recording.limits(), on_step, with_losses=True))
    report, horizon = BacktestReport(site, outcome, set(recording.series)), outcome.case.horizon
    document = plan_document(outcome.case, outcome.executed, site.currency).model_dump()
    output.deliver(
        json.dumps(document | report.totals()),
        report.summary(),
        report.charts,
        lambda: {"time": times(horizon)} | report.timeline.columns(horizon.edges),
    )


def market_at(published: str) -> Market:
    try:
        return Market(time.fromisoformat(published.zfill(5)).replace(tzinfo=None))
    except ValueError:
        raise InputError(f"--published {published}: give a time of day, such as 13:00") from None


def load_town(site: Site, path: Path | None) -> Site:
    if not path:
        return site
    town = load_site(path)
    if not (
        town.demands.keys() & site.demands.keys() or town.categories.keys() & site.categories.keys()
    ):
        raise InputError(
            f"{path}: none of its loads has the name of one of the site's: {', '.join(site.loads)}"
        )
    return town


@contextmanager
def _progress(steps: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, and a line for each tenth in a log."""
    console, done = Console(stderr=True), 0
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("cycles", total=steps)

        def advance() -> None:
            nonlocal done
            done += 1
            bar.advance(task)
            if not console.is_terminal and done * 10 // steps > (done - 1) * 10 // steps:
                print(f"{done} of {steps} cycles", file=sys.stderr, flush=True)

        yield advance
