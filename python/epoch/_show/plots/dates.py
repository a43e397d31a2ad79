"""Marks for a date that may never come: the share of runs that have reached it, and its median."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from epoch._model.wording import Wording
from epoch._records.outcomes import Outcomes
from epoch._show.plots import style
from epoch._statistics.estimates import Sample, median_of

NOTE = "A median counts the runs that are still waiting, and is drawn if over half are not."


def reached(
    axes: Axes, curves: Sequence[tuple[Outcomes, range, dict[str, Any]]], wording: Wording
) -> None:
    """The share of runs that have reached a date. Each curve has the runs' periods, and a look."""
    seen = []
    for own, periods, look in curves:
        dates = own.as_dates().usable
        if not (dates := np.sort(dates[~np.isnan(dates)])).size:
            continue
        seen.append(passed := dates[np.isfinite(dates)])
        shares = np.append(np.arange(len(passed) + 1), len(passed)) / len(dates)
        axes.step(
            wording.times(np.array([periods[0], *passed, periods[-1]])),
            shares,
            where="post",
            **look,
        )
    first, last = min(p[0] for _, p, _ in curves), max(p[-1] for _, p, _ in curves)
    if (passed := np.concatenate([[], *seen])).size:
        margin = max(5, 0.1 * float(np.ptp(passed)))
        first, last = max(passed.min() - margin, first), min(passed.max() + margin, last)
    elif seen:
        axes.text(0.5, 0.5, "No run reached it", ha="center", fontsize=9, transform=axes.transAxes)
    axes.set_xlim(wording.times(first - 0.5), wording.times(last + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    style.percent_scale(axes)
    style.label(axes, x=wording.time_label)


def median(dates: Sample) -> Sample:
    """With its interval, from the usable values of `as_dates`. NaN is beyond the runs' end."""
    found = np.array(median_of(dates), dtype=np.float64)
    return np.where(np.isfinite(found), found, np.nan)
