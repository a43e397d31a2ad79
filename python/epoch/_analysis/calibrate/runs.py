"""A model's moments at many parameter points at once, always on the same random numbers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epoch._analysis.calibrate.moments import Target, average
from epoch._analysis.space import Array, Space, assignments
from epoch._base import machine
from epoch._experiment.experiment import Experiment
from epoch._model.backend import Recording
from epoch._model.base import Statistic
from epoch._records.courses import Courses
from epoch._records.outcomes import Cause, Lack, Missing
from epoch._records.reading import Reading
from epoch._runner.execution import Runner
from epoch._runner.plan import Finished, Plan

#: The most that the runs of the points in hand may hold. More points take turns.
_BATCH_BYTES = 2e8
#: The runs at one point that have a statistic of their own taken, such as a spread.
FRESH_RUNS = 200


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


class MomentRuns:
    def __init__(
        self,
        space: Space,
        target: Target,
        *,
        recording: Recording,
        statistic: Statistic,
        replicates: int,
        seed: int,
        first: int,
        missing: Missing,
        runner: Runner,
    ) -> None:
        """`recording` is what outputs without dates need, and `first` is the first replicate."""
        self._first, self.missing = first, missing
        self.space, self.target, self.replicates = space, target, replicates
        self._statistic, self._seed, self._runner = statistic, seed, runner
        dated = [one.periods for one in target.series if one.periods is not None]
        undated = any(
            one.periods is None and one.output in (recording.outputs or ()) for one in target.series
        )
        every = int(np.gcd.reduce(np.concatenate([[0], *dated]))) or None
        self._recording = replace(recording, every=every, means=recording.means and undated)
        #: Every point tried so far, by its parameter values, and its mean moments.
        self.tried: dict[tuple[float, ...], tuple[Array, Array]] = {}
        self.run_count = 0
        #: Why each point that could not be used was not.
        self.refusals: list[str] = []

    def aim(self, target: Target) -> None:
        """Match other moments of the same series from now on."""
        self.target, self.tried, self.refusals = target, {}, []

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

    def fresh(self, point: Array) -> Histories | None:
        """Runs that share no draws with those that the search uses. Some may lack moments."""
        numbers = range(self.numbers.stop, self.numbers.stop + FRESH_RUNS)
        return next(self.histories(point[None], numbers, keep_survivors=True))

    def histories(
        self, points: Array, replicates: range, *, keep_survivors: bool = False
    ) -> Iterator[Histories | None]:
        """Each point's runs, or None if the model refuses it or its moments would not be whole."""
        each = 32 * len(replicates) * sum(len(one.raw_dates) for one in self.target.series)
        # The search ranks copies of the moments of all the points that it has tried.
        ranked = 24 * len(self.tried) * len(self.target.observed)
        machine.require_memory(each + ranked, "Use fewer replicates or dates.")
        step = max(1, int(_BATCH_BYTES / each))
        for start in range(0, len(points), step):
            rows = list(map(self.space.values, points[start : start + step]))
            yield from self._run(rows, replicates, keep_survivors)

    def _run(
        self, rows: list[dict[str, float]], replicates: range, keep_survivors: bool
    ) -> Iterator[Histories | None]:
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
            reading = Reading([record], self._statistic, missing=self.missing)
            reasons[places] = record.runs["reason"].to_list()
            for one, cells in zip(series, raw, strict=True):
                if one.periods is None:
                    own = reading.outcomes(record, [one.output], courses)[one.output]
                    ended[places] |= courses.early & (record.outputs[one.output] == "series")
                else:
                    own = courses.outcomes([one.output], one.periods)[one.output]
                    ended[places] |= courses.ends < one.periods[-1]
                cells[places] = own.values.reshape(courses.count, -1)
                worst = own.causes.reshape(courses.count, -1).max(axis=1)
                causes[places] = np.maximum(causes[places], worst)

        self._runner.compute(plan, read)
        self.run_count += count * (len(rows) - len(plan.refused))
        for point, parameters in enumerate(rows):
            if point in plan.refused:
                self._refuse(parameters, plan.refused[point])
                yield None
                continue
            values = [one.transformed(cells[point]) for one, cells in zip(series, raw, strict=True)]
            moments = self.target.moments(values)
            gaps, kept = np.isnan(moments), causes[point] != Cause.FAILED
            # A logarithm may have no value where the output has one.
            lack = Lack.of(np.maximum(causes[point], gaps.any(axis=1) * np.uint8(Cause.NO_VALUE)))
            too_few = (~gaps).sum(axis=0).min() < min(count, 2)
            if too_few or (lack.withholds(self.missing) and not keep_survivors):
                name = self.target.labels[int(gaps.sum(axis=0).argmax())][0].name
                reason = next(filter(None, reasons[point]), f"{name} is lacking")
                self._refuse(parameters, f"{lack} ({reason.rstrip('.')})")
                yield None
            else:
                values = [own[kept] for own in values]
                yield Histories(values, moments[kept], int(ended[point, kept].sum()), lack)

    def _refuse(self, values: dict[str, float], reason: str) -> None:
        self.refusals.append(f"at {assignments(values)}, {reason.rstrip('.')}")
