"""When the first two columns of a table cannot be trusted to be the ends of its links."""

import re
from itertools import combinations, islice

from epoch._base.errors import InputError, shown
from epoch._files.networks.labels import INTEGER, column, is_gap, is_word, text_of, whole
from epoch._files.networks.layout import Layout
from epoch._files.networks.reading import Reading
from epoch._files.raw_cells import SAMPLE, Grid
from epoch._files.tables import name_key

WEIGHT = re.compile(
    r"w|wt|n|val|.*(weight|value|count|amount|flow|volume|strength|freq|frequency|trade|share)s?"
    r"(usd|eur)?|exports?|imports?|linked|link|tie|edge|connected|gewicht|poids|peso"
)
PERIOD = re.compile(r"(ref)?(year|period)|yr|wave|quarter|month|jahr|année|annee|año|ano|anno")
TIME = re.compile(rf"{PERIOD.pattern}|t|time|timestamp|date|day|week")
_ATTRIBUTE = re.compile(
    r"type|kind|label|key|sign|colou?r|relation(ship)?|category|notes?|comments?|remarks?|since"
    r"|distance|dist|length|cost|capacity|duration|rating|score"
)
#: Only so many columns are compared with each other.
_WIDEST = 40


def check_widths(grid: Grid, layout: Layout, reading: Reading) -> None:
    for line, row in layout.body:
        if len(row) > layout.width:
            listing = f" For an adjacency list, give {reading.spelt(format='adjacency-list')}."
            raise InputError(
                f"{grid.origin.where(line, len(row))}: the row has {len(row)} cells, not "
                f"{layout.width}. Write one link a row, and put a label that holds the separator "
                f"in quotes.{listing * (not layout.header)}"
            )


def check_ends(grid: Grid, layout: Layout, reading: Reading) -> None:
    """Ask, unless the ends are certain or every further column is plainly an attribute."""
    if not layout.header and not layout.certain and not reading.format:
        _check_separator(grid, layout, reading)
        _check_metis(layout, reading)
        _check_adjacency_list(grid, layout, reading)
    if not layout.certain and not reading.format:
        _check_values(layout, reading)
    left = layout.ends[0]
    if layout.certain or layout.width - left <= 2 or reading.format:
        return
    places = range(left, min(layout.width, left + _WIDEST))
    values = {place: _Column(layout, place) for place in places}
    if _ends_are_plain(grid, layout, *values.values()):
        return
    likely = places[values[left].counts_rows() :]
    best = max(combinations(likely, 2), key=lambda pair: values[pair[0]].shares(values[pair[1]]))
    example = reading.spelt(source=layout.title(best[0]), target=layout.title(best[1]))
    row = layout.header or max((row for _, row in layout.body[:SAMPLE]), key=len)
    cells = ", ".join([*(shown(text_of(cell)) for cell in row[:6]), *["..."] * (len(row) > 6)])
    further = " Put labels with spaces in quotes." * (grid.separator == " " and values[left].words)
    further += ' If a row holds a node and its neighbours, give the format "adjacency-list".'
    raise InputError(
        f"{reading.name} has {layout.width} columns ({cells}), and it is ambiguous which two hold "
        f"the ends of a link. Name them, as in {example}.{further * (not layout.header)}"
    )


def _check_values(layout: Layout, reading: Reading) -> None:
    """Columns of flags or of measurements are not columns of labels."""
    rows = layout.body[1:SAMPLE]
    labels = [label for end in layout.ends for label in column(rows, end) if label]
    flags = len(rows) > 2 and {whole(label) for label in labels} == {0, 1}
    measured = len(set(labels)) == len(labels) > 2 and all(
        re.fullmatch(r"-?\d+\.\d*[1-9]\d*", label) for label in labels
    )
    example = reading.spelt(source=layout.ends[0] + 1, target=layout.ends[1] + 1)
    for title in map(layout.title, layout.ends if layout.width == 2 else ()):
        if name_key(title) != "t" and TIME.fullmatch(name_key(title)):
            raise InputError(
                f"{reading.name} has the column {shown(title)}, which suggests dates, not nodes. "
                f"If it holds labels, give {example}."
            )
    if flags or (measured and layout.width == 2):
        raise InputError(
            f"{reading.name} holds {'only 0 and 1' if flags else 'fractions'} where labels should "
            f"be, like a matrix that is not square. If they are labels, give {example}."
        )


class _Column:
    def __init__(self, layout: Layout, place: int) -> None:
        self.cells = column((row for row in layout.body if len(row[1]) > 1), place)
        self.name = name_key(layout.header[place]) if place < len(layout.header) else ""
        distinct = dict.fromkeys(self.cells)
        self.values = distinct.keys() - {""}
        some = [cell for cell in islice(distinct, SAMPLE) if not is_gap(cell)]
        self.words = any(map(is_word, some))
        self.mixed = self.words and not all(map(is_word, some))
        self.fractions = not self.words and any(
            not INTEGER.fullmatch(cell) and not cell.isdigit() for cell in some
        )
        self.years = bool(some) and all(re.fullmatch(r"(19|20)\d\d(\.0|-\d\d.*)?", c) for c in some)

    def shares(self, other: "_Column") -> float:
        """The share of the two columns' values that both have."""
        common = len(self.values & other.values)
        return common / max(1, len(self.values) + len(other.values) - common)

    def counts_rows(self) -> bool:
        starts = [start for start in (0, 1) if self.cells[:1] == [str(start)]]
        return len(self.cells) > 2 and any(
            all(cell == str(n) for n, cell in enumerate(self.cells, start)) for start in starts
        )


def _ends_are_plain(grid: Grid, layout: Layout, *columns: _Column) -> bool:
    first, second, *rest = columns
    shared = first.shares(second)
    if any(TIME.fullmatch(end.name) and end.name != "t" for end in (first, second)):
        return False
    if first.fractions or second.fractions or (not shared and first.years != second.years):
        return False
    unnamed = [
        other
        for other in rest
        if other.values
        and not any(names.fullmatch(other.name) for names in (WEIGHT, TIME, _ATTRIBUTE))
    ]
    integral = [other for other in unnamed if not other.words and not other.fractions]
    # The two ends of a star's links share no label, but numbers beside one word are still alike.
    numbered = not (first.words or second.words or first.counts_rows() or layout.header)
    alike = shared or (numbered and sum(other.words for other in unnamed) == 1)
    for other in unnamed:
        # A word could be a label, or the second half of one.
        if other.words and (not alike or other.shares(first) or other.shares(second)):
            return False
        if other.mixed and not layout.header:
            return False
        halved = grid.separator == " " and (first.words or second.words) and not other.fractions
        halved |= other.words and len(other.values) == 1 and not layout.header
        if halved and "" in other.cells:
            return False
    spaced_words = grid.separator == " " and (first.words or second.words) and not layout.header
    if spaced_words and len({len(row) for _, row in layout.body} - {1, 2}) > 1:
        return False
    if first.counts_rows() and not second.words and sum(other.words for other in unnamed) > 1:
        return False
    if not integral or (first.words and second.words):
        return True
    if first.words != second.words and not shared:
        return False
    # Whole numbers could be nodes.
    rival = max(second.shares(other) for other in integral)
    if layout.header:
        return bool(shared) and all(2 * other.shares(second) < shared for other in integral)
    if len(integral) > 2 or (rival > 0.3 and rival > 4 * shared):
        return False
    if first.counts_rows():
        chain = len(second.values) == len(second.cells) and shared > 0
        return chain or (rival < 0.3 and shared > 0.2)
    return True


def _check_metis(layout: Layout, reading: Reading) -> None:
    """Under the counts of nodes and links, METIS has each node's neighbours without the node."""
    first, *rest = (row for _, row in layout.body)
    counts = [str(len(rest)), f"{sum(map(len, rest)) / 2:.0f}"]
    if first == counts and len(set(map(len, rest))) > 1:
        raise InputError(
            f"{reading.name} looks like a METIS file, which is not read. If each row is a link, "
            f"give {reading.spelt(format='edge-list')}."
        )


def _check_adjacency_list(grid: Grid, layout: Layout, reading: Reading) -> None:
    """A node and two neighbours look like a weighted link."""
    rows = [row for _, row in layout.body]
    if grid.headed or layout.ends[0] or layout.width < 3:
        return
    if len(heads := set(column(layout.body, 0))) < len(rows):
        return
    texts = [list(map(text_of, row)) for row in rows]
    if any(len(set(row)) < len(row) for row in texts):
        return
    ragged = len({len(row) for row in rows} - {1}) > 1
    numbered = all(INTEGER.fullmatch(text) for row in texts[:SAMPLE] for text in row)
    if (ragged and numbered) or all(map(heads.issuperset, texts)):
        raise InputError(
            f"{reading.name} is ambiguous: a row could be a node and its neighbours, or a link and "
            f"its weight. For an adjacency list give {reading.spelt(format='adjacency-list')}, "
            'and otherwise the format "edge-list".'
        )


def _check_separator(grid: Grid, layout: Layout, reading: Reading) -> None:
    """Li,Wei Ana is a link of Li and Wei Ana, or of Li,Wei and Ana."""
    if grid.headed or grid.separator not in tuple(",;|"):
        return
    rows = [list(map(text_of, row)) for _, row in layout.body[: 50 * SAMPLE]]
    if _lacks_evidence(grid, rows):
        raise InputError(
            f"{reading.name} has too few rows with {shown(grid.separator)} to show that it is "
            "what stands between the labels. Put the header source,target above the first link, "
            "with the right separator."
        )
    if not any(" " in cell for row in rows for cell in row):
        return
    spaced = [grid.separator.join(row).split() for row in rows]
    # The true separator gives the fewest nodes, and leaves few rows with spaces unsplit.
    nodes = len({label for row in rows for label in row[:2]})
    everywhere = all(len(words) > 1 for row, words in zip(rows, spaced, strict=True) if row[1:])
    chained = {row[0] for row in rows} & {row[1] for row in rows if row[1:]}
    weighted = all(len(words) > 2 and re.fullmatch(r"[\d.]+", words[-1]) for words in spaced)
    weighted = weighted and any("." in words[-1] for words in spaced)
    others = len({word for words in spaced for word in words[: -1 if weighted else None]})
    fewer = everywhere and not chained and others <= nodes
    unsplit = sum(len(row) == 1 and " " in row[0] for row in rows)
    starts = {words[0] for words in spaced}
    listing = len(starts) == len(rows) and all(map(starts.issuperset, spaced))
    many = 5 * unsplit >= len(rows) and not all(map(INTEGER.fullmatch, rows[0]))
    if fewer or many or (listing and any(w[1:] for w in spaced)):
        raise InputError(
            f"{reading.name} could have spaces or {shown(grid.separator)} between its labels. "
            "Put the header source,target above the first link, with the right one."
        )


def _lacks_evidence(grid: Grid, rows: list[list[str]]) -> bool:
    """Whether one or two rows that could be split otherwise are all that shows the separator."""
    links = [row[:2] for row in rows if row[1:]]
    if not 0 < len(links) <= 2:
        return False
    if sum(len(row) == 1 and " " in str(row[0]) for _, row in grid.rows) >= len(links):
        return True
    others = "[;|]" if grid.separator == "," else "[ ,;|]"
    chained = len({label for link in links for label in link}) < 2 * len(links)
    return not chained and any(re.search(others, "".join(link)) for link in links)
