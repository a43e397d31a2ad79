"""An output's quantiles across runs in every recorded period, and the periods worth drawing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epoch._records.courses import Courses, Periods
from epoch._records.outcomes import Cause, Lack, Outcomes
from epoch._records.record import Record
from epoch._statistics.estimates import Sample

#: A figure cannot tell more periods apart than this, and a vector file of them would be huge.
MAX_PERIODS = 1000
#: So many values are held at a time.
_MAX_VALUES = 20_000_000


class Band(NamedTuple):
    periods: Periods
    #: The rows of `band_levels`.
    levels: Sample
    lack: Lack


def rows_at(record: Record, point: int | None) -> slice:
    """The rows of `runs` of a sweep's point, or all."""
    if point is None:
        return slice(0, record.run_count)
    return slice(*np.searchsorted(record.runs["point"].to_numpy(), [point, point + 1]).tolist())


def band(record: Record, output: str, point: int | None = None) -> Band:
    """Every recorded period of the window is read, and the `telling` ones are kept."""
    courses, runs = Courses(record), rows_at(record, point)
    periods = courses.recorded_periods(record.during, only=runs)
    step = max(_MAX_VALUES // max(runs.stop - runs.start, 1), 1)
    parts, worst = [], np.zeros(runs.stop - runs.start, np.uint8)
    for start in range(0, len(periods) or 1, step):
        some = periods[start : start + step]
        found = courses.outcomes([output], some, record.missing, only=runs, until_failure=True)
        own = found[output]
        parts.append(band_levels(drawable(own)))
        worst = np.maximum(worst, own.causes.max(axis=1, initial=0))
    kept = telling(levels := np.hstack(parts))
    return Band(periods[kept], levels[:, kept], Lack.of(worst, record.experiment.replicates))


def drawn_runs(own: Outcomes) -> NDArray[np.bool_]:
    """The runs of which half must have a value. The survivors' figure has none that failed."""
    return np.asarray((own.causes != Cause.FAILED).all(axis=1) | (own.missing != "omit"))


def drawable(own: Outcomes) -> Sample:
    return own.usable.compress(drawn_runs(own), axis=0)


def band_levels(runs: Sample) -> Sample:
    """Each column's 5, 25, 50, 75 and 95% quantiles, where half of the runs have a value."""
    levels = _quantiles(runs, (0.05, 0.25, 0.5, 0.75, 0.95))
    return np.where(2 * np.isfinite(runs).sum(axis=0) >= len(runs), levels, np.nan)


def _quantiles(values: Sample, levels: Sequence[float]) -> Sample:
    """Quantiles of each column's finite values. NumPy's `nanquantile` loops over the columns."""
    finite = np.isfinite(values)
    if not len(values):
        return np.full((len(levels), values.shape[1]), np.nan)
    ordered = np.sort(np.where(finite, values, np.nan), axis=0)
    places = np.outer(levels, np.maximum(finite.sum(axis=0) - 1, 0))
    below = np.take_along_axis(ordered, np.floor(places).astype(int), axis=0)
    above = np.take_along_axis(ordered, np.ceil(places).astype(int), axis=0)
    found: Sample = below + (above - below) * (places % 1)
    return found


def telling(lines: ArrayLike) -> NDArray[np.intp]:
    """The columns that draw these rows as all would, to within a thousandth of the axis.

    Each stretch keeps its start, each row's lowest and highest value, and where a gap begins.
    """
    rows = np.atleast_2d(np.asarray(lines, dtype=np.float64))
    if (count := rows.shape[1]) <= 2 * MAX_PERIODS:
        return np.arange(count)
    width = -(-count // MAX_PERIODS)
    places = np.arange(-(-count // width) * width).clip(max=count - 1).reshape(-1, width)
    kept = [places[:, 0], places[-1:, -1]]
    for row in rows:
        gaps = np.isnan(stretches := row[places])
        for ranked in (
            np.where(gaps, -np.inf, stretches),
            np.where(gaps, -np.inf, -stretches),
            gaps,
        ):
            kept.append((places[:, 0] + ranked.argmax(axis=1)).clip(max=count - 1))
    return np.unique(np.concatenate(kept))
