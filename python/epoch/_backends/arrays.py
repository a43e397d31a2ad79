"""A table's columns as NumPy arrays, which is how statistics and the screen read them.

They come from a frame or straight from a back end, so a summary alone never loads Polars.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epoch._backends.frames import floats, frame_of, layout
from epoch._base.deferred import pl
from epoch._model.backend import MISSING_INTEGER, Columns, Sheet, Table

Rows: TypeAlias = slice | NDArray[np.intp]


class Arrays(Protocol):
    """Text is objects, with None where it is missing. A column that lacks a number has NaN."""

    @property
    def frame(self) -> pl.DataFrame: ...

    @property
    def columns(self) -> list[str]: ...

    def __len__(self) -> int: ...

    def __contains__(self, name: str) -> bool: ...

    def __getitem__(self, name: str) -> NDArray[Any]: ...

    def take(self, name: str, rows: Rows) -> NDArray[np.float64]:
        """Some of a column's numbers, at no cost for the others."""


class FrameArrays:
    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame, self.columns = frame, frame.columns

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        # A column's methods look it up by its name, which may read as a pattern.
        column = self.frame[name].alias("")
        has_gaps = column.null_count() and column.dtype != pl.String
        return floats(column) if has_gaps else column.to_numpy()

    def take(self, name: str, rows: Rows) -> NDArray[np.float64]:
        column = self.frame[name].alias("")
        if column.n_chunks() == 1 and column.dtype.is_numeric() and not column.null_count():
            return floats(column.to_numpy()[rows])
        return floats(column[rows] if isinstance(rows, slice) else column.gather(rows))


class SheetArrays:
    """One of the tables of a back end's `output`."""

    def __init__(self, known: Mapping[str, Table], sheet: Sheet, output: Columns) -> None:
        self._kinds, self._texts = layout(known, sheet, output)
        _, names, cells, _, self._has_missing = sheet
        self._cells: NDArray[np.uint64] = cells.reshape(len(names), -1)
        self.columns = [names[0], *(name for name, _ in self._texts), *names[1:]]

    @cached_property
    def frame(self) -> pl.DataFrame:
        return frame_of(self._kinds, self._cells, self._has_missing, self._texts)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "frame"}

    def __len__(self) -> int:
        return int(self._cells.shape[1])

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        texts = dict(self._texts).get(name)
        return self._read(name, slice(None)) if texts is None else np.array(texts, object)

    def take(self, name: str, rows: Rows) -> NDArray[np.float64]:
        return floats(self._read(name, rows))

    def _read(self, name: str, rows: Rows) -> NDArray[Any]:
        place = [own for own, _, _ in self._kinds].index(name)
        (_, kind, labels), cells = self._kinds[place], self._cells[place, rows]
        # The frame may share these cells.
        cells.flags.writeable = False
        if kind == "real":
            return cells.view(np.float64)
        integers = cells.view(np.int64)
        if kind == "label":
            return np.array([*labels, None], object).take(integers.clip(min=-1))
        if self._has_missing and integers.min(initial=0) == MISSING_INTEGER:
            return np.where(integers == MISSING_INTEGER, np.nan, integers)
        return integers != 0 if kind == "flag" else integers
