"""Tables for a LaTeX document that loads `booktabs` and, for long ones, `longtable`."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from epoch._base.text import cut, printable
from epoch._base.text_layout import keys_fit, numbered, side_by_side, wrapped
from epoch._files.export.sheets import Export, Sheet
from epoch._files.export.spelling import escaped, length
from epoch._files.writing import write_text

MAX_ROWS = 10_000
MAX_COLUMNS = 1_000

#: Widths are in digits, which are half an em wide. A line of the class `article` has so many.
_ROOMS = {"small": 74, "footnotesize": 81, "scriptsize": 86}
_ROOM = _ROOMS["small"]
_GAP = 2
_NARROWEST = 14
_LONGEST_CELL = 700
#: Beyond these, tables run over pages instead of floating.
_MOST_LINES = 36
_MOST_FLOATS = 6
_NUMBER = re.compile(r"(-?)([0-9][0-9,.]*)(?:e\+?(-?)0*([0-9]+))?")


@dataclass(frozen=True)
class _Column:
    #: The heading first.
    cells: Sequence[str]
    numeric: bool

    @property
    def full(self) -> float:
        return max(map(self.length, self.cells))

    @property
    def least(self) -> float:
        """Numbers are never broken. A heading or a long label is."""
        body = max(map(self.length, self.cells[1:]), default=0)
        words = re.split(r"(?<=_)|\s", self.cells[0])
        least = body if self.numeric else min(body, _NARROWEST)
        return max(least, min(max(map(length, words)), _NARROWEST))

    def length(self, cell: str) -> float:
        parts = self.numeric and _NUMBER.fullmatch(cell)
        return length(cell) + (bool(parts[1]) + 2 * bool(parts[4]) if parts else 0)

    def typeset(self, row: int, width: float) -> str:
        cell = self.cells[row]
        if row and self.numeric:
            return _number(cell)
        if length(cell) <= width:
            return escaped(cell)
        words = (r"\allowbreak{}".join(map(escaped, _syllables(w, width))) for w in cell.split(" "))
        side = "left" if self.numeric else "right"
        box = rf"\parbox[{'t' if row else 'b'}]{{{width / 2:.1f}em}}"
        return rf"{box}{{\ragged{side}\strut {' '.join(words)}\strut}}"


def _number(cell: str) -> str:
    if not (parts := _NUMBER.fullmatch(cell)):
        return "--" if cell == "-" else escaped(cell)
    sign, digits, small, power = parts.groups()
    return "$-$" * bool(sign) + digits + rf"$\times10^{{{small}{power}}}$" * bool(power)


def _syllables(word: str, width: float) -> Iterator[str]:
    """The parts of a word between which a line may break."""
    for part in filter(None, re.split("(?<=[_=/])", word)):
        room = len(part)
        while room > 1 and max(map(length, wrapped(part, room))) > width:
            room //= 2
        yield from wrapped(part, room)


@dataclass(frozen=True)
class _Part:
    """As many columns of a table as fit the page."""

    columns: Sequence[_Column]
    caption: str
    label: str
    size: str

    def widths(self) -> list[float]:
        widths, full = [c.least for c in self.columns], [c.full for c in self.columns]
        spare = _ROOMS[self.size] - sum(widths) - _GAP * (len(widths) - 1)
        order = sorted(range(len(widths)), key=lambda place: full[place] - widths[place])
        for done, place in enumerate(order):
            more = max(0, min(full[place] - widths[place], spare / (len(order) - done)))
            widths[place], spare = widths[place] + more, spare - more
        return [width + 0.01 for width in widths]

    def height(self) -> int:
        """In lines, roughly."""
        lines = (
            [
                math.ceil(1.2 * length(cell) / width) if length(cell) > width else 1
                for cell in c.cells
            ]
            for c, width in zip(self.columns, self.widths(), strict=True)
        )
        return sum(map(max, zip(*lines, strict=True)))

    def lines(self, *, long: bool, notes: Sequence[str]) -> list[str]:
        sized = list(zip(self.columns, self.widths(), strict=True))
        heading, *body = (
            " & ".join(column.typeset(row, width) for column, width in sized) + r" \\"
            for row in range(len(self.columns[0].cells))
        )
        layout = "@{}" + "".join("r" if column.numeric else "l" for column in self.columns) + "@{}"
        top = [r"\toprule", heading, r"\midrule"]
        caption = rf"\caption{{{escaped(self.caption)}}}\label{{tab:{self.label}}}"
        style = rf"\{self.size}\setlength{{\tabcolsep}}{{0.5em}}"
        below = [rf"{{\footnotesize\raggedright Note: {_prose(note)}\par}}" for note in notes]
        if long:
            return [
                rf"\begingroup{style}\setlength{{\LTcapwidth}}{{\linewidth}}",
                rf"\begin{{longtable}}{{{layout}}}",
                *(rf"{caption} \\", *top, r"\endfirsthead", *top, r"\endhead"),
                *(r"\bottomrule", r"\endfoot", *body, r"\end{longtable}", *below, r"\endgroup"),
            ]
        return [
            *(r"\begin{table}[htbp]", rf"\centering{style}", caption, r"\smallskip"),
            *(rf"\begin{{tabular}}{{{layout}}}", *top, *body, r"\bottomrule", r"\end{tabular}"),
            *([r"\par\smallskip", *below] if below else []),
            r"\end{table}",
        ]


def _prose(text: str) -> str:
    return escaped(cut(text, _LONGEST_CELL))


def _parts(sheet: Sheet, label: str) -> list[_Part]:
    rows = [[cut(cell, _LONGEST_CELL) for cell in row] for row in sheet.cells()]
    kinds = sheet.rows.collect_schema()
    numeric = [kinds[name].is_numeric() for name in dict.fromkeys([*sheet.keys, *kinds])]
    columns = list(map(_Column, zip(*rows, strict=True), numeric))
    least, keys = [column.least for column in columns], len(sheet.keys)
    groups = [list(range(len(columns)))]
    # Smaller type reads better than a table in two parts.
    sizes = [size for size, room in _ROOMS.items() if sum(least) + _GAP * (len(least) - 1) <= room]
    if not sizes:
        if not keys or not keys_fit(least, keys, _ROOM):
            columns.insert(0, _Column([row[0] for row in numbered(rows)], numeric=True))
            least, keys = [columns[0].least, *least], 1
        groups = side_by_side(least, keys, _ROOM)
    return [
        _Part(
            [columns[place] for place in group],
            sheet.caption + f" (Part {number} of {len(groups)}.)" * (len(groups) > 1),
            label + f"-{number}" * (number > 1),
            sizes[0] if sizes else "small",
        )
        for number, group in enumerate(groups, 1)
    ]


def write(
    export: Export, path: Path, *, overwrite: bool, label: str | None = None, long: bool = False
) -> None:
    """`label` is by default the file's name. With `long`, no table floats."""
    parts: list[_Part] = []
    for sheet in export.sheets:
        name = (path.stem if label is None else label) + f"-{sheet.name}" * (len(export.sheets) > 1)
        parts += _parts(sheet, re.sub(r"[^A-Za-z0-9]+", "-", name))
    beneath = sum(2 + len(note) // _ROOM for note in export.notes)
    long = long or len(parts) > _MOST_FLOATS
    long = long or max(part.height() for part in parts) + beneath > _MOST_LINES
    lines = [rf"% Needs \usepackage{{booktabs{',longtable' * long}}}."]
    for part in parts:
        lines += ["", *part.lines(long=long, notes=export.notes if part is parts[-1] else ())]
    lines += ["", *(f"% {printable(f'{item}: {text}')}" for item, text in export.origin(2_000))]
    write_text("\n".join(lines) + "\n", path, overwrite=overwrite)
