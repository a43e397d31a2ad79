"""The game's picture: the paths against the exact ones, and the search's progress."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from epoch._model.base import look_up
from epoch._records.record import Record
from epoch._show.plots import marks, style

NEEDS = (
    "knowledge",
    "price",
    "resource",
    "pollution",
    "consumption_north",
    "consumption_south",
    "exact_knowledge",
    "exact_price",
    "exact_resource",
)

_CHOSEN = {"knowledge": "K", "price": "p", "resource": "R"}


def picture(result: Record) -> Figure:
    searched = look_up(result.model, "solver") == "ga"
    figure, panels = style.panels_for(6 if searched else 5)
    for axes, (name, symbol) in zip(panels, _CHOSEN.items(), strict=False):
        periods, exact = marks.by_period(result, f"exact_{name}")
        if searched:
            marks.bands(axes, *marks.by_period(result, name), label="GA")
        # Markers, because a line would hide the GA's when that has converged.
        axes.plot(
            periods,
            exact[0],
            color=style.BLACK,
            linestyle="" if searched else "-",
            linewidth=1,
            marker="o",
            markersize=3.5,
            markerfacecolor="none",
            markeredgewidth=0.7,
            markevery=-(-len(periods) // 30),
            label="exact",
        )
        steady = result.runs[f"steady_{name}"].drop_nulls()[0]
        axes.axhline(steady, color=style.GREY, linestyle=":", linewidth=1, label="steady state")
        axes.autoscale()
        style.label(axes, title=name.title(), y=symbol)
    marks.bands(
        panels[3],
        *marks.by_period(result, "pollution"),
        colour=style.BLUE if searched else style.BLACK,
    )
    style.label(panels[3], title="Pollution", y="P")
    for region, colour, dashes in (("north", style.GREEN, "-"), ("south", style.VERMILION, "--")):
        paths = marks.by_period(result, f"consumption_{region}")
        marks.bands(
            panels[4], *paths, label=region.title(), colour=colour, dashes=dashes, outer=False
        )
    style.label(panels[4], title="Consumption", y="C")
    for axes in panels[:5]:
        marks.time_axis(axes, result)
        if style.spans_decades(np.concatenate([line.get_ydata() for line in axes.lines])):
            style.log_scale(axes)
    style.legend(panels[0])
    style.legend(panels[4])
    if searched:
        _progress(panels[5], result)
    spread = f" {marks.BANDS_NOTE}" if searched and len(result.runs) > 1 else ""
    regime, length = look_up(result.model, "regime"), look_up(result.model, "period_length")
    style.footnote(figure, f"The {regime} regime. A period lasts {length:g} units of time.{spread}")
    return figure


def _progress(axes: Axes, result: Record) -> None:
    trace = result["trace"]
    generations = trace["generation"].unique().sort().to_numpy()
    for name, colour, dashes in (("error", style.BLUE, "-"), ("gap", style.PURPLE, "--")):
        values = trace[name].to_numpy().reshape(-1, len(generations))
        if (values > 0).any():
            shown = np.where(values > 0, values, np.nan)
            marks.bands(axes, generations, shown, label=name, colour=colour, dashes=dashes)
    style.log_scale(axes, "x")
    axes.xaxis.set_major_locator(LogLocator(numticks=4))
    style.log_scale(axes)
    style.label(axes, title="Search", x="Generation", y="Relative to the exact path")
    style.legend(axes)
