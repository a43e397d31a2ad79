"""The limits that Linux's control groups set for this process: a container's, or a SLURM job's."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")


def memory_limits() -> Iterator[int]:
    """In bytes."""
    for group in _groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            yield from _numbers(group / name)


def core_limits() -> Iterator[float]:
    """How many cores can be kept busy."""
    for group in _groups("cpu"):
        old = [*_numbers(group / "cpu.cfs_quota_us"), *_numbers(group / "cpu.cfs_period_us")]
        for share in (_numbers(group / "cpu.max"), old):
            if len(share) == 2 and min(share) > 0:
                yield share[0] / share[1]


def _groups(controller: str) -> set[Path]:
    """The process's groups and all above them, whose limits hold too, in version 1 and 2."""
    found = {_ROOT, _ROOT / controller}
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = PurePosixPath(name.lstrip("/"))
            if not controllers or controller in controllers.split(","):
                top = _ROOT / controller if controllers else _ROOT
                found |= {top / part for part in (group, *group.parents)}
    return found


def _numbers(file: Path) -> list[int]:
    """There are none in a file that is missing, or says "max"."""
    try:
        return [int(word) for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
