"""The takeoff's picture: when economies leave the trap, and the income gaps that follow."""

from contextlib import suppress
from typing import cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epoch._base.errors import InputError
from epoch._records.bands import telling
from epoch._records.reading import Reading
from epoch._records.record import Record
from epoch._show.plots import style
from epoch._show.plots.dates import reached
from epoch._show.plots.marks import BANDS_NOTE, over_time, say_lack, time_axis
from epoch._show.plots.style import footnote, label, legend, new_figure
from epoch.models.takeoff.parameters import Takeoff, high_steady_state, low_steady_state

NEEDS = ("training", "capital", "log_income", "log_income_gap")
_MAX_COUNTRY_LINES = 50


def picture(result: Record) -> Figure:
    model = cast(Takeoff, result.model)
    figure, (dates, training, third, income) = new_figure(2, 2)
    _dates(dates, result, model)
    over_time(training, result, "training")
    mark_steady_states(training, model, "training")
    label(training, title="Training", y="Share of youth, τ")
    if model.countries > 1 and "countries" in result.tables.names:
        _countries(third, result)
    else:
        over_time(third, result, "capital")
        mark_steady_states(third, model, "capital")
        label(third, title="Capital", y="Per effective worker, k")
        style.log_scale(third)
    if model.countries > 1:
        over_time(income, result, "log_income_gap")
        label(income, title="Gap from richest to poorest country", y="Difference in log income")
    else:
        over_time(income, result, "log_income")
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
    events = {"takeoff_period": "taken off", "converged_period": "converged"}
    if model.countries > 1:
        events = {"takeoff_period": "first country", "last_takeoff_period": "every country"}
    outcomes = Reading([result]).outcomes(result, list(events))
    curves = [
        (outcomes[name], model._periods(), {"color": colour, "ls": dashes, "label": event})
        for (name, event), colour, dashes in zip(events.items(), ("k", "grey"), "-:", strict=True)
    ]
    reached(axes, curves, result.wording)
    say_lack(axes, outcomes["takeoff_period"].as_dates().lack, result.missing)
    label(axes, title="Takeoff dates", y="Share of runs")


def _countries(axes: Axes, result: Record) -> None:
    """Each country's income in the first run, against the mean of all."""
    replicate, rows = result.first_run("countries", ["log_income"])
    periods = rows["period"].unique(maintain_order=True).to_numpy()
    incomes = rows["log_income"].to_numpy().reshape(len(periods), -1)
    marker = "o" if len(periods) == 1 else ""
    for lead in (incomes - incomes.mean(axis=1, keepdims=True)).T[:_MAX_COUNTRY_LINES]:
        kept = telling(lead)
        axes.plot(
            result.wording.times(periods[kept]),
            lead[kept],
            c=style.BLUE,
            lw=0.9,
            alpha=0.7,
            marker=marker,
        )
    many = incomes.shape[1] > _MAX_COUNTRY_LINES
    which = f"The first {_MAX_COUNTRY_LINES} countries" if many else "Countries"
    label(axes, title=f"{which} in run {replicate}", y="Log income less the mean")
