"""Sensitivity indices as bars with intervals, one panel an output."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from epoch._model.wording import Wording
from epoch._records.outcomes import SURVIVORS
from epoch._show.plots.style import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    footnote,
    label,
    legend,
    literal,
    panels_for,
)

#: For each method: the axis, and each bar's column, name and colour.
_BARS = {
    "sobol": ("Share of variance", (("total", "Total", BLUE), ("first", "First order", ORANGE))),
    "morris": (
        "Change over the range",
        (("mu_star", "Mean size, μ*", BLUE), ("sigma", "Spread, σ", ORANGE)),
    ),
}


def draw(
    indices: pl.DataFrame, names: Sequence[str], points: int, facts: Mapping[str, Any]
) -> Figure:
    wording = Wording.restored(facts)
    parameters = [literal(textwrap.fill(wording.parameter(name), 26)) for name in facts["ranges"]]
    meaning, bars = _BARS[facts["method"]]
    figure, panels = panels_for(len(names))
    grid = panels[0].get_gridspec()
    assert grid is not None
    figure.set_figheight(0.7 + grid.nrows * (1.0 + 0.32 * max(3, len(parameters))))
    places = np.arange(len(parameters))
    for position, (axes, name) in enumerate(zip(panels, names, strict=True)):
        rows = indices.filter(output=name)
        for offset, (column, text, colour) in zip((-0.19, 0.19), bars, strict=True):
            axes.barh(places + offset, rows[column].to_numpy(), 0.36, color=colour, label=text)
            if f"{column}_low" in rows:
                low, high = (rows[f"{column}_{end}"].to_numpy() for end in ("low", "high"))
                axes.hlines(places + offset, low, high, color=BLACK, linewidth=1)
        axes.axvline(0, color=BLACK, linewidth=0.8)
        # An analysis without `draws` has Monte Carlo error in its indices.
        if "draws" not in facts and (luck := rows["luck"][0]):
            axes.axvline(luck, color=GREY, linewidth=1, linestyle="--", label="Noise alone")
        if constant := rows[bars[0][0]].is_null().all():
            axes.text(0.5, 0.5, "no indices", ha="center", color=GREY, transform=axes.transAxes)
        if facts["method"] == "sobol" or constant:
            axes.set_xlim(min(0, axes.get_xlim()[0]) * (not constant), max(1, axes.get_xlim()[1]))
        axes.set_yticks(places, parameters)
        axes.set_ylim(len(parameters) - 0.4, -0.6)
        axes.tick_params(axis="y", left=False, labelleft=position % grid.ncols == 0)
        axes.spines["left"].set_visible(False)
        axes.grid(False)
        axes.locator_params(axis="x", nbins=4)
        omitted = facts.get("missing") == "omit" and rows["missing"][0]
        label(axes, title=wording.output(name) + f" ({SURVIVORS})" * bool(omitted), x=meaning)
    legend(figure)
    footnote(
        figure,
        f"{facts['method'].title()} indices from {points:,} points."
        + f" Black lines: {100 * facts['confidence']:g}% intervals."
        * indices[f"{bars[0][0]}_low"].is_not_null().any()
        + "".join(f" {sentence}" for sentence in wording.definitions(names)),
    )
    return figure
