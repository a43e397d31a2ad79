"""Adjacency matrices: in a table, in Matrix Market's format, or from NumPy and SciPy."""

import io
import re
from itertools import product
from typing import Any

from epoch._base.errors import InputError, shown
from epoch._base.text import counted
from epoch._files.networks.labels import TOTAL, column, is_gap, is_word, number_in, text_of, whole
from epoch._files.networks.layout import named_ends, note_left_out
from epoch._files.networks.reading import Edges, Reading, typed
from epoch._files.raw_cells import SAMPLE, Grid, Row
from epoch._files.tables import name_key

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


def from_grid(grid: Grid, reading: Reading) -> Edges | None:
    """None for a table that is no matrix."""
    asked = reading.format == "matrix"
    if not asked and (reading.format or reading.source):
        return None
    rows = _without_margin(grid.rows)
    width = max(len(row) for _, row in rows[:SAMPLE])
    if len(rows) <= max(width, *(len(row) for _, row in rows[-SAMPLE:])) + _MARGIN:
        # R leaves out the corner.
        for start, corner in product(range(min(_MARGIN, len(rows))), (1, 0)):
            if edges := _labelled(grid, rows, start, corner, reading):
                return edges
    named = not asked and any(named_ends(row) for _, row in rows[:SAMPLE])
    if named:
        values = _values(rows[1:SAMPLE], 0, width) or [[1]]
        if width < 3 or not _is_plain(values) or (width == 3 and _is_binary(values)):
            return None
        if width == 3:
            raise _either(reading)
    # What is left has labels on one side at most, or is no adjacency matrix.
    full = [place for place, (_, row) in enumerate(rows) if len(row) >= max(2, width - 1)]
    table = rows[full[0] : full[-1] + 1] if full else []
    if table and (edges := _half_labelled(grid, table, width, reading)):
        note_left_out(rows[: full[0]] + rows[full[-1] + 1 :], grid, reading)
        return edges
    if table:
        _refuse_incidence(grid, table, width, reading)
    if asked:
        raise InputError(f"{reading.name} is not a square matrix of numbers.")
    return None


def _without_margin(rows: list[Row]) -> list[Row]:
    """A sheet's table may start in any column."""
    wide = [row for _, row in rows[:SAMPLE] if len(row) > 1]
    left = min((next(i for i, c in enumerate(row) if c != "") for row in wide), default=0)
    return [(line, row[left:] or row[-1:]) for line, row in rows] if left else rows


def _same(label: str) -> str:
    return label if (number := whole(label)) is None else str(number)


def _labelled(
    grid: Grid, rows: list[Row], start: int, corner: int, reading: Reading
) -> Edges | None:
    """The matrix under a row, if its rows have that row's labels, in any order."""
    header, below = rows[start][1], rows[start + 1 :]
    tops = [_same(text_of(cell)) for cell in header[corner:]]
    # A firm may be called Total, and then its column is not the sum of the others.
    summed = len(tops) > 2 and _is_total(tops[-1]) and _holds_sums(below, len(tops))
    size = len(tops) - summed
    body, others = below[:size], rows[:start] + below[size:]
    sides = [_same(label) for label in column(body, 0)]
    if size < 2 or not (order := _matching(sides, tops[:size])):
        return None
    if max(len(row) for _, row in body) > len(tops) + 1 or not all(map(_is_remark, others)):
        return None
    # With few nodes, 1,2,3 above rows that start with 2 and 3 could as well be weighted links.
    cornered = bool(corner) and number_in(header[0]) is None
    sure = (cornered and header[0] == "") or size > 4 or reading.format == "matrix"
    if (found := _values(body, 1, size)) is None:
        words = [(line, cell) for line, row in body for cell in row[1:] if is_word(cell)]
        if sure and words and not any(word in sides for _, word in words):
            place, word = grid.origin.where(words[0][0]), shown(words[0][1])
            raise InputError(f"{place}: {word} is in an adjacency matrix, but is not a number.")
        return None
    values = [[row[place] for place in order] for row in found]
    # Without labels, the first row and the first column of a symmetric matrix are alike too.
    counting = size > 2 and tops == [str(n) for n in range(1, size + 1)]
    if corner and not cornered and not (counting and _is_binary(values) and any(map(any, values))):
        return None
    full = all(len(row) > size for _, row in body)
    worded = all(map(is_word, header[corner:])) and (size > 2 or cornered)
    plain = full and _is_plain(values)
    if not (plain or (corner and (sure or worded)) or (worded and full)):
        return None
    # pandas and R number the rows and columns of three weighted links in just this way.
    numbered = size <= 4 and all(re.fullmatch(r"V?\d", label) for label in tops)
    if numbered and not plain and not reading.format:
        raise _either(reading)
    note_left_out(others, grid, reading)
    if summed:
        reading.note("left out the column of totals.")
    return _from_values(grid, values, list(zip(body, sides, strict=True)), reading)


def _is_total(label: object) -> bool:
    return label == "All" or bool(TOTAL.fullmatch(str(label)))


def _is_remark(row: Row) -> bool:
    """A title, a footnote or totals, and so not a further row of the matrix."""
    first, *rest = row[1] or [""]
    numbers = sum(number_in(cell) is not None for cell in rest)
    return not rest or _is_total(first) or (number_in(first) is None and 2 * numbers < len(rest))


def _holds_sums(body: list[Row], count: int) -> bool:
    values = _values(body[: count - 1], 1, count) or []
    sums = [(sum(v or 0 for v in row[:-1]), row[-1] or 0) for row in values]
    return any(b for _, b in sums) and all(abs(a - b) <= 0.01 * abs(b) for a, b in sums)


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
            if number is None and not is_gap(text):
                return None
        values.append([*map(known.__getitem__, texts), *[0] * (count - len(texts))])
    return values


def _is_plain(values: Values) -> bool:
    """Whether a square of numbers could hardly be anything but an adjacency matrix."""
    if len(values) != len(values[0]):
        return False
    hollow = not any(row[place] for place, row in enumerate(values))
    mirrored = values == [list(other) for other in zip(*values, strict=True)]
    size = len(values)
    if size > 2 and _is_binary(values):
        return True
    return (hollow and (mirrored or size > 3)) or (mirrored and size > 4)


def _is_binary(values: Values) -> bool:
    return all(set(row) <= {0, 1, None} for row in values)


def _half_labelled(grid: Grid, table: list[Row], width: int, reading: Reading) -> Edges | None:
    top, left = len(table) == width + 1, len(table) == width - 1
    if not (top or left or len(table) == width) or any(len(row) != width for _, row in table):
        return None
    body = table[top:]
    names = list(map(text_of, table[0][1])) if top else column(body, 0)
    values = _values(body, left, len(body))
    if values is None or (grid.headed and not top):
        return None
    if (top or left) and (len(set(names)) < len(names) or "" in names):
        return None
    if reading.format != "matrix":
        # Two rows of two whole numbers are two links.
        if len(body) < 3 and not (left or top) and all(v == int(v) for r in values for v in r if v):
            return None
        if not _is_plain(values):
            hollow = not any(row[place] for place, row in enumerate(values))
            if len(body) > 4 or (hollow and len(body) > 2):
                raise _either(reading)
            return None
    if not (top or left):
        _question_comment(grid)
    labels = list(map(_same, names)) if top or left else list(map(str, range(width)))
    return _from_values(grid, values, list(zip(body, labels, strict=True)), reading)


def _question_comment(grid: Grid) -> None:
    if grid.hashed_line:
        raise InputError(
            f"{grid.origin.where(grid.hashed_line)} could be a comment or a row of the matrix. Put "
            "a label that starts with # in quotes, or a space after a comment's #."
        )


def _either(reading: Reading) -> InputError:
    return InputError(
        f"{reading.name} could be an adjacency matrix or a list of links. Give "
        f"{reading.spelt(format='matrix')}, or name the two columns of the links."
    )


def _refuse_incidence(grid: Grid, table: list[Row], width: int, reading: Reading) -> None:
    """Such as people by clubs: it has links, but its rows are not links."""
    first = table[0][1]
    top = grid.headed or first[0] == "" or len(first) < width or any(map(is_word, first[1:]))
    body = table[top:][:SAMPLE]
    named = bool(body) and all(is_word(row[0]) for _, row in body if row)
    left = named or (top and (first[0] == "" or len(first) < width))
    for start in dict.fromkeys((int(left), 1)):
        if len(body) < 2 or (values := _values(body, start, width - start)) is None:
            continue
        binary = _is_binary(values) and width - start > (1 if named else 2)
        if binary or (named and top and first[0] == "" and width > 2):
            if any(str(cell).startswith("#") for cell in first):
                _question_comment(grid)
            _require_square(len(table) - top, width - start, reading)
            raise InputError(
                f"{reading.name} is a matrix whose rows and columns have different labels, so it "
                "is no adjacency matrix. Give both the same labels, or list the links one a row."
            )


def _from_values(
    grid: Grid, values: Values, labelled: list[tuple[Row, str]], reading: Reading
) -> Edges:
    import numpy as np

    reading.allow("an adjacency matrix", "format")
    for (line, _), label in labelled:
        grid.origin.vouch_for(label, line)
    signs = [[v and (1 if v > 0 else -1) for v in row] for row in values]
    return _edges(np.array(signs, dtype=float), typed(label for _, label in labelled), reading)
