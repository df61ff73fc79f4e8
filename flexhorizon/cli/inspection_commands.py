"""The commands that show how input is understood."""

from typing import Annotated

import typer

from flexhorizon.cli.options import Json

commands = typer.Typer()

Zone = Annotated[str, typer.Option(metavar="ZONE", help="For times without an offset.")]


@commands.command()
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
    from flexhorizon.cli.inspection.read import show_file

    show_file(source, timezone, area, {"dates": dates, "decimal": decimal, "sheet": sheet}, as_json)


@commands.command()
def decode(
    form: Annotated[str, typer.Argument(metavar="FORMAT", show_default=False)],
    timezone: Zone = "UTC",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of the feed, or received_at."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Show how messages are understood. Reads JSON lines of {topic, payload}."""
    from flexhorizon.cli.inspection.decode import show_messages

    show_messages(form, timezone, settings or [], as_json)
