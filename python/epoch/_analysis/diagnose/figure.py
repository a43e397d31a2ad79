"""A diagnosis: each output through time, under its verdict."""

import polars as pl
from matplotlib.figure import Figure

from epoch._analysis.marks import lacking
from epoch._experiment.names import brief
from epoch._records.record import Record
from epoch._show.plots import marks, style
from epoch._show.plots.style import GREY, ORANGE, label

_MOST_PANELS = 12
_SINGLE_RUNS = 3


def draw(record: Record, verdicts: pl.DataFrame) -> Figure:
    rows, wording = verdicts.head(_MOST_PANELS), record.wording
    labels = rows["scenario"].unique().to_list()
    short = dict(zip(labels, brief(labels), strict=True))
    figure, panels = style.panels_for(len(rows))
    for axes, row in zip(panels, rows.iter_rows(named=True), strict=True):
        point = row["point"] if record.swept else None
        periods, runs = marks.by_period(record, row["output"], point=point)
        periods = wording.times(periods)
        if runs.size:
            for run in runs[: _SINGLE_RUNS * (len(runs) > 1)]:
                axes.plot(periods, run, color=GREY, linewidth=0.5, alpha=0.6, zorder=1)
            marks.bands(axes, periods, runs)
        if row["burn_in"]:
            ends = map(wording.times, (row["settled_from"] - row["burn_in"], row["settled_from"]))
            axes.axvspan(*ends, color=ORANGE, alpha=0.2, linewidth=0)
        if style.spans_decades(runs):
            style.log_scale(axes)
        marks.time_axis(axes, record)
        label(axes, title=row["verdict"].capitalize(), y=wording.output(row["output"]))
        if record.swept:
            label(axes, x=f"{wording.time_label}\n{short[row['scenario']]}")
    note = f"{marks.BANDS_NOTE} Thin lines: the first runs. " * (record.experiment.replicates > 1)
    note += "Shaded: burn-in." * bool(rows["burn_in"].max())
    note += f" The first {len(rows)} of {len(verdicts):,} verdicts." * (len(rows) < len(verdicts))
    style.footnote(figure, note + lacking(rows, ["output", *["scenario"] * bool(record.swept)]))
    return figure
