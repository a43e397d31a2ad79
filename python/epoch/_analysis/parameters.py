"""A column for each parameter, beside the label that names a scenario or a shock."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from epoch._base.discretion import public_value
from epoch._experiment.points import Points
from epoch._records.tables import free_name


def parameter_table(rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """Plain values in columns that are typed as a sweep's are. One that a row lacks is null."""
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [_fitting(row.get(name)) for row in rows] for name in names}
    if not columns:
        return pl.DataFrame()
    return Points(columns, crossed=False, stored=columns).frame(np.arange(len(rows))).drop("point")


def _fitting(value: Any) -> Any:
    return str(value) if type(value) is int and abs(value) >= 2**63 else public_value(value)


def with_parameters(
    frame: pl.DataFrame, parameters: pl.DataFrame, rows: Sequence[int], suffix: str = ""
) -> pl.DataFrame:
    """`frame`, and after its own columns the given row of `parameters` for each of its rows."""
    taken, places = set(frame.columns), pl.Series(rows, dtype=pl.UInt32)
    added, wanted = [], [name + suffix for name in parameters.columns]
    for column, name in zip(parameters, wanted, strict=True):
        taken.add(free := free_name(name, taken, wanted, "parameter"))
        added.append(column.gather(places).alias(free))
    return frame.hstack(added)
