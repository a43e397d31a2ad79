"""Errors that last: a series' residuals as an autoregression whose persistence is uncertain.

A fit absorbs the slow part of the errors, so residuals look less persistent than errors are, and
resampling them gives intervals that are too narrow. The restricted likelihood allows for that.
"""

import numpy as np

from epoch._analysis.calibrate.moments import Target, average
from epoch._analysis.calibrate.runs import Histories
from epoch._analysis.space import Array

_GRID = 40
_FEWEST_DATES = 4


def errors(
    target: Target, fitted: Histories, parameters: int, draws: int, rng: np.random.Generator
) -> Array:
    """Draws of the moments' errors, one row each. A series with too few dates has none."""
    parts = []
    for series, values in zip(target.series, fitted.values, strict=True):
        residuals = average(series.observed, 0) - values[0]
        residuals[np.isnan(residuals)] = 0
        drawn = np.zeros((draws, len(residuals)))
        if len(residuals) >= _FEWEST_DATES and (unit := np.abs(residuals).max()):
            drawn = unit * like(residuals / unit, parameters, draws, rng)
        parts.append(series.moments(values[0] + drawn))
    moments = np.concatenate(parts, axis=-1)
    return np.asarray(moments - moments.mean(axis=0))


def like(residuals: Array, parameters: int, draws: int, rng: np.random.Generator) -> Array:
    """Errors that might have left these residuals, one row a draw.

    Each has a persistence and a spread from their posterior. A polynomial with as many terms as
    there are parameters stands for what the fit has absorbed.
    """
    count = len(residuals)
    terms = min(parameters, count // 3)
    trends = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), terms - 1)
    table = np.column_stack([trends, residuals])
    # The grid is finest near 1, where persistence matters most. No error outlasts the data.
    grid = np.sin(np.linspace(0, np.arcsin(1 - 1 / count), _GRID))
    first = np.sqrt(1 - grid**2)
    sizes = np.empty((_GRID, terms + 1))
    for row, (persistence, scale) in enumerate(zip(grid, first, strict=True)):
        innovations = np.vstack([scale * table[:1], table[1:] - persistence * table[:-1]])
        sizes[row] = np.abs(np.linalg.qr(innovations).R.diagonal()) + 1e-300
    # One power of `first` is the likelihood's. The other makes the prior flat.
    logs = 2 * np.log(first) - np.log(sizes) @ [*[1] * terms, count - terms]
    chances = np.exp(logs - logs.max())
    picks = rng.choice(_GRID, draws, p=chances / chances.sum())
    spreads = sizes[picks, -1] / np.sqrt(rng.chisquare(count - terms, draws))
    drawn: Array = rng.standard_normal((count, draws)) * spreads
    drawn[0] /= first[picks]
    for date in range(1, count):
        drawn[date] += grid[picks] * drawn[date - 1]
    return drawn.T
