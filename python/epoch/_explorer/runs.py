"""A scenario's runs, which grow batch by batch."""

import copy
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Self

import numpy as np
import polars as pl

from epoch._base.concat import joined
from epoch._experiment.spans import Span
from epoch._explorer.scheduler import Modules, has_python, importing, turn
from epoch._records.courses import Courses, Periods
from epoch._records.outcomes import Missing, Outcomes
from epoch._records.record import Record
from epoch._runner.execution import Runner
from epoch._runner.plan import Plan

#: The scenarios' names, in the order of a list of `Runs`.
NAMES = ("current", "pinned")
#: A batch that has not finished is watched for this long before its pace is judged.
_WATCHED_SECONDS = 1.0


class Runs:
    def __init__(
        self, plan: Plan, threads: int, missing: Missing = "null", modules: Modules | None = None
    ) -> None:
        model = plan.experiment.model
        self.plan, self.total, self.done = plan, plan.experiment.replicates, 0
        #: The seconds that all batches took, and that a run of the latest did.
        self._spent = self._pace = 0.0
        self._in_python = not model._compiled and has_python(model)
        # Starting processes would take longer than a move should.
        self.threads = 1 if self._in_python else threads
        self._missing, self.modules = missing, modules or {}
        self._parts: list[dict[str, pl.DataFrame]] = []
        self._record: Record | None = None
        self._values: tuple[Periods, dict[str, Outcomes]] | None = None

    def copy(self) -> Self:
        """The runs so far, which stay as they are while these grow."""
        return copy.copy(self)

    def next_count(self, least_seconds: float, most_seconds: float) -> int:
        """The first batch has a run for each thread. Each later one takes as long as all before."""
        seconds = min(max(self._spent, least_seconds), most_seconds)
        rounds = int(seconds / self._pace) // self.threads if self._pace else 1
        return max(rounds, 1) * self.threads

    def seconds_left(self) -> float:
        return self._pace * (self.total - self.done)

    def extend(self, count: int, cancel: threading.Event, tell: Callable[[float], object]) -> None:
        """`tell` is told how many of the new runs are done."""
        span = self.plan.spans[0].part(self.done, self.done + count)
        parts: list[tuple[Span, dict[str, pl.DataFrame]]] = []
        modules = self.modules if self._in_python else {}
        with turn(cancel) if self._in_python else nullcontext(), importing(modules):
            began = time.perf_counter()
            with Runner(self.threads, progress=self._watcher(tell), cancel=cancel) as runner:
                runner.compute(self.plan, lambda batch: parts.extend(batch.labelled()), [span])
        # The first batch of a compiled model may have waited for the compiler.
        if self.done or not self.plan.experiment.model._compiled:
            self._spent += (seconds := time.perf_counter() - began)
            self._pace = seconds / span.size
        self._parts = [*self._parts, *(frames for _, frames in parts)]
        self.done, self._record, self._values = span.stop, None, None

    def _watcher(self, tell: Callable[[float], object]) -> Callable[[float, int], None]:
        """Gives a first pace while the first batch is still under way."""
        compiling = self.plan.experiment.model._compiled
        since = time.perf_counter(), 0.0

        def watch(done: float, count: int) -> None:
            nonlocal since
            now = time.perf_counter()
            # What a run does before its first progress says nothing about the rest.
            if not since[1] and (done or compiling):
                since = now, done
            if not self.done and now - since[0] > _WATCHED_SECONDS:
                # With no progress to see, the runs take at least as long as they have so far.
                self._pace = (now - since[0]) / (done - since[1] or count)
            tell(done)

        return watch

    def repeats(self, cancel: threading.Event) -> bool:
        """Whether another replicate has the numbers of this only run."""
        other = Runs(
            Plan(replace(self.plan.experiment, first_replicate=1)), 1, modules=self.modules
        )
        other.extend(1, cancel, lambda _: None)
        keys = ("replicate", "reason")
        return all(
            frame.drop(keys, strict=False).equals(other._parts[0][name].drop(keys, strict=False))
            for name, frame in self._parts[0].items()
        )

    @property
    def record(self) -> Record:
        """The runs so far, as the whole result of an experiment with that many replicates."""
        if self._record is None:
            tables = {n: joined([part[n] for part in self._parts]) for n in self._parts[0]}
            experiment = replace(self.plan.experiment, replicates=self.done)
            self._record = Record(experiment, tables).over(None, self._missing)
        return self._record

    def at(self, periods: Periods) -> dict[str, Outcomes]:
        """Each output of `series`, with a row a run and a column a period."""
        if self._values is None or not np.array_equal(self._values[0], periods):
            names = [name for name, table in self.record.outputs.items() if table == "series"]
            found = Courses(self.record).outcomes(names, periods, self._missing, until_failure=True)
            self._values = periods, found
        return self._values[1]
