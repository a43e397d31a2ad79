"""Stacking tables whose labels may be numbers at one point of a sweep, and text at another."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from epoch._base.deferred import pl


def joined(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The rows of all `parts`, without a copy where their columns agree.

    Unlike `pl.concat`, this needs none of Polars' threads, which a forked child lacks.
    """
    if len(parts) > 1 and (kinds := _common_kinds([part.schema for part in parts])):
        parts = [
            pl.DataFrame([_as_kind(c, kinds[c.name]) if c.name in kinds else c for c in part])
            for part in parts
        ]
    whole = parts[0].clone()
    for part in parts[1:]:
        whole.vstack(part, in_place=True)
    return whole


def joined_lazily(scans: Sequence[pl.LazyFrame]) -> pl.LazyFrame:
    casts = [
        pl.col(name).map_batches(partial(_as_kind, kind=kind), kind, is_elementwise=True)
        for name, kind in _common_kinds([scan.collect_schema() for scan in scans]).items()
    ]
    return pl.concat([scan.with_columns(casts) for scan in scans])


def _common_kinds(schemas: Sequence[pl.Schema]) -> dict[str, pl.DataType]:
    """For each column whose type varies, one that holds all its values."""
    kinds = {name: {schema[name] for schema in schemas} for name in schemas[0]}
    return {
        name: pl.Float64() if all(kind.is_numeric() for kind in found) else pl.String()
        for name, found in kinds.items()
        if len(found) > 1
    }


def _as_kind(column: pl.Series, kind: pl.DataType) -> pl.Series:
    if column.dtype.is_nested():
        return pl.Series(column.name, [str(tuple(label)) for label in column.to_list()], kind)
    return column.cast(kind)
