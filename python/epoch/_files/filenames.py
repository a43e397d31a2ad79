"""What systems allow in a file's name, and what they leave in folders."""

import os
import re
import time
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any, TypeVar

T = TypeVar("T")

WINDOWS = os.name == "nt"
#: Ends the hidden name of a file that is being written. Only a killed process leaves one behind.
PARTIAL = ".partial"

_LITTER = re.compile(
    r"\.DS_Store|\._.*|\.localized|Icon\r|Thumbs\.db|desktop\.ini|\.directory|\.nfs[0-9a-f]+"
    r"|\.fuse_hidden[0-9a-f]+|\.ipynb_checkpoints|\.gitkeep|\.gitignore",
    re.IGNORECASE,
)
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|COM[1-9]|LPT[1-9]) *(\..*)?", re.IGNORECASE)
_PATIENCE_SECONDS = 2


def contents(folder: Path) -> set[str]:
    """The names in a folder, less what file managers, disks and unfinished writes leave there."""
    names = os.listdir(folder) if folder.exists() else ()
    return {name for name in names if not (_LITTER.fullmatch(name) or name.endswith(PARTIAL))}


def for_polars(path: Path) -> Any:
    """The path, or else its content: Polars takes only names that are UTF-8."""
    return path.read_bytes() if re.search("[\udc80-\udcff]", str(path.absolute())) else path


def windows_objection(path: PurePath) -> str | None:
    """Why Windows would refuse the path, or would silently write somewhere else."""
    for name in path.parts[bool(path.anchor) :]:
        if sign := re.search(r'[<>:"|?*\x00-\x1f]', name):
            return f"Windows allows no {sign[0]!r} in a name"
        if _DEVICE.fullmatch(name):
            return f"Windows keeps the name {name.partition('.')[0]} for a device"
        if name != ".." and name.endswith((".", " ")):
            return "Windows allows no name that ends in a dot or a space"
    return None


def patiently(action: Callable[[], T]) -> T:
    """On Windows, a virus scanner or another process's reading holds a file for a moment."""
    deadline = time.monotonic() + _PATIENCE_SECONDS * WINDOWS
    while True:
        try:
            return action()
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.02)
