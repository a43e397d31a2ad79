"""The takeoff's picture: when economies leave the trap, and the income gaps that follow."""

from contextlib import suppress
from typing import cast

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from epoch._base.errors import InputError
from epoch._records.record import Record
from epoch._show.plots import style
from epoch._show.plots.marks import BANDS_NOTE, MAX_PERIODS, bands, by_period, time_axis
from epoch._show.plots.style import footnote, label, legend, new_figure
from epoch.models.takeoff.parameters import Takeoff, high_steady_state, low_steady_state

NEEDS = ("training", "capital", "log_income", "log_income_gap")
_MAX_COUNTRY_LINES = 50


def picture(result: Record) -> Figure:
    model = cast(Takeoff, result.model)
    figure, (dates, training, third, income) = new_figure(2, 2)
    _dates(dates, result, model)
    bands(training, *by_period(result, "training"))
    mark_steady_states(training, model, "training")
    label(training, title="Training", y="Share of youth, τ")
    if model.countries > 1 and "countries" in result.tables.names:
        _countries(third, result)
    else:
        bands(third, *by_period(result, "capital"))
        mark_steady_states(third, model, "capital")
        label(third, title="Capital", y="Per effective worker, k")
        style.log_scale(third)
    if model.countries > 1:
        bands(income, *by_period(result, "log_income_gap"))
        label(income, title="Gap from richest to poorest country", y="Difference in log income")
    else:
        bands(income, *by_period(result, "log_income"))
        label(income, title="Income", y="Log of output per head")
    for axes in (training, third, income):
        time_axis(axes, result)
    legend(figure)
    if (runs := result.runs["reason"].null_count()) > 1:
        footnote(figure, f"{runs:,} runs. {BANDS_NOTE}")
    return figure


def mark_steady_states(axes: Axes, model: Takeoff, output: str) -> None:
    low = getattr(low_steady_state(model), output)
    axes.axhline(low, color=style.VERMILION, linestyle="--", linewidth=1, label="low steady state")
    with suppress(InputError):
        high = getattr(high_steady_state(model), output)
        axes.axhline(
            high, color=style.GREEN, linestyle="-.", linewidth=1, label="high steady state"
        )


def _dates(axes: Axes, result: Record, model: Takeoff) -> None:
    """The share of runs that have passed each date, so that those that never do show too."""
    runs = result.runs.filter(pl.col("reason").is_null())
    events = {"takeoff_period": "taken off", "converged_period": "converged"}
    if model.countries > 1:
        events = {"takeoff_period": "first country", "last_takeoff_period": "every country"}
    passed = {name: np.sort(runs[name].drop_nulls().to_numpy()) for name in events}
    seen = np.concatenate(list(passed.values()))
    first, last = (np.min(seen), np.quantile(seen, 0.98)) if seen.size else (0, model.periods - 1)
    margin = max(5, 0.1 * (last - first))
    start, end = max(first - margin, -0.5), min(last + margin, model.periods - 0.5)
    for (name, event), colour, dashes in zip(events.items(), ("k", "grey"), "-:", strict=True):
        counts = np.arange(len(passed[name]) + 1)
        periods = [start, *passed[name], model.periods]
        shares = 100 * np.append(counts, counts[-1]) / len(runs)
        axes.step(periods, shares, where="post", color=colour, linestyle=dashes, label=event)
    if not seen.size:
        axes.text(0.5, 0.5, "No takeoff", ha="center", fontsize=9, transform=axes.transAxes)
    axes.set(xlim=(start, end), ylim=(-2, 102))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    label(axes, title="Takeoff dates", x="Period", y="Share of runs (%)")


def _countries(axes: Axes, result: Record) -> None:
    """Each country's income in the first run, against the mean of all."""
    replicate, rows = result.first_run("countries", ["log_income"])
    periods = rows["period"].unique(maintain_order=True).to_numpy()
    incomes = rows["log_income"].to_numpy().reshape(len(periods), -1)
    step = -(-len(periods) // MAX_PERIODS)
    leads = (incomes - incomes.mean(axis=1, keepdims=True))[::step, :_MAX_COUNTRY_LINES]
    marker = "o" if len(periods) == 1 else ""
    axes.plot(periods[::step], leads, color=style.BLUE, linewidth=0.9, alpha=0.7, marker=marker)
    label(axes, title=f"Countries in run {replicate}", y="Log income less the mean")
