"""The points of a sweep. A grid is kept as its axes, and a point is worked out when needed."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from epoch._base.deferred import pl

MAX_POINTS = 1_000_000
MAX_REPLICATES = 1_000_000_000
#: A longer value, such as a whole network, is not repeated in every row of every table.
_LONGEST_CELL = 2000

_Index = TypeVar("_Index", int, NDArray[np.int64])


@dataclass(frozen=True)
class Points:
    #: Each swept parameter's values.
    values: Mapping[str, Sequence[Any]]
    #: Whether the values are the axes of a grid, in which the last changes fastest, or the
    #: columns of a table.
    crossed: bool
    #: The design that the points were drawn from, as plain data.
    design: Mapping[str, Any] | None = None
    #: `values` as plain data. Empty until every point has been checked.
    stored: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    #: Names a point's place in its file, for messages.
    where: Callable[[int], str] | None = None
    #: So many successive points share their random numbers, and the next have others. With 0, all.
    sharing: int = 0

    def description(self) -> dict[str, Any]:
        """The points as plain data, from which `restore` rebuilds them."""
        drawn: dict[str, Any] = {"design": self.design} if self.design else {}
        drawn |= {"sharing": self.sharing} if self.sharing else {}
        values = {name: list(column) for name, column in self.stored.items()}
        return {**drawn, "grid" if self.crossed else "points": values}

    @classmethod
    def restore(cls, description: Mapping[str, Any]) -> Points:
        crossed = "grid" in description
        values = {k: list(v) for k, v in description["grid" if crossed else "points"].items()}
        lengths = {len(column) for column in values.values()}
        if not lengths or 0 in lengths or (len(lengths) > 1 and not crossed):
            raise ValueError("its points are incomplete")
        if type(sharing := description.get("sharing", 0)) is not int or sharing < 0:
            raise ValueError("its points share their random numbers in no known way")
        return cls(values, crossed, description.get("design"), values, sharing=sharing)

    @cached_property
    def count(self) -> int:
        lengths = [len(column) for column in self.values.values()]
        return math.prod(lengths) if self.crossed else lengths[0]

    def positions(self, point: _Index) -> dict[str, _Index]:
        """Where a point's value is among each parameter's values."""
        if not self.crossed:
            return dict.fromkeys(self.values, point)
        found, stride = {}, self.count
        for name, axis in self.values.items():
            stride //= len(axis)
            found[name] = point // stride % len(axis)
        return found

    def draws_from(self, point: _Index) -> _Index:
        """The replicate of a plain simulation whose random numbers a point's replicate 0 has."""
        sharing = self.sharing or self.count
        return point // sharing * (MAX_REPLICATES // math.ceil(self.count / sharing))

    def at(self, point: int) -> dict[str, Any]:
        return {name: self.values[name][i] for name, i in self.positions(point).items()}

    def some(self, most: int = 20) -> list[dict[str, Any]]:
        """The first point, and others from all over."""
        spread = np.linspace(0, self.count - 1, min(self.count, most)).round().astype(int)
        return [self.at(point) for point in spread.tolist()]

    def extremes(self) -> list[int]:
        """Points with each whole-number parameter's largest value, and with its smallest."""
        whole = {name: v for name, v in self.values.items() if all(type(one) is int for one in v)}
        found = []
        for choose in (max, min):
            places = {name: list(v).index(choose(v)) for name, v in whole.items()}
            if self.crossed and places:
                sizes = [len(axis) for axis in self.values.values()]
                corner = [places.get(name, 0) for name in self.values]
                found.append(int(np.ravel_multi_index(corner, sizes)))
            else:
                found += places.values()
        return found

    def frame(self, points: NDArray[np.int64], rows: NDArray[np.int64] | int = 1) -> pl.DataFrame:
        """The column `point` and the swept parameters, with so many `rows` for each of `points`."""
        columns = [pl.Series("point", np.repeat(points, rows))]
        for name, positions in self.positions(points).items():
            column = self.columns[name]
            if column.dtype.is_numeric() and not column.has_nulls():
                columns.append(pl.Series(name, np.repeat(column.to_numpy()[positions], rows)))
            else:
                columns.append(column.gather(np.repeat(positions.astype(np.uint32), rows)))
        return pl.DataFrame(columns)

    @property
    def schema(self) -> pl.Schema:
        return self.frame(np.zeros(1, dtype=np.int64)).schema

    @cached_property
    def columns(self) -> dict[str, pl.Series]:
        """`stored` as the cells of a table."""
        return {name: _column(name, values) for name, values in self.stored.items()}


def _column(name: str, values: Sequence[Any]) -> pl.Series:
    kinds = {type(value) for value in values if value is not None}
    if kinds == {bool}:
        return pl.Series(name, values, pl.Boolean)
    if kinds and kinds <= {int, float}:
        return pl.Series(name, values, pl.Float64 if float in kinds else pl.Int64)
    return pl.Series(name, list(map(_text, values)), pl.String)


def _text(value: Any) -> str | None:
    if isinstance(value, str | None):
        return value
    text = json.dumps(value, ensure_ascii=False)
    if len(text) <= _LONGEST_CELL:
        return text
    return f"{text[:40]}... #{hashlib.sha256(text.encode()).hexdigest()[:12]}"
