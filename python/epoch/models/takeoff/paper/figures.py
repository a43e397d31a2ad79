"""The four figures of Arifovic, Bullard and Duffy."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from epoch._show.plots.style import GREEN, VERMILION, label, legend, log_scale, new_figure
from epoch.models.takeoff.paper.study import SetB
from epoch.models.takeoff.parameters import Takeoff
from epoch.models.takeoff.picture import mark_steady_states


def _paths(periods: ArrayLike, training: ArrayLike, capital: ArrayLike) -> Figure:
    figure, (left, right) = new_figure(1, 2)
    for axes, output, values in ((left, "training", training), (right, "capital", capital)):
        axes.plot(periods, values, linewidth=1.2)
        mark_steady_states(axes, Takeoff(), output)
    label(left, title="Training", x="Period", y="Share of youth, τ")
    label(right, title="Capital", x="Period", y="Per effective worker, k")
    log_scale(right)
    legend(figure)
    return figure


def trap(series: pl.DataFrame) -> Figure:
    return _paths(*(series[name].to_numpy() for name in ("period", "training", "capital")))


def outcomes(runs: pl.DataFrame) -> Figure:
    figure, panels = new_figure(1, 3, share_x=True, share_y=True)
    marks = {False: ("ends low", VERMILION, "v"), True: ("ends high", GREEN, "^")}
    for axes, letter, x in zip(panels, "abc", (0.001, 0.01, 0.1), strict=True):
        for high, (name, colour, marker) in marks.items():
            chosen = runs.filter(initial_human_capital=x, high=high)
            starts = chosen["first_saving"], chosen["first_training"]
            axes.scatter(*starts, color=colour, marker=marker, label=name)
        axes.set(xlim=(0, 1), ylim=(0, 1))
        label(axes, title=f"({letter}) Initial x = {x:g}", x="Initial mean saving, φ")
    label(panels[0], y="Initial mean training, τ")
    legend(figure)
    return figure


def takeoff(runs: SetB) -> Figure:
    """The first run that converges."""
    run = np.flatnonzero(~np.isnan(runs.converged))[0]
    date = int(runs.takeoff[run])
    periods = np.arange(date - 100, date + 150)
    return _paths(periods, runs.training[run, periods], runs.capital[run, periods])


def six_economies(runs: SetB) -> Figure:
    figure, (axes,) = new_figure(size=(7.0, 3.8))
    dates = runs.takeoff[:6]
    periods = np.arange(int(dates.min()) - 100, int(dates.max()) + 150)
    for training in runs.training[:6]:
        axes.plot(periods, training[periods], linewidth=1.1)
    mark_steady_states(axes, Takeoff(), "training")
    label(axes, x="Period", y="Share of youth spent in training, τ")
    legend(figure)
    return figure
