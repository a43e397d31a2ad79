"""Which figure a result gets.

A model's `picture=` has `picture(result)`, and `NEEDS`: the columns of `series` that it reads.
It gets one scenario, never a sweep, with at least one run that did not fail. It must cope with one
run or thousands, with a single recorded period, and with runs that end early. If its agents have
places, `sites(model)` gives them, as `agents.Sites`, for the explorer.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from epoch._base.errors import InputError, shown, unknown, whole_number
from epoch._model import presentation
from epoch._model.fields import MAX_PERIODS
from epoch._records.in_print import within
from epoch._records.reading import with_outputs
from epoch._records.record import Record
from epoch._records.statistics import chosen_statistic, needs_every_period, read
from epoch._show.plots import agents, marks
from epoch._show.plots.against import against
from epoch._show.plots.kinds import Request, closing_notes
from epoch._show.plots.layout import SweepLayout
from epoch._show.plots.runs import bands, histogram, reached
from epoch._show.plots.style import COLOURS, footnote, literal
from epoch._show.plots.sweeps import MAX_BOXES, MAX_LEVELS, boxes, heatmap, lines, scatter
from epoch._show.screen import shown_outputs

KINDS = {
    kind.__name__: kind for kind in (bands, histogram, reached, boxes, lines, heatmap, scatter)
}
_OPTIONS = (
    "kind",
    "x",
    "y",
    "by",
    "statistic",
    "during",
    "period",
    "missing",
    "log",
    "title",
    "table",
)
_MAX_OUTPUTS = 36


def _has_picture(result: Record) -> bool:
    """Whether the model has its own picture, and the result holds what that needs."""
    own = presentation.source(type(result.model), "picture", "picture")
    if own is None or result.swept:
        return False
    needs = getattr(own.members, "NEEDS", result.model._tables()["series"].columns)
    return set(needs) <= set(result.columns("series"))


def draw(result: Record, outputs: Sequence[str], options: Mapping[str, Any]) -> Figure:
    for option in options:
        if option not in _OPTIONS:
            raise unknown("plot option", option, _OPTIONS)
    given = {option: value for option, value in options.items() if value is not None}
    title = given.pop("title", None)
    if len(outputs) == 1 and isinstance(outputs[0], list | tuple):
        outputs = outputs[0]
    if (y := given.pop("y", None)) is not None:
        outputs = [*outputs, *(y if isinstance(y, list | tuple) else [y])]
    if (period := given.pop("period", None)) is not None:
        if "during" in given:
            raise InputError("give period or during, not both.")
        given["during"] = (whole_number("period", period, 0, MAX_PERIODS),) * 2
    result = result.over(given.pop("during", None), given.pop("missing", None))
    reasons = result.runs["reason"]
    if not reasons.null_count():
        first = f" The first failure: {reasons[0]}." if len(reasons) else ""
        raise InputError(f"no run finished, so there is nothing to draw.{first}")
    if not outputs and not given and _has_picture(result):
        figure = presentation.member(type(result.model), "picture", "picture")(result)
        if not isinstance(figure, Figure):
            raise InputError(
                f"the picture of {result.model.name} must return a Figure, not {shown(figure)}."
            )
        said = [figure.get_supxlabel(), *closing_notes(figure, result, over_time=True)]
        if text := " ".join(filter(None, said)):
            footnote(figure, text)
    elif "table" in given or given.get("kind") in agents.KINDS or agents.has(result, outputs):
        figure = agents.draw(result, outputs, **given)
    else:
        figure = _draw_outputs(result, outputs, **given)
    for axes in figure.axes:
        if marks.says_lack([axes]) and not np.isfinite(axes.dataLim.intervaly).any():
            axes.set_yticks([])
    if title is not None:
        _entitle(figure, literal(title))
    return figure


def gallery(result: Record, outputs: Sequence[str] | None) -> Iterator[tuple[Figure, str]]:
    """The figures of a report, each with its caption."""
    points, tables = SweepLayout(result), result.outputs
    names = list(outputs or shown_outputs(result))
    series = [name for name in names if tables[name] == "series"]

    def said(some: list[str]) -> str:
        first, *others = map(result.wording.output, some)
        return "; ".join([first, *map(within, others)])

    if outputs is None and _has_picture(result):
        yield draw(result, (), {}), f"The {result.model.name} model at a glance."
    if points.varied:
        for some in _batches(names):
            yield draw(result, some, {}), f"{said(some)} by {within(points.title())}."
    if len(points) <= len(COLOURS):
        for some in _batches(series):
            yield draw(result, some, {"kind": "bands"}), f"{said(some)} over time."
    if not points.varied and len(points) == 1 and len(result.runs) >= 10:
        for some in _batches(names):
            yield draw(result, some, {"kind": "histogram"}), f"{said(some)} across runs."


def _batches(names: list[str]) -> Iterator[list[str]]:
    return (names[start : start + 6] for start in range(0, len(names), 6))


def _entitle(figure: Figure, title: str) -> None:
    """The layout would put a title and a legend above the panels in the same place."""
    heading = figure.suptitle(title, fontsize=11, fontweight="bold", y=0.99, va="top")
    heading.set_in_layout(False)
    inches = 0.1 + 0.2 * (title.count("\n") + 1)
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - inches / figure.get_figheight()))
    for legend in figure.legends:
        legend.borderaxespad += 72 * inches / legend.prop.get_size_in_points()


def _draw_outputs(
    result: Record,
    outputs: Sequence[Any],
    kind: Any = None,
    x: Any = None,
    by: Any = None,
    statistic: Any = None,
    log: Any = None,
) -> Figure:
    if kind == "reached" and not outputs:
        outputs = [name for name in shown_outputs(result) if result.is_date(name)]
    times = dict.fromkeys(["period", result.wording.time.unit])
    time = x if x not in result.swept and x in list(times) else None
    if time:
        if kind not in (None, "bands", "lines"):
            raise InputError(f"x={shown(x)} is for a plot over time, and {kind!r} is not one.")
        x, kind = None, "bands"
    across = None
    if x is not None and x not in result.swept:
        if not isinstance(x, str) or ("=" not in x and x not in result.outputs):
            raise unknown("parameter or output", x, [*result.swept, *times, *result.outputs])
        (result,), (across,) = with_outputs([result], [x], list)
        x, outputs = None, outputs or [name for name in shown_outputs(result) if name != across]
    chosen = chosen_statistic(result.model, statistic)
    if (kind == "bands" and needs_every_period(chosen)) or (across and callable(chosen)):
        raise InputError("this statistic is one of whole runs, so this plot cannot show it.")
    outputs = outputs or (() if callable(chosen) else shown_outputs(result))
    (result,), names, reading = read([result], outputs, statistic, list)
    if not 0 < len(names) <= _MAX_OUTPUTS:
        raise InputError(f"a figure shows from 1 to {_MAX_OUTPUTS} outputs, not {len(names)}.")
    if not (isinstance(log, bool | None) or (across and log in ("x", "y"))):
        axis = " Against another output, it may also be 'x' or 'y'."
        raise InputError(f"log must be True, False or None, not {shown(log)}.{axis}")
    if kind not in (None, *KINDS):
        raise unknown("kind of plot", kind, [*KINDS, *agents.KINDS])
    points = SweepLayout(result)
    for name in (x, by):
        if name not in (None, *result.swept):
            raise unknown("swept parameter", name, result.swept)
    if x is not None and x == by:
        raise InputError(f"x and by must be different parameters, not both {shown(x)}.")
    wording = result.wording.in_periods() if time == "period" else result.wording
    if across:
        request = Request(result, points, [across, *names], reading, None, by, None, wording)
        return against(request, kind, log, by_run=statistic is not None)
    if kind is None:
        kind = _best_kind(points, x, by, by_run=statistic is not None)
    return KINDS[kind](Request(result, points, names, reading, x, by, log, wording))


def _best_kind(points: SweepLayout, x: str | None, by: str | None, *, by_run: bool) -> str:
    """A kind that suits the sweep's shape and is within its own limits."""
    few = len(points) <= len(COLOURS)
    if not points.varied:
        return "boxes" if not few else "histogram" if by_run else "bands"
    named = [name for name in (x, by) if name is not None]
    axes = named if len(named) == 2 or len(points.varied) > 2 else points.varied
    if not axes or (len(points.varied) > 1 and not points.form_grid(axes)):
        return "boxes" if few and not named else "scatter"
    counts = {name: len(points.levels(name)) for name in axes}
    fits_map = len(counts) == 2 and max(counts.values()) <= MAX_LEVELS
    if fits_map and min(counts.values()) > 4:
        return "heatmap"
    for name in [x] if x else [name for name in axes if name != by]:
        if points.is_scale(name) and all(counts[o] <= len(COLOURS) for o in axes if o != name):
            return "lines"
    if len(points) <= MAX_BOXES:
        return "boxes"
    return "heatmap" if fits_map else "scatter"
