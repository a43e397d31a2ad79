"""Whether some rows of observed data are one series, as the table's other columns tell."""

import re
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import InputError, shown
from epoch._base.shell import quoted
from epoch._base.text import listed
from epoch._files import cells, flags, timeline
from epoch._files.labels import (
    AGGREGATE,
    AGGREGATE_CODE,
    ECONOMY,
    MULTIPLIER,
    REMARK,
    SERIES,
    aliases,
    is_a,
)
from epoch._files.raw_cells import SAMPLE
from epoch._files.tables import Mask, Table, is_word
from epoch._files.timeline import Timeline

#: Columns whose whole numbers are labels.
_NUMBERED = re.compile(r"(?i:(^|[\W_])(id|code)|^base.?(year|per|period))$|[a-z](I[dD]|Code)$")


def how_to_pick(column: str, label: str) -> str:
    return (
        f"Pick one with --where {quoted(f'{column}={label}')} or "
        f"where={{{shown(column)}: {shown(label)}}}"
    )


def _units(table: Table, unit: str | None) -> NDArray[np.int32]:
    return table.labels(unit).codes if unit else np.zeros(len(table), np.int32)


def _in_order(table: Table, found: Timeline, rows: Mask, unit: str | None) -> NDArray[np.intp]:
    """The rows' numbers, by unit and then by date."""
    order = np.lexsort((found.times, _units(table, unit)))
    return order if rows.all() else order[rows[order]]


def repeat(table: Table, found: Timeline, rows: Mask, unit: str | None) -> tuple[int, int] | None:
    """The first two of the rows that have the same unit and date."""
    order = _in_order(table, found, rows, unit)
    units, times = _units(table, unit)[order], found.times[order]
    if not len(same := np.flatnonzero((units[1:] == units[:-1]) & (times[1:] == times[:-1]))):
        return None
    first = same[order[same + 1].argmin()]
    return int(order[first]), int(order[first + 1])


def explain_repeat(
    table: Table, found: Timeline, pair: tuple[int, int], others: list[str], *, pooled: bool
) -> None:
    """Refuse two rows with one date, if one of the other columns tells them apart."""
    first, second = pair
    economies = [name for name in others if is_a(ECONOMY, name)]
    kinds = [name for name in others if is_a(SERIES, name)]
    words = [name for name in others if is_word(next(islice(table.columns[name], first, None)))]
    for name in (*economies, *kinds, *words, *others):
        labels = table.labels(name)
        # A column of measurements differs in nearly every row.
        if labels.at(first) == labels.at(second) or (
            name not in (*economies, *kinds, *words) and 2 * len(labels.texts) > len(table)
        ):
            continue
        pick = how_to_pick(name, labels.at(first))
        if timeline.holds_dates(labels.texts):
            raise InputError(
                f"{table.where(second, found.column)}: {found.texts[first]} appears twice, and "
                f"{shown(name)} holds dates too. If those are the dates of the values, give "
                f"--time {quoted(name)}. {pick} if they are not."
            )
        what = "series" if name in kinds else "economies" + " or series" * (name not in economies)
        pool = f", or fit to all of them with --unit {quoted(name)}" * (
            pooled and name not in kinds
        )
        raise InputError(
            f"{table.name} covers several {what}: {shown(name)} has "
            f"{listed(map(shown, labels.texts))}, so {found.texts[first]} appears twice "
            f"({table.grid.origin.unit}s {table.lines[first]} and {table.lines[second]}). "
            f"{pick}{pool}."
        )


def _is_named(column: str) -> bool:
    return any(is_a(kind, column) for kind in (ECONOMY, SERIES, MULTIPLIER))


def describes(table: Table, column: str) -> bool:
    """Whether a column says what the values are, and is no series, date or remark itself."""
    filled = (text for text in map(str, table.columns[column]) if not flags.is_gap(text))
    some = [flags.split(text)[0] for text in islice(filled, SAMPLE)]
    if not some or (is_a(REMARK, column) and not _is_named(column)) or timeline.holds_dates(some):
        return False
    if {text.lower() for text in some} <= {*cells.TRUTH, "yes", "no"}:
        return False
    numbered = _is_named(column) or _NUMBERED.search(column)
    return all(is_word(text) or (numbered and re.fullmatch(r"-?\d+(\.0)?", text)) for text in some)


def require_constant(
    table: Table, column: str, found: Timeline, rows: Mask, unit: str | None
) -> None:
    """Rows that share no date may still be of two economies, or in two currencies."""
    labels, scales = table.labels(column), is_a(MULTIPLIER, column)
    # Economies that are fitted together need one multiplier too.
    unit = None if scales else unit
    order = _in_order(table, found, rows & labels.rows(bool), unit)
    units, codes = _units(table, unit)[order], labels.codes[order]
    changes = np.flatnonzero((units[1:] == units[:-1]) & (codes[1:] != codes[:-1]))
    if not len(changes):
        return
    # A label that comes back, as a season's does, or that seldom lasts, is itself an observation.
    stretches = len(changes) + len(np.unique(units))
    distinct = len(np.unique(units.astype(np.int64) * len(labels.texts) + codes))
    if not _is_named(column) and (stretches > distinct or 2 * stretches > len(order)):
        return
    before, after = map(int, order[changes[0] : changes[0] + 2])
    cure = (
        "Put the values on one scale"
        if scales
        else f"{how_to_pick(column, labels.at(before))}, or give --where "
        f"{quoted(f'{column}=all')} if the rows are one history"
    )
    raise InputError(
        f"{table.where(after, column)}: {shown(labels.at(before))} changes to "
        f"{shown(labels.at(after))} in {found.texts[after]}, within what would be one series. "
        f"{cure}."
    )


def aggregates(table: Table, unit: str) -> list[str]:
    """The units that are sums of economies, such as World, where most units are not."""
    sums = np.zeros(len(table), bool)
    for name in (name for name in table.names if name == unit or is_a(ECONOMY, name)):
        # A column of regions is another one beside that of the countries.
        if len(table.labels(name).texts) == len(table.labels(unit).texts):
            kinds = (AGGREGATE, AGGREGATE_CODE)[: 1 + is_a(ECONOMY, name)]
            texts = table.labels(name).texts
            found = {t for t in texts for a in aliases(t) if any(k.fullmatch(a) for k in kinds)}
            sums |= table.labels(name).rows(found.__contains__)
    names, others = table.labels(unit).within(sums), table.labels(unit).within(~sums)
    if 0 < len(others) < len(names):
        raise InputError(
            f"{table.name}: {listed(map(shown, names))} under {shown(unit)} are sums of economies, "
            f"and {shown(others[0])} may not be. Pick the units with --where, or keep them all "
            f"with --where {quoted(f'{unit}=all')}."
        )
    return names if others else []
