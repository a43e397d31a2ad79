"""The memory that Linux's control groups allow this process: a container's, or a SLURM job's."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")


def memory_limits() -> Iterator[int]:
    """In bytes."""
    for group in _groups():
        for name in ("memory.max", "memory.limit_in_bytes"):
            yield from _numbers(group / name)


def _groups() -> set[Path]:
    """The process's groups and all above them, whose limits hold too, in version 1 and 2."""
    found = {_ROOT, _ROOT / "memory"}
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = PurePosixPath(name.lstrip("/"))
            if not controllers or "memory" in controllers.split(","):
                top = _ROOT / "memory" if controllers else _ROOT
                found |= {top / part for part in (group, *group.parents)}
    return found


def _numbers(file: Path) -> list[int]:
    """There are none in a file that is missing, or says "max"."""
    try:
        return [int(word) for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
