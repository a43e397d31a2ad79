"""From runs to numbers: one value a run, and means with intervals across runs.

Sums run in NumPy, because Polars' grouped sums vary in the last bit from call to call.
"""

import math
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, get_args

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch import _schema
from epoch._errors import InputError, shown, unknown
from epoch.models._base import Statistic

if TYPE_CHECKING:
    from epoch._result import Result


class Estimate(NamedTuple):
    """A mean with its interval. What too few runs cannot give is None."""

    mean: float | None
    low: float | None
    high: float | None
    sd: float | None
    n: int


def numeric_outputs(result: "Result") -> dict[str, str]:
    """The table of each output that can be averaged."""
    found: dict[str, str] = {}
    for table in ("series", "runs"):
        own = _schema.tables(result.model.name)[table].columns
        found |= {c: table for c in result._columns(table) if c in own and own[c].kind != "label"}
    return found


def checked_outputs(result: "Result", outputs: Iterable[str] | None) -> list[str]:
    known = numeric_outputs(result)
    if not isinstance(outputs, Iterable | None):
        raise InputError(f"outputs must be a list of names, not {shown(outputs)}.")
    names = (
        list(known) if outputs is None else [outputs] if isinstance(outputs, str) else list(outputs)
    )
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise unknown("output", name, known)
    return list(dict.fromkeys(names))


def checked_statistic(result: "Result", statistic: Statistic | None) -> Statistic:
    if statistic not in (None, *get_args(Statistic)):
        raise unknown("statistic", statistic, get_args(Statistic))
    return statistic or result.model._statistic


def checked_confidence(confidence: float) -> float:
    if not isinstance(confidence, float) or not 0 < confidence < 1:
        raise InputError(f"confidence must be above 0 and below 1, not {shown(confidence)}.")
    return confidence


def run_values(
    result: "Result", outputs: list[str], statistic: Statistic
) -> dict[str, NDArray[np.float64]]:
    """For each output, one value for each row of `result.runs`: NaN if it failed or has none."""
    runs, tables = result.runs, numeric_outputs(result)
    values = {name: _floats(runs[name]) for name in outputs if tables[name] == "runs"}
    if series := [name for name in outputs if tables[name] == "series"]:
        keys = ["point", "replicate"] if result._swept else ["replicate"]
        run_ids = _run_ids(runs)
        values |= {name: np.full(len(runs), np.nan) for name in series}
        for piece in result._pieces("series", keys + series):
            ids = _run_ids(piece)
            starts = np.flatnonzero(np.diff(ids, prepend=-1))
            rows = np.searchsorted(run_ids, ids[starts])
            for name in series if len(starts) else ():
                values[name][rows] = _reduce(_floats(piece[name]), starts, statistic)
    failed = runs["reason"].is_not_null().to_numpy()
    return {name: np.where(failed, np.nan, values[name]) for name in outputs}


def _floats(column: pl.Series) -> NDArray[np.float64]:
    return np.asarray(column.cast(pl.Float64) if column.null_count() else column, dtype=np.float64)


def _run_ids(frame: pl.DataFrame) -> NDArray[np.int64]:
    """A number for each row's run, rising with the point and then with the replicate."""
    replicates: NDArray[np.int64] = frame["replicate"].to_numpy()
    return (frame["point"].to_numpy() << 32) + replicates if "point" in frame else replicates


def point_starts(runs: pl.DataFrame) -> NDArray[np.intp]:
    """The first row of each point."""
    return np.flatnonzero(np.diff(_run_ids(runs) >> 32, prepend=-1))


def _reduce(
    values: NDArray[np.float64], starts: NDArray[np.intp], statistic: Statistic
) -> NDArray[np.float64]:
    if statistic == "last":
        ends: NDArray[np.intp] = np.append(starts[1:], len(values)) - 1
        return values[ends]
    present = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        totals = np.add.reduceat(np.where(present, values, 0.0), starts)
        means: NDArray[np.float64] = totals / np.add.reduceat(present, starts, dtype=np.int64)
    return means


def estimate(values: NDArray[np.float64], confidence: float = 0.95) -> Estimate:
    """The mean of the values that are not NaN, with a Student t interval."""
    values = values[~np.isnan(values)]
    n = len(values)
    if n < 2:
        return Estimate(float(values[0]) if n else None, None, None, None, n)
    # Measured from the first value, equal runs give their value and a spread of exactly zero.
    gaps = values - values[0]
    unit = float(np.abs(gaps).max()) or 1.0
    mean, sd = float(values[0] + gaps.mean()), float((gaps / unit).std(ddof=1)) * unit
    margin = t_critical(confidence, n - 1) * sd / math.sqrt(n)
    return Estimate(mean, mean - margin, mean + margin, sd, n)


def summary(
    result: "Result", outputs: Iterable[str] | None, statistic: Statistic | None, confidence: float
) -> pl.DataFrame:
    names, tables = checked_outputs(result, outputs), numeric_outputs(result)
    statistic, confidence = checked_statistic(result, statistic), checked_confidence(confidence)
    values = run_values(result, names, statistic)
    runs = result.runs
    starts = point_starts(runs)
    rows = [
        (
            name,
            statistic if tables[name] == "series" else "run",
            *estimate(values[name][start:end], confidence),
        )
        for start, end in zip(starts, [*starts[1:], len(runs)], strict=False)
        for name in names
    ]
    schema = {
        "output": pl.String,
        "statistic": pl.String,
        "mean": pl.Float64,
        "low": pl.Float64,
        "high": pl.Float64,
        "sd": pl.Float64,
        "n": pl.Int64,
    }
    frame = pl.DataFrame(rows, schema=schema, orient="row")
    if not result._swept:
        return frame
    # Column by column, this needs none of Polars' threads, which a forked child lacks.
    first_runs = np.repeat(starts, len(names))
    return pl.DataFrame([runs[n].gather(first_runs) for n in ("point", *result._swept)]).hstack(
        frame
    )


@cache
def t_critical(confidence: float, degrees: int) -> float:
    """The t with P(|T| <= t) = confidence. Importing SciPy takes longer than a whole simulation.

    Abramowitz and Stegun's finite series (26.7.3 and 26.7.4) in θ = atan(t / √ν), solved for θ.
    """
    odd = degrees % 2
    steps = np.arange(1, degrees // 2)
    ratios = (2 * steps - 1 + odd) / (2 * steps + odd)

    def coverage(angle: float) -> float:
        series = (1 + float(np.cumprod(ratios * math.cos(angle) ** 2).sum())) * math.sin(angle)
        if not odd:
            return series
        return 2 / math.pi * (angle + (series * math.cos(angle) if degrees > 1 else 0))

    low, high = 0.0, math.pi / 2
    for _ in range(55):
        middle = (low + high) / 2
        low, high = (middle, high) if coverage(middle) < confidence else (low, middle)
    return math.sqrt(degrees) * math.tan(low)
