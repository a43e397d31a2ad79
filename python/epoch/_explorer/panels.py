"""The numbers behind each panel, by the rules of the other plots and of `compare`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epoch._backends.chance import is_exact
from epoch._base.text import counted, number
from epoch._explorer.runs import Runs
from epoch._records.bands import band_levels, drawable, drawn_runs, telling
from epoch._records.courses import Courses, Periods
from epoch._records.outcomes import SURVIVORS, Cause, Lack, Outcomes
from epoch._records.reading import Reading
from epoch._show.plots import marks
from epoch._show.plots.kinds import bin_edges, ending_note
from epoch._show.plots.style import spans_decades
from epoch._show.screen import interval
from epoch._statistics.estimates import Estimate, Sample, median_of
from epoch._statistics.two_samples import paired_differences

LEVELS = ("q05", "q25", "median", "q75", "q95")
DIFFERENCES = ("mean", "low", "high", "n")


@dataclass(frozen=True)
class Panel:
    """One output: its bands over time, or its histogram if it has one value a run."""

    output: str
    #: The periods, or the edges of the bins.
    x: Any
    is_series: bool
    log: bool
    #: For each scenario, `LEVELS` and `n` by period, or `runs` by bin.
    scenarios: list[dict[str, Any]]
    #: `DIFFERENCES` of the current scenario less the pinned one.
    difference: dict[str, Any] | None
    #: The last period's figures, in words.
    text: str
    #: What they lack, which the text says too.
    lacking: str


def panels(both: Sequence[Runs], outputs: Sequence[str]) -> list[Panel]:
    tables = both[0].record.outputs
    periods = _periods(both) if "series" in map(tables.get, outputs) else None
    found = []
    for name in outputs:
        if periods is None or tables[name] == "runs":
            once = (Reading([r.record]).outcomes(r.record, [name])[name] for r in both)
            values = [replace(o, values=o.values[:, None], causes=o.causes[:, None]) for o in once]
            found.append(_panel(both, name, values, None))
        else:
            found.append(_panel(both, name, [runs.at(periods)[name] for runs in both], periods))
    return found


def _periods(both: Sequence[Runs]) -> Periods:
    """Those that the longer scenario records, and the other's last."""
    own = list(map(_own_periods, both))
    longest = max(own, key=lambda periods: periods.max(initial=0))
    return np.union1d(longest, np.concatenate([periods[-1:] for periods in own]))


def _own_periods(runs: Runs) -> Periods:
    return Courses(runs.record).recorded_periods(runs.record.during)


def _panel(
    both: Sequence[Runs], name: str, values: list[Outcomes], periods: Periods | None
) -> Panel:
    kept = list(map(drawable, values))
    if periods is None:
        # A histogram of the dates that have come is right as far as it goes.
        kept = [drawable(own.as_dates()) for own in values]
    log = spans_decades(np.concatenate([own.ravel() for own in kept]))
    bands = [
        dict(zip(LEVELS, band_levels(usable), strict=True), n=np.isfinite(own.values).sum(axis=0))
        for own, usable in zip(values, kept, strict=True)
    ]
    difference = _difference(both, name, values) if len(both) > 1 else None
    lacking = " ".join(_lacking(both, values, periods))
    waits = (values[0].causes == Cause.NOT_REACHED).any()
    said = [_waiting(kept[0]) if waits else _median(bands[0], periods), lacking]
    text = " ".join(filter(None, [*said, _gap(difference, periods) if difference else ""]))
    if periods is not None:
        lines = [own[level] for own in bands for level in LEVELS]
        shown = telling(lines + [difference[key] for key in DIFFERENCES[:3] if difference])
        bands = [{key: column[shown] for key, column in own.items()} for own in bands]
        difference = difference and {key: column[shown] for key, column in difference.items()}
        return Panel(name, periods[shown], True, log, bands, difference, text, lacking)
    known = [own[np.isfinite(own)] for own in kept]
    pooled = np.concatenate(known)
    edges, spacing = bin_edges(pooled, log) if pooled.size else (np.zeros(1), "even")
    counts = [{"runs": np.histogram(own, edges)[0]} for own in known]
    return Panel(name, edges, False, spacing == "log", counts, difference, text, lacking)


def _difference(both: Sequence[Runs], name: str, values: list[Outcomes]) -> dict[str, Any]:
    count = min(len(own.values) for own in values)
    first, second = (replace(own[:count], planned=count) for own in values)
    kept = drawn_runs(first) & drawn_runs(second)
    ours, theirs = (runs.record.limits(runs.record.model, name) for runs in both)
    exact = all(is_exact(runs.record.model) for runs in both)
    *figures, pairs = paired_differences(
        first.usable[kept], second.usable[kept], ours, theirs, exact
    )
    # As for a band, a few survivors give no line.
    figures = [np.where(2 * pairs >= kept.sum(), figure, np.nan) for figure in figures]
    return dict(zip(DIFFERENCES, [*figures, pairs], strict=True))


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


def _last(column: Sample, periods: Periods | None) -> tuple[int, str] | None:
    """The last place that is drawn, and its period in words."""
    if not (drawn := np.flatnonzero(np.isfinite(column))).size:
        return None
    return drawn[-1], "" if periods is None else f" in period {periods[drawn[-1]]:,}"


def _median(bands: dict[str, Any], periods: Periods | None) -> str:
    if not (found := _last(bands["median"], periods)):
        return ""
    low, median, high = (number(bands[level][found[0]]) for level in LEVELS[::2])
    return (
        f"Median{found[1]}: {median}" + f"; middle 90% from {low} to {high}" * (low != high) + "."
    )


def _gap(difference: dict[str, Any], periods: Periods | None) -> str:
    if not (found := _last(difference["mean"], periods)):
        return ""
    mean, low, high, pairs = (difference[key][found[0]] for key in DIFFERENCES)
    # An interval that is only rounding error would be printed to its last digit.
    sd = high - low if high - low > 1e-9 * abs(mean) else 0.0
    lower, upper = (low, high) if sd else (None, None)
    figure = interval(Estimate(mean, lower, upper, sd, pairs))
    figure += ", with no interval that the runs support" * bool(np.isnan(low) and pairs > 1)
    return f"Difference{found[1]}: {figure}, over {counted(int(pairs), 'pair')}."


def legend(both: Sequence[Runs], found: Sequence[Panel]) -> str:
    """What the marks mean."""
    said = []
    if any(panel.is_series for panel in found):
        said.append(marks.BAND_NOTE if len(both) > 1 else marks.BANDS_NOTE)
    if len(both) > 1:
        said.append(
            "Difference: the mean of each run less the same pinned run, with a 95% interval for "
            "each period in which the runs support one."
        )
    if (every := both[0].plan.experiment.recording.written_every()) > 1:
        said.append(f"One period in {every:,} was recorded.")
    if any(runs.plan.experiment.shocks for runs in both):
        said.append("Dotted lines: shocks.")
    return " ".join(said)


def notes(both: Sequence[Runs]) -> list[str]:
    """What a reader must know before trusting the panels."""
    own = [[*r.record.cautions(), ending_note(r.record)] for r in both]
    pinned = [
        f"Pinned: {note}" for notes in own[1:] for note in notes if note and note not in own[0]
    ]
    return [*filter(None, own[0]), *pinned]
