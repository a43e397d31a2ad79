"""What a file says of its links: which are wanted, which are none, and if they are one network."""

import re
from collections.abc import Iterable, Mapping, Sequence

from epoch._base.errors import InputError, shown, unknown
from epoch._base.text import counted, listed
from epoch._files import cells, dates
from epoch._files.labels import ECONOMY, REMARK
from epoch._files.networks.labels import number_in, text_of, whole
from epoch._files.networks.reading import Link, Reading
from epoch._files.raw_cells import SAMPLE
from epoch._files.tables import is_word, name_key

#: Each column's cells, by its name or else by its number from 1.
Columns = Mapping[str, Sequence[str]]

WEIGHT = re.compile(
    r"w|wt|n|val|usd|eur|.*(weight|value|count|amount|flow|volume|strength|freq|frequency|trade"
    r"|share)s?(usd|eur)?|exports?|imports?|linked|link|tie|connected|gewicht|poids|peso"
)
TIME = re.compile(
    r"(ref|time)?(year|period)|yr|wave|quarter|month|week|day|date|time|timestamp|start|end|spells"
    r"|jahr|année|annee|año|ano|anno"
)
_NETWORK = re.compile(rf"t|{TIME.pattern}|{ECONOMY.pattern}|(layer|network|graph|village)(id)?")
#: What numbers the rows, or a pair's repeated links.
SERIAL = re.compile(r"(edge|link|row)?id|key|index|unnamed:0|#")
_NONE = re.compile(r"(?i)-?(0+[.,]?0*|[.,]0+)(e[-+]?\d+)?%?|false|no")


def find(titles: Iterable[str], wanted: str | int, reading: Reading) -> str:
    """The column that the user gave by its name or its number."""
    titles = list(titles)
    alike = [title for title in titles if name_key(title) == name_key(wanted)]
    if isinstance(wanted, str) and alike:
        return wanted if wanted in titles else alike[0]
    if re.fullmatch(r"[1-9][0-9]{0,5}", str(wanted)) and int(wanted) <= len(titles):
        return titles[int(wanted) - 1]
    raise InputError(f"{reading.name}: {unknown('column', wanted, titles)}")


def telling(keys: Iterable[str], reading: Reading) -> list[str]:
    """Of the attributes of what a file declares to be links, those that bear on the network."""
    given = set(map(name_key, reading.names()))
    return [
        key
        for key, plain in ((key, name_key(key)) for key in dict.fromkeys(keys))
        if plain in given or WEIGHT.fullmatch(plain) or _NETWORK.fullmatch(plain)
    ]


def _key(value: object) -> str:
    text = text_of(value)
    return text.casefold() if (number := whole(text)) is None else str(number)


def _some(values: Iterable[str]) -> str:
    return listed(shown(text if whole(text) is None else whole(text)) for text in values)


def picked(columns: Columns, count: int, reading: Reading) -> Sequence[int]:
    """Of `count` rows, those that `where` asks for."""
    rows: Sequence[int] = range(count)
    for name, wanted in reading.where.items():
        found = columns[find(columns, name, reading)]
        keys = {text: _key(text) for text in dict.fromkeys(map(found.__getitem__, rows))}
        if wanted == "all" and "all" not in keys.values():
            continue
        values = list(wanted) if isinstance(wanted, list | tuple | range) else [wanted]
        for value in values or [values]:
            if _key(value) not in keys.values():
                raise InputError(
                    f"{reading.name} has no row where {name} is {shown(value)}. It has "
                    f"{_some(keys)}."
                )
        kept, before = set(map(_key, values)), len(rows)
        rows = [row for row in rows if keys[found[row]] in kept]
        if dropped := before - len(rows):
            reading.note(f"left out {counted(dropped, 'row')} with another {name}.")
    return rows


def real(
    columns: Columns,
    rows: Sequence[int],
    links: list[Link],
    reading: Reading,
    ends: Iterable[str] = (),
) -> Sequence[int]:
    """The positions in `links`, which are in these rows, of those that have a weight above 0.

    Unless the user named the weight, that is all of them, and no column may deny one.
    """
    weight = reading.weight and find(columns, reading.weight, reading)
    settled = {*ends, weight, *(find(columns, name, reading) for name in reading.where)}
    for title in columns:
        if title not in settled and not SERIAL.fullmatch(name_key(title)):
            found = [columns[title][row] for row in rows]
            _require_one_network(title, found, links, reading)
            if not weight:
                _require_no_zero(title, found, reading)
    if not weight:
        return range(len(links))
    found = [columns[weight][row] for row in rows]
    numbers = {text: {"yes": 1, "no": 0}.get(text.lower(), number_in(text)) for text in set(found)}
    for text in (text for text in found if numbers[text] is None and is_word(text)):
        raise InputError(f"{reading.name}: the weight {shown(text)} is not a number.")
    kept = [place for place, text in enumerate(found) if (numbers[text] or 0) > 0]
    if dropped := len(links) - len(kept):
        reading.note(f"left out {counted(dropped, 'link')} without a weight above 0.")
    return kept


def _require_one_network(title: str, found: list[str], links: list[Link], reading: Reading) -> None:
    """A panel holds a network for each date, or for each value that tells a pair's rows apart."""
    values, key = [text for text in dict.fromkeys(found) if text], name_key(title)
    if len(values) < 2 or WEIGHT.fullmatch(key) or REMARK.fullmatch(key):
        return
    some = values[:SAMPLE]
    dated = all(dates.is_date(text) and (is_word(text) or "1800" < text < "2100") for text in some)
    labelled = all(
        is_word(text) or (whole(text) is not None and not key.isdecimal()) for text in some
    )
    recurs = labelled and len(set(zip(links, found, strict=True))) > len(set(links))
    if dated or recurs or _NETWORK.fullmatch(key):
        choice = reading.spelt(where={**reading.where, title: whole(values[-1]) or values[-1]})
        raise InputError(
            f"{reading.name} has links for several values of the column {shown(title)}: "
            f'{_some(values)}. Pick one with {choice}, or pool them with a list or "all" in its '
            "place."
        )


def _require_no_zero(title: str, found: list[str], reading: Reading) -> None:
    values, weighs = set(found), WEIGHT.fullmatch(name_key(title))
    if weighs and cells.UNCALCULATED in values:
        raise InputError(f"{reading.name}, column {shown(title)}: {cells.RECALCULATE}")
    zeros = {text for text in values if _NONE.fullmatch(text) or (weighs and re.match("-.", text))}
    if zeros and (weighs or zeros != values):
        raise InputError(
            f"{reading.name} has {counted(sum(text in zeros for text in found), 'row')} with "
            f"{_some(sorted(zeros))} in the column {shown(title)}. If those are no links, give "
            f"{reading.spelt(weight=title)}. If they are, give "
            f'"where": {{"{title}": "all"}} in place of the weight.'
        )


def chosen(columns: Columns, links: list[Link], reading: Reading) -> list[int]:
    """The positions of the links that count, in a file that lists its nodes apart from them."""
    rows = picked(columns, len(links), reading)
    return [rows[place] for place in real(columns, rows, [links[row] for row in rows], reading)]
