"""The files that the page offers. Their names are fixed, and none is kept on the server's disk."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epoch import _storage
from epoch._base.discretion import public_text
from epoch._base.errors import unknown
from epoch._experiment.to_toml import experiment_file
from epoch._explorer import panels
from epoch._explorer.panels import Panel
from epoch._explorer.runs import NAMES, Runs
from epoch._files import write_csv
from epoch._records.tables import picked
from epoch._show.plots import marks, style
from epoch._show.plots.saving import figure_bytes

_OWN = ("toml", "csv", "parquet")
_SHARED = ("plotted.csv", "figure.png", "figure.svg", "figure.pdf")


def content(name: object, both: Sequence[Runs], outputs: Sequence[str]) -> bytes:
    own = {f"{n}.{kind}": runs for n, runs in zip(NAMES, both, strict=False) for kind in _OWN}
    if not isinstance(name, str) or name not in (*own, *_SHARED):
        raise unknown("download", name, [*own, *_SHARED])
    if name.endswith(".toml"):
        return experiment_file(own[name].record.experiment, None).encode()
    if name.startswith("figure."):
        return figure_bytes(_figure(both, outputs), name.removeprefix("figure."))
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, name)
        if name not in own:
            write_csv(_plotted(panels.panels(both, outputs)), path, overwrite=False)
        elif name.endswith(".parquet"):
            _storage.save(own[name].record, path, False)
        else:
            write_csv(_data(own[name], outputs), path, overwrite=False)
        return path.read_bytes()


def _data(runs: Runs, outputs: Sequence[str]) -> pl.DataFrame:
    """The series, beside each of which stand the run's own chosen numbers."""
    record = runs.record
    single = [name for name in outputs if record.outputs[name] == "runs"]
    if len(single) == len(outputs):
        return record.public_runs
    beside = picked(record.runs, ["replicate", *single])
    return record["series"].join(beside, "replicate", "left", maintain_order="left")


def _plotted(found: Sequence[Panel]) -> pl.DataFrame:
    parts = []
    for panel in found:
        x = {"period": panel.x} if panel.is_series else {"from": panel.x[:-1], "to": panel.x[1:]}
        rows = [(name, x | own) for name, own in zip(NAMES, panel.scenarios, strict=False)]
        if panel.difference:
            rows.append(("difference", (x if panel.is_series else {}) | panel.difference))
        for name, columns in rows:
            keys = {"output": pl.lit(panel.output), "scenario": pl.lit(name)}
            frame = pl.DataFrame(columns, nan_to_null=True)
            parts.append(frame.with_columns(**keys).select(*keys, *columns))
            if panel.lacking:
                parts[-1] = parts[-1].with_columns(missing=pl.lit(panel.lacking))
    return pl.concat(parts, how="diagonal_relaxed")


def _figure(both: Sequence[Runs], outputs: Sequence[str]) -> Figure:
    found = panels.panels(both, outputs)
    if len(both) == 1:
        figure, grid = style.panels_for(len(found))
    else:
        figure, grid = style.new_figure(len(found), 2)
    remaining = iter(grid)
    for panel in found:
        (_bands if panel.is_series else _histogram)(next(remaining), panel, both)
        if panel.difference:
            _difference(next(remaining), panel, both)
    style.legend(figure)
    experiment = both[0].record.experiment
    origin = f"{experiment.model.name}, seed {experiment.seed}, {experiment.replicates:,} runs."
    lacking = [f"{p.output}: {p.text}" for p in found if p.lacking]
    said = [origin, panels.legend(both, found), *lacking, *panels.notes(both)]
    style.footnote(figure, " ".join(map(public_text, filter(None, said))))
    return figure


def _looks(both: Sequence[Runs]) -> list[dict[str, Any]]:
    named = NAMES if len(both) > 1 else (None,)
    return [
        {"label": name, "color": colour, "linestyle": dashes}
        for name, colour, dashes in zip(named, style.COLOURS, style.DASHES, strict=False)
    ]


def _bands(axes: Axes, panel: Panel, both: Sequence[Runs]) -> None:
    for own, look in zip(panel.scenarios, _looks(both), strict=True):
        shade = {"color": look["color"], "linewidth": 0}
        axes.fill_between(panel.x, own["q25"], own["q75"], alpha=0.25, **shade)
        if len(both) == 1:
            axes.fill_between(panel.x, own["q05"], own["q95"], alpha=0.12, **shade)
        marker = "o" * int(np.isfinite(own["median"]).sum() == 1)
        axes.plot(panel.x, own["median"], linewidth=1.5, marker=marker, **look)
    if panel.log:
        style.log_scale(axes)
    for runs in both:
        marks.time_axis(axes, runs.record)
    style.label(axes, y=panel.output)


def _histogram(axes: Axes, panel: Panel, both: Sequence[Runs]) -> None:
    for own, look in zip(panel.scenarios, _looks(both), strict=True):
        axes.stairs(own["runs"], panel.x, color=look["color"], fill=True, alpha=0.3)
        axes.stairs(own["runs"], panel.x, **look)
    if panel.log:
        style.log_scale(axes, "x")
    style.label(axes, x=panel.output, y="Runs")


def _difference(axes: Axes, panel: Panel, both: Sequence[Runs]) -> None:
    assert panel.difference
    mean, low, high = (panel.difference[key] for key in panels.DIFFERENCES[:3])
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    if panel.is_series:
        axes.fill_between(panel.x, low, high, color=style.BLACK, alpha=0.2, linewidth=0)
        axes.plot(panel.x, mean, color=style.BLACK, linewidth=1.2)
        marks.time_axis(axes, both[0].record)
    else:
        axes.errorbar([0], mean, [mean - low, high - mean], fmt="o", color=style.BLACK)
        axes.set_xticks([])
    style.label(axes, y=f"{panel.output}, less pinned")
