"""Recording a Python model's runs as the engine records its own."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epoch._backends.python.outputs import own_arrays
from epoch._model.backend import (
    MISSING_INTEGER,
    Column,
    Columns,
    Progress,
    Recording,
    Sheet,
    Table,
    Work,
)

#: A Python model's size is only a guess, so a batch stops once it has recorded this much.
_MOST_BYTES = 64 * 2**20


class Recorder:
    """What is kept of one run. Rows come in order, with a column for each of the model's series.

    It may stand for `count` replicates in a row that end alike. Its rows then have a first axis
    for those, and come all at once.
    """

    def __init__(self, replicate: int, count: int = 1) -> None:
        self.replicate, self.count = replicate, count
        self.status = "running"
        self.reason: str | None = None
        self.warnings: tuple[str, ...] = ()
        #: The values of the model's own columns of `runs`.
        self.outcomes: Sequence[float] = ()
        self.series: list[tuple[NDArray[np.int64], NDArray[np.float64]]] = []
        #: Each recorded period, with its columns of `agents`.
        self.agents: list[tuple[int, list[NDArray[Any]]]] = []
        #: For each table of means, the sums so far and the number of periods in them.
        self.tallies: dict[str, tuple[NDArray[np.float64], int]] = {}

    def add(self, first: int, rows: NDArray[np.float64], recording: Recording) -> None:
        """The rows from period `first` on. The last is kept if the run has just ended with it."""
        rows = rows if rows.ndim == 3 else rows[None]
        periods = np.arange(first, first + rows.shape[1])
        for table, (low, high) in recording.mean_tables.items():
            end = None if high is None else max(high + 1 - first, 0)
            inside = rows[:, max(low - first, 0) : end]
            sums, count = self.tallies.get(table) or (np.zeros((self.count, rows.shape[2])), 0)
            # Unlike `sum`, this adds one by one, as the engine and `run_means` do.
            with np.errstate(over="ignore"):
                sums = np.hstack([sums[:, None], inside]).cumsum(axis=1)[:, -1].copy()
            self.tallies[table] = sums, count + inside.shape[1]
        if recording.thinned:
            kept = recording.keeps(periods)
            kept[-1:] |= self.status not in ("running", "failed")
            periods, rows = periods[kept], rows[:, kept]
        self.series.append((periods, rows))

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
        self._bytes += sum(8 * (3 + len(arrays)) * len(arrays[0]) for _, arrays in log.agents)

    def is_full(self) -> bool:
        return self._done > 0 and (self._bytes > _MOST_BYTES or time.monotonic() > self._end)

    def tick(self, share: float = 0.0) -> None:
        if self._progress and (now := time.monotonic()) > self._due:
            self._due = now + 0.05
            self._progress(self._done + share)


def failed_run(replicate: int, cause: str, work: Work[Any]) -> Columns:
    """Of a run of any model that left nothing behind."""
    (log := Recorder(replicate)).fail(f"replicate {replicate}: {cause}")
    sheets, statuses, reasons = columns([log], work.tables, replace(work.recording, tables=()))
    further = (t for name, t in work.tables.items() if name not in ("series", "runs"))
    for table in (t for t in further if not t.optional or t.name in work.recording.tables):
        names = ["replicate", *["period"] * table.each_period, *table.columns]
        sheets.append((table.name, names, np.zeros(0, np.uint64), [0], False))
    return sheets, statuses, reasons


def columns(logs: Sequence[Recorder], tables: Mapping[str, Table], recording: Recording) -> Columns:
    own = list(tables["series"].columns.values())
    kept = [
        i for i, c in enumerate(own) if recording.outputs is None or c.name in recording.outputs
    ]
    replicates = np.array([log.replicate + n for log in logs for n in range(log.count)], np.int64)
    each = [log for log in logs for _ in range(log.count)]
    outcomes = {
        name: _cells(
            np.array([log.outcomes[i] if log.outcomes else np.nan for log in each]), column.kind
        )
        for i, (name, column) in enumerate(tables["runs"].columns.items())
    }
    once = [1] * len(each)
    frames = [
        _series(logs, {i: own[i] for i in kept}),
        _frame("runs", replicates, outcomes, once, missing=True),
    ]
    if "agents" in recording.tables:
        frames.append(_agents(logs, replicates, tables["agents"]))
    for table in recording.mean_tables:
        tallies = (log.tallies.get(table) or (np.zeros((1, len(own))), 0) for log in logs)
        means = np.concatenate([sums / (count or np.nan) for sums, count in tallies])
        frames.append(
            _frame(table, replicates, {own[i].name: means[:, i] for i in kept}, once, missing=True)
        )
    messages = [log.reason or "\n".join(log.warnings) or None for log in each]
    return frames, [log.status for log in each], messages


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
        False,
    )


def _cells(values: NDArray[Any], kind: str) -> NDArray[Any]:
    if kind == "real":
        return values.astype(np.float64, copy=False)
    missing = values != values
    return np.where(missing, MISSING_INTEGER, np.where(missing, 0, values).astype(np.int64))


def _agents(logs: Sequence[Recorder], replicates: NDArray[np.int64], table: Table) -> Sheet:
    blocks = [block for log in logs for block in log.agents]
    sizes = np.array([len(arrays[0]) for _, arrays in blocks], np.int64)
    cells = {
        "period": np.repeat(np.array([period for period, _ in blocks], np.int64), sizes),
        "agent": np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes),
    }
    for i, column in enumerate(own_arrays(table)):
        parts = (_cells(arrays[i], column.kind) for _, arrays in blocks)
        cells[column.name] = np.concatenate([_cells(np.zeros(0), column.kind), *parts])
    lengths = [sum(len(arrays[0]) for _, arrays in log.agents) for log in logs]
    return _frame(
        "agents",
        replicates,
        {n: cells[n] for n in ("period", *table.columns)},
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
