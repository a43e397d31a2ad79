"""The files that the page offers. Their names are fixed, and none is kept on the server's disk."""

import tempfile
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epoch import _storage
from epoch._base.discretion import public_text
from epoch._base.errors import InputError, unknown
from epoch._experiment.to_toml import experiment_file
from epoch._explorer import legends, panels
from epoch._explorer.colours import of_scenarios
from epoch._explorer.panels import Panel
from epoch._explorer.runs import NAMES, Runs
from epoch._explorer.scenarios import Scenarios
from epoch._files import write_csv
from epoch._records.tables import picked
from epoch._show.plots import marks, style
from epoch._show.plots.saving import figure_bytes

_OWN = ("toml", "csv", "parquet")
_SHARED = ("plotted.csv", "figure.png", "figure.svg", "figure.pdf")


def content(name: object, both: Sequence[Runs], scenarios: Scenarios) -> bytes:
    own = {f"{n}.{kind}": runs for n, runs in zip(NAMES, both, strict=False) for kind in _OWN}
    if not isinstance(name, str) or name not in (*own, *_SHARED):
        raise unknown("download", name, [*own, *_SHARED])
    if name == "pinned.toml" and scenarios.starts[0] is not scenarios.starts[1]:
        raise InputError("the pinned runs are of the code before an edit, which no file holds.")
    if name.endswith(".toml"):
        return experiment_file(own[name].record.experiment, None).encode()
    if name.startswith("figure."):
        return figure_bytes(figure(both, scenarios), name.removeprefix("figure."))
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, name)
        if name not in own:
            write_csv(_plotted(panels.panels(both, scenarios)), path, overwrite=False)
        elif name.endswith(".parquet"):
            _storage.save(own[name].record, path, False)
        else:
            write_csv(
                _data(own[name], scenarios.starts[0].columns(scenarios.outputs)),
                path,
                overwrite=False,
            )
        return path.read_bytes()


def _data(runs: Runs, outputs: Sequence[str]) -> pl.DataFrame:
    """The series, beside each of which stand the run's own chosen numbers."""
    record = runs.record
    single = [name for name in outputs if record.outputs.get(name) == "runs"]
    if "series" not in map(record.outputs.get, outputs):
        return record.public_runs
    beside = picked(record.runs, ["replicate", *single])
    return record["series"].join(beside, "replicate", "left", maintain_order="left")


def _plotted(found: Sequence[Panel]) -> pl.DataFrame:
    parts = []
    for panel in found:
        bins = {"from": panel.x[:-1], "to": panel.x[1:]}
        x = {"period": panel.periods} if panel.is_series else bins
        rows = [(name, x | own) for name, own in zip(NAMES, panel.scenarios, strict=False)]
        if panel.difference:
            rows.append(("difference", (x if panel.is_series else {}) | panel.difference))
        if panel.ratio:
            rows.append(("ratio", x | panel.ratio))
        named = [(panel.output, *row) for row in rows] + [
            (line["output"], name, x | {"mean": means})
            for line in panel.lines
            for name, means in zip(NAMES, line["means"], strict=False)
        ]
        for output, name, columns in named:
            keys = {"output": pl.lit(output), "scenario": pl.lit(name)}
            frame = pl.DataFrame(columns, nan_to_null=True)
            parts.append(frame.with_columns(**keys).select(*keys, *columns))
            if panel.lacking:
                parts[-1] = parts[-1].with_columns(missing=pl.lit(panel.lacking))
    return pl.concat(parts or [pl.DataFrame(schema=["output", "scenario"])], how="diagonal_relaxed")


def figure(both: Sequence[Runs], scenarios: Scenarios) -> Figure:
    found = panels.panels(both, scenarios)
    if len(both) == 1:
        drawing, grid = style.panels_for(len(found))
    else:
        drawing, grid = style.new_figure(len(found), 2)
    names = [public_text(name) for name in legends.names(scenarios)]
    labels = names if all(names) else NAMES if len(both) > 1 else [""]
    looks = [
        {"label": style.literal(textwrap.fill(label, 80)), "color": colour, "linestyle": dashes}
        for label, colour, dashes in zip(
            labels, of_scenarios(len(both)), style.DASHES, strict=False
        )
    ]
    remaining = iter(grid)
    for panel in found:
        axes = next(remaining)
        beside = next(remaining) if len(both) > 1 else axes
        if panel.is_series:
            if panel.scenarios:
                _bands(axes, panel, looks)
            else:
                _lines(axes, beside, panel, looks)
            if panel.log:
                style.log_scale(axes)
            for runs in both:
                marks.time_axis(axes, runs.record, both[0].record.wording)
            style.label(axes, y=panel.label)
        else:
            _histogram(axes, panel, looks)
        if panel.difference:
            _difference(beside, panel, both)
        elif len(both) > 1:
            beside.set_axis_off()
    style.legend(drawing)
    experiment = both[0].record.experiment
    runs_made = f", seed {experiment.seed}, {experiment.replicates:,} runs" * (not scenarios.exact)
    lacking = [f"{p.output}: {p.text}" for p in found if p.lacking]
    said = [f"{experiment.model.name}{runs_made}.", f"Pinned: {names[-1]}." * bool(names[-1])]
    said += [legends.marks_meaning(both, found, scenarios.exact), *lacking, *legends.notes(both)]
    said += both[0].record.wording.definitions(scenarios.outputs)
    style.footnote(drawing, " ".join(map(public_text, filter(None, said))))
    return drawing


def _bands(axes: Axes, panel: Panel, looks: list[dict[str, Any]]) -> None:
    for own, look in zip(panel.scenarios, looks, strict=False):
        shade = {"color": look["color"], "linewidth": 0}
        axes.fill_between(panel.x, own["q25"], own["q75"], alpha=0.25, **shade)
        if len(looks) == 1:
            axes.fill_between(panel.x, own["q05"], own["q95"], alpha=0.12, **shade)
        marker = "o" * int(np.isfinite(own["median"]).sum() == 1)
        axes.plot(panel.x, own["median"], linewidth=1.5, marker=marker, **look)


def _lines(axes: Axes, beside: Axes, panel: Panel, looks: list[dict[str, Any]]) -> None:
    """Their key is apart from that of the scenarios, in place of a difference if there is room."""
    keys: dict[str, Line2D] = {}
    for line in panel.lines:
        for means, look in zip(line["means"], looks, strict=False):
            (drawn,) = axes.plot(panel.x, means, c=line["colour"], ls=look["linestyle"], lw=1.3)
            keys.setdefault(style.literal(line["label"]), drawn)
    place: Any = "best" if beside is axes else "center left"
    beside.legend(keys.values(), keys, loc=place, fontsize=8.5, frameon=False)
    if len(looks) > 1:
        for look in looks:
            axes.plot([], [], **look)


def _histogram(axes: Axes, panel: Panel, looks: list[dict[str, Any]]) -> None:
    for own, look in zip(panel.scenarios, looks, strict=False):
        axes.stairs(own["runs"], panel.x, color=look["color"], fill=True, alpha=0.3)
        axes.stairs(own["runs"], panel.x, **look)
    if panel.log:
        style.log_scale(axes, "x")
    style.label(axes, x=panel.label, y="Runs")


def _difference(axes: Axes, panel: Panel, both: Sequence[Runs]) -> None:
    contrast = panel.ratio or panel.difference
    assert contrast
    mean, low, high = (contrast[key] for key in panels.DIFFERENCES[:3])
    axes.axhline(1 if panel.ratio else 0, color=style.GREY, linewidth=0.6)
    if panel.is_series:
        axes.fill_between(panel.x, low, high, color=style.BLACK, alpha=0.2, linewidth=0)
        axes.plot(panel.x, mean, color=style.BLACK, linewidth=1.2)
        marks.time_axis(axes, both[0].record)
    else:
        axes.errorbar([0], mean, [mean - low, high - mean], fmt="o", color=style.BLACK)
        axes.set_xticks([])
    if panel.ratio:
        style.log_scale(axes)
    style.label(axes, y="Ratio to pinned" if panel.ratio else "Difference from pinned")
