"""What a worker runs. It loads no Polars, which would more than double the time to import epoch."""

import time
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from epoch import _core
from epoch._base.errors import InputError
from epoch._model.backend import Columns, Work
from epoch._model.base import Model
from epoch._runner.parcels import Crate, Parcel

#: The seconds that the runs took and their output, or None from a worker that lacks a crate.
Answer: TypeAlias = tuple[float, Sequence[Columns | str]] | None


def installed() -> tuple[str, int]:
    return _core.VERSION, _core.STREAM_VERSION


def require_same(worker: str, theirs: tuple[str, int], ours: tuple[str, int]) -> None:
    if tuple(theirs) != tuple(ours):
        raise InputError(
            f"{worker} has epoch {theirs[0]} (streams {theirs[1]}), and this experiment runs on "
            f"{ours[0]} (streams {ours[1]}). Install the same version everywhere."
        )


class Errand:
    """A batch on its way to a worker. It is no tuple or dataclass, which Dask would take apart."""

    #: What Dask's dashboard calls it.
    __name__ = "epoch"

    def __init__(self, work: Work[Model], crates: Mapping[int, Crate]) -> None:
        self._version = installed()
        self._keys = list(dict.fromkeys(crate.key for crate in crates.values()))
        self._work: Work[Model] | Parcel = work
        if crates or work.scenarios[0].model._is_users():
            self._work = Parcel(work, crates)

    def __call__(self, *contents: bytes) -> Answer:
        """`contents` are those of its crates, unless the worker is likely to have them."""
        # Workers may join at any time, so each errand checks again.
        require_same("a worker", installed(), self._version)
        given = dict(zip(self._keys, contents, strict=False))
        work = self._work.opened(given) if isinstance(self._work, Parcel) else self._work
        if work is None:
            return None
        began, parts = time.monotonic(), work.scenarios[0].model._backend.compute(work, None)
        return time.monotonic() - began, parts
