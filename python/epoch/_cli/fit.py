"""The commands that set a model against data."""

from typing import Annotated, Any

import typer

from epoch._base.errors import InputError, shown
from epoch._cli import options
from epoch._cli.analyse import Ranges, ranged_request
from epoch._cli.findings import Analysis, Reporting

app = typer.Typer()

_Data = Annotated[
    str, typer.Option(metavar="FILE", help="Observations: a table, or a saved result.")
]


class Matching(options.Group):
    """Which series the data hold, and how their rows relate to a model's periods."""

    match: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OUTPUT[=COLUMN][:TRANSFORM]",
            help="A series to match, as its level, log, index or growth. May be repeated. "
            "By default, every column that is named as an output.",
        ),
    ] = None
    outputs: Annotated[
        list[str] | None,
        typer.Option("--output", metavar="NAME=EXPRESSION", help="Define an output to match."),
    ] = None
    burn_in: Annotated[
        int | None,
        typer.Option(metavar="T", help="The periods that a run takes before the data's first."),
    ] = None
    time: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The dates. By default, period, year or one of dates."),
    ] = None
    unit: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="What tells several economies apart.")
    ] = None
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Use only these rows. May be repeated."),
    ] = None
    dates: Annotated[
        str | None,
        typer.Option(
            metavar="FIRST,LENGTH",
            help="The first period's date, and a period's length: 1950,5 or 1960Q1,quarter.",
        ),
    ] = None
    window: Annotated[
        float | None,
        typer.Option(metavar="TIME", help="Average the data over this long up to each date."),
    ] = None

    def given(self) -> dict[str, Any]:
        arguments = vars(self) | {"dates": _read_dates(self.dates)}
        return {name: value for name, value in arguments.items() if value not in (None, [])}


@app.command()
@options.grouped
def calibrate(
    runs: options.Runs,
    analysis: Analysis,
    data: _Data,
    matching: Matching,
    saved: Annotated[
        str | None,
        typer.Argument(metavar="[MODEL|RESULT]", help="A model, or a result to start from."),
    ] = None,
    ranges: Ranges = None,
    moments: Annotated[
        list[str] | None,
        typer.Option(
            "--moment",
            "--moments",
            metavar="NAME",
            help="A function of one history, as FILE.py:NAME. Or path, mean, sd, autocorrelation, "
            "volatility, kurtosis or lags, which may be repeated. By default, those that suit the "
            "series.",
        ),
    ] = None,
    weights: Annotated[
        str, typer.Option(metavar="NAME", help="two-step, full, scaled or equal.")
    ] = "two-step",
    bootstrap: Annotated[
        int, typer.Option(metavar="B", help="Draws of the estimates; 0 for no intervals.")
    ] = 200,
    missing: options.Missing = None,
    timeout: options.Timeout = None,
) -> None:
    """Estimate parameters from data, by the method of simulated moments.

    epoch calibrate unified-growth --data history.csv --range tfp_growth_scale=0.02:0.3
    --match gdp_per_capita:index --window 20
    """
    import epoch
    from epoch._analysis.calibrate.outcome import Calibration

    shared = analysis.checked(Calibration)
    if saved is None and runs.model is None and runs.config is None:
        try:
            saved = epoch.load(data)  # type: ignore[assignment]
        except InputError:
            raise InputError(options.NO_MODEL) from None
    found = epoch.calibrate(
        **ranged_request(saved, runs, ranges, during=shared.pop("during")),
        data=data,
        **matching.given(),
        moments=moments or None,  # type: ignore[arg-type]
        weights=weights,  # type: ignore[arg-type]
        bootstrap=bootstrap,
        missing=missing,  # type: ignore[arg-type]
        timeout=timeout,
        **shared,
    )
    analysis.present(found)


@app.command()
@options.grouped
def validate(
    runs: options.Runs,
    reporting: Reporting,
    data: _Data,
    matching: Matching,
    saved: Annotated[
        str | None,
        typer.Argument(
            metavar="[PATH]",
            help="A saved result, or a saved fit. A fit of your own model also needs --model.",
        ),
    ] = None,
    moments: Annotated[
        str | None,
        typer.Option(
            "--moments",
            "--moment",
            metavar="FILE.py:NAME",
            help="A function of one history. By default, each series' mean, sd, skewness, "
            "kurtosis and first autocorrelations.",
        ),
    ] = None,
    missing: options.Missing = None,
    timeout: options.Timeout = None,
) -> None:
    """Set the data's moments against the bands of a model's runs.

    epoch validate fit --data history.csv --moments facts.py:other_facts
    """
    import epoch
    from epoch._analysis.validate.outcome import Validation

    shared: dict[str, Any] = reporting.checked(Validation) | {"missing": missing}
    if saved is not None and runs.model is None and runs.config is None:
        runs.model = ""
    request = runs.request(during=shared.pop("during"))
    if request.get("grid") or any(request.get(way) is not None for way in ("points", "design")):
        raise InputError(f"{runs.config} lists a sweep's points, and a validation has one model.")
    kept = ("parameters", "shocks", "replicates", "seed", "threads", "executor", "during")
    found = epoch.validate(
        saved or request["model"],
        model=(saved and request["model"]) or None,
        **{key: request[key] for key in kept if key in request},
        data=data,
        **matching.given(),
        moments=moments,
        timeout=timeout,
        **shared,
    )
    reporting.present(found)
    raise typer.Exit(int("failed" in (found.moments["missing"][0] or "")))


def _read_dates(text: str | None) -> tuple[Any, Any] | None:
    if text is None:
        return None
    words = text.rsplit(",", 1)
    if len(words) != 2:
        raise InputError(
            f"--dates takes FIRST,LENGTH, as in 1950,1 or 1960Q1,quarter, not {shown(text)}."
        )
    first, length = map(_number_or_word, words)
    return first, length


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()
