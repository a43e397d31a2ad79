"""The files that a user's code reads, each known by its name, its size and a digest."""

import hashlib
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeAlias

from epoch._base.ownership import is_own_file

#: A file's "bytes" and "sha256".
Content: TypeAlias = Mapping[str, Any]

_CODE = (".py", ".pyc", ".so", ".pyd", ".nbi", ".nbc")
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib/", "~/.cache/")
#: A disk's clock may be so coarse that it misses a second change within this time.
_SETTLED_SECONDS = 2
_WATCHING = threading.local()


@dataclass
class Access:
    """What some runs did with files."""

    #: Those that they opened, or that their code names, and that stayed as they were.
    inputs: dict[str, Content] = field(default_factory=dict)
    #: Those that Python opened for reading, and for writing.
    read: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)
    #: Those that changed meanwhile.
    changed: set[str] = field(default_factory=set)


def name_of(path: str) -> str:
    """From the working folder if the file is in it, so that a project can be moved."""
    whole = Path(os.path.abspath(path))
    for home, short in ((Path.cwd(), ""), (Path(os.path.expanduser("~")), "~")):
        if home in whole.parents and home.name:
            return Path(short, whole.relative_to(home)).as_posix()
    return whole.as_posix()


def content(name: str) -> Content | None:
    """None unless it is a file that can be read."""
    with suppress(OSError):
        if stamp := _stamp(name):
            settled = time.time() - stamp[-1] / 1e9 > _SETTLED_SECONDS
            digest = _digest if settled else _digest.__wrapped__
            return {"bytes": stamp[0], "sha256": digest(os.path.expanduser(name), stamp)}
    return None


def changed(files: Mapping[str, Content]) -> list[str]:
    """Those that are here, and hold something else now."""
    return [name for name, then in files.items() if content(name) not in (None, then)]


@lru_cache(1024)
def _digest(path: str, stamp: object) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stamp(name: str) -> tuple[int, ...] | None:
    if not os.path.isfile(path := os.path.expanduser(name)):
        return None
    found = os.stat(path)
    return found.st_size, found.st_ino, found.st_mtime_ns, found.st_ctime_ns


def named(texts: Iterable[str], folders: Iterable[str]) -> set[str]:
    """The data files that some texts name, from the working folder or from any of `folders`.

    This finds what a library such as Polars reads without Python's `open`.
    """
    homes = {"", *folders}
    paths = (os.path.join(home, os.path.expanduser(t)) for t in texts if t for home in homes)
    return {name for path in paths if os.path.isfile(path) and _is_data(name := name_of(path))}


def _is_data(name: str) -> bool:
    own = is_own_file(os.path.abspath(os.path.expanduser(name)))
    return own and not name.endswith(_CODE) and not name.startswith(_SYSTEM)


@cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (opened := getattr(_WATCHING, "opened", None)) is not None:
            path, _, flags = arguments
            if not isinstance(path, int):
                opened.add((os.fsdecode(path), bool(flags & (os.O_WRONLY | os.O_RDWR))))

    sys.addaudithook(hear)


@contextmanager
def watched(expected: Iterable[str] = ()) -> Iterator[Access]:
    """Filled in when the block ends, for this thread. `expected` files count unopened."""
    _listen()
    access, stamps = Access(), {name: _stamp(name) for name in expected}
    outer, began = getattr(_WATCHING, "opened", None), time.time_ns()
    opened = _WATCHING.opened = set[tuple[str, bool]]()
    try:
        yield access
    finally:
        _WATCHING.opened = outer
    for path, writing in opened:
        if _is_data(name := name_of(path)):
            (access.written if writing else access.read).add(name)
    for name in sorted({*stamps, *access.read} - access.written):
        stamp = _stamp(name)
        fresh = stamp and name not in stamps and began < stamp[-1] <= time.time_ns()
        if fresh or stamp != stamps.get(name, stamp):
            access.changed.add(name)
        elif held := content(name):
            access.inputs[name] = held
