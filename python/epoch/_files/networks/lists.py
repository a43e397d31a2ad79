"""Adjacency lists, and NetworkX's lists in text, whose labels are never in quotes."""

import re
from collections.abc import Iterator

from epoch._base.errors import InputError, shown
from epoch._files.networks.labels import connect, text_of
from epoch._files.networks.reading import Edges, Reading
from epoch._files.raw_cells import Grid, Row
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

Line = tuple[int, str]


def from_text(text: str, origin: Origin, suffix: str, reading: Reading) -> Edges | Grid | None:
    """An adjacency list's network, an edge list as a table of links, or None for other text."""
    stamp = _STAMP.match(text)
    if not (stamp or suffix == ".adjlist" or re.search(r"[ \t,;|]\{['}]", text[:20_000])):
        return None
    skipped = stamp[0].count("\n") if stamp else 0
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n")[skipped:], skipped + 1)
        if line.strip() and not (line.startswith(("# ", "% ", "%%")) and line[-1] != "}")
    ]
    ends = [_ATTRIBUTES.search(line) for _, line in lines]
    separator = next((end[1] for end in ends if end), None)
    if separator and (table := _with_attributes(lines, ends, separator, origin, reading)):
        return table
    if separator or not (stamp or suffix == ".adjlist") or reading.format:
        return None
    for separator in _SEPARATORS:
        rows = [(n, [word for word in x.strip().split(separator) if word]) for n, x in lines]
        heads = {row[0] for _, row in rows if row}
        linked = len(heads) == len(rows) < sum(len(row) for _, row in rows)
        if linked and all(heads.issuperset(row) for _, row in rows):
            return from_grid(Grid(origin, rows), reading)
    raise InputError(
        f"{reading.name} is an adjacency list in which not every node starts one row. {_SPACED} "
        f"If there are none, give {reading.spelt(format='adjacency-list')}."
    )


def from_grid(grid: Grid, reading: Reading) -> Edges:
    """Each row holds a node and its neighbours."""
    reading.allow("an adjacency list", "format")

    def pairs() -> Iterator[tuple[int, str, str]]:
        for line, row in grid.rows[grid.headed :]:
            node, *others = [text_of(cell) for cell in row if cell not in ("", ":")] or [""]
            node = node.removesuffix(":") if reading.format else node
            yield from ((line, node, other) for other in others or [""])

    edges = connect(grid, pairs())
    # A link may be listed at one end or at both.
    listed = set(edges.links)
    return Edges(edges.labels, [(a, b) for a, b in edges.links if a <= b or (b, a) not in listed])


def _with_attributes(
    lines: list[Line],
    ends: list[re.Match[str] | None],
    separator: str,
    origin: Origin,
    reading: Reading,
) -> Grid | None:
    """Lines that end in a dictionary have no header, and no further columns."""
    key = str(reading.weight or "weight")
    weight = re.compile(rf"'{re.escape(key)}': (?:np\.\w+\()?([-+.\deE]+)")
    rows: list[Row] = [(0, ["source", "target", key])]
    # In a multiline adjacency list, a node and a count stand above that many neighbours.
    counts = [
        None if end else x.rstrip().rpartition(separator)
        for (_, x), end in zip(lines, ends, strict=True)
    ]
    multiline = bool(counts[0] and counts[0][0] and counts[0][2].isdecimal())
    if not multiline and any(
        not end and x[0] != "#" and separator in x.strip()
        for (_, x), end in zip(lines, ends, strict=True)
    ):
        return None
    node, due = "", 0
    for (number, line), end, count in zip(lines, ends, counts, strict=True):
        labels = line[: end.start()] if end else line
        if multiline:
            if bool(end) != bool(due) or (count and not re.fullmatch(r"[0-9]{1,9}", count[2])):
                raise InputError(f"{origin.where(number)}: the counts of neighbours do not fit.")
            node, due = (count[0], int(count[2])) if count else (node, due - 1)
            row = [node, labels] if end else [node]
        elif not end and line[0] == "#":
            continue
        else:
            row = labels.split() if separator == " " else labels.split(separator)
            if end and len(row) != 2:
                if '"' in labels and len(re.findall(r'"[^"]*"|[^\s,;|"]+', labels)) == 2:
                    return None
                if line.startswith("# "):
                    continue
                raise InputError(
                    f"{origin.where(number)}: {shown(labels)} is not two labels. {_SPACED}"
                )
            if all(len(label) > 2 and label[0] == label[-1] == '"' for label in row):
                row = [label[1:-1] for label in row]
        found = end and len(end[2]) > 2 and weight.search(end[2])
        rows.append((number, [*map(str.strip, row), *([found[1]] if found else [])]))
    if due:
        raise InputError(f"{reading.name} ends before the last of {shown(node)}'s neighbours.")
    reading.allow("a list that NetworkX wrote", "weight", "format")
    return Grid(origin, rows, headed=True)
