"""Networks in files and frames. A shape that is not recognised is a question, never a guess."""

import bz2
import gc
import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from epoch._base.errors import FileWarning, InputError, warn
from epoch._files.networks import formats, layout, links, lists, matrices
from epoch._files.networks.reading import Edges, Reading
from epoch._files.raw_cells import Grid, Recognise, from_binary, from_lines, read_grid
from epoch._files.text import MAX_BYTES, checked_path, decoded_lines, read_bytes, within_limit

__all__ = ["Edges", "name_of", "read_edges"]


@contextmanager
def _without_sweeps() -> Iterator[None]:
    """A million rows are no garbage, and the collector would go through them again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def read_edges(source: Any, choices: Mapping[str, Any] | None = None) -> Edges:
    """The network in a file, a frame or a matrix. `choices` settle what it leaves open."""
    reading = Reading(name_of(source), isinstance(source, str | os.PathLike))
    reading.choose(choices or {})
    with _without_sweeps():
        if reading.is_file:
            edges = _from_file(source, reading)
        elif hasattr(source, "tocoo") or isinstance(source, list | tuple):
            reading.allow("a matrix")
            edges = matrices.from_array(source, reading)
        else:
            grid = read_grid(_with_index(source), layout.recogniser(reading))
            edges = _from_grid(grid, [], reading)
    if not edges.links:
        raise InputError(" ".join([f"{reading.name} has no links.", *reading.notes]))
    warn(reading.notes, FileWarning)
    return edges


def name_of(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return str(checked_path(source))
    return "the table" if hasattr(type(source), "columns") else "the matrix"


def _from_file(source: Any, reading: Reading) -> Edges:
    path = checked_path(source)
    data = _unpacked(read_bytes(path), reading.name)
    suffix = os.path.splitext(path.name.lower().removesuffix(".gz").removesuffix(".bz2"))[1]
    if edges := formats.from_bytes(data, reading):
        return edges
    if grid := from_binary(data, reading.name, layout.recogniser(reading)):
        return _from_grid(grid, [], reading)
    lines = list(decoded_lines(data, reading.name))
    if edges := formats.from_text(lines, suffix, reading) or lists.from_text(
        lines, suffix, reading
    ):
        return edges
    return _from_grid(from_lines(lines, reading.name, layout.recogniser(reading)), lines, reading)


def _from_grid(grid: Grid, lines: list[str], reading: Reading) -> Edges:
    """`lines` are the file's own, with its comments, if it is text."""
    rows = list(grid.rows())
    if reading.format == "adjacency-list":
        return lists.from_rows(grid.origin, rows[grid.headed :], reading)
    # A sheet's table may start in any column.
    while all(row[:1] == [""] for _, row in rows if row[1:]) and any(row[1:] for _, row in rows):
        rows = [(line, row[1:] or row) for line, row in rows]
    if edges := links.from_konect(grid, rows, lines, reading):
        return edges
    matrix = matrices.from_rows(grid, rows, reading)
    edges = matrix or links.from_rows(grid, rows, reading)
    if matrix or not all(isinstance(label, int) for label in edges.labels):
        _question_comments(grid, lines, layout.recogniser(reading))
    return edges


def _question_comments(grid: Grid, lines: list[str], recognise: Recognise) -> None:
    """A line that was skipped as a comment may be a row whose first label starts with #."""
    for number, line in enumerate(lines, 1):
        row = (
            line[1:].split(grid.separator or ",") if line[:1] == "#" and line[1:2].isalnum() else []
        )
        if row[1:] and not recognise(row):
            raise InputError(
                f"{grid.origin.where(number)} could be a comment or a row of the network. "
                "Put a label that starts with # in quotes, or a space after a comment's #."
            )


def _unpacked(data: bytes, name: str) -> bytes:
    """NetworkX packs a file with bzip2 if its name says so."""
    if not (data.startswith(b"BZh") and data[4:10] == b"1AY&SY"):
        return data
    try:
        data = within_limit(bz2.BZ2File(io.BytesIO(data)))
    except (OSError, EOFError) as error:
        raise InputError(f"cannot read {name}: {error}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_BYTES >> 20} MB.")
    return data


def _with_index(frame: Any) -> Any:
    """A pandas frame's index as columns, unless it only numbers the rows."""
    if not hasattr(frame, "reset_index"):
        return frame
    index = frame.index
    if index.nlevels > 1 or index.name is not None:
        fresh = not set(index.names) <= set(frame.columns) or set(index) == set(frame.columns)
        return frame.reset_index(drop=not fresh, allow_duplicates=True)
    if index.dtype.kind not in "iu" or (len(index) > 2 and set(index) == set(frame.columns)):
        return frame.reset_index(names="", allow_duplicates=True)
    return frame
