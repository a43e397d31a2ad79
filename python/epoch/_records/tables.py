"""A result's tables in memory. Those of a large folder answer the same questions from disk."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from epoch._backends.arrays import Arrays, FrameArrays
from epoch._base.concat import joined
from epoch._base.deferred import pl
from epoch._experiment.spans import Span
from epoch._model.derived import evaluated, inputs

Frame = TypeVar("Frame", "pl.DataFrame", "pl.LazyFrame")


class Tables:
    """Frames whose rows are in order of point, and then of replicate."""

    #: The folder that the tables still depend on.
    folder: Path | None = None

    def __init__(self, frames: Mapping[str, pl.DataFrame], spans: Sequence[Span]) -> None:
        self._frames = dict(frames)
        self.names = tuple(frames)
        #: The runs that are here.
        self.spans = spans

    def size(self, name: str) -> int:
        """The bytes that a table takes in memory."""
        return int(self.frame(name).estimated_size())

    def columns(self, name: str) -> list[str]:
        return self._frames[name].columns

    def frame(self, name: str) -> pl.DataFrame:
        return self._frames[name]

    def scan(self, name: str) -> pl.LazyFrame:
        return self.frame(name).lazy()

    def pieces(self, name: str, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        # Unlike `select`, this needs none of Polars' threads, which a forked child lacks.
        frame = self.frame(name)
        yield frame[columns[0]].to_frame() if len(columns) == 1 else frame[list(columns)]

    def arrays(self, name: str) -> Arrays:
        return FrameArrays(self.frame(name))

    def array_pieces(self, name: str, columns: Sequence[str]) -> Iterator[Arrays]:
        return map(FrameArrays, self.pieces(name, columns))

    def select(self, name: str, span: Span) -> pl.DataFrame:
        return rows_of(self.frame(name), span)

    def within(self, points: range) -> Tables:
        """The tables of some of a sweep's points."""
        frames = {name: between(self.frame(name), "point", points) for name in self.names}
        return Tables(frames, spans_within(self.spans, points))


class UnframedTables(Tables):
    """Tables as a back end gave them. Each becomes a frame when it is first asked for as one."""

    def __init__(self, arrays: Mapping[str, Arrays], spans: Sequence[Span]) -> None:
        super().__init__({}, spans)
        self._arrays, self.names = arrays, tuple(arrays)

    def columns(self, name: str) -> list[str]:
        return self._arrays[name].columns

    def frame(self, name: str) -> pl.DataFrame:
        return self._arrays[name].frame

    def arrays(self, name: str) -> Arrays:
        return self._arrays[name]

    def array_pieces(self, name: str, columns: Sequence[str]) -> Iterator[Arrays]:
        yield self._arrays[name]


def picked(frame: Frame, names: Iterable[str]) -> Frame:
    """Some columns. By name, Polars would take `*` and `^a.*$` for patterns."""
    known = frame.collect_schema().names()
    return frame.select(pl.nth(known.index(name)) for name in names)


def free_name(name: str, taken: Collection[str], others: Collection[str], kind: str) -> str:
    """A user's name for a column. If the table has `taken` it, `kind` goes in front: `parameter_n`.

    `others` are the names of the user's other columns, which a new name must not take.
    """
    free = name
    while free in taken or (free != name and free in others):
        free = f"{kind}_{free}"
    return free


def spans_within(spans: Sequence[Span], points: range) -> list[Span]:
    return [part for span in spans if (part := span.within(points)).size > 0]


def between(frame: pl.DataFrame, key: str, wanted: range) -> pl.DataFrame:
    """The rows whose `key`, by which the frame is sorted, is among `wanted`."""
    start, stop = (frame[key].search_sorted(end, "left") for end in (wanted.start, wanted.stop))
    return frame[start:stop]


def rows_of(frame: pl.DataFrame, span: Span) -> pl.DataFrame:
    """The rows that belong to the runs of `span`."""
    if "point" not in frame:
        return between(frame, "replicate", span.replicates)
    offset = pl.col("replicate") - span.low
    return between(frame, "point", span.points).filter(
        offset.is_between(0, span.width - 1),
        (pl.col("point") * span.width + offset).is_between(span.start, span.stop - 1),
    )


class DerivedTables(Tables):
    """Other tables, with further columns of `series` that are computed as they are read."""

    def __init__(self, source: Tables, derived: Mapping[str, str]) -> None:
        super().__init__({}, source.spans)
        self._source, self._derived, self.names = source, derived, source.names

    def columns(self, name: str) -> list[str]:
        return [*self._source.columns(name), *(self._derived if name == "series" else ())]

    def frame(self, name: str) -> pl.DataFrame:
        if name == "series":
            return joined(list(self.pieces(name, self.columns(name))))
        return self._source.frame(name)

    def pieces(self, name: str, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        new = {column: self._derived[column] for column in columns if column in self._derived}
        needed = [c for c in columns if c not in new]
        needed += [c for text in new.values() for c in ("period", *inputs(text))]
        for piece in self._source.pieces(name, list(dict.fromkeys(needed))):
            yield piece.hstack([evaluated(*item, piece) for item in new.items()])[list(columns)]

    def within(self, points: range) -> Tables:
        return DerivedTables(self._source.within(points), self._derived)


def run_ids(rows: pl.DataFrame | Arrays) -> NDArray[np.int64]:
    """A number for each row's run, rising with the point and then with the replicate."""
    replicates: NDArray[np.int64] = np.asarray(rows["replicate"])
    return (np.asarray(rows["point"]) << 32) + replicates if "point" in rows else replicates
