"""Effects: a panel an output, and a dot with its interval for each contrast."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from epoch._analysis.marks import lacking, without_interval
from epoch._model.wording import Wording
from epoch._records.in_print import within
from epoch._show.plots.style import BLACK, BLUE, VERMILION, footnote, label, literal, new_figure

_MOST_TERMS = 60


def draw(
    effects: pl.DataFrame, outputs: Sequence[str], baselines: str, facts: Mapping[str, Any]
) -> Figure:
    wording = Wording.restored(facts)
    terms = effects.filter(output=outputs[0])["term"]
    shown, columns = terms.head(_MOST_TERMS), 2 if len(outputs) == 4 else min(len(outputs), 3)
    lines, places = -(-len(outputs) // columns), np.arange(len(shown))
    width = 0.07 * max(map(len, shown)) + max(2.7 * columns, 4)
    size = (width, 0.6 + lines * (1 + 0.22 * len(shown)))
    figure, panels = new_figure(lines, columns, size=size, share_y=True)
    for spare in panels[len(outputs) :]:
        spare.remove()
    for axes, output in zip(panels, outputs, strict=False):
        rows = effects.filter(output=output).head(_MOST_TERMS)
        axes.axvline(0, color=BLACK, linewidth=0.8)
        main = rows["by"].is_null().to_numpy()
        mean, low, high = rows["effect", "low", "high"].to_numpy().T
        for own, colour, marker in ((main, BLUE, "o"), (~main, VERMILION, "D")):
            axes.hlines(places[own], low[own], high[own], color=colour)
            axes.plot(mean[own], places[own], marker, color=colour, markersize=4)
        axes.locator_params(axis="x", nbins=4)
        count, total = rows["n"][0], facts["result"]["replicates"]
        covers = facts["covers"][output] + f"\n{count:,} of {total:,} replicates" * (count < total)
        label(axes, title=wording.output(output), x=f"Effect, {covers}")
    panels[0].set_yticks(places, [literal(term) for term in shown])
    panels[0].set_ylim(len(shown) - 0.4, -0.6)
    note = f"Measured from {baselines}. Dots: main effects. Diamonds: interactions."
    note += f" Lines: {100 * facts['confidence']:g}% intervals." * (total > 1)
    note += f" The first {len(shown)} of {len(terms):,} effects." * (len(shown) < len(terms))
    for name in effects["parameter"].unique(maintain_order=True):
        if not (meaning := wording.parameter(name)).lower().startswith(name.replace("_", " ")):
            note += f" {name}: {within(meaning)}."
    note += "".join(f" {sentence}" for sentence in wording.definitions(outputs))
    drawn = effects.filter(pl.col("output").is_in(outputs))
    footnote(figure, note + without_interval(drawn, "No line") + lacking(drawn, ["output"]))
    return figure
