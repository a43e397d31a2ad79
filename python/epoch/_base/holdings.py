"""The memory that this process holds already, in each of the ways in which a limit counts it."""

import mmap
import os
import sys
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

if sys.platform != "win32":
    import resource

_STATM, _TASKS = "/proc/self/statm", "/proc/self/task"
#: The address space that glibc reserves for a thread's own heap, however little it uses.
_HEAP_BYTES = 64 * 2**20
_M_ARENA_MAX = -8
#: The threads of Python, NumPy and Polars once all have started, and what each maps besides.
_THREADS_IN_ALL, _THREADS_A_CORE, _THREAD_BYTES = 14, 4, 5e6


class Held(NamedTuple):
    """In bytes."""

    #: Without the pages of files, which the system can take back.
    resident: int
    address_space: int
    data: int


def held() -> Held:
    """Zero for what the system does not tell."""
    try:
        with open(_STATM, "rb", buffering=0) as file:
            size, resident, shared, _, _, data, *_ = map(int, file.read(200).split())
    except (OSError, ValueError):
        psutil = _psutil()
        return Held(psutil.Process().memory_info().rss if psutil else 0, 0, 0)
    return Held(*(mmap.PAGESIZE * pages for pages in (resident - shared, size, data)))


@cache
def _psutil() -> Any:
    with suppress(ImportError):
        import psutil

        return psutil
    return None


def ulimits(now: Held, cores: float) -> list[tuple[float, float]]:
    """`ulimit -v` and `-d` where set, each with what is taken of it, or will be by threads."""
    found: list[tuple[float, float]] = []
    if sys.platform != "win32":
        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            threads = _threads_to_come(cores)
            heaps = min(threads, _ration_heaps(limit))
            found.append((limit, now.address_space + threads * _THREAD_BYTES + heaps * _HEAP_BYTES))
        if (limit := resource.getrlimit(resource.RLIMIT_DATA)[0]) > 0:
            found.append((limit, now.data + _threads_to_come(cores) * _THREAD_BYTES))
    return found


def _threads_to_come(cores: float) -> float:
    """Polars starts its pools on first use, and the engine starts one for each batch."""
    try:
        running = os.stat(_TASKS).st_nlink - 2
    except OSError:
        running = 0
    return cores + max(0, _THREADS_IN_ALL + _THREADS_A_CORE * cores - running)


@cache
def _ration_heaps(limit: int) -> int:
    """Keep the threads' heaps to a sixteenth of the address space, and give their number.

    Left alone, glibc makes eight for each core, until a thread finds no room even for its stack.
    """
    heaps, usual = limit // 16 // _HEAP_BYTES, 8 * (os.cpu_count() or 1)
    if not 0 <= heaps < usual:
        return usual
    # Other C libraries have no such heaps, and no such function.
    with suppress(ImportError, OSError, AttributeError):
        import ctypes

        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1 + heaps)
    return heaps


# Polars may start its threads before anything asks for memory.
if sys.platform != "win32":
    _ration_heaps(resource.getrlimit(resource.RLIMIT_AS)[0])
