"""From a back end's columns to Polars frames."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch._base.joining import joined
from epoch._model.backend import Column, Columns, Recording, Scenario, Table
from epoch._model.base import Model

MISSING_INTEGER = np.iinfo(np.int64).min


class Recorded(NamedTuple):
    """One table of a batch, with the runs in the order of their jobs."""

    frame: pl.DataFrame
    #: Each run's number of rows.
    lengths: NDArray[np.int64]


def framed(
    parts: Sequence[Columns],
    scenarios: Sequence[Scenario[Model]],
    of_job: NDArray[np.int64],
    recording: Recording,
) -> dict[str, Recorded]:
    """The tables of a batch. `of_job` is each run's position in `scenarios`."""
    known = scenarios[0].model._tables()
    pieces = [_frames(known, part) for part in parts]
    recorded = {
        table: Recorded(
            joined([part[table].frame for part in pieces]),
            np.concatenate([part[table].lengths for part in pieces]),
        )
        for table in pieces[0]
    }
    for table in recording.tables:
        recorded[table] = _relabelled(table, recorded[table], scenarios, of_job)
    return recorded


def _relabelled(
    table: str, recorded: Recorded, scenarios: Sequence[Scenario[Model]], of_job: NDArray[np.int64]
) -> Recorded:
    starts = np.flatnonzero(np.diff(of_job, prepend=-1))
    sizes = np.add.reduceat(recorded.lengths, starts)
    parts = [
        scenarios[of_job[job]].model._relabel(table, recorded.frame.slice(end - size, size))
        for job, size, end in zip(starts, sizes, sizes.cumsum(), strict=True)
    ]
    return recorded._replace(frame=joined(parts))


def _frames(known: Mapping[str, Table], output: Columns) -> dict[str, Recorded]:
    """Wrap the engine's columns, without a copy where nothing is missing."""
    tables, statuses, reasons = output
    recorded = {}
    for name, names, cells, lengths, has_missing in tables:
        columns = zip(names, cells.reshape(len(names), -1), strict=True)
        own = known[name].columns
        series = [_series(column, values, own, has_missing) for column, values in columns]
        if name == "runs":
            series[1:1] = [
                pl.Series("status", statuses, pl.String),
                pl.Series("reason", reasons, pl.String),
            ]
        recorded[name] = Recorded(pl.DataFrame(series), np.array(lengths, dtype=np.int64))
    return recorded


def _series(
    name: str, cells: NDArray[np.uint64], own: Mapping[str, Column], has_missing: bool
) -> pl.Series:
    kind = own[name].kind if name in own else "integer"
    if kind == "real":
        return pl.Series(name, cells.view(np.float64), nan_to_null=has_missing)
    integers = cells.view(np.int64)
    series = pl.Series(name, integers)
    if has_missing and (missing := np.flatnonzero(integers == MISSING_INTEGER)).size:
        series = series.scatter(missing, None)
    if kind == "label":
        return pl.Series(name, own[name].labels, pl.String).gather(series)
    return series.cast(pl.Boolean) if kind == "flag" else series
