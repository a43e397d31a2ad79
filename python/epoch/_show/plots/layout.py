"""A result's scenarios, arranged for drawing."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch._experiment.names import level_names
from epoch._records.in_print import within
from epoch._records.outcomes import Outcomes
from epoch._records.record import Record


class SweepLayout:
    """The points of a sweep. A result that is no sweep has one point and varies nothing."""

    def __init__(self, result: Record) -> None:
        runs = result.labelled(result.runs)
        ids = runs["point"].to_numpy() if result.swept else np.zeros(len(runs), dtype=np.int64)
        #: The points' numbers, and the position among them of each row of `runs`.
        self.numbers, first_rows, self.of_run = np.unique(
            ids, return_index=True, return_inverse=True
        )
        self._replicate_of_run = np.unique(runs["replicate"].to_numpy(), return_inverse=True)[1]
        self._columns = {name: runs[name].gather(first_rows) for name in result.swept}
        self._result = result
        self._omits = result.missing == "omit"
        self._design = result.points if len(self.numbers) < result.experiment.point_count else None
        #: The parameters that differ between points.
        self.varied = [name for name, column in self._columns.items() if column.n_unique() > 1]

    def __len__(self) -> int:
        return len(self.numbers)

    def names(self) -> list[str]:
        """A name for each point: its values of the varied parameters."""
        columns = (level_names(self._columns[name].to_list()) for name in self.varied)
        names = list(map(", ".join, zip(*columns, strict=True))) or [""] * len(self)
        if len(set(names)) == len(names):
            return names
        return [f"{name} (point {n})".strip() for name, n in zip(names, self.numbers, strict=True)]

    def title(self, *parameters: str) -> str:
        """What some parameters mean, or all that are varied."""
        labels = [self._result.wording.parameter(name) for name in parameters or self.varied]
        return "; ".join([*labels[:1], *map(within, labels[1:])])

    def is_number(self, name: str) -> bool:
        return self._columns[name].dtype.is_numeric() and not self._columns[name].null_count()

    def is_scale(self, name: str) -> bool:
        """Whether a parameter has enough numbers to draw a line through."""
        return self.is_number(name) and self._columns[name].n_unique() > 2

    def levels(self, name: str) -> pl.Series:
        """A parameter's distinct values: numbers in rising order, others as they were given."""
        levels = self._columns[name].unique(maintain_order=True)
        return levels.sort() if self.is_number(name) else levels

    def positions(self, name: str) -> NDArray[np.intp]:
        """Each point's position among a parameter's levels."""
        place = {repr(level): i for i, level in enumerate(self.levels(name).to_list())}
        return np.array([place[repr(value)] for value in self._columns[name].to_list()])

    def form_grid(self, names: Sequence[str]) -> bool:
        """Whether the points fill at least half of the grid over these parameters' levels."""
        cells = math.prod(len(self.levels(name)) for name in names)
        return cells <= 2 * len(self) and all(len(self.levels(n)) < len(self) for n in names)

    def by_point(self, values: NDArray[np.float64]) -> list[NDArray[np.float64]]:
        """One value a run, split into one array a point."""
        return np.split(values, np.flatnonzero(np.diff(self.of_run)) + 1)

    def rows(self) -> list[slice]:
        """Each point's rows of `runs`."""
        ends = np.searchsorted(self.of_run, np.arange(len(self) + 1)).tolist()
        return [slice(*pair) for pair in pairwise(ends)]

    def usable(self, own: Outcomes) -> NDArray[np.float64]:
        """One value a run, and NaN for all the runs of a point whose figure is null."""
        return np.concatenate([own[rows].usable for rows in self.rows()])

    def means(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Each point's mean of usable values."""
        return self._means(values, self.of_run, len(self), ())

    def cell_means(self, values: NDArray[np.float64], names: Sequence[str]) -> NDArray[np.float64]:
        """The mean of the runs at each combination of some parameters' levels."""
        shape = tuple(len(self.levels(name)) for name in names)
        cells = np.ravel_multi_index([self.positions(name) for name in names], shape)
        return self._means(values, cells[self.of_run], math.prod(shape), names).reshape(shape)

    def by_cell(self, values: NDArray[np.float64], names: Sequence[str]) -> NDArray[np.float64]:
        """Values by the levels of some parameters, then by replicate.

        The points of a cell have common random numbers, so each replicate is averaged over them
        and counts once.
        """
        shape = (*(len(self.levels(name)) for name in names), self._replicate_of_run.max() + 1)
        places = (*(self.positions(name)[self.of_run] for name in names), self._replicate_of_run)
        groups = np.ravel_multi_index(places, shape)
        return self._means(values, groups, math.prod(shape), names).reshape(shape)

    def _means(
        self, values: NDArray[np.float64], groups: Any, count: int, names: Sequence[str]
    ) -> NDArray[np.float64]:
        """A mean over points is null if one of them is, or may not have been run."""
        if not self._omits and names and self._design is not None:
            cells = self._design.n_unique([pl.nth(self._design.columns.index(n)) for n in names])
            if cells < len(self._design):
                return np.full(count, np.nan)
        known = ~np.isnan(values) | (not self._omits)
        totals = np.bincount(groups[known], values[known], count)
        with np.errstate(invalid="ignore"):
            return np.asarray(totals / np.bincount(groups[known], minlength=count), np.float64)
