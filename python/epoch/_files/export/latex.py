"""Tables for a LaTeX document that loads `booktabs` and, for long ones, `longtable`."""

import math
import re
import string
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, product
from pathlib import Path
from typing import NamedTuple

from epoch._base.discretion import public_text
from epoch._base.text import cut, printable
from epoch._base.text_layout import keys_fit, side_by_side, wrapped
from epoch._files.export.printed import Number, Printed, written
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
_MOST_LINES = 45
_MOST_FLOATS = 6
_NUMBER = re.compile(r"(-?)([0-9][0-9,.]*)(?:e\+?(-?)0*([0-9]+))?")


class _Cell(NamedTuple):
    text: str
    #: A number comes typeset, and is never broken. Any other text is, to fit its column.
    typeset: str | None = None
    beneath: str = ""
    width: float = 0


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: Sequence[_Cell]
    align: str

    @property
    def full(self) -> float:
        return max([length(self.heading), *(cell.width for cell in self.cells)])

    @property
    def least(self) -> float:
        body = (c.width if c.typeset else min(c.width, _NARROWEST) for c in self.cells)
        words = re.split(r"(?<=_)|\s", self.heading)
        # A long heading takes about four lines at most.
        heading = max(*map(length, words), length(self.heading) / 3.2)
        return max([*body, min(heading, _NARROWEST)])

    def box(self, text: str, width: float, anchor: str = "t") -> str:
        if length(text) <= width:
            return escaped(text)
        words = (r"\allowbreak{}".join(map(escaped, _syllables(w, width))) for w in text.split(" "))
        side = {"l": "raggedright", "r": "raggedleft", "c": "centering"}[self.align]
        return rf"\parbox[{anchor}]{{{width / 2:.1f}em}}{{\{side}\strut {' '.join(words)}\strut}}"

    def lines(self, row: int, width: float, two: bool) -> tuple[str, str]:
        """In a row of `two` lines, a long text goes on in the second, beside the intervals."""
        cell = self.cells[row]
        if cell.typeset:
            return cell.typeset, cell.beneath
        words = cell.text.split(" ")
        taken = len(words)
        while two and taken > 1 and length(" ".join(words[:taken])) > width:
            taken -= 1
        return self.box(" ".join(words[:taken]), width), self.box(" ".join(words[taken:]), width)


def _text(text: str) -> _Cell:
    return _Cell(text := cut(text, _LONGEST_CELL), width=length(text))


def _number(text: str) -> str:
    if not (parts := _NUMBER.fullmatch(text)):
        return {"-": "--", "inf": r"$\infty$", "-inf": r"$-\infty$"}.get(text) or escaped(text)
    sign, digits, small, power = parts.groups()
    return "$-$" * bool(sign) + digits + rf"$\times10^{{{small}{power}}}$" * bool(power)


def _width(text: str) -> float:
    parts = _NUMBER.fullmatch(text)
    return length(text) + (0.6 * bool(parts[1]) + 2 * bool(parts[4]) if parts else 0)


def _syllables(word: str, width: float) -> Iterator[str]:
    """The parts of a word between which a line may break."""
    for part in filter(None, re.split("(?<=[_=/])", word)):
        room = len(part)
        while room > 1 and max(map(length, wrapped(part, room))) > width:
            room //= 2
        yield from wrapped(part, room)


def _figures(
    heading: str, entries: Sequence[str | Number], letters: Mapping[str, str], centred: bool
) -> _Column:
    """Spaces line up the decimal points, so that no further package is needed."""
    numbers = {row: written(e) for row, e in enumerate(entries) if isinstance(e, Number)}
    if not numbers:
        return _Column(heading, [_text(str(entry)) for entry in entries], "l")
    plain = {
        row: (parts[1], parts[2])
        for row, (text, _) in numbers.items()
        if (parts := re.fullmatch(r"(-?[0-9,]+)([.0-9]*)", text))
    }
    whole, fraction = (max((p[i] for p in plain.values()), key=_width, default="") for i in (0, 1))
    cells = []
    for row, entry in enumerate(entries):
        if isinstance(entry, str):
            cells.append(_text(entry))
            continue
        text, beneath = numbers[row]
        typeset, width = _number(text), _width(text)
        if marks := "*" * entry.stars + letters.get(entry.note or "", ""):
            typeset += r"\," * ("e" in text) + rf"\rlap{{$^{{\mathrm{{{marks}}}}}$}}"
        if row in plain and not centred:
            typeset = _padding(whole, plain[row][0]) + typeset + _padding(fraction, plain[row][1])
            width = _width(whole + fraction)
        under = ("", "({})", "{{[}}{}, {}]")[len(beneath)].format(*map(_number, beneath))
        width = max(width + 1.6 * len(marks), sum(_width(end) + 1.2 for end in beneath))
        cells.append(_Cell(text, typeset, under, width))
    return _Column(heading, cells, "c")


def _padding(widest: str, own: str) -> str:
    """In ems, a digit is 1/2 wide, a point or a comma 5/18 and a minus sign 7/9."""
    ems = [
        sum({"-": 7 / 9, ",": 5 / 18, ".": 5 / 18}.get(c, 0.5) for c in t) for t in (widest, own)
    ]
    return rf"\hspace*{{{ems[0] - ems[1]:.2f}em}}" * (abs(ems[0] - ems[1]) > 0.01)


@dataclass(frozen=True)
class _Table:
    columns: Sequence[_Column]
    keys: int
    caption: str
    #: Paragraphs, typeset.
    notes: Sequence[str]
    #: By the row that each comes before.
    titles: Mapping[int, str]
    over: tuple[str, int] | None = None

    def parts(self) -> tuple[str, list[list[_Column]]]:
        """The size of type, and as many columns at a time as fit the page."""
        columns, keys = list(self.columns), self.keys
        least = [column.least for column in columns]
        # Smaller type reads better than a table in two parts.
        for size, room in _ROOMS.items():
            if sum(least) + _GAP * (len(least) - 1) <= room:
                return size, [columns]
        if not keys or not keys_fit(least, keys, _ROOM):
            numbers = [_text(str(row + 1)) for row in range(len(columns[0].cells))]
            columns.insert(0, _Column("row", numbers, "r"))
            least, keys = [columns[0].least, *least], 1
        groups = side_by_side(least, keys, _ROOM)
        # The least room that takes no more parts makes them about equally wide.
        for room in range(_ROOM // 2, _ROOM):
            if len(even := side_by_side(least, keys, room)) == len(groups):
                groups = even
                break
        return "small", [[columns[place] for place in group] for group in groups]

    def tabular(self, columns: list[_Column], size: str, whole: bool) -> "_Tabular":
        sized = list(zip(columns, _widths(columns, _ROOMS[size]), strict=True))
        top = [r"\toprule", " & ".join(c.box(c.heading, w, "b") for c, w in sized) + r" \\"]
        if self.over and whole:
            first, last = self.keys + 1, self.keys + self.over[1]
            text = columns[-1].box(self.over[0], sum(w for _, w in sized[first - 1 : last]), "b")
            spanning = rf"{'& ' * self.keys}\multicolumn{{{self.over[1]}}}{{c}}{{{text}}} \\"
            top.insert(1, rf"{spanning} \cmidrule{{{first}-{last}}}")
        body, height = [], 2.0 + max(_height(c.heading, w) for c, w in sized)
        for row in range(len(columns[0].cells)):
            if row in self.titles:
                title = _Column("", (), "l").box(self.titles[row], 0.9 * _ROOM)
                body += [r"\midrule"] * bool(row)
                body.append(rf"\multicolumn{{{len(columns)}}}{{@{{}}l}}{{\emph{{{title}}}}} \\*")
            two = any(column.cells[row].beneath for column in columns)
            above, below = zip(*(c.lines(row, w, two) for c, w in sized), strict=True)
            body.append(" & ".join(above) + r" \\" + "*" * two)
            body += [" & ".join(below) + r" \\ \addlinespace[2pt]"] * two
            texts = (_height(c.cells[row].text, w) for c, w in sized if not c.cells[row].typeset)
            height += max(1 + 1.2 * two, *texts, 0) + 1.3 * (row in self.titles)
        layout = "".join(column.align for column in columns)
        return _Tabular(
            rf"@{{\extracolsep{{\fill}}}}{layout}@{{}}", [*top, r"\midrule"], body, height
        )


class _Tabular(NamedTuple):
    layout: str
    top: list[str]
    body: list[str]
    #: In lines, roughly.
    height: float


def _widths(columns: Sequence[_Column], room: float) -> list[float]:
    widths, full = [c.least for c in columns], [c.full for c in columns]
    spare = room - sum(widths) - _GAP * (len(widths) - 1)
    order = sorted(range(len(widths)), key=lambda place: full[place] - widths[place])
    for done, place in enumerate(order):
        more = max(0, min(full[place] - widths[place], spare / (len(order) - done)))
        widths[place], spare = widths[place] + more, spare - more
    return [width + 0.01 for width in widths]


def _height(text: str, width: float) -> int:
    return math.ceil(1.2 * length(text) / width) if length(text) > width else 1


def _prose(text: str) -> str:
    return escaped(cut(public_text(text), _LONGEST_CELL))


def _table(source: Printed | Sheet, notes: Sequence[str]) -> _Table:
    letters: dict[str, str] = {}
    if isinstance(source, Sheet):
        kinds = source.rows.collect_schema()
        names, columns = dict.fromkeys([*source.keys, *kinds]), []
        for name, (_, *texts) in zip(names, zip(*source.cells(), strict=True), strict=True):
            numeric = kinds[name].is_numeric()
            cells = [_Cell(t, _number(t), "", _width(t)) if numeric else _text(t) for t in texts]
            columns.append(_Column(cut(name, _LONGEST_CELL), cells, "r" if numeric else "l"))
        keys, titles, over = len(source.keys), {}, None
    else:
        rows, notes = source.entries(), [*source.notes, *notes]
        remarks = (e.note for row in rows for e in row if isinstance(e, Number) and e.note)
        marks = ("".join(p) for n in count(1) for p in product(string.ascii_lowercase, repeat=n))
        letters = dict(zip(dict.fromkeys(remarks), marks, strict=False))
        # Figures in different units are easier to read straight above their intervals.
        numbers = (entry for row in rows for entry in row if isinstance(entry, Number))
        centred = source.by_row and any(written(number)[1] for number in numbers)
        columns = [
            _figures(cut(heading, _LONGEST_CELL), [row[place] for row in rows], letters, centred)
            for place, heading in enumerate(source.headings)
        ]
        places = [(place, row) for place, row in enumerate(source.rows) if isinstance(row, str)]
        titles = {place - earlier: title for earlier, (place, title) in enumerate(places)}
        keys, over = source.keys, source.over
    said = [rf"\emph{{Notes:}} {' '.join(map(_prose, notes))}"] * bool(notes)
    said += [
        rf"$^{{\mathrm{{{letter}}}}}$~{_prose(note[0].upper() + note[1:].rstrip('.'))}."
        for note, letter in letters.items()
    ]
    return _Table(columns, keys, source.caption, said, titles, over)


def _lines(table: _Table, label: str, long: bool) -> list[str]:
    size, parts = table.parts()
    blocks = [table.tabular(columns, size, len(parts) == 1) for columns in parts]
    caption = rf"\caption{{{escaped(table.caption)}}}\label{{{label}}}"
    style = rf"\{size}\setlength{{\tabcolsep}}{{0.5em}}"
    below = [rf"{{\footnotesize\raggedright {note}\par}}" for note in table.notes]
    height = sum(b.height for b in blocks) + sum(0.8 + len(n) / 90 for n in table.notes)
    if not long and height + len(table.caption) / _ROOM <= _MOST_LINES:
        lines = [r"\begin{table}[htbp]", rf"\centering{style}", caption, r"\smallskip"]
        for layout, top, body, _ in blocks:
            lines += [rf"\begin{{tabular*}}{{\linewidth}}{{{layout}}}", *top, *body]
            lines += [r"\bottomrule", r"\end{tabular*}\par\smallskip"]
        return [*lines, *below, r"\end{table}"]
    lengths = {"LTcapwidth": r"\linewidth", "LTleft": "0pt", "LTright": "0pt", "LTpost": "4pt"}
    lines = [
        rf"\begingroup{style}",
        "".join(rf"\setlength{{\{n}}}{{{v}}}" for n, v in lengths.items()),
    ]
    continued = r"\caption[]{Continued} \\"
    for place, (layout, top, body, _) in enumerate(blocks):
        lines += [r"\addtocounter{table}{-1}"] * bool(place) + [rf"\begin{{longtable}}{{{layout}}}"]
        lines += [continued if place else rf"{caption} \\", *top, r"\endfirsthead"]
        lines += [continued, *top, r"\endhead", r"\bottomrule", r"\endfoot"]
        lines += [*body, r"\end{longtable}"]
    return [*lines, *below, r"\endgroup"]


def text(export: Export, label: str, *, long: bool = False) -> str:
    """Further tables add their names to the `label`. With `long`, no table floats."""
    sources = export.printed or export.sheets
    lines: list[str] = []
    for place, source in enumerate(sources):
        table = _table(source, export.notes if source is sources[-1] else ())
        own = label + f"-{slug(source.name)}" * (
            len(sources) > 1 and bool(place or not export.printed)
        )
        lines += ["", *_lines(table, own, long or len(sources) > _MOST_FLOATS)]
    packages = "booktabs" + ",longtable" * (r"\end{longtable}" in lines)
    return "\n".join([rf"% Needs \usepackage{{{packages}}}.", *lines, ""])


def slug(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", name)


def write(
    export: Export, path: Path, *, overwrite: bool, label: str | None = None, long: bool = False
) -> None:
    """The label is by default `tab:` and the file's name. The provenance follows as comments."""
    tables = text(export, label or f"tab:{slug(path.stem)}", long=long)
    origin = "".join(f"% {printable(f'{item}: {said}')}\n" for item, said in export.origin(2_000))
    write_text(f"{tables}\n{origin}", path, overwrite=overwrite)
