"""The numbers behind each panel, by the rules of the other plots and of `compare`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epoch._base.text import counted, number
from epoch._explorer.colours import of_kinds
from epoch._explorer.runs import Runs
from epoch._explorer.scenarios import Scenarios
from epoch._model.lesson import Lines
from epoch._model.wording import Wording
from epoch._records.bands import band_levels, drawable, drawn_runs, telling
from epoch._records.courses import Courses, Periods
from epoch._records.outcomes import SURVIVORS, Cause, Lack, Outcomes
from epoch._records.reading import Reading
from epoch._show.plots.kinds import bin_edges
from epoch._show.plots.style import spans_decades
from epoch._show.screen import interval
from epoch._statistics.estimates import ANY, Estimate, Limits, Sample, estimate, median_of
from epoch._statistics.two_samples import paired_differences

LEVELS = ("q05", "q25", "median", "q75", "q95")
DIFFERENCES = ("mean", "low", "high", "n")
#: The words for the time at a place of a series.
When = Callable[[int], str]


@dataclass(frozen=True)
class Panel:
    """An output's bands over time, its histogram if it has one value a run, or several's means."""

    output: str
    label: str
    #: The model's own time, or the edges of the bins.
    x: Any
    periods: Periods | None
    log: bool
    #: For each scenario that has the output, `LEVELS` and `n` by period, or `runs` by bin.
    scenarios: list[dict[str, Any]]
    #: `DIFFERENCES` of the current scenario less the pinned one.
    difference: dict[str, Any] | None
    #: The last period's figures, in words.
    text: str
    #: What they lack, which the text says too.
    lacking: str
    #: Under a log scale, the same of the current scenario over the pinned one: a geometric mean.
    ratio: dict[str, Any] | None = None
    #: In place of `scenarios`: each line's `label`, `output`, `colour`, and `means` by scenario.
    lines: list[dict[str, Any]] = field(default_factory=list)

    @property
    def is_series(self) -> bool:
        return self.periods is not None


def panels(both: Sequence[Runs], scenarios: Scenarios) -> list[Panel]:
    start, tables = scenarios.starts[0], both[0].record.outputs
    is_timed = "series" in map(tables.get, start.columns(scenarios.outputs))
    periods, found = _periods(both) if is_timed else None, []
    for name in scenarios.outputs:
        if lines := start.lesson.lines.get(name):
            assert periods is not None
            found.append(_lines(both, lines, periods, scenarios.scale))
            continue
        having = _having(both, name)
        if periods is None or tables[name] == "runs":
            once = (Reading([r.record]).outcomes(r.record, [name])[name] for r in having)
            values = [replace(o, values=o.values[:, None], causes=o.causes[:, None]) for o in once]
            found.append(_panel(having, name, values, None, scenarios))
        else:
            values = [runs.at(periods)[name] for runs in having]
            found.append(_panel(having, name, values, periods, scenarios))
    return found


def _having(both: Sequence[Runs], name: str) -> list[Runs]:
    """The code from before an edit may lack an output."""
    return [r for r in both if r.record.outputs.get(name) == both[0].record.outputs[name]]


def _is_log(scale: str, values: Sequence[Sample]) -> bool:
    if scale == "automatic":
        return spans_decades(np.concatenate([own.ravel() for own in values]))
    return scale == "log"


def _lines(both: Sequence[Runs], plot: Lines, periods: Periods, scale: str) -> Panel:
    colours, lines = (
        of_kinds(both[0].record.model, list(map(str, plot.outputs))),
        list[dict[str, Any]](),
    )
    record, wording = both[0].record, both[0].record.wording
    lacking, ends = dict[str, None](), dict[str, list[str]]()
    for label, name in zip(colours, plot.outputs.values(), strict=True):
        having = _having(both, name)
        values = [runs.at(periods)[name] for runs in having]
        lacking |= dict.fromkeys(_lacking(having, values, periods))
        means = [_mean(drawable(own)) for own in values]
        if not any(np.nan_to_num(own).any() for own in means):
            continue
        lines.append({"label": label, "output": name, "colour": colours[label], "means": means})
        if last := _last(means[0], _dates(wording, periods)):
            sample = drawable(values[0])[:, last[0]]
            mean = estimate(sample, limits=record.limits(record.model, name))
            figure = number(means[0][last[0]]) if mean.low is None else interval(mean)
            ends.setdefault(last[1], []).append(f"{label} {figure}")
    said = [f"Mean{when}: {', '.join(figures)}." for when, figures in ends.items()]
    every = [own for line in lines for own in line["means"]] or [np.zeros(len(periods))]
    shown, text = telling(every), " ".join([*said, *lacking])
    lines = [line | {"means": [own[shown] for own in line["means"]]} for line in lines]
    # Shares that sum to a whole are read on a linear scale, however small one of them gets.
    is_bounded = all(record.limits(record.model, line["output"]).high < np.inf for line in lines)
    log = scale == "log" if is_bounded else _is_log(scale, every)
    title, x = plot.title, wording.times(periods[shown])
    return Panel(
        title, title, x, periods[shown], log, [], None, text, " ".join(lacking), None, lines
    )


def _mean(runs: Sample) -> Sample:
    """Of each column, where half of the runs have a value."""
    count = np.isfinite(runs).sum(axis=0)
    enough = (count > 0) & (2 * count >= len(runs))
    return np.where(enough, np.nansum(runs, axis=0) / np.maximum(count, 1), np.nan)


def _periods(both: Sequence[Runs]) -> Periods:
    """Those that the longer scenario records, and the other's last."""
    own = [_own_periods(runs) for runs in both if "series" in runs.record.outputs.values()]
    longest = max(own, key=lambda periods: periods.max(initial=0))
    return np.union1d(longest, np.concatenate([periods[-1:] for periods in own]))


def _own_periods(runs: Runs) -> Periods:
    return Courses(runs.record).recorded_periods(runs.record.during)


def _panel(
    both: Sequence[Runs],
    name: str,
    values: list[Outcomes],
    periods: Periods | None,
    scenarios: Scenarios,
) -> Panel:
    kept, wording = list(map(drawable, values)), both[0].record.wording
    label, when = wording.output(name), _dates(wording, periods)
    if periods is None:
        # A histogram of the dates that have come is right as far as it goes.
        kept = [drawable(own.as_dates()) for own in values]
    log = _is_log("automatic" if periods is None else scenarios.scale, kept)
    bands = [
        dict(zip(LEVELS, band_levels(usable), strict=True), n=np.isfinite(own.values).sum(axis=0))
        for own, usable in zip(values, kept, strict=True)
    ]
    difference = ratio = None
    if len(both) > 1:
        difference = _difference(both, name, values, scenarios.exact)
        ratio = _ratio(values, scenarios.exact) if log and periods is not None else None
    lacking = " ".join(_lacking(both, values, periods))
    waits = (values[0].causes == Cause.NOT_REACHED).any()
    said = [_waiting(kept[0]) if waits else _median(bands[0], when, scenarios.exact), lacking]
    if contrast := ratio or difference:
        said.append(_gap("Ratio" if ratio else "Difference", contrast, when, scenarios.exact))
    text = " ".join(filter(None, said))
    if periods is not None:
        lines = [own[level] for own in bands for level in LEVELS]
        shown = telling(lines + [contrast[key] for key in DIFFERENCES[:3] if contrast])
        bands = [{key: column[shown] for key, column in own.items()} for own in bands]
        difference = difference and {key: column[shown] for key, column in difference.items()}
        ratio = ratio and {key: column[shown] for key, column in ratio.items()}
        x = wording.times(periods[shown])
        return Panel(name, label, x, periods[shown], log, bands, difference, text, lacking, ratio)
    known = [own[np.isfinite(own)] for own in kept]
    pooled = np.concatenate(known)
    edges, spacing = bin_edges(pooled, log) if pooled.size else (np.zeros(1), "even")
    counts = [{"runs": np.histogram(own, edges)[0]} for own in known]
    return Panel(name, label, edges, None, spacing == "log", counts, difference, text, lacking)


def _pairs(values: list[Outcomes]) -> tuple[Sample, Sample]:
    count = min(len(own.values) for own in values)
    first, second = (replace(own[:count], planned=count) for own in values)
    kept = drawn_runs(first) & drawn_runs(second)
    return first.usable[kept], second.usable[kept]


def _contrast(
    first: Sample, second: Sample, limits: Sequence[Limits], exact: bool
) -> dict[str, Any]:
    *figures, pairs = paired_differences(first, second, limits[0], limits[1], exact)
    # As for a band, a few survivors give no line.
    figures = [np.where(2 * pairs >= len(first), figure, np.nan) for figure in figures]
    return dict(zip(DIFFERENCES, [*figures, pairs], strict=True))


def _difference(
    both: Sequence[Runs], name: str, values: list[Outcomes], exact: bool
) -> dict[str, Any]:
    limits = [runs.record.limits(runs.record.model, name) for runs in both]
    return _contrast(*_pairs(values), limits, exact)


def _ratio(values: list[Outcomes], exact: bool) -> dict[str, Any] | None:
    """The difference of the logarithms, which is the gap that a log plot shows.

    A period in which some value is not above 0 has none.
    """
    first, second = _pairs(values)
    positive = ~((first <= 0) | (second <= 0)).any(axis=0)
    logs = (np.log(np.where(positive, own, np.nan)) for own in (first, second))
    found = _contrast(next(logs), next(logs), (ANY, ANY), exact)
    with np.errstate(over="ignore"):
        found |= {key: np.exp(found[key]) for key in DIFFERENCES[:3]}
    return found if np.isfinite(found["mean"]).any() else None


def _lacking(
    both: Sequence[Runs], values: list[Outcomes], periods: Periods | None
) -> Iterator[str]:
    for runs, own, name in zip(both, values, ("", "Pinned: "), strict=False):
        # The other scenario may add periods that this one does not record.
        causes = (
            own.causes if periods is None else own.causes[:, np.isin(periods, _own_periods(runs))]
        )
        if not (lack := Lack.of(causes)):
            continue
        if own.missing == "omit":
            yield f"{name}{SURVIVORS.capitalize()}: {lack}."
        elif set(lack.counts) == {Cause.NOT_REACHED}:
            yield f"{name}{lack}."
        else:
            yield f"{name}Not drawn where {lack}; --missing omit draws the survivors."


def _waiting(dates: Sample) -> str:
    if (median := median_of(dates.ravel()).value) is None:
        return ""
    return f"Median: {number(median) if median < np.inf else 'after the last period'}."


def _dates(wording: Wording, periods: Periods | None) -> When:
    if periods is None:
        return lambda _: ""
    return lambda place: f" in {wording.time.unit} {wording.date(periods[place])}"


def _last(column: Sample, when: When) -> tuple[int, str] | None:
    """The last place that is drawn, and its time in words."""
    if not (drawn := np.flatnonzero(np.isfinite(column))).size:
        return None
    return drawn[-1], when(drawn[-1])


def _median(bands: dict[str, Any], when: When, exact: bool) -> str:
    if not (found := _last(bands["median"], when)):
        return ""
    low, median, high = (number(bands[level][found[0]]) for level in LEVELS[::2])
    spread = f"; middle 90% from {low} to {high}" * (low != high)
    return f"{'Value' if exact else 'Median'}{found[1]}: {median}{spread}."


def _gap(word: str, difference: dict[str, Any], when: When, exact: bool) -> str:
    if not (found := _last(difference["mean"], when)):
        return ""
    mean, low, high, pairs = (difference[key][found[0]] for key in DIFFERENCES)
    # An interval that is only rounding error would be printed to its last digit.
    sd = high - low if high - low > 1e-9 * abs(mean) else 0.0
    lower, upper = (low, high) if sd else (None, None)
    figure = interval(Estimate(mean, lower, upper, sd, pairs))
    figure += ", with no interval that the runs support" * bool(np.isnan(low) and pairs > 1)
    over = f", over {counted(int(pairs), 'pair')}" * (not exact)
    return f"{word}{found[1]}: {figure}{over}."
