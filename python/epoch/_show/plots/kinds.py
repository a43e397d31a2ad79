"""The figures that suit any model: one panel an output, over time or over a sweep."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from epoch._base.errors import InputError
from epoch._base.literals import level_name
from epoch._base.text import listed
from epoch._records.courses import Courses
from epoch._records.gaps import AFTERWARDS
from epoch._records.outcomes import Cause, Lack, Outcomes
from epoch._records.reading import Reading
from epoch._records.record import Record
from epoch._records.summary import by_point
from epoch._show.plots import dates, marks, style
from epoch._show.plots.layout import SweepLayout
from epoch._show.plots.style import BLUE, COLOURS, DASHES, label, literal
from epoch._statistics.estimates import ANY, Limits, estimate

MAX_BOXES = 24
MAX_LEVELS = 300
_MAX_SCATTERED_PARAMETERS = 6


@dataclass(frozen=True)
class Request:
    """The checked arguments of `plot`."""

    result: Record
    points: SweepLayout
    outputs: list[str]
    reading: Reading
    x: str | None
    by: str | None
    log: bool | None

    @cached_property
    def outcomes(self) -> dict[str, Outcomes]:
        return self.reading.outcomes(self.result, self.outputs)

    def waits(self, output: str) -> bool:
        """Whether it is a date that some run has not reached, which has a median but no mean."""
        waiting = self.outcomes[output].causes == Cause.NOT_REACHED
        return self.result.missing != "omit" and bool(waiting.any())

    def _shown(self, output: str) -> Outcomes:
        return self.outcomes[output].as_dates() if self.waits(output) else self.outcomes[output]

    def values(self) -> dict[str, NDArray[np.float64]]:
        """One a run. They are NaN where they may not be drawn, and infinite while a run waits."""
        return {name: self.points.usable(self._shown(name)) for name in self.outputs}

    def lack(self, output: str) -> Lack:
        return Lack.of(self._shown(output).causes, self.result.experiment.run_count)

    def name(self, output: str) -> str:
        return f"median {output}" if self.waits(output) else output

    def is_series(self, output: str) -> bool:
        return self.result.outputs[output] == "series"

    def wants_log(self, output: str, values: ArrayLike) -> bool:
        if self.log is None:
            return style.spans_decades(values)
        if self.log and not (np.asarray(values) > 0).any():
            raise InputError(f"{output} has no value above 0, so it cannot have a log scale.")
        return self.log

    def parameters(self, kind: str, least: int) -> list[str]:
        """The parameter for the horizontal axis, and then the second one if there is one."""
        points = self.points
        free = [name for name in points.varied if name not in (self.x, self.by)]
        free.sort(key=lambda name: (not points.is_scale(name), -len(points.levels(name))))
        x = self.x or (free.pop(0) if free else None)
        by = self.by or (free[0] if len(free) == 1 or (free and least == 2) else None)
        if x is None or (least == 2 and by is None):
            count = "two parameters" if least == 2 else "a parameter for its horizontal axis"
            raise InputError(f"a plot of kind {kind!r} needs a sweep that varies {count}.")
        return [x] if by is None else [x, by]

    def refuse_parameters(self, kind: str) -> None:
        if self.x or self.by:
            raise InputError(
                f"a plot of kind {kind!r} shows every point, so it takes no x or by. "
                "Those are for 'lines', 'heatmap' and 'scatter'."
            )


def ending_note(result: Record) -> str:
    courses = Courses(result)
    if not (early := courses.ends < ((result.during or (0, None))[1] or courses.horizons)).any():
        return ""
    statuses = listed(result.runs["status"].filter(early))
    return f"{early.sum():,} of {courses.count:,} runs ended early ({statuses}). {AFTERWARDS}"


def closing_notes(figure: Figure, result: Record, *, over_time: bool) -> list[str]:
    """What is said under any figure of a result."""
    said, every = [], result.experiment.recording.every
    if over_time:
        said.append(ending_note(result))
        if every and 1 < every < max(map(len, result.periods)):
            said.append(f"One period in {every:,} was recorded.")
    if marks.says_lack(figure.axes) and result.missing != "omit":
        said.append('missing="omit" or --missing omit draws the survivors.')
    return said


def _meanings(request: Request) -> list[str]:
    """Of the outputs that a user's class describes. A built-in model's page has its own."""
    model = request.result.model
    known = {
        name: c.meaning
        for t in model._tables().values()
        if not t.optional
        for name, c in t.columns.items()
    }
    inherited = {c.meaning for t in model._inherited_tables().values() for c in t.columns.values()}
    own = [n for n in request.outputs if known.get(n) and known[n] not in inherited]
    return [f"{n}: {known[n].rstrip('.')}." for n in own] if model._is_users() else []


def _finish(figure: Figure, request: Request, *notes: str, by_run: bool = True) -> Figure:
    """Say under the figure what the marks mean."""
    said, series = list(notes), list(filter(request.is_series, request.outputs))
    if by_run and series:
        covers = map(request.reading.heading, series)
        said.append(f"A run counts by its {' or '.join(dict.fromkeys(covers))}.")
        said += request.reading.notes(request.outputs)
    said += _meanings(request)
    said += closing_notes(figure, request.result, over_time=bool(series) and not by_run)
    if text := " ".join(filter(None, said)):
        style.footnote(figure, text)
    return figure


def _panels(request: Request) -> tuple[Figure, Iterator[tuple[Axes, str]]]:
    figure, panels = style.panels_for(len(request.outputs))
    return figure, zip(panels, request.outputs, strict=True)


def _note_gaps(axes: Axes, request: Request, output: str, drawn: ArrayLike) -> None:
    marks.say_lack(axes, request.lack(output), request.result.missing)
    if request.waits(output):
        dated = np.isfinite(request.outcomes[output].values)
        text = f"{dated.sum():,} of {len(dated):,} runs reached it"
        axes.set_title(text, loc="right", fontsize=8, color=style.GREY)
    if not np.isfinite(drawn).any() and not any(isinstance(m, QuadMesh) for m in axes.collections):
        axes.set_yticks([])


def _centre(request: Request) -> str:
    waits = set(map(request.waits, request.outputs))
    return " or ".join("median" if wait else "mean" for wait in sorted(waits))


def _median_note(request: Request) -> str:
    return dates.NOTE * any(map(request.waits, request.outputs))


def _averaged_over(request: Request, shown: Sequence[str]) -> str:
    hidden = [name for name in request.points.varied if name not in shown]
    return f"Averaged over {', '.join(hidden)}." if hidden else ""


def _at_most(count: int, limit: int, kind: str, things: str, others: str) -> None:
    if count > limit:
        raise InputError(
            f"a plot of kind {kind!r} shows at most {limit} {things}, and this has {count:,}. "
            f"Try {others}."
        )


def bands(request: Request) -> Figure:
    result, points = request.result, request.points
    request.refuse_parameters("bands")
    _at_most(len(points), len(COLOURS), "bands", "points", "'lines', 'heatmap' or 'scatter'")
    figure, panels = _panels(request)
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
            found = marks.over_time(axes, result, output, point=own, outer=alone, **look)
            drawn.append(found.levels.ravel())
        if request.wants_log(output, np.concatenate(drawn)):
            style.log_scale(axes)
        marks.time_axis(axes, result)
        label(axes, y=output)
    style.legend(figure, title=", ".join(points.varied))
    note = marks.BANDS_NOTE if alone else marks.BAND_NOTE
    has_bands = len(result.runs) > len(points) and any(map(request.is_series, request.outputs))
    return _finish(figure, request, note if has_bands else "", by_run=False)


def bin_edges(known: NDArray[np.float64], log: bool) -> tuple[NDArray[np.float64], str]:
    """Those of a histogram, and their spacing: "log", "whole" or "even"."""
    low, high, count = known.min(), known.max(), min(40, max(5, round(known.size**0.5)))
    if log and known[known > 0].min() < high:
        return np.geomspace(known[known > 0].min(), high, count + 1), "log"
    if high - low <= 40 and abs(high) < 1e12 and (known == known.round()).all():
        return np.arange(low - 0.5, high + 1), "whole"
    # Runs that agree to the last bits still need bins of some width.
    margin = 0.01 * abs(high) if high - low < 1e-9 * abs(high) else 0
    return np.linspace(low - margin, high + margin, count + 1), "even"


def _reached(axes: Axes, request: Request, output: str) -> None:
    points, own = request.points, request.outcomes[output]
    looks = zip(by_point(request.result), points.names(), COLOURS, cycle(DASHES), strict=False)
    curves = [
        (own[rows], model._periods(), {"color": c, "ls": d, "label": literal(name) or None})
        for (rows, model), name, c, d in looks
    ]
    dates.reached(axes, curves)
    label(axes, y=f"Runs past {output}")
    lack = Lack.of(own.as_dates().causes, request.result.experiment.run_count)
    marks.say_lack(axes, lack, request.result.missing)


def reached(request: Request) -> Figure:
    request.refuse_parameters("reached")
    _at_most(len(request.points), len(COLOURS), "reached", "points", "'lines' or 'heatmap'")
    if others := [name for name in request.outputs if not request.result.is_date(name)]:
        raise InputError(f"a plot of kind 'reached' is for dates, and {others[0]} is not one.")
    figure, panels = _panels(request)
    for axes, output in panels:
        _reached(axes, request, output)
    style.legend(figure, title=", ".join(request.points.varied))
    return _finish(figure, request)


def _histogram(axes: Axes, request: Request, output: str) -> None:
    if request.waits(output):
        _reached(axes, request, output)
        return
    values = request.points.usable(request.outcomes[output])
    points, known = request.points, values[np.isfinite(values)]
    label(axes, x=output, y="Runs")
    _note_gaps(axes, request, output, values)
    if not known.size:
        axes.set_xticks([])
        return
    edges, spacing = bin_edges(known, request.wants_log(output, known))
    if spacing == "log":
        style.log_scale(axes, "x")
    elif spacing == "whole":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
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
    _at_most(len(request.points), len(COLOURS), "histogram", "points", "'boxes' or 'lines'")
    figure, panels = _panels(request)
    for axes, output in panels:
        _histogram(axes, request, output)
    style.legend(figure, title=", ".join(request.points.varied))
    return _finish(figure, request)


def boxes(request: Request) -> Figure:
    points = request.points
    _at_most(len(points), MAX_BOXES, "boxes", "points", "'lines', 'heatmap' or 'scatter'")
    (figure, panels), values = _panels(request), request.values()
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
        label(axes, x=", ".join(points.varied), y=request.name(output))
        _note_gaps(axes, request, output, values[output])
    note = marks.BOXES_NOTE * (not all(map(request.waits, request.outputs)))
    if medians := _median_note(request):
        note += f" Dots: median, with its 95% interval. {medians}"
    return _finish(figure, request, note.strip())


def _parameter_axis(axes: Axes, points: SweepLayout, name: str) -> NDArray[np.float64]:
    """Set up the horizontal axis for a parameter, and give the place of each of its levels."""
    levels = points.levels(name)
    label(axes, x=name)
    if not points.is_number(name):
        marks.name_ticks(axes, [level_name(level) for level in levels.to_list()])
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
    names = [level_name(level) for level in points.levels(by[0]).to_list()] if by else [None]
    _at_most(len(names), len(COLOURS), "lines", "lines", "'heatmap' or 'scatter'")
    (figure, panels), values = _panels(request), request.values()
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
        _note_gaps(axes, request, output, found[..., 0])
    style.legend(figure, title=by[0] if by else None)
    note = f"Line: {_centre(request)}. Band: its 95% interval, where the runs support one."
    note *= cells.shape[-1] > 1
    return _finish(figure, request, note, _median_note(request), _averaged_over(request, shown))


def heatmap(request: Request) -> Figure:
    points = request.points
    x, y = request.parameters("heatmap", 2)
    columns, rows = ([level_name(v) for v in points.levels(name).to_list()] for name in (x, y))
    _at_most(max(len(columns), len(rows)), MAX_LEVELS, "heatmap", "values an axis", "'scatter'")
    figure, panels = style.panels_for(len(request.outputs), most=2)
    values = request.values()
    for axes, output in zip(panels, request.outputs, strict=True):
        means = points.cell_means(values[output], (y, x))
        if request.waits(output):
            cells = points.by_cell(values[output], (y, x))
            means = np.apply_along_axis(dates.median, -1, cells)[..., 0]
        log = request.wants_log(output, means)
        marks.heat_map(axes, means, x=columns, y=rows, label=request.name(output), log=log)
        label(axes, x=x, y=y)
        _note_gaps(axes, request, output, means)
    notes = _median_note(request), _averaged_over(request, (x, y))
    return _finish(figure, request, f"Colour: {_centre(request)} across runs.", *notes)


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
        _note_gaps(row[-1], request, output, means)
    style.legend(figure, title=request.by)
    if request.by and not figure.legends:
        marks.colour_bar(panels, panels[0].collections[0], request.by)
    unshown = f"Not shown: {', '.join(left_out)}." if left_out else ""
    note = f"Dots: each point's {_centre(request)} across runs."
    return _finish(figure, request, note, _median_note(request), unshown)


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
    _at_most(len(levels), len(COLOURS), "scatter", "colours", "another parameter for by")
    for position, (level, colour) in enumerate(zip(levels.to_list(), COLOURS, strict=False)):
        here, text = of_point == position, literal(level_name(level))
        axes.scatter(x[here], y[here], size, colour, linewidths=0, label=text, rasterized=many)


KINDS: dict[str, Callable[[Request], Figure]] = {
    kind.__name__: kind for kind in (bands, histogram, reached, boxes, lines, heatmap, scatter)
}
