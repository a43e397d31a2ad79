"""A comparison: each output's runs by scenario, beside the differences."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epoch._analysis.marks import lacking, without_interval
from epoch._base.errors import InputError
from epoch._base.text import listed
from epoch._show.plots.marks import BOXES_NOTE, boxes
from epoch._show.plots.style import BLACK, BLUE, footnote, label, literal, new_figure

_MOST_PAIRS = 60


def draw(
    scenarios: pl.DataFrame,
    differences: pl.DataFrame,
    values: pl.DataFrame,
    names: Mapping[str, str],
    short: dict[str, str],
    facts: Mapping[str, Any],
) -> Figure:
    """`names` has each output to draw, with its column of `values`."""
    pairs = len(differences.filter(output=next(iter(names))))
    if pairs > _MOST_PAIRS:
        raise InputError(
            f"a figure shows at most {_MOST_PAIRS} pairs, not {pairs:,}. Compare with a baseline."
        )
    columns = 1 + bool(pairs)
    size = (4.8 * columns, 0.6 + len(names) * max(2.1, 0.8 + 0.2 * pairs))
    figure, panels = new_figure(len(names), columns, size=size)
    runs = values.partition_by("scenario", as_dict=True, maintain_order=True)
    for row, name in enumerate(names):
        axes = panels[row * columns]
        whole = set(scenarios.filter(output=name).drop_nulls("mean")["scenario"])
        samples = {
            short[key]: part[names[name]].to_numpy() if key in whole else np.empty(0)
            for (key,), part in runs.items()
        }
        boxes(axes, samples)
        label(axes, title=name, y=facts["covers"][name].capitalize())
        if pairs:
            _differences(panels[row * columns + 1], differences.filter(output=name), short)
    note = BOXES_NOTE
    if pairs:
        tests = differences["test"].drop_nulls()
        note += f" Dots: difference of means, with its {100 * facts['confidence']:g}% interval."
        if len(tests):
            note += f" Filled if the {listed(tests)} test is significant after Holm's adjustment."
    drawn = pl.col("output").is_in(list(names))
    note += without_interval(differences.filter(drawn), "No line")
    note += lacking(scenarios.filter(drawn), ["output", "scenario"])
    key = "".join(f" {number} {name}." for name, number in short.items() if name != number)
    footnote(figure, note + key)
    return figure


def _differences(axes: Axes, rows: pl.DataFrame, short: dict[str, str]) -> None:
    places = np.arange(len(rows))
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.hlines(places, rows["low"].to_numpy(), rows["high"].to_numpy(), color=BLUE)
    faces = [BLUE if significant else "white" for significant in rows["significant"]]
    axes.scatter(rows["difference"].to_numpy(), places, s=24, c=faces, edgecolors=BLUE, zorder=3)
    pairs = rows.select("scenario", "baseline").iter_rows()
    axes.set_yticks(places, [literal(f"{short[a]} − {short[b]}") for a, b in pairs])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.locator_params(axis="x", nbins=5)
    label(axes, x=f"Difference in {rows['output'][0]}")
