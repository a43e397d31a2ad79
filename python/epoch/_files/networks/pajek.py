"""Pajek's files.

NetworkX's reader is not used, because it gives another network without a word: it merges vertices
that share a label, skips `*Edgeslist`, and takes links for vertices where those are not listed.
"""

import re

from epoch._base.errors import InputError, shown
from epoch._files.networks import attributes
from epoch._files.networks.reading import Edges, Link, Reading, best_labels

_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
#: NetworkX may not escape a quotation mark, so a label ends at the one before the coordinates.
_VERTEX = re.compile(
    rf'(\d{{1,18}})(?:\s+(?:"(.*?)"(?=\s+{_NUMBER}\s+{_NUMBER})|"([^"]*)"(?!\S)|(\S+)).*)?'
)
_LINKS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
#: What a project file says of the vertices, each with a `*Vertices` line of its own.
_ATTRIBUTES = ("partition", "vector", "permutation", "cluster", "hierarchy")

Line = tuple[int, str]


def from_text(text: str, reading: Reading) -> Edges:
    reading.allow("a Pajek file", "weight", "where")
    sections = _sections(text, reading)
    vertices = [(heading, lines) for kind, heading, lines in sections if kind == "vertices"]
    if len(vertices) != 1:
        raise InputError(f"{reading.name} has {len(vertices)} *Vertices lines, and one is needed.")
    positions, names, modes = _vertices(*vertices[0], reading)
    links: list[Link] = []
    directed: list[bool] = []
    columns: dict[str, list[str]] = {"weight": [], "relation": []}
    for kind, heading, lines in (section for section in sections if section[0] in _LINKS):
        if kind == "matrix":
            found, weights = _matrix(heading, lines, len(positions), modes, reading)
        else:
            found, weights = _links(lines, positions, kind.endswith("list"), reading)
        links += found
        directed += [kind.startswith("arcs") or (kind == "matrix" and not modes)] * len(found)
        columns["weight"] += map(str, weights)
        columns["relation"] += (re.findall(r":\s*(\d+)", heading[1]) or [""])[:1] * len(found)
    kept = attributes.chosen(columns, links, reading)
    arcs = reading.both_ways([links[place] for place in kept if directed[place]])
    links = [*(links[place] for place in kept if not directed[place]), *arcs]
    return Edges(best_labels(list(positions), names, reading), links)


def _error(line: Line, cause: str, reading: Reading) -> InputError:
    return InputError(f"{reading.name}, line {line[0]}: {shown(line[1])} {cause}.")


def _sections(text: str, reading: Reading) -> list[tuple[str, Line, list[Line]]]:
    sections: list[tuple[str, Line, list[Line]]] = []
    lines: list[Line] = []
    skipping = False
    for line in enumerate(map(str.strip, text.split("\n")), 1):
        if line[1].startswith("*"):
            kind, lines = re.split(r"\W", line[1][1:].lower())[0], []
            if kind not in ("network", "vertices", *_LINKS, *_ATTRIBUTES):
                raise _error(line, "is not a section of a Pajek network", reading)
            skipping = kind in _ATTRIBUTES or (skipping and kind == "vertices")
            sections += [] if skipping else [(kind, line, lines)]
        elif line[1] and line[1][0] not in "%#":
            lines.append(line)
    return sections


def _vertices(
    heading: Line, lines: list[Line], reading: Reading
) -> tuple[dict[int, int], list[str | None], int]:
    """Each vertex's position by its number, their labels, and the size of a first mode or 0."""
    if not (sizes := re.fullmatch(r"\S+\s+(\d{1,30})(?:\s+(\d{1,30}))?\s*(%.*)?", heading[1])):
        raise _error(heading, "does not give the number of vertices", reading)
    reading.check_size(count := int(sizes[1]))
    named: dict[int, str | None] = {}
    for line in lines:
        if not (found := _VERTEX.fullmatch(line[1])) or int(found[1]) in named:
            raise _error(line, "is not a new vertex's number and label", reading)
        named[int(found[1])] = _unescaped(found[2] or found[3]) or found[4]
    # Vertices need not be listed, and NetworkX may number them otherwise.
    regular = all(1 <= number <= count for number in named)
    if not regular and len(named) != count:
        raise _error(heading, f"does not fit the {len(named):,} vertices below it", reading)
    numbers = range(1, count + 1) if regular else list(named)
    positions = {number: position for position, number in enumerate(numbers)}
    return positions, list(map(named.get, numbers)), int(sizes[2] or 0)


def _unescaped(label: str | None) -> str | None:
    """From release 3.7, NetworkX puts a backslash before each quotation mark and backslash."""
    if label and re.fullmatch(r'(?:[^"\\]|\\["\\])*', label):
        return re.sub(r"\\(.)", r"\1", label)
    return label


def _links(
    lines: list[Line], positions: dict[int, int], listed: bool, reading: Reading
) -> tuple[list[Link], list[float | None]]:
    links: list[Link] = []
    weights: list[float | None] = []
    for line in lines:
        words = line[1].split()
        try:
            first, *others = (positions[int(word)] for word in (words if listed else words[:2]))
            others = others if listed else [others[0]]
        except (KeyError, ValueError, IndexError):
            raise _error(line, "is not a link between the file's vertices", reading) from None
        weighted = not listed and len(words) > 2 and re.fullmatch(_NUMBER, words[2])
        links += [(first, other) for other in others]
        weights += [_number(line, words[2], reading) if weighted else 1.0] * len(others)
    return links, weights


def _matrix(
    heading: Line, lines: list[Line], count: int, first_mode: int, reading: Reading
) -> tuple[list[Link], list[float | None]]:
    values = [_number(line, word, reading) for line in lines for word in line[1].split()]
    rows, columns = first_mode or count, count - first_mode
    if len(values) != rows * columns:
        raise _error(heading, f"has {len(values):,} numbers, not {rows:,} × {columns:,}", reading)
    filled = [place for place, value in enumerate(values) if value]
    links = [(place // columns, first_mode + place % columns) for place in filled]
    return links, [values[place] for place in filled]


def _number(line: Line, word: str, reading: Reading) -> float:
    try:
        return float(word)
    except ValueError:
        raise _error(line, f"has {shown(word)} for a number", reading) from None
