"""Locks that keep two writers from the same runs, and that end with their process.

They are byte ranges of one file, which NFS and most cluster file systems share between machines.
Byte 0 guards the manifest, and shard I of N holds byte N × MAX_SHARDS + I while it works.
"""

import errno
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from epoch._base.errors import InputError
from epoch._experiment.spans import MAX_SHARDS, Shard

NAME = ".epoch-lock"
_END = MAX_SHARDS * (MAX_SHARDS + 1)
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)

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
        # Shards of another total cut the runs differently.
        for start, length in ((1, first - 1), (first + MAX_SHARDS, _END)):
            self._set("try", start, length)
            self._set("release", start, length)
        self._set("try", first + shard.number, 1)

    def _set(self, action: str, start: int, length: int) -> None:
        try:
            _lock(self._file.fileno(), action, start, length)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise InputError(
                    f"another process is writing these runs to {self._folder}. Wait for it, or "
                    "give each process its own --shard I/N."
                ) from None
            # Without locks, two writers repeat each other's work but do no harm: see `chunks`.
            if error.errno not in _NO_LOCKS:
                raise


if sys.platform == "win32":
    import msvcrt

    def _lock(file: int, action: str, start: int, length: int) -> None:
        os.lseek(file, start, os.SEEK_SET)
        mode = msvcrt.LK_UNLCK if action == "release" else msvcrt.LK_NBLCK
        # The system's own waiting gives up after ten seconds, and is deaf to Ctrl-C.
        while True:
            try:
                return msvcrt.locking(file, mode, length)
            except PermissionError:
                if action != "wait":
                    raise
                time.sleep(0.01)

else:
    import fcntl

    def _lock(file: int, action: str, start: int, length: int) -> None:
        flags = {
            "wait": fcntl.LOCK_EX,
            "try": fcntl.LOCK_EX | fcntl.LOCK_NB,
            "release": fcntl.LOCK_UN,
        }
        fcntl.lockf(file, flags[action], length, start)
