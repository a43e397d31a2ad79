"""Chunks: a span of runs as one Parquet file a table, and a receipt that is written last.

Without its receipt a chunk does not count, so it appears whole or not at all. The receipt holds
each file's checksum, so damage is noticed.
"""

import io
import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import polars as pl

from epoch._base.progress import progress_bar
from epoch._experiment.spans import Span
from epoch._files import whole_file, write_text
from epoch._files.filenames import patiently
from epoch._model.backend import MEAN_TABLES
from epoch._storage.manifest import NAME, Manifest, stored_warnings

_RECEIPTS = "chunks"
#: A chunk's file, also while it is being written: first replicate, start, stop and fingerprint.
_FILE = re.compile(
    r"\.?(?P<stem>(?P<low>\d{6,10})-(?P<start>\d{10})-(?P<stop>\d{10})-[0-9a-f]{8})"
    r"(\.parquet|\.json|\S*\.partial)"
)


class Chunk(NamedTuple):
    span: Span
    #: The bytes that each table takes in memory.
    sizes: Mapping[str, int]
    #: How many of its runs raised each warning.
    warnings: Mapping[str, int]


@dataclass(frozen=True)
class Shelf:
    """The chunks of one experiment in one folder."""

    folder: Path
    fingerprint: str
    manifest: Manifest

    def stem(self, span: Span) -> str:
        return f"{span.low:06}-{span.start:010}-{span.stop:010}-{self.fingerprint}"

    def file(self, table: str, span: Span) -> Path:
        return self.folder / table / f"{self.stem(span)}.parquet"

    def _receipt(self, span: Span) -> Path:
        return self.folder / _RECEIPTS / f"{self.stem(span)}.json"

    def write(
        self, span: Span, frames: Mapping[str, pl.DataFrame], warnings: Mapping[str, int]
    ) -> Chunk:
        checksums, sizes = {}, {}
        for table, schema in self.manifest.schemas.items():
            encoded, frame = io.BytesIO(), frames[table][list(schema)]
            # Simulated floats hardly compress. Snappy is quick, and every reader knows it.
            frame.write_parquet(encoded, compression="snappy")
            with whole_file(self.file(table, span), overwrite=True) as file:
                file.write(encoded.getbuffer())
            checksums[table] = zlib.crc32(encoded.getbuffer())
            sizes[table] = int(frame.estimated_size())
        receipt = {"chunk": self.stem(span), "crc32": checksums, "memory": sizes}
        receipt |= {"warnings": warnings} if warnings else {}
        write_text(json.dumps(receipt), self._receipt(span), overwrite=True)
        return Chunk(span, sizes, warnings)

    def survey(self, share: Sequence[Span]) -> tuple[list[Chunk], int]:
        """The sound chunks that reach into `share`, in order, and the number of damaged ones."""
        claimed = [span for span in self.claimed() if any(map(span.overlaps, share))]
        sound: list[Chunk] = []
        damaged = 0
        with progress_bar("reading", len(claimed), "chunks") as progress:
            for done, span in enumerate(claimed):
                progress(done)
                # Where a disk has no locks, two writers may have cut the same runs differently.
                if sound and sound[-1].span.overlaps(span):
                    continue
                if chunk := self._verified(span):
                    sound.append(chunk)
                else:
                    damaged += 1
        return sound, damaged

    def claimed(self) -> list[Span]:
        """The spans that have a receipt."""
        layers = {layer.low: layer for layer in self.manifest.layers}
        spans = []
        for _, name in _matches(self.folder / _RECEIPTS):
            if layer := layers.get(int(name["low"])):
                span = layer.part(int(name["start"]), int(name["stop"]))
                if name[0] == self._receipt(span).name and span.size > 0:
                    spans.append(span)
        return sorted(spans)

    def foreign(self) -> int:
        """How many receipts have another fingerprint. Their chunks are never read or removed."""
        stems = (name["stem"] for _, name in _matches(self.folder / _RECEIPTS))
        return sum(not stem.endswith(self.fingerprint) for stem in stems)

    def _verified(self, span: Span) -> Chunk | None:
        tables = self.manifest.schemas
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            receipt = json.loads(self._receipt(span).read_bytes())
            if receipt["chunk"] == self.stem(span) and all(
                _checksum(self.file(table, span)) == receipt["crc32"][table] for table in tables
            ):
                sizes = {table: int(receipt["memory"][table]) for table in tables}
                return Chunk(span, sizes, stored_warnings(receipt))
        return None

    def tidy(self, share: Sequence[Span], sound: Iterable[Chunk]) -> None:
        """Remove what killed writers and damage left in `share`. Others may write elsewhere."""
        kept = {self.stem(chunk.span) for chunk in sound}
        for path, name in chunk_files(self.folder):
            span = Span(int(name["low"]), 0, int(name["start"]), int(name["stop"]))
            stray = name["stem"] not in kept or path.name.startswith(".")
            if stray and name["stem"].endswith(self.fingerprint) and any(map(span.overlaps, share)):
                patiently(partial(path.unlink, missing_ok=True))


def chunk_files(folder: Path) -> Iterator[tuple[Path, re.Match[str]]]:
    """The files of every chunk in a result folder, with the receipts first."""
    with os.scandir(folder) as entries:
        names = [entry.name for entry in entries if entry.is_dir()]
    for name in sorted(set(names) & _shelves(folder), key=lambda name: name != _RECEIPTS):
        yield from _matches(folder / name)


def _shelves(folder: Path) -> set[str]:
    """The folders that epoch puts chunks in. A user's copies in any other are left alone."""
    tables: Iterable[str] = ()
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        tables = list(json.loads((folder / NAME).read_bytes())["columns"])
    return {_RECEIPTS, "series", "runs", *MEAN_TABLES, *tables}


def _matches(folder: Path) -> list[tuple[Path, re.Match[str]]]:
    try:
        names = os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
    return [(folder / name, found) for name in names if (found := _FILE.fullmatch(name))]


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum


def gaps(share: Iterable[Span], done: Sequence[Span]) -> list[Span]:
    """The runs of `share` that are not among `done`, which is in order."""
    missing = []
    for wanted in share:
        start = wanted.start
        for span in filter(wanted.overlaps, done):
            missing.append(wanted.part(start, span.start))
            start = max(start, span.stop)
        missing.append(wanted.part(start, wanted.stop))
    return [span for span in missing if span.size > 0]
