"""Adjacency matrices: in a table, in Matrix Market's format, or from NumPy and SciPy."""

import io
import re
from itertools import product
from typing import Any

from epoch._base.errors import InputError, shown
from epoch._base.text import counted
from epoch._files import cells
from epoch._files.networks.labels import column, number_in, text_of, whole
from epoch._files.networks.layout import named_ends, note_left_out
from epoch._files.networks.reading import Edges, Reading, typed
from epoch._files.raw_cells import Grid, Row
from epoch._files.tables import TOTAL, name_key

#: Titles and footnotes may add this many rows to a matrix.
_MARGIN = 12

Values = list[list[float | None]]


def from_market(text: str, reading: Reading) -> Edges:
    """Nodes are numbered from 1, as in the file."""
    import scipy.io

    reading.allow("a Matrix Market file")
    banner, _, rest = text.strip().partition("\n")
    data = f"%%MatrixMarket{banner[banner.lower().index('market') + 6 :]}\n{rest}\n".encode()
    try:
        rows, columns, entries, *_ = scipy.io.mminfo(io.BytesIO(data))
        _require_square(rows, columns, reading)
        # SciPy sets aside room for every entry that is claimed.
        if max(entries, rows * rows * ("array" in banner.lower())) > 2 * len(data):
            raise ValueError("it claims more entries than it can hold")
        matrix = scipy.io.mmread(io.BytesIO(data))
    except InputError:
        raise
    except (ValueError, OverflowError, RuntimeError) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"cannot read {reading.name} as Matrix Market: {cause}.") from None
    return _edges(matrix, list(range(1, rows + 1)), reading)


def from_array(matrix: Any, reading: Reading) -> Edges:
    """A SciPy matrix or a list of rows. Nodes are numbered from 0."""
    import numpy as np

    if not hasattr(matrix, "tocoo"):
        matrix = np.array(matrix, dtype=float)
    _require_square(matrix.shape[0], matrix.shape[-1] if matrix.ndim == 2 else 1, reading)
    return _edges(matrix, list(range(matrix.shape[0])), reading)


def _require_square(rows: int, columns: int, reading: Reading) -> None:
    if rows != columns:
        raise InputError(
            f"{reading.name} is a matrix that is not square: it has {counted(rows, 'row')} and "
            f"{counted(columns, 'column')}. An adjacency matrix has a row and a column for each "
            "node. List the links instead, one a row."
        )
    reading.check_size(rows)


def _edges(matrix: Any, labels: list[Any], reading: Reading) -> Edges:
    """Every entry is a link, except 0 and a gap."""
    import numpy as np

    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    else:
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    empty = (values == 0) | np.isnan(values)
    if count := int((empty & (rows != columns)).sum()):
        reading.note(f"{counted(count, 'cell')} with a gap or a stored 0 gave no link.")
    if count := int((values.real < 0)[rows != columns].sum()):
        reading.note(f"{counted(count, 'negative number')} counted as links.")
    links = list(zip(rows[~empty].tolist(), columns[~empty].tolist(), strict=True))
    if len(labels) > 3 and sum(a != b for a, b in links) == len(labels) * (len(labels) - 1):
        reading.note("no pair has a 0, so every node is linked to every other.")
    return Edges(labels, reading.both_ways(links))


def from_rows(grid: Grid, rows: list[Row], reading: Reading) -> Edges | None:
    """None for a table that is no matrix."""
    asked = reading.format == "matrix"
    if not asked and (reading.format or reading.source):
        return None
    if len(rows) <= max(len(row) for _, row in rows) + _MARGIN:
        # R leaves out the corner.
        for start, corner in product(range(min(_MARGIN, len(rows))), (1, 0)):
            if edges := _labelled(grid, rows, start, corner, reading):
                return edges
        if edges := _unlabelled(grid, rows, reading):
            return edges
    if asked:
        raise InputError(
            f"{reading.name} is not a square matrix of numbers, with the same labels for its rows "
            "and its columns. List the links instead, one a row."
        )
    return None


def _same(label: str) -> str:
    return label if (number := whole(label)) is None else str(number)


def _labelled(
    grid: Grid, rows: list[Row], start: int, corner: int, reading: Reading
) -> Edges | None:
    """The matrix under a row, if its rows have that row's labels, in any order."""
    header, below = rows[start][1], rows[start + 1 :]
    tops = [_same(text_of(cell)) for cell in header[corner:]]
    body, others = below[: len(tops)], rows[:start] + below[len(tops) :]
    sides = [_same(label) for label in column(body, 0)]
    if len(tops) < 2 or (corner and number_in(header[0]) is not None):
        return None
    if any(row[1:] for _, row in others) or any(row[len(tops) + 1 :] for _, row in body):
        return None
    if not (order := _matching(sides, tops)) or not (
        corner or any(r[len(tops) :] for _, r in body)
    ):
        return None
    if (found := _values(body, 1, len(tops))) is None:
        words = (
            (line, c) for line, row in body for c in row[1:] if _values([(0, [c])], 0, 1) is None
        )
        line, word = next(words)
        if word in sides:
            return None
        raise InputError(f"{grid.origin.where(line)}: {shown(word)} is in a matrix, but no number.")
    values = [[row[place] for place in order] for row in found]
    # pandas and R number the rows and columns of three weighted links in just this way.
    few = len(tops) <= 4 and all(re.fullmatch(r"V?\d+", top) for top in tops)
    summed = sides[-1] == "All" or TOTAL.fullmatch(sides[-1])
    if (summed or (few and not _is_plain(values))) and not reading.format:
        other = f"{shown(sides[-1])} could hold totals" if summed else "its rows could be links"
        raise InputError(
            f"{reading.name} looks like a matrix, but {other}. If it is a matrix of nodes alone, "
            f"give {reading.spelt(format='matrix')}."
        )
    note_left_out(others, grid, reading)
    return _from_values(values, sides, reading)


def _unlabelled(grid: Grid, rows: list[Row], reading: Reading) -> Edges | None:
    """A square of numbers with labels on one side at most."""
    width = len(rows[0][1])
    top, left = len(rows) == width + 1, len(rows) == width - 1
    if not (top or left or len(rows) == width) or any(len(row) != width for _, row in rows):
        return None
    names = list(map(text_of, rows[0][1])) if top else column(rows, 0) if left else range(width)
    values = _values(rows[top:], left, len(names))
    if values is None or (grid.headed and not top) or len(set(names) - {""}) < len(names):
        return None
    if not reading.format and (len(names) < 3 or named_ends(rows[0][1]) or not _is_plain(values)):
        return None
    return _from_values(values, [_same(str(name)) for name in names], reading)


def _matching(sides: list[str], tops: list[str]) -> list[int] | None:
    """The column of each row. R writes New.York, X7 or V7 above the rows New York and 7."""
    for spell in (str, lambda label: re.sub(r"^[xv](?=\d)", "", name_key(label))):
        places = {spell(label): place for place, label in enumerate(tops)}
        order = [places.get(spell(label), -1) for label in sides]
        if "" not in places and sorted(order) == list(range(len(tops))):
            return order
    return None


def _values(body: list[Row], left: int, count: int) -> Values | None:
    """An empty cell is 0, and a gap None. There are no values if a cell is a word."""
    known: dict[str, float | None] = {"": 0}
    values = []
    for _, row in body:
        texts = list(map(str, row[left : left + count]))
        for text in set(texts) - known.keys():
            known[text] = number = number_in(text)
            if number is None and text.lower() not in cells.MISSING:
                return None
        values.append([*map(known.__getitem__, texts), *[0] * (count - len(texts))])
    return values


def _is_plain(values: Values) -> bool:
    """Whether a square is of 0 and 1, or is symmetric with an empty diagonal, as no links are."""
    hollow = not any(row[place] for place, row in enumerate(values))
    mirrored = values == [list(other) for other in zip(*values, strict=True)]
    return (hollow and mirrored) or all(set(row) <= {0, 1, None} for row in values)


def _from_values(values: Values, labels: list[str], reading: Reading) -> Edges:
    import numpy as np

    reading.allow("an adjacency matrix", "format")
    signs = [[v and (1 if v > 0 else -1) for v in row] for row in values]
    return _edges(np.array(signs, dtype=float), typed(labels), reading)
