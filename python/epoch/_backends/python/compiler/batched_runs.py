"""Many short runs of a compiled model in one call, which leaves Python's lock to other threads."""

import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from epoch import _core
from epoch._backends.python.compiler.compiled import Kernels
from epoch._backends.python.compiler.reseeding import reseeding
from epoch._backends.python.outputs import Bounds, is_ending
from epoch._backends.python.plain import generator
from epoch._backends.python.recorder import Recorder
from epoch._model.backend import Work
from epoch._model.base import Model

_MOST_CELLS = 1 << 17
#: A call takes more runs until it lasts this long.
_SECONDS = 0.002


class Jobs:
    """Hands out the jobs of a batch to threads, as stretches of one scenario's replicates."""

    def __init__(self, work: Work[Model]) -> None:
        places, replicates = work.jobs
        breaks = np.flatnonzero((np.diff(places) != 0) | (np.diff(replicates) != 1)) + 1
        self._ends = [len(places), *breaks[::-1].tolist()]
        self._next, self._lock = 0, threading.Lock()

    def take(self, most: int) -> range:
        """Empty once all are taken."""
        with self._lock:
            if self._next == self._ends[-1] and len(self._ends) > 1:
                self._ends.pop()
            first, self._next = self._next, min(self._next + most, self._ends[-1])
            return range(first, self._next)


class BatchedRuns:
    """One thread's generator, and the number of runs that suits its next call."""

    def __init__(self, kernels: Kernels, work: Work[Model]) -> None:
        self._kernels, self._work = kernels, work
        # Numba takes long over a generator that it has not seen, so each thread keeps one.
        self.rng = generator(0, 0)
        self._reseeding = reseeding(self.rng, work.seed, int(work.jobs[1][0]))
        self._memory = kernels.memory()
        self.size = 1

    def logs(self, model: Any, jobs: range, simple: bool) -> Iterator[tuple[int, Recorder | None]]:
        """Each first job with its log. A job without one needs the care of a timeline."""
        if not simple or self._reseeding is None:
            yield from ((job, None) for job in jobs)
            return
        work, (kernel, parameters) = self._work, self._kernels.prepare(model)
        periods, outcomes = model._periods(), len(work.tables["runs"].columns)
        shape, began = (len(periods), len(self._kernels.series.columns)), time.perf_counter()
        most = _MOST_CELLS // (shape[0] * shape[1] + 1) + 1
        job, done, bounds = jobs.start, np.zeros(2, np.int64), Bounds(model, self._kernels.series)
        while count := min(jobs.stop - job, most):
            replicate, rows = int(work.jobs[1][job]), np.empty((count, *shape))
            seeding = (
                *self._reseeding,
                _core.pcg_starts(work.seed, replicate, count).reshape(-1, 4),
            )
            try:
                shared = self._kernels.stop, self._memory.address if self._memory else 0
                with _core.HeldLearners(self._kernels.room):
                    run = parameters, kernel.blank(), self.rng, periods.start
                    word = kernel.advance(*run, rows, done, *shared, *seeding)
            except Exception:
                # The run may have filled its memory, and is about to be repeated.
                word, self._memory = None, self._kernels.memory()
            reached, whole = done.tolist()
            rows[whole : whole + 1, reached:] = np.nan
            if bounds.any and (broken := bounds.broken(rows[: whole + 1]).any((1, 2))).any():
                whole, word = int(broken.argmax()), None
            if whole:
                log = Recorder(replicate, whole, outcomes)
                yield job, self._log(log, "ok", periods.start, rows[:whole], whole < count)
            if whole < count:
                last, own = Recorder(replicate + whole, 1, outcomes), rows[whole, :reached]
                ended = word is not None and is_ending(word)
                yield job + whole, self._log(last, word, periods.start, own) if ended else None
            job += min(whole + 1, count)
        quick = time.perf_counter() - began < _SECONDS
        self.size = min(2 * len(jobs), most) if quick else max(len(jobs) // 2, 1)

    def _log(
        self, log: Recorder, status: str, first: int, rows: Any, copy: bool = True
    ) -> Recorder:
        """A copy lets go of the rows that were not filled."""
        log.status = status
        log.add(first, rows.copy() if copy else rows, self._work.recording)
        return log
