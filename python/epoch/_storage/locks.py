"""Locks that keep two writers from the same runs, and that end with their process."""

import errno
import threading
from contextlib import ExitStack
from pathlib import Path

from epoch._base.errors import InputError
from epoch._experiment.spans import Shard

#: The manifest's lock, and the folder in which shard I of N holds the file N-I while it works.
NAMES = _MANIFEST, _SHARDS = ".epoch-lock", ".epoch-shards"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)

# Threads that write to one folder take turns.
_IN_PROCESS: dict[Path, threading.Lock] = {}


class FolderLock:
    def __init__(self, folder: Path, held: ExitStack) -> None:
        """Whatever is taken lasts until `held` closes."""
        self._folder, self._held = folder, held
        held.enter_context(_IN_PROCESS.setdefault(folder.resolve(), threading.Lock()))

    def manifest(self) -> ExitStack:
        """Wait until no other writer reads or changes the manifest."""
        return _locked(self._folder / _MANIFEST, wait=True)

    def claim(self, shard: Shard) -> None:
        """Take a shard's runs. Call this while holding the manifest."""
        (shards := self._folder / _SHARDS).mkdir(exist_ok=True)
        # Shards of another total cut the runs differently.
        for other in shards.glob("[0-9]*-*"):
            if not other.name.startswith(f"{shard.total}-"):
                _locked(other, wait=False).close()
        self._held.enter_context(_locked(shards / f"{shard.total}-{shard.number}", wait=False))


def _locked(path: Path, *, wait: bool) -> ExitStack:
    from filelock import FileLock, Timeout

    held = ExitStack()
    try:
        # A soft lock would outlive a writer that is killed.
        held.enter_context(FileLock(path, blocking=wait, fallback_to_soft=False))
    except Timeout:
        raise InputError(
            f"another process is writing these runs to {path.parents[1]}. Wait for it, or give "
            "each process its own --shard I/N."
        ) from None
    except OSError as error:
        # Without locks, two writers repeat each other's work but do no harm: see `chunks`.
        if error.errno not in _NO_LOCKS:
            raise
    return held
