"""What goes in a panel: bands over time, box plots and heat maps."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, to_rgba
from matplotlib.text import Annotation
from numpy.typing import ArrayLike, NDArray

from epoch._model.wording import Wording
from epoch._records.bands import MAX_PERIODS as MAX_PERIODS
from epoch._records.bands import Band, band, band_levels, drawable, rows_at
from epoch._records.courses import Courses
from epoch._records.outcomes import SURVIVORS, Lack, Missing
from epoch._records.record import Record
from epoch._show.plots.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    SHADES,
    FittingTicks,
    literal,
    log_scale,
    spans_decades,
)

BANDS_NOTE = "Line: median. Bands: middle 50% and 90% of runs."
BAND_NOTE = "Line: median. Band: middle 50% of runs."
BOXES_NOTE = "Boxes: median and quartiles. Whiskers: middle 90% of runs."


def by_period(
    result: Record, output: str, *, point: int | None = None
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The periods worth drawing, and an output's usable values there, with one row a run."""
    periods, runs = band(result, output, point).periods, rows_at(result, point)
    own = Courses(result).outcomes([output], periods, result.missing, only=runs)[output]
    return periods, drawable(own)


def over_time(
    axes: Axes,
    result: Record,
    output: str,
    *,
    point: int | None = None,
    times: Callable[[NDArray[np.int64]], NDArray[Any]] | None = None,
    **look: Any,
) -> Band:
    """An output's `bands` in the model's time, and what they lack. `point` picks a scenario."""
    found, runs = band(result, output, point), rows_at(result, point)
    x = (times or result.wording.times)(found.periods)
    _draw_levels(axes, x, found.levels, runs.stop - runs.start > 1, **look)
    if found.lack and len(x):
        axes.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
    say_lack(axes, found.lack, result.missing, look.get("colour", BLUE))
    return found


def bands(axes: Axes, x: ArrayLike, values: ArrayLike, **look: Any) -> None:
    """The median of `values` (one row a run) over `x`, with the middle 50% and 90% of the runs."""
    runs = np.atleast_2d(np.asarray(values, dtype=np.float64))
    _draw_levels(axes, np.asarray(x), band_levels(runs), len(runs) > 1, **look)


def _draw_levels(
    axes: Axes,
    x: NDArray[Any],
    levels: NDArray[np.float64],
    several: bool,
    *,
    label: str | None = None,
    colour: str = BLUE,
    dashes: str = "-",
    outer: bool = True,
) -> None:
    """`outer=False` leaves out the 90% band, for series that share a panel."""
    lowest, low, median, high, highest = levels
    alone = np.isfinite(median).sum() == 1
    if several and alone:
        axes.vlines(x, low, high, color=colour, alpha=0.3, linewidth=6)
    elif several:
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


class _LackNote(Annotation):
    """What a panel's marks lack."""


def say_lack(axes: Axes, lack: Lack, missing: Missing, colour: str = GREY) -> None:
    if not lack:
        return
    text = textwrap.fill(
        f"Not drawn where {lack}" if missing == "null" else f"{SURVIVORS}: {lack}", 44
    )
    said = [note.get_text() for note in axes.texts if isinstance(note, _LackNote)]
    if (text := text[0].upper() + text[1:]) in said:
        return
    note = _LackNote(
        text,
        (1, 1),
        (-2, -2 - 10 * sum(earlier.count("\n") + 1 for earlier in said)),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="right",
        va="top",
        fontsize=7.5,
        color=colour,
        bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
    )
    axes.add_artist(note).set_clip_on(False)


def says_lack(panels: Sequence[Axes]) -> bool:
    return any(isinstance(note, _LackNote) for axes in panels for note in axes.texts)


def time_axis(axes: Axes, result: Record, wording: Wording | None = None) -> None:
    """Name the horizontal axis for the model's time, and mark the result's shocks on it."""
    wording = wording or result.wording
    axes.set_xlabel(literal(wording.time_label), fontsize=9)
    axes.xaxis.set_major_locator(
        FittingTicks("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    )
    first, last = result.during or (0, None)
    for shock in (s for s in result.experiment.shocks if first <= s.period <= (last or s.period)):
        date = wording.times(shock.period)
        axes.axvline(date, color=GREY, linewidth=0.8, linestyle=":", label="shock")


def bin_axis(axes: Axes, spacing: str) -> None:
    """Suit the horizontal axis to a histogram's bins."""
    if spacing == "log":
        log_scale(axes, "x")
    elif spacing == "whole":
        axes.xaxis.set_major_locator(FittingTicks("auto", integer=True, min_n_ticks=1))


def boxes(
    axes: Axes,
    groups: Mapping[str, ArrayLike],
    *,
    colours: Sequence[str] = COLOURS,
    log: bool | None = None,
    lying: bool = False,
) -> None:
    """A box for each group, with whiskers over its middle 90%. `log=None` chooses the scale.

    Boxes that are `lying` leave room for long names.
    """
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
            orientation="horizontal" if lying else "vertical",
            patch_artist=True,
            boxprops={"facecolor": to_rgba(colour, 0.45), "edgecolor": colour},
            medianprops={"color": BLACK, "linewidth": 1.3},
            whiskerprops={"color": colour},
            capprops={"color": colour},
            flierprops={"marker": ".", "markersize": 3, "mec": "none", "mfc": colour},
        )
    if lying:
        axes.set_yticks(range(len(samples)), list(map(literal, groups)))
        axes.set_ylim(len(samples) - 0.4, -0.6)
    else:
        name_ticks(axes, list(groups))
        axes.set_xlim(-0.6, len(samples) - 0.4)
    if spans_decades(np.concatenate(samples)) if log is None else log:
        log_scale(axes, "x" if lying else "y")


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
    bar.set_label(literal(textwrap.fill(label, 32)), fontsize=9)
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
