"""What a worker runs. It loads no Polars, which would more than double the time to import epoch."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from epoch import _core
from epoch._backends.python import probe
from epoch._backends.python.recorder import failed_run
from epoch._backends.python.user_errors import all_failed
from epoch._base import machine
from epoch._base.errors import InputError
from epoch._base.survey import survey
from epoch._model.backend import Cancelled, Columns, Progress, Work
from epoch._model.base import Model
from epoch._runner import processes
from epoch._runner.repeats import Checks, Outcome, carry_out, some_jobs
from epoch._runner.serialization import Serialized, SharedPayload

#: Each trial in turn may take so much longer than the limit, as it also imports and compiles.
_GRACE_SECONDS = (3, 6, 12, 24)


@dataclass(frozen=True)
class Isolation:
    """Runs go to a process of epoch's own, so that a crash or a hang is one run's failure."""

    hash_seed: str | None
    timeout: float | None = None

    def tried(self, function: Callable[..., Any], model: Model, replicate: int, *more: Any) -> Any:
        """As `probe.CALLER`."""
        imports = {name for code in model._code().values() for name in survey(code).imports}
        serialized = Serialized((function, model, replicate, *more), model, {}, imports)
        limit = self.timeout and self.timeout + _GRACE_SECONDS[: replicate + 1][-1]
        try:
            return processes.call(partial(_try, serialized), self.hash_seed, limit, lambda: None)
        except processes.Lost as lost:
            cause = f"replicate {replicate}: {lost}"
            if replicate + 1 >= len(_GRACE_SECONDS):
                raise all_failed(model, replicate + 1, cause) from None
            return cause


def _try(serialized: Serialized) -> Any:
    return processes.in_run(0, *serialized.opened({}))


def installed() -> tuple[str, int]:
    return _core.VERSION, _core.STREAM_VERSION


def require_same(worker: str, theirs: tuple[str, int], ours: tuple[str, int]) -> None:
    if tuple(theirs) != tuple(ours):
        raise InputError(
            f"{worker} has epoch {theirs[0]} (streams {theirs[1]}), and this experiment runs on "
            f"{ours[0]} (streams {ours[1]}). Install the same version everywhere."
        )


class RemoteCall:
    """A batch on its way to a worker. It is no tuple or dataclass, which Dask would take apart."""

    #: What Dask's dashboard calls it.
    __name__ = "epoch"

    def __init__(
        self,
        work: Work[Model],
        checks: Checks | None,
        payloads: Mapping[int, SharedPayload],
        *,
        imports: Iterable[str],
        needed_bytes: float,
        isolation: Isolation | None,
        cancel: threading.Event | None = None,
    ) -> None:
        self._version, self._needed = installed(), needed_bytes
        self._isolation, self._cancel = isolation, cancel
        self._keys = list(dict.fromkeys(payload.key for payload in payloads.values()))
        #: Enough to record a failure without any of the user's code.
        self._bare = work._replace(scenarios=())
        first = work.scenarios[0]
        self._load: Any = work, checks, probe.known(first.origin or first.model), np.geterr()
        if payloads or first.model._code():
            self._load = Serialized(self._load, first.model, payloads, imports)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cancel": None}

    def __call__(self, *contents: bytes) -> Outcome | None:
        """`contents` are those of its payloads. None if they were left out, and are not here."""
        # Workers may join at any time, so each call checks again.
        require_same("a worker", installed(), self._version)
        dask, key = _dask_task()
        remedy = "That is on a worker. Use a smaller model, or fewer threads or tables."
        machine.require_memory(
            self._needed, remedy, limit=dask and dask.memory_manager.memory_limit
        )

        def poll(_: float = 0.0) -> None:
            # Dask lets a thread go on with a task that nobody waits for any more.
            dropped = (
                dask and getattr(dask.state.tasks.get(key), "state", "cancelled") == "cancelled"
            )
            if dropped or (self._cancel and self._cancel.is_set()):
                raise Cancelled

        return self.apart(contents, poll) if self._isolation else self._compute(contents, poll)

    def apart(self, contents: Sequence[bytes], poll: Callable[[], object]) -> Outcome | None:
        """If the process is lost, the runs go one by one, up to the one that is to blame."""
        assert self._isolation
        seed, limit = self._isolation.hash_seed, self._isolation.timeout
        one_by_one, count, cause, began = limit is not None, None, None, time.monotonic()
        outcome: Outcome | None = Outcome([], 0.0)
        while count != 0:
            try:
                compute = partial(self._compute, contents, None, one_by_one, count)
                outcome = processes.call(compute, seed, limit, poll)
                break
            except processes.Lost as lost:
                if one_by_one and lost.run is None:
                    raise InputError(f"a worker could not run a batch: {lost}.") from None
                one_by_one, count, cause = True, lost.run, str(lost)
        if outcome and cause and outcome.runs == count:
            outcome.parts.append(failed_run(int(self._bare.jobs[1][count]), cause, self._bare))
            outcome.seconds = time.monotonic() - began
        return outcome

    def _compute(
        self,
        contents: Sequence[bytes],
        progress: Progress | None,
        one_by_one: bool = False,
        count: int | None = None,
    ) -> Outcome | None:
        given = dict(zip(self._keys, contents, strict=False))
        if (
            load := self._load.opened(given) if isinstance(self._load, Serialized) else self._load
        ) is None:
            return None
        work, checks, found, errors = load
        for some in (work, *([checks.witness.work] if checks and checks.witness else ())):
            if found:
                probe.adopt(some.scenarios[0].origin or some.scenarios[0].model, found)
        backend = work.scenarios[0].model._backend
        backend.prepare(work := some_jobs(work, slice(count)))
        whole = partial(backend.compute, progress=progress)
        with np.errstate(**errors):
            return carry_out(
                work, checks, partial(_one_by_one, whole) if one_by_one else whole, whole
            )


def _one_by_one(compute: Callable[..., Sequence[Columns]], work: Work[Model]) -> list[Columns]:
    parts, end = list[Columns](), time.monotonic() + work.seconds
    for job in range(len(work.jobs[0])):
        parts += processes.in_run(job, compute, some_jobs(work, [job]))
        if time.monotonic() > end:
            break
    return parts


def _dask_task() -> tuple[Any, object]:
    """The worker whose task this thread runs, and the task's key."""
    module = sys.modules.get("distributed.worker")
    with suppress(AttributeError, ValueError):
        return module.get_worker(), module.thread_state.key  # type: ignore[union-attr]
    return None, None
