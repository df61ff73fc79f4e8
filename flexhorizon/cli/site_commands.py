"""The commands that set a site up and look after it."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from flexhorizon.cli.options import Csv, Html, Json, SiteFile

commands = typer.Typer()


class Starter(StrEnum):
    HEATING = "heating"
    FLEET = "fleet"


@commands.command()
def init(
    site: Annotated[Path, typer.Argument(metavar="SITE.yaml")] = Path("site.yaml"),
    kind: Annotated[Starter, typer.Option(help="District heating, or a fleet.")] = Starter.HEATING,
) -> None:
    """Write a commented site file to start from."""
    from flexhorizon.cli.live.init import write_starter

    write_starter(site, kind)


@commands.command()
def check(
    site: SiteFile,
    live: Annotated[bool, typer.Option("--live", help="Also listen to its feeds.")] = False,
    seconds: Annotated[float, typer.Option(min=0.1, help="The longest to listen.")] = 30,
    as_json: Json = False,
) -> None:
    """Validate a site file and describe the site."""
    from flexhorizon.cli.live.check import check_site

    check_site(site, seconds if live else None, as_json)


@commands.command()
def schema(
    name: Annotated[str, typer.Argument(help="site, or a payload such as plan.")] = "site",
) -> None:
    """Print the JSON Schema of the site file or of a payload."""
    from flexhorizon.cli.live.schema import print_schema

    print_schema(name)


@commands.command()
def backup(site: SiteFile, target: Annotated[Path, typer.Argument(metavar="COPY.db")]) -> None:
    """Copy a site's state file, also while it runs."""
    from flexhorizon.cli.live.replay import back_up_site

    back_up_site(site, target)


@commands.command()
def export(
    site: SiteFile,
    cycle: Annotated[int | None, typer.Option(min=0, max=2**62, help="Its number.")] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="The one in force then.")] = None,
) -> None:
    """Print a past cycle, by default the latest, as JSON for `replay`."""
    from flexhorizon.cli.live.replay import export_cycle

    export_cycle(site, cycle, at)


@commands.command()
def replay(
    cycle: Annotated[Path, typer.Argument(metavar="CYCLE.json")],
    as_json: Json = False,
    html: Html = None,
    csv: Csv = None,
) -> None:
    """Solve an exported cycle again, and say why it did what it did."""
    from flexhorizon.cli.live.replay import replay_cycle
    from flexhorizon.cli.output import Output

    replay_cycle(cycle, Output(as_json, html, csv))
