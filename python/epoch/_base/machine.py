"""What this process may use: its cores, its memory, and Polars' threads."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from epoch._base import cgroups
from epoch._base.errors import InputError, whole_number

MAX_THREADS = 1024
_THREADS = Path("/proc/self/task")

#: The process that last forked with Polars' threads running, which its children lack.
_forked_with_polars: int | None = None


def _note_fork() -> None:
    global _forked_with_polars
    # Importing Polars starts a thread that tidies its spilt files, and that nothing waits for.
    if any(re.match(rb"polars-\d|async-executor", name) for name in _thread_names()):
        _forked_with_polars = os.getpid()


def _thread_names() -> Iterator[bytes]:
    """Linux may cut a name in the middle of a character, and a thread may end meanwhile."""
    with suppress(OSError):
        for thread in os.listdir(_THREADS):
            with suppress(OSError):
                yield (_THREADS / thread / "comm").read_bytes()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_note_fork)


def require_polars_threads() -> None:
    """Refuse to read or write results where Polars would wait for ever for its threads."""
    if _forked_with_polars not in (None, os.getpid()):
        raise InputError(
            "Polars cannot read or write files in a process that was forked after its threads "
            "started. Start the processes with multiprocessing.get_context('spawn'), or give the "
            "pool to epoch as executor=."
        )


def thread_count(threads: int | None) -> int:
    """The checked number of threads; by default one for each core that this process may use."""
    if threads is not None:
        return whole_number("threads", threads, 1, MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _quota())


@cache
def _quota() -> int:
    return math.ceil(min([MAX_THREADS, *cgroups.core_limits()]))


@cache
def memory_limit() -> float:
    """Bytes: the machine's memory, or less if a job, a container or `ulimit -v` says so."""
    limits = [float(2**46), *cgroups.memory_limits()]
    try:
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, ValueError, OSError):
        with suppress(ImportError):
            import psutil

            limits.append(psutil.virtual_memory().total)
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_memory(needed: float, remedy: str) -> None:
    """Refuse work that needs over three quarters of the memory: frames need room to be used."""
    if needed > 0.75 * memory_limit():
        raise InputError(
            f"this needs about {needed / 1e9:,.1f} GB of memory, and the limit is "
            f"{0.75 * memory_limit() / 1e9:,.1f} GB (three quarters of what there is). {remedy}"
        )
