"""The commands that run experiments."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epoch._cli import options
from epoch._errors import InputError

if TYPE_CHECKING:
    from epoch._result import Result

app = typer.Typer()

_Outputs = Annotated[
    list[str] | None,
    typer.Option("--output", metavar="NAME", help="Keep only these columns of the series."),
]
_Shocks = Annotated[
    list[str] | None,
    typer.Option("--shock", metavar="PERIOD:KEY=VALUE", help="Change a parameter during each run."),
]
# Text, because a Path would turn an unset shell variable into the current folder.
_Out = Annotated[
    str | None,
    typer.Option("--out", metavar="PATH", help="x.parquet, x.csv, or a folder, which resumes."),
]
_Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw the result: PNG, SVG or PDF.")
]
_Shard = Annotated[
    str | None, typer.Option(metavar="I/N", help="Do share I of N, from 0, into the --out folder.")
]
_DESIGNS = ("grid", "points", "design")


@app.command()
def simulate(
    model: options.ModelName = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    periods: options.Periods = None,
    every: options.Every = None,
    threads: options.Threads = None,
    settings: options.Settings = None,
    config: options.Config = None,
    shocks: _Shocks = None,
    tables: options.Tables = None,
    outputs: _Outputs = None,
    out: _Out = None,
    plot: _Plot = None,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    shard: _Shard = None,
) -> None:
    """Run a model and summarise its replicates."""
    import epoch

    request = options.read_request(
        config,
        model,
        settings,
        periods,
        replicates=replicates,
        seed=seed,
        every=every,
        threads=threads,
        shocks=options.read_shocks(shocks),
        tables=tables,
        outputs=outputs,
        out=out,
        executor=scheduler,
        shard=options.read_shard(shard),
    )
    if any(request.pop(way, None) for way in _DESIGNS):
        raise InputError(f"{config} describes a sweep. Run it with `epoch sweep`.")
    _carry_out(epoch.simulate, request, plot, overwrite)


@app.command()
def sweep(
    model: options.ModelName = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2,...", help="An axis of the grid. May be repeated."),
    ] = None,
    points: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table with one point a row.")
    ] = None,
    ranges: options.Ranges = None,
    design: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For --range: latin-hypercube (the default) or sobol."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="For --range: the number of points.")
    ] = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    periods: options.Periods = None,
    every: options.Every = None,
    threads: options.Threads = None,
    settings: options.Settings = None,
    config: options.Config = None,
    shocks: _Shocks = None,
    tables: options.Tables = None,
    outputs: _Outputs = None,
    out: _Out = None,
    plot: _Plot = None,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    shard: _Shard = None,
) -> None:
    """Run a model at many parameter points: a grid, a table of points or a design."""
    import epoch

    request = options.read_request(
        config,
        model,
        settings,
        periods,
        replicates=replicates,
        seed=seed,
        every=every,
        threads=threads,
        shocks=options.read_shocks(shocks),
        tables=tables,
        outputs=outputs,
        out=out,
        executor=scheduler,
        shard=options.read_shard(shard),
    )
    grid, bounds = options.read_grid(vary), options.read_ranges(ranges)
    filed = {way: request.pop(way) for way in _DESIGNS if way in request}
    flagged: dict[str, Any] = {} if points is None else {"points": points}
    if grid:
        flagged["grid"] = filed.get("grid", {}) | grid
    if bounds or design is not None or samples is not None:
        flagged["design"] = _design(filed.get("design"), bounds, design, samples)
    # A flag that sweeps a parameter overrides the file's fixed value for it.
    swept = {*grid, *bounds}
    if points is not None and config is not None:
        from epoch._design import read_points

        flagged["points"] = read_points(request["model"], points)
        swept |= set(flagged["points"].values)
    for name in swept - set(options.read_settings(settings, periods)):
        request["parameters"].pop(name, None)
    _carry_out(epoch.sweep, request | (flagged or filed), plot, overwrite)


def _design(filed: Any, ranges: dict[str, Any], method: str | None, samples: int | None) -> Any:
    from epoch._experiment_file import design_named

    if filed is None and (not ranges or samples is None):
        raise InputError("a design needs --range KEY=LOW:HIGH and --samples N.")
    kind = design_named(method or (filed._method if filed else "latin-hypercube"))
    return kind(
        {**(filed.ranges if filed else {}), **ranges}, filed.n if samples is None else samples
    )


def _carry_out(
    work: "Callable[..., Result]", request: dict[str, Any], plot: Path | None, overwrite: bool
) -> None:
    _check_plot(plot, overwrite)
    if plot is not None and "shard" in request:
        raise InputError("a shard has only some of the runs. Plot the folder once it is finished.")
    _hush_dask(request.get("executor"))
    try:
        result = work(**request, overwrite=overwrite)
    except KeyboardInterrupt:
        if request.get("out") and Path(request["out"], "manifest.json").exists():
            advice = "the same command without --overwrite" if overwrite else "the same command"
            print(f"Stopped. Finished runs are kept, and {advice} resumes.", file=sys.stderr)
        raise
    _present(result, plot)
    raise typer.Exit(int(result._failures[0] > 0))


def _hush_dask(scheduler: str | None) -> None:
    """Dask and asyncio log tracebacks for a lost scheduler, which epoch reports in one line."""
    if scheduler is not None:
        import logging

        logging.disable(logging.ERROR)


def _check_plot(plot: Path | None, overwrite: bool) -> None:
    if plot is not None:
        from epoch._plots import check_figure_path

        check_figure_path(plot, overwrite)


def _present(result: "Result", plot: Path | None) -> None:
    from epoch._screen import printable

    print(result)
    if (path := result._history.path) is not None:
        resumed = result._history.resumed
        earlier = f", where {resumed:,} of the runs were already" if resumed else ""
        print(f"\nSaved to {printable(path)}{earlier}.")
    # Where every run failed there is nothing to draw, and the exit code should say that they did.
    if plot is not None and result._failures[0] < result._run_count:
        from epoch._plots import save_figure

        save_figure(result.plot(), plot)
        print(f"Drew {printable(plot)}.")


@app.command()
def rerun(
    source: Annotated[str, typer.Argument(metavar="RESULT", help="A stored result.")],
    point: Annotated[int | None, typer.Option(metavar="P", help="Only this point.")] = None,
    replicate: Annotated[int | None, typer.Option(metavar="R", help="Only this replicate.")] = None,
    every: options.Every = None,
    tables: options.Tables = None,
    threads: options.Threads = None,
    out: Annotated[
        str | None, typer.Option("--out", metavar="PATH", help="Store the chosen runs.")
    ] = None,
    plot: _Plot = None,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Repeat a stored result, and say whether the bits match.

    With --replicate or --point, repeat only those runs, with every output and period. The exit
    code is 1 if the bits differ.
    """
    import epoch
    from epoch._screen import printable
    from epoch._storage import check_new

    if point is None and replicate is None and (out is not None or plot is not None):
        raise InputError("--out and --plot are for chosen runs: give --replicate or --point too.")
    _check_plot(plot, overwrite)
    if out is not None:
        check_new(out, source, tables or (), overwrite)
    _hush_dask(scheduler)
    repeated = epoch.rerun(
        source,
        point=point,
        replicate=replicate,
        every=every,
        tables=tables or (),
        threads=threads,
        executor=scheduler,
    )
    if repeated.result is not None:
        if out is not None:
            repeated.result.save(out, overwrite=overwrite)
        _present(repeated.result, plot)
        print()
    print(*map(printable, str(repeated).split("\n")), sep="\n")
    raise typer.Exit(int(not repeated.matches))
