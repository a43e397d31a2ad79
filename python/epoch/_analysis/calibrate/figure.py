"""The fit of a calibration: the data and the model, one panel a series."""

from collections.abc import Mapping
from typing import Any

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epoch._show.plots.style import BLUE, VERMILION, footnote, label, legend, panels_for

_MOST_PANELS = 24
_SCALES = {
    "log": "Log",
    "index": "Log, less its first value",
    "growth": "Log change per unit of time",
}
_DATA, _MODEL, _RUNS = "Data", "Model at the estimate", "Middle 90% of runs"


def draw(paths: pl.DataFrame, facts: Mapping[str, Any], units: str, lack: str | None) -> Figure:
    series = paths.partition_by("series", maintain_order=True)
    figure, panels = panels_for(min(len(series), _MOST_PANELS))
    for axes, rows in zip(panels, series, strict=False):
        name, _, transform = rows["series"][0].rpartition(":")
        if transform not in _SCALES:
            name = rows["series"][0]
        label(axes, title=name.partition("=")[0], y=_SCALES.get(transform, "Level"))
        if rows["date"][0] is None:
            _value(axes, rows)
        else:
            _path(axes, rows)
            label(axes, x=facts["time"].capitalize())
    legend(figure)
    note = "A new estimate, not a paper's values."
    if facts["units"] > 1:
        note += f" Data: the mean of {units}."
    if lack:
        note += f" At the estimate, {lack}."
    if len(series) > _MOST_PANELS:
        note += f" The first {_MOST_PANELS} of {len(series)} series."
    footnote(figure, note)
    return figure


def _path(axes: Axes, rows: pl.DataFrame) -> None:
    dates, few = rows["date"].to_numpy(), len(rows) <= 40
    axes.plot(
        dates, rows["observed"], "o", color=VERMILION, ms=4 if few else 2, label=_DATA, zorder=3
    )
    axes.plot(dates, rows["fitted"], color=BLUE, marker="_" if len(rows) == 1 else "", label=_MODEL)
    if (rows["high"] > rows["low"]).any():
        low, high = rows["low"].to_numpy(), rows["high"].to_numpy()
        axes.fill_between(dates, low, high, color=BLUE, alpha=0.15, linewidth=0, label=_RUNS)
    axes.locator_params(axis="x", nbins=5, integer=True)


def _value(axes: Axes, rows: pl.DataFrame) -> None:
    row = rows.row(0, named=True)
    axes.plot(0, row["observed"], "o", color=VERMILION, label=_DATA, zorder=3)
    axes.plot([-0.3, 0.3], [row["fitted"]] * 2, color=BLUE, label=_MODEL)
    if row["low"] is not None and row["high"] > row["low"]:
        ends = row["low"], row["high"]
        axes.fill_between([-0.3, 0.3], *ends, color=BLUE, alpha=0.15, linewidth=0, label=_RUNS)
    axes.set(xlim=(-1, 1), xticks=[])
    label(axes, x="One value a run")
