"""An experiment with every point checked and sized, and the tasks that it is cut into."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from epoch._backends.arrays import SheetArrays
from epoch._backends.frames import Recorded, for_backend, framed, warnings_of
from epoch._backends.rust import RustBackend
from epoch._base import inputs, machine
from epoch._base.deferred import pl
from epoch._base.errors import InputError, shown
from epoch._base.fingerprint import fingerprint, fingerprint_in_call
from epoch._base.progress import progress_bar
from epoch._base.survey import Survey, survey
from epoch._experiment.experiment import MAX_RUNS, Experiment, require_within
from epoch._experiment.spans import Span, all_runs
from epoch._model.backend import Columns, Scenario, Work
from epoch._model.base import Model, look_up
from epoch._records.record import Record, counted_warnings
from epoch._records.tables import Tables, UnframedTables
from epoch._runner.repeats import Checks

#: What a run costs besides its rows: its job, its status and its reason.
_RUN_BYTES = 300
_SMALL_BYTES = 50e6
#: The parameters that are held at once, by the length of their JSON.
_PARAMETER_BYTES = 10_000_000


@dataclass(frozen=True)
class Task:
    spans: Sequence[Span]
    work: Work[Model]
    checks: Checks | None = None


class Finished:
    """The tables of a task, with the runs in the order of its spans."""

    def __init__(self, experiment: Experiment, task: Task, parts: Sequence[Columns]) -> None:
        self.experiment, self.spans, work = experiment, task.spans, task.work
        self._parts, self._work = parts, work
        self._warnings = warnings_of(parts)
        #: Each run's point, and each run's replicate.
        self.jobs = np.concatenate([span.points for span in self.spans])[work.jobs[0]], work.jobs[1]
        if experiment.points and experiment.points.sharing:
            self.jobs = self.jobs[0], work.jobs[1] - experiment.points.draws_from(self.jobs[0])
        recording = experiment.recording
        #: Whether these are all the runs, in columns that are their tables as they stand.
        self.is_whole = (
            not (experiment.points or recording.derived or recording.tables)
            and len(parts) == len(self.spans) == 1
            and self.spans[0].size == experiment.run_count
        )
        self.all_failed = all(one == "failed" for _, statuses, _ in parts for one in statuses)
        if not self.is_whole:
            # The parts may hold far more than the tables keep of them.
            self.tables, self._parts = self._framed(), ()

    @cached_property
    def tables(self) -> dict[str, Recorded]:
        return self._framed()

    def _framed(self) -> dict[str, Recorded]:
        work, points = self._work, self.experiment.points
        recording = self.experiment.recording
        tables = framed(self._parts, work.tables, work.scenarios, work.jobs[0], recording)
        for name, (frame, lengths) in tables.items() if points and points.sharing else ():
            own = pl.Series(np.repeat(self.jobs[1], lengths), dtype=frame["replicate"].dtype)
            tables[name] = Recorded(frame.with_columns(replicate=own), lengths)
        return tables

    def unframed(self) -> Tables:
        """The tables of a batch that `is_whole`, without Polars."""
        (part,), known = self._parts, self._work.tables
        arrays = {sheet[0]: SheetArrays(known, sheet, part) for sheet in part[0]}
        return UnframedTables(arrays, [all_runs(self.experiment)])

    def record(self) -> Record:
        """The tables get `point` but not the parameters, which would double their size."""
        frames = {
            name: frame.hstack([pl.Series("point", np.repeat(self.jobs[0], lengths))])
            for name, (frame, lengths) in self.tables.items()
        }
        return Record(self.experiment, Tables(frames, self.spans))

    def warnings(self) -> Iterator[Counter[str]]:
        """For each span, how many of its runs raised each warning."""
        for first, end in pairwise(accumulate((span.size for span in self.spans), initial=0)):
            jobs = range(first, end) if self._warnings else ()
            yield counted_warnings(Counter(self._warnings.get(job, ())) for job in jobs)

    def labelled(self) -> Iterator[tuple[Span, dict[str, pl.DataFrame]]]:
        """The tables of each span, with a sweep's own columns in front."""
        points, passed = self.experiment.points, 0
        for span in self.spans:
            frames = {}
            for name, (frame, lengths) in self.tables.items():
                own = lengths[passed : passed + span.size]
                rows = frame.slice(int(lengths[:passed].sum()), int(own.sum()))
                if points is not None:
                    rows = points.frame(span.jobs()[0], own).hstack(rows)
                frames[name] = rows
            yield span, frames
            passed += span.size


class Plan:
    """Making one refuses any point that cannot run, so that no sweep stops halfway.

    With `skip_refused`, such points of a table are noted in `refused` and left out of `spans`.
    """

    def __init__(
        self, experiment: Experiment, *, skip_refused: bool = False, may_all_fail: bool = False
    ) -> None:
        if experiment.run_count > MAX_RUNS:
            raise InputError(
                f"an experiment has at most {MAX_RUNS:,} runs, not {experiment.run_count:,}."
            )
        self.experiment = experiment
        #: Whether a user's model that fails in every run is an answer, and not a reason to stop.
        self.may_all_fail = may_all_fail or skip_refused or not experiment.model._is_users()
        count = experiment.point_count
        #: The bytes that a run of each point records.
        self.run_bytes = np.zeros(count)
        #: A guess at how long a run of each point takes, in no unit.
        self.run_cost = np.zeros(count)
        self.state_bytes = 0.0
        #: The most points in one batch.
        self.batch_points = 1
        self._asked = for_backend(experiment.recording)
        self._code: dict[tuple[str, int], object] = {}
        self._widening = _widening(experiment)
        self._scenarios: dict[int, Scenario[Model]] = {}
        self.refused: dict[int, str] = {}
        if experiment.points is None:
            self._scenarios[0] = self._check(0)
        else:
            self._check_points(skip_refused)
        if self._code or experiment.code:
            code = _fingerprints(self._code, experiment.code)
            self.experiment = replace(self.experiment, code=code)
        #: Whether runs call a user's code in plain Python, which can do anything.
        self.interpreted = bool(self._code) and not experiment.model._compiled
        if not isinstance(experiment.model._backend, RustBackend):
            self.experiment = replace(self.experiment, numpy=np.__version__)
        swept = experiment.points.values if experiment.points else ()
        for table in experiment.tables().values() if swept else ():
            if clash := [name for name in table.columns if name in swept]:
                raise InputError(
                    f"{clash[0]} is both swept and a column of {table.name}. Rename one."
                )
        whole, gaps = all_runs(experiment), pairwise([-1, *self.refused, count])
        self.spans = [whole.within(range(low + 1, high)) for low, high in gaps if high > low + 1]

    def _check_points(self, skip_refused: bool) -> None:
        points = self.experiment.points
        assert points is not None
        length = len(self.experiment.model._encoded()) * (1 + len(self.experiment.shocks))
        self.batch_points = max(16, _PARAMETER_BYTES // length)
        values: dict[str, list[Any]] = {name: [] for name in points.values}
        stored: dict[str, list[Any]] = {name: [] for name in points.values}
        if not isinstance(self.experiment.model._backend, RustBackend):
            # A Python model is sized by trials, and these bound those of all other points.
            for point in points.extremes():
                with suppress(InputError):
                    self._check(point)
            self._code.clear()
        with progress_bar("checking", points.count, "points") as progress:
            for point in range(points.count):
                try:
                    scenario = self._check(point)
                except InputError as error:
                    if skip_refused:
                        self.refused[point] = str(error)
                        continue
                    given = ", ".join(f"{k} = {shown(v)}" for k, v in points.at(point).items())
                    place = points.where(point) if points.where else f"point {point}"
                    raise InputError(f"{place} ({given}): {error}") from None
                if point < self.batch_points:
                    self._scenarios[point] = scenario
                for name, position in () if skip_refused else points.positions(point).items():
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
        if not skip_refused:
            checked = replace(points, values=values, stored=stored, where=None)
            self.experiment = replace(self.experiment, points=checked)

    def _check(self, point: int) -> Scenario[Model]:
        scenario = self.experiment.scenario(point)
        size = scenario.model._backend.footprint(scenario, self._asked)
        if not scenario.model._open_ended:
            require_within(
                self.experiment.recording.during, range(size.first_period, size.last_period + 1)
            )
        for role, code in scenario.model._code().items():
            self._code.setdefault((role, id(code)), code)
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

    @cached_property
    def surveys(self) -> list[Survey]:
        return [survey(code) for code in self._code.values()]

    def named_files(self) -> set[str]:
        """Those whose names the user's code or the parameters hold."""
        experiment, points = self.experiment, self.experiment.points
        swept = [column[:1000] for column in points.values.values()] if points else []
        values = [*dict(experiment.model).values(), *(v for column in swept for v in column)]
        values += [value for shock in experiment.shocks for value in shock.changes.values()]
        found = [*self.surveys, survey([v for v in values if not isinstance(v, int | float)])]
        texts = {
            *(v for v in values if isinstance(v, str)),
            *(t for one in found for t in one.texts),
        }
        homes = {os.path.dirname(f.__code__.co_filename) for one in found for f in one.functions}
        return inputs.named(texts, homes | set(filter(os.path.isdir, texts)))

    def learn_sizes(self, batch: Finished) -> bool:
        """Whether a Python model's runs were larger than its trials, as when agents enter."""
        if batch.is_whole or isinstance(self.experiment.model._backend, RustBackend):
            return False
        cells = sum(lengths * frame.width for frame, lengths in batch.tables.values())
        sizes, points = 8.0 * cells * self._widening, batch.jobs[0]
        larger = bool((sizes > 1.25 * self.run_bytes[points]).any())
        np.maximum.at(self.run_bytes, points, sizes)
        return larger

    def task(self, batch: Sequence[Span], threads: int, seconds: float = math.inf) -> Task:
        kept, experiment = self._scenarios, self.experiment
        points = (point for span in batch for point in span.points)
        scenarios = [kept.get(p) or experiment.scenario(p) for p in points]
        numbers, replicates = zip(*map(Span.jobs, batch), strict=True)
        passed = accumulate((len(span.points) for span in batch), initial=0)
        places = [own - own[0] + before for own, before in zip(numbers, passed, strict=False)]
        jobs = np.concatenate(places), np.concatenate(replicates)
        if experiment.points and experiment.points.sharing:
            jobs = jobs[0], jobs[1] + experiment.points.draws_from(np.concatenate(numbers))
        return Task(
            batch,
            Work(
                scenarios,
                jobs,
                experiment.seed,
                self._asked,
                threads,
                experiment.model._tables(),
                seconds,
            ),
        )

    def require_memory(self, runs_at_once: int, *, streamed: bool, done: float = 0.0) -> None:
        """Refuse an experiment if its runs in progress here and the rows that it holds do not fit.

        `done` is the share of the rows that are in memory already.
        """
        at_once = min(runs_at_once, self.experiment.run_count)
        threads, recording = max(at_once, 1), self.experiment.recording
        if streamed:
            # One chunk is written while the next is computed.
            rows = 3 * threads * float(self.run_bytes.max())
            remedy = "Use a smaller model, fewer threads or tables, or a larger `every`."
        else:
            rows = float(self.run_bytes.sum()) * self.experiment.replicates
            if recording.derived:
                # They are computed in every period, but only some periods are kept.
                rows = max(rows / (recording.every or math.inf), self.run_bytes.max())
            remedy = (
                "Use a smaller model, fewer replicates or tables, or a larger `every`, or stream "
                "the runs to a folder with `out`."
            )
        if recording.derived:
            # A batch holds every period of its runs, and twice as much while outputs are derived.
            rows += 3 * threads * float(self.run_bytes.max())
        if (needed := self.state_bytes * at_once + rows * (1 - done)) > _SMALL_BYTES:
            # Polars needs room too, which must not count as free.
            import polars  # noqa: F401
        machine.require_memory(needed, remedy)


def _widening(experiment: Experiment) -> float:
    """How many times as large a sweep's own columns make the narrowest table of many rows."""
    if experiment.points is None:
        return 1.0
    width = 2 + min(len(t.columns) for t in experiment.tables().values() if t.each_period)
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


def _fingerprints(
    found: Mapping[tuple[str, int], object], stored: Mapping[str, Mapping[str, str]]
) -> dict[str, dict[str, str]]:
    """By role, and numbered where a sweep has several of one role. They suit any `stored` ones."""
    like = next(iter(stored.values()), None)
    seen, prints = Counter[str](), {}
    for (role, _), code in found.items():
        seen[role] += 1
        own = fingerprint_in_call(code, "provenance") if like is None else fingerprint(code, like)
        prints[role + f" {seen[role]}" * (seen[role] > 1)] = own
    return prints
