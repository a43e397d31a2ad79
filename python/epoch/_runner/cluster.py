"""Computing batches through a Dask client or a `concurrent.futures` executor.

Workers get parameters and send back tables. Only the calling process touches the disk.
"""

import os
import sys
import threading
import time
import warnings
from collections import Counter
from collections.abc import Collection, Generator, Iterator, Mapping, Sequence
from concurrent import futures
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from epoch import _core
from epoch._base.errors import InputError, RuleError, shown
from epoch._experiment.spans import CHUNK_BYTES
from epoch._model.backend import Columns, Progress
from epoch._runner.batches import Backlog
from epoch._runner.plan import Task
from epoch._runner.repeats import Outcome
from epoch._runner.serialization import PayloadFinder, SharedPayload
from epoch._runner.worker import Isolation, RemoteCall, installed, require_same

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10
_CENSUS_SECONDS = 2
#: All the batches under way together hold about this much, in case they come back at once.
_BYTES_UNDER_WAY = 256 * 2**20
#: How many batches Dask may be shown ahead of its workers, if they take so long.
_MOST_AHEAD, _LONG_SECONDS = 256, 0.25


class _Sent(NamedTuple):
    task: Task
    size: float
    time: float


def remote_call(
    backlog: Backlog,
    task: Task,
    payloads: Mapping[int, SharedPayload],
    isolation: Isolation | None,
    cancel: threading.Event | None = None,
) -> RemoteCall:
    plan, threads = backlog.plan, min(task.work.threads, len(task.work.jobs[0]))
    return RemoteCall(
        task.work,
        task.checks,
        payloads,
        imports={name for found in plan.surveys for name in found.imports},
        needed_bytes=plan.state_bytes * threads + backlog.size(task.spans),
        isolation=isolation,
        cancel=cancel,
    )


class Workers:
    """Those of a `concurrent.futures` executor."""

    def __init__(self, executor: futures.Executor) -> None:
        self._executor = executor
        self._finder = PayloadFinder()
        self._times_sent = Counter[str]()

    def _census(self) -> int:
        """How many tasks can run at once."""
        return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1

    def on_this_machine(self) -> int:
        """How many runs may be under way here at once, and so share this machine's memory."""
        local = isinstance(self._executor, futures.ThreadPoolExecutor | futures.ProcessPoolExecutor)
        return self._census() if local else 0

    def _wants_more(self, backlog: Backlog, under_way: Collection[_Sent]) -> bool:
        """Whether to send another batch, though every slot has two."""
        return False

    def _contents(self, payloads: Mapping[str, bytes], missed: bool) -> Collection[object]:
        """What a call gets of its payloads. They go along until every worker should have them."""
        if not missed and all(self._times_sent[key] >= self._census() for key in payloads):
            return ()
        self._times_sent.update(payloads.keys())
        return payloads.values()

    def compute(
        self, backlog: Backlog, progress: Progress, isolation: Isolation | None
    ) -> Generator[tuple[Task, Sequence[Columns]], None, None]:
        """Batch by batch, as they come back. If it stops short, `backlog` has the rest."""

        def send(sent: _Sent, *, missed: bool = False) -> None:
            payloads = self._finder.payloads(sent.task.work)
            call = remote_call(backlog, sent.task, payloads, isolation, cancel)
            contents = self._contents(dict(payloads.values()), missed)
            under_way[self._executor.submit(call, *contents)] = sent  # type: ignore[arg-type]

        done, cancel = 0, threading.Event()
        under_way: dict[futures.Future[Outcome | None], _Sent] = {}
        unfinished: dict[int, Task] = {}
        try:
            while backlog.runs or under_way:
                with _explained():
                    # Two batches a slot, so that none waits for the network, unless both are tiny.
                    window = 2 * (slots := max(1, self._census()))
                    size = min(CHUNK_BYTES, _BYTES_UNDER_WAY / window)
                    while backlog.runs and (
                        len(under_way) < (slots if backlog.is_growing(window) else window)
                        or self._wants_more(backlog, under_way.values())
                    ):
                        task = backlog.take(sharers=window, most_bytes=size)
                        unfinished[id(task)] = task
                        send(_Sent(task, backlog.size(task.spans), time.monotonic()))
                finished, _ = futures.wait(under_way, 0.1, futures.FIRST_COMPLETED)
                progress(done)
                # What finished well is handed over before a failure is raised.
                for future in sorted(finished, key=lambda f: f.cancelled() or bool(f.exception())):
                    sent = under_way.pop(future)
                    with _explained():
                        if (outcome := future.result()) is None:
                            send(sent, missed=True)
                            continue
                    done += outcome.runs
                    yield backlog.settle(unfinished.pop(id(sent.task)), outcome), outcome.parts
        finally:
            cancel.set()
            backlog.put_back([span for task in unfinished.values() for span in task.spans])
            for future in under_way:
                future.cancel()


class DaskWorkers(Workers):
    def __init__(self, client: Any) -> None:
        super().__init__(client.get_executor(pure=False))
        self._client = client
        self._counted_at, self._slots = -float("inf"), 0
        #: The latest task's payloads, as Dask's futures.
        self._payloads: dict[str, object] = {}

    def _census(self) -> int:
        if time.monotonic() - self._counted_at > _CENSUS_SECONDS:
            self._slots = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return self._slots

    def _wants_more(self, backlog: Backlog, under_way: Collection[_Sent]) -> bool:
        """An adaptive cluster grows with the work that waits, so it is shown long batches early."""
        if len(under_way) >= _MOST_AHEAD or sum(s.size for s in under_way) > _BYTES_UNDER_WAY:
            return False
        if (seconds := backlog.seconds_left()) is None:
            waited = time.monotonic() - next(iter(under_way)).time
            return not self._slots or waited > _LONG_SECONDS
        # A batch has at most this share of what is left.
        return seconds / (2 * max(1, self._slots)) > _LONG_SECONDS

    def _contents(self, payloads: Mapping[str, bytes], missed: bool) -> Collection[object]:
        # As a task, not scattered: the scheduler can then make it again when its workers are lost.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._payloads = {
                key: self._payloads.get(key) or self._client.submit(bytes, content, pure=False)
                for key, content in payloads.items()
            }
        return self._payloads.values()


@contextmanager
def _explained() -> Iterator[None]:
    """Trouble with the executor itself, as one message. Errors of the runs pass as they are."""
    try:
        yield
    except (InputError, RuleError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".rstrip(":. ")
        if isinstance(error, futures.CancelledError):
            cause = "it was cancelled, as when the scheduler is lost"
        hint = "Finished runs in a result folder are kept, and the same command resumes it."
        raise InputError(f"the executor could not run a batch ({cause}). {hint}") from error


@contextmanager
def connected(executor: Any) -> Iterator[Workers]:
    """The workers behind an executor, a Dask client or the address of a Dask scheduler."""
    with ExitStack() as stack:
        if isinstance(executor, str):
            executor = stack.enter_context(_connect(executor))
        if hasattr(executor, "get_executor"):
            _check_workers(executor)
            yield DaskWorkers(executor)
        elif callable(getattr(executor, "submit", None)) and not isinstance(executor, type):
            with _explained():
                theirs = executor.submit(installed).result()
            require_same("the executor's worker", theirs, installed())
            yield Workers(executor)
        else:
            raise InputError(
                "executor must be a Dask client, a scheduler's address or a concurrent.futures "
                f"executor, not {shown(executor)}."
            )


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install distributed") from None
    if not address.strip():
        raise InputError("a scheduler's address is needed, such as tcp://127.0.0.1:8786.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {shown(address)}: {error}") from None


def _check_workers(client: "Client") -> None:
    with _explained():
        answers: Mapping[str, Any] = client.run(installed, on_error="return")
    for address, answer in answers.items():
        # It was lost before it answered. Whatever takes its place is checked by its first call.
        if isinstance(answer, OSError):
            continue
        if isinstance(answer, BaseException):
            raise InputError(
                f"the worker {address} cannot run epoch ({answer}). Install epoch {_core.VERSION} "
                "on every worker and on the scheduler."
            )
        require_same(f"the worker {address}", answer, installed())
    if not answers:
        print("The scheduler has no workers yet. Waiting for one.", file=sys.stderr)
