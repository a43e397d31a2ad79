"""The commands that run experiments."""

from typing import Annotated

import typer

from epoch._cli import options
from epoch._errors import InputError

app = typer.Typer()


@app.command()
def simulate(
    model: options.ModelName = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    periods: options.Periods = None,
    every: Annotated[int, typer.Option(metavar="K", help="Record every Kth period.")] = 1,
    threads: options.Threads = None,
    settings: options.Settings = None,
    tables: Annotated[
        list[str] | None, typer.Option("--table", metavar="NAME", help="Record a further table.")
    ] = None,
) -> None:
    """Run a model and summarise its replicates."""
    import epoch

    if model is None:
        raise InputError("name a model with --model. `epoch models` lists them.")
    result = epoch.simulate(
        model,
        options.read_settings(settings, periods),
        replicates=1 if replicates is None else replicates,
        seed=seed,
        every=every,
        threads=threads,
        tables=tables or (),
    )
    print(result)
    raise typer.Exit(int("failed" in result.runs["status"]))
