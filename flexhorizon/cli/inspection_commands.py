"""The commands that show how input is understood."""

import typer

commands = typer.Typer()
