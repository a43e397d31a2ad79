"""Finding another place for finished work that cannot be written where it was meant to go."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from epoch._base.errors import InputError
from epoch._files.export.formats import TABLES
from epoch._files.text import FilePath, checked_path
from epoch._files.writing import TRY_AGAIN, WriteError, owner_only

#: Work that can be a folder is one under any other ending.
_FILES = (*TABLES, ".html", ".toml")


def save_somewhere(
    what: str,
    path: FilePath,
    save: Callable[[Path, bool], object],
    overwrite: bool,
    *,
    as_folder: bool = False,
) -> None:
    """`save(path, overwrite)`, which passed its checks before the work. Or else save elsewhere.

    The error is still raised, and says where `what` ("The runs are") went. With `as_folder`, the
    last resort in each place is a folder, for work that the path's format cannot hold.
    """
    path = checked_path(path)
    try:
        save(path, overwrite)
    except Exception as error:
        refuges = _refuges(path, as_folder)
        if (refuge := next((r for r, folder in refuges if _kept(r, folder, save)), None)) is None:
            raise
        cause = str(error).removesuffix(f" {TRY_AGAIN}")
        if not isinstance(error, InputError):
            cause = f"cannot write {path}: {type(error).__name__}: {cause.rstrip('.')}."
        kind = WriteError if isinstance(error, OSError) else InputError
        where = f"the folder {refuge}" if refuge.is_dir() else refuge
        raise kind(f"{cause} {what} kept in {where}.") from None


def _kept(refuge: Path, is_folder: bool, save: Callable[[Path, bool], object]) -> bool:
    """The user did not choose this place, so nobody else may read what is put there."""
    made = False
    try:
        if is_folder:
            refuge.mkdir(0o700, parents=True)
            made = True
        with owner_only():
            save(refuge, False)
    except Exception:
        if made:
            shutil.rmtree(refuge, ignore_errors=True)
        return False
    return True


def _refuges(path: Path, as_folder: bool) -> Iterator[tuple[Path, bool]]:
    """Unused names beside the path, then on what may be other disks, and which are for folders."""
    for home in (path.parent.__fspath__, os.getcwd, Path.home, tempfile.gettempdir):
        with suppress(OSError, RuntimeError):
            stems = (Path(home(), f"{path.stem[:100]}-{number}") for number in count(1))
            taken = (path.suffix, ".json", "")
            stem = next(s for s in stems if not any(os.path.lexists(f"{s}{t}") for t in taken))
            if not as_folder or path.suffix.lower() in _FILES:
                yield Path(f"{stem}{path.suffix}"), False
            if as_folder:
                yield stem, True
