"""Cutting the runs into batches."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from epoch._experiment.spans import CHUNK_BYTES, Span
from epoch._runner.audit import Audit
from epoch._runner.plan import Plan, Task
from epoch._runner.repeats import Outcome

#: A batch should take a tenth of the time so far, within these limits. That bounds both what a
#: kill loses and the number of files.
_SECONDS = (1.0, 60.0)
#: The last batches shrink to this part of that time, as sending one takes some milliseconds.
_SHORTEST = 1 / 16
_MOST_RUNS = 32_768
#: How many times the runs of any finished batch the next may have, as costs are only guessed.
_GROWTH = 16


@dataclass
class Pace:
    """How fast the finished batches went."""

    began: float = field(default_factory=time.monotonic)
    cost_a_second: float = 0.0
    largest: int = 0


class Backlog:
    """The runs that are still to start."""

    def __init__(self, plan: Plan, spans: Iterable[Span], threads: int, pace: Pace) -> None:
        self.plan = plan
        self.audit = Audit(plan) if plan.interpreted else None
        self._spans = deque(spans)
        self._threads = threads
        self._pace = pace
        self.runs = sum(span.size for span in self._spans)

    def take(self, *, sharers: int = 1, most_bytes: float = CHUNK_BYTES) -> Task:
        """The next batch. With `sharers` at work, batches shrink so that all finish together."""
        threads = self._threads
        most = max(min(_GROWTH * self._pace.largest, _MOST_RUNS), threads)
        points = np.concatenate([span.jobs()[0] for span in _first(self._spans, most)])
        seconds = float(np.clip((time.monotonic() - self._pace.began) / 10, *_SECONDS))
        costs, budget = self.plan.run_cost[points], self._pace.cost_a_second * seconds
        share = max(math.ceil(self.runs / sharers), _within(costs, budget * _SHORTEST))
        count = min(_within(costs, budget), share)
        # Threads wait for a batch's last run, which matters less if each has had several.
        count = max(count, 4 * threads if threads > 1 else 1)
        count = min(
            count,
            _within(self.plan.run_bytes[points], most_bytes),
            _within(np.diff(points, prepend=-1) != 0, self.plan.batch_points),
        )
        if count < self.runs:
            count = max(count - count % threads, threads)
        batch = list(_first(self._spans, count))
        for span in batch:
            if (whole := self._spans.popleft()).stop > span.stop:
                self._spans.appendleft(whole.part(span.stop, whole.stop))
            self.runs -= span.size
        # Costs are only guessed, so the back end stops a batch that takes far too long.
        return self._checked(self.plan.task(batch, threads, 2 * seconds))

    def is_growing(self, sharers: int) -> bool:
        """Whether the next batch would be larger if it waited for one that is under way."""
        most, pace = _GROWTH * self._pace.largest, self._pace.cost_a_second
        seconds = most * self._cost(list(_first(self._spans, 1))) / pace if pace else 0.0
        return most < min(self.runs / sharers, _MOST_RUNS) and seconds < _SECONDS[0]

    def take_all(self) -> Task:
        """One batch keeps every thread busy to the end, and its columns need no joining."""
        batch, self._spans, self.runs = list(self._spans), deque(), 0
        return self._checked(self.plan.task(batch, self._threads))

    def _checked(self, task: Task) -> Task:
        return replace(task, checks=self.audit.checks(last=not self.runs)) if self.audit else task

    def put_back(self, spans: Sequence[Span]) -> None:
        self._spans.extendleft(reversed(spans))
        self.runs += sum(span.size for span in spans)

    def seconds_left(self) -> float | None:
        """How long the runs would take if all were like the next, once any has finished."""
        pace = self._pace.cost_a_second
        return self.runs * self._cost(list(_first(self._spans, 1))) / pace if pace else None

    def size(self, batch: Sequence[Span]) -> float:
        """The bytes that a batch records."""
        return sum(float(self.plan.run_bytes[span.jobs()[0]].sum()) for span in batch)

    def _cost(self, batch: Sequence[Span]) -> float:
        return sum(float(self.plan.run_cost[span.jobs()[0]].sum()) for span in batch)

    def settle(self, task: Task, outcome: Outcome) -> Task:
        """The part of a task that was done. The rest is still to start."""
        done = list(_first(task.spans, runs := outcome.runs))
        cut = task.spans[len(done) - 1].part(done[-1].stop, task.spans[len(done) - 1].stop)
        self.put_back([cut] * bool(cut.size) + list(task.spans[len(done) :]))
        self._pace.cost_a_second = self._cost(done) / max(outcome.seconds, 1e-6)
        self._pace.largest = max(self._pace.largest, runs)
        if self.audit:
            self.audit.note(task, outcome)
        jobs = task.work.jobs[0][:runs], task.work.jobs[1][:runs]
        return Task(done, task.work._replace(jobs=jobs))


def _first(spans: Iterable[Span], runs: int) -> Iterator[Span]:
    for span in spans:
        if runs <= 0:
            return
        yield span.part(span.start, span.start + runs)
        runs -= span.size


def _within(amounts: np.ndarray, budget: float) -> int:
    """How many of the first amounts add up to no more than `budget`."""
    return int(np.searchsorted(np.cumsum(amounts), budget, "right"))
