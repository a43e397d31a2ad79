"""Outputs against another output, as in a Phillips curve: a dot for each period, or each run."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from epoch._backends.frames import floats
from epoch._base.errors import InputError, shown
from epoch._base.text import counted
from epoch._experiment.names import level_names
from epoch._records.courses import Courses
from epoch._records.outcomes import Cause, Lack
from epoch._show.plots import marks, style
from epoch._show.plots.kinds import Request, at_most, finish
from epoch._show.plots.style import BLUE, COLOURS, label, literal
from epoch._statistics.estimates import Sample

#: Of more dots, a sample of this size is drawn, with one more in each empty cell of the grid.
_MOST_DOTS, _GRID = 30_000, 150
_MOST_PATHS = 100


class _Dots(NamedTuple):
    #: Their rows of `runs`.
    runs: NDArray[np.intp]
    #: A row for each axis.
    places: Sample


def against(request: Request, kind: Any, log: Any, *, by_run: bool) -> Figure:
    """The request's first output is on the horizontal axis."""
    if kind not in (None, "scatter", "lines"):
        raise InputError(f"against an output, the kind is 'scatter' or 'lines', not {shown(kind)}.")
    across, *outputs = request.outputs
    result, courses = request.result, Courses(request.result)
    by_run = by_run or not all(map(request.is_series, request.outputs))
    if kind == "lines":
        if by_run:
            raise InputError("a line joins the periods of a run, and this has one dot a run.")
        at_most(courses.count, _MOST_PATHS, "lines", "runs", "'scatter'")
    lack = Lack.of(courses.failed * np.uint8(Cause.FAILED), result.experiment.run_count)
    if not by_run and lack.withholds(result.missing):
        raise InputError(f'{lack}. missing="omit" or --missing omit draws the survivors.')
    if not by_run and not len(courses.recorded_periods(result.during, most=1)):
        raise InputError("no period of the window was recorded.")
    figure, panels = style.panels_for(len(outputs))
    notes = ["A dot is a run." if by_run else _periods_note(request, courses, kind)]
    for axes, output in zip(panels, outputs, strict=True):
        read = partial(_by_run if by_run else _by_period, request, courses, (across, output))
        dots, logs, said = _chosen(read, (across, output), log, whole=kind == "lines")
        _draw(axes, request, dots, joined=kind == "lines")
        if logs[0]:
            style.log_scale(axes, "x")
        if logs[1]:
            style.log_scale(axes)
        label(axes, x=request.wording.output(across), y=request.wording.output(output))
        for name in (across, output):
            own = Lack.of(request.outcomes[name].causes, lack.total) if by_run else lack
            marks.say_lack(axes, own, result.missing)
        notes += said
    title = request.points.title(*filter(None, [request.by]))
    style.legend(figure, title=title)
    for legend in figure.legends:
        for handle in filter(None, legend.legend_handles):
            handle.set(alpha=1, **({} if kind == "lines" else {"sizes": [20]}))
    if panels[0].collections and panels[0].collections[0].get_array() is not None:
        marks.colour_bar(panels, panels[0].collections[0], title)
    return finish(figure, request, *dict.fromkeys(notes), by_run=by_run)


def _periods_note(request: Request, courses: Courses, kind: str | None) -> str:
    low, high = request.result.during or (0, None)
    ends = max(low, courses.first), int(courses.ends.max()) if high is None else high
    span = " to ".join(dict.fromkeys(map(request.wording.date, ends)))
    runs = counted(int((~courses.failed).sum()), "run")
    mark = "A line is a run, from its ring on" if kind == "lines" else "A dot is a period of a run"
    return f"{mark}: {request.wording.time.unit}{'s' * (' ' in span)} {span}, in {runs}."


def _by_run(request: Request, courses: Courses, names: tuple[str, str]) -> Iterator[_Dots]:
    places = np.array([request.points.usable(request.outcomes[name]) for name in names])
    runs = np.flatnonzero(np.isfinite(places).all(axis=0))
    yield _Dots(runs, places[:, runs])


def _by_period(request: Request, courses: Courses, names: tuple[str, str]) -> Iterator[_Dots]:
    low, high = request.result.during or (0, None)
    for runs, periods, piece in courses.rows(list(dict.fromkeys(names))):
        kept = ~courses.failed[runs] & (periods >= low)
        kept &= periods <= (np.inf if high is None else high)
        yield _Dots(runs[kept], np.array([floats(piece[name])[kept] for name in names]))


def _chosen(
    read: Callable[[], Iterator[_Dots]], names: tuple[str, str], log: Any, *, whole: bool
) -> tuple[_Dots, list[bool], list[str]]:
    """The dots to draw, whether each axis has a log scale, and notes. Memory holds one piece."""
    total, (low, least, high) = 0, np.full((3, 2), [[np.inf], [np.inf], [-np.inf]])
    for _, places in read():
        total, known = total + places.shape[1], np.isfinite(places).all(axis=0)
        low = np.minimum(low, places.min(axis=1, where=known, initial=np.inf))
        least = np.minimum(least, places.min(axis=1, where=known & (places > 0), initial=np.inf))
        high = np.maximum(high, places.max(axis=1, where=known, initial=-np.inf))
    logs = [
        style.spans_decades([low[i], high[i]]) if log is None else log in (True, axis)
        for i, axis in enumerate("xy")
    ]
    for name, wanted, top in zip(names, logs, high, strict=True):
        if wanted and -np.inf < top <= 0:
            raise InputError(f"{name} has no value above 0, so it cannot have a log scale.")

    def scaled(places: Sample) -> Sample:
        with np.errstate(all="ignore"):
            return np.where(np.array(logs)[:, None], np.log(places), places)

    start, end = np.hsplit(scaled(np.column_stack([np.where(logs, least, low), high])), 2)
    rng, filled = np.random.default_rng(0), np.zeros((_GRID + 1) ** 2, np.bool_)
    parts, drawable = [_Dots(np.empty(0, np.intp), np.empty((2, 0)))], 0
    for runs, places in read():
        kept = np.isfinite(positions := scaled(places)).all(axis=0)
        drawable += int(kept.sum())
        if whole:
            parts.append(_Dots(runs, np.where(kept, places, np.nan)))
            continue
        rows = np.flatnonzero(kept)
        if total > _MOST_DOTS and len(rows):
            shares = (positions[:, rows] - start) / np.where(end > start, end - start, 1)
            cells = np.array([_GRID + 1, 1]) @ (shares.clip(0, 1) * _GRID).astype(np.intp)
            taken = rng.random(len(rows)) < _MOST_DOTS / total
            filled[cells[taken]] = True
            occupied, firsts = np.unique(cells, return_index=True)
            taken[firsts[~filled[occupied]]] = filled[occupied] = True
            rows = rows[taken]
        parts.append(_Dots(runs[rows], places[:, rows]))
    dots = _Dots(np.concatenate([p.runs for p in parts]), np.hstack([p.places for p in parts]))
    notes = []
    if drawable < total:
        cause = "lack a value" + ", or have one of 0 or less on a log scale" * any(logs)
        notes.append(f"Not drawn: {total - drawable:,} of {total:,} dots, which {cause}.")
    if len(dots.runs) < drawable:
        notes.append(f"Of {drawable:,} dots, a random sample is drawn, and all that lie apart.")
    return dots, logs, notes


def _draw(axes: Axes, request: Request, dots: _Dots, *, joined: bool) -> None:
    points, count = request.points, len(dots.runs)
    by = request.by or (points.varied[0] if len(points.varied) == 1 else None)
    groups = points.positions(by) if by else np.arange(len(points))
    names = level_names(points.levels(by).to_list()) if by else points.names()
    look: dict[str, Any] = {"linewidths": 0, "rasterized": count > 2000}
    look |= {"s": np.clip(800 / max(count, 1) ** 0.5, 4, 22), "alpha": 0.8 if count < 2000 else 0.4}
    owners = groups[points.of_run[dots.runs]]
    if len(names) > len(COLOURS) and by and points.is_number(by) and not joined:
        shades = points.levels(by).to_numpy()[owners]
        look |= {"alpha": 1, "c": shades, "cmap": style.SHADES}
        axes.scatter(*dots.places, **look)
        return
    at_most(len(names), len(COLOURS), "scatter", "colours", "naming one parameter with by")
    for group, name in enumerate(names):
        own, colour = owners == group, COLOURS[group] if len(names) > 1 else BLUE
        text = literal(name) or None
        if not joined:
            axes.scatter(*dots.places[:, own], color=colour, label=text, **look)
        for run in np.unique(dots.runs[own]) if joined else ():
            x, y = dots.places[:, dots.runs == run]
            axes.plot(x, y, color=colour, lw=1, alpha=0.8, label=text, rasterized=count > 20_000)
            axes.plot(x[0], y[0], "o", color=colour, mfc="white", ms=4)
