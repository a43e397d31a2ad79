"""Cutting the runs into batches, and computing them on this machine."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
import polars as pl

from epoch._plan import CHUNK_BYTES, Plan, Span

Finished: TypeAlias = tuple[Span, dict[str, pl.DataFrame]]

#: A batch should take a tenth of the time so far, within these limits. That bounds both what a
#: kill loses and the number of files.
_SECONDS = (1.0, 60.0)
_MOST_RUNS = 32_768
#: How many times the runs of any finished batch the next may have, as costs are only guessed.
_GROWTH = 16


class Backlog:
    """The runs that are still to start, and how fast the finished ones went."""

    def __init__(self, plan: Plan, spans: Iterable[Span], threads: int) -> None:
        self._plan = plan
        self._spans = deque(spans)
        self._threads = threads
        self._began = time.monotonic()
        self._cost_a_second = 0.0
        self._largest = 0
        self.runs = sum(span.size for span in self._spans)

    def take(self, *, sharers: int = 1, most_bytes: float = CHUNK_BYTES) -> list[Span]:
        """The next batch. With `sharers` at work, batches shrink so that all finish together."""
        threads = self._threads
        most = max(min(_GROWTH * self._largest, _MOST_RUNS), threads)
        points = np.concatenate([span.jobs()[0] for span in _first(self._spans, most)])
        seconds = float(np.clip((time.monotonic() - self._began) / 10, *_SECONDS))
        count = _within(self._plan.run_cost[points], self._cost_a_second * seconds)
        count = min(count, max(math.ceil(self.runs / sharers), count // 16))
        # Threads wait for a batch's last run, which matters less if each has had several.
        count = max(count, 4 * threads if threads > 1 else 1)
        count = min(
            count,
            _within(self._plan.run_bytes[points], most_bytes),
            _within(np.diff(points, prepend=-1) != 0, self._plan.batch_points),
        )
        if count < self.runs:
            count = max(count - count % threads, threads)
        batch = list(_first(self._spans, count))
        for span in batch:
            if (whole := self._spans.popleft()).stop > span.stop:
                self._spans.appendleft(whole.part(span.stop, whole.stop))
            self.runs -= span.size
        return batch

    def note(self, batch: Sequence[Span], seconds: float) -> None:
        cost = sum(float(self._plan.run_cost[span.jobs()[0]].sum()) for span in batch)
        self._cost_a_second = cost / max(seconds, 1e-6)
        self._largest = max(self._largest, sum(span.size for span in batch))


def _first(spans: Iterable[Span], runs: int) -> Iterator[Span]:
    for span in spans:
        if runs <= 0:
            return
        yield span.part(span.start, span.start + runs)
        runs -= span.size


def _within(amounts: np.ndarray, budget: float) -> int:
    """How many of the first amounts add up to no more than `budget`."""
    return int(np.searchsorted(np.cumsum(amounts), budget, "right"))


def compute_here(
    plan: Plan, spans: Iterable[Span], threads: int, progress: Callable[[float], object]
) -> Generator[list[Finished], None, None]:
    """The tables of `spans`, batch by batch and in order."""
    backlog = Backlog(plan, spans, threads)
    total = backlog.runs
    while backlog.runs:
        before, began = total - backlog.runs, time.monotonic()
        batch = backlog.take()
        recorded = plan.task(batch, threads).run(progress, before)
        backlog.note(batch, time.monotonic() - began)
        progress(total - backlog.runs)
        yield plan.labelled(batch, recorded)
        del recorded
