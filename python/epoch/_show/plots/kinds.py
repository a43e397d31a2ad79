"""What the kinds of plot share: the checked request, its panels and the notes beneath them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from epoch._base.errors import InputError
from epoch._base.text import listed
from epoch._model.wording import Wording
from epoch._records.courses import Courses
from epoch._records.gaps import AFTERWARDS
from epoch._records.in_print import within
from epoch._records.outcomes import Cause, Lack, Outcomes
from epoch._records.reading import Reading
from epoch._records.record import Record
from epoch._show.plots import marks, style
from epoch._show.plots.layout import SweepLayout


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
    #: The result's own, but for a figure that is asked for over periods.
    wording: Wording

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
        own = self.wording.output(output)
        return f"Median {within(own)}" if self.waits(output) else own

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


def finish(figure: Figure, request: Request, *notes: str, by_run: bool = True) -> Figure:
    """Say under the figure what the marks mean."""
    said, series = list(notes), list(filter(request.is_series, request.outputs))
    if by_run and series:
        covers = map(request.reading.heading, series)
        said.append(f"A run counts by its {' or '.join(dict.fromkeys(covers))}.")
        said += request.reading.notes(request.outputs)
    said += request.wording.definitions(request.outputs)
    said += closing_notes(figure, request.result, over_time=bool(series) and not by_run)
    if text := " ".join(filter(None, said)):
        style.footnote(figure, text)
    return figure


def output_panels(request: Request) -> tuple[Figure, Iterator[tuple[Axes, str]]]:
    figure, panels = style.panels_for(len(request.outputs))
    return figure, zip(panels, request.outputs, strict=True)


def note_gaps(axes: Axes, request: Request, output: str, drawn: ArrayLike) -> None:
    marks.say_lack(axes, request.lack(output), request.result.missing)
    if request.waits(output):
        dated = np.isfinite(request.outcomes[output].values)
        text = f"{dated.sum():,} of {len(dated):,} runs reached it"
        axes.set_title(text, loc="right", fontsize=8, color=style.GREY)
    if not np.isfinite(drawn).any() and not any(isinstance(m, QuadMesh) for m in axes.collections):
        axes.set_yticks([])


def at_most(count: int, limit: int, kind: str, things: str, others: str) -> None:
    if count > limit:
        raise InputError(
            f"a plot of kind {kind!r} shows at most {limit} {things}, and this has {count:,}. "
            f"Try {others}."
        )


def bin_edges(known: NDArray[np.float64], log: bool) -> tuple[NDArray[np.float64], str]:
    """Those of a histogram, and their spacing: "log", "whole" or "even"."""
    low, high, count = known.min(), known.max(), min(40, max(5, round(known.size**0.5)))
    if log and 1.5 * known[known > 0].min() < high:
        return np.geomspace(known[known > 0].min(), high, count + 1), "log"
    if high - low <= 40 and abs(high) < 1e12 and (known == known.round()).all():
        return np.arange(low - 0.5, high + 1), "whole"
    # Runs that agree to the last bits still need bins of some width.
    margin = 0.01 * abs(high) if high - low < 1e-9 * abs(high) else 0
    return np.linspace(low - margin, high + margin, count + 1), "even"
