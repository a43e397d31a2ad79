"""Where the data's moments would lie if the data were runs of the model."""

import math

import numpy as np

from epoch._analysis.calibrate.moments import average, gaps_allowed
from epoch._analysis.calibrate.resampling import mean_errors
from epoch._analysis.space import Array

_PANELS = 2000


def fewest_runs(confidence: float) -> int:
    """So many runs leave a further one between their lowest and their highest that often."""
    return math.ceil(round(2 / (1 - confidence), 6)) - 1


def as_data(runs: Array, units: int) -> Array:
    """Rows that are each like the data: single runs, or means of as many as the data have units."""
    if units == 1:
        return runs
    errors = mean_errors(runs, np.zeros((units, 1)), _PANELS, np.random.default_rng(0))
    return np.asarray(average(runs, 0) + errors * math.sqrt(1 + units / len(runs)))


def band(runs: Array, units: int, confidence: float) -> Array:
    """The lower ends and the upper ends. They are NaN if the runs are too few."""
    if len(runs) < fewest_runs(confidence):
        return np.full((2, runs.shape[1]), np.nan)
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    with gaps_allowed():
        return np.asarray(np.nanquantile(as_data(runs, units), tails, axis=0, method="weibull"))
