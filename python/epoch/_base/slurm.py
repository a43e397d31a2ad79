"""The limits that SLURM states in a job's variables. Not every cluster has control groups."""

import os
import re
from collections.abc import Iterator


def memory_limits() -> Iterator[int]:
    """In bytes, for all of the job's processes on this node."""
    cores = _number("SLURM_CPUS_ON_NODE") or _number("SLURM_CPUS_PER_TASK") or 1
    for unit, count in (("NODE", 1), ("CPU", cores), ("GPU", _number("SLURM_GPUS_ON_NODE"))):
        # `--mem=0` asks for all that there is.
        if megabytes := count * _number(f"SLURM_MEM_PER_{unit}"):
            yield megabytes * 2**20


def core_limits() -> Iterator[int]:
    return filter(None, map(_number, ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE")))


def _number(variable: str) -> int:
    """0 if it is unset, or not a number."""
    text = os.environ.get(variable, "").strip()
    return int(text) if re.fullmatch("[0-9]{1,15}", text) else 0
