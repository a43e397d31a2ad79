"""A model's moments at many parameter points at once, always on the same random numbers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epoch._analysis.calibrate.moments import Target, average
from epoch._analysis.space import Array, Space, assignments
from epoch._base import machine
from epoch._experiment.experiment import Experiment
from epoch._model.backend import Recording
from epoch._records.courses import Courses
from epoch._records.outcomes import Cause, Causes, Lack, Missing
from epoch._records.statistics import needs_every_period, reading_of
from epoch._runner.execution import Runner
from epoch._runner.plan import Finished, Plan

#: The most that the runs of the points in hand may hold. More points take turns.
_BATCH_BYTES = 2e8
#: The latest runs are kept up to this size, as the steps of a fit come back to some points.
_KEPT_BYTES = 5e7
#: The fewest runs at one point that have a statistic of their own taken, such as a spread.
FRESH_RUNS = 200
#: The runs that give the weights are so many replicates past those that judge the fit.
_APART = 10_000


class Histories(NamedTuple):
    """The runs at one point."""

    #: For each series, its transformed values: one row a run, and one column a date.
    values: list[Array]
    #: One row a run.
    moments: Array
    #: The number of runs that ended before the last date.
    ended: int
    #: The runs that lack a moment.
    lack: Lack

    @property
    def whole(self) -> Array:
        """The moments of the runs that have them all."""
        return self.moments[~np.isnan(self.moments).any(axis=1)]


@dataclass
class PointRuns:
    """As `Histories`, before any run is left out."""

    values: list[Array]
    causes: Causes
    ended: NDArray[np.bool_]
    #: Why each run failed, or None.
    reasons: NDArray[Any]
    #: The target's moments once they have been taken, and why some runs have none.
    taken: tuple[Array, dict[int, str]] | None = None


class MomentRuns:
    def __init__(
        self,
        space: Space,
        target: Target,
        *,
        recording: Recording,
        statistic: str,
        replicates: int,
        seed: int,
        first: int,
        missing: Missing,
        runner: Runner,
    ) -> None:
        """`recording` is what outputs without dates need, and `first` is the first replicate."""
        self._first, self.missing = first, missing
        self.space, self.target = space, target
        self.replicates = target.in_turns(replicates)
        self._statistic, self._seed, self._runner = statistic, seed, runner
        dated = [one.periods for one in target.series if one.periods is not None]
        undated = any(
            one.periods is None and one.output in (recording.outputs or ()) for one in target.series
        )
        every = int(np.gcd.reduce(np.concatenate([[0], *dated]))) or None
        every = 1 if undated and needs_every_period(statistic) else every
        self._recording = replace(recording, every=every, means=recording.means and undated)
        #: Every point tried so far, by its parameter values, and its mean moments.
        self.tried: dict[tuple[float, ...], tuple[Array, Array]] = {}
        self._kept: dict[tuple[range, tuple[float, ...]], PointRuns | str] = {}
        self.run_count = 0
        #: Why each point that could not be used was not.
        self.refusals: list[str] = []

    def aim(self, target: Target) -> None:
        """Match other moments of the same series from now on."""
        self.target, self.tried, self.refusals = target, {}, []
        for runs in self._kept.values():
            if not isinstance(runs, str):
                runs.taken = None

    @property
    def numbers(self) -> range:
        """The replicates that the search uses."""
        return range(self._first, self._first + self.replicates)

    def means(self, points: Array) -> Array:
        """The moments' means across runs, one row a point. A point that cannot be used is NaN."""
        keys = [tuple(self.space.values(point).values()) for point in points]
        new = {key: p for key, p in zip(keys, points, strict=True) if key not in self.tried}
        found = self.histories(np.array(list(new.values())), self.numbers)
        for (key, point), runs in zip(new.items(), found, strict=True):
            means = np.full(len(self.target.observed), np.nan)
            self.tried[key] = point.copy(), means if runs is None else average(runs.moments, 0)
        return np.array([self.tried[key][1] for key in keys])

    def fresh(
        self, points: Array, count: int = FRESH_RUNS, *, apart: bool = False
    ) -> Iterator[Histories | None]:
        """Runs that share no draws with those that the search uses. Some may lack moments.

        With `apart`, they share none with other fresh runs either.
        """
        start = self.numbers.stop + apart * self.target.in_turns(_APART)
        numbers = range(start, start + self.target.in_turns(count))
        return self.histories(points, numbers, keep_survivors=True)

    def histories(
        self, points: Array, replicates: range, *, keep_survivors: bool = False
    ) -> Iterator[Histories | None]:
        """Each point's runs, or None if the model refuses it or its moments would not be whole."""
        width = sum(len(one.raw_dates) for one in self.target.series) + len(self.target.observed)
        each = 32 * len(replicates) * width
        # The search ranks copies of the moments of all the points that it has tried.
        ranked = 24 * len(self.tried) * len(self.target.observed)
        machine.require_memory(each + ranked, "Use fewer replicates or dates.")
        step = max(1, int(_BATCH_BYTES / each))
        for start in range(0, len(points), step):
            rows = list(map(self.space.values, points[start : start + step]))
            keys = [(replicates, tuple(row.values())) for row in rows]
            if new := {k: row for k, row in zip(keys, rows, strict=True) if k not in self._kept}:
                found = self._run(list(new.values()), replicates)
                self.run_count += len(replicates) * sum(not isinstance(one, str) for one in found)
                self._kept |= zip(new, found, strict=True)
            batch = [self._kept[key] for key in keys]
            while 8 * width * sum(len(numbers) for numbers, _ in self._kept) > _KEPT_BYTES:
                del self._kept[next(iter(self._kept))]
            for row, runs in zip(rows, batch, strict=True):
                own = self._judged(runs, row, replicates, keep_survivors)
                if isinstance(own, str):
                    self.refusals.append(f"at {assignments(row)}, {own.rstrip('.')}")
                yield None if isinstance(own, str) else own

    def _run(self, rows: list[dict[str, float]], replicates: range) -> list[PointRuns | str]:
        """Each point's runs, or why the model refuses it."""
        space, series, count = self.space, self.target.series, len(replicates)
        experiment = Experiment(
            space.model,
            count,
            self._seed,
            self._recording,
            space.shocks,
            space.points(rows),
            replicates.start,
        )
        plan = Plan(experiment, skip_refused=True)
        raw = [np.empty((len(rows), count, len(one.raw_dates))) for one in series]
        ended, reasons = np.zeros((len(rows), count), bool), np.full((len(rows), count), None)
        causes = np.zeros((len(rows), count), np.uint8)

        def read(batch: Finished) -> None:
            places = batch.jobs[0], batch.jobs[1] - replicates.start
            record = batch.record()
            courses = Courses(record)
            reasons[places] = record.runs["reason"].to_list()
            for one, cells in zip(series, raw, strict=True):
                if one.periods is None:
                    reading = reading_of([record], self._statistic, missing=self.missing)
                    own = reading.outcomes(record, [one.output], courses)[one.output]
                    ended[places] |= courses.early & (record.outputs[one.output] == "series")
                else:
                    own = courses.outcomes([one.output], one.periods)[one.output]
                    ended[places] |= courses.ends < one.periods[-1]
                cells[places] = own.values.reshape(courses.count, -1)
                worst = own.causes.reshape(courses.count, -1).max(axis=1)
                causes[places] = np.maximum(causes[places], worst)

        self._runner.compute(plan, read)
        return [
            plan.refused.get(point)
            or PointRuns(
                [one.transformed(cells[point]) for one, cells in zip(series, raw, strict=True)],
                causes[point],
                ended[point],
                reasons[point],
            )
            for point in range(len(rows))
        ]

    def _judged(
        self, runs: PointRuns | str, row: dict[str, float], replicates: range, keep_survivors: bool
    ) -> Histories | str:
        """The runs that did not fail, or why the point cannot be used."""
        if isinstance(runs, str):
            return runs
        runs.taken = runs.taken or self.target.of_runs(
            runs.values, lambda run: f"replicate {replicates[run]} at {assignments(row)}"
        )
        moments, faults = runs.taken
        gaps, kept = np.isnan(moments), runs.causes != Cause.FAILED
        # A logarithm may have no value where the output has one.
        lack = Lack.of(np.maximum(runs.causes, gaps.any(axis=1) * np.uint8(Cause.NO_VALUE)))
        too_few = (~gaps).sum(axis=0).min() < min(len(replicates), 2)
        if too_few or (lack.withholds(self.missing) and not keep_survivors):
            holes = [np.isnan(own).sum() for own in runs.values]
            lacking = f"{self.target.series[int(np.argmax(holes))].name} is lacking"
            reason = next(filter(None, [*runs.reasons, *faults.values()]), lacking)
            return f"{lack} ({reason.rstrip('.')})"
        values = runs.values if kept.all() else [own[kept] for own in runs.values]
        return Histories(values, moments[kept], int(runs.ended[kept].sum()), lack)
