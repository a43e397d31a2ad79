"""What goes in a panel: bands over time, box plots and heat maps."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, to_rgba
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from epoch._records.courses import Courses
from epoch._records.record import Record
from epoch._show.plots.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    SHADES,
    literal,
    log_scale,
    spans_decades,
)

#: A figure cannot show more periods than this, and a vector file of them would be huge.
MAX_PERIODS = 1000
#: With very many runs, fewer periods are kept, so that the values fit in memory.
_MAX_VALUES = 20_000_000
BANDS_NOTE = "Line: median. Bands: middle 50% and 90% of runs."
BAND_NOTE = "Line: median. Band: middle 50% of runs."
BOXES_NOTE = "Boxes: median and quartiles. Whiskers: middle 90% of runs."


def by_period(
    result: Record, output: str, *, point: int | None = None
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The periods, and an output of `series` with one row a run and one column a period.

    Failed runs are left out. After its end a run has what the model declares, or else NaN. Of very
    many periods, `MAX_PERIODS` evenly spaced ones are kept. In a sweep, `point` picks the scenario.
    """
    courses, runs = Courses(result), slice(0, result.run_count)
    if point is not None:
        runs = slice(*np.searchsorted(result.runs["point"].to_numpy(), [point, point + 1]))
    most = min(MAX_PERIODS, max(20, _MAX_VALUES // max(runs.stop - runs.start, 1)))
    periods = courses.recorded_periods(result.during, most, only=runs)
    return periods, courses.at([output], periods, only=runs)[output][~courses.failed[runs]]


def _quantiles(values: NDArray[np.float64], levels: Sequence[float]) -> NDArray[np.float64]:
    """Quantiles of each column's finite values. NumPy's `nanquantile` loops over the columns."""
    finite = np.isfinite(values)
    if not len(values):
        return np.full((len(levels), values.shape[1]), np.nan)
    ordered = np.sort(np.where(finite, values, np.nan), axis=0)
    places = np.outer(levels, np.maximum(finite.sum(axis=0) - 1, 0))
    below = np.take_along_axis(ordered, np.floor(places).astype(int), axis=0)
    above = np.take_along_axis(ordered, np.ceil(places).astype(int), axis=0)
    found: NDArray[np.float64] = below + (above - below) * (places % 1)
    return found


def band_levels(runs: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each column's 5, 25, 50, 75 and 95% quantiles, where half of the runs have a value."""
    levels = _quantiles(runs, (0.05, 0.25, 0.5, 0.75, 0.95))
    return np.where(2 * np.isfinite(runs).sum(axis=0) >= len(runs), levels, np.nan)


def bands(
    axes: Axes,
    x: ArrayLike,
    values: ArrayLike,
    *,
    label: str | None = None,
    colour: str = BLUE,
    dashes: str = "-",
    outer: bool = True,
) -> None:
    """The median of `values` (one row a run) over `x`, with the middle 50% and 90% of the runs.

    Pass `outer=False` to leave out the 90% band where several series share a panel. Where under
    half of the runs have a value nothing is drawn, and the panel says if any run lacks one.
    """
    runs, x = np.atleast_2d(np.asarray(values, dtype=np.float64)), np.asarray(x)
    counts = np.isfinite(runs).sum(axis=0)
    lowest, low, median, high, highest = band_levels(runs)
    if len(runs) > 1 and (counts < len(runs)).any():
        _say_coverage(axes, x, counts, len(runs), colour)
    alone = np.isfinite(median).sum() == 1
    if len(runs) > 1 and alone:
        axes.vlines(x, low, high, color=colour, alpha=0.3, linewidth=6)
    elif len(runs) > 1:
        axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
        if outer:
            axes.fill_between(x, lowest, highest, color=colour, alpha=0.12, linewidth=0)
    axes.plot(
        x,
        median,
        color=colour,
        linestyle=dashes,
        linewidth=1.5,
        marker="o" if alone else "",
        label=None if label is None else literal(label),
    )


def _say_coverage(
    axes: Axes, x: NDArray[Any], counts: NDArray[np.intp], runs: int, colour: str
) -> None:
    text = f"{counts.min():,} of {runs:,} runs have a value at {x[-1 - counts[::-1].argmin()]:,}"
    if (2 * counts < runs).any():
        text += ";\nno line where under half do"
    lines = sum(said.get_text().count("\n") + 1 for said in axes.texts)
    box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
    look: dict[str, Any] = {
        "ha": "right",
        "va": "top",
        "fontsize": 7.5,
        "color": colour,
        "bbox": box,
    }
    axes.annotate(
        text,
        (1, 1),
        (-2, -2 - 10 * lines),
        xycoords="axes fraction",
        textcoords="offset points",
        **look,
    )
    axes.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)


def time_axis(axes: Axes, result: Record) -> None:
    """Name the horizontal axis for periods, and mark the result's shocks on it."""
    axes.set_xlabel("Period", fontsize=9)
    axes.xaxis.set_major_locator(
        MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    )
    first, last = result.during or (0, None)
    for shock in (s for s in result.experiment.shocks if first <= s.period <= (last or s.period)):
        axes.axvline(shock.period, color=GREY, linewidth=0.8, linestyle=":", label="shock")


def boxes(
    axes: Axes,
    groups: Mapping[str, ArrayLike],
    *,
    colours: Sequence[str] = COLOURS,
    log: bool | None = None,
) -> None:
    """A box for each group, with whiskers over its middle 90%. `log=None` chooses the scale."""
    samples = [np.asarray(group, dtype=np.float64).ravel() for group in groups.values()]
    samples = [sample[np.isfinite(sample)] for sample in samples]
    for position, sample in enumerate(samples):
        colour = colours[position % len(colours)]
        axes.boxplot(
            sample,
            positions=[position],
            widths=0.6,
            whis=(5, 95),
            manage_ticks=False,
            patch_artist=True,
            boxprops={"facecolor": to_rgba(colour, 0.45), "edgecolor": colour},
            medianprops={"color": BLACK, "linewidth": 1.3},
            whiskerprops={"color": colour},
            capprops={"color": colour},
            flierprops={"marker": ".", "markersize": 3, "mec": "none", "mfc": colour},
        )
    name_ticks(axes, list(groups))
    axes.set_xlim(-0.6, len(samples) - 0.4)
    if spans_decades(np.concatenate(samples)) if log is None else log:
        log_scale(axes)


def heat_map(
    axes: Axes,
    values: ArrayLike,
    *,
    x: Sequence[str],
    y: Sequence[str],
    label: str,
    log: bool | None = None,
) -> None:
    """A cell for each of `values[row, column]`, with row 0 at the bottom. NaN is left blank."""
    cells = np.ma.masked_invalid(np.asarray(values, dtype=np.float64))
    log = spans_decades(cells.compressed()) if log is None else log
    edges = (np.arange(len(x) + 1) - 0.5, np.arange(len(y) + 1) - 0.5)
    mesh = axes.pcolormesh(
        *edges, cells, cmap=SHADES, norm=LogNorm() if log else None, rasterized=cells.size > 2500
    )
    axes.grid(False)
    step = -(-len(y) // 10)
    axes.set_yticks(range(0, len(y), step), [literal(name) for name in y[::step]])
    name_ticks(axes, x, most=10)
    colour_bar([axes], mesh, label)


def colour_bar(panels: Sequence[Axes], shaded: ScalarMappable, label: str) -> None:
    """The key to the shades of some panels, beside them."""
    bar = panels[0].figure.colorbar(shaded, ax=panels)
    bar.set_label(literal(label), fontsize=9)
    bar.ax.tick_params(which="both", labelsize=8.5)
    if isinstance(shaded.norm, LogNorm):
        log_scale(bar.ax)


def name_ticks(axes: Axes, names: Sequence[str], most: int = 40) -> None:
    """Name the positions 0, 1, ..., aslant if the names would touch."""
    step = -(-len(names) // most)
    kept = [name if len(name) <= 40 else f"{name[:39]}…" for name in names[::step]]
    widths = [max(map(len, name.split("\n"))) for name in kept]
    widest_pair = max(map(sum, pairwise(widths)), default=0)
    inches = axes.bbox.width / axes.figure.dpi
    axes.set_xticks(range(0, len(names), step), [literal(name) for name in kept])
    if (widest_pair / 2 + 0.5) * len(kept) * 0.066 > inches:
        for tick in axes.get_xticklabels():
            tick.set(rotation=35 if len(kept) < 5 * inches else 90, ha="right")
            tick.set_rotation_mode("anchor")
