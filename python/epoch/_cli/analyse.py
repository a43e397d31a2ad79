"""The commands that turn runs into findings."""

import sys
from typing import Annotated, Any

import typer

from epoch._base.errors import InputError, whole_number
from epoch._base.text import printable
from epoch._cli import options
from epoch._cli.findings import Analysis

app = typer.Typer()

Ranges = Annotated[
    list[str] | None,
    typer.Option(
        "--range", metavar="KEY=LOW:HIGH", help="A parameter's range; add :log for a log scale."
    ),
]


@app.command()
@options.grouped
def compare(
    runs: options.Runs,
    analysis: Analysis,
    results: Annotated[
        list[str] | None,
        typer.Argument(metavar="[MODEL|RESULT...]", help="A model, saved results or a sweep."),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="The swept parameter to compare; others are held equal."),
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="Measure the others against this scenario.")
    ] = None,
    outputs: options.Outputs = None,
    test: Annotated[
        str,
        typer.Option(
            metavar="replicates|pooled",
            help="The rank test. pooled takes periods for runs, and rejects far too often.",
        ),
    ] = "replicates",
    unpaired: Annotated[
        bool, typer.Option("--unpaired", help="Do not pair the runs that share a seed.")
    ] = False,
    precision: Annotated[
        float,
        typer.Option(metavar="SHARE", help="Count the replicates that know a mean this well."),
    ] = 0.05,
    vary: options.Vary = None,
    every: options.Every = None,
    missing: options.Missing = None,
) -> None:
    """Compare scenarios, and say how many replicates they need.

    Give saved results, or run the scenarios now (20 replicates by default):

    epoch compare nelson-winter --vary strategy=fixed,ga
    """
    import epoch
    from epoch._analysis.compare.entry import check_options
    from epoch._analysis.compare.outcome import Comparison

    shared: dict[str, Any] = analysis.checked(Comparison) | {"missing": missing}
    check_options(analysis.statistic, test, not unpaired, analysis.confidence, precision, missing)
    sources: list[Any] = list(results or ())
    if every is not None:
        whole_number("every", every, 1)
    if results:
        for name, value in {**vars(runs), "vary": vary, "every": every}.items():
            if value not in (None, []) and name != "threads":
                flag = {"settings": "set", "shocks": "shock"}.get(name, name)
                raise InputError(f"--{flag} is for new runs, and saved results were given.")
    elif runs.model is None and runs.config is None:
        raise InputError("give saved results, or a model and --vary to run the scenarios now.")
    else:
        request = runs.request(every=every, during=shared["during"])
        sources = [_scenarios(request, options.read_grid(vary), outputs, analysis.statistic, test)]
    found = epoch.compare(
        *sources,
        by=by or None,
        baseline=baseline,
        outputs=outputs or None,
        test=test,  # type: ignore[arg-type]
        paired=not unpaired,
        **shared,
        precision=precision,
    )
    analysis.present(found)
    raise typer.Exit(int(not results and "failed" in found.runs["status"]))


def _scenarios(
    request: dict[str, Any],
    grid: dict[str, Any],
    outputs: list[str] | None,
    statistic: str | None,
    test: str,
) -> Any:
    """Run what is to be compared, and record no more than that needs."""
    import epoch
    from epoch._analysis.findings import lean_recording
    from epoch._backends.registry import resolve
    from epoch._records.statistics import chosen_statistic, needs_every_period

    if grid:
        request["grid"] = request.get("grid", {}) | options.with_code(
            request["model"], grid, axes=True
        )
    chosen = chosen_statistic(model := resolve(request["model"]), statistic)
    # A function may read any series.
    kept = (outputs or None) if isinstance(chosen, str) else None
    recording, _ = lean_recording(model, kept, "mean", None)
    request["outputs"] = recording.written_outputs() if isinstance(chosen, str) else None
    if test != "pooled" and "out" not in request and not needs_every_period(chosen):
        # Runs of unequal length are compared on their common periods, which takes every row.
        unequal = "periods" in request.get("grid", ()) or {"points", "design"} & set(request)
        request["every"] = 1 if unequal else recording.written_every()
    swept = any(request.get(way) is not None for way in ("grid", "points", "design"))
    return (epoch.sweep if swept else epoch.simulate)(**{"replicates": 20, **request})


@app.command()
@options.grouped
def sensitivity(
    runs: options.Runs,
    analysis: Analysis,
    saved: Annotated[
        str | None,
        typer.Argument(
            metavar="[MODEL|RESULT]",
            help="A model or a result to vary with --range, or an --out folder to analyse again.",
        ),
    ] = None,
    ranges: Ranges = None,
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
    outputs: options.Outputs = None,
    every: options.Every = None,
    missing: options.Missing = None,
    timeout: options.Timeout = None,
) -> None:
    """Find which parameters move the outputs, from 10 replicates a point by default.

    epoch sensitivity nelson-winter --set strategy=fixed --range demand=2000:4000
    --range rd_fixed=0.05:0.3
    """
    import epoch
    from epoch._analysis.sensitivity.outcome import Sensitivity
    from epoch._analysis.sensitivity.values import FailedRuns

    shared = analysis.checked(Sensitivity)
    request = ranged_request(saved, runs, ranges, every=every, during=shared.pop("during"))
    try:
        found = epoch.sensitivity(
            **request,
            method=method,  # type: ignore[arg-type]
            samples=samples,
            second_order=second_order,
            outputs=outputs or None,
            **shared,
            out=analysis.out,
            overwrite=analysis.overwrite,
            missing=missing,  # type: ignore[arg-type]
            timeout=timeout,
        )
    except FailedRuns as error:
        print("Error:", printable(error), file=sys.stderr)
        raise typer.Exit(1) from None
    analysis.present(found, saved=True)


def ranged_request(
    saved: Any, runs: options.Runs, ranges: list[str] | None, **flags: Any
) -> dict[str, Any]:
    """The model, its ranges and the run options, from flags, an experiment file or a result."""
    if saved is not None:
        if runs.model is not None or runs.config is not None:
            raise InputError(
                "start from a saved result or from --model and --config, not from both."
            )
        runs.model = ""
    request = runs.request(**flags)
    if request.get("grid") or request.get("points") is not None:
        raise InputError(f"{runs.config} lists a sweep's points, and this command chooses its own.")
    bounds: dict[str, Any] = dict(request["design"].ranges) if request.get("design") else {}
    for name, ends in options.read_ranges(ranges).items():
        bounds[name] = ends
        if name not in runs.fixed():
            request["parameters"].pop(name, None)
    if saved is not None:
        from epoch._analysis.findings import opened
        from epoch._api.result import Result

        request["model"] = Result(opened(saved))
    kept = ("model", "parameters", "shocks", "replicates", "seed", "threads", "executor", *flags)
    return {key: request[key] for key in kept if key in request} | {"ranges": bounds or None}
