"""Locks that keep two writers from the same runs, and that end with their process.

They are byte ranges of one file, which NFS and most cluster file systems share between machines.
Byte 0 guards the manifest, and shard I of N holds byte N × MAX_SHARDS + I while it works.
"""

import errno
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from epoch._base.errors import InputError
from epoch._experiment.spans import MAX_SHARDS, Shard

NAME = ".epoch-lock"

# The system's locks belong to a process, so they cannot keep its threads apart.
_IN_PROCESS: dict[Path, threading.Lock] = {}


class FolderLock:
    def __init__(self, folder: Path, held: ExitStack) -> None:
        """Whatever is taken lasts until `held` closes."""
        self._folder = folder
        held.enter_context(_IN_PROCESS.setdefault(folder.resolve(), threading.Lock()))
        self._file = held.enter_context((folder / NAME).open("ab"))

    @contextmanager
    def manifest(self) -> Iterator[None]:
        """Wait until no other writer reads or changes the manifest."""
        self._set("wait", 0, 1)
        try:
            yield
        finally:
            self._set("release", 0, 1)

    def claim(self, shard: Shard) -> None:
        """Take a shard's runs. Call this while holding the manifest."""
        first = shard.total * MAX_SHARDS
        # Shards of another total cut the runs differently. A length of 0 means all the rest.
        for start, length in ((1, first - 1), (first + MAX_SHARDS, 0)):
            self._set("try", start, length)
            self._set("release", start, length)
        self._set("try", first + shard.number, 1)

    def _set(self, action: str, start: int, length: int) -> None:
        # Without locks, two writers repeat each other's work but do no harm: see `chunks`.
        if sys.platform == "win32":
            return
        import fcntl

        flags = {
            "wait": fcntl.LOCK_EX,
            "try": fcntl.LOCK_EX | fcntl.LOCK_NB,
            "release": fcntl.LOCK_UN,
        }
        try:
            fcntl.lockf(self._file, flags[action], length, start)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise InputError(
                    f"another process is writing these runs to {self._folder}. Wait for it, or "
                    "give each process its own --shard I/N."
                ) from None
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
                raise
