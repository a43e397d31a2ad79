"""Whether independent runs of a process settle, from when, and whether all to the same level.

The tests read the ranks of the values, so neither a heavy tail nor taking logs sways them.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import special, stats

from epoch._statistics.estimates import Sample

FEWEST_PERIODS = 30
#: With fewer runs, stretches of time stand in for replicates.
_FEWEST_RUNS = 5
#: A run has come to rest once it moves by less than this share of its whole range.
_AT_REST = 1e-9
#: MSER stops where a transient sinks into the noise, and the tests can see further than that.
_MARGIN = 1.5
#: More waves would show a weaker walk, but would take a memory of some tens of periods for one.
_WAVES = 10
#: Plain noise is suspected of drifting this much less often than it raises a false alarm.
_DOUBT = 0.25

Verdict = Literal["constant", "stationary", "locks in", "not stationary", "cannot tell"]


class Settling(NamedTuple):
    verdict: Verdict
    reason: str
    #: How many of the first columns to drop, if the rest are stationary.
    burn_in: int | None = None
    ergodic: bool | None = None
    p_stationary: float | None = None
    p_ergodic: float | None = None


class _Change(NamedTuple):
    p: float
    what: str


def settling(runs: Sample, alpha: float) -> Settling:
    """`runs` has a row a run and a column a period, and only finite values."""
    if runs.shape[1] < FEWEST_PERIODS:
        return Settling("cannot tell", f"under {FEWEST_PERIODS} periods to go by")
    if rest := _rest(runs):
        return rest
    # Copies of one run are no further evidence.
    runs = runs[:1] if (runs == runs[0]).all() else runs
    ranks, half = _ranks(runs), runs.shape[1] // 2
    start, overall = _mser(ranks), _change(ranks)
    # Left to itself, MSER also cuts deep into a stationary series with a long memory.
    late = _MARGIN * start > half
    burn_in = half * (overall.p < alpha) if late else math.ceil(_MARGIN * start)
    tail = _ranks(runs[:, burn_in:])
    p, what = _change(tail)
    if p < alpha:
        return Settling("not stationary", what + _qualification(runs), p_stationary=p)
    if _wanders(tail, doubt=4):
        if _wanders(ranks, doubt=2) and (fanning := _fanning_out(ranks)) < alpha:
            return Settling("not stationary", "wanders like a random walk", p_stationary=fanning)
        return Settling("cannot tell", "too slow for runs this short", p_stationary=p)
    if start >= 0.9 * half and overall.p < alpha:
        return Settling("cannot tell", "settles late, if at all", p_stationary=p)
    found = _ergodicity(tail, burn_in, alpha)
    if found.verdict == "cannot tell":
        return found._replace(p_stationary=p)
    return found._replace(burn_in=burn_in, p_stationary=p)


def _qualification(runs: Sample) -> str:
    """What keeps a real change from being overrated: ranks hide its size, and it may be over."""
    late = runs[:, runs.shape[1] // 2 :]
    if np.median(np.ptp(late, axis=1)) < 1e-3 * np.median(np.abs(late)):
        return ", very slightly"
    end = _ranks(late[:, late.shape[1] // 2 :])
    if end.shape[1] >= FEWEST_PERIODS and not _wanders(end, doubt=4) and _change(end).p > 0.05:
        return ", perhaps no longer"
    return ""


def _rest(runs: Sample) -> Settling | None:
    """The verdict if every run stands still in the second half, where no test is needed."""
    whole, late, end = (np.ptp(runs[:, runs.shape[1] * q // 4 :], axis=1) for q in (0, 2, 3))
    rounding = 1e-15 * whole + 1e-13 * np.abs(runs[:, -1])
    slack = _AT_REST * whole + rounding
    moving = (np.abs(runs - runs[:, -1:]) > slack[:, None]).any(axis=0)
    burn_in = int(np.flatnonzero(moving).max(initial=-1)) + 1
    # After a huge spike any movement looks small, so it must also be dying away.
    if burn_in > runs.shape[1] // 2 or (end > 1e-3 * late + rounding).any():
        return None
    if np.ptp(runs[:, -1]) > 2 * (late + rounding).max():
        return Settling("locks in", "each run rests at its own value", burn_in, False)
    ergodic = True if len(runs) >= _FEWEST_RUNS else None
    if burn_in:
        return Settling("stationary", "comes to rest at one value", burn_in, ergodic)
    return Settling("constant", "never changes", 0, ergodic)


def _ranks(runs: Sample) -> Sample:
    """Among all the values, from -1/2 to 1/2."""
    return np.asarray((stats.rankdata(runs).reshape(runs.shape) - 0.5) / runs.size - 0.5)


def _blocks(runs: Sample, count: int) -> Sample:
    """Each run's means over `count` stretches of about equal length, or over single periods."""
    edges = np.linspace(0, runs.shape[1], min(count, runs.shape[1]) + 1).astype(np.intp)
    return np.asarray(np.add.reduceat(runs, edges[:-1], axis=1) / np.diff(edges))


def _mser(ranks: Sample) -> int:
    """White's MSER-5: the cut, in the first half, that leaves the least squared standard error.

    It is the latest of three cuts: for the mean of the runs, for their spread, and for each run.
    """
    periods = ranks.shape[1]
    batches = _blocks(ranks, max(periods // 5, FEWEST_PERIODS))
    spread = _blocks(np.abs(ranks - ranks.mean(axis=0)), batches.shape[1])
    left, cuts = np.arange(batches.shape[1], 0, -1), []
    for series in (batches.mean(axis=0, keepdims=True), spread.mean(axis=0)[None], batches):
        backwards = (series - series[:, -1:])[:, ::-1]
        sums, squares = (np.cumsum(v, axis=1)[:, ::-1] for v in (backwards, backwards**2))
        errors = (squares - sums**2 / left).sum(axis=0) / left**2
        cuts.append(int(errors[: len(left) // 2 + 1].argmin()))
    return int(max(cuts) * periods // len(left))


def _change(ranks: Sample) -> _Change:
    """The strongest sign that the distribution changes through time, with Bonferroni's p."""
    level, spread = ranks, np.abs(ranks)
    slope = _slope_across_runs if len(ranks) >= _FEWEST_RUNS else _slope_within_runs
    signs = []
    for values, up, down in (
        (level, "rises", "falls"),
        (spread, "spreads out", "narrows"),
    ):
        t, degrees = slope(values)
        signs.append(_Change(2 * float(special.stdtr(degrees, -abs(t))), up if t > 0 else down))
    if len(ranks) >= _FEWEST_RUNS:
        # Half of the runs propose a pattern, and the other half test it.
        pattern = ranks[1::2].mean(axis=0)
        t, degrees = _student(ranks[::2] @ (pattern - pattern.mean()))
        signs.append(_Change(float(special.stdtr(degrees, -t)), "runs move in step"))
    p = min(sign.p for sign in signs)
    # A trend sets off the other tests too, and is the plainer description.
    what = signs[0].what if signs[0].p < 0.001 else min(signs).what
    path = ranks.mean(axis=0, keepdims=True)
    if signs[-1].p < 0.001 and _slopes(path)[1].var() > 0.95 * path.var():
        what = signs[-1].what
    return _Change(min(p * len(signs), 1.0), what)


def _ratio(value: float, error: float) -> float:
    """A t statistic, in which rounding is no effect."""
    return 0.0 if abs(value) < 1e-12 else value / max(error, 1e-15)


def _student(values: Sample) -> tuple[float, int]:
    error = float(values.std(ddof=1)) / math.sqrt(len(values))
    return _ratio(float(values.mean()), error), len(values) - 1


def _slopes(runs: Sample) -> tuple[Sample, Sample]:
    """Each run's least squares change from its start to its end, and what that leaves over."""
    time = np.linspace(-0.5, 0.5, runs.shape[1])
    slopes = runs @ time / (time @ time)
    return slopes, runs - runs.mean(axis=1, keepdims=True) - np.outer(slopes, time)


def _slope_across_runs(runs: Sample) -> tuple[float, int]:
    """The runs' slopes are independent, however long the memory within each."""
    return _student(_slopes(runs)[0])


def _slope_within_runs(runs: Sample) -> tuple[float, int]:
    """From batch means if these are about independent, and otherwise from their steps."""
    path, count = runs.mean(axis=0, keepdims=True), 8
    if (_roughness(_slopes(_blocks(runs, 32))[1]) < 0.7).any():
        return _student(np.diff(_blocks(path, count + 4)[0]))
    slopes, left = _slopes(_blocks(path, count))
    variance = float((left**2).sum()) / (count - 2) / (count * np.linspace(0, 1, count).var())
    return _ratio(float(slopes[0]), math.sqrt(variance)), count - 2


def _roughness(blocks: Sample) -> Sample:
    """Half of von Neumann's ratio for each run that moves: about 1 if blocks are independent."""
    blocks = blocks[np.ptp(blocks, axis=1) > 1e-12]
    return np.asarray((np.diff(blocks) ** 2).mean(axis=1) / (2 * blocks.var(axis=1, ddof=1)))


def _wanders(ranks: Sample, doubt: float) -> bool:
    """Whether the runs are as smooth as random walks, within `doubt` standard errors.

    Over B blocks a random walk's roughness has a mean of about 5/B and a deviation of about 3/B.
    """
    blocks = _blocks(ranks, 32)
    rough = _roughness(blocks)
    if not len(rough):
        return False
    return bool(rough.mean() * blocks.shape[1] < 5.3 + 3 * doubt / math.sqrt(len(rough)))


def _fanning_out(ranks: Sample) -> float:
    """The p of the runs' being further apart in their second half than at their start."""
    distances, periods = np.abs(ranks), ranks.shape[1]
    moving = np.count_nonzero(np.ptp(ranks[:, periods // 2 :], axis=1))
    if len(ranks) < _FEWEST_RUNS or 2 * moving <= len(ranks):
        return 1.0
    t, degrees = _student(distances[:, periods // 2 :].mean(axis=1) - distances[:, 0])
    return float(special.stdtr(degrees, -t))


def _waves(runs: Sample) -> Sample:
    """The power of each run's slowest cosine waves."""
    periods = runs.shape[1]
    waves = np.cos(np.pi * np.outer(np.arange(periods) + 0.5, np.arange(1, _WAVES + 1)) / periods)
    return np.asarray(((runs - runs.mean(axis=1, keepdims=True)) @ waves) ** 2 * (2 / periods))


def _drift(runs: Sample) -> float:
    """The p of a walk under the noise: that gives the first wave the most power, and noise not."""
    power = _waves(runs)
    moving = power[power.sum(axis=1) > 1e-20]
    if not len(moving):
        return 1.0
    # Without a walk, each run's share has a beta distribution, and their mean nearly has.
    share, size = (moving[:, 0] / moving.sum(axis=1)).mean(), len(moving) * (_WAVES / 2 + 1) - 1
    return float(special.betainc(size - size / _WAVES, size / _WAVES, 1 - share))


def _steadier_than_a_walk(runs: Sample, burn_in: int) -> float:
    """The p of the runs' moving less than a walk would that had parted them so far."""
    (count, periods), power = runs.shape, _waves(runs)
    noise, apart = power[:, _WAVES // 2 :].mean(), periods * runs.mean(axis=1).var(ddof=1)
    of_walk = noise + max(apart - noise, 0) / (np.pi**2 * (1 / 3 + burn_in / periods))
    return float(special.fdtr(count, count - 1, power[:, 0].mean() / of_walk))


def _parting(runs: Sample, alpha: float) -> float:
    """If runs forget, their first, middle and last fifths can be dealt out anew among them."""
    # Cycles that are out of phase never forget, yet their means agree more closely than noise's.
    if runs.mean(axis=1).var(ddof=1) <= 0.1 * runs.var() / runs.shape[1] + 1e-24:
        return 1.0
    fifths = _blocks(runs, 5)[:, ::2].T
    rng, draws = np.random.default_rng(0), min(round(50 / alpha), 100_000)
    seen, at_once = fifths.sum(axis=0).var(), max(1, 1_000_000 // fifths.size)
    as_large = 0
    for done in range(1, draws, at_once):
        copies = np.broadcast_to(fifths, (min(at_once, draws - done), *fifths.shape))
        dealt = rng.permuted(copies, axis=2).sum(axis=1).var(axis=1)
        as_large += int((dealt >= seen * (1 - 1e-9)).sum())
    return (1 + as_large) / draws


def _ergodicity(ranks: Sample, burn_in: int, alpha: float) -> Settling:
    """Whether runs that show no change differ in level or in spread, and if so whether for good."""
    drifting, drift = Settling("cannot tell", "may drift like a slow random walk"), _drift(ranks)
    few = Settling("stationary", "too few runs for ergodicity")
    if len(ranks) < 3:
        return drifting if drift < _DOUBT * alpha else few
    features = {"level": ranks, "spread": np.abs(ranks)}
    parted = {name: _parting(runs, alpha) for name, runs in features.items()}
    what = min(parted, key=parted.__getitem__)
    runs, p = features[what], min(2 * parted[what], 1.0)
    if p <= alpha:
        rough = _roughness(_blocks(runs, 8))
        if len(rough) and rough.mean() < 0.8 - 0.3 / math.sqrt(len(rough)):
            return Settling("cannot tell", "runs differ, but may yet mix", p_ergodic=p)
        if drift >= _DOUBT * alpha and _steadier_than_a_walk(runs, burn_in) < alpha:
            reason = f"each run keeps its own {what}"
            return Settling("locks in", reason, ergodic=False, p_ergodic=p)
    # A walk both moves each run and parts the runs, so Fisher's rule joins the two signs.
    if special.chdtrc(4, -2 * math.log(max(drift * parted["level"], 1e-300))) < _DOUBT * alpha:
        return drifting._replace(p_ergodic=p)
    if p <= alpha:
        return Settling("stationary", f"runs may differ in {what}", p_ergodic=p)
    if len(ranks) < _FEWEST_RUNS:
        return few._replace(p_ergodic=p)
    return Settling("stationary", "all runs share one level", ergodic=True, p_ergodic=p)
