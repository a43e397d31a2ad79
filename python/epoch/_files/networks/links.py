"""Tables with a link in each row."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from epoch._base.errors import InputError, shown
from epoch._base.text import counted, listed
from epoch._files.networks import doubts
from epoch._files.networks.labels import (
    TOTAL,
    column,
    connect,
    is_gap,
    is_word,
    number_in,
    text_of,
    whole,
)
from epoch._files.networks.layout import Layout, find_layout, named_ends, note_left_out
from epoch._files.networks.reading import Edges, Reading
from epoch._files.raw_cells import Grid
from epoch._files.tables import name_key

_POSITIVE = re.compile(r"[0.]*[1-9][0-9.]*(e-?[0-9]{1,2})?")


def from_grid(grid: Grid, text: str, reading: Reading) -> Edges:
    """`text` is the file's own, which still has its quotes and comments, or else empty."""
    layout = find_layout(grid, text, reading)
    _drop_totals(grid, layout, reading)
    if not layout.body:
        return Edges([], [])
    unlisted = [] if layout.header or reading.format else _drop_counts(grid, layout, reading)
    doubts.check_ends(grid, layout, reading)
    doubts.check_widths(grid, layout, reading)
    _pick_rows(layout, reading)
    lines = [line for line, _ in layout.body]
    firsts, seconds = (column(layout.body, end) for end in layout.ends)
    if "" in firsts:
        for line, first, second in zip(lines, firsts, seconds, strict=True):
            if second and not first:
                place = grid.origin.where(line, layout.ends[0] + 1)
                raise InputError(f"{place}: the label is missing.")
    edges = connect(grid, zip(lines, firsts, seconds, strict=True))
    if "#" in text or "%" in text:
        _check_comments(grid, text, layout, edges, reading)
    if "" in seconds:
        layout.body = [row for row, second in zip(layout.body, seconds, strict=True) if second]
    _check_periods(layout, edges, reading)
    labels: list[Any] = [*edges.labels, *unlisted]
    return Edges(labels, _weighed(grid, layout, edges, reading))


def _drop_totals(grid: Grid, layout: Layout, reading: Reading) -> None:
    """Total is also a firm, so its row goes only if it does not look like a link."""
    firsts = column(layout.body, layout.ends[0])
    candidates = set(filter(TOTAL.fullmatch, {*firsts}))
    if not candidates and "" not in firsts:
        return
    seconds = column(layout.body, layout.ends[1])
    uses = Counter(firsts + seconds)
    numbers = sum(number_in(label) is not None for label in uses)
    words = len(uses) - numbers - ("" in uses)

    def is_total(place: int) -> bool:
        label, other, row = firsts[place], seconds[place], layout.body[place][1]
        if not label:
            return bool(TOTAL.fullmatch(other)) if other else bool(row)
        if label not in candidates:
            return False
        if not other or (other == label and uses[label] == 2):
            return len(row) > max(layout.ends) + 1
        # The sum may stand where a label would: then it, or its name, is the only one of its kind.
        odd = number_in(other) is not None and 1 in (numbers, words)
        return odd and uses[label] == 1 and place == len(firsts) - 1 > 0

    totals = dict.fromkeys(filter(is_total, range(len(firsts))))
    note_left_out([layout.body[place] for place in totals], grid, reading)
    layout.body = [row for place, row in enumerate(layout.body) if place not in totals]
    kept = (label for place, label in enumerate(firsts) if place not in totals)
    if label := next((label for label in kept if label in candidates and " " not in label), None):
        reading.note(f"{shown(label)} is taken for a node, not for a total.")


def _drop_counts(grid: Grid, layout: Layout, reading: Reading) -> list[int]:
    """Drop a first line of the numbers of nodes and links, and give the nodes that only it has."""
    line, row = layout.body[0]
    above = 2 if [len(other) for _, other in layout.body[:3]] == [1, 1, layout.width] else 1
    counts = [whole(text_of(cell)) for _, other in layout.body[:above] for cell in other]
    body = layout.body[above:]
    if None in counts or len(counts) > 3 or len(body) < 2 or layout.ends != (0, 1):
        return []
    # Matrix Market without its banner has rows, columns and entries.
    nodes, links = counts[0] or 0, counts[-1]
    if len(counts) > 1 and (links != len(body) or (len(counts) == 3 and counts[1] != nodes)):
        return []
    if len(counts) == 1 and any(len(other) == 1 for _, other in body):
        return []
    labels = set(column(body, 0) + column(body, 1)) - {""}
    known = set(map(whole, labels))
    start = 0 if 0 in known else 1
    within = None not in known and all(start <= (n or 0) < start + nodes for n in known)
    question = (
        f"{grid.origin.where(line)}: {shown(' '.join(map(str, counts)))} could count the nodes and "
        "links, or be part of the network. Delete it if it counts, and otherwise give "
        f"{reading.spelt(format='edge-list')}."
    )
    if len(counts) == 1:
        if nodes in known or nodes not in (len(labels), len(body)):
            return []
        raise InputError(question)
    if len(labels) != nodes and not within:
        return []
    apart = above == 2 or len(row) != len(body[0][1]) or len(counts) == 3 or None in known
    exact = within and len(labels) == nodes
    if not apart and (not exact or (nodes != links and {nodes, links} <= known)):
        raise InputError(question)
    reading.check_size(nodes)
    reading.note(f"left out the counts of nodes and links in {grid.origin.unit} {line}.")
    layout.body, layout.width = body, max(len(other) for _, other in body[:1] + body[-1:])
    return [n for n in range(start, start + nodes) if n not in known] if within else []


def _key(value: object) -> str:
    text = text_of(value)
    return text.casefold() if (number := whole(text)) is None else str(number)


def _pick_rows(layout: Layout, reading: Reading) -> None:
    for name, wanted in reading.where.items():
        found = column(layout.body, layout.find(name, reading))
        keys = {text: _key(text) for text in dict.fromkeys(found)}
        present = set(keys.values())
        if wanted == "all" and "all" not in present:
            continue
        values = list(wanted) if isinstance(wanted, list | tuple | range) else [wanted]
        for value in values or [values]:
            if _key(value) not in present:
                raise InputError(
                    f"{reading.name} has no row where {name} is {shown(value)}. It has "
                    f"{_some(keys)}."
                )
        kept = set(map(_key, values))
        layout.body = [r for r, text in zip(layout.body, found, strict=True) if keys[text] in kept]
        if dropped := len(found) - len(layout.body):
            reading.note(f"left out {counted(dropped, 'row')} with another {name}.")


def _some(values: Iterable[str]) -> str:
    return listed(shown(text if whole(text) is None else whole(text)) for text in values)


def _check_periods(layout: Layout, edges: Edges, reading: Reading) -> None:
    """A panel holds a network for each period."""
    picked = {layout.find(name, reading) for name in reading.where}
    for place, name in enumerate(layout.header):
        if place in (*layout.ends, *picked) or not doubts.TIME.fullmatch(name_key(name)):
            continue
        found = column(layout.body, place)
        if len(periods := [text for text in dict.fromkeys(found) if text]) < 2:
            continue
        last = max(periods, key=lambda text: (whole(text) or 0, text))
        choice = reading.spelt(where={**reading.where, name: whole(last) or last})
        recurs = len(set(zip(edges.links, found, strict=True))) > len(set(edges.links))
        if recurs and doubts.PERIOD.fullmatch(name_key(name)):
            raise InputError(
                f"{reading.name} is a panel, with links for each {name} of {_some(periods)}. "
                f'Pick one with {choice}, or pool them with a list or "all" in its place.'
            )
        reading.note(
            f"the links of {len(periods):,} values of {shown(name)} are pooled. To pick one, give "
            f"{choice}."
        )


def _weighed(grid: Grid, layout: Layout, edges: Edges, reading: Reading) -> list[tuple[int, int]]:
    names = list(map(name_key, layout.header))
    further = [p for p in range(min(layout.ends), layout.width) if p not in layout.ends]
    if reading.weight:
        further = [layout.find(reading.weight, reading)]
    elif named := [p for p, name in enumerate(names) if doubts.WEIGHT.fullmatch(name)]:
        further = [p for p in named if p not in layout.ends]
    elif names:
        further = [p for p in further if not doubts.TIME.fullmatch(names[p])]
    if not further:
        return edges.links
    found = column(layout.body, further[0])
    if not reading.weight and all(map(_POSITIVE.fullmatch, found)):
        return edges.links
    numbers = {text: number_in(text) for text in set(found)}
    if reading.weight and (odd := {t for t, n in numbers.items() if n is None and not is_gap(t)}):
        line, text = next((r[0], t) for r, t in zip(layout.body, found, strict=True) if t in odd)
        place = grid.origin.where(line, layout.title(further[0]))
        raise InputError(f"{place}: the weight {shown(text)} is not a number.")
    weights = list(map(numbers.__getitem__, found))
    pairs = len(edges.labels) * (len(edges.labels) - 1) // 2
    doubtful = not reading.weight and 3 < pairs <= len(weights) and 0 in weights
    if doubtful and len({frozenset(link) for link in edges.links if len(set(link)) > 1}) == pairs:
        raise InputError(
            f"{reading.name} lists every pair of nodes, some with a 0. To link only those above "
            f"0, give {reading.spelt(weight=layout.title(further[0]))}."
        )
    return reading.weighed(edges.links, weights, layout.title(further[0]))


def _check_comments(grid: Grid, text: str, layout: Layout, edges: Edges, reading: Reading) -> None:
    """A line that was skipped as a comment may be a link whose first label starts with # or %."""
    labels = set(map(str, edges.labels))
    hashed = any(label.startswith("#") for label in labels)
    numbered = not any(map(is_word, edges.labels[:1000]))
    first = grid.rows[0][0]
    skipped = []
    read = {line for line, _ in grid.rows}
    for number, line in enumerate(text.split("\n"), 1):
        if not line.startswith(("#", "% ", "%%")) or number in read:
            continue
        tidy = " ".join(line.split()) if grid.separator == " " else line.strip()
        parts = csv.reader([tidy[:10_000]], delimiter=grid.separator or "\0")
        row = [cell.strip() for cell in next(parts)]
        if not 2 <= len(row) <= layout.width or named_ends([row[0].lstrip("#% "), *row[1:]]):
            continue
        bare, other = row[0].lstrip("#% "), row[min(layout.ends[1], len(row) - 1)]
        spaced = row[0][1:2] in ("", " ") and row[0] not in labels
        could_be_label = row[0] in labels or not (numbered or spaced or bare in labels)
        if could_be_label and (hashed or number > first or other in labels or other[:1] == "#"):
            raise InputError(
                f"{grid.origin.where(number)} could be a comment or a link of {shown(row[0])}. "
                "Put such a label in quotes, or a space after a comment's #."
            )
        if other in labels or not (numbered or spaced) or (bare.isdigit() and other.isdigit()):
            skipped.append(number)
    if skipped:
        reading.note(
            f"left out {counted(len(skipped), 'comment')} in the shape of a link, starting with "
            f"line {skipped[0]}."
        )
