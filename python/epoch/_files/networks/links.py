"""Tables with a link in each row."""

import re

from epoch._base.errors import InputError, shown
from epoch._files import cells
from epoch._files.networks import attributes
from epoch._files.networks.labels import column, connect, text_of
from epoch._files.networks.layout import Layout, find_layout, note_left_out
from epoch._files.networks.reading import Edges, Reading
from epoch._files.raw_cells import Grid, Row
from epoch._files.tables import TOTAL
from epoch._files.text import Origin


def from_rows(grid: Grid, rows: list[Row], reading: Reading) -> Edges:
    notes: list[Row] = []
    while rows[1:] and len(rows[-1][1]) == 1 and re.match(r"\w+: ", text_of(rows[-1][1][0])):
        notes.insert(0, rows.pop())
    layout = find_layout(grid, rows, reading)
    body, (first, second) = layout.body, layout.ends
    if body[1:] and TOTAL.fullmatch(name := column(body[-1:], 0)[0]):
        line, row = body[-1]
        if not (column(body[-1:], first)[0] and column(body[-1:], second)[0]) and row[1:]:
            notes.insert(0, body.pop())
        elif not reading.format and name not in column(body[:-1], first) + column(body, second):
            raise InputError(
                f"{grid.origin.where(line)}: {shown(name)} could be a row of totals or a node. "
                f"Delete the row, or give {reading.spelt(format='edge-list')} to keep it."
            )
    note_left_out(notes, grid, reading)
    return from_layout(grid.origin, layout, reading)


def from_konect(grid: Grid, rows: list[Row], lines: list[str], reading: Reading) -> Edges | None:
    """KONECT's first line says what its columns are. None for another file."""
    if not (lines and (kind := re.match(r"% ?(sym|asym|bip) \w+\s*$", lines[0]))):
        return None
    reading.allow("a KONECT file", "weight", "where")
    if kind[1] == "bip":
        # Both sides are numbered from 1.
        rows = [(n, [*map("{} {}".format, ("left", "right"), row), *row[2:]]) for n, row in rows]
    layout = Layout(["source", "target", "weight", "time"], rows, (0, 1))
    return from_layout(grid.origin, layout, reading)


def from_layout(origin: Origin, layout: Layout, reading: Reading) -> Edges:
    titles, body, (first, second) = layout
    columns = {title: column(body, place) for place, title in enumerate(titles)}
    firsts, seconds = columns[titles[first]], columns[titles[second]]
    rows = attributes.picked(columns, len(body), reading)
    for (line, row), source, target in zip(body, firsts, seconds, strict=True):
        if len(row) > len(titles):
            raise InputError(
                f"{origin.where(line, len(row))}: the row has {len(row)} cells, not {len(titles)}. "
                "Write one link a row, and put a label that holds the separator in quotes."
            )
        if target and not source:
            raise InputError(f"{origin.where(line, first + 1)}: the label is missing.")
        if cells.UNCALCULATED in (source, target):
            raise InputError(f"{origin.where(line)}: {cells.RECALCULATE}")
    edges = connect(origin, ((body[row][0], firsts[row], seconds[row]) for row in rows))
    _question_lone_nodes(origin, [body[row] for row in rows if not seconds[row]], edges)
    linked = [row for row in rows if seconds[row]]
    kept = attributes.real(columns, linked, edges.links, reading, (titles[first], titles[second]))
    return Edges(edges.labels, [edges.links[place] for place in kept])


def _question_lone_nodes(origin: Origin, rows: list[Row], edges: Edges) -> None:
    labels = set(map(str, edges.labels)) if rows else set()
    for line, text in ((line, text_of(row[0])) for line, row in rows if len(row) == 1):
        parts = re.split(r"[\s,;|]+", text)
        if len(parts) > 4 or (parts[1:] and all(p in labels or p.isdecimal() for p in parts)):
            raise InputError(
                f"{origin.where(line)}: {shown(text)} looks like a link or a note, and not a node. "
                "Separate a link's labels as in the other rows, or start a note with #."
            )
