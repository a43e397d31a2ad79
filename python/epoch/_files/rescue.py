"""Finding another place for finished work that cannot be written where it was meant to go."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from epoch._base.errors import InputError
from epoch._files.text import FilePath, checked_path
from epoch._files.writing import TRY_AGAIN, WriteError


def save_somewhere(
    what: str, path: FilePath, save: Callable[[Path], object], *, as_folder: bool = False
) -> None:
    """`save` to the path, which passed its checks before the work. Failing that, save elsewhere.

    The error is still raised, and says where `what` ("The runs are") went. With `as_folder`, the
    last resort in each place is a folder, for work that the path's format cannot hold.
    """
    path = checked_path(path)
    try:
        save(path)
    except InputError as error:
        for refuge in _refuges(path, [path.suffix, ""] if as_folder else [path.suffix]):
            try:
                save(refuge)
            except InputError:
                shutil.rmtree(refuge, ignore_errors=True)
                continue
            where = f"the folder {refuge}" if refuge.is_dir() else refuge
            kind = WriteError if isinstance(error, OSError) else InputError
            cause = str(error).removesuffix(f" {TRY_AGAIN}")
            raise kind(f"{cause} {what} kept in {where}.") from None
        raise


def _refuges(path: Path, suffixes: list[str]) -> Iterator[Path]:
    """Unused names beside the path, and then on what may be other disks."""
    for home in (path.parent.__fspath__, os.getcwd, Path.home, tempfile.gettempdir):
        with suppress(OSError, RuntimeError):
            stems = (Path(home(), f"{path.stem[:100]}-{number}") for number in count(1))
            taken = (path.suffix, ".json", "")
            stem = next(s for s in stems if not any(os.path.lexists(f"{s}{t}") for t in taken))
            yield from (Path(f"{stem}{suffix}") for suffix in suffixes)
