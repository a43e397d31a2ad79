"""A response: a panel an output, and a line a shock."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from epoch._analysis.marks import lacking, without_interval
from epoch._experiment.names import brief
from epoch._model.wording import Wording
from epoch._show.plots import style
from epoch._show.plots.marks import MAX_PERIODS
from epoch._show.plots.style import BLACK, COLOURS, DASHES, GREY, label, literal


def draw(paths: pl.DataFrame, outputs: Sequence[str], facts: Mapping[str, Any]) -> Figure:
    shocks = facts["shocks"]
    starts = {stages[0]["period"] for stages in shocks.values()}
    x = "lag" if len(starts) > 1 else "period"
    # A long stretch of zeros before the shock would crowd what follows it.
    paths = paths.filter(pl.col("lag") >= -1 - pl.col("lag").max() // 10)
    wording = Wording.restored(facts)
    zero, unit = wording.times(0) * (x == "lag"), wording.time_label
    paths = paths.with_columns(wording.times(pl.col(x)).alias(x) - zero)
    short = dict(zip(shocks, brief(list(shocks)), strict=True))
    dates = {
        wording.times(stage["period"] - stages[0]["period"] * (x == "lag")) - zero
        for stages in shocks.values()
        for stage in stages
    }
    few, several = len(shocks) <= len(COLOURS), facts["replicates"] > 1
    colours = COLOURS if few else colormaps[style.SHADES](np.linspace(0, 0.9, len(shocks)))
    named = list(shocks)[:: -(-len(shocks) // len(COLOURS))] * (len(shocks) > 1)
    ends = paths[x].to_numpy().min(), paths[x].to_numpy().max()
    figure, panels = style.panels_for(len(outputs))
    for axes, output in zip(panels, outputs, strict=True):
        rows = paths.filter(output=output)
        axes.axhline(0, color=BLACK, linewidth=0.6)
        for shock, colour, dashes in zip(shocks, colours, cycle(DASHES), strict=False):
            own = rows.filter(shock=shock)
            if several and len(shocks) == 1:
                _band(axes, own[x], own["q05"], own["q95"], GREY, 0.15)
                _band(axes, own[x], own["q25"], own["q75"], GREY, 0.25)
            if several and few:
                _band(axes, own[x], own["low"], own["high"], colour, 0.25)
            text = literal(short[shock]) if shock in named else None
            line = (dashes if few else "-") + "o" * (len(own) <= 20)
            axes.plot(own[x], own["mean"].to_numpy(), line, color=colour, lw=1.4, ms=3, label=text)
        for date in (date for date in dates if ends[0] <= date <= ends[1]):
            axes.axvline(date, color=GREY, linewidth=0.8, linestyle=":")
        axes.update_datalim([(end, 0) for end in ends])
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        if facts["relative"]:
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        label(axes, title=wording.output(output), x=unit + "s since the shock" * (x == "lag"))
    style.legend(figure)
    note = "Line: mean of shocked less baseline" + ", as a share of it" * facts["relative"] + "."
    note += f" Coloured band: its {100 * facts['confidence']:g}% interval." * (several and few)
    note += " Grey: middle 50% and 90% of runs." * (several and len(shocks) == 1)
    note += " Vertical lines: shocks."
    note += "".join(f" {sentence}" for sentence in wording.definitions(outputs))
    drawn = paths.filter(pl.col("output").is_in(outputs))
    note += without_interval(drawn, "No coloured band") * few
    style.footnote(figure, note + lacking(drawn, ["output", *["shock"] * (len(shocks) > 1)]))
    return figure


def _band(
    axes: Axes, x: pl.Series, low: pl.Series, high: pl.Series, colour: Any, alpha: float
) -> None:
    ends, dense = (low.to_numpy(), high.to_numpy()), len(x) > 2 * MAX_PERIODS
    axes.fill_between(x, *ends, color=colour, alpha=alpha, linewidth=0, rasterized=dense)
