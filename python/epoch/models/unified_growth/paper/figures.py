"""Murtin's figures."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from epoch._show.plots import style
from epoch._show.plots.style import footnote, label, legend, new_figure
from epoch.models.unified_growth.parameters import UnifiedGrowth, child_schooling, regime
from epoch.models.unified_growth.picture import ATTAINMENT, SURVIVAL


def schooling_maps(costs: Sequence[float]) -> Figure:
    figure, panels = style.panels_for(len(costs))
    model = UnifiedGrowth()
    for axes, cost in zip(panels, costs, strict=True):
        # The two basins lie within the first year.
        most = 1 if regime(cost) == "polarised" else model.max_schooling
        years = np.linspace(0, most, 200)
        given = [child_schooling(own, cost, model) for own in years]
        axes.plot(years, years, color=style.GREY, linestyle=":", label="The same as the parent")
        axes.plot(years, given, color=style.BLUE, label="The parent's choice")
        title = f"{regime(cost).capitalize()}, τ = {cost:.3f}"
        label(axes, title=title, x="Parent's years of school", y="Child's years of school")
    legend(figure)
    return figure


def dynasties(paths: pl.DataFrame) -> Figure:
    figure, (over_time, choices) = new_figure(1, 2, size=(7.6, 3.4))
    for path in paths.partition_by("dynasty"):
        colour = colormaps[style.SHADES](0.85 * path["own_schooling"][0] / 16)
        years, children = path["schooling_given"].to_numpy(), path["children"].to_numpy()
        over_time.plot([path["own_schooling"][0], *years], color=colour, marker=".")
        choices.plot(years[0], children[0], color=colour, marker="o", markersize=4)
        choices.quiver(
            years[:-1],
            children[:-1],
            np.diff(years),
            np.diff(children),
            color=colour,
            angles="xy",
            scale_units="xy",
            scale=1,
            width=0.005,
            minlength=0,
        )
        choices.update_datalim(np.column_stack([years, children]))
    choices.autoscale_view()
    over_time.locator_params(axis="x", integer=True)
    label(over_time, title="Schooling", x="Generation", y="Years of school")
    label(choices, title="Choices", x="Years of school a child", y="Children per adult")
    footnote(figure, "Each colour is a dynasty. Arrows lead from one generation to the next.")
    return figure


def _overlay(axes: Axes, series: pl.DataFrame, observed: pl.DataFrame, output: str) -> None:
    axes.plot(series["year"], series[output], color=style.BLUE, label="Model")
    if output in observed:
        dots = observed.drop_nulls(output)
        axes.plot(
            dots["year"], dots[output], "o", color=style.VERMILION, markersize=4, label="Observed"
        )
    axes.set_xticks([1860, 1900, 1940, 1980])


def _overlays(
    series: pl.DataFrame, observed: pl.DataFrame, titles: Mapping[str, str], unit: str
) -> tuple[Figure, list[Axes]]:
    figure, panels = style.panels_for(len(titles))
    for axes, (output, title) in zip(panels, titles.items(), strict=True):
        _overlay(axes, series, observed, output)
        label(axes, title=title, x="Year", y=unit)
    legend(figure)
    return figure, panels


def income_and_population(series: pl.DataFrame, observed: pl.DataFrame) -> Figure:
    titles = {
        "gdp_per_capita": "GDP per capita",
        "population": "Population",
        "population_children": "Aged 0 to 20",
        "population_young": "Aged 20 to 40",
        "population_middle": "Aged 40 to 60",
        "population_old": "Aged 60 to 80",
    }
    first = series.row(0, named=True)
    series, observed = (
        frame.with_columns(pl.col(name) / first[name] for name in titles if name in frame)
        for frame in (series, observed)
    )
    figure, panels = _overlays(series, observed, titles, "1860 = 1, log scale")
    for axes in panels:
        style.log_scale(axes)
    return figure


def fertility(series: pl.DataFrame, observed: pl.DataFrame) -> Figure:
    return _overlays(series, observed, {"total_fertility": "Fertility"}, "Births per woman")[0]


def survival(series: pl.DataFrame, observed: pl.DataFrame) -> Figure:
    figure, panels = _overlays(series, observed, SURVIVAL, "Chance to survive")
    for axes in panels:
        style.percent_scale(axes)
    return figure


def attainment(series: pl.DataFrame, observed: pl.DataFrame) -> Figure:
    titles = {**ATTAINMENT, "share_no_school": "No school", "years_schooling": "Mean"}
    figure, panels = _overlays(series, observed, titles, "Share of workers")
    for axes in panels[:-1]:
        style.percent_scale(axes)
    label(panels[-1], y="Years of school")
    return figure


def responses(paths: Mapping[str, pl.DataFrame]) -> Figure:
    outputs = {
        "growth": ("Growth per worker", "Percent a year"),
        "total_fertility": ("Fertility", "Births per woman"),
        "years_schooling": ("Schooling", "Workers' mean years"),
    }
    if not any(path["years_schooling"].sum() for path in paths.values()):
        del outputs["years_schooling"]
    figure, panels = style.panels_for(len(outputs))
    for axes, (output, (title, unit)) in zip(panels, outputs.items(), strict=True):
        for (name, path), colour, dashes in zip(
            paths.items(), style.COLOURS, style.DASHES, strict=False
        ):
            shown = path.filter(pl.col("since") <= 15)
            axes.plot(shown["since"], shown[output], color=colour, ls=dashes, label=name or None)
        label(axes, title=title, x="Periods since the shock", y=unit)
    legend(figure)
    return figure


def illiteracy(costs: ArrayLike, curves: Mapping[str, ArrayLike]) -> Figure:
    figure, (axes,) = new_figure()
    for (name, shares), dashes in zip(curves.items(), style.DASHES, strict=False):
        axes.plot(costs, shares, linestyle=dashes, label=name or None)
    label(axes, x="Cost of a year of school, τ, over mean earnings", y="Workers with no school")
    style.percent_scale(axes)
    legend(axes)
    return figure
