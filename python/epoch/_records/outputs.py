"""From runs to numbers: one value a run, and means with intervals across runs.

Sums run in NumPy, because Polars' grouped sums vary in the last bit from call to call.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch._base.errors import chosen_names
from epoch._base.joining import joined
from epoch._model.base import Statistic
from epoch._model.summary import checked_statistic
from epoch._records.record import RUNS_AT_ONCE, Record
from epoch._statistics.estimates import checked_confidence, estimate


def run_values(
    result: Record, outputs: list[str], statistic: Statistic
) -> dict[str, NDArray[np.float64]]:
    """For each output, one value for each row of `result.runs`: NaN if it failed or has none."""
    runs, tables = result.runs, result.outputs
    values = {name: floats(runs[name]) for name in outputs if tables[name] == "runs"}
    if series := [name for name in outputs if tables[name] == "series"]:
        keys = ["point", "replicate"] if result.swept else ["replicate"]
        known = run_ids(runs)
        values |= {name: np.full(len(runs), np.nan) for name in series}
        for piece in result.pieces("series", keys + series):
            ids = run_ids(piece)
            starts = np.flatnonzero(np.diff(ids, prepend=-1))
            rows = np.searchsorted(known, ids[starts])
            for name in series if len(starts) else ():
                values[name][rows] = reduce_runs(floats(piece[name]), starts, statistic)
    failed = runs["reason"].is_not_null().to_numpy()
    return {name: np.where(failed, np.nan, values[name]) for name in outputs}


def floats(column: pl.Series) -> NDArray[np.float64]:
    return np.asarray(column.cast(pl.Float64) if column.null_count() else column, dtype=np.float64)


def run_ids(frame: pl.DataFrame) -> NDArray[np.int64]:
    """A number for each row's run, rising with the point and then with the replicate."""
    replicates: NDArray[np.int64] = frame["replicate"].to_numpy()
    return (frame["point"].to_numpy() << 32) + replicates if "point" in frame else replicates


def point_starts(runs: pl.DataFrame) -> NDArray[np.intp]:
    """The first row of each point."""
    return np.flatnonzero(np.diff(run_ids(runs) >> 32, prepend=-1))


def reduce_runs(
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


def summary(
    result: Record, outputs: Iterable[str] | None, statistic: Statistic | None, confidence: float
) -> pl.DataFrame:
    names = chosen_names("output", result.outputs if outputs is None else outputs, result.outputs)
    statistic, confidence = (
        checked_statistic(result.model, statistic),
        checked_confidence(confidence),
    )
    parts = []
    for part in result.by_points():
        # Only a single point can have so many runs that its outputs must take turns.
        step = max(1, len(names) * RUNS_AT_ONCE // max(part.run_count, 1))
        turns = [names[start : start + step] for start in range(0, len(names) or 1, step)]
        parts += [_summary(part, turn, statistic, confidence) for turn in turns]
    return joined(parts)


def _summary(
    result: Record, names: list[str], statistic: Statistic, confidence: float
) -> pl.DataFrame:
    tables = result.outputs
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
    if not result.swept:
        return frame
    # Column by column, this needs none of Polars' threads, which a forked child lacks.
    first_runs = np.repeat(starts, len(names))
    return pl.DataFrame([runs[n].gather(first_runs) for n in ("point", *result.swept)]).hstack(
        frame
    )
