"""The runs of a few scenarios: over time, as a histogram, or by the date that they reach."""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from epoch._base.errors import InputError
from epoch._records.outcomes import Lack
from epoch._records.summary import by_point
from epoch._show.plots import dates, marks, style
from epoch._show.plots.kinds import Request, at_most, bin_edges, finish, note_gaps, output_panels
from epoch._show.plots.style import COLOURS, DASHES, label, literal


def bands(request: Request) -> Figure:
    result, points = request.result, request.points
    if request.x or [request.by] not in ([None], points.varied):
        request.refuse_parameters("bands")
    at_most(len(points), len(COLOURS), "bands", "points", "'lines', 'heatmap' or 'scatter'")
    figure, panels = output_panels(request)
    alone = len(points) == 1
    for axes, output in panels:
        if not request.is_series(output):
            _histogram(axes, replace(request, outputs=[output]), output)
            continue
        drawn = []
        looks = zip(points.numbers, points.names(), COLOURS, cycle(DASHES), strict=False)
        for point, name, colour, dashes in looks:
            look: dict[str, Any] = {"label": name or None, "colour": colour, "dashes": dashes}
            own = int(point) if result.swept else None
            found = marks.over_time(
                axes, result, output, point=own, outer=alone, times=request.wording.times, **look
            )
            drawn.append(found.levels.ravel())
        if request.wants_log(output, np.concatenate(drawn)):
            style.log_scale(axes)
        marks.time_axis(axes, result, request.wording)
        label(axes, y=request.name(output))
    style.legend(figure, title=points.title())
    note = marks.BANDS_NOTE if alone else marks.BAND_NOTE
    has_bands = len(result.runs) > len(points) and any(map(request.is_series, request.outputs))
    return finish(figure, request, note if has_bands else "", by_run=False)


def _reached(axes: Axes, request: Request, output: str) -> None:
    points, own = request.points, request.outcomes[output]
    looks = zip(by_point(request.result), points.names(), COLOURS, cycle(DASHES), strict=False)
    curves = [
        (own[rows], model._periods(), {"color": c, "ls": d, "label": literal(name) or None})
        for (rows, model), name, c, d in looks
    ]
    dates.reached(axes, curves, request.wording)
    label(axes, y="Share of runs", title=request.wording.output(output))
    lack = Lack.of(own.as_dates().causes, request.result.experiment.run_count)
    marks.say_lack(axes, lack, request.result.missing)


def reached(request: Request) -> Figure:
    request.refuse_parameters("reached")
    at_most(len(request.points), len(COLOURS), "reached", "points", "'lines' or 'heatmap'")
    if others := [name for name in request.outputs if not request.result.is_date(name)]:
        raise InputError(f"a plot of kind 'reached' is for dates, and {others[0]} is not one.")
    figure, panels = output_panels(request)
    for axes, output in panels:
        _reached(axes, request, output)
    style.legend(figure, title=request.points.title())
    return finish(figure, request)


def _histogram(axes: Axes, request: Request, output: str) -> None:
    if request.waits(output):
        _reached(axes, request, output)
        return
    values = request.points.usable(request.outcomes[output])
    points, known = request.points, values[np.isfinite(values)]
    label(axes, x=request.name(output), y="Runs")
    note_gaps(axes, request, output, values)
    if not known.size:
        axes.set_xticks([])
        return
    edges, spacing = bin_edges(known, request.wants_log(output, known))
    marks.bin_axis(axes, spacing)
    alone = len(points) == 1
    looks = zip(points.by_point(values), points.names(), COLOURS, cycle(DASHES), strict=False)
    for sample, name, colour, dashes in looks:
        counts = np.histogram(sample[np.isfinite(sample)], edges)[0]
        axes.stairs(counts, edges, color=colour, fill=True, alpha=0.45 if alone else 0.15)
        text = None if alone else literal(name)
        axes.stairs(counts, edges, color=colour, linestyle=dashes, label=text)
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def histogram(request: Request) -> Figure:
    request.refuse_parameters("histogram")
    at_most(len(request.points), len(COLOURS), "histogram", "points", "'boxes' or 'lines'")
    figure, panels = output_panels(request)
    for axes, output in panels:
        _histogram(axes, request, output)
    style.legend(figure, title=request.points.title())
    return finish(figure, request)
