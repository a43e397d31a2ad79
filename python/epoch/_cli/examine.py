"""The commands that ask how a model behaves: after a shock, in the long run and over a grid."""

from pathlib import Path
from typing import Annotated, Any

import typer

from epoch._base.errors import InputError
from epoch._cli import options
from epoch._cli.findings import Analysis, Reporting

app = typer.Typer()

_Saved = Annotated[str, typer.Argument(metavar="RESULT", help="A saved result.")]


@app.command()
@options.grouped
def response(
    runs: options.Runs,
    reporting: Reporting,
    duration: Annotated[
        int | None, typer.Option(metavar="T", help="Undo the shock after this many periods.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2,...",
            help="Sweep a shocked parameter, period or duration; also as KEY=FROM:TO:STEP.",
        ),
    ] = None,
    outputs: options.Outputs = None,
    relative: Annotated[
        bool, typer.Option("--relative", help="As a share of each run's baseline.")
    ] = False,
    missing: options.Missing = None,
    timeout: options.Timeout = None,
) -> None:
    """Measure the response to a shock, from 20 pairs of runs by default.

    epoch response nelson-winter --shock 500:demand=4000
    """
    import epoch
    from epoch._analysis.response.outcome import Response

    shared: dict[str, Any] = reporting.checked(Response) | {"missing": missing}
    request = runs.request(outputs=outputs, during=shared.pop("during"))
    if request.get("grid") or any(request.get(way) is not None for way in ("points", "design")):
        raise InputError(f"{runs.config} lists a sweep's points, and a response has one baseline.")
    kept = ("model", "parameters", "outputs", "during", "replicates", "seed", "threads", "executor")
    if (reporting.out or "").lower().endswith(".xlsx"):
        _require_sheet(request, duration, options.read_grid(vary), str(reporting.out))
    found = epoch.response(
        **{key: request[key] for key in kept if key in request},
        shocks=request.get("shocks", ()),
        duration=duration,
        vary=options.read_grid(vary),
        relative=relative,
        timeout=timeout,
        **shared,
    )
    reporting.present(found)
    raise typer.Exit(int(found.provenance["failed"] > 0))


def _require_sheet(
    request: dict[str, Any], duration: int | None, vary: dict[str, Any], out: str
) -> None:
    from epoch._analysis.response.entry import path_rows
    from epoch._analysis.response.impulses import impulses
    from epoch._backends.registry import resolve
    from epoch._files.export.files import require_room

    model = resolve(request["model"], request["parameters"])
    lines = impulses(model, request.get("shocks", ()), duration, vary)
    require_room(
        Path(out), "paths", path_rows(model, lines, request.get("outputs"), request.get("during"))
    )


@app.command()
@options.grouped
def diagnose(
    saved: _Saved,
    reporting: Reporting,
    outputs: options.Outputs = None,
    missing: options.Missing = None,
) -> None:
    """Find each output's burn-in, and test its stationarity and ergodicity."""
    import epoch
    from epoch._analysis.diagnose.outcome import Diagnosis

    shared: dict[str, Any] = reporting.checked(Diagnosis) | {"missing": missing}
    reporting.present(epoch.diagnose(saved, outputs=outputs or None, **shared))


@app.command()
@options.grouped
def effects(
    saved: _Saved,
    analysis: Analysis,
    outputs: options.Outputs = None,
    missing: options.Missing = None,
) -> None:
    """Give the main effects and interactions of a sweep over a grid."""
    import epoch
    from epoch._analysis.effects.outcome import Effects

    shared: dict[str, Any] = analysis.checked(Effects) | {"missing": missing}
    analysis.present(epoch.effects(saved, outputs=outputs or None, **shared))
