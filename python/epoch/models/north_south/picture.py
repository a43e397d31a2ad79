"""The game's picture: the paths against the exact ones, and the search's progress."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from epoch._model.base import look_up
from epoch._records.outcomes import Cause, Outcomes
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
        # Every run that did not fail has the same exact path.
        periods, exact = marks.by_period(result.over(None, "omit"), f"exact_{name}")
        if searched:
            marks.over_time(axes, result, name, label="GA")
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
    marks.over_time(
        panels[3],
        result,
        "pollution",
        colour=style.BLUE if searched else style.BLACK,
    )
    style.label(panels[3], title="Pollution", y="P")
    for region, colour, dashes in (("north", style.GREEN, "-"), ("south", style.VERMILION, "--")):
        look: dict[str, Any] = {"label": region.title(), "colour": colour, "dashes": dashes}
        marks.over_time(panels[4], result, f"consumption_{region}", outer=False, **look)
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
        causes = np.isnan(values) * np.uint8(Cause.NO_VALUE)
        own = Outcomes(values, causes, result.experiment.replicates, result.missing)
        if result.missing == "omit" or Cause.NOT_RUN in own.lack.counts:
            marks.say_lack(axes, own.lack, result.missing, colour)
        # The gap exists once an answer is feasible, which few are at first.
        text = f"{name} (all feasible)" if own.lack.withholds(result.missing) else name
        if (own.usable > 0).any():
            marks.bands(axes, generations, own.usable, label=text, colour=colour, dashes=dashes)
    style.log_scale(axes, "x")
    axes.xaxis.set_major_locator(LogLocator(numticks=4))
    style.log_scale(axes)
    style.label(axes, title="Search", x="Generation", y="Relative to the exact path")
    style.legend(axes)
