"""A comparison: each output's runs by scenario, beside the differences."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epoch._analysis.marks import lacking, without_interval
from epoch._base.errors import InputError
from epoch._base.text import listed
from epoch._experiment.names import pair_name
from epoch._model.wording import Wording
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
    wording = Wording.restored(facts)
    both = differences.filter(output=next(iter(names))).select("scenario", "baseline").rows()
    gaps = [_folded(pair_name(short[a], short[b])) for a, b in both]
    ticks = [_folded(name) for name in short.values()]
    lines = max(
        len(own) * (1 + max((t.count("\n") for t in own), default=0)) for own in (gaps, ticks)
    )
    size = (4.8 * columns, 0.6 + len(names) * max(1.9, 0.9 + 0.18 * lines))
    figure, panels = new_figure(len(names), columns, size=size)
    runs = values.partition_by("scenario", as_dict=True, maintain_order=True)
    for row, name in enumerate(names):
        axes = panels[row * columns]
        whole = set(scenarios.filter(output=name).drop_nulls("mean")["scenario"])
        samples = {
            tick: runs[key,][names[name]].to_numpy() if key in whole else np.empty(0)
            for key, tick in zip(short, ticks, strict=True)
        }
        boxes(axes, samples, lying=True)
        label(axes, title=wording.output(name), x=facts["covers"][name].capitalize())
        if pairs:
            _differences(panels[row * columns + 1], differences.filter(output=name), gaps)
    note = BOXES_NOTE
    if pairs:
        tests = differences["test"].drop_nulls()
        note += f" Dots: difference of means, with its {100 * facts['confidence']:g}% interval."
        if len(tests):
            note += f" Filled if the {listed(tests)} test is significant after Holm's adjustment."
    drawn = pl.col("output").is_in(list(names))
    note += without_interval(differences.filter(drawn), "No line")
    note += lacking(scenarios.filter(drawn), ["output", "scenario"])
    footnote(figure, " ".join([note, *wording.definitions(names)]))
    return figure


def _folded(name: str) -> str:
    return textwrap.fill(name, 32, break_on_hyphens=False)


def _differences(axes: Axes, rows: pl.DataFrame, names: list[str]) -> None:
    places = np.arange(len(rows))
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.hlines(places, rows["low"].to_numpy(), rows["high"].to_numpy(), color=BLUE)
    faces = [BLUE if significant else "white" for significant in rows["significant"]]
    axes.scatter(rows["difference"].to_numpy(), places, s=24, c=faces, edgecolors=BLUE, zorder=3)
    axes.set_yticks(places, list(map(literal, names)))
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.locator_params(axis="x", nbins=5)
    label(axes, x="Difference")
