"""Moments that a user's function takes from the data, and in the same way from each run."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from epoch._analysis.calibrate.layout import MAX_VALUES
from epoch._analysis.calibrate.moments import Series, Target, average, gaps_allowed
from epoch._analysis.space import Array
from epoch._base.errors import InputError, shown
from epoch._base.text import counted, listed
from epoch._records.measures import FunctionError, History, Measure


class MeasuredTarget(Target):
    """A history has evenly spaced periods, and NaN where the data have a gap.

    Runs are given the same gaps, so that a moment means the same in both. Where the units differ in
    their gaps, the runs take those of each unit in turn.
    """

    measure: Measure

    def __init__(self, series: list[Series], measure: Measure) -> None:
        self.series, self.measure = series, measure
        self._positions = {one.output: n for n, one in enumerate(series)}
        if len(self._positions) < len(series):
            raise InputError(f"{measure.name} gets each output once, so match it in only one way.")
        dated = [one.matched_periods for one in series if one.periods is not None]
        known = np.unique(np.concatenate(dated or [np.zeros(1, np.int64)]))
        step = int(np.gcd.reduce(np.diff(known))) or 1
        self._grid = np.arange(known[0], known[-1] + 1, step)
        if len(self._grid) > MAX_VALUES:
            raise InputError(f"the data span over {MAX_VALUES:,} periods of the model.")
        self._places = [
            None if one.periods is None else (one.matched_periods - known[0]) // step
            for one in series
        ]
        self._gaps = [np.isnan(one.observed) for one in series]
        units = len(series[0].observed)
        self._spans = list(map(self._span, range(units)))
        self.cycle = 1 if all((gaps == gaps[0]).all() for gaps in self._gaps) else units
        self.by_unit = np.array([self._of_data(unit) for unit in range(units)])
        if not np.array_equal(self._of_data(0), self.by_unit[0]):
            raise InputError(
                f"{measure.name} gives other numbers each time that it is called on the data. If "
                "it draws random numbers, give it a generator with a fixed seed."
            )
        self.observed = average(self.by_unit, 0)
        self.counts = np.full(len(self.observed), units)
        self.labels = [(measure.name, label, None) for label in measure.labels]
        self.scale = np.where(self.observed == 0, 1.0, np.abs(self.observed))
        self.groups = np.arange(len(self.observed))
        self.has_path = False

    def _span(self, unit: int) -> slice:
        """From a unit's first value to its last."""
        pairs = zip(self._places, self._gaps, strict=True)
        held = np.concatenate([[], *(at[~gaps[unit]] for at, gaps in pairs if at is not None)])
        return slice(int(held.min()), int(held.max()) + 1) if len(held) else slice(None)

    def _history(self, values: Sequence[Array], row: int, unit: int) -> History:
        def series(name: str) -> Array:
            position = self._positions[name]
            own = np.where(self._gaps[position][unit], np.nan, values[position][row])
            if (places := self._places[position]) is None:
                return own
            if len(places) < len(self._grid):
                own, known = np.full(len(self._grid), np.nan), own
                own[places] = known
            return own[self._spans[unit]]

        return History(self._positions, series, self._grid[self._spans[unit]])

    def _of_data(self, unit: int) -> Array:
        names = self.series[0].units
        where = f"the data of {shown(names[unit])}" if len(names) > 1 else "the data"
        history = self._history([one.observed for one in self.series], unit, unit)
        try:
            with gaps_allowed():
                figures = self.measure(history, lambda: where)
            if not np.isfinite(figures).all():
                raise InputError(f"{self.measure.not_finite(figures, where)}.")
        except InputError as error:
            holes = {name: int(np.isnan(values).sum()) for name, values in history.read.items()}
            if not (told := [f"{n} has {counted(k, 'gap')}" for n, k in holes.items() if k]):
                raise
            raise InputError(
                f"{error} There {listed(told)}, which the function gets as NaN, in the data and "
                "in the runs alike. Make it allow for them, or use only dates without a gap."
            ) from error.__cause__
        return figures

    def of_runs(
        self,
        values: list[Array],
        name: Callable[[int], str],
        places: NDArray[np.int64] | None = None,
    ) -> tuple[Array, dict[int, str]]:
        """`places` are the rows' positions among all the runs, if these are only some."""
        moments, faults = np.full((len(values[0]), len(self.observed)), np.nan), {}
        turns = (np.arange(len(moments)) if places is None else places) % self.cycle
        pairs = zip(values, self._gaps, strict=True)
        lacking = np.any(
            [(np.isnan(own) & ~gaps[turns]).any(axis=1) for own, gaps in pairs], axis=0
        )
        with gaps_allowed():
            for row in np.flatnonzero(~lacking).tolist():
                try:
                    figures = self.measure(
                        self._history(values, row, turns[row]), partial(name, row)
                    )
                except FunctionError as error:
                    faults[row] = str(error)
                    continue
                if np.isfinite(figures).all():
                    moments[row] = figures
                else:
                    faults[row] = self.measure.not_finite(figures, name(row))
        return moments, faults
