"""An experiment with every point checked and sized, and the spans of runs that it is cut into."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch import _engine, _machine
from epoch._errors import InputError, shown
from epoch._experiment import MAX_RUNS, Experiment, look_up
from epoch._progress import progress_bar

#: What a run costs besides its rows: its job, its status and its reason.
_RUN_BYTES = 300
#: The parameters that are held at once, by the length of their JSON.
_PARAMETER_BYTES = 10_000_000


class Span(NamedTuple):
    """Runs `start` to `stop` of a layer, which is the replicates `low` to `high` of every point.

    A layer's runs are counted by point and then by replicate. An experiment is one layer, until
    more replicates add another. Both ranges leave out their upper end.
    """

    low: int
    high: int
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def width(self) -> int:
        return self.high - self.low

    @property
    def points(self) -> range:
        return range(self.start // self.width, (self.stop - 1) // self.width + 1)

    def jobs(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each run's point, and each run's replicate."""
        points, offsets = np.divmod(np.arange(self.start, self.stop, dtype=np.int64), self.width)
        return points, offsets + self.low

    def part(self, start: int, stop: int) -> "Span":
        return Span(self.low, self.high, max(start, self.start), min(stop, self.stop))


def all_runs(experiment: Experiment) -> Span:
    low = experiment.first_replicate
    return Span(low, low + experiment.replicates, 0, experiment.run_count)


class Plan:
    """Making one refuses any point that cannot run, so that no sweep stops halfway."""

    def __init__(self, experiment: Experiment) -> None:
        if experiment.run_count > MAX_RUNS:
            raise InputError(
                f"an experiment has at most {MAX_RUNS:,} runs, not {experiment.run_count:,}."
            )
        self.experiment = experiment
        count = experiment.point_count
        #: The bytes that a run of each point records.
        self.run_bytes = np.empty(count)
        #: A guess at how long a run of each point takes, in no unit.
        self.run_cost = np.empty(count)
        self.state_bytes = 0.0
        #: The most points in one batch.
        self.batch_points = 1
        self._scenarios: list[_engine.Scenario] = []
        if experiment.points is None:
            self._scenarios.append(self._check(0))
        else:
            self._check_points()

    def _check_points(self) -> None:
        points = self.experiment.points
        assert points is not None
        length = len(self.experiment.model._engine_json()) * (1 + len(self.experiment.shocks))
        self.batch_points = max(16, _PARAMETER_BYTES // length)
        values: dict[str, list[Any]] = {name: [] for name in points.values}
        stored: dict[str, list[Any]] = {name: [] for name in points.values}
        with progress_bar("checking", points.count, "points") as progress:
            for point in range(points.count):
                try:
                    scenario = self._check(point)
                except InputError as error:
                    given = ", ".join(f"{k} = {shown(v)}" for k, v in points.at(point).items())
                    raise InputError(f"point {point} ({given}): {error}") from None
                if point < self.batch_points:
                    self._scenarios.append(scenario)
                for name, position in points.positions(point).items():
                    if position == len(values[name]):
                        # The model's own form of the value: a file is read once, here.
                        values[name].append(value := look_up(scenario.model, name))
                        if not isinstance(value, int | float):
                            value = look_up(scenario.model._stored(), name)
                        stored[name].append(value)
                if point % 256 == 0:
                    progress(point)
        if points.crossed:
            _refuse_repeats(values)
        checked = replace(points, values=values, stored=stored)
        self.experiment = replace(self.experiment, points=checked)

    def _check(self, point: int) -> _engine.Scenario:
        scenario = self.experiment.scenario(point)
        _engine.require_runnable(scenario.model)
        size = _engine.footprint(scenario.model, self.experiment.recording)
        for period, _ in scenario.shocks:
            if not size.first_period <= period <= size.last_period:
                raise InputError(
                    f"the shock in period {period} is outside the run, which has the periods "
                    f"{size.first_period} to {size.last_period}."
                )
        swept = self.experiment.points.values if self.experiment.points else ()
        # A series has at least three columns, to which a sweep adds its own.
        columns = 2 + len(self.experiment.recording.outputs or "12345678")
        self.run_bytes[point] = size.output_bytes * (1 + 2 * len(swept) / columns) + _RUN_BYTES
        self.run_cost[point] = (size.last_period + 1) * (size.state_bytes + 1000)
        self.state_bytes = max(self.state_bytes, size.state_bytes)
        return scenario

    def scenarios(self, span: Span) -> list[_engine.Scenario]:
        kept = self._scenarios
        return [kept[p] if p < len(kept) else self.experiment.scenario(p) for p in span.points]

    def require_memory(self, threads: int, *, streamed: bool) -> None:
        """Refuse an experiment if its runs in progress and the rows that it holds do not fit."""
        threads = min(threads, self.experiment.run_count)
        if streamed:
            # One chunk is written while the next is computed.
            rows = 3 * threads * float(self.run_bytes.max())
            remedy = "Use a smaller model, fewer threads or tables, or a larger `every`."
        else:
            rows = float(self.run_bytes.sum()) * self.experiment.replicates
            remedy = (
                "Use a smaller model, fewer replicates or tables, or a larger `every`, or stream "
                "the runs to a folder with `out`."
            )
        _machine.require_memory(self.state_bytes * threads + rows, remedy)

    def labelled(
        self, span: Span, recorded: Mapping[str, _engine.Recorded]
    ) -> dict[str, pl.DataFrame]:
        """The engine's tables for `span`, with a sweep's own columns in front."""
        points = self.experiment.points
        if points is None:
            return {name: table.frame for name, table in recorded.items()}
        of_run = span.jobs()[0]
        return {
            name: points.frame(np.repeat(of_run, table.lengths)).hstack(table.frame)
            for name, table in recorded.items()
        }


def _refuse_repeats(axes: Mapping[str, list[Any]]) -> None:
    """Equal points have equal runs, which an analysis would count as further evidence."""
    for name, axis in axes.items():
        seen = set()
        for value in axis:
            if (text := repr(value)) in seen:
                raise InputError(f"the grid has {name} = {shown(value)} twice.")
            seen.add(text)
