"""What this process may use: its cores, its memory, and Polars' threads."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from epoch import _core
from epoch._base import cgroups, holdings, slurm
from epoch._base.errors import InputError, whole_number

MAX_THREADS = 1024
#: So much counts as free whatever is held: allocators keep more than this ready for reuse.
_LEAST_FREE = 32e6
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
    return _default_threads()


@cache
def _default_threads() -> int:
    return min(MAX_THREADS, _core.cores(), *slurm.core_limits())


@cache
def memory_limit() -> float:
    """Bytes: the machine's memory, or less if a job, a container or `ulimit -v` says so."""
    limits = [float(2**46), *cgroups.memory_limits(), *slurm.memory_limits()]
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


def free_memory(limit: float | None = None) -> float:
    """The bytes that this process can still take, under the tightest of its limits and `limit`."""
    held, resident = holdings.held(), min(memory_limit(), limit or math.inf)
    limits = [(resident, held.resident), *holdings.ulimits(held, _polars_threads())]
    return min(max(most - taken, min(most, _LEAST_FREE)) for most, taken in limits)


@cache
def _polars_threads() -> float:
    """Polars follows neither SLURM's variables nor `threads`."""
    given = os.environ.get("POLARS_MAX_THREADS", "")
    return int(given) if given.isdecimal() else _core.cores()


def require_memory(needed: float, remedy: str, *, limit: float | None = None) -> None:
    """Refuse work that needs over three quarters of the free memory: frames need room to be used.

    `needed` is on top of what the process holds now. `limit` is a further cap on its resident
    memory, such as a Dask worker's.
    """
    if needed > (allowed := 0.75 * free_memory(limit)):
        digits = 1 if allowed >= 1e9 else 2
        raise InputError(
            f"this needs about {needed / 1e9:,.{digits}f} GB of memory, and the limit is "
            f"{allowed / 1e9:,.{digits}f} GB (three quarters of what is free). {remedy}"
        )
