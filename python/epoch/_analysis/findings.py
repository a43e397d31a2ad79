"""What the analyses share: reading their sources, and showing what they found."""

import contextlib
import html
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import polars as pl

from epoch._api.result import Result
from epoch._base.errors import InputError, chosen_names, shown
from epoch._base.text import aligned, filled, printable
from epoch._experiment.experiment import MAX_SEED, checked_recording
from epoch._files import FilePath, check_output, whole_file, write_csv, write_text
from epoch._files.text import checked_path
from epoch._model.backend import Recording
from epoch._model.base import Model, Statistic
from epoch._model.derived import definitions
from epoch._model.summary import headline, numeric_outputs
from epoch._records.record import Record
from epoch._storage import manifest, read

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Source: TypeAlias = Result | str | os.PathLike[str]
#: A paragraph, or a table with its headings first.
Block: TypeAlias = str | Sequence[Sequence[str]]

#: In the folder of an analysis that keeps its runs, their result folder.
RUNS = "runs"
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

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the main table to a `.csv` or `.parquet` file, or every table to a folder as CSV.

        The provenance and the notes go inside a Parquet file, and otherwise into a JSON file.
        """
        self._check_out(path, overwrite)
        facts = {"analysis": self._name, **self.provenance, "notes": self.notes}
        text = json.dumps(facts, indent=2, default=float)
        for file, table in self._files(checked_path(path)).items():
            if table is None:
                write_text(f"{text}\n", file)
            elif file.suffix.lower() == ".csv":
                write_csv(getattr(self, table), file)
            else:
                with whole_file(file) as stream:
                    getattr(self, table).write_parquet(stream, metadata={"epoch_analysis": text})

    @classmethod
    def _files(cls, path: Path) -> dict[Path, str | None]:
        """The table that each file holds, and None for the provenance."""
        suffix = path.suffix.lower()
        if suffix == ".parquet":
            return {path: cls._tables[0]}
        if suffix == ".csv":
            return {path.with_suffix(".json"): None, path: cls._tables[0]}
        if suffix in (".json", ".tsv", ".txt", ".xlsx", ".html", ".png", ".svg", ".pdf"):
            raise InputError(f"tables go to a .csv file, a .parquet file or a folder, not {path}.")
        return {path / f"{cls._name}.json": None, **{path / f"{t}.csv": t for t in cls._tables}}

    @classmethod
    def _check_out(cls, path: FilePath, overwrite: bool) -> Path | None:
        """Refuse, before any work, a path that `save` would refuse. Give it back if a folder."""
        path = checked_path(path)
        files = cls._files(path)
        folder = None if path in files else check_output(path, folder=True)
        # Whatever `overwrite` says, only the named file and epoch's own may be replaced.
        ours = any(table is None and _describes_analysis(file) for file, table in files.items())
        for file in files:
            if file != path and not ours and os.path.lexists(file):
                raise InputError(
                    f"{file} exists, and is not from an analysis. Choose another path."
                )
            check_output(file, overwrite=overwrite)
        return folder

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


def _describes_analysis(file: Path) -> bool:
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
    model: Model, outputs: object, statistic: Statistic, during: object, every: int | None = None
) -> tuple[Recording, list[str]]:
    """What an analysis of one number a run must keep of its own runs, and its outputs' names."""
    known = numeric_outputs(model)
    names, derived = definitions(model, headline(model, known) if outputs is None else outputs)
    if not (chosen := chosen_names("output", names, [*known, *derived])):
        raise InputError(f"outputs must be a list of names, not {shown(outputs)}.")
    series = [f"{n}={derived[n]}" if n in derived else n for n in chosen if known.get(n) != "runs"]
    recording = checked_recording(model, MAX_SEED if every is None else every, (), series, during)
    return replace(recording, means=recording.means and statistic == "mean"), chosen
