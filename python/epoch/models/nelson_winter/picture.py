"""The industry's picture: who wins the market, how large firms grow, and what buyers get."""

from collections.abc import Callable
from dataclasses import replace
from itertools import cycle
from typing import cast

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from epoch._records.bands import telling
from epoch._records.courses import Courses
from epoch._records.outcomes import Outcomes
from epoch._records.reading import Reading
from epoch._records.record import Record
from epoch._show.plots import style
from epoch._show.plots.marks import BANDS_NOTE, over_time, say_lack, time_axis
from epoch._show.plots.style import footnote, label, legend, new_figure
from epoch._statistics.estimates import Sample, share_of
from epoch.models.nelson_winter.parameters import NelsonWinter
from epoch.models.nelson_winter.summary import monopoly, won

#: Blue and vermilion are left to the scenarios that are compared.
KIND_COLOURS = STRATEGY_COLOURS = {
    "fixed": style.GREY,
    "ga": style.GREEN,
    "xcs-profit": style.ORANGE,
    "xcs-productivity": style.PURPLE,
    "random": "#8C613C",
    "custom": style.SKY,
}
_SHARES = {name: f"market_share_{name.replace('-', '_')}" for name in STRATEGY_COLOURS}
_MAX_FIRM_LINES = 100

NEEDS = ("price", "max_productivity", "equivalent_firms", "active_firms", *_SHARES.values())


def picture(result: Record) -> Figure:
    figure, (shares, sizes, productivity, price) = new_figure(2, 2)
    strategies = list(cast(NelsonWinter, result.model)._firms())
    runs = result.runs["reason"].null_count()
    is_contest = len(strategies) > 1 and runs > 1
    if is_contest:
        _winners(shares, result, strategies)
    elif len(strategies) > 1:
        _market_shares(shares, result, strategies)
    else:
        over_time(shares, result, "active_firms", colour=style.BLACK)
        label(shares, title=f"Survival of {strategies[0]} firms", y="Active firms")
        shares.set_ylim(bottom=0)
    if "firms" in result.tables.names:
        _firm_sizes(sizes, result)
    else:
        firms = over_time(sizes, result, "equivalent_firms", colour=style.BLACK).levels
        label(sizes, title="Firm sizes", y="Equivalent number of equal firms")
        if (firms > 0).all():
            style.log_scale(sizes)
    over_time(productivity, result, "max_productivity", colour=style.BLACK)
    label(productivity, title="Best productivity", y="Output per unit of capital")
    over_time(price, result, "price", colour=style.BLACK)
    label(price, title="Price", y="Price of a unit of output")
    if np.isfinite(price.lines[0].get_ydata()).any():
        style.log_scale(price)
    for axes in (shares, sizes, productivity, price)[is_contest:]:
        time_axis(axes, result)
    legend(figure)
    if runs > 1:
        flags = _at_the_end(result, "equivalent_firms", monopoly).usable
        count = f"Of {runs:,} runs, {np.nansum(flags):,.0f} end as a monopoly. "
        bars = "Black lines: 95% intervals. " * is_contest
        footnote(figure, count * (not np.isnan(flags).all()) + bars + BANDS_NOTE)
    return figure


def _at_the_end(
    result: Record, output: str, test: Callable[[Sample, NDArray[np.bool_]], NDArray[np.bool_]]
) -> Outcomes:
    """Whether each run passes a test of its last value, and of whether it was extinct by then."""
    reading, courses = Reading([result], "last"), Courses(result)
    own = reading.outcomes(result, [output], courses)[output]
    passes = test(own.values, reading.ended(courses))
    return replace(own, values=np.where(np.isnan(own.values), np.nan, passes))


def _winners(axes: Axes, result: Record, strategies: list[str]) -> None:
    """Most runs end in a monopoly, so mean shares would show a coexistence that no run has."""
    label(axes, title="Who won", x="Runs ending with over half of the market")
    ends = {name: _at_the_end(result, _SHARES[name], won) for name in strategies}
    say_lack(axes, ends[strategies[0]].lack, result.missing)
    if not (known := ~np.isnan(ends[strategies[0]].usable)).any():
        axes.set(xticks=[], yticks=[])
        return
    wins = {name: own.values[known] > 0 for name, own in ends.items()}
    if (undecided := ~np.any(list(wins.values()), axis=0)).any():
        wins["none"] = undecided
    for place, (name, flags) in enumerate(wins.items()):
        share, low, high = share_of(int(flags.sum()), len(flags))
        axes.barh(place, share or 0, 0.6, color=STRATEGY_COLOURS.get(name, "#CCCCCC"))
        axes.hlines(place, low or 0, high or 0, color=style.BLACK, linewidth=1)
    axes.set_yticks(range(len(wins)), [f"{name}: {flags.sum():,}" for name, flags in wins.items()])
    axes.set(xlim=(0, 1), ylim=(len(wins) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(False)


def _market_shares(axes: Axes, result: Record, strategies: list[str]) -> None:
    for name, dashes in zip(strategies, cycle(style.DASHES), strict=False):
        colour = STRATEGY_COLOURS[name]
        over_time(axes, result, _SHARES[name], label=name, colour=colour, dashes=dashes)
    style.percent_scale(axes)
    label(axes, title="Market share by strategy", y="Share of output")


def _firm_sizes(axes: Axes, result: Record) -> None:
    """Each firm's capital in the first run; of many firms, those that grow largest."""
    replicate, rows = result.first_run("firms", ["firm", "firm_strategy", "active", "capital"])
    firms = rows.filter(active=True)
    label(axes, title=f"Firm sizes in run {replicate}", y="Capital")
    if firms.is_empty():
        return
    peaks = firms.group_by("firm").agg(pl.col("capital").max()).sort("capital", "firm")
    drawn = firms.filter(pl.col("firm").is_in(peaks["firm"].tail(_MAX_FIRM_LINES).implode()))
    for firm in drawn.partition_by("firm"):
        path = firm[telling(firm["capital"])]
        colour, marker = STRATEGY_COLOURS[firm["firm_strategy"][0]], "." if len(path) == 1 else ""
        axes.plot(path["period"], path["capital"], c=colour, lw=0.8, alpha=0.8, marker=marker)
    for name in drawn["firm_strategy"].unique(maintain_order=True):
        if name not in {line.get_label() for panel in axes.figure.axes for line in panel.lines}:
            axes.plot([], [], c=STRATEGY_COLOURS[name], label=name)
    style.log_scale(axes)
    if len(peaks) > _MAX_FIRM_LINES:
        label(axes, title=f"The {_MAX_FIRM_LINES} largest firms in run {replicate}")
