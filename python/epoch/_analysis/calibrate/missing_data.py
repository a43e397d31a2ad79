"""Which units of a panel with gaps can be matched, and saying which cannot."""

from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from epoch._analysis.calibrate.moments import Series
from epoch._base.text import listed


def usable(series: Series, names: list[str]) -> tuple[Series, list[str]]:
    """The series without the values that give no moment, and a note on each reason.

    Nothing is left out where nothing would remain: such a series is refused as it is.
    """
    notes: list[str] = []
    kept = np.ones(len(series.raw), bool)

    def note(lacking: NDArray[np.bool_], what: str, reason: str) -> None:
        which = f" ({listed(names[unit] for unit in np.flatnonzero(lacking))})" if names else ""
        notes.append(f"{what} leaves out {lacking.sum():,} of {len(kept):,} units{which}{reason}.")

    def leave_out(lacking: NDArray[np.bool_], reason: str) -> None:
        nonlocal series
        if (lacking := lacking & kept).any() and (kept & ~lacking).any():
            kept[lacking] = False
            series = _only(series, kept)
            note(lacking, series.name, reason)

    if np.isnan(series.raw).all():
        return series, notes
    counts = (~np.isnan(series.raw)).sum(axis=1)
    when = "" if series.periods is None else " at the model's dates"
    leave_out(counts == 0, f", for want of a value{when}")
    if series.transform in ("index", "growth"):
        leave_out(counts == 1, f", as {series.transform} needs values at two dates")
    if series.transform == "index":
        # Splicing a late unit on would lend it the others' past, and count that past twice.
        growth = replace(series, transform="growth").name
        leave_out(
            np.isnan(series.raw[:, 0]),
            f", as an index needs a value at the first date, {series.raw_dates[0]:g}. To use "
            f"units that start later, match {growth}, or drop the early dates",
        )
    if series.transform == "growth":
        lacking = np.asarray(np.isnan(series.observed).all(axis=1))
        leave_out(lacking, ", as growth needs values at two successive dates")
    if over_time := [kind for kind in series.kinds if kind != "path"]:
        # A run's moments are over all the dates, and those over fewer would be of another size.
        lacking = np.isnan(series.observed).any(axis=1) & kept
        reason = ", as moments over time need a value at every date"
        if "path" not in series.kinds:
            leave_out(lacking, f"{reason}. The moment `path` takes units with gaps")
        elif lacking.any():
            note(lacking, f"For its {listed(over_time)}, {series.name}", reason)
    return series, notes


def _only(series: Series, units: NDArray[np.bool_]) -> Series:
    """The series with the values of these units alone, at the dates that they have."""
    raw = np.where(units[:, None], series.raw, np.nan)
    dates = ~np.isnan(raw).all(axis=0)
    periods = None if series.periods is None else series.periods[dates]
    return replace(series, periods=periods, raw_dates=series.raw_dates[dates], raw=raw[:, dates])


def without_idle_units(matched: list[Series]) -> list[Series]:
    """The series without the rows of the units that add to none of them."""
    used = np.any([~np.isnan(series.observed).all(axis=1) for series in matched], axis=0)
    names = tuple(compress(matched[0].units, used))
    return [replace(series, raw=series.raw[used], units=names) for series in matched]
