"""Computing a plan's runs batch by batch, on this machine's threads or through an executor."""

import threading
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import polars as pl

from epoch._base import machine
from epoch._base.errors import RunWarning, warn
from epoch._base.joining import joined
from epoch._base.progress import progress_bar
from epoch._experiment.spans import CHUNK_BYTES, Span, all_runs
from epoch._model.backend import Columns, Progress
from epoch._records.record import Record
from epoch._runner.batches import Backlog, Pace
from epoch._runner.plan import Finished, Plan, Task

if TYPE_CHECKING:
    from epoch._runner.cluster import Workers


Batches: TypeAlias = Generator[tuple[Task, Sequence[Columns | str]], None, None]


class Cancelled(Exception):
    """The runner was told to stop."""


class Runner(ExitStack):
    """What computes runs. Leaving it closes the connection to a scheduler, if it opened one.

    `progress` is told the runs that are done and their total, in place of a bar on the terminal.
    Once another thread sets `cancel`, the work stops with `Cancelled`.
    """

    def __init__(
        self,
        threads: int | None = None,
        executor: Any = None,
        *,
        progress: Callable[[float, int], object] | None = None,
        cancel: threading.Event | None = None,
    ) -> None:
        super().__init__()
        self.threads = machine.thread_count(
            1 if threads is None and executor is not None else threads
        )
        self._executor, self._progress, self._cancel = executor, progress, cancel
        self._workers: Workers | None = None
        self._pace = Pace()
        #: The seconds spent here under the interpreter's lock. Many small calls add up too.
        self._spent = 0.0
        #: What the models' runs have been found to draw besides their seeds.
        self.cautions: list[str] = []

    def connect(self) -> None:
        if self._executor is not None and self._workers is None:
            from epoch._runner.cluster import connected

            self._workers = self.enter_context(connected(self._executor))

    def require_memory(self, plan: Plan, *, streamed: bool) -> None:
        plan.require_memory(self.threads, streamed=streamed, remote=self._executor is not None)

    def record(self, plan: Plan) -> Record:
        """All the runs, in memory."""
        parts: list[tuple[Span, dict[str, pl.DataFrame]]] = []
        self.compute(plan, lambda batch: parts.extend(batch.labelled()), kept=True)
        parts.sort(key=lambda part: part[0])
        tables = {name: joined([frames[name] for _, frames in parts]) for name in parts[0][1]}
        return Record(plan.experiment, tables)

    def compute(
        self,
        plan: Plan,
        deliver: Callable[[Finished], object],
        spans: Sequence[Span] | None = None,
        *,
        kept: bool = False,
        saved: int | None = None,
    ) -> None:
        """Hand the runs of `spans`, by default all, to `deliver` batch by batch and in any order.

        `kept` says that it holds on to them all. If it saves them, `saved` counts those that were
        saved earlier, and batches stay short so that a kill loses little.
        """
        self.require_memory(plan, streamed=not kept)
        self.connect()
        model = plan.experiment.model
        shocked = dict.fromkeys(name for shock in plan.experiment.shocks for name in shock.changes)
        self._caution(model._backend.cautions(model, shocked))
        seconds = model._backend.locked_seconds(model)
        threads = self.threads if seconds is None else 1
        backlog = Backlog(plan, plan.spans if spans is None else spans, threads, self._pace)
        before, total = saved or 0, (saved or 0) + backlog.runs
        whole = kept and not plan.experiment.recording.derived
        fits = whole or backlog.runs * plan.run_bytes.max() <= CHUNK_BYTES
        # A first batch of a user's model is small, so that one that always fails stops at once.
        at_once = saved is None and fits and plan.may_all_fail and seconds is None
        at_once &= plan.experiment.point_count <= plan.batch_points
        with progress_bar(model.name, total) as bar:

            def report(done: float) -> None:
                if self._cancel and self._cancel.is_set():
                    raise Cancelled
                self._progress(before + done, total) if self._progress else bar(before + done)

            if self._workers:
                batches = self._workers.compute(backlog, report)
            elif seconds is not None and self.threads > 1:
                batches = self._here_or_in_processes(plan, backlog, report, seconds)
            else:
                batches = _here(backlog, report, at_once)
            trusted = plan.may_all_fail
            with closing(batches):
                for task, parts in batches:
                    batch = Finished(plan.experiment, task, parts)
                    self._caution(batch.cautions)
                    trusted = trusted or _some_run_succeeds(plan, batch)
                    deliver(batch)
                    del parts, batch
            report(total - before)

    def _caution(self, cautions: Iterable[str]) -> None:
        new = [caution for caution in cautions if caution not in self.cautions]
        self.cautions += new
        warn(new, RunWarning)

    def _here_or_in_processes(
        self, plan: Plan, backlog: Backlog, progress: Progress, seconds: float
    ) -> Batches:
        """Here, until what is left would take long enough to pay for other processes."""
        from epoch._runner import processes

        total, here, portable = backlog.runs, _here(backlog, progress, at_once=False), True
        while backlog.runs:
            left = backlog.runs
            if (
                portable
                and left > 1
                and processes.pays(seconds * left * (1 + self._spent), self.threads)
            ):
                if _can_travel(plan):
                    with processes.local_workers(self.threads) as workers:
                        yield from workers.compute(backlog, partial(_after, progress, total - left))
                    return
                portable = False
            began = time.monotonic()
            batch = next(here)
            self._spent += (took := time.monotonic() - began)
            seconds = took / (left - backlog.runs)
            yield batch


def _here(backlog: Backlog, progress: Progress, at_once: bool) -> Batches:
    total = backlog.runs
    while backlog.runs:
        before, began = total - backlog.runs, time.monotonic()
        progress(before)
        task = backlog.take_all() if at_once else backlog.take()
        parts = task.compute(partial(_after, progress, before))
        if not at_once:
            backlog.note(task.spans, time.monotonic() - began)
        yield task, parts
        del parts


def _after(progress: Progress, before: int, done: float) -> None:
    progress(before + done)


def _can_travel(plan: Plan) -> bool:
    from epoch._runner.parcels import Parcel

    first = plan.spans[0]
    try:
        Parcel(plan.task([first.part(first.start, first.start + 1)], 1).work, {})
    except Exception as error:
        warn(
            [f"{plan.experiment.model.name} runs on one core, as it cannot be pickled: {error}."],
            RunWarning,
        )
        return False
    return True


def _some_run_succeeds(plan: Plan, batch: Finished) -> bool:
    """Raises if a batch's runs all failed, and so do others from all over the experiment."""
    from epoch._backends.python.slips import all_failed
    from epoch._backends.python.trials import TRIED_RUNS

    reasons, whole = batch.tables["runs"].frame["reason"], all_runs(plan.experiment)
    if reasons.null_count():
        return True
    places = np.unique(np.linspace(0, whole.size - 1, TRIED_RUNS).round().astype(int)).tolist()
    spans = [
        span for p in places if not any(map((span := whole.part(p, p + 1)).overlaps, batch.spans))
    ]
    for task in (plan.task([span], 1) for span in spans):
        if (
            Finished(plan.experiment, task, task.compute())
            .tables["runs"]
            .frame["reason"]
            .null_count()
        ):
            return True
    raise all_failed(plan.experiment.model.name, len(reasons) + len(spans), reasons[0])
