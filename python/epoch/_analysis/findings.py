"""What the analyses share: reading their sources, and showing what they found."""

import contextlib
import html
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import polars as pl

from epoch._api.result import Result
from epoch._base.discretion import public_text
from epoch._base.errors import InputError, chosen_names, shown, unknown
from epoch._base.text import aligned, filled, printable
from epoch._experiment.experiment import checked_recording
from epoch._experiment.public import public_facts
from epoch._files import FilePath, check_output, write_csv, write_text
from epoch._files.export import files
from epoch._files.export.formats import TABLES, chosen_format
from epoch._files.export.printed import Printed
from epoch._files.export.sheets import Export, Sheet
from epoch._files.rescue import save_somewhere
from epoch._files.text import checked_path
from epoch._model.backend import Recording
from epoch._model.base import Model
from epoch._model.derived import definitions
from epoch._model.summary import headline, numeric_outputs
from epoch._model.wording import Wording
from epoch._records.in_print import beside_letters
from epoch._records.record import Record
from epoch._records.statistics import Chosen, needs_every_period
from epoch._storage import manifest, read

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Source: TypeAlias = Result | str | os.PathLike[str]
#: A paragraph, or a table with its headings first.
Block: TypeAlias = str | Sequence[Sequence[str]]

#: In the folder of an analysis that keeps its runs, their result folder.
RUNS = "runs"
#: The entry of a Parquet file's metadata that describes an analysis.
INSIDE = "epoch_analysis"
KINDS_OF_COLUMN = {
    "real": pl.Float64(),
    "integer": pl.Int64(),
    "flag": pl.Boolean(),
    "label": pl.String(),
}
#: The columns that tell the rows of an analysis's table apart.
_KEYS = {
    *("output", "scenario", "baseline", "shock", "measure", "period", "point", "replicate"),
    *("parameter", "other", "level", "by", "by_level", "series", "moment", "date"),
}
_MOST_ROWS = 30


class Findings(ABC):
    """The outcome of an analysis. It shows the same text in a terminal and in a notebook."""

    #: What a reader must know before trusting the figures, one sentence or two each.
    notes: tuple[str, ...]
    #: The options, and where the runs came from, as plain data.
    provenance: dict[str, Any]

    _name: ClassVar[str]
    #: The frames, with the main one first.
    _tables: ClassVar[tuple[str, ...]]
    #: Those that an analysis lacks if an earlier release saved it.
    _later_tables: ClassVar[tuple[str, ...]] = ()
    #: The columns that some tables start with. Any further ones are parameters.
    _schemas: ClassVar[Mapping[str, pl.Schema]] = {}
    _formats: ClassVar[tuple[str, ...]] = (*TABLES, ".html")

    def save(self, path: FilePath, *, table: str | None = None, overwrite: bool = False) -> None:
        """Write the findings in the format that `path` ends in, with their provenance and notes.

        `x.csv`, `x.parquet` and `x.dta` get the main table, or else `table`. `x.xlsx` gets every
        table, and so does a folder, as CSV. `x.tex` gets tables for print, and `x.html` a report.
        """
        path, frames = checked_path(path), self._frames()
        if table is not None:
            chosen_format(path, TABLES, folder=False)
            if not isinstance(table, str) or table not in frames:
                raise unknown("table", table, frames)
        folder, suffix = self._check_out(path, overwrite), path.suffix.lower()
        sheets = [sheet for sheet in self._sheets() if table in (None, sheet.name)]
        if folder is not None:
            described = files.as_text(self._described(frames))
            write_text(described, folder / f"{self._name}.json", overwrite=overwrite)
            for name, frame in frames.items():
                write_csv(frame, folder / f"{name}.csv", overwrite=overwrite)
        elif suffix in (".csv", ".parquet"):
            name = sheets[0].name
            facts = self._described({name: frames[name]}) | {"table": name}
            files.write_described(sheets[0], path, INSIDE, facts, overwrite=overwrite)
        elif suffix == ".html":
            write_text(self._report(None, None), path, overwrite=overwrite)
        else:
            export = Export(self._title(), sheets, self._facts(), self.notes)
            in_print = suffix == ".tex" and table is None
            files.write(self._in_print() if in_print else export, path, overwrite=overwrite)

    def to_latex(
        self,
        path: FilePath | None = None,
        *,
        caption: str | None = None,
        label: str | None = None,
        overwrite: bool = False,
    ) -> str:
        """The findings as a table for a paper, which needs the package `booktabs`.

        Args:
            path: A `.tex` file to write it to, with its provenance as comments.
            caption: Plain text, in place of epoch's own caption.
            label: The key for references. By default `tab:` and the name of the file or table.
            overwrite: Whether a file at `path` may be replaced.

        Returns:
            The table's LaTeX source.

        Raises:
            InputError: If the table has over 10,000 rows, or the file may not be replaced.
        """
        return files.to_latex(self._in_print(), path, caption, label, overwrite=overwrite)

    def _in_print(self) -> Export:
        tables = self._printed()
        notes = beside_letters(self.notes, tables)
        return Export(self._title(), self._sheets(), self._facts(), notes, tables)

    @property
    def _wording(self) -> Wording:
        return Wording.restored(self.provenance)

    def _save_new(self, path: FilePath, overwrite: bool) -> None:
        """For findings that are nowhere else. If the path cannot take them, another place does."""
        save_somewhere(
            "The findings are",
            path,
            lambda place, replacing: self.save(place, overwrite=replacing),
            overwrite,
            as_folder=True,
        )

    @classmethod
    def _check_out(cls, path: FilePath, overwrite: bool) -> Path | None:
        """Refuse, before any work, a path that `save` would refuse. Give it back if a folder."""
        path = checked_path(path)
        suffix = chosen_format(path, cls._formats)
        folder = None if suffix else check_output(path, folder=True)
        written = [path.with_suffix(".json"), path] if suffix == ".csv" else [path]
        if folder is not None:
            written = [path / f"{cls._name}.json", *(path / f"{t}.csv" for t in cls._tables)]
        # Whatever `overwrite` says, only the named file and epoch's own may be replaced.
        for file in written:
            if file != path and os.path.lexists(file) and not describes_analysis(written[0]):
                raise InputError(
                    f"{file} exists, and is not from an analysis. Choose another path."
                )
            check_output(file, overwrite=overwrite)
        return folder

    @property
    def _subject(self) -> str:
        return self._name

    def _frames(self) -> dict[str, pl.DataFrame]:
        return {table: getattr(self, table) for table in self._tables}

    def _title(self) -> str:
        return public_text(str(self._blocks()[0]))

    def _facts(self) -> dict[str, Any]:
        """The provenance that a file gets."""
        return {"analysis": self._subject, **public_facts(self.provenance)}

    def _public_blocks(self) -> list[Block]:
        return [public_text(b) if isinstance(b, str) else b for b in self._blocks()]

    def _described(self, frames: Mapping[str, pl.DataFrame]) -> dict[str, Any]:
        """The provenance, and what it takes to read these tables back and show them."""
        kinds = {dtype: kind for kind, dtype in KINDS_OF_COLUMN.items()}
        columns = {
            table: {name: kinds.get(dtype, "label") for name, dtype in frame.schema.items()}
            for table, frame in frames.items()
        }
        notes = list(map(public_text, self.notes))
        return self._facts() | {"notes": notes, "columns": columns, "text": self._public_blocks()}

    def _sheets(self) -> list[Sheet]:
        return [self._sheet(name, frame) for name, frame in self._frames().items()]

    def _sheet(
        self, name: str, frame: pl.DataFrame, says: str = "", keys: Sequence[str] | None = None
    ) -> Sheet:
        """With `keys`, those that are numbers are parameters."""
        caption = f"{self._title().removesuffix('.')}. {says or f'The table {name}.'}"
        if keys is not None:
            return Sheet(name, frame, caption, keys, keys)
        return Sheet(name, frame, caption, [key for key in frame.columns if key in _KEYS])

    def _printed(self) -> Sequence[Printed | Sheet]:
        """The tables as a paper would have them."""
        return self._sheets()[:1]

    def _intervals(self) -> str:
        return f"{100 * self.provenance['confidence']:g}% intervals from low to high"

    def _covers(self) -> str:
        """A sentence on how each output's runs became numbers."""
        by_text: dict[str, list[str]] = {}
        for output, text in self.provenance["covers"].items():
            by_text.setdefault(text, []).append(output)
        if len(by_text) == 1:
            return f"Outputs: {next(iter(by_text))}."
        return " ".join(f"{', '.join(names)}: {text}." for text, names in by_text.items())

    def _reopened(self, path: Path) -> "Findings":
        """Findings that were read from `path`, with anything more that their figure needs."""
        return self

    def _figure(self, outputs: Sequence[str]) -> "Figure":
        return self.plot(*outputs)

    def _report(self, outputs: Sequence[str] | None, title: str | None) -> str:
        """A page that stands alone."""
        from epoch._show.html.pages import findings_page

        try:
            figure: Figure | str = self._figure(outputs or ())
        except InputError as error:
            if outputs:
                raise
            figure = public_text(str(error))
        if title is None:
            title = f"{self._subject.capitalize()}: {self.provenance.get('model')}"
        export = Export(str(title), self._sheets(), self._facts(), self.notes)
        return findings_page(export, self._public_blocks(), figure)

    @abstractmethod
    def plot(self) -> "Figure": ...

    @abstractmethod
    def _blocks(self) -> list[Block]:
        """A title, then tables and paragraphs."""

    def _page(self) -> list[Block]:
        return [*self._blocks(), *(f"Note: {note}" for note in self.notes)]

    def __repr__(self) -> str:
        return "\n\n".join(
            filled(block) if isinstance(block, str) else aligned(block) for block in self._page()
        )

    def _repr_html_(self) -> str:
        return f"<div>{''.join(map(_html, self._page()))}</div>"


def describes_analysis(file: Path) -> bool:
    with contextlib.suppress(OSError):
        if file.is_file():
            with file.open("rb") as stream:
                return b'"analysis":' in stream.read(20)
    return False


def _html(block: Block) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        texts = (html.escape(printable(cell)) for cell in cells)
        return "".join(f'<{tag} style="text-align:left">{text}</{tag}>' for text in texts)

    if isinstance(block, str):
        return f"<p>{html.escape(printable(block))}</p>"
    body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in block[1:])
    return f"<table><thead><tr>{row('th', block[0])}</tr></thead><tbody>{body}</tbody></table>"


def opened(source: Source) -> Record:
    """A result, given as itself or as the path where it was saved."""
    if isinstance(source, Result):
        return source._record
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a result or the path of a saved one, not {shown(source)}.")
    if os.path.isfile(os.path.join(source, RUNS, manifest.NAME)):
        source = Path(source, RUNS)
    return read(source)


def drawn_outputs(table: pl.DataFrame, chosen: Sequence[str]) -> list[str]:
    """The outputs that a figure shows: those chosen from a table's, or else its first twelve."""
    known = table["output"].unique(maintain_order=True).to_list()
    return chosen_names("analysed output", chosen, known) or known[:12]


def shortened(table: list[list[str]]) -> Block:
    if len(table) <= _MOST_ROWS + 1:
        return table
    rest = [f"{len(table) - _MOST_ROWS:,} more", *[""] * (len(table[0]) - 1)]
    return [*table[:_MOST_ROWS], rest]


def lean_recording(
    model: Model, outputs: object, statistic: Chosen, during: object, every: int | None = None
) -> tuple[Recording, list[str]]:
    """What an analysis of one number a run must keep of its own runs, and its outputs' names."""
    known = numeric_outputs(model)
    names, derived = definitions(model, headline(model, known) if outputs is None else outputs)
    if not (chosen := chosen_names("output", names, [*known, *derived])):
        raise InputError(f"outputs must be a list of names, not {shown(outputs)}.")
    series = [f"{n}={derived[n]}" if n in derived else n for n in chosen if known.get(n) != "runs"]
    step, whole = 1 if every is None else every, needs_every_period(statistic)
    if whole and step != 1:
        raise InputError("this statistic needs every period, so `every` cannot be given.")
    ends_only = every is None and not whole
    recording = checked_recording(model, step, (), series, during, ends_only=ends_only)
    return replace(recording, means=recording.means and statistic == "mean"), chosen
