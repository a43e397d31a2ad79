"""Computing batches through a Dask client or a `concurrent.futures` executor.

Workers get parameters and send back tables. Only the calling process touches the disk.
"""

import os
import sys
import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent import futures
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from epoch import _core
from epoch._base.errors import InputError, RuleError, shown
from epoch._experiment.spans import CHUNK_BYTES
from epoch._model.backend import Columns, Progress
from epoch._runner.batches import Backlog
from epoch._runner.parcels import Parcel
from epoch._runner.plan import Task

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10
_CENSUS_SECONDS = 2
#: All the batches under way together hold about this much, in case they come back at once.
_BYTES_UNDER_WAY = 256 * 2**20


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
        self._version = installed()
        self._task: Task | Parcel = task
        if task.work.scenarios[0].model._is_users():
            self._task = Parcel(task)

    def __call__(self) -> tuple[float, Sequence[Columns | str]]:
        """The seconds that the runs took, and their output."""
        # Workers may join at any time, so each errand checks again.
        require_same("a worker", installed(), self._version)
        task = self._task.opened() if isinstance(self._task, Parcel) else self._task
        began, parts = time.monotonic(), task.compute()
        return time.monotonic() - began, parts


class Workers:
    def __init__(self, executor: futures.Executor, client: "Client | None") -> None:
        self._executor = executor
        self._client = client
        self._counted_at, self._slots = -float("inf"), 0

    def _census(self) -> int:
        """How many tasks can run at once."""
        if self._client is None:
            return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1
        if time.monotonic() - self._counted_at > _CENSUS_SECONDS:
            self._slots = sum(self._client.nthreads().values())  # type: ignore[no-untyped-call]
            self._counted_at = time.monotonic()
        return self._slots

    def compute(
        self, backlog: Backlog, progress: Progress
    ) -> Generator[tuple[Task, Sequence[Columns | str]], None, None]:
        """Batch by batch, as they come back."""
        done = 0
        under_way: dict[futures.Future[tuple[float, Sequence[Columns | str]]], Task] = {}
        try:
            while backlog.runs or under_way:
                with _explained():
                    # Two batches a slot, so that none waits for the network.
                    window = 2 * max(1, self._census())
                    size = min(CHUNK_BYTES, _BYTES_UNDER_WAY / window)
                    while backlog.runs and len(under_way) < window:
                        task = backlog.take(sharers=window, most_bytes=size)
                        under_way[self._executor.submit(Errand(task))] = task
                finished, _ = futures.wait(under_way, 0.1, futures.FIRST_COMPLETED)
                progress(done)
                # What finished well is handed over before a failure is raised.
                for future in sorted(finished, key=lambda f: f.cancelled() or bool(f.exception())):
                    task = under_way.pop(future)
                    with _explained():
                        seconds, parts = future.result()
                    backlog.note(task.spans, seconds)
                    done += sum(span.size for span in task.spans)
                    yield task, parts
        finally:
            for future in under_way:
                future.cancel()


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
        if "pickle" in cause.lower() and not isinstance(error, futures.BrokenExecutor):
            hint = (
                "A rule must be a function or object that its workers can import, and all "
                "that a model reads must be fit to pickle."
            )
        raise InputError(f"the executor could not run a batch ({cause}). {hint}") from error


@contextmanager
def connected(executor: Any) -> Iterator[Workers]:
    """The workers behind an executor, a Dask client or the address of a Dask scheduler."""
    with ExitStack() as stack:
        if isinstance(executor, str):
            executor = stack.enter_context(_connect(executor))
        if hasattr(executor, "get_executor"):
            _check_workers(executor)
            yield Workers(executor.get_executor(pure=False), executor)
        elif callable(getattr(executor, "submit", None)) and not isinstance(executor, type):
            with _explained():
                theirs = executor.submit(installed).result()
            require_same("the executor's worker", theirs, installed())
            yield Workers(executor, None)
        else:
            raise InputError(
                "executor must be a Dask client, a scheduler's address or a concurrent.futures "
                f"executor, not {shown(executor)}."
            )


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'epoch-sim[cluster]'") from None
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
        if isinstance(answer, BaseException):
            raise InputError(
                f"the worker {address} cannot run epoch ({answer}). Install epoch {_core.VERSION} "
                "on every worker and on the scheduler."
            )
        require_same(f"the worker {address}", answer, installed())
    if not answers:
        print("The scheduler has no workers yet. Waiting for one.", file=sys.stderr)
