"""Adjacency lists, and NetworkX's lists in text, whose labels are never in quotes."""

import re
from collections.abc import Iterator

from epoch._base.errors import InputError, shown
from epoch._files.networks import attributes
from epoch._files.networks.labels import connect, text_of
from epoch._files.networks.layout import Layout
from epoch._files.networks.links import from_layout
from epoch._files.networks.reading import Edges, Reading
from epoch._files.raw_cells import SAMPLE, Row
from epoch._files.text import Origin

#: The command, the time and the graph's name, above both kinds of adjacency list.
_STAMP = re.compile(r"(?s:#.{0,20000}?)\n# GMT \w{3} \w{3} [ \d:]+\n#.*\n")
#: A link's attributes, and what separates them from its labels.
_ATTRIBUTES = re.compile(r"([ \t,;|])(\{(?:'.*)?\})\s*$")
_SEPARATORS = " \t,;|"
_SPACED = (
    "Labels that hold spaces, or another separator, are ambiguous: put tabs between labels, or "
    "use GraphML."
)

_ENTRY = re.compile(r"'([^']*)': (?:np\.\w+\()?(?:'([^']*)'|([^,})]*))")

Line = tuple[int, str]
#: A line's number, its one or two labels, and its dictionary's text.
Entry = tuple[int, list[str], str]


def from_text(text: list[str], suffix: str, reading: Reading) -> Edges | None:
    """None for text that NetworkX did not write."""
    stamp = _STAMP.match("\n".join(text[:SAMPLE]))
    skipped = stamp[0].count("\n") if stamp else 0
    end = next(filter(None, map(_ATTRIBUTES.search, text[: 10 * SAMPLE])), None)
    if not (end or stamp or suffix == ".adjlist"):
        return None
    origin = Origin(reading.name)
    lines = [
        (number, line)
        for number, line in enumerate(text[skipped:], skipped + 1)
        if line.strip() and not (line.startswith(("# ", "% ", "%%")) and line[-1] != "}")
    ]
    if end and lines and _ATTRIBUTES.search(lines[0][1]):
        return _with_attributes(list(_links(lines, end[1], origin)), origin, reading)
    if end and lines and re.fullmatch(rf".+[{end[1]}][0-9]{{1,9}}\s*", lines[0][1]):
        return _with_attributes(list(_neighbours(lines, end[1], origin)), origin, reading)
    if end or reading.format:
        return None
    for separator in _SEPARATORS:
        rows = [(n, [word for word in x.strip().split(separator) if word]) for n, x in lines]
        heads = {row[0] for _, row in rows if row}
        linked = len(heads) == len(rows) < sum(len(row) for _, row in rows)
        if linked and all(heads.issuperset(row) for _, row in rows):
            return from_rows(origin, rows, reading)
    raise InputError(
        f"{reading.name} is an adjacency list in which not every node starts one row. {_SPACED} "
        f"If there are none, give {reading.spelt(format='adjacency-list')}."
    )


def from_rows(origin: Origin, rows: list[Row], reading: Reading) -> Edges:
    """Each row holds a node and its neighbours."""
    reading.allow("an adjacency list", "format")

    def pairs() -> Iterator[tuple[int, str, str]]:
        for line, row in rows:
            node, *others = [text_of(cell) for cell in row if cell not in ("", ":")] or [""]
            node = node.removesuffix(":") if reading.format else node
            yield from ((line, node, other) for other in others or [""])

    edges = connect(origin, pairs())
    # A link may be listed at one end or at both.
    listed = set(edges.links)
    return Edges(edges.labels, [(a, b) for a, b in edges.links if a <= b or (b, a) not in listed])


def _links(lines: list[Line], separator: str, origin: Origin) -> Iterator[Entry]:
    for number, line in lines:
        if not (end := _ATTRIBUTES.search(line)) and line[0] == "#":
            continue
        labels = line[: end.start()] if end else line
        if len(pair := labels.split(None if separator == " " else separator)) == 2:
            yield number, pair, end[2] if end else ""
        elif not line.startswith("# "):
            raise InputError(
                f"{origin.where(number)}: {shown(labels)} is not two labels. {_SPACED}"
            )


def _neighbours(lines: list[Line], separator: str, origin: Origin) -> Iterator[Entry]:
    """In a multiline adjacency list, a node and a count stand above that many neighbours."""
    node, due = "", 0
    for number, line in lines:
        label, _, count = line.rstrip().rpartition(separator)
        if due and (end := _ATTRIBUTES.search(line)):
            due -= 1
            yield number, [node, line[: end.start()]], end[2]
        elif not due and re.fullmatch(r"[0-9]{1,9}", count):
            node, due = label, int(count)
            yield number, [node, ""], ""
        else:
            raise InputError(f"{origin.where(number)}: the counts of neighbours do not fit.")
    if due:
        raise InputError(f"{origin.name} ends before the last of {shown(node)}'s neighbours.")


def _with_attributes(entries: list[Entry], origin: Origin, reading: Reading) -> Edges:
    reading.allow("a list that NetworkX wrote", "weight", "where", "format")
    read = {text: {k: a or b for k, a, b in _ENTRY.findall(text)} for *_, text in entries}
    keys = attributes.telling((key for found in read.values() for key in found), reading)
    rows = [
        (number, [*map(str.strip, pair), *(read[text].get(key, "") for key in keys)])
        for number, pair, text in entries
    ]
    return from_layout(origin, Layout(["1", "2", *keys], rows, (0, 1)), reading)
