"""The tables of a result folder, read from its chunks as they are needed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from itertools import groupby

import polars as pl

from epoch._base import machine
from epoch._base.concat import joined, joined_lazily
from epoch._base.errors import InputError
from epoch._experiment.experiment import MAX_REPLICATES
from epoch._experiment.spans import Span
from epoch._files.filenames import for_polars
from epoch._records.tables import Tables, between, picked, rows_of, spans_within
from epoch._storage.chunks import Chunk, Shelf

#: A result up to this size is read at once, and then no longer depends on its folder.
_SMALL_BYTES = 16 * 2**20


def open_tables(shelf: Shelf, chunks: Sequence[Chunk]) -> Tables:
    tables = _FolderTables(shelf, sorted(chunks, key=lambda chunk: chunk.span))
    if sum(map(tables.size, tables.names)) > _SMALL_BYTES:
        return tables
    return Tables({name: tables.frame(name) for name in tables.names}, tables.spans)


@dataclass
class _Cursor:
    """How far one layer has been read."""

    chunks: Iterator[tuple[Span, pl.DataFrame]]
    span: Span
    rest: pl.DataFrame


class _FolderTables(Tables):
    def __init__(self, shelf: Shelf, chunks: Sequence[Chunk]) -> None:
        super().__init__({}, [chunk.span for chunk in chunks])
        self._shelf = shelf
        self._chunks = chunks
        self._schemas = shelf.manifest.schemas
        self._sizes = {name: sum(chunk.sizes[name] for chunk in chunks) for name in self._schemas}
        self.names = tuple(self._schemas)
        self.folder = shelf.folder

    def size(self, name: str) -> int:
        return self._sizes[name]

    def columns(self, name: str) -> list[str]:
        return list(self._schemas[name])

    def frame(self, name: str) -> pl.DataFrame:
        if name not in self._frames:
            remedy = f"Read part of it with result.scan({name!r})."
            machine.require_memory(self.size(name), remedy)
            with self._reading():
                self._frames[name] = self.scan(name).collect()
        return self._frames[name]

    def scan(self, name: str) -> pl.LazyFrame:
        if not self.spans:
            return pl.LazyFrame(schema=self._schemas[name])
        layers = [self._scan(name, spans) for spans in self._layers(name)]
        if len(layers) == 1:
            return layers[0]
        # No two layers share a run, so the order of ties between them does not matter.
        run = (pl.col("point") * MAX_REPLICATES + pl.col("replicate")).alias("#run")
        keyed = [layer.with_columns(run) for layer in layers]
        return reduce(lambda a, b: a.merge_sorted(b, "#run"), keyed).drop("#run")

    def _layers(self, name: str) -> list[list[Span]]:
        """Lists of chunks that are each in order. A sweep's added replicates fall between rows."""
        if "point" not in self._schemas[name]:
            return [list(self.spans)]
        return [list(spans) for _, spans in groupby(self.spans, lambda span: span.low)]

    def _scan(self, name: str, spans: Sequence[Span]) -> pl.LazyFrame:
        files = [for_polars(self._shelf.file(name, span)) for span in spans]
        experiment = self._shelf.manifest.experiment
        if experiment.points and name in experiment.recording.tables:
            with self._reading():
                return joined_lazily(
                    [pl.scan_parquet(file, glob=False, hive_partitioning=False) for file in files]
                )
        return pl.scan_parquet(files, glob=False, hive_partitioning=False)

    def _read(
        self, name: str, spans: Sequence[Span], columns: Sequence[str]
    ) -> Iterator[tuple[Span, pl.DataFrame]]:
        for span in spans:
            with self._reading():
                frame = picked(self._scan(name, [span]), columns).collect()
            yield span, frame

    def pieces(self, name: str, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        layers = self._layers(name)
        if name in self._frames or not self.spans:
            yield picked(self.frame(name), columns)
        elif len(layers) == 1:
            yield from (frame for _, frame in self._read(name, layers[0], columns))
        else:
            keyed = list(dict.fromkeys(["point", *columns]))
            merged = _merged([self._read(name, spans, keyed) for spans in layers])
            yield from (picked(piece, columns) for piece in merged)

    def select(self, name: str, span: Span) -> pl.DataFrame:
        near = [held for held in self.spans if held.may_share_runs(span)]
        parts = [rows_of(frame, span) for _, frame in self._read(name, near, self.columns(name))]
        rows = joined(parts) if parts else pl.DataFrame(schema=self._schemas[name])
        return rows.sort("point", maintain_order=True) if "point" in rows else rows

    def within(self, points: range) -> Tables:
        near = [chunk for chunk in self._chunks if chunk.span.within(points).size > 0]
        return _Window(_FolderTables(self._shelf, near), points)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, pl.exceptions.ComputeError) as error:
            raise InputError(
                f"{self.folder} has changed since this result was opened. Load it again. ({error})"
            ) from None


class _Window(Tables):
    """Some points of a folder. Its first and last chunks may hold others too."""

    def __init__(self, near: _FolderTables, points: range) -> None:
        super().__init__({}, spans_within(near.spans, points))
        self._near, self._points, self.names = near, points, near.names

    def columns(self, name: str) -> list[str]:
        return self._near.columns(name)

    def frame(self, name: str) -> pl.DataFrame:
        return between(self._near.frame(name), "point", self._points)

    def pieces(self, name: str, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        for piece in self._near.pieces(name, list(dict.fromkeys(["point", *columns]))):
            yield picked(between(piece, "point", self._points), columns)


def _merged(layers: Sequence[Iterator[tuple[Span, pl.DataFrame]]]) -> Iterator[pl.DataFrame]:
    """Rows by point and then by replicate, holding one chunk of each layer at a time."""
    cursors = [_Cursor(chunks, *next(chunks)) for chunks in layers]
    while cursors:
        # No chunk that is still unread starts before the end of the one that ends first.
        first = min(cursors, key=lambda cursor: (cursor.span.points[-1], cursor.span.low))
        parts = []
        for cursor in cursors:
            end = first.span.points[-1] + (cursor.span.low <= first.span.low)
            cut = cursor.rest["point"].search_sorted(end, "left")
            parts.append(cursor.rest[:cut])
            cursor.rest = cursor.rest[cut:]
        yield joined(parts).sort("point", maintain_order=True)
        if following := next(first.chunks, None):
            first.span, first.rest = following
        else:
            cursors = [cursor for cursor in cursors if cursor is not first]
