"""The look of every figure, set on the figure itself and not in Matplotlib's global settings."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import XAxis
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from epoch._base.text import printable

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, BLACK, GREY = "#E69F00", "#56B4E9", "#000000", "#767676"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK, GREY)
#: For print in grey, lines that share a panel also differ in their dashes.
DASHES = ("-", "--", "-.", ":")
#: The colour map for magnitudes.
SHADES = "viridis"

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class _NotebookFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been loaded."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


class FittingTicks(ticker.MaxNLocator):
    """Fewer ticks on a horizontal axis whose numbers are long, as where runs barely differ."""

    def __call__(self) -> Sequence[float]:
        ticks, axis = super().__call__(), self.axis
        if not isinstance(axis, XAxis) or len(ticks) < 3:
            return ticks
        longest = max(map(len, axis.get_major_formatter().format_ticks(list(ticks))))
        low, high = sorted(axis.get_view_interval())
        inches = axis.axes.bbox.width / axis.axes.figure.dpi
        step = math.ceil(0.076 * (longest + 1) / (inches * (ticks[1] - ticks[0]) / (high - low)))
        inside = [tick for tick in ticks if low <= tick <= high]
        rounder = [tick for tick in inside if round(tick / (ticks[1] - ticks[0])) % step == 0]
        return ticks if step == 1 else rounder if len(rounder) > 1 else inside[::step]


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    size: tuple[float, float] | None = None,
    share_x: bool = False,
    share_y: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row. `size` is in inches; the default suits a page."""
    width = {1: 5.6, 2: 7.6, 3: 9.0}.get(columns, 2.6 * columns)
    height = 3.6 if rows == columns == 1 else 0.4 + 2.6 * rows
    figure = _NotebookFigure(figsize=size or (width, height), layout="constrained")
    grid = figure.subplots(rows, columns, sharex=share_x, sharey=share_y, squeeze=False)
    panels: list[Axes] = list(grid.flat)
    for axes in panels:
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(which="both", labelsize=8.5)
        axes.grid(axis="y", color="#E6E6E6", linewidth=0.6)
        axes.set_axisbelow(True)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(FittingTicks("auto", steps=[1, 2, 5, 10]))
            axis.get_offset_text().set_fontsize(8.5)
        axes.ticklabel_format(useOffset=False, scilimits=(-4, 6))
    return figure, panels


def panels_for(count: int, most: int = 3) -> tuple[Figure, list[Axes]]:
    """A figure with exactly `count` panels, at most `most` in a row."""
    columns = 2 if count == 4 else min(count, most)
    figure, panels = new_figure(math.ceil(count / columns), columns)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def literal(text: object) -> str:
    """Text that Matplotlib shows as it is: no mathtext, and not hidden from a legend."""
    shown = "\n".join(map(printable, str(text).split("\n"))).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{shown}" if shown.startswith("_") else shown


def label(
    axes: Axes, *, title: str | None = None, x: str | None = None, y: str | None = None
) -> None:
    """Name a panel and its axes. Write symbols in Unicode: γ, x₀. Long names are wrapped."""

    def fitted(text: str, pixels: float, letters: float) -> str:
        room = max(int(letters * pixels / axes.figure.dpi), 20)
        lines = (textwrap.fill(line, room, break_long_words=False) for line in text.split("\n"))
        return literal("\n".join(lines))

    width, height = axes.bbox.width, axes.bbox.height
    if title is not None:
        axes.set_title(fitted(title, width, 13), loc="left", fontsize=10, fontweight="bold")
    if x is not None:
        axes.set_xlabel(fitted(x, width, 16), fontsize=9)
    if y is not None:
        axes.set_ylabel(fitted(y, height, 12), fontsize=9)


def legend(owner: Axes | Figure, *, title: str | None = None, columns: int | None = None) -> None:
    """A legend inside a panel, or above all the panels of a figure. Each label shows once."""
    panels = owner.axes if isinstance(owner, Figure) else [owner]
    entries = {
        text: handle
        for axes in panels
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if not entries:
        return
    place = "best"
    if isinstance(owner, Figure):
        widths = sorted((0.6 + 0.07 * len(text) for text in entries), reverse=True)
        fitting = int((np.cumsum(widths) < owner.get_figwidth()).sum())
        place, columns = "outside upper center", columns or fitting
    owner.legend(  # type: ignore[call-overload]
        list(entries.values()),
        list(entries),
        loc=place,
        ncols=columns or 1,
        title=None if title is None else literal(textwrap.fill(title, 80)),
        frameon=False,
        fontsize=8.5,
        title_fontsize=8.5,
    )


def footnote(figure: Figure, text: str) -> None:
    """A small line under the panels that says what the marks mean."""
    lines = textwrap.fill(text, int(figure.get_figwidth() * 16))
    figure.supxlabel(literal(lines), fontsize=8, color="#555555")


def spans_decades(values: ArrayLike | Sequence[float]) -> bool:
    """Whether values are all positive and so far apart that only a log scale shows them."""
    numbers = np.asarray(values, dtype=np.float64)
    numbers = numbers[np.isfinite(numbers)]
    return bool(numbers.size and numbers.min() > 0 and numbers.max() / 50 > numbers.min())


def log_scale(axes: Axes, which: Literal["x", "y"] = "y") -> None:
    """A log scale with plain numbers on it, also over less than a decade."""
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    axis = axes.xaxis if which == "x" else axes.yaxis

    def decades() -> float:
        low, high = sorted(axis.get_view_interval())
        return math.log10(high) - math.log10(low)

    def major(value: float, _: int) -> str:
        low, high = sorted(axis.get_view_interval())
        if low > 1e-5 and high < 1e6:
            return f"{value:,.10g}"
        digits, _e, power = f"{value:.2e}".partition("e")
        factor = "" if digits == "1.00" else f"{float(digits):g}×"
        return f"{factor}10{str(int(power)).translate(_SUPERSCRIPTS)}"

    def minor(value: float, position: int) -> str:
        span = decades()
        named = span < 0.6 or (span < 2.2 and f"{value:e}"[0] in "25")
        return major(value, position) if named else ""

    axis.set_major_formatter(ticker.FuncFormatter(major))
    axis.set_minor_formatter(ticker.FuncFormatter(minor))


def percent_scale(axes: Axes) -> None:
    """Show shares from 0 to 1 as percentages on the vertical axis."""
    axes.set_ylim(-0.02, 1.02)
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
