"""The commands for job problems."""

import typer

commands = typer.Typer()
