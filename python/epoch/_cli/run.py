"""The commands that run experiments."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epoch._base.errors import InputError
from epoch._base.text import filled, printable
from epoch._cli import options

if TYPE_CHECKING:
    from epoch._api.result import Result

app = typer.Typer()

_DESIGNS = ("grid", "points", "design")


class _Kept(options.Group):
    """What to keep of the runs, and where."""

    every: options.Every = None
    tables: options.Tables = None
    outputs: options.Outputs = None
    during: options.During = None
    missing: options.Missing = None
    # Text, because a Path would turn an unset shell variable into the current folder.
    out: Annotated[
        str | None,
        typer.Option(
            metavar="PATH",
            help="A folder, which resumes; x.parquet or x.csv; x.xlsx, x.dta or x.tex for other "
            "programs; x.toml for an experiment file.",
        ),
    ] = None
    plot: options.Plot = None
    overwrite: options.Overwrite = False
    shard: Annotated[
        str | None,
        typer.Option(metavar="I/N", help="Do share I of N, from 0, into the --out folder."),
    ] = None
    timeout: options.Timeout = None

    def flags(self) -> dict[str, Any]:
        kept: dict[str, Any] = {"every": self.every, "tables": self.tables, "outputs": self.outputs}
        kept["during"] = options.read_window(self.during)
        return kept | {
            "out": self.out,
            "shard": options.read_shard(self.shard),
            "timeout": self.timeout,
        }


@app.command()
@options.grouped
def simulate(runs: options.Runs, kept: _Kept) -> None:
    """Run a model and summarise its replicates."""
    request = runs.request(**kept.flags())
    if any(request.pop(way, None) for way in _DESIGNS):
        raise InputError(f"{runs.config} describes a sweep. Run it with `epoch sweep`.")
    _carry_out(request, kept, swept=False)


@app.command()
@options.grouped
def sweep(
    runs: options.Runs,
    kept: _Kept,
    vary: options.Vary = None,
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
) -> None:
    """Run a model at many parameter points: a grid, a table of points or a design."""
    request = runs.request(**kept.flags())
    grid, bounds = options.read_grid(vary), options.read_ranges(ranges)
    filed = {way: request.pop(way) for way in _DESIGNS if way in request}
    flagged: dict[str, Any] = {} if points is None else {"points": points}
    if grid:
        flagged["grid"] = filed.get("grid", {}) | options.with_code(
            request["model"], grid, axes=True
        )
    if bounds or design is not None or samples is not None:
        flagged["design"] = _design(filed.get("design"), bounds, design, samples)
    # A flag that sweeps a parameter overrides the file's fixed value for it.
    swept = {*grid, *bounds}
    if points is not None and runs.config is not None:
        from epoch._experiment.sampling import read_points

        flagged["points"] = read_points(request["model"], points)
        swept |= set(flagged["points"].values)
    for name in swept - set(runs.fixed()):
        request["parameters"].pop(name, None)
    _carry_out(request | (flagged or filed), kept, swept=True)


def _design(filed: Any, ranges: dict[str, Any], method: str | None, samples: int | None) -> Any:
    from epoch._experiment.toml import design_named

    if filed is None and (not ranges or samples is None):
        raise InputError("a design needs --range KEY=LOW:HIGH and --samples N.")
    kind = design_named(method or (filed._method if filed else "latin-hypercube"))
    return kind(
        {**(filed.ranges if filed else {}), **ranges}, filed.n if samples is None else samples
    )


def _carry_out(request: dict[str, Any], kept: _Kept, *, swept: bool) -> None:
    from epoch._api.result import Result
    from epoch._api.simulate import run
    from epoch._records.outcomes import checked_missing

    plot, overwrite, missing = kept.plot, kept.overwrite, checked_missing(kept.missing)
    options.check_plot(plot, overwrite)
    if missing == "omit" and str(request.get("out")).lower().endswith((".xlsx", ".tex")):
        raise InputError(
            "--missing is for the screen and the plot. For a file of the survivors' figures, write "
            "to a folder, and then use `epoch show --missing omit --out FILE`."
        )
    if plot is not None and "shard" in request:
        raise InputError("a shard has only some of the runs. Plot the folder once it is finished.")
    outlasts = plot is not None or request.get("out") is not None or request.get("tables")
    summary_only = not outlasts and request.get("outputs") != []
    try:
        result = run(**request, overwrite=overwrite, swept=swept, summary_only=summary_only)
    except KeyboardInterrupt:
        if request.get("out") and Path(request["out"], "manifest.json").exists():
            advice = "the same command without --overwrite" if overwrite else "the same command"
            print(f"Stopped. Finished runs are kept, and {advice} resumes.", file=sys.stderr)
        raise
    _present(Result(result._record.over(None, missing)), plot, request.get("out"), overwrite)
    raise typer.Exit(int(result._record.failures[0] > 0))


def _present(result: "Result", plot: str | None, out: object, overwrite: bool) -> None:
    print(result)
    if (path := result._record.history.path or out) is not None:
        resumed = result._record.history.resumed
        earlier = f", where {resumed:,} of the runs were already" if resumed else ""
        print(f"\nSaved to {printable(path)}{earlier}.")
    # Where every run failed there is nothing to draw, and the exit code should say that they did.
    if plot is not None and result._record.failures[0] < result._record.run_count:
        from epoch._show.plots.saving import save_new_figure

        save_new_figure(result.plot(), plot, overwrite)
        print(f"Drew {printable(plot)}.")


@app.command()
def rerun(
    source: Annotated[str, typer.Argument(metavar="RESULT", help="A stored result.")],
    point: Annotated[int | None, typer.Option(metavar="P", help="Only this point.")] = None,
    replicate: Annotated[int | None, typer.Option(metavar="R", help="Only this replicate.")] = None,
    model: Annotated[
        str | None, typer.Option("--model", metavar="FILE.py", help="The code of a Python model.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="rule=FILE.py:NAME", help="The code of a Python rule."),
    ] = None,
    every: options.Every = None,
    tables: options.Tables = None,
    threads: options.Threads = None,
    out: Annotated[
        str | None, typer.Option("--out", metavar="PATH", help="Store the chosen runs.")
    ] = None,
    plot: options.Plot = None,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    timeout: options.Timeout = None,
) -> None:
    """Repeat a stored result, and say whether the results are identical.

    With --replicate or --point, repeat only those runs, with every output and period. The exit
    code is 1 if the results differ.
    """
    import epoch
    from epoch._files.text import checked_path
    from epoch._storage import check_new, save_new

    if point is None and replicate is None and (out is not None or plot is not None):
        raise InputError("--out and --plot are for chosen runs: give --replicate or --point too.")
    options.check_plot(plot, overwrite)
    if out is not None:
        check_new(out, source, tables or (), overwrite)
    options.hush_dask(scheduler)
    repeated = epoch.rerun(
        source,
        point=point,
        replicate=replicate,
        model=model,
        rule=[*map(_rule, settings)] if settings else None,
        every=every,
        tables=tables or (),
        threads=threads,
        executor=scheduler,
        timeout=timeout,
    )
    if repeated.result is not None:
        if out is not None:
            save_new(repeated.result._record, checked_path(out), overwrite)
        _present(repeated.result, plot, out, overwrite)
        print()
    print(*map(filled, str(repeated).split("\n")), sep="\n")
    raise typer.Exit(int(not repeated.matches))


def _rule(setting: str) -> Any:
    from epoch._model.naming import named, names_code

    key, value = options.split_assignment("--set", setting)
    if key != "rule" or not names_code(value):
        raise InputError("a result is repeated as it was, so --set takes only rule=FILE.py:NAME.")
    return named(value)[1]
