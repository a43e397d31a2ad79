"""Figures of a table with a row an agent and period: histograms, ranks and growth rates."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from epoch._backends.frames import floats
from epoch._base.errors import InputError, chosen_names, shown, unknown
from epoch._base.text import counted, listed
from epoch._model import wording
from epoch._model.backend import POSITION
from epoch._model.summary import declaration
from epoch._records.courses import Courses, Periods
from epoch._records.in_print import within
from epoch._records.outcomes import Cause, Lack
from epoch._records.record import Record
from epoch._records.tables import run_ids
from epoch._show.plots import marks, positions, style
from epoch._show.plots.kinds import bin_edges
from epoch._show.plots.layout import SweepLayout
from epoch._show.plots.style import BLUE, COLOURS, DASHES, GREY, VERMILION, label
from epoch._statistics.estimates import Sample

KINDS = ("ranks", "growth")
_MOST_RANKS = 400
_MOST_PANELS = 36


class Sites(NamedTuple):
    """Where a model's agents are, in the order of their rows."""

    places: NDArray[np.float64]
    #: Pairs of agents to draw a line between.
    links: NDArray[np.intp]
    #: Of a mark, in the unit of `places`.
    size: float
    square: bool = False


def has(result: Record, outputs: Sequence[Any]) -> bool:
    """Whether these are columns of a table of agents, and no outputs."""
    tables = [t for t in result.model._tables().values() if t.optional and t.each_period]
    own = [*result.model._tables()["series"].columns, *result.outputs]
    fitting = any(all(name in list(t.columns) for name in outputs) for t in tables)
    return fitting and any(name not in own for name in outputs)


def draw(
    result: Record,
    outputs: Sequence[Any],
    kind: Any = "histogram",
    table: Any = None,
    **others: Any,
) -> Figure:
    if kind not in ("histogram", *KINDS):
        raise InputError(
            f"agents are drawn with the kind 'histogram', 'ranks' or 'growth', not {shown(kind)}."
        )
    log = others.pop("log", None) if kind == "histogram" else None
    if others:
        raise InputError(f"a plot of agents of kind {kind!r} takes no {' or '.join(others)}.")
    if not isinstance(log, bool | None):
        raise InputError(f"log must be True, False or None, not {shown(log)}.")
    agents = _Agents(result, _table(result, table, outputs))
    known = agents.sizes + agents.flags * (kind == "histogram")
    if not known:
        raise InputError(f"the table {agents.table} has no column of numbers to draw as sizes.")
    if not (names := chosen_names(f"column of {agents.table}", outputs, known)):
        raise InputError(f"name the column to draw (--output): {', '.join(known)}.")
    if (points := len(agents.points)) > len(COLOURS) or points * len(names) > _MOST_PANELS:
        raise InputError(
            f"a plot of kind {kind!r} shows at most {len(COLOURS)} points and {_MOST_PANELS} "
            f"panels, and this has {counted(points, 'point')} and {counted(len(names), 'column')}."
        )
    if kind == "histogram":
        figure, note = _histogram(agents, names, log)
    else:
        figure, note = (_ranks if kind == "ranks" else _growth)(agents, names)
        note += " An agent counts while it is active and has a size above 0."
    style.footnote(figure, note)
    return figure


def _table(result: Record, table: Any, outputs: Sequence[Any]) -> str:
    known = {n: t for n, t in result.model._tables().items() if t.optional and t.each_period}
    if not known:
        raise InputError(f"{result.model.name} has no table of agents to draw.")
    if table is None:
        fitting = [n for n in known if all(o in list(known[n].columns) for o in outputs)]
        table = min(fitting or known, key=lambda name: name not in result.names)
    if table not in list(known):
        raise unknown("table of agents", table, known)
    return result.held(table)


class _Agents:
    def __init__(self, result: Record, table: str) -> None:
        self.result, self.table = result, table
        self.courses, self.points = Courses(result), SweepLayout(result)
        columns = result.experiment.tables()[table].columns
        self._identity = next(n for n in ("agent", "id", *columns) if n in columns)
        self.labels = {name: wording.label(name, c.meaning) for name, c in columns.items()}
        self.weight = (declaration(result.model, "WEIGHTS") or {}).get(table)
        self.flags = [name for name, column in columns.items() if column.kind == "flag"]
        self._active = ["active"] * ("active" in columns and columns["active"].kind == "flag")
        numbers = (name for name, column in columns.items() if column.kind in ("real", "integer"))
        self.sizes = [name for name in numbers if name != self._identity]

    def rows(self, column: str) -> Iterator[tuple[NDArray[np.intp], Periods, Any, Sample]]:
        """Pieces of the window's rows with a size: their runs, periods, agents and sizes."""
        result, ids = self.result, run_ids(self.result.runs)
        low, high = result.during or (0, None)
        keys = ["point"] * bool(result.swept) + ["replicate", "period", self._identity]
        for piece in result.pieces(self.table, [*keys, *self._active, column]):
            runs, periods = np.searchsorted(ids, run_ids(piece)), piece["period"].to_numpy()
            sizes = floats(piece[column])
            kept = np.isfinite(sizes) & (sizes > 0) & ~self.courses.failed[runs]
            kept &= (periods >= low) & (periods <= (np.inf if high is None else high))
            for flag in self._active:
                kept &= floats(piece[flag]) > 0
            yield runs[kept], periods[kept], piece[self._identity].to_numpy()[kept], sizes[kept]

    def at(self, period: int, column: str) -> tuple[NDArray[np.intp], Sample, Sample]:
        """The active agents of the runs that did not fail: their points, values and weights."""
        result, ids = self.result, run_ids(self.result.runs)
        weight = self.weight
        keys = ["point"] * bool(result.swept) + ["replicate", "period"]
        wanted, found = [*keys, *self._active, column, weight or column], []
        for piece in result.pieces(self.table, list(dict.fromkeys(wanted))):
            rows = piece.filter(*self._active, period=period)
            runs = np.searchsorted(ids, run_ids(rows))
            kept = ~self.courses.failed[runs]
            weights = floats(rows[weight]) if weight else np.ones(len(rows))
            found.append(
                (self.points.of_run[runs[kept]], floats(rows[column])[kept], weights[kept])
            )
        points, values, weights = map(np.concatenate, zip(*found, strict=True))
        return points, values, weights

    def when(self, period: int) -> str:
        return f"{self.result.wording.time_label} {self.result.wording.date(period)}"

    def require_identities(self, names: Sequence[str]) -> None:
        """A position in a model's arrays need not be one agent from period to period."""
        if self.result.experiment.tables()[self.table].columns[self._identity].meaning != POSITION:
            return
        if any(all(map(positions.marks_agents, self._panels(name))) for name in self.sizes):
            return
        for name in names:
            logs = (
                np.log(np.where(np.isfinite(p) & (p > 0), p, np.nan)) for p in self._panels(name)
            )
            if cause := positions.renumbering(logs):
                raise _unnumbered(cause)

    def _panels(self, column: str) -> Iterator[positions.Panel]:
        """Each finished run's values in the window, by period and position. NaN while inactive."""
        result, ids = self.result, run_ids(self.result.runs)
        low, high = result.during or (0, None)
        keys = ["point"] * bool(result.swept) + ["replicate", "period"]
        for piece in result.pieces(self.table, [*keys, *self._active, column]):
            runs, periods = np.searchsorted(ids, run_ids(piece)), piece["period"].to_numpy()
            values = floats(piece[column])
            for flag in self._active:
                values = np.where(floats(piece[flag]) > 0, values, np.nan)
            inside = (periods >= low) & (periods <= (np.inf if high is None else high))
            rows = np.flatnonzero(inside & ~self.courses.failed[runs])
            for own in np.split(rows, np.flatnonzero(np.diff(runs[rows])) + 1) if len(rows) else ():
                counts = np.unique(periods[own], return_counts=True)[1]
                if counts.min() < counts.max():
                    raise _unnumbered("agents come and go")
                yield values[own].reshape(len(counts), -1)

    def survivors_note(self, period: int = 0) -> str:
        """If some run does not reach this period, only the survivors can be drawn."""
        causes = np.where(self.courses.ends < period, Cause.ENDED, Cause.NONE).astype(np.uint8)
        causes[self.courses.failed] = Cause.FAILED
        lack = Lack.of(causes, self.result.experiment.run_count)
        if lack.withholds(self.result.missing):
            raise InputError(f'{lack}. missing="omit" or --missing omit draws the survivors.')
        return f" Survivors only: {lack}." * bool(lack)

    def finished(self) -> list[NDArray[np.bool_]]:
        """For each point, which rows of `runs` are its runs that did not fail."""
        return [(self.points.of_run == p) & ~self.courses.failed for p in range(len(self.points))]


def _unnumbered(cause: str) -> InputError:
    return InputError(
        f"{cause}, so growth rates need to know who is who. Let the model number its agents, in "
        "an array state.agent: np.arange(n), if they keep their positions."
    )


def _last_common_period(agents: _Agents) -> int:
    """The last recorded one that each point's runs reach: all of them, or with "omit" half."""
    ends = [np.sort(agents.courses.ends[runs]) for runs in agents.finished() if runs.any()]
    omits = agents.result.missing == "omit"
    reached = min(int(own[len(own) // 2 * omits]) for own in ends)
    recording, (low, high) = agents.result.experiment.recording, agents.result.during or (0, None)
    last = reached if high is None else min(high, reached)
    in_every_run = all(recording.keeps(last, own[-1]) for own in ends)
    period = last if in_every_run else recording.recorded(range(last + 1))[0][-1]
    if period < max(low, agents.courses.first):
        share = "half of" if omits else "all"
        raise InputError(f"the window has no recorded period that {share} the runs reach.")
    return period


def _histogram(agents: _Agents, names: list[str], log: bool | None) -> tuple[Figure, str]:
    period, points = _last_common_period(agents), agents.points
    survivors, alone = agents.survivors_note(period), len(points) == 1
    figure, panels = style.panels_for(len(names))
    notes, count = [], 0
    for axes, name in zip(panels, names, strict=True):
        owners, values, weights = agents.at(period, name)
        count, known = len(values), np.isfinite(values)
        if log and known.any() and not (values > 0).any():
            raise InputError(f"{name} has no value above 0, so it cannot have a log scale.")
        if not known.any():
            raise InputError(f"no agent has a value of {name} in period {period:,}.")
        wide = style.spans_decades(values) and np.median(values[known]) < 0.1 * values[known].max()
        edges, spacing = bin_edges(values[known], wide if log is None else log)
        marks.bin_axis(axes, spacing)
        looks = zip(points.names(), COLOURS, cycle(DASHES), strict=False)
        for point, (text, colour, dashes) in enumerate(looks):
            if not (total := weights[owners == point].sum()):
                continue
            own = known & (owners == point)
            shares = np.histogram(values[own], edges, weights=weights[own])[0] / total
            axes.stairs(shares, edges, color=colour, fill=True, alpha=0.45 if alone else 0.15)
            axes.stairs(shares, edges, color=colour, ls=dashes, label=style.literal(text) or None)
        if name in agents.flags:
            axes.set_xticks([0, 1], ["false", "true"])
        if unseen := int((~(values >= edges[0])).sum()):
            cause = "no value" + " above 0" * (spacing == "log")
            notes.append(f" Not drawn: {unseen:,} with {cause} for {within(agents.labels[name])}.")
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        label(axes, x=agents.labels[name], y=f"Share of {agents.table}")
    style.legend(figure, title=points.title())
    runs = counted(int((~agents.courses.failed & (agents.courses.ends >= period)).sum()), "run")
    who = (
        f"classes of {agents.table}, each by its {agents.weight},"
        if agents.weight
        else agents.table
    )
    pooled = f"{agents.when(period)}: {count:,} {who} from {runs}."
    return figure, pooled + survivors + "".join(notes)


def _ranks(agents: _Agents, names: list[str]) -> tuple[Figure, str]:
    period, points = _last_common_period(agents), agents.points
    groups = [np.flatnonzero(runs & (agents.courses.ends >= period)) for runs in agents.finished()]
    survivors = agents.survivors_note(period)
    figure, panels = style.panels_for(len(names))
    for axes, name in zip(panels, names, strict=True):
        found = [(runs[at == period], v[at == period]) for runs, at, _, v in agents.rows(name)]
        runs, sizes = map(np.concatenate, zip(*found, strict=True))
        if not len(sizes):
            raise InputError(f"no agent has {name} above 0 in period {period:,}.")
        sizes, counts = (
            sizes[np.lexsort((-sizes, runs))],
            np.bincount(runs, minlength=len(points.of_run)),
        )
        starts, looks = counts.cumsum() - counts, zip(COLOURS, cycle(DASHES), strict=False)
        for group, text, (colour, dashes) in zip(groups, points.names(), looks, strict=False):
            if not len(group) or not (most := np.sort(counts[group])[(len(group) - 1) // 2]):
                continue
            ranks = np.unique(np.geomspace(1, most, _MOST_RANKS).round().astype(np.intp))
            places = (starts[group, None] + ranks - 1).clip(max=len(sizes) - 1)
            values = np.where(ranks <= counts[group, None], sizes[places], 0.0)
            marks.bands(
                axes,
                ranks,
                values,
                label=text or None,
                colour=colour,
                dashes=dashes,
                outer=not text,
            )
            axes.lines[-1].set(marker="o" * bool(most <= 50), markersize=3.5)
        style.log_scale(axes)
        style.log_scale(axes, "x")
        axes.set_xlim(0.91, max(axes.dataLim.x1, 3) * 1.1)
        label(axes, x="Rank, from the largest", y=agents.labels[name])
    style.legend(figure, title=points.title())
    drawn = sum(map(len, groups))
    note = f"{agents.when(period)}, in {counted(drawn, 'run')}.{survivors}"
    if drawn > len(groups):
        note += f" {marks.BAND_NOTE if len(groups) > 1 else marks.BANDS_NOTE}"
        note += " A run with fewer agents counts as 0 at that rank."
    return figure, note


def _rates(agents: _Agents, column: str) -> Iterator[tuple[int, Sample]]:
    """Pieces of each point's changes in the log of a size, from one recorded period to the next."""
    every = agents.result.experiment.recording.written_every()
    for runs, periods, identities, sizes in agents.rows(column):
        who = np.unique(identities, return_inverse=True)[1]
        order = np.lexsort((who, runs))
        runs, who, periods = runs[order], who[order], periods[order]
        # A run's last period may follow the one before it more closely, and is then left out.
        kept = (np.diff(runs) == 0) & (np.diff(who) == 0) & (np.diff(periods) == every)
        rates, points = np.diff(np.log(sizes[order]))[kept], agents.points.of_run[runs[1:][kept]]
        for point in np.unique(points):
            yield int(point), rates[points == point]


@dataclass
class _Tally:
    """What is known of some growth rates, which need not fit in memory together."""

    count: int = 0
    total: float = 0.0
    low: float = math.inf
    high: float = -math.inf
    squares: float = 0.0
    histogram: Any = 0

    def locate(self, rates: Sample) -> None:
        self.count, self.total = self.count + len(rates), self.total + float(rates.sum())
        self.low, self.high = min(self.low, rates.min()), max(self.high, rates.max())

    @property
    def edges(self) -> Sample:
        return np.linspace(self.low, self.high, min(max(math.isqrt(self.count), 6), 61))

    def spread(self, rates: Sample) -> None:
        self.squares += float(((rates - self.total / self.count) ** 2).sum())
        self.histogram = self.histogram + np.histogram(rates, self.edges)[0]


def _growth(agents: _Agents, names: list[str]) -> tuple[Figure, str]:
    every, points = agents.result.experiment.recording.written_every(), agents.points
    survivors = agents.survivors_note()
    agents.require_identities(names)
    tallies = {key: _Tally() for key in product(names, range(len(points)))}
    for name, step in product(names, (_Tally.locate, _Tally.spread)):
        for point, rates in _rates(agents, name):
            step(tallies[name, point], rates)
    if empty := [n for n in names if not any(tallies[n, p].count for p in range(len(points)))]:
        raise InputError(
            f"no agent has {listed(empty)} above 0 in two recorded periods that are "
            f"{every:,} apart, so there is no growth rate. Record more periods."
        )
    figure, panels = style.panels_for(len(tallies))
    for axes, ((name, point), tally) in zip(panels, tallies.items(), strict=True):
        _density(axes, tally)
        label(
            axes,
            title=points.names()[point],
            x=f"Change in log {within(agents.labels[name])}",
            y="Density",
        )
        axes.set_title(counted(tally.count, "rate"), loc="right", fontsize=8, color=GREY)
    style.legend(figure)
    courses, (low, high) = agents.courses, agents.result.during or (0, None)
    last = int(courses.ends.max()) if high is None else high
    note = (
        f"Growth over {counted(every, 'period')}, pooled over the agents of "
        f"{counted(int((~courses.failed).sum()), 'run')} and periods {max(low, courses.first):,} "
        f"to {last:,}. The curves have the same mean and variance.{survivors}"
    )
    early = int((courses.ends < (courses.horizons if high is None else high)).sum())
    return figure, note + f" A run counts up to its end; {early:,} ended early." * bool(early)


def _density(axes: Axes, tally: _Tally) -> None:
    if tally.high - tally.low < 1e-12:
        text = f"Every rate is {round(tally.low, 12):z.3g}." if tally.count else "No rates."
        axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", fontsize=9)
        axes.set(xticks=[], yticks=[])
        return
    edges, filled = tally.edges, tally.histogram > 0
    density = (tally.histogram / tally.count / np.diff(edges))[filled]
    mean, sd = tally.total / tally.count, math.sqrt(tally.squares / tally.count)
    x = np.union1d(np.linspace(tally.low, tally.high, 400), [mean])
    z = np.abs(x - mean) / sd
    normal = np.exp(-np.minimum(z**2 / 2, 200)) / (sd * math.sqrt(2 * math.pi))
    laplace = np.exp(-np.minimum(math.sqrt(2) * z, 200)) / (sd * math.sqrt(2))
    middles = (edges[:-1] + edges[1:])[filled] / 2
    axes.plot(middles, density, "o", color=BLUE, markersize=3.5, label="agents", zorder=3)
    axes.plot(x, normal, "--", color=GREY, linewidth=1.2, label="normal")
    axes.plot(x, laplace, color=VERMILION, linewidth=1.2, label="Laplace")
    style.log_scale(axes)
    axes.set_ylim(density.min() / 3, 2 * max(density.max(), laplace.max()))
