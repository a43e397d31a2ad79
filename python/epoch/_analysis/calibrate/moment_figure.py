"""The data's moments against the model's bands, for a fit and for a validation."""

import math
import re
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epoch._base.text import cut, number
from epoch._show.plots.style import BLUE, VERMILION, footnote, label, legend, literal, new_figure

_MOST_ROWS, _MOST_ARRAYS = 30, 6
#: A value further out than this many half bands is drawn at the edge.
_EDGE = 3.0
_DATA, _MEAN = "Data", "Mean of the runs"


def draw(moments: pl.DataFrame, confidence: float, note: str) -> Figure:
    """From the columns `moment`, `observed`, `mean`, `low` and `high`.

    An array has a panel of its own. Single numbers have other units each, and so a row each.
    """
    singles: list[dict[str, Any]] = []
    arrays = {}
    for name, group in groupby(
        moments.to_dicts(), lambda row: re.sub(r"\.\d+$", "", row["moment"])
    ):
        if len(rows := list(group)) > 2:
            arrays[name] = rows
        else:
            singles += rows
    if len(singles) > _MOST_ROWS or len(arrays) > _MOST_ARRAYS:
        note += " Not every moment is drawn."
    singles, shown = singles[:_MOST_ROWS], list(arrays.items())[:_MOST_ARRAYS]
    columns = max(1, 2 if len(shown) == 4 else min(len(shown), 3))
    heights = [0.35 + 0.36 * len(singles)] * bool(singles) + [2.3] * math.ceil(len(shown) / columns)
    figure, (spare,) = new_figure(size=(6.4 if columns < 3 else 9.0, sum(heights) + 0.9))
    grid, band = (
        figure.add_gridspec(len(heights), columns, height_ratios=heights),
        _band(confidence),
    )
    spare.remove()
    if singles:
        _rows(_panel(figure, grid[0, :]), singles, band)
    for place, (name, rows) in enumerate(shown):
        cell = grid[bool(singles) + place // columns, place % columns]
        _array(_panel(figure, cell), name, rows, band)
    legend(figure)
    footnote(figure, note + " Each row has its own scale." * bool(singles))
    return figure


def _band(confidence: float) -> str:
    return f"Model's {100 * confidence:g}% band"


def _panel(figure: Figure, cell: Any) -> Axes:
    axes = figure.add_subplot(cell)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8.5)
    return axes


def _array(axes: Axes, name: str, rows: list[dict[str, Any]], band: str) -> None:
    seen, mean, low, high = (
        np.array([row[key] for row in rows], np.float64)
        for key in ("observed", "mean", "low", "high")
    )
    places = np.arange(len(rows))
    axes.plot(
        places, seen, "o", color=VERMILION, ms=4 if len(rows) < 40 else 2, label=_DATA, zorder=3
    )
    axes.plot(places, mean, color=BLUE, label=_MEAN)
    if np.isfinite(low).any():
        axes.fill_between(places, low, high, color=BLUE, alpha=0.15, linewidth=0, label=band)
    axes.locator_params(axis="x", integer=True)
    label(axes, title=cut(name, 60), x="Entry")


def _rows(axes: Axes, rows: list[dict[str, Any]], band: str) -> None:
    def written(x: float, y: float, value: float, side: str, colour: str) -> None:
        axes.text(x, y, number(value), ha=side, va="center", fontsize=7.5, color=colour)

    for place, row in enumerate(rows):
        seen, mean = row["observed"], row["mean"]
        if mean is None:
            axes.text(0, place, "null", ha="center", va="center", fontsize=8.5)
            continue
        low, high = (mean, mean) if row["low"] is None else (row["low"], row["high"])
        middle, half = (low + high) / 2, (high - low) / 2 or abs(seen - mean) / 2 or 1.0
        reach, at = (high - middle) / half, (seen - middle) / half
        drawn = float(np.clip(at, -_EDGE, _EDGE))
        mark = "o" if drawn == at else ">" if at > 0 else "<"
        axes.plot(drawn, place, mark, color=VERMILION, ms=5, label=_DATA * (mark == "o"), zorder=3)
        axes.plot([(mean - middle) / half] * 2, [place - 0.2, place + 0.2], color=BLUE, label=_MEAN)
        written(_EDGE + 0.25, place, seen, "left", VERMILION)
        if reach:
            ends = place - 0.2, place + 0.2
            axes.fill_between([-1, 1], *ends, color=BLUE, alpha=0.15, linewidth=0, label=band)
        for x, value in ((-1, low), (1, high)) if reach else ((0, mean),):
            written(x, place + 0.42, value, "center", BLUE)
    axes.set_yticks(range(len(rows)), [literal(cut(row["moment"], 50)) for row in rows])
    axes.set(xlim=(-_EDGE - 0.2, _EDGE + 1), ylim=(len(rows) - 0.3, -0.5), xticks=[])
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.tick_params(length=0)
