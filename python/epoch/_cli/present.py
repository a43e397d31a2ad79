"""The commands that show results: plots, reports and the papers."""

from typing import Annotated, Any

import typer

from epoch._base.text import filled, printable
from epoch._cli import options

app = typer.Typer()

_Saved = Annotated[str, typer.Argument(metavar="DIR", help="A saved result: a folder or a file.")]
_SavedOrFound = Annotated[
    str, typer.Argument(metavar="PATH", help="A saved result or analysis: a folder or a file.")
]
_Title = Annotated[str | None, typer.Option(metavar="TEXT", help="A heading.")]


def _say_written(path: object) -> None:
    print(f"Wrote {printable(path)}")


@app.command()
def show(
    saved: _SavedOrFound,
    table: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="summary, points, runs, series or any further table."),
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Write it as .csv, .parquet, .xlsx, .dta or .tex; or the experiment as .toml.",
        ),
    ] = None,
    outputs: options.Outputs = None,
    statistic: options.Statistic = None,
    during: options.During = None,
    missing: options.Missing = None,
    rows: Annotated[
        int | None,
        typer.Option(metavar="N", help="Print this many rows of a table. By default, 1,000."),
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Print or convert a saved result's summary, or one of its tables."""
    from epoch._cli import showing
    from epoch._storage.exports import Summarising

    chosen: dict[str, Any] = {"statistic": statistic, "missing": missing or "null"}
    how = Summarising(outputs or None, during=options.read_window(during), **chosen)
    if out is None:
        print(showing.text(saved, table, how, rows))
    else:
        _say_written(showing.convert(saved, table, how, rows, out, overwrite))


@app.command()
def plot(
    saved: _Saved,
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A .png, .svg or .pdf file. By default, DIR/plot.png."),
    ] = None,
    outputs: options.Outputs = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="bands, histogram, boxes, lines, heatmap or scatter; for dates, reached; for "
            "agents, histogram, ranks or growth.",
        ),
    ] = None,
    x: Annotated[
        str | None,
        typer.Option(
            metavar="KEY", help="The horizontal axis: a swept parameter, an output or time."
        ),
    ] = None,
    y: Annotated[str | None, typer.Option(metavar="NAME", help="The same as --output.")] = None,
    by: Annotated[
        str | None, typer.Option(metavar="KEY", help="The one for colours, or a heat map's rows.")
    ] = None,
    statistic: options.Statistic = None,
    log: Annotated[
        bool | None, typer.Option("--log/--linear", help="The outputs' scale. By default, chosen.")
    ] = None,
    log_axis: Annotated[
        str | None, typer.Option(metavar="x|y", help="Against an output, the one with a log scale.")
    ] = None,
    during: options.During = None,
    period: Annotated[int | None, typer.Option(metavar="N", help="Only this period.")] = None,
    missing: options.Missing = None,
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="The table of agents to draw.")
    ] = None,
    title: _Title = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Draw a saved result."""
    import epoch
    from epoch._analysis.report import beside
    from epoch._show.plots.saving import check_figure_path, save_figure

    result = epoch.load(saved)
    path = check_figure_path(beside(saved, "plot.png") if out is None else out, overwrite)
    figure = result.plot(
        *outputs or (),
        kind=kind,
        x=x,
        y=y,
        period=period,
        by=by,
        statistic=statistic,
        during=options.read_window(during),
        missing=missing,
        log=log_axis or log,
        table=table,
        title=title,
    )
    save_figure(figure, path, overwrite)
    _say_written(path)
    for caution in result._record.cautions():
        print(filled(f"Note: {caution}"))


@app.command()
def report(
    saved: _SavedOrFound,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="The page. By default, PATH/report.html.")
    ] = None,
    outputs: options.Outputs = None,
    during: options.During = None,
    missing: options.Missing = None,
    title: _Title = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a saved result or analysis as one HTML page that works offline."""
    import epoch

    _say_written(
        epoch.report(
            saved,
            out,
            outputs=outputs,
            during=options.read_window(during),
            missing=missing or "null",  # type: ignore[arg-type]
            title=title,
            overwrite=overwrite,
        )
    )


@app.command()
def reproduce(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A model's name, or all.")],
    out: Annotated[
        str | None,
        typer.Option(
            metavar="PATH",
            help="A folder for the tables, figures and a report; x.xlsx or x.tex for the tables; "
            "x.csv, x.parquet or x.dta for the claims; x.html for the report.",
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A few runs: a check that it works, not a verdict.")
    ] = False,
    full: Annotated[
        bool, typer.Option("--full", help="More runs, and the experiments that take long.")
    ] = False,
    data: Annotated[
        str | None, typer.Option(metavar="FILE", help="Observed series to lay over the figures.")
    ] = None,
    match: Annotated[
        list[str] | None,
        typer.Option(metavar="OUTPUT=COLUMN", help="A series that the data name otherwise."),
    ] = None,
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The data's dates.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Use only these rows of them.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="The seed of every experiment.")] = 1,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Rerun a paper's experiments and judge its claims.

    A claim that fails is a finding: the exit code is still 0.
    """
    from epoch._files.text import checked_path
    from epoch._papers import entry
    from epoch._papers.reproduction import check_out

    folder = None if out is None else check_out(out, entry.modules(name), overwrite)
    reading: dict[str, Any] = {"data": data, "match": match, "time": time, "where": where}
    found = entry.reproduce(name, quick=quick, full=full, seed=seed, threads=threads, **reading)
    print(found, end="\n" if out is None else "\n\n", flush=True)
    if out is not None:
        found._save_new(out, overwrite)
        _say_written(checked_path(out) if folder is None else folder / "report.html")
