"""What an estimate is worth: its intervals, what the data leave open, and what a user must know."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epoch._analysis.calibrate.estimation import Estimation
from epoch._analysis.calibrate.moments import Target, average
from epoch._analysis.calibrate.runs import MomentRuns
from epoch._analysis.calibrate.search import MOST_GENERATIONS
from epoch._analysis.space import Array, Range, Space
from epoch._base.text import listed
from epoch._records.gaps import AFTERWARDS

#: An interval over this share of a range has learnt next to nothing from the data.
_MOST_OF_THE_RANGE = 0.7
_ON_A_BOUND = 0.005


class Verdict(NamedTuple):
    parameter: str
    estimate: float
    low: float | None
    high: float | None
    identified: bool
    on_bound: bool
    range_low: float
    range_high: float


def verdicts(space: Space, found: Estimation, notes: list[str]) -> list[Verdict]:
    """One for each parameter. The reason for any doubt goes into `notes`."""
    rows = []
    for position, entry in enumerate(space.ranges):
        share, (low, high) = found.point[position], found.ends[:, position]
        if doubt := _doubt(space, found, position, low, high):
            notes.append(f"{entry.name} is not identified: {doubt}.")
            low, high = 0.0, 1.0
        elif side := _bound(entry, share):
            notes.append(
                f"{entry.name} sits on the {side} bound of its range, so the best fit may lie "
                "beyond it, and its interval is cut off there."
            )
        interval = [entry.value(end) if len(found.draws) else None for end in (low, high)]
        rows.append(
            Verdict(
                entry.name,
                entry.value(share),
                low=interval[0],
                high=interval[1],
                identified=not doubt,
                on_bound=bool(_bound(entry, share)),
                range_low=entry.low,
                range_high=entry.high,
            )
        )
    return rows


def _bound(entry: Range, share: float) -> str | None:
    if share < _ON_A_BOUND or entry.value(share) == entry.low:
        return "lower"
    return "upper" if share > 1 - _ON_A_BOUND or entry.value(share) == entry.high else None


def _doubt(space: Space, found: Estimation, position: int, low: float, high: float) -> str | None:
    """Why the data do not determine a parameter, whose interval in the unit cube is given."""
    entry, sizes = space.ranges[position], np.linalg.norm(found.slopes, axis=0)
    moving = sizes > 1e-8 * np.linalg.norm(found.loss.observed * found.loss.weights)
    moving &= ~np.array(found.inert)
    if not moving[position]:
        where = "" if found.inert[position] else " near the estimate"
        return f"it moves none of the matched moments{where}, so its estimate is arbitrary"
    others = np.flatnonzero(moving & (np.arange(len(sizes)) != position))
    own, rest = found.slopes[:, position] / sizes[position], found.slopes[:, others] / sizes[others]
    shares = np.linalg.lstsq(rest, own, rcond=1e-6)[0]
    unmatched = np.linalg.norm(own - rest @ shares)
    # A surface's slopes are noisy, which hides a perfect trade-off. A wide interval betrays it.
    if unmatched < 1e-3 or (found.smoothed and unmatched < 0.15 and high - low > 0.35):
        partners = others[np.abs(shares) > 0.1 * np.abs(shares).max()]
        return (
            f"a change in it can be undone by {listed(space.names[other] for other in partners)}. "
            "Fix one of them, or match more series"
        )
    if high - low > _MOST_OF_THE_RANGE:
        return "the data allow most of its range"
    rivals = space.snapped(found.rivals)[:, position] if len(found.rivals) else np.zeros(0)
    distances = np.maximum(low - rivals, rivals - high)
    if (far := distances > max(0.1, (high - low) / 2)).any():
        return f"{entry.value(rivals[far][0]):.4g} fits as well as the estimate does"
    return None


def cautions(simulator: MomentRuns, found: Estimation, *, intervals: bool) -> Iterator[str]:
    target, runs = simulator.target, len(found.fitted.moments)
    if intervals and found.scheme is None:
        yield (
            "There are no intervals: the model has no luck in it, and the data have too few dates "
            "or units to resample."
        )
    if found.scheme in ("units", "histories") and _is_misfit(found):
        note = "The model misses the data by more than luck explains: this is only the nearest fit."
        if found.scheme == "histories":
            note += " The intervals assume that the model is right, and are too narrow."
        yield note
    if found.scheme == "residuals" and (biased := _always_to_one_side(target, found)):
        yield (
            f"The model is on the same side of the data at every date of {listed(biased)}. The "
            "intervals show how the nearest fit depends on the dates, not how wrong the model is."
        )
    if found.fresh is not None and runs < len(target.by_unit):
        yield (
            f"The data have {len(target.by_unit):,} units and each point has only {runs:,} runs. "
            "More replicates would give better estimates."
        )
    if found.rough and len(found.draws):
        yield (
            "The moments bend sharply over the region that the data allow, so the intervals are "
            "rough. Try narrower ranges, or logarithms."
        )
    if not found.settled:
        yield f"The search had not settled after {MOST_GENERATIONS} generations. Narrow the ranges."
    if simulator.refusals:
        unusable = sum(np.isnan(means).any() for _, means in simulator.tried.values())
        yield (
            f"{max(unusable, 1):,} of the {len(simulator.tried):,} points tried could not be used, "
            f"and counted as the worst fit. The first: {simulator.refusals[0]}."
        )
    if found.fitted.ended:
        yield (
            f"At the estimate, {found.fitted.ended:,} of {runs:,} runs end before the last date. "
            + AFTERWARDS
        )
    if (gaps := np.isnan(found.fitted.moments).any(axis=0)).any():
        names = listed(target.labels[position][0].name for position in np.flatnonzero(gaps))
        yield f"At the estimate, some runs lack {names}. Its moments describe the others."


def _always_to_one_side(target: Target, found: Estimation) -> list[str]:
    names = []
    for series, values in zip(target.series, found.fitted.values, strict=True):
        gaps = (values[0] - average(series.observed, 0)) / series.spread
        if len(gaps) >= 6 and (gaps.min() > 0 or gaps.max() < 0) and abs(gaps.mean()) > 0.25:
            names.append(series.name)
    return names


def _is_misfit(found: Estimation) -> bool:
    """Whether the loss is beyond all that the bootstrap's errors leave after a refit (a J test)."""

    def left_over(gaps: Array) -> Array:
        weighted = (gaps * found.loss.weights).T
        explained = found.slopes @ np.linalg.lstsq(found.slopes, weighted, rcond=1e-6)[0]
        return np.asarray(((weighted - explained) ** 2).sum(axis=0))

    gaps = found.loss.observed - average(found.fitted.moments, 0)
    return bool(left_over(gaps[None])[0] > left_over(found.errors).max() + 1e-6)
