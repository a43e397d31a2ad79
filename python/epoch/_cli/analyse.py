"""The commands that turn runs into findings."""

import typer

app = typer.Typer()
