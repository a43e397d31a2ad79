"""Whole runs, a few at a time, for statistics that need every period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from epoch._backends.frames import floats
from epoch._base.deferred import pl
from epoch._records.courses import Courses, Periods
from epoch._records.outcomes import Cause, Causes
from epoch._statistics.estimates import Sample

#: The most values of one series in a block, unless one run has more.
_CELLS = 50_000


class Block:
    """Successive runs that did not fail, over the same periods."""

    def __init__(
        self, source: _Source, runs: NDArray[np.intp], periods: Periods, piece: pl.DataFrame
    ) -> None:
        #: Their rows of `runs`.
        self.runs = runs
        self.periods = periods
        self._source, self._piece = source, piece
        self._read: dict[str, tuple[Sample, Causes]] = {}

    def series(self, name: str) -> tuple[Sample, Causes]:
        """One row a run, going on after an early end as its model says, and what each lacks."""
        if name not in self._read:
            courses = self._source.courses
            ends = courses.ends[self.runs, None]
            starts = np.cumsum(ends - courses.first + 1) - ends[:, 0] - 1
            rows = starts[:, None] + np.minimum(self.periods, ends)
            values, after = floats(self._piece[name].alias(""))[rows], self.periods > ends
            if after.any():
                value, until = (part[self.runs, None] for part in self._source.afterwards(name))
                values = np.where(after, np.where(self.periods <= until, value, np.nan), values)
            holes = np.isnan(values)
            causes = np.where((holes & after).any(axis=1), Cause.ENDED, holes.any(axis=1))
            self._read[name] = values, causes.astype(np.uint8)
        return self._read[name]


class _Source:
    def __init__(self, courses: Courses) -> None:
        self.courses, self.afterwards = courses, cache(courses.afterwards)


def blocks(courses: Courses, outputs: Sequence[str], low: int, highs: Periods) -> Iterator[Block]:
    """The runs of a record that holds every period, each from `low` to its entry of `highs`."""
    source, low = _Source(courses), max(low, courses.first)
    for owners, _, piece in courses.rows(outputs):
        edges = np.flatnonzero(np.diff(owners, prepend=-1, append=-1))
        runs = owners[edges[:-1]]
        # A failed run has a block to itself, which is left out.
        kinds = np.where(courses.failed[runs], -1 - runs, highs[runs])
        for start, stop in pairwise([0, *np.flatnonzero(np.diff(kinds)) + 1, len(runs)]):
            if start == stop or kinds[start] < low:
                continue
            periods = np.arange(low, kinds[start] + 1)
            step = max(1, _CELLS * (stop - start) // (edges[stop] - edges[start] + len(periods)))
            step = min(step, max(1, _CELLS // len(periods)))
            for first in range(start, stop, step):
                last = min(first + step, stop)
                rows = piece.slice(int(edges[first]), int(edges[last] - edges[first]))
                yield Block(source, runs[first:last], periods, rows)


def run_name(courses: Courses, row: int) -> str:
    runs, points = courses.record.runs, courses.record.experiment.points
    name = f"replicate {runs['replicate'][int(row)]}"
    if points is None:
        return name
    values = points.at(point := runs["point"][int(row)]).items()
    numbers = ", ".join(f"{key} = {v:.6g}" for key, v in values if type(v) in (int, float))
    return f"{name} of point {point}" + f" ({numbers})" * bool(numbers)
