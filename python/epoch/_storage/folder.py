"""Result folders: reading one, and starting, resuming or replacing one."""

import errno
import json
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl

from epoch._base.errors import InputError
from epoch._base.text import counted
from epoch._experiment.experiment import Experiment
from epoch._experiment.spans import CHUNK_BYTES, UNSHARDED, Shard, Span
from epoch._files import WriteError, whole_file
from epoch._files.filenames import PARTIAL, contents, patiently
from epoch._files.writing import NameTaken, write_error
from epoch._records.record import History, Record, counted_warnings
from epoch._storage import locks
from epoch._storage.chunks import Shelf, chunk_files, gaps
from epoch._storage.manifest import FORMAT, NAME, Manifest, code_differences
from epoch._storage.reading import open_tables

_OVERWRITE = "--overwrite or overwrite=True"
_ATTEMPTS = 5


def read(path: Path) -> Record:
    if not (path / NAME).exists():
        raise InputError(f"{path} is not a result folder: it has no {NAME}.")
    manifest = Manifest.parse((path / NAME).read_bytes(), path / NAME)
    shelf = Shelf(path.resolve(), manifest.fingerprint(), manifest)
    chunks, damaged = shelf.survey(manifest.layers)
    done, total = sum(chunk.span.size for chunk in chunks), manifest.experiment.run_count
    notes = _foreign(shelf, path)
    if damaged:
        notes.append(f"{path} has {counted(damaged, 'damaged chunk')}, whose runs are left out.")
    if done < total:
        notes.append(
            f"{path} is unfinished: it has {done:,} of {total:,} runs. The command that began it "
            "resumes it."
        )
    history = History(path, tuple(notes), warnings=counted_warnings(c.warnings for c in chunks))
    return Record(manifest.experiment, open_tables(shelf, chunks), history)


def _foreign(shelf: Shelf, path: Path) -> list[str]:
    note = f"{path} has chunks of another experiment than its {NAME} describes. They are ignored."
    return [note] if shelf.foreign() else []


def inspect(path: Path, overwrite: bool) -> bytes | None:
    """The manifest to go on with, if any. A folder that may not be written to is refused."""
    others = contents(path) - set(locks.NAMES)
    # Looked for last, since another shard may be filling the folder just now.
    if not (path / NAME).exists():
        if others and not overwrite:
            raise InputError(
                f"{path} exists and is not a result folder. Choose another path, or "
                f"write into it with {_OVERWRITE}, which keeps its other files."
            )
        return None
    text = patiently((path / NAME).read_bytes)
    if FORMAT.encode() not in text and not any(chunk_files(path)):
        raise InputError(f"{path / NAME} was not written by epoch. Choose another path.")
    return None if overwrite else text


class Writer:
    """Holds a shard's part of a folder, from entering to leaving.

    `settle` is given the experiment that the folder holds, if any, and returns the one to write.
    It is called before the disk is touched, and again if another writer began the folder meanwhile.
    """

    def __init__(
        self,
        path: Path,
        settle: Callable[[Experiment | None], Experiment],
        *,
        overwrite: bool,
        shard: Shard = UNSHARDED,
    ) -> None:
        self._path = path
        self._settle = settle
        self._overwrite = overwrite
        self._shard = shard
        self._noted: Mapping[str, object] = {}

    def __enter__(self) -> Self:
        with ExitStack() as held:
            try:
                self._open(held)
            except InputError:
                raise
            except OSError as error:
                raise write_error(self._path, error) from None
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def _open(self, held: ExitStack) -> None:
        found = inspect(self._path, self._overwrite)
        manifest = self._agree(found)
        self._path.mkdir(parents=True, exist_ok=True)
        lock = self._lock = locks.FolderLock(self._path, held)
        with lock.manifest():
            lock.claim(self._shard)
            manifest = self._publish(found, manifest)
            for leftover in self._path.glob(f".{NAME}.*{PARTIAL}"):
                with suppress(OSError):
                    leftover.unlink()
        self._shelf = Shelf(self._path.resolve(), manifest.fingerprint(), manifest)
        share = [span for layer in manifest.layers for span in self._shard.share(layer)]
        self._chunks, self._damaged = self._shelf.survey(share)
        self._shelf.tidy(share, self._chunks)
        #: The runs that this writer has to provide.
        self.missing = gaps(share, [chunk.span for chunk in self._chunks])
        #: How many of its runs were there already.
        self.resumed = sum(span.size for span in share) - sum(span.size for span in self.missing)

    def _publish(self, found: bytes | None, manifest: Manifest) -> Manifest:
        """Write the manifest, until the one on the disk is one that this writer agrees with.

        A disk may have no locks. Then the first of several writers wins, the others take its seed,
        and any of them may clear away another's unfinished manifest as a leftover.
        """
        if self._overwrite:
            self._empty()
            self._write_manifest(manifest, first=False)
            return manifest
        for _ in range(_ATTEMPTS):
            if (latest := inspect(self._path, False)) != found:
                found, manifest = latest, self._agree(latest)
            if found is not None and json.loads(found) == json.loads(manifest.text()):
                return manifest
            try:
                self._write_manifest(manifest, first=found is None)
                found = manifest.text().encode()
            except WriteError as error:
                if error.errno != errno.ENOENT:
                    raise
        raise WriteError(f"cannot write {self._path / NAME}: other processes keep changing it.")

    def _write_manifest(self, manifest: Manifest, *, first: bool) -> None:
        with suppress(NameTaken), whole_file(self._path / NAME, overwrite=not first) as file:
            file.write(manifest.text().encode())

    def _agree(self, text: bytes | None) -> Manifest:
        if text is None:
            return Manifest.of(self._settle(None))
        try:
            found = Manifest.parse(text, self._path / NAME)
        except InputError as error:
            raise InputError(f"{error} To replace the result, use {_OVERWRITE}.") from None
        asked = found.narrowed(self._settle(found.experiment))
        # A model that failed in every run leaves nothing that its mended code could spoil.
        if code_differences(found.experiment, asked) and not any(chunk_files(self._path)):
            return Manifest.of(asked)
        if differences := found.differences(asked):
            more = f"; and {len(differences) - 4} more" * (len(differences) > 4)
            raise InputError(
                f"{self._path} holds another experiment: {'; '.join(differences[:4])}{more}. "
                f"Choose another path, or replace it with {_OVERWRITE}."
            )
        return found.extended(asked)

    def _empty(self) -> None:
        shelves = set()
        for file, _ in chunk_files(self._path):
            file.unlink(missing_ok=True)
            shelves.add(file.parent)
        for shelf in shelves:
            # One that holds a user's file stays.
            with suppress(OSError):
                shelf.rmdir()

    def note_files(self, files: Mapping[str, Mapping[str, Any]]) -> None:
        """Before any runs that have read them are written. Other shards may have noted others."""
        if files == self._noted:
            return
        with self._lock.manifest():
            latest = Manifest.parse(patiently((self._path / NAME).read_bytes), self._path / NAME)
            known = {
                n: c
                for n, c in latest.experiment.files.items()
                if n in files or n not in self._noted
            }
            if edited := [name for name in files if known.get(name, files[name]) != files[name]]:
                raise InputError(
                    f"{self._path} holds runs that read another {edited[0]}. Choose another path, "
                    f"or replace it with {_OVERWRITE}."
                )
            self._write_manifest(latest.with_files({**known, **files}), first=False)
        self._shelf = replace(
            self._shelf, manifest=self._shelf.manifest.with_files({**known, **files})
        )
        self._noted = files

    def write(
        self, span: Span, frames: Mapping[str, pl.DataFrame], warnings: Mapping[str, int]
    ) -> None:
        try:
            chunk = self._shelf.write(span, frames, warnings)
        except WriteError as error:
            # Without locks, a second writer of these runs takes unfinished files for leftovers.
            if error.errno != errno.ENOENT:
                raise
            chunk = self._shelf.write(span, frames, warnings)
        self._chunks.append(chunk)

    def copy(self, result: Record) -> None:
        """Take the missing runs from a finished result of the same experiment."""
        runs, tables = self._shelf.manifest.experiment.run_count, result.tables
        # They are counted for the whole result, so the first chunk takes those not yet here.
        warned = Counter(result.history.warnings) - self._warnings()
        step = max(1, CHUNK_BYTES * runs // max(1, sum(map(tables.size, tables.names))))
        for gap in self.missing:
            for start in range(gap.start, gap.stop, step):
                span = gap.part(start, start + step)
                self.write(span, {name: tables.select(name, span) for name in tables.names}, warned)
                warned = Counter()

    def _warnings(self) -> Counter[str]:
        return counted_warnings(chunk.warnings for chunk in self._chunks)

    def result(self) -> Record:
        """The writer's own runs. A shard does not read what the others wrote."""
        manifest, notes = self._shelf.manifest, _foreign(self._shelf, self._path)
        if manifest.experiment.code and "code" not in manifest.content:
            notes.append(
                f"{self._path} knows its rule by name only, so nothing shows whether the runs that "
                "were there used the same code."
            )
        if self.resumed and manifest.experiment.numpy not in (None, np.__version__):
            notes.append(
                f"{self._path} was begun with NumPy {manifest.experiment.numpy}, whose random "
                f"numbers may differ from those of {np.__version__}. `epoch rerun` tells."
            )
        if self._damaged:
            notes.append(
                f"{self._path} had {counted(self._damaged, 'damaged chunk')}, now computed again."
            )
        if self._shard.total > 1:
            left = gaps(manifest.layers, self._shelf.claimed())
            total = manifest.experiment.run_count
            notes.append(
                f"These are only the runs of shard {self._shard.number}/{self._shard.total}. "
                f"{self._path} now has {total - sum(span.size for span in left):,} of {total:,} "
                "runs; load it for them all."
            )
        history = History(self._path, tuple(notes), self.resumed, self._warnings())
        return Record(manifest.experiment, open_tables(self._shelf, self._chunks), history)
