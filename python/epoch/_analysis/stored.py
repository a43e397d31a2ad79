"""An analysis that was saved, read back to be shown or converted. No code is ever run."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from epoch._analysis.findings import INSIDE, KINDS_OF_COLUMN, Block, Findings, describes_analysis
from epoch._analysis.parameters import with_parameters
from epoch._base.errors import InputError
from epoch._base.text import listed
from epoch._files import FilePath
from epoch._files.cells import ALTERED_BY_SPREADSHEETS
from epoch._files.export.printed import Printed
from epoch._files.export.sheets import Sheet
from epoch._files.filenames import for_polars
from epoch._files.parquet import read_metadata
from epoch._files.text import checked_path
from epoch._storage import manifest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = (
    "calibration",
    "comparison",
    "diagnosis",
    "effects",
    "response",
    "sensitivity",
    "validation",
)
_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


class StoredFindings(Findings):
    """It has the text that the analysis printed, and those of its tables that were saved."""

    def __init__(
        self, path: Path, content: dict[str, Any], frames: dict[str, pl.DataFrame]
    ) -> None:
        #: The files that it was read from include this one.
        self.path = path
        self._kind, self._held = _kind(content.pop("analysis")), frames
        self._text: list[Block] | None = content.pop("text", None)
        self.notes = tuple(map(str, content.pop("notes")))
        self.provenance = {k: v for k, v in content.items() if k not in ("columns", "table")}
        if self._text is not None and not (self._text and all(map(_is_block, self._text))):
            raise ValueError("its text is not that of an analysis")

    @property
    def _subject(self) -> str:
        return self._kind._name

    def _frames(self) -> dict[str, pl.DataFrame]:
        return self._held

    def _blocks(self) -> list[Block]:
        if self._text is None:
            return [f"{self.provenance.get('model')}: {self._subject}", self._sheets()[0].cells()]
        return self._text

    def _whole(self) -> Findings | None:
        """The outcome as the analysis gave it, as far as its figure and printed tables need."""
        if self._text is None or set(self._kind._tables) - {*self._held, *self._kind._later_tables}:
            return None
        schemas = self._kind._schemas
        frames = {name: _completed(rows, schemas.get(name)) for name, rows in self._held.items()}
        frames = dict.fromkeys(self._kind._later_tables, pl.DataFrame()) | frames
        known = {**frames, "notes": self.notes, "provenance": self.provenance}
        return self._kind(**{f.name: known.get(f.name) for f in fields(self._kind)})  # type: ignore[arg-type]

    def _printed(self) -> Sequence[Printed | Sheet]:
        return whole._printed() if (whole := self._whole()) else super()._printed()

    def plot(self, *outputs: str) -> "Figure":
        if (whole := self._whole()) is None:
            raise InputError(
                f"{self.path} lacks some of what the figure needs. Save the analysis to a folder."
            )
        return whole._reopened(self.path)._figure(outputs)


def _completed(frame: pl.DataFrame, schema: pl.Schema | None) -> pl.DataFrame:
    """With nulls for the columns that the release which saved it did not have."""
    if schema is None:
        return frame
    held = sum(takewhile(bool, map(str.__eq__, frame.columns, schema)))
    own = frame[:, :held].with_columns(
        pl.lit(None, kind).alias(name) for name, kind in list(schema.items())[held:]
    )
    return with_parameters(own, frame.drop(frame.columns[:held]), range(len(frame)))


def _is_block(block: object) -> bool:
    if not isinstance(block, list) or not block or not all(type(row) is list for row in block):
        return isinstance(block, str)
    return all(len(r) == len(block[0]) > 0 and all(type(c) is str for c in r) for r in block)


def _kind(name: str) -> type[Findings]:
    from epoch._analysis.calibrate.outcome import Calibration
    from epoch._analysis.compare.outcome import Comparison
    from epoch._analysis.diagnose.outcome import Diagnosis
    from epoch._analysis.effects.outcome import Effects
    from epoch._analysis.response.outcome import Response
    from epoch._analysis.sensitivity.outcome import Sensitivity
    from epoch._analysis.validate.outcome import Validation

    kinds = (Calibration, Comparison, Diagnosis, Effects, Response, Sensitivity, Validation)
    return {kind._name: kind for kind in kinds}[name]


def read_findings(source: FilePath) -> StoredFindings | None:
    """The analysis in a folder or a file, or None if that holds none or is a result's folder."""
    path = checked_path(source)
    try:
        if path.suffix.lower() == ".parquet" and path.is_file():
            return _from_parquet(path)
        return None if (described := _description(path)) is None else _from_csv(described)
    except InputError:
        raise
    except (*_UNREADABLE, KeyError, ValueError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is damaged, or was changed after epoch wrote it.") from None


def _description(path: Path) -> Path | None:
    if path.suffix.lower() in (".csv", ".json") and not path.is_dir():
        return beside if describes_analysis(beside := path.with_suffix(".json")) else None
    found = [file for name in _NAMES if describes_analysis(file := path / f"{name}.json")]
    if not found or (path / manifest.NAME).exists():
        return None
    if len(found) > 1:
        raise InputError(f"{path} holds several analyses. Name one: {listed(map(str, found))}.")
    return found[0]


def _from_parquet(path: Path) -> StoredFindings | None:
    try:
        with path.open("rb") as file:
            content = json.loads(read_metadata(file)[INSIDE])
    except (*_UNREADABLE, KeyError):
        return None
    table = content.get("table", _kind(content["analysis"])._tables[0])
    frame = pl.read_parquet(for_polars(path), glob=False, hive_partitioning=False)
    return StoredFindings(path, content, {table: frame})


def _from_csv(described: Path) -> StoredFindings:
    content = json.loads(described.read_bytes())
    kind = _kind(content["analysis"])
    columns = content.get("columns", {})
    saved = [name for name in kind._tables if name in columns or name not in kind._later_tables]
    files = {table: described.with_name(f"{table}.csv") for table in saved}
    if "table" in content or described.stem != kind._name:
        files = {content.get("table", kind._tables[0]): described.with_suffix(".csv")}
    if absent := [str(file) for file in files.values() if not file.is_file()]:
        raise InputError(f"the analysis in {described} lacks {listed(absent)}.")
    frames = {table: _read_csv(file, columns.get(table)) for table, file in files.items()}
    return StoredFindings(described, content, frames)


def _read_csv(file: Path, columns: Mapping[str, str] | None) -> pl.DataFrame:
    if columns is None:
        frame = pl.read_csv(for_polars(file), glob=False, infer_schema_length=None)
    else:
        frame = pl.read_csv(for_polars(file), glob=False, infer_schema=False)
        frame = pl.DataFrame(
            [
                _typed(column, kind).alias(name)
                for column, (name, kind) in zip(frame, columns.items(), strict=True)
            ]
        )
    return pl.DataFrame([_unguarded(c) if c.dtype == pl.String else c for c in frame])


def _typed(column: pl.Series, kind: str) -> pl.Series:
    if kind == "flag":
        flags = {"true": True, "false": False}
        return column.str.to_lowercase().replace_strict(flags, return_dtype=pl.Boolean)
    return column.cast(KINDS_OF_COLUMN[kind])


def _unguarded(labels: pl.Series) -> pl.Series:
    """Without the apostrophes that kept a spreadsheet from altering them."""
    rest = labels.str.slice(1)
    guarded = labels.str.starts_with("'") & rest.str.contains(ALTERED_BY_SPREADSHEETS)
    return rest.zip_with(guarded.fill_null(False), labels)
