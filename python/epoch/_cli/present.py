"""The commands that show results: plots, reports and the papers."""

import typer

app = typer.Typer()
