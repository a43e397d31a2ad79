"""From a back end's columns to Polars frames."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epoch import _core
from epoch._base.concat import joined
from epoch._base.deferred import pl
from epoch._model.backend import (
    MISSING_INTEGER,
    Columns,
    Recording,
    Scenario,
    Sheet,
    Table,
    gaps_of,
)
from epoch._model.base import Model
from epoch._model.derived import evaluated, inputs

#: Up to here, copying a table in one call takes less time than wrapping its columns one by one.
_COPIED_CELLS = 50_000
#: Adding so many values in a matrix, and not one by one, saves the time of a call to NumPy.
_VALUES_A_CALL = 1000
#: Each column's name, kind and labels.
_Kinds: TypeAlias = Sequence[tuple[str, str, Sequence[str]]]
#: Columns of text, which follow the first of the others.
_Texts: TypeAlias = Sequence[tuple[str, Sequence[str | None]]]


class Recorded(NamedTuple):
    """One table of a batch, with the runs in the order of their jobs."""

    frame: pl.DataFrame
    #: Each run's number of rows.
    lengths: NDArray[np.int64]


def framed(
    parts: Sequence[Columns],
    known: Mapping[str, Table],
    scenarios: Sequence[Scenario[Model]],
    of_job: NDArray[np.int64],
    recording: Recording,
) -> dict[str, Recorded]:
    """The tables of a batch. `of_job` is each run's position in `scenarios`."""
    pieces = [_frames(known, part) for part in parts]
    recorded = {
        table: Recorded(
            joined([part[table].frame for part in pieces]),
            np.concatenate([part[table].lengths for part in pieces]),
        )
        for table in pieces[0]
    }
    if recording.derived:
        recorded = _with_derived(recorded, known["series"], recording)
    for table in recording.tables:
        recorded[table] = _relabelled(table, recorded[table], scenarios, of_job)
    return recorded


def warnings_of(parts: Sequence[Columns]) -> dict[int, list[str]]:
    """Those of each job of a batch that has any."""
    found, passed = {}, 0
    for _, statuses, messages in parts:
        for job, message in enumerate(messages) if any(messages) else ():
            if message and statuses[job] != "failed":
                found[passed + job] = message.split("\n")
        passed += len(statuses)
    return found


def for_backend(recording: Recording) -> Recording:
    """What a back end must record. Derived outputs need their inputs in every period."""
    if not recording.derived:
        return recording
    needed = [
        *(recording.outputs or ()),
        *(n for _, text in recording.derived for n in inputs(text)),
    ]
    own = [name for name in needed if name not in ("period", *dict(recording.derived))]
    return Recording(tables=recording.tables, outputs=tuple(dict.fromkeys(own)))


def _with_derived(
    tables: dict[str, Recorded], series: Table, recording: Recording
) -> dict[str, Recorded]:
    """From the tables of `for_backend(recording)` to those of `recording`."""
    (rows, lengths), names = tables["series"], recording.outputs or ()
    rows = rows.hstack([evaluated(name, text, rows) for name, text in recording.derived])
    tables["series"] = Recorded(rows[["replicate", "period", *names]], lengths)
    runs, periods = np.repeat(np.arange(len(lengths)), lengths), rows["period"].to_numpy()
    for table, (first, last) in recording.mean_tables.items():
        inside = (periods >= first) & (periods <= (np.inf if last is None else last))
        means = {
            name: run_means(
                floats(rows[name])[inside],
                runs[inside],
                len(lengths),
                whole=name in dict(recording.derived),
            )
            for name in names
        }
        for name in (n for n in names if n in series.columns and series.columns[n].missing):
            absent = np.isnan(floats(rows[name])[inside])
            means[gaps_of(name)] = np.bincount(runs[inside], absent, len(lengths)).astype(float)
        frame = pl.DataFrame(
            {"replicate": tables["runs"].frame["replicate"], **means}, nan_to_null=True
        )
        tables[table] = Recorded(frame, np.ones_like(lengths))
    ended = tables["runs"].frame["reason"].is_null().to_numpy() & (lengths > 0)
    ends = np.where(ended, np.append(periods, -1)[lengths.cumsum() - 1], -1)
    for table, (frame, counts) in tables.items():
        if "period" in frame and recording.thinned:
            runs, periods = np.repeat(np.arange(len(counts)), counts), frame["period"].to_numpy()
            kept = recording.keeps(periods, ends[runs])
            tables[table] = Recorded(
                frame.filter(kept), np.bincount(runs[kept], minlength=len(counts))
            )
    return tables


def floats(column: pl.Series | NDArray[Any]) -> NDArray[np.float64]:
    if not isinstance(column, np.ndarray) and column.null_count():
        column = column.cast(pl.Float64)
    return np.asarray(column, dtype=np.float64)


def run_means(
    values: NDArray[Any], runs: NDArray[np.intp], count: int, *, whole: bool = False
) -> NDArray[np.float64]:
    """Each of `count` runs' mean over its values; with `whole`, only if none of them is missing.

    `runs` rise. Values are added one by one, as in the engine, so that both give identical results.
    """
    if not len(runs):
        return np.full(count, np.nan)
    first, means = int(runs[0]), np.full(count, np.nan)
    starts = np.searchsorted(runs, np.arange(first, runs[-1] + 2))
    # Each stretch of runs of equal length is a matrix. Where runs end apart, there are too many.
    lengths = np.diff(starts)
    breaks = [0, *(np.flatnonzero(lengths[1:] != lengths[:-1]) + 1).tolist(), len(lengths)]
    with np.errstate(all="ignore"):
        if _VALUES_A_CALL * (len(breaks) - 2) > len(values):
            sums = np.bincount(runs, values, count)[first : first + len(lengths)]
        else:
            sums = np.concatenate(
                [
                    _row_sums(values[starts[low] : starts[high]].reshape(high - low, lengths[low]))
                    for low, high in pairwise(breaks)
                ]
            )
        means[first : first + len(lengths)] = sums / lengths
    if not whole and np.isnan(sums).any():
        known = ~np.isnan(values)
        return run_means(values[known], runs[known], count, whole=True)
    return means


def _row_sums(rows: NDArray[Any]) -> NDArray[np.float64]:
    """NumPy would add in pairs, but must subtract in order. The sign changes no rounding."""
    return np.asarray(0.0 - np.subtract.reduce(rows, axis=1, dtype=np.float64, initial=0.0))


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
    recorded = {}
    for sheet in output[0]:
        name, _, cells, lengths, has_missing = sheet
        columns, texts = layout(known, sheet, output)
        frame = frame_of(columns, cells, has_missing, texts)
        recorded[name] = Recorded(frame, np.array(lengths, dtype=np.int64))
    return recorded


def layout(known: Mapping[str, Table], sheet: Sheet, output: Columns) -> tuple[_Kinds, _Texts]:
    """The columns of one of the tables of `output`."""
    (name, names, *_), (_, statuses, reasons) = sheet, output
    own = known[name].columns if name in known else {}
    other = "integer" if name in known else "real"
    columns = [
        (n, own[n].kind, own[n].labels) if n in own else (n, other if place else "integer", ())
        for place, n in enumerate(names)
    ]
    if name != "runs":
        return columns, []
    if any(reasons):
        reasons = [r if s == "failed" else None for s, r in zip(statuses, reasons, strict=True)]
    return columns, [("status", statuses), ("reason", reasons)]


def frame_of(
    columns: _Kinds, cells: NDArray[np.uint64], has_missing: bool, texts: _Texts
) -> pl.DataFrame:
    make = _copied if cells.size <= _COPIED_CELLS else _wrapped
    return make(columns, cells, has_missing, texts)


def _copied(
    columns: _Kinds, cells: NDArray[np.uint64], has_missing: bool, texts: _Texts
) -> pl.DataFrame:
    return pl.DataFrame(_core.ArrowTable(columns, cells.ravel(), has_missing, texts))


def _wrapped(
    columns: _Kinds, cells: NDArray[np.uint64], has_missing: bool, texts: _Texts
) -> pl.DataFrame:
    """The same frame as `_copied`, without a copy where nothing is missing."""
    paired = zip(columns, cells.reshape(len(columns), -1), strict=True)
    series = [_series(*column, values, has_missing) for column, values in paired]
    series[1:1] = [pl.Series(name, values, pl.String) for name, values in texts]
    return pl.DataFrame(series)


def _series(
    name: str, kind: str, labels: Sequence[str], cells: NDArray[np.uint64], has_missing: bool
) -> pl.Series:
    if kind == "real":
        return pl.Series(name, cells.view(np.float64), nan_to_null=has_missing)
    integers = cells.view(np.int64)
    if has_missing and integers.min(initial=0) == MISSING_INTEGER:
        # Setting nulls in Polars would take four times the column's memory.
        series = _copied([(name, "integer", ())], cells, has_missing, []).to_series()
    else:
        series = pl.Series(name, integers)
    if kind == "label":
        return pl.Series(name, labels, pl.String).gather(series)
    return series.cast(pl.Boolean) if kind == "flag" else series
