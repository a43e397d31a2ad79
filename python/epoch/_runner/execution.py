"""Computing a plan's runs batch by batch, on this machine's threads or through an executor."""

import threading
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl

from epoch._base import machine
from epoch._base.joining import joined
from epoch._base.progress import progress_bar
from epoch._experiment.spans import CHUNK_BYTES, Span
from epoch._model.backend import Columns, Progress
from epoch._records.record import Record
from epoch._runner.batches import Backlog, Pace
from epoch._runner.plan import Finished, Plan, Task

if TYPE_CHECKING:
    from epoch._runner.cluster import Workers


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
        backlog = Backlog(plan, plan.spans if spans is None else spans, self.threads, self._pace)
        before, total = saved or 0, (saved or 0) + backlog.runs
        whole = kept and not plan.experiment.recording.derived
        fits = whole or backlog.runs * plan.run_bytes.max() <= CHUNK_BYTES
        at_once = saved is None and fits and plan.experiment.point_count <= plan.batch_points
        with progress_bar(plan.experiment.model.name, total) as bar:

            def report(done: float) -> None:
                if self._cancel and self._cancel.is_set():
                    raise Cancelled
                self._progress(before + done, total) if self._progress else bar(before + done)

            workers = self._workers
            batches = (
                workers.compute(backlog, report) if workers else _here(backlog, report, at_once)
            )
            with closing(batches):
                for task, parts in batches:
                    deliver(Finished(plan.experiment, task, parts))
                    del parts
            report(total - before)


def _here(
    backlog: Backlog, progress: Progress, at_once: bool
) -> Generator[tuple[Task, list[Columns]], None, None]:
    total = backlog.runs
    while backlog.runs:
        before, began = total - backlog.runs, time.monotonic()
        progress(before)
        task = backlog.take_all() if at_once else backlog.take()
        parts = task.compute(partial(lambda start, done: progress(start + done), before))
        if not at_once:
            backlog.note(task.spans, time.monotonic() - began)
        yield task, parts
        del parts
