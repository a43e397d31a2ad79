"""A model's moments at many parameter points at once, always on the same random numbers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epoch import _engine, _machine
from epoch._analysis.findings import output_tables
from epoch._analysis.moments import Series, Target, average
from epoch._analysis.space import Array, Space, assignments
from epoch._errors import InputError
from epoch._experiment import MAX_SEED
from epoch._statistics import _floats, _reduce
from epoch.models._base import Statistic

#: What one batch may record. A larger one is split.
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


class Simulator:
    def __init__(
        self,
        space: Space,
        target: Target,
        *,
        statistic: Statistic,
        replicates: int,
        seed: int,
        threads: int,
    ) -> None:
        self.space, self.target, self.replicates = space, target, replicates
        self._statistic, self._seed, self._threads = statistic, seed, threads
        self._tables = output_tables(space.model)
        over_time = [one for one in target.series if self._tables[one.output] == "series"]
        periods = [
            np.array([statistic == "mean"], np.int64) if one.periods is None else one.periods
            for one in over_time
        ]
        every = int(np.gcd.reduce(np.concatenate([[0], *periods]))) or MAX_SEED
        outputs = tuple(dict.fromkeys(one.output for one in over_time))
        self._recording = _engine.Recording(every, (), outputs)
        #: Every point tried so far, by its parameter values, and its mean moments.
        self.tried: dict[tuple[float, ...], tuple[Array, Array]] = {}
        self.run_count = 0
        #: Why each point that could not be used was not.
        self.refusals: list[str] = []

    def means(self, points: Array) -> Array:
        """The moments' means across runs, one row a point. A point that cannot be used is NaN."""
        keys = [tuple(self.space.values(point).values()) for point in points]
        new = {key: p for key, p in zip(keys, points, strict=True) if key not in self.tried}
        found = self.histories(np.array(list(new.values())), range(self.replicates))
        for (key, point), runs in zip(new.items(), found, strict=True):
            means = np.full(len(self.target.observed), np.nan)
            self.tried[key] = point.copy(), means if runs is None else average(runs.moments, 0)
        return np.array([self.tried[key][1] for key in keys])

    def fresh(self, point: Array) -> Histories | None:
        """Runs that have no luck in common with those that the search uses."""
        numbers = range(self.replicates, self.replicates + FRESH_RUNS)
        return next(self.histories(point[None], numbers, keep_survivors=True))

    def histories(
        self, points: Array, replicates: range, *, keep_survivors: bool = False
    ) -> Iterator[Histories | None]:
        """Each point's runs, or None if the model refuses it or one of them fails."""
        batch: list[tuple[dict[str, float], _engine.Scenario | None]] = []
        size = 0.0
        for point in points:
            values = self.space.values(point)
            try:
                scenario = self.space.scenario(values)
                footprint = scenario.footprint(self._recording)
            except InputError as error:
                self._refuse(values, str(error))
                batch.append((values, None))
                continue
            recorded = (footprint.output_bytes + 32 * len(self.target.observed)) * len(replicates)
            _machine.require_memory(
                footprint.state_bytes * self._threads + recorded,
                "Use a smaller model or fewer replicates.",
            )
            batch.append((values, scenario))
            if (size := size + recorded) > _BATCH_BYTES:
                yield from self._run(batch, replicates, keep_survivors)
                batch, size = [], 0.0
        yield from self._run(batch, replicates, keep_survivors)

    def _run(
        self,
        batch: list[tuple[dict[str, float], _engine.Scenario | None]],
        replicates: range,
        keep_survivors: bool,
    ) -> Iterator[Histories | None]:
        scenarios = [scenario for _, scenario in batch if scenario is not None]
        if not scenarios:
            yield from [None] * len(batch)
            return
        count = len(replicates)
        of_run, offsets = np.divmod(np.arange(len(scenarios) * count, dtype=np.int64), count)
        recorded = _engine.run(
            scenarios,
            (of_run, offsets + replicates.start),
            seed=self._seed,
            recording=self._recording,
            threads=self._threads,
        )
        self.run_count += len(of_run)
        reasons = recorded["runs"].frame["reason"]
        failed = reasons.is_not_null().to_numpy()
        read = [self._read(one, recorded) for one in self.target.series]
        values = [
            one.transformed(raw) for one, (raw, _) in zip(self.target.series, read, strict=True)
        ]
        moments, ended = self.target.moments(values), np.any([e for _, e in read], axis=0)
        rows = iter(np.arange(len(of_run)).reshape(-1, count))
        for parameters, scenario in batch:
            if scenario is None:
                yield None
                continue
            own = next(rows)
            kept = own[~failed[own]]
            if len(kept) < (2 if keep_survivors else count):
                self._refuse(parameters, f"a run failed: {reasons[own].drop_nulls()[0]}")
                yield None
            elif (absent := np.isnan(moments[kept]).all(axis=0)).any():
                series = self.target.labels[int(absent.argmax())][0]
                self._refuse(parameters, f"no run gives a value for {series.name}")
                yield None
            else:
                yield Histories([v[kept] for v in values], moments[kept], int(ended[kept].sum()))

    def _read(
        self, series: Series, recorded: dict[str, _engine.Recorded]
    ) -> tuple[Array, np.ndarray]:
        """An output with a row a run and a column a date, and which runs ended too early."""
        frame, lengths = recorded[self._tables[series.output]]
        cells, ends = np.append(_floats(frame[series.output]), np.nan), lengths.cumsum()
        started = lengths > 0
        if series.periods is None:
            values = np.full((len(lengths), 1), np.nan)
            if started.any():
                values[started, 0] = _reduce(cells[:-1], (ends - lengths)[started], self._statistic)
            return values, np.zeros(len(lengths), bool)
        runs = np.arange(len(lengths), dtype=np.int64) << 32
        keys = np.append(np.repeat(runs, lengths) + frame["period"].to_numpy(), -1)
        wanted = runs[:, None] + series.periods
        # The row at or before each date, so that a run that has ended keeps its last state.
        rows = np.searchsorted(keys[:-1], wanted, "right") - 1
        rows[rows < (ends - lengths)[:, None]] = -1
        return cells[rows], keys[rows[:, -1]] < wanted[:, -1]

    def _refuse(self, values: dict[str, float], reason: str) -> None:
        self.refusals.append(f"at {assignments(values)}, {reason.rstrip('.')}")
