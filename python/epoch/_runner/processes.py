"""Processes on this machine, for models that hold the interpreter's lock, may crash or may hang.

loky starts them afresh and without the main module, so a notebook or a script without a `__main__`
guard needs nothing special. Each has an executor of its own, so that its death is no other's. They
are kept for a while, as starting one takes a second.
"""

import atexit
import multiprocessing
import os
import re
import signal
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from epoch import _core

T = TypeVar("T")

_IDLE_SECONDS, _POLL_SECONDS = 60, 0.05
_BLAS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_BETWEEN_RUNS = -1
_IDLE: list["_Process"] = []
# An executor that is freed while Python takes its modules apart prints a traceback.
atexit.register(_IDLE.clear)
_TAKING = threading.Lock()
#: In a worker, the number of the run that it is in, where its parent can see it.
_running: Any = [_BETWEEN_RUNS]


class Lost(Exception):
    """A process died or was stopped, in the run of this number or else outside any."""

    def __init__(self, run: int, cause: str) -> None:
        super().__init__(cause)
        self.run = None if run == _BETWEEN_RUNS else run


def hash_seed() -> str | None:
    """That of this process, unless Python drew one at random."""
    given = os.environ.get("PYTHONHASHSEED", "")
    return given if given.isdecimal() else None


def _setting(seed: str | None) -> tuple[object, ...]:
    """All that a process inherits."""
    return os.getpid(), seed or "0", os.getcwd(), tuple(sys.path), dict(os.environ)


class _Process:
    def __init__(self, seed: str | None) -> None:
        from loky import ProcessPoolExecutor

        self.setting, self.used = _setting(seed), time.monotonic()
        handle, path = tempfile.mkstemp(prefix="epoch-")
        os.close(handle)
        self.running = np.memmap(path, np.int64, "w+", shape=1)
        weakref.finalize(self, _remove, path, os.getpid())
        # A Dask worker may have no children, lest they outlive it. These never do.
        multiprocessing.current_process().daemon = False
        self.executor = ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            initializer=_serve,
            initargs=(os.getpid(), path),
            env=dict.fromkeys(_BLAS, "1") | {"PYTHONHASHSEED": seed or "0"},
        )


def _remove(path: str, owner: int) -> None:
    if owner == os.getpid():
        with suppress(OSError):
            os.remove(path)


def pays(seconds: float, threads: int) -> bool:
    """Whether work that would take so long here is worth sending out."""
    if multiprocessing.current_process().daemon or any(p.setting[0] != os.getpid() for p in _IDLE):
        return False
    setting, now = _setting(hash_seed()), time.monotonic()
    warm = sum(p.setting == setting and now - p.used < _IDLE_SECONDS for p in _IDLE)
    return seconds > (0.1 if warm >= min(threads, 2) else 2.0)


def call(
    function: Callable[[], T], seed: str | None, limit: float | None, poll: Callable[[], object]
) -> T:
    """In a process with this hash seed, where no run may take over `limit` seconds.

    An exception from `poll`, which is called many times a second, ends the process.
    """
    with _TAKING:
        setting = _setting(seed)
        _IDLE[:] = [one for one in _IDLE if one.setting == setting]
        process = _IDLE.pop() if _IDLE else _Process(seed)
    process.running[0], run, since = _BETWEEN_RUNS, _BETWEEN_RUNS, 0.0
    try:
        future = process.executor.submit(function)
        while not futures.wait([future], _POLL_SECONDS).done:
            poll()
            if run != (run := int(process.running[0])):
                since = time.monotonic()
            if limit and run != _BETWEEN_RUNS and time.monotonic() - since > limit:
                raise Lost(run, f"it took more than the timeout of {limit:g} seconds")
        if isinstance(future.exception(), futures.BrokenExecutor):
            raise future.exception()
    except BaseException as error:
        process.executor.shutdown(wait=False, kill_workers=True)
        if isinstance(error, futures.BrokenExecutor):
            code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
            how = f" with {code[1]}" if code else ""
            raise Lost(int(process.running[0]), f"its process ended{how}") from None
        raise
    process.used = time.monotonic()
    _IDLE.append(process)
    answer: T = future.result()
    return answer


def in_run(number: int, function: Callable[..., T], *arguments: object) -> T:
    """Call it as the run of this number, which is timed, and blamed if the process dies."""
    _running[0] = number
    try:
        return function(*arguments)
    finally:
        _running[0] = _BETWEEN_RUNS


def _serve(parent: int, path: str) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    global _running
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _running = np.memmap(path, np.int64, "r+", shape=1)
    _core.exit_with_parent(parent)

    def watch() -> None:
        import psutil

        with suppress(psutil.Error):
            psutil.Process(parent).wait()
        os._exit(1)

    if os.name == "nt":
        threading.Thread(target=watch, daemon=True).start()
