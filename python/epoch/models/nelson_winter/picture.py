"""The industry's picture: who wins the market, how large firms grow, and what buyers get."""

from itertools import cycle
from typing import cast

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epoch._records.record import Record
from epoch._show.plots import style
from epoch._show.plots.marks import BANDS_NOTE, MAX_PERIODS, bands, by_period, time_axis
from epoch._show.plots.style import footnote, label, legend, new_figure
from epoch.models.nelson_winter.parameters import NelsonWinter

STRATEGY_COLOURS = {
    "fixed": style.GREY,
    "ga": style.BLUE,
    "xcs-profit": style.VERMILION,
    "xcs-productivity": style.GREEN,
    "random": style.PURPLE,
    "custom": style.ORANGE,
}
_SHARES = {name: f"market_share_{name.replace('-', '_')}" for name in STRATEGY_COLOURS}
_MAX_FIRM_LINES = 100

NEEDS = ("price", "max_productivity", "equivalent_firms", "active_firms", *_SHARES.values())


def picture(result: Record) -> Figure:
    figure, (shares, sizes, productivity, price) = new_figure(2, 2)
    strategies = list(cast(NelsonWinter, result.model)._firms())
    if len(strategies) > 1:
        _market_shares(shares, result, strategies)
    else:
        bands(shares, *by_period(result, "active_firms"), colour=style.BLACK)
        label(shares, title=f"Survival of {strategies[0]} firms", y="Active firms")
        shares.set_ylim(bottom=0)
    if "firms" in result.tables.names:
        _firm_sizes(sizes, result)
    else:
        bands(sizes, *by_period(result, "equivalent_firms"), colour=style.BLACK)
        label(sizes, title="Firm sizes", y="Equivalent number of equal firms")
        style.log_scale(sizes)
    bands(productivity, *by_period(result, "max_productivity"), colour=style.BLACK)
    label(productivity, title="Best productivity", y="Output per unit of capital")
    bands(price, *by_period(result, "price"), colour=style.BLACK)
    label(price, title="Price", y="Price of a unit of output")
    style.log_scale(price)
    for axes in (shares, sizes, productivity, price):
        time_axis(axes, result)
    legend(figure)
    if (runs := result.runs["reason"].null_count()) > 1:
        means = "Market shares are means. " if len(strategies) > 1 else ""
        footnote(figure, f"{runs:,} runs. {means}{BANDS_NOTE}")
    return figure


def _market_shares(axes: Axes, result: Record, strategies: list[str]) -> None:
    """Means, not medians: most runs end in a monopoly, so a median share is 0 or 1."""
    for name, dashes in zip(strategies, cycle(style.DASHES), strict=False):
        periods, shares = by_period(result, _SHARES[name])
        means = np.ma.masked_invalid(shares).mean(axis=0)
        marker = "o" if len(periods) == 1 else ""
        axes.plot(periods, means, c=STRATEGY_COLOURS[name], ls=dashes, marker=marker, label=name)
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
        path = firm.gather_every(-(-len(firm) // MAX_PERIODS))
        colour, marker = STRATEGY_COLOURS[firm["firm_strategy"][0]], "." if len(path) == 1 else ""
        axes.plot(path["period"], path["capital"], c=colour, lw=0.8, alpha=0.8, marker=marker)
    style.log_scale(axes)
    if len(peaks) > _MAX_FIRM_LINES:
        label(axes, title=f"The {_MAX_FIRM_LINES} largest firms in run {replicate}")
