"""An experiment with every point checked and sized, and the spans of runs that it is cut into."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch import _engine, _machine
from epoch._errors import InputError, shown, whole_number
from epoch._experiment import MAX_RUNS, Experiment, look_up, recorded_tables
from epoch._progress import progress_bar

#: The most rows, in bytes, that a batch holds on its way to disk, unless a run a thread is more.
CHUNK_BYTES = 32 * 2**20
MAX_SHARDS = 10_000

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

    @property
    def replicates(self) -> range:
        """Exact within one point, and the whole layer's if the span reaches across points."""
        if len(self.points) > 1:
            return range(self.low, self.high)
        first = self.low + self.start % self.width
        return range(first, first + self.size)

    def overlaps(self, other: "Span") -> bool:
        """Whether two spans of one experiment's layers have a run in common."""
        return self.low == other.low and self.start < other.stop and other.start < self.stop

    def may_share_runs(self, other: "Span") -> bool:
        """As `overlaps`, for spans that count the runs differently. It errs towards yes."""
        pairs = ((self.points, other.points), (self.replicates, other.replicates))
        return all(a.start < b.stop and b.start < a.stop for a, b in pairs)

    def jobs(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each run's point, and each run's replicate."""
        points, offsets = np.divmod(np.arange(self.start, self.stop, dtype=np.int64), self.width)
        return points, offsets + self.low

    def within(self, points: range) -> "Span":
        return self.part(points.start * self.width, points.stop * self.width)

    def part(self, start: int, stop: int) -> "Span":
        return Span(self.low, self.high, max(start, self.start), min(stop, self.stop))


def all_runs(experiment: Experiment) -> Span:
    low = experiment.first_replicate
    return Span(low, low + experiment.replicates, 0, experiment.run_count)


class Shard(NamedTuple):
    """One of `total` processes that share an experiment without talking to each other."""

    number: int
    total: int

    def share(self, layer: Span) -> list[Span]:
        """Blocks from all over the layer, so that slow points do not fall to one shard."""
        rounds = min(max(layer.size // self.total, 1), 16) if self.total > 1 else 1
        # Each round starts with another shard, in case a grid's costs repeat with the rounds.
        blocks = [turn * self.total + (self.number + turn) % self.total for turn in range(rounds)]
        count = rounds * self.total
        parts = [layer.part(b * layer.size // count, (b + 1) * layer.size // count) for b in blocks]
        return [part for part in parts if part.size]


UNSHARDED = Shard(0, 1)


def checked_shard(shard: object) -> Shard:
    if not isinstance(shard, tuple | list) or len(shard) != 2:
        raise InputError(f"shard must be a pair such as (0, 4), not {shown(shard)}.")
    total = whole_number("the number of shards", shard[1], 1, MAX_SHARDS)
    return Shard(whole_number("shards count from 0, so the shard", shard[0], 0, total - 1), total)


@dataclass(frozen=True)
class Task:
    """All that the engine needs for a batch of spans, here or on another machine."""

    spans: Sequence[Span]
    #: Those of each span's points, one span after the other.
    scenarios: Sequence[_engine.Scenario]
    seed: int
    recording: _engine.Recording
    threads: int

    def jobs(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each run's position in `scenarios`, and each run's replicate."""
        scenarios, replicates, passed = [], [], 0
        for span in self.spans:
            points, numbers = span.jobs()
            scenarios.append(points - span.points.start + passed)
            replicates.append(numbers)
            passed += len(span.points)
        return np.concatenate(scenarios), np.concatenate(replicates)

    def run(
        self, progress: Callable[[float], object] | None, done_before: int = 0
    ) -> dict[str, _engine.Recorded]:
        return _engine.run(
            self.scenarios,
            self.jobs(),
            seed=self.seed,
            recording=self.recording,
            threads=self.threads,
            progress=None if progress is None else lambda done: progress(done_before + done),
        )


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
        self._widening = _widening(experiment)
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
                    place = points.where(point) if points.where else f"point {point}"
                    raise InputError(f"{place} ({given}): {error}") from None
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
            _refuse_repeats(values, stored)
        checked = replace(points, values=values, stored=stored, where=None)
        self.experiment = replace(self.experiment, points=checked)

    def _check(self, point: int) -> _engine.Scenario:
        scenario = self.experiment.scenario(point)
        _engine.require_runnable(scenario.model)
        size = scenario.footprint(self.experiment.recording)
        for period, _ in scenario.shocks:
            if not size.first_period <= period <= size.last_period:
                raise InputError(
                    f"the shock in period {period} is outside the run, which has the periods "
                    f"{size.first_period} to {size.last_period}."
                )
        self.run_bytes[point] = size.output_bytes * self._widening + _RUN_BYTES
        self.run_cost[point] = (size.last_period + 1) * (size.state_bytes + 1000)
        self.state_bytes = max(self.state_bytes, size.state_bytes)
        return scenario

    def task(self, batch: Sequence[Span], threads: int) -> Task:
        kept, experiment = self._scenarios, self.experiment
        points = (point for span in batch for point in span.points)
        scenarios = [kept[p] if p < len(kept) else experiment.scenario(p) for p in points]
        return Task(batch, scenarios, experiment.seed, experiment.recording, threads)

    def require_memory(self, threads: int, *, streamed: bool, remote: bool = False) -> None:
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
        _machine.require_memory((0 if remote else self.state_bytes * threads) + rows, remedy)

    def labelled(
        self, batch: Sequence[Span], recorded: Mapping[str, _engine.Recorded]
    ) -> list[tuple[Span, dict[str, pl.DataFrame]]]:
        """The engine's tables for each span of a batch, with a sweep's own columns in front."""
        points, passed, parts = self.experiment.points, 0, []
        for span in batch:
            frames = {}
            for name, (frame, lengths) in recorded.items():
                own = lengths[passed : passed + span.size]
                rows = frame.slice(int(lengths[:passed].sum()), int(own.sum()))
                if points is not None:
                    rows = points.frame(span.jobs()[0], own).hstack(rows)
                frames[name] = rows
            parts.append((span, frames))
            passed += span.size
        return parts


def _widening(experiment: Experiment) -> float:
    """How many times as large a sweep's own columns make the narrowest table of many rows."""
    if experiment.points is None:
        return 1.0
    tables, outputs = recorded_tables(experiment), experiment.recording.outputs
    widths = [len(table.columns) for table in tables.values() if table.each_period]
    width = 2 + min(widths if outputs is None else [*widths, len(outputs)])
    # A cell of text takes twice the room of a number.
    first = experiment.points.at(0).values()
    return 1 + (1 + sum(1 if isinstance(value, int | float) else 2 for value in first)) / width


def _refuse_repeats(axes: Mapping[str, list[Any]], stored: Mapping[str, list[Any]]) -> None:
    """Equal points have equal runs, which an analysis would count as further evidence."""
    for name, axis in axes.items():
        seen = set()
        for value, plain in zip(axis, stored[name], strict=True):
            # Two rules may have one name.
            if (key := id(value) if callable(value) else repr(plain)) in seen:
                raise InputError(f"the grid has {name} = {shown(plain)} twice.")
            seen.add(key)
