"""Outputs over the parameters of a sweep: boxes, lines, heat maps and dots."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from epoch._experiment.names import level_names
from epoch._records.in_print import within
from epoch._records.summary import by_point
from epoch._show.plots import dates, marks, style
from epoch._show.plots.kinds import Request, at_most, finish, note_gaps, output_panels
from epoch._show.plots.layout import SweepLayout
from epoch._show.plots.style import BLUE, COLOURS, DASHES, label, literal
from epoch._statistics.estimates import ANY, Limits, estimate

MAX_BOXES = 24
MAX_LEVELS = 300
_MAX_SCATTERED_PARAMETERS = 6


def _centre(request: Request) -> str:
    waits = set(map(request.waits, request.outputs))
    return " or ".join("median" if wait else "mean" for wait in sorted(waits))


def _median_note(request: Request) -> str:
    return dates.NOTE * any(map(request.waits, request.outputs))


def _averaged_over(request: Request, shown: Sequence[str]) -> str:
    hidden = [name for name in request.points.varied if name not in shown]
    return f"Averaged over {within(request.points.title(*hidden))}." if hidden else ""


def boxes(request: Request) -> Figure:
    points = request.points
    at_most(len(points), MAX_BOXES, "boxes", "points", "'lines', 'heatmap' or 'scatter'")
    (figure, panels), values = output_panels(request), request.values()
    colours: Sequence[str] = COLOURS if len(points) <= len(COLOURS) else [BLUE]
    if len(points.varied) > 1:
        levels = points.positions(request.by or points.varied[-1])
        colours = [COLOURS[level % len(COLOURS)] for level in levels]
    order = list(range(len(points)))
    if request.x:
        order = np.argsort(points.positions(request.x), kind="stable").tolist()
    names = points.names()
    for axes, output in panels:
        samples = points.by_point(values[output])
        if request.waits(output):
            middle, low, high = np.transpose([dates.median(samples[i]) for i in order])
            axes.plot(middle, "o", color=style.BLACK, markersize=4)
            axes.vlines(range(len(order)), low, high, color=style.BLACK, linewidth=1)
            samples = [sample[:0] for sample in samples]
        marks.boxes(
            axes,
            {names[i]: samples[i] for i in order},
            colours=[colours[i % len(colours)] for i in order],
            log=request.wants_log(output, values[output]),
        )
        label(axes, x=points.title(), y=request.name(output))
        note_gaps(axes, request, output, values[output])
    note = marks.BOXES_NOTE * (not all(map(request.waits, request.outputs)))
    if medians := _median_note(request):
        note += f" Dots: median, with its 95% interval. {medians}"
    return finish(figure, request, note.strip())


def _parameter_axis(axes: Axes, points: SweepLayout, name: str) -> NDArray[np.float64]:
    """Set up the horizontal axis for a parameter, and give the place of each of its levels."""
    levels = points.levels(name)
    label(axes, x=points.title(name))
    if not points.is_number(name):
        marks.name_ticks(axes, level_names(levels.to_list()))
        axes.set_xlim(-0.5, len(levels) - 0.5)
        return np.arange(len(levels), dtype=np.float64)
    places = levels.to_numpy().astype(np.float64)
    # The axis covers every value, also those at which no run has the output.
    axes.update_datalim([(places[0], 0), (places[-1], 0)], updatey=False)
    # Evenly spaced values that start near zero span decades too, but a log scale would crowd them.
    if style.spans_decades(places) and np.median(places) < 0.25 * places[-1]:
        style.log_scale(axes, "x")
    elif levels.dtype.is_integer():
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return places


def _cell_limits(
    request: Request, shown: Sequence[str], output: str
) -> dict[tuple[int, ...], Limits]:
    """What an output can be at any of the points that share a place and a line."""
    found: dict[tuple[int, ...], Limits] = {}
    cells = zip(*(request.points.positions(name).tolist() for name in shown), strict=True)
    for cell, (_, model) in zip(cells, by_point(request.result), strict=True):
        own = request.result.limits(model, output)
        known = found.get(key := (*cell, 0)[:2], own)
        found[key] = Limits(min(own.low, known.low), max(own.high, known.high), own.lumpy)
    return found


def lines(request: Request) -> Figure:
    points = request.points
    x, *by = shown = request.parameters("lines", 1)
    names = [*level_names(points.levels(by[0]).to_list())] if by else [None]
    at_most(len(names), len(COLOURS), "lines", "lines", "'heatmap' or 'scatter'")
    (figure, panels), values = output_panels(request), request.values()
    for axes, output in panels:
        places = _parameter_axis(axes, points, x)
        cells = points.by_cell(values[output], shown).reshape(len(places), len(names), -1)
        possible = _cell_limits(request, shown, output)
        ends = [
            dates.median(cells[cell])
            if request.waits(output)
            else estimate(cells[cell], limits=possible.get(cell, ANY))[:3]
            for cell in np.ndindex(cells.shape[:2])
        ]
        found = np.array(ends, dtype=np.float64).reshape(*cells.shape[:2], 3)
        looks = zip(found.transpose(1, 2, 0), names, COLOURS, cycle(DASHES), strict=False)
        for (mean, low, high), name, colour, dashes in looks:
            text = None if name is None else literal(name)
            marker = "o" if len(places) <= 40 or np.isnan(mean).any() else ""
            axes.plot(places, mean, color=colour, ls=dashes, marker=marker, ms=3.5, label=text)
            axes.fill_between(places, low, high, color=colour, alpha=0.2, linewidth=0)
        if request.wants_log(output, found[..., 0]):
            style.log_scale(axes)
        label(axes, y=request.name(output))
        note_gaps(axes, request, output, found[..., 0])
    style.legend(figure, title=points.title(*by) if by else None)
    note = f"Line: {_centre(request)}. Band: its 95% interval, where the runs support one."
    note *= cells.shape[-1] > 1
    return finish(figure, request, note, _median_note(request), _averaged_over(request, shown))


def heatmap(request: Request) -> Figure:
    points = request.points
    x, y = request.parameters("heatmap", 2)
    columns, rows = (level_names(points.levels(name).to_list()) for name in (x, y))
    at_most(max(len(columns), len(rows)), MAX_LEVELS, "heatmap", "values an axis", "'scatter'")
    figure, panels = style.panels_for(len(request.outputs), most=2)
    values = request.values()
    for axes, output in zip(panels, request.outputs, strict=True):
        means = points.cell_means(values[output], (y, x))
        if request.waits(output):
            cells = points.by_cell(values[output], (y, x))
            means = np.apply_along_axis(dates.median, -1, cells)[..., 0]
        log = request.wants_log(output, means)
        marks.heat_map(axes, means, x=columns, y=rows, label=request.name(output), log=log)
        label(axes, x=points.title(x), y=points.title(y))
        note_gaps(axes, request, output, means)
    notes = _median_note(request), _averaged_over(request, (x, y))
    return finish(figure, request, f"Colour: {_centre(request)} across runs.", *notes)


def scatter(request: Request) -> Figure:
    """Each output against each parameter, one dot a point: for designs that are not grids."""
    points = request.points
    request.parameters("scatter", 1)
    names = [request.x] if request.x else [name for name in points.varied if name != request.by]
    names, left_out = names[:_MAX_SCATTERED_PARAMETERS], names[_MAX_SCATTERED_PARAMETERS:]
    if len(names) == 1:
        figure, panels = style.panels_for(len(request.outputs))
    else:
        size = (max(7.6, 1.0 + 1.9 * len(names)), 0.9 + 1.9 * len(request.outputs))
        figure, panels = style.new_figure(len(request.outputs), len(names), size=size)
    values, remaining = request.values(), iter(panels)
    for output in request.outputs:
        means, row = points.means(values[output]), [next(remaining) for _ in names]
        if request.waits(output):
            means = np.array([dates.median(own)[0] for own in points.by_point(values[output])])
        for axes, name in zip(row, names, strict=True):
            places = _parameter_axis(axes, points, name)[points.positions(name)]
            _dots(axes, request, places, means)
            if request.wants_log(output, means):
                style.log_scale(axes)
            axes.tick_params(which="both", labelleft=axes is row[0])
        label(row[0], y=request.name(output))
        note_gaps(row[-1], request, output, means)
    style.legend(figure, title=request.by and points.title(request.by))
    if request.by and not figure.legends:
        marks.colour_bar(panels, panels[0].collections[0], points.title(request.by))
    unshown = f"Not shown: {within(points.title(*left_out))}." if left_out else ""
    note = f"Dots: each point's {_centre(request)} across runs."
    return finish(figure, request, note, _median_note(request), unshown)


def _dots(axes: Axes, request: Request, x: NDArray[np.float64], y: NDArray[np.float64]) -> None:
    points, by = request.points, request.by
    size, many = 14 if len(x) < 300 else 4, len(x) > 2000
    if by is None:
        axes.scatter(x, y, size, BLUE, alpha=0.7, linewidths=0, rasterized=many)
        return
    levels, of_point = points.levels(by), points.positions(by)
    if points.is_number(by) and len(levels) > len(COLOURS):
        shades = levels.to_numpy()[of_point]
        axes.scatter(x, y, size, shades, cmap=style.SHADES, linewidths=0, rasterized=many)
        return
    at_most(len(levels), len(COLOURS), "scatter", "colours", "another parameter for by")
    for position, (level, colour) in enumerate(
        zip(level_names(levels.to_list()), COLOURS, strict=False)
    ):
        here, text = of_point == position, literal(level)
        axes.scatter(x[here], y[here], size, colour, linewidths=0, label=text, rasterized=many)
