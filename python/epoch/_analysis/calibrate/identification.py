"""What an estimate is worth: its intervals, what the data leave open, and what a user must know."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epoch._analysis.calibrate import inference
from epoch._analysis.calibrate.estimation import Estimation
from epoch._analysis.calibrate.moments import Target, average
from epoch._analysis.calibrate.runs import MomentRuns
from epoch._analysis.calibrate.search import MOST_GENERATIONS
from epoch._analysis.calibrate.surroundings import TOUCHING
from epoch._analysis.space import Array, Range, Space
from epoch._base.text import listed
from epoch._records.gaps import AFTERWARDS
from epoch._records.outcomes import explained

#: An interval over this share of a range has learnt next to nothing from the data.
_MOST_OF_THE_RANGE = 0.7
#: Below these values of p, a misfit is noted, and it leaves no ground for an interval.
_NOTED, _NOTED_UNASKED, _GROUNDLESS = 0.05, 0.01, 0.005
_UNEXPLAINED = "they would rest on the model's own randomness, which does not explain the data"


class Verdict(NamedTuple):
    parameter: str
    estimate: float
    low: float | None
    high: float | None
    identified: bool
    on_bound: bool
    range_low: float
    range_high: float
    missing: str | None
    std_error: float | None


def verdicts(
    simulator: MomentRuns, found: Estimation, notes: list[str], *, intervals: bool, from_start: bool
) -> list[Verdict]:
    """One for each parameter. The reason for any doubt goes into `notes`.

    `from_start` is the user's word that the data begin where a run does.
    """
    space, rows = simulator.space, []
    sides = [_bound(entry, share) for entry, share in zip(space.ranges, found.point, strict=True)]
    stuck = np.array([side is not None for side in sides]) | found.blocked
    pulled = np.abs(found.pulls) > np.maximum(2 * found.standard_errors, TOUCHING)
    held = [
        space.names[position] for position in np.flatnonzero(stuck & pulled & ~found.only_noise)
    ]
    lack = (found.fresh or found.fitted).lack
    withheld = _without_intervals(simulator.target, found, held)
    cold = (
        None
        if from_start or not found.fresh
        else inference.cold_start(simulator.target, found.fresh)
    )
    for position, entry in enumerate(space.ranges):
        doubt, side = _undetermined(space, found, position), sides[position]
        if cold:
            doubt = cold
        elif not found.settled:
            doubt = f"the search had not settled after {MOST_GENERATIONS} generations"
        elif lack.withholds(simulator.missing):
            doubt = f"at the estimate {lack}, so the best fit may lie where runs cannot be used"
        elif found.blocked[position]:
            doubt = "it lies at the edge of the points that can be used, and may belong past it"
        elif held and pulled[position] and not (doubt or side):
            doubt = f"its estimate makes up for {listed(held)}, which cannot move further"
        imprecise = _imprecise(entry, found, position)
        # Chance alone takes an estimate to a bound near the truth, and an interval can say so.
        by_chance = bool(found.fresh and not (pulled[position] or entry.step))
        measurable = not (doubt or imprecise) and (by_chance or not side)
        if side and not doubt:
            doubt = f"it sits on the {side} bound of its range, and may belong past it"
        if doubt := doubt or imprecise:
            notes.append(f"{entry.name} is not identified: {doubt}.")
        ends: list[float | None] = [None, None]
        error = None
        if measurable and np.isnan(found.ends[:, position]).any():
            notes.append(f"{entry.name} has no interval: a few units make most of its spread.")
        elif measurable and withheld in (None, _UNEXPLAINED):
            # A standard error is one under the model, and is read beside the J test.
            error = found.standard_errors[position] * entry.stretch(found.point[position])
            if intervals and not withheld:
                ends = list(map(entry.value, found.ends[:, position]))
                if side:
                    ends[side == "upper"] = _past_bound(space, found, position, side == "upper")
        rows.append(
            Verdict(
                entry.name,
                entry.value(found.point[position]),
                low=ends[0],
                high=ends[1],
                identified=not doubt,
                on_bound=bool(sides[position]),
                range_low=entry.low,
                range_high=entry.high,
                missing=(found.fitted.lack or lack).label(simulator.missing),
                std_error=error,
            )
        )
    if intervals and withheld and any(row.identified or row.std_error for row in rows):
        notes.append(f"There are no intervals: {withheld}.")
    return rows


def _past_bound(space: Space, found: Estimation, position: int, upper: bool) -> float:
    """An interval's outer end: as far past where the slopes lead as its inner end is within."""
    entry, values = space.ranges[position], space.values(found.point)
    reach = np.ptp(found.ends[:, position]) + max(0, found.pulls[position] * (1 if upper else -1))
    bound = entry.value(float(upper))
    step = (1 if upper else -1) * reach * entry.stretch(float(upper))
    end = float(bound * np.exp(step / bound) if entry.log else bound + step)
    return end if space.accepts(values | {entry.name: end}) else bound


def _without_intervals(target: Target, found: Estimation, held: list[str]) -> str | None:
    """Why no parameter's interval would cover."""
    if found.scheme is None:
        few = "units" if target.measure else "dates or units"
        return f"the model is deterministic, and the data have too few {few} to resample"
    if held:
        return f"the data ask for a value of {listed(held)} that the search cannot reach"
    if found.scheme == "histories" and found.only_noise.any():
        return "they would rest on the model's own randomness, whose size is not known"
    if found.scheme == "histories" and min(_fit_p(found), _or_one(found.unmatched_p)) < _GROUNDLESS:
        return _UNEXPLAINED
    if found.scheme == "residuals" and _always_to_one_side(target, found):
        return "they would rest on the residuals, which are a bias and not noise"
    if found.rough and found.fresh is None:
        return (
            "the moments bend sharply over the region that the data allow. Try narrower ranges, "
            "or logarithms"
        )
    return None


def _bound(entry: Range, share: float) -> str | None:
    if share < TOUCHING or entry.value(share) == entry.low:
        return "lower"
    return "upper" if share > 1 - TOUCHING or entry.value(share) == entry.high else None


def _allowed(found: Estimation, position: int) -> Array:
    """A parameter's interval, or two standard errors each way where it has none."""
    rough = found.point[position] + found.standard_errors[position] * np.array([-2, 2])
    return np.where(np.isnan(ends := found.ends[:, position]), rough, ends)


def _undetermined(space: Space, found: Estimation, position: int) -> str | None:
    """Why no amount of such data would determine a parameter."""
    low, high = _allowed(found, position)
    sizes = np.linalg.norm(found.slopes, axis=0)
    moving = sizes > 1e-8 * np.linalg.norm(found.loss.weigh(found.loss.observed))
    moving &= ~found.inert
    if not moving[position]:
        where = "" if found.inert[position] else " near the estimate"
        return f"it moves none of the matched moments{where}, so its estimate is arbitrary"
    if found.only_noise[position]:
        return (
            "it moves only the noise around the matched moments, so its estimate is arbitrary. "
            "Match a moment such as sd or volatility"
        )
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
    return None


def _imprecise(entry: Range, found: Estimation, position: int) -> str | None:
    """Why these data allow values that are far from the estimate."""
    low, high = _allowed(found, position)
    if high - low > _MOST_OF_THE_RANGE:
        return "the data allow most of its range"
    rivals = np.array([entry.snapped(share) for share in found.rivals[:, position]])
    distances = np.maximum(low - rivals, rivals - high)
    if (far := distances > max(0.02, (high - low) / 2)).any():
        return f"{entry.value(rivals[far][0]):.4g} fits as well as the estimate does"
    return None


def remarks(simulator: MomentRuns, found: Estimation) -> Iterator[str]:
    """What a reader should know of figures that are right."""
    target, runs = simulator.target, len(found.fitted.moments)
    noise_known = found.scheme == "histories" and not found.only_noise.any()
    if (found.scheme == "units" or noise_known) and _fit_p(found) < _NOTED:
        yield "The model misses the data by more than chance explains: this is its nearest fit."
    elif found.unmatched_p is not None and found.unmatched_p < _NOTED_UNASKED:
        yield (
            "The model misses the data's autocorrelations at lags 2 to 5, which were not matched, "
            "by more than chance explains: this is its nearest fit."
        )
    if found.scheme == "residuals" and (biased := _always_to_one_side(target, found)):
        yield (
            f"The model is on the same side of the data at every date of {listed(biased)}: this "
            "is its nearest fit."
        )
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
    if simulator.missing == "omit":
        lack = found.fitted.lack or (found.fresh or found.fitted).lack
        yield from explained([("the moments at the estimate", lack)], "omit")


def _always_to_one_side(target: Target, found: Estimation) -> list[str]:
    names = []
    for series, values in zip(target.series, found.fitted.values, strict=True):
        gaps = (values[0] - average(series.observed, 0)) / series.spread
        if len(gaps) >= 6 and (gaps.min() > 0 or gaps.max() < 0) and abs(gaps.mean()) > 0.25:
            names.append(series.name)
    return names


def _or_one(p: float | None) -> float:
    return 1.0 if p is None else p


def _fit_p(found: Estimation) -> float:
    """That of the J test. Without one, 0 if the gaps are beyond all that the drawn errors leave."""
    if found.j_test.statistic is not None:
        return _or_one(found.j_test.p)
    gaps = found.loss.observed - average(found.fitted.moments, 0)
    weighted = found.loss.weigh(np.vstack([gaps, found.errors])).T
    explained = found.slopes @ np.linalg.lstsq(found.slopes, weighted, rcond=1e-6)[0]
    own, *by_chance = ((weighted - explained) ** 2).sum(axis=0)
    return float(own <= max(by_chance) + 1e-6)
