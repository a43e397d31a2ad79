"""The demographic transition: schooling, fertility, survival and income over the years."""

import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epoch._records.record import Record
from epoch._show.plots import marks, style
from epoch._show.plots.style import footnote, label, legend, new_figure

ATTAINMENT = {
    "share_no_school": "None",
    "share_primary": "Primary",
    "share_secondary": "Secondary",
    "share_higher": "Higher",
}
SURVIVAL = {"survival_0_20": "To 20", "survival_20_40": "20 to 40", "survival_40_60": "40 to 60"}
_SCHOOLING = {"years_schooling": "Workers", "child_schooling": "Children"}
NEEDS = ("total_fertility", "gdp_per_capita", "gini", *_SCHOOLING, *ATTAINMENT, *SURVIVAL)


def picture(result: Record) -> Figure:
    figure, (school, births, survival, income, attainment, last) = new_figure(2, 3)
    varies = False

    def over_time(axes: Axes, title: str, unit: str, outputs: dict[str, str]) -> None:
        nonlocal varies
        for number, (output, name) in enumerate(outputs.items()):
            colour, dashes = style.COLOURS[number], style.DASHES[number]
            periods, values, _ = marks.over_time(
                axes, result, output, label=name or None, colour=colour, dashes=dashes
            )
            varies |= bool((values[-1] > values[0]).any())
            if output == "gdp_per_capita" and style.spans_decades(values):
                style.log_scale(axes)
        label(axes, title=title, x=result.wording.time_label, y=unit)
        axes.set_xticks(result.wording.times(periods)[:: -(-len(periods) // 4)])
        legend(axes, columns=2 if len(outputs) > 3 else 1)

    over_time(school, "Schooling", "Mean years", _SCHOOLING)
    over_time(births, "Fertility", "Births per woman", {"total_fertility": ""})
    over_time(survival, "Survival", "Chance to survive", SURVIVAL)
    over_time(income, "Income", "GDP per capita", {"gdp_per_capita": ""})
    over_time(attainment, "Attainment", "Share of workers", ATTAINMENT)
    style.percent_scale(survival)
    style.percent_scale(attainment)
    if "households" in result.tables.names:
        _trade_off(last, result)
    else:
        over_time(last, "Inequality", "Gini of human capital", {"gini": ""})
    if varies:
        footnote(figure, marks.BANDS_NOTE)
    return figure


def _trade_off(axes: Axes, result: Record) -> None:
    """Each class's choice in the first finished run, in up to three periods."""
    _, classes = result.first_run("households", ["human_capital", "schooling_given", "births"])
    periods = classes["period"].unique().sort()
    for shade, place in {0.0: 0, 0.45: len(periods) // 2, 0.8: len(periods) - 1}.items():
        shown = classes.filter(pl.col("period") == periods[place]).sort("human_capital")
        axes.plot(
            shown["schooling_given"],
            2 * shown["births"],
            color=colormaps[style.SHADES](shade),
            marker="." if len(shown) <= 200 else "",
            markersize=3,
            linewidth=1,
            label=result.wording.date(periods[place]),
        )
    label(axes, title="Choices by class", x="Years of school a child", y="Births per woman")
    legend(axes)
