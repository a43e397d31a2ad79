"""A column for each parameter, beside the label that names a scenario or a shock."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from epoch._experiment.points import Points


def parameter_table(rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """Plain values in columns that are typed as a sweep's are. One that a row lacks is null."""
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [_fitting(row.get(name)) for row in rows] for name in names}
    if not columns:
        return pl.DataFrame()
    return Points(columns, crossed=False, stored=columns).frame(np.arange(len(rows))).drop("point")


def _fitting(value: Any) -> Any:
    return str(value) if type(value) is int and abs(value) >= 2**63 else value


def with_parameters(
    frame: pl.DataFrame, parameters: pl.DataFrame, rows: Sequence[int], suffix: str = ""
) -> pl.DataFrame:
    """`frame`, and after its own columns the given row of `parameters` for each of its rows."""
    taken, places = set(frame.columns), pl.Series(rows, dtype=pl.UInt32)
    added = []
    for column in parameters.iter_columns():
        name = column.name + suffix
        while name in taken:
            name = f"parameter_{name}"
        taken.add(name)
        added.append(column.gather(places).alias(name))
    return frame.hstack(added)
