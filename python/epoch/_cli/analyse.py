"""The commands that turn runs into findings."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epoch._cli import options
from epoch._errors import InputError, shown

if TYPE_CHECKING:
    from epoch._analysis.findings import Findings

app = typer.Typer()

_Outputs = Annotated[
    list[str] | None,
    typer.Option("--output", metavar="NAME", help="An output to analyse. May be repeated."),
]
_Statistic = Annotated[
    str | None, typer.Option(metavar="mean|last", help="How a run becomes one number.")
]
_Confidence = Annotated[float, typer.Option(metavar="LEVEL", help="Of the intervals.")]
_Out = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="x.csv or x.parquet for the main table; a folder for all."),
]
_Plot = Annotated[str | None, typer.Option(metavar="FILE", help="Draw it: PNG, SVG or PDF.")]
_Ranges = Annotated[
    list[str] | None,
    typer.Option(
        "--range", metavar="KEY=LOW:HIGH", help="A parameter's range; add :log for a log scale."
    ),
]


@app.command()
def compare(
    results: Annotated[
        list[str] | None,
        typer.Argument(metavar="[RESULT]...", help="Saved results, or one saved sweep."),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="The swept parameter to compare; others are held equal."),
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="Measure the others against this scenario.")
    ] = None,
    outputs: _Outputs = None,
    statistic: _Statistic = None,
    test: Annotated[
        str,
        typer.Option(
            metavar="replicates|pooled",
            help="pooled treats a run's periods as independent, and rejects far too often.",
        ),
    ] = "replicates",
    unpaired: Annotated[
        bool, typer.Option("--unpaired", help="Do not pair the runs that share a seed.")
    ] = False,
    confidence: _Confidence = 0.95,
    precision: Annotated[
        float,
        typer.Option(metavar="SHARE", help="Count the replicates that know a mean this well."),
    ] = 0.05,
    model: options.ModelName = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2,...", help="With --model: the scenarios to run."),
    ] = None,
    settings: options.Settings = None,
    config: options.Config = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    periods: options.Periods = None,
    every: options.Every = None,
    threads: options.Threads = None,
    out: _Out = None,
    plot: _Plot = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Compare scenarios, and say how many replicates they need.

    Give saved results, or run the scenarios now (20 replicates by default):

    epoch compare --model nelson-winter --vary strategy=fixed,ga
    """
    import epoch
    from epoch._analysis.compare import check_options
    from epoch._analysis.comparison import Comparison

    _check_paths(Comparison, out, plot, overwrite)
    check_options(statistic, test, not unpaired, confidence, precision)
    flags = {"replicates": replicates, "seed": seed, "every": every, "threads": threads}
    sources: list[Any] = list(results or ())
    if results:
        flags_given = {"model": model, "vary": vary, "set": settings, "config": config, **flags}
        for flag, value in {**flags_given, "periods": periods}.items():
            if value not in (None, []) and flag != "threads":
                raise InputError(f"--{flag} is for new runs, and saved results were given.")
    elif model is None and config is None:
        raise InputError("give saved results, or --model and --vary to run the scenarios now.")
    else:
        request = options.read_request(config, model, settings, periods, **flags)
        sources = [_scenarios(request, options.read_grid(vary), outputs)]
    found = epoch.compare(
        *sources,
        by=by or None,
        baseline=baseline,
        outputs=outputs or None,
        statistic=statistic,  # type: ignore[arg-type]
        test=test,  # type: ignore[arg-type]
        paired=not unpaired,
        confidence=confidence,
        precision=precision,
    )
    _present(found, out, plot, overwrite)
    raise typer.Exit(int(not results and "failed" in found.runs["status"]))


def _scenarios(request: dict[str, Any], grid: dict[str, Any], outputs: list[str] | None) -> Any:
    """Run what is to be compared, and record no more than that needs."""
    import epoch
    from epoch._analysis.findings import chosen_outputs, output_tables
    from epoch.models._registry import resolve

    if grid:
        request["grid"] = request.get("grid", {}) | grid
    model = resolve(request["model"])
    tables = output_tables(model)
    request["outputs"] = [
        o for o in chosen_outputs(model, tables, outputs or None) if tables[o] == "series"
    ]
    swept = any(request.get(way) is not None for way in ("grid", "points", "design"))
    return (epoch.sweep if swept else epoch.simulate)(**{"replicates": 20, **request})


@app.command()
def sensitivity(
    saved: Annotated[
        str | None,
        typer.Argument(
            metavar="[RESULT]",
            help="An earlier --out folder to analyse again, or a result to vary with --range.",
        ),
    ] = None,
    model: options.ModelName = None,
    ranges: _Ranges = None,
    method: Annotated[
        str | None, typer.Option(metavar="sobol|morris", help="By default, sobol.")
    ] = None,
    samples: Annotated[
        int | None,
        typer.Option(metavar="N", help="Sobol's samples (256), or Morris's trajectories (30)."),
    ] = None,
    second_order: Annotated[
        bool, typer.Option("--second-order", help="Also give Sobol's index of each pair.")
    ] = False,
    outputs: _Outputs = None,
    statistic: _Statistic = None,
    confidence: _Confidence = 0.95,
    settings: options.Settings = None,
    config: options.Config = None,
    replicates: Annotated[
        int | None, typer.Option(metavar="R", help="Runs a point: 10, or 1 without luck.")
    ] = None,
    seed: options.Seed = None,
    periods: options.Periods = None,
    every: options.Every = None,
    threads: options.Threads = None,
    out: _Out = None,
    plot: _Plot = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Find which parameters move the outputs.

    epoch sensitivity --model nelson-winter --set strategy=fixed --range demand=2000:4000
    --range rd_fixed=0.05:0.3
    """
    import epoch
    from epoch._analysis.design_runs import FailedRuns
    from epoch._analysis.indices import Sensitivity
    from epoch._screen import printable

    _check_paths(Sensitivity, out, plot, overwrite)
    flags = {"replicates": replicates, "seed": seed, "every": every, "threads": threads}
    request = _request(saved, model, config, settings, periods, ranges, flags)
    try:
        found = epoch.sensitivity(
            **request,
            method=method,  # type: ignore[arg-type]
            samples=samples,
            second_order=second_order,
            outputs=outputs or None,
            statistic=statistic,  # type: ignore[arg-type]
            confidence=confidence,
            out=out,
            overwrite=overwrite,
        )
    except FailedRuns as error:
        print("Error:", printable(error), file=sys.stderr)
        raise typer.Exit(1) from None
    _present(found, out, plot, overwrite, saved=True)


@app.command()
def calibrate(
    data: Annotated[
        str, typer.Option(metavar="FILE", help="Observations: a table, or a saved result.")
    ],
    saved: Annotated[
        str | None,
        typer.Argument(metavar="[RESULT]", help="A result whose parameters to start from."),
    ] = None,
    model: options.ModelName = None,
    ranges: _Ranges = None,
    match: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OUTPUT[=COLUMN][:TRANSFORM]",
            help="A series to match, as its level, log, index or growth. May be repeated. "
            "By default, every column that is named as an output.",
        ),
    ] = None,
    moments: Annotated[
        list[str] | None,
        typer.Option(
            "--moment",
            metavar="NAME",
            help="path (the default), mean, sd or autocorrelation. May be repeated.",
        ),
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The dates. By default, period or year.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="What tells several economies apart.")
    ] = None,
    dates: Annotated[
        str | None,
        typer.Option(
            metavar="FIRST,LENGTH", help="The first period's date, and a period's length."
        ),
    ] = None,
    window: Annotated[
        float, typer.Option(metavar="TIME", help="Average the data over this long up to each date.")
    ] = 0,
    statistic: _Statistic = None,
    weights: Annotated[
        str, typer.Option(metavar="NAME", help="two-step, scaled or equal.")
    ] = "two-step",
    bootstrap: Annotated[
        int, typer.Option(metavar="B", help="Draws behind the intervals; 0 for none.")
    ] = 200,
    confidence: _Confidence = 0.95,
    settings: options.Settings = None,
    config: options.Config = None,
    replicates: Annotated[
        int | None, typer.Option(metavar="R", help="Runs a point; at least 20 by default.")
    ] = None,
    seed: options.Seed = None,
    periods: options.Periods = None,
    threads: options.Threads = None,
    out: _Out = None,
    plot: _Plot = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate parameters from data, by the method of simulated moments.

    epoch calibrate --model unified-growth --data history.csv --range tfp_growth_scale=0.02:0.3
    --match gdp_per_capita:index --window 20
    """
    import epoch
    from epoch._analysis.calibration import Calibration

    _check_paths(Calibration, out, plot, overwrite)
    if saved is None and model is None and config is None:
        try:
            saved = epoch.load(data)  # type: ignore[assignment]
        except InputError:
            raise InputError("name a model with --model. `epoch models` lists them.") from None
    flags = {"replicates": replicates, "seed": seed, "threads": threads}
    found = epoch.calibrate(
        **_request(saved, model, config, settings, periods, ranges, flags),
        data=data,
        match=match or None,
        moments=moments or ["path"],  # type: ignore[arg-type]
        time=time,
        unit=unit,
        dates=_read_dates(dates),
        window=window,
        statistic=statistic,  # type: ignore[arg-type]
        weights=weights,  # type: ignore[arg-type]
        bootstrap=bootstrap,
        confidence=confidence,
    )
    _present(found, out, plot, overwrite)


def _request(
    saved: Any,
    model: str | None,
    config: Any,
    settings: list[str] | None,
    periods: int | None,
    ranges: list[str] | None,
    flags: dict[str, Any],
) -> dict[str, Any]:
    """The model, its ranges and the run options, from flags, an experiment file or a result."""
    from epoch._analysis.findings import opened

    if saved is not None and (model is not None or config is not None):
        raise InputError("start from a saved result or from --model and --config, not from both.")
    request = options.read_request(
        config, model or ("" if saved is not None else None), settings, periods, **flags
    )
    if request.get("grid") or request.get("points") is not None:
        raise InputError(f"{config} lists a sweep's points, and this command chooses its own.")
    texts = ranges or []
    logs = {text.partition("=")[0].strip() for text in texts if text.endswith(":log")}
    bounds: dict[str, Any] = dict(request["design"].ranges) if request.get("design") else {}
    for name, ends in options.read_ranges([text.removesuffix(":log") for text in texts]).items():
        bounds[name] = (*ends, "log") if name in logs else ends
        if name not in options.read_settings(settings, periods):
            request["parameters"].pop(name, None)
    if saved is not None:
        request["model"] = opened(saved)
    kept = {
        key: request[key] for key in ("model", "parameters", "shocks", *flags) if key in request
    }
    return kept | {"ranges": bounds or None}


def _read_dates(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        first, length = map(float, text.replace(":", ",").split(","))
    except ValueError:
        raise InputError(f"--dates takes FIRST,LENGTH, as in 1950,1, not {shown(text)}.") from None
    return first, length


def _check_paths(
    kind: "type[Findings]", out: str | None, plot: str | None, overwrite: bool
) -> None:
    from epoch._plots import check_figure_path

    if out is not None:
        kind._check_out(out, overwrite)
    if plot is not None:
        check_figure_path(plot, overwrite)


def _present(
    found: "Findings", out: str | None, plot: str | None, overwrite: bool, *, saved: bool = False
) -> None:
    from epoch._plots import save_figure
    from epoch._screen import printable

    try:
        print(found, end="\n" if out is None and plot is None else "\n\n", flush=True)
    finally:
        # The work is kept even if the reader of a pipe has gone, as `head` does.
        if out is not None and not saved:
            found.save(out, overwrite=overwrite)
        if plot is not None:
            save_figure(found.plot(), plot)
    for verb, path in (("Saved to", out), ("Drew", plot)):
        if path is not None:
            print(f"{verb} {printable(path)}.")
