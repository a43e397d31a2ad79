"""The figures of Yildizoglu (2001), under both calibrations."""

from collections.abc import Sequence
from itertools import cycle, product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from epoch._show.plots.marks import BAND_NOTE, bands, boxes, over_time
from epoch._show.plots.style import DASHES, footnote, label, legend, new_figure
from epoch.models.nelson_winter.paper.study import (
    FIXED_SHARES,
    LEARNERS,
    PAPER_SAMPLING,
    STRATEGIES,
    Study,
    samples,
)
from epoch.models.nelson_winter.picture import STRATEGY_COLOURS

_COLOURS = {industry: STRATEGY_COLOURS[strategy] for industry, strategy in STRATEGIES.items()}
_SAMPLED = f"Every {PAPER_SAMPLING}th period, as in the paper."
_WORDS = {
    "max_productivity": "Best productivity",
    "total_rd": "R&D spending",
    "mean_profit": "Profit per firm",
    "equivalent_firms": "Equivalent firms",
    "price": "Price",
    "mean_cumulative_profit": "Cumulative profit per firm",
}


def pooled(studies: Sequence[Study], *outputs: str) -> Figure:
    figure, panels = new_figure(len(outputs), len(studies), share_y=len(outputs) == 1)
    for axes, (output, study) in zip(panels, product(outputs, studies), strict=True):
        groups = {name: samples(study.results[name], output)[: study.group] for name in STRATEGIES}
        boxes(axes, groups, colours=list(_COLOURS.values()), log=output != "mean_profit")
        if output == "mean_profit":
            # A log scale would hide the periods of loss.
            axes.set_yscale("symlog", linthresh=10)
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        label(axes, title=f"Calibration {study.name}", y=_WORDS[output])
    footnote(figure, f"Boxes: median and quartiles. Whiskers: middle 90% of values. {_SAMPLED}")
    return figure


def rd_shares(studies: Sequence[Study]) -> Figure:
    figure, panels = new_figure(len(LEARNERS), len(studies), size=(7.6, 6.4), share_y=True)
    for axes, (industry, study) in zip(panels, product(LEARNERS, studies), strict=True):
        firms = study.firms[industry].filter("active")
        colour = _COLOURS[industry]
        axes.plot(firms["period"], firms["rd_share"], ".", ms=2, mew=0, c=colour, rasterized=True)
        label(axes, title=f"{industry}, calibration {study.name}", x="Period", y="R&D share")
    footnote(figure, "One dot an active firm, every 10 periods.")
    return figure


def long_run(studies: Sequence[Study]) -> Figure:
    outputs = ("mean_cumulative_profit", "max_productivity")
    figure, panels = new_figure(len(outputs), len(studies))
    for axes, (output, study) in zip(panels, product(outputs, studies), strict=True):
        for (industry, result), dashes in zip(study.long.items(), cycle(DASHES), strict=False):
            record, colour = result._record, _COLOURS[industry]
            over_time(
                axes, record, output, outer=False, label=industry, colour=colour, dashes=dashes
            )
        label(axes, title=f"Calibration {study.name}", x="Period", y=_WORDS[output])
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    legend(figure)
    footnote(figure, f"{len(result.runs)} runs an industry. {BAND_NOTE}")
    return figure


def control(studies: Sequence[Study]) -> Figure:
    figure, panels = new_figure(1, len(studies), size=(7.6, 3.6))
    for axes, study in zip(panels, studies, strict=True):
        fixed = [study.run_means(name, "max_productivity") for name in ("NW20", *FIXED_SHARES)]
        shares = [float(study.run_means(n, "mean_rd_rate")[0]) for n in ("NW20", *FIXED_SHARES)]
        look = {"label": "fixed share", "colour": _COLOURS["NW20"]}
        bands(axes, shares, np.transpose(fixed), outer=False, dashes="-", **look)
        for industry, marker in zip((*LEARNERS, "random"), "os^D", strict=True):
            share = np.median(study.run_means(industry, "mean_rd_rate"))
            low, median, high = np.quantile(
                study.run_means(industry, "max_productivity"), (0.25, 0.5, 0.75)
            )
            axes.vlines(share, low, high, color=_COLOURS[industry], linewidth=1)
            axes.plot(share, median, marker, ms=5, color=_COLOURS[industry], label=industry)
        title = f"Calibration {study.name}"
        label(axes, title=title, x="Mean R&D share", y="Best productivity, run mean")
    legend(figure)
    footnote(figure, f"Medians and quartiles of {study.runs} runs. {_SAMPLED}")
    return figure
