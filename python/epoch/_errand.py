"""What a worker is sent, and what it sends back.

A worker may be a forked child, in which Polars hangs on anything that needs its threads. So the
worker hands over the engine's output in parts, and the caller joins and labels them.
"""

import time
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from epoch import _core, _engine
from epoch._engine import Recorded
from epoch._errors import InputError
from epoch._plan import Task
from epoch._tables import joined

if TYPE_CHECKING:
    from epoch._core import _Output

Parts: TypeAlias = "list[_Output | dict[str, Recorded]]"


def installed() -> tuple[str, int]:
    return _core.VERSION, _core.STREAM_VERSION


def require_same(worker: str, theirs: tuple[str, int], ours: tuple[str, int]) -> None:
    if tuple(theirs) != tuple(ours):
        raise InputError(
            f"{worker} has epoch {theirs[0]} (streams {theirs[1]}), and this experiment runs on "
            f"{ours[0]} (streams {ours[1]}). Install the same version everywhere."
        )


class Errand:
    """A task on its way to a worker. It is no tuple or dataclass, which Dask would take apart."""

    #: What Dask's dashboard calls it.
    __name__ = "epoch"

    def __init__(self, task: Task) -> None:
        self.task = task
        self._version = installed()

    def __call__(self) -> tuple[float, Parts]:
        """The seconds that the runs took, and their output."""
        # Workers may join at any time, so each errand checks again.
        require_same("a worker", installed(), self._version)
        began, task = time.monotonic(), self.task
        if any(scenario.model._rule() for scenario in task.scenarios):
            parts = self._cohorts()
        else:
            name, encoded = task.scenarios[0].model.name, [s.json() for s in task.scenarios]
            recording = task.recording.json()
            parts = [
                _core.run(name, encoded, task.jobs(), task.seed, recording, task.threads, None)
            ]
        return time.monotonic() - began, parts

    def _cohorts(self) -> Parts:
        """One part for each group of runs that shares a rule's calls."""
        task, (of_job, replicates) = self.task, self.task.jobs()
        parts: Parts = []
        for begin, end in pairwise([*np.flatnonzero(np.diff(of_job, prepend=-1)), len(of_job)]):
            state = _engine.footprint(
                task.scenarios[of_job[begin]].model, task.recording
            ).state_bytes
            size = int(np.clip(_engine._COHORT_BYTES // (state + 1), 1, _engine._COHORT_RUNS))
            for start in range(begin, end, size):
                runs = slice(start, min(start + size, end))
                jobs = of_job[runs], replicates[runs]
                parts.append(
                    _engine._run_with_rules(
                        task.scenarios, jobs, task.seed, task.recording, task.threads, None
                    )
                )
        return parts

    def tables(self, parts: Parts) -> dict[str, Recorded]:
        """What `Task.run` gives, from what the worker sent back."""
        scenarios = self.task.scenarios
        name = scenarios[0].model.name
        framed = [part if isinstance(part, dict) else _engine.frames(name, part) for part in parts]
        recorded = {
            table: Recorded(
                joined([part[table].frame for part in framed]),
                np.concatenate([part[table].lengths for part in framed]),
            )
            for table in framed[0]
        }
        for table in self.task.recording.tables:
            of_job = self.task.jobs()[0]
            recorded[table] = _engine._relabelled(table, recorded[table], scenarios, of_job)
        return recorded
