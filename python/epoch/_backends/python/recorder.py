"""Recording a Python model's runs as the engine records its own."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epoch._backends.python.outputs import further, own_arrays
from epoch._model.backend import (
    MISSING_INTEGER,
    Column,
    Columns,
    Progress,
    Recording,
    Sheet,
    Table,
    Work,
    gaps_of,
)

#: A Python model's size is only a guess, so a batch stops once it has recorded this much.
_MOST_BYTES = 64 * 2**20
_OPEN = ("running", "failed")
#: The sums so far, their periods, and in how many of those each had no value.
_Tally: TypeAlias = tuple[NDArray[np.float64], int, NDArray[np.float64]]


class Recorder:
    """What is kept of one run. Rows come in order, with a column for each of the model's series.

    It may stand for `count` replicates in a row that end alike. Its rows then have a first axis
    for those, and come all at once. With `outcomes`, so many last columns are those of `runs`.
    """

    def __init__(self, replicate: int, count: int = 1, outcomes: int = 0) -> None:
        self.replicate, self.count, self._outcomes = replicate, count, outcomes
        self.status = "running"
        self.reason: str | None = None
        self.warnings: tuple[str, ...] = ()
        #: Once it has ended, each replicate's values in the model's own columns of `runs`.
        self.outcomes: NDArray[np.float64] | None = None
        self.series: list[tuple[NDArray[np.int64], NDArray[np.float64]]] = []
        #: The name of a further table, a recorded period, and the table's columns in it.
        self.agents: list[tuple[str, int, list[NDArray[Any]]]] = []
        #: One for each table of means.
        self.tallies: dict[str, _Tally] = {}

    def add(self, first: int, rows: NDArray[np.float64], recording: Recording) -> None:
        """The rows from period `first` on. The last is kept if the run has just ended with it."""
        rows = rows if rows.ndim == 3 else rows[None]
        periods, has_ended = np.arange(first, first + rows.shape[1]), self.status not in _OPEN
        if self._outcomes:
            if has_ended and len(periods):
                self.outcomes = rows[:, -1, -self._outcomes :].copy()
            rows = rows[:, :, : -self._outcomes]
        for table, (low, high) in recording.mean_tables.items():
            end = None if high is None else max(high + 1 - first, 0)
            inside = rows[:, max(low - first, 0) : end]
            sums, count, gaps = self.tally(table, rows.shape[2])
            if (missing := np.isnan(inside)).any():
                inside, gaps = np.where(missing, 0.0, inside), gaps + missing.sum(axis=1)
            # Unlike `sum`, this adds one by one, as the engine and `run_means` do.
            with np.errstate(over="ignore"):
                sums = np.hstack([sums[:, None], inside]).cumsum(axis=1)[:, -1].copy()
            self.tallies[table] = sums, count + inside.shape[1], gaps
        if recording.thinned:
            kept = recording.keeps(periods)
            kept[-1:] |= has_ended
            periods, rows = periods[kept], rows[:, kept]
        self.series.append((periods, rows))

    def tally(self, table: str, width: int) -> _Tally:
        zeros = np.zeros((self.count, width))
        return self.tallies.get(table) or (zeros, 0, zeros)

    def fail(self, reason: str) -> None:
        self.status, self.reason = "failed", reason

    def clear(self) -> None:
        """Drop the rows that have been handed over."""
        self.series, self.agents = [], []


class Batch:
    """Counts finished runs, tells the progress twenty times a second, and says when to stop."""

    def __init__(self, work: Work[Any], progress: Progress | None) -> None:
        self._progress, self._due, self._end = progress, 0.0, time.monotonic() + work.seconds
        self._done = self._bytes = 0

    def add(self, log: Recorder) -> None:
        self._done += log.count
        self._bytes += sum(rows.nbytes for _, rows in log.series)
        self._bytes += sum(8 * (3 + len(arrays)) * len(arrays[0]) for *_, arrays in log.agents)

    def is_full(self) -> bool:
        return self._done > 0 and (self._bytes > _MOST_BYTES or time.monotonic() > self._end)

    def tick(self, share: float = 0.0) -> None:
        if self._progress and (now := time.monotonic()) > self._due:
            self._due = now + 0.05
            self._progress(self._done + share)


def failed_run(replicate: int, cause: str, work: Work[Any]) -> Columns:
    """Of a run of any model that left nothing behind."""
    (log := Recorder(replicate)).fail(f"replicate {replicate}: {cause}")
    return columns([log], work.tables, work.recording)


def columns(logs: Sequence[Recorder], tables: Mapping[str, Table], recording: Recording) -> Columns:
    own = list(tables["series"].columns.values())
    kept = [
        i for i, c in enumerate(own) if recording.outputs is None or c.name in recording.outputs
    ]
    replicates = np.array([log.replicate + n for log in logs for n in range(log.count)], np.int64)
    each = [log for log in logs for _ in range(log.count)]
    outcomes = {
        name: _cells(np.concatenate([_outcome(log, i) for log in logs]), column.kind)
        for i, (name, column) in enumerate(tables["runs"].columns.items())
    }
    once = [1] * len(each)
    frames = [
        _series(logs, {i: own[i] for i in kept}),
        _frame("runs", replicates, outcomes, once, missing=True),
    ]
    frames += [_agents(logs, replicates, table) for table in further(tables, recording.tables)]
    for table in recording.mean_tables:
        sums, periods, lacking = zip(*(log.tally(table, len(own)) for log in logs), strict=True)
        gaps = np.concatenate(lacking)
        counts = np.repeat(periods, [log.count for log in logs])[:, None] - gaps
        means = np.concatenate(sums) / np.where(counts, counts, np.nan)
        cells = {own[i].name: means[:, i] for i in kept}
        cells |= {gaps_of(own[i].name): gaps[:, i] for i in kept if own[i].missing}
        frames.append(_frame(table, replicates, cells, once, missing=True))
    messages = [log.reason or "\n".join(log.warnings) or None for log in each]
    return frames, [log.status for log in each], messages


def _outcome(log: Recorder, column: int) -> NDArray[np.float64]:
    return np.full(log.count, np.nan) if log.outcomes is None else log.outcomes[:, column]


def _series(logs: Sequence[Recorder], kept: Mapping[int, Column]) -> Sheet:
    """Each value is copied once: for a compiled model, a copy costs a tenth of the run."""
    lengths = [sum(len(periods) for periods, _ in log.series) for log in logs]
    counts = [log.count for log in logs]
    cells, end = np.empty((2 + len(kept), int(np.dot(lengths, counts))), np.int64), 0
    for log in logs:
        for periods, rows in log.series:
            start, end = end, end + log.count * len(periods)
            part = cells[:, start:end].reshape(len(cells), log.count, len(periods))
            part[0] = np.arange(log.replicate, log.replicate + log.count)[:, None]
            part[1] = periods
            for place, i in enumerate(kept, 2):
                part[place] = rows[:, :, i].view(np.int64)
    for place, column in enumerate(kept.values(), 2):
        if column.kind != "real":
            cells[place] = _cells(cells[place].view(np.float64), column.kind)
    names = ["replicate", "period", *(column.name for column in kept.values())]
    return (
        "series",
        names,
        cells.ravel().view(np.uint64),
        np.repeat(lengths, counts).tolist(),
        any(column.missing for column in kept.values()),
    )


def _cells(values: NDArray[Any], kind: str) -> NDArray[Any]:
    if kind == "real":
        return values.astype(np.float64, copy=False)
    missing = values != values
    return np.where(missing, MISSING_INTEGER, np.where(missing, 0, values).astype(np.int64))


def _agents(logs: Sequence[Recorder], replicates: NDArray[np.int64], table: Table) -> Sheet:
    own = [[block[1:] for block in log.agents if block[0] == table.name] for log in logs]
    blocks = [block for some in own for block in some]
    sizes = np.array([len(arrays[0]) for _, arrays in blocks], np.int64)
    cells = {
        "period": np.repeat(np.array([period for period, _ in blocks], np.int64), sizes),
        "agent": np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes),
    }
    for i, column in enumerate(own_arrays(table)):
        parts = (_cells(arrays[i], column.kind) for _, arrays in blocks)
        cells[column.name] = np.concatenate([_cells(np.zeros(0), column.kind), *parts])
    lengths = [sum(len(arrays[0]) for _, arrays in some) for some in own]
    return _frame(
        table.name,
        replicates,
        {n: cells[n] for n in (*["period"] * table.each_period, *table.columns)},
        lengths,
        missing=True,
    )


def _frame(
    name: str,
    replicates: NDArray[np.int64],
    cells: Mapping[str, NDArray[Any]],
    lengths: list[int],
    *,
    missing: bool,
) -> Sheet:
    arrays = [np.repeat(replicates, lengths), *cells.values()]
    bits = np.concatenate([array.view(np.uint64) for array in arrays])
    return name, ["replicate", *cells], bits, lengths, missing
