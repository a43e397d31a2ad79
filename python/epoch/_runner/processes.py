"""Processes on this machine, for models that hold the interpreter's lock.

loky starts them afresh and without the main module, so a notebook or a script without a `__main__`
guard needs nothing special. They are kept for a while, as starting them takes a second.
"""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from epoch._runner.cluster import Workers

_IDLE_SECONDS = 60
#: The process that started the pool, what the pool inherited from it, and when it was last used.
_owner, _used = 0, -math.inf
_setting: tuple[object, ...] | None = None


def pays(seconds: float, threads: int) -> bool:
    """Whether work that would take so long here is worth sending out."""
    if multiprocessing.current_process().daemon or _owner not in (0, os.getpid()):
        return False
    warm = _setting == _current(threads) and time.monotonic() - _used < _IDLE_SECONDS
    return seconds > (0.1 if warm else 2.0)


def _current(threads: int) -> tuple[object, ...]:
    return threads, os.getcwd(), tuple(sys.path), dict(os.environ)


@contextmanager
def local_workers(threads: int) -> Iterator[Workers]:
    global _owner, _setting, _used
    from loky import get_reusable_executor

    same = _setting == _current(threads)
    pool = get_reusable_executor(
        threads,
        timeout=_IDLE_SECONDS,
        reuse="auto" if same else False,
        initializer=_serve,
        initargs=(os.getpid(),),
    )
    _owner, _setting = os.getpid(), _current(threads)
    try:
        yield Workers(pool)
    except BaseException:
        _setting = None
        pool.shutdown(wait=False, kill_workers=True)
        raise
    _used = time.monotonic()


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if os.name == "nt":
            # There, an orphan keeps its parent's number.
            import psutil

            with suppress(psutil.Error):
                psutil.Process(parent).wait()
        else:
            while os.getppid() == parent:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
