"""The numbers behind each panel, by the rules of the other plots and of `compare`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epoch._backends.frames import floats
from epoch._base.text import counted, number
from epoch._explorer.runs import Runs
from epoch._records.courses import Courses, Periods
from epoch._show.plots import marks
from epoch._show.plots.kinds import bin_edges, ending_note
from epoch._show.plots.style import spans_decades
from epoch._show.screen import interval
from epoch._statistics.estimates import Estimate, Sample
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


def panels(both: Sequence[Runs], outputs: Sequence[str]) -> list[Panel]:
    tables = both[0].record.outputs
    periods = _periods(both) if "series" in map(tables.get, outputs) else None
    found = []
    for name in outputs:
        if periods is None or tables[name] == "runs":
            values = [floats(runs.record.runs[name])[:, None] for runs in both]
            found.append(_panel(both, name, values, None))
        else:
            found.append(_panel(both, name, [runs.at(periods)[name] for runs in both], periods))
    return found


def _periods(both: Sequence[Runs]) -> Periods:
    """Those that a plot of the longer scenario would show, and the other's last."""
    own = list(map(_own_periods, both))
    longest = max(own, key=lambda periods: periods.max(initial=0))
    return np.union1d(longest, np.concatenate([periods[-1:] for periods in own]))


def _own_periods(runs: Runs) -> Periods:
    return Courses(runs.record).recorded_periods(runs.record.during, marks.MAX_PERIODS)


def _panel(both: Sequence[Runs], name: str, values: list[Sample], periods: Periods | None) -> Panel:
    failed = [runs.record.runs["reason"].is_not_null().to_numpy() for runs in both]
    kept = [own[~lost] for own, lost in zip(values, failed, strict=True)]
    log = spans_decades(np.concatenate([own.ravel() for own in kept]))
    bands = [
        dict(zip(LEVELS, marks.band_levels(own), strict=True), n=np.isfinite(own).sum(axis=0))
        for own in kept
    ]
    difference = _difference(both, name, values, failed) if len(both) > 1 else None
    text = _text(bands[0], len(kept[0]), difference, periods, both[0])
    if periods is not None:
        return Panel(name, periods, True, log, bands, difference, text)
    known = [own[np.isfinite(own)] for own in kept]
    pooled = np.concatenate(known)
    edges, spacing = bin_edges(pooled, log) if pooled.size else (np.zeros(1), "even")
    counts = [{"runs": np.histogram(own, edges)[0]} for own in known]
    return Panel(name, edges, False, spacing == "log", counts, difference, text)


def _difference(
    both: Sequence[Runs], name: str, values: list[Sample], failed: list[Any]
) -> dict[str, Any]:
    count = min(map(len, values))
    kept = ~(failed[0][:count] | failed[1][:count])
    limits = [runs.record.limits(runs.record.model, name) for runs in both]
    *figures, pairs = paired_differences(values[0][:count][kept], values[1][:count][kept], *limits)
    # A few survivors do not stand for all the runs.
    figures = [np.where(2 * pairs >= kept.sum(), figure, np.nan) for figure in figures]
    return dict(zip(DIFFERENCES, [*figures, pairs], strict=True))


def _text(
    bands: dict[str, Any],
    finished: int,
    difference: dict[str, Any] | None,
    periods: Periods | None,
    runs: Runs,
) -> str:
    """Of the last period that is drawn."""

    def last(column: Sample) -> tuple[int, str] | None:
        if not (drawn := np.flatnonzero(np.isfinite(column))).size:
            return None
        return drawn[-1], "" if periods is None else f" in period {periods[drawn[-1]]:,}"

    said = []
    if found := last(bands["median"]):
        low, median, high = (number(bands[level][found[0]]) for level in LEVELS[::2])
        spread = f"; middle 90% from {low} to {high}" * (low != high)
        said.append(f"Median{found[1]}: {median}{spread}.")
    if failed := runs.done - finished:
        said.append(f"Without the {failed:,} of {counted(runs.done, 'run')} that failed.")
    counts, own = bands["n"], periods
    if periods is not None:
        # The other scenario may add periods that this one does not record.
        last_own = _own_periods(runs).max(initial=0)
        every = runs.plan.experiment.recording.every
        recorded = (periods == last_own) | ((periods < last_own) & (periods % every == 0))
        counts, own = counts[recorded], periods[recorded]
    if counts.size and counts.min() < finished:
        place = len(counts) - 1 - counts[::-1].argmin()
        when = "" if own is None else f" in period {own[place]:,}"
        gap = "; no line where under half do" * bool(when and 2 * counts.min() < finished)
        said.append(f"{counts.min():,} of {counted(finished, 'run')} have a value{when}{gap}.")
    if difference and (found := last(difference["mean"])):
        mean, low, high, pairs = (difference[key][found[0]] for key in DIFFERENCES)
        # An interval that is only rounding error would be printed to its last digit.
        sd = high - low if high - low > 1e-9 * abs(mean) else 0.0
        lower, upper = (low, high) if sd else (None, None)
        figure = interval(Estimate(mean, lower, upper, sd, pairs))
        said.append(f"Difference{found[1]}: {figure}, over {counted(int(pairs), 'pair')}.")
    return " ".join(said)


def legend(both: Sequence[Runs], found: Sequence[Panel]) -> str:
    """What the marks mean."""
    said = []
    if any(panel.is_series for panel in found):
        said.append(marks.BAND_NOTE if len(both) > 1 else marks.BANDS_NOTE)
    if len(both) > 1:
        said.append(
            "Difference: the mean of each run less its pinned twin, with a 95% interval for each "
            "period taken alone."
        )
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
