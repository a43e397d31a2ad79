"""Computing a plan's runs batch by batch, on this machine's threads or through an executor."""

from __future__ import annotations

import numbers
import threading
import time
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from epoch._base import machine, notes
from epoch._base.concat import joined
from epoch._base.deferred import pl
from epoch._base.errors import InputError, RunWarning, shown, warn
from epoch._base.progress import progress_bar
from epoch._experiment.spans import CHUNK_BYTES, Span, all_runs
from epoch._model.backend import Cancelled, Columns, Progress
from epoch._records.record import History, Record, counted_warnings
from epoch._records.tables import Tables
from epoch._runner.batches import Backlog, Pace
from epoch._runner.plan import Finished, Plan, Task
from epoch._runner.repeats import Outcome, carry_out

if TYPE_CHECKING:
    from epoch._runner.cluster import Workers
    from epoch._runner.worker import Isolation


Batches: TypeAlias = Generator[tuple[Task, Sequence[Columns]], None, None]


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
        timeout: float | None = None,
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
        real = isinstance(timeout, numbers.Real) and not isinstance(timeout, bool)
        if timeout is not None and not (real and 0 < timeout < np.inf):
            raise InputError(f"timeout must be a number of seconds above 0, not {shown(timeout)}.")
        self._timeout = timeout and float(timeout)
        #: Whether an earlier attempt at these runs stopped short, perhaps as one of them crashed.
        self.resuming = False

    def __enter__(self) -> Self:
        """From here on, the trials of a Python model are under the time limit too."""
        if self._timeout:
            from epoch._backends.python.probe import CALLER

            self.callback(CALLER.reset, CALLER.set(self._isolated().tried))
        return self

    def connect(self) -> None:
        if self._executor is not None and self._workers is None:
            from epoch._runner.cluster import connected

            self._workers = self.enter_context(connected(self._executor))

    def require_memory(self, plan: Plan, *, streamed: bool, done: float = 0.0) -> None:
        self.connect()
        slots = self._workers.on_this_machine() if self._workers else 1
        plan.require_memory(slots * self.threads, streamed=streamed, done=done)

    def record(self, plan: Plan) -> Record:
        """All the runs, in memory."""
        parts: list[tuple[Span, dict[str, pl.DataFrame]]] = []
        warned, whole = list[Counter[str]](), list[Tables]()

        def deliver(batch: Finished) -> None:
            if batch.is_whole:
                whole.append(batch.unframed())
            else:
                parts.extend(batch.labelled())
            warned.extend(batch.warnings())

        self.compute(plan, deliver, kept=True)
        history = History(warnings=counted_warnings(warned))
        if whole:
            return Record(plan.experiment, whole[0], history)
        parts.sort(key=lambda part: part[0])
        tables = {name: joined([frames[name] for _, frames in parts]) for name in parts[0][1]}
        return Record(plan.experiment, tables, history)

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
        spans = plan.spans if spans is None else spans
        runs = sum(span.size for span in spans)
        before, total, finished = saved or 0, (saved or 0) + runs, 0
        whole = kept and not plan.experiment.recording.derived
        fits = whole or runs * plan.run_bytes.max() <= CHUNK_BYTES
        # A first batch of a user's model is small, so that one that always fails stops at once.
        at_once = saved is None and fits and plan.may_all_fail
        at_once &= plan.experiment.point_count <= plan.batch_points
        with progress_bar(plan.experiment.model.name, total) as bar:

            def report(done: float) -> None:
                if self._cancel and self._cancel.is_set():
                    raise Cancelled
                self._progress(before + done, total) if self._progress else bar(before + done)

            trusted = plan.may_all_fail
            with closing(self._batches(plan, spans, report, at_once)) as batches:
                for task, parts in batches:
                    batch = Finished(plan.experiment, task, parts)
                    if not trusted and batch.all_failed:
                        self.require_success(plan, batch)
                    trusted, finished = True, finished + len(task.work.jobs[0])
                    if plan.learn_sizes(batch) and finished < runs:
                        self.require_memory(plan, streamed=not kept, done=kept * finished / runs)
                    deliver(batch)
                    del parts, batch
            report(total - before)

    def require_success(self, plan: Plan, failed: Finished | None = None) -> None:
        """Raises if runs from all over the experiment fail, as those of a batch may have."""
        from epoch._backends.python.probe import TRIED_RUNS
        from epoch._backends.python.user_errors import all_failed

        whole, tried = all_runs(plan.experiment), failed.spans if failed else ()
        reasons = failed.tables["runs"].frame["reason"].to_list() if failed else []
        places = np.unique(np.linspace(0, whole.size - 1, TRIED_RUNS).round().astype(int)).tolist()
        spans = [
            span for p in places if not any(map((span := whole.part(p, p + 1)).overlaps, tried))
        ]
        with closing(self._batches(plan, spans, lambda _: None, False, Pace())) as batches:
            for _, parts in batches:
                if any(status != "failed" for _, statuses, _ in parts for status in statuses):
                    return
                reasons += [reason for _, _, some in parts for reason in some]
        raise all_failed(plan.experiment.model, len(reasons), reasons[0])

    def _isolated(self) -> Isolation:
        from epoch._runner import processes, worker

        return worker.Isolation(processes.hash_seed(), self._timeout)

    def _needs_isolation(self, plan: Plan, locked: bool) -> bool:
        """Whether no run may share its process with the caller, or with an executor's threads."""
        if self._timeout or not plan.experiment.code:
            return bool(self._timeout)
        if self.resuming or (locked and notes.in_command() and not (self._workers or self._cancel)):
            return True
        from epoch._runner.processes import hash_seed

        model, found = plan.experiment.model, plan.surveys if plan.interpreted else []
        # A set of texts has its own order in each process, unless the hash seed is fixed.
        if any(one.has_sets for one in found) and (self._workers or not hash_seed()):
            return True
        return bool(self._workers and locked and model._backend.probe(model).draws_shared)

    def _batches(
        self,
        plan: Plan,
        spans: Sequence[Span],
        progress: Progress,
        at_once: bool,
        pace: Pace | None = None,
    ) -> Batches:
        model = plan.experiment.model
        seconds = model._backend.locked_seconds(model)
        apart = self._needs_isolation(plan, seconds is not None)
        in_threads = seconds is None and not self._timeout
        backlog = Backlog(plan, spans, self.threads if in_threads else 1, pace or self._pace)
        total, isolation = backlog.runs, self._isolated() if apart else None
        if in_threads and not (apart or self._workers):
            yield from _in_turn(backlog, progress, None, at_once)
            return
        from epoch._runner.serialization import Unportable

        try:
            if self._workers:
                yield from self._workers.compute(backlog, progress, isolation)
            elif in_threads:
                yield from _in_turn(backlog, progress, isolation)
            else:
                yield from self._in_turn_or_in_parallel(backlog, progress, isolation, seconds or 0)
        except Unportable as error:
            if self._timeout or self._workers:
                raise
            if self.threads > 1:
                warn([f"{model.name} runs on one core, as {error}"], RunWarning)
            yield from _in_turn(backlog, partial(_after, progress, total - backlog.runs), None)

    def _in_turn_or_in_parallel(
        self, backlog: Backlog, progress: Progress, isolation: Isolation | None, seconds: float
    ) -> Batches:
        """In turn, until what is left would take long enough to pay for more processes."""
        from concurrent.futures import ThreadPoolExecutor

        from epoch._runner import cluster, processes

        total, in_turn = backlog.runs, _in_turn(backlog, progress, isolation)
        while left := backlog.runs:
            long = processes.pays(seconds * left * (1 + self._spent), self.threads)
            if long and min(left, self.threads) > 1:
                if backlog.audit:
                    backlog.audit.changing_process()
                with ThreadPoolExecutor(self.threads) as waiting:
                    report = partial(_after, progress, total - left)
                    yield from cluster.Workers(waiting).compute(backlog, report, self._isolated())
                return
            began = time.monotonic()
            batch = next(in_turn)
            self._spent += (took := time.monotonic() - began)
            seconds = took / (left - backlog.runs)
            yield batch


def _in_turn(
    backlog: Backlog, progress: Progress, isolation: Isolation | None, at_once: bool = False
) -> Batches:
    """One batch after the other, here or in one other process."""
    total, backend = backlog.runs, backlog.plan.experiment.model._backend
    while backlog.runs:
        progress(before := total - backlog.runs)
        task = backlog.take_all() if at_once else backlog.take()
        if isolation:
            outcome = _apart(backlog, task, isolation, partial(progress, before))
        else:
            first = partial(backend.compute, progress=partial(_after, progress, before))
            again = partial(backend.compute, progress=partial(_stay, progress, before, task))
            outcome = carry_out(task.work, task.checks, first, again)
        yield backlog.settle(task, outcome), outcome.parts
        del outcome


def _apart(
    backlog: Backlog, task: Task, isolation: Isolation, poll: Callable[[], object]
) -> Outcome:
    from epoch._runner.cluster import remote_call

    try:
        outcome = remote_call(backlog, task, {}, isolation).apart((), poll)
    except InputError:
        backlog.put_back(task.spans)
        raise
    assert outcome
    return outcome


def _after(progress: Progress, before: int, done: float) -> None:
    progress(before + done)


def _stay(progress: Progress, before: int, task: Task, _: float) -> None:
    progress(before + len(task.work.jobs[0]))
