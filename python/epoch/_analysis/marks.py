"""How a figure shows that it has no interval, or that it lacks runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from epoch._records.outcomes import SURVIVORS
from epoch._show.screen import interval
from epoch._statistics.estimates import Estimate

#: The last of a table's own columns: why a figure has no interval, and which runs it lacks.
MARKS = pl.Schema({"cause": pl.String(), "missing": pl.String()})


def marked(row: Mapping[str, Any], column: str = "mean", *, percent: bool = False) -> str:
    """A row's figure with its interval, for the screen."""
    value, low, high = row[column], row["low"], row["high"]
    if value is None:
        return "null"
    found = Estimate(value, low, high, None if low is None else high - low, row["n"])
    survivors = row["missing"] is not None
    return interval(found, percent=percent) + " [?]" * bool(row["cause"]) + " †" * survivors


def legend(*tables: pl.DataFrame) -> str:
    """What the marks in these tables mean."""
    rows = pl.concat(table.select(*MARKS) for table in tables)
    survivors = rows["missing"].str.starts_with(SURVIVORS).any()
    return without_interval(rows, "[?] marks no interval") + f" † marks {SURVIVORS}." * survivors


def without_interval(rows: pl.DataFrame, opening: str) -> str:
    causes = rows["cause"].drop_nulls().unique(maintain_order=True)
    return f" {opening}: {', or '.join(causes)}." * bool(len(causes))


def lacking(rows: pl.DataFrame, keys: Sequence[str]) -> str:
    """For a plot's footnote: what the last row of each of these groups lacks."""
    last = rows.drop_nulls("missing").group_by(keys, maintain_order=True).last()
    labels = [
        f" {', '.join(names)}: {'' if label.startswith(SURVIVORS) else 'not drawn where '}{label}."
        for *names, label in last.select(*keys, "missing").iter_rows()
    ]
    return "".join(labels[:4]) + f" And {len(labels) - 4:,} more lack runs." * (len(labels) > 4)
