"""Models whose parameters, moments and tests have known answers, for tests and for benchmarks.

Most have the same runs in NumPy too. A fit spends most of its time in the engine's checks of each
batch, so `direct` takes its runs from there.
"""

from functools import cache, lru_cache
from unittest.mock import patch

import numpy as np
import polars as pl
from scipy.signal import lfilter

import epoch
from epoch._analysis.calibrate.runs import MomentRuns, PointRuns
from epoch._records.outcomes import Cause

SHAPES = ("normal", "skewed", "two peaks", "disaster")


def noise(shape, normal, uniform):
    """Draws of the shape with that number, with a mean of 0 and a variance of 1."""
    if shape == 1:
        return -np.log1p(-uniform) - 1
    if shape == 2:
        return 0.96 * np.sign(uniform - 0.5) + 0.28 * normal
    if shape == 3:
        return 0.96 * (0.05 - (uniform < 0.05)) / 0.0475**0.5 + 0.28 * normal
    return normal


class Cycle(epoch.Model):
    """A line plus an autoregression. Its persistence is root², so -root fits as well.

    A run fails once its gap passes `ceiling`, and with the chance `risk` it is 5 lower throughout.
    """

    periods: int = 100
    shape: int = 0
    level: float = 2.0
    slope: float = 0.0
    root: float = 0.8
    sigma: float = 1.0
    ceiling: float = 1e9
    risk: float = 0.0

    def start(self, state, rng):
        state._gap, state._loss = 0.0, 5.0 * (rng.random() < self.risk)

    def step(self, state, rng):
        shock = self.sigma * noise(self.shape, rng.normal(), rng.random())
        state._gap = self.root**2 * state._gap + shock
        trend = self.level + self.slope * state.period / self.periods
        state.x = trend + state._gap - state._loss if state._gap < self.ceiling else np.nan


def _cycle(m, normal, uniform, single):
    gap = lfilter([m.sigma], [1, -(m.root**2)], noise(m.shape, normal, uniform))
    line = m.level + m.slope * np.arange(1, m.periods + 1) / m.periods
    return np.where(gap < m.ceiling, line + gap - 5.0 * (single < m.risk), np.nan)


class Autoregression(epoch.Model):
    periods: int = 200
    rho: float = 0.7
    second_lag: float = 0.0
    sigma: float = 1.0
    first: float = 0.0

    def start(self, state, rng):
        state.x, state._before = self.first, 0.0

    def step(self, state, rng):
        expected = self.rho * state.x + self.second_lag * state._before
        state._before, state.x = state.x, expected + self.sigma * rng.normal()


def _autoregression(m, normal, *_):
    shocks = m.sigma * normal
    shocks[:, 0] += m.rho * m.first
    return lfilter([1], [1, -m.rho, -m.second_lag], shocks)


def ar_moments(history):
    x = history["x"]
    return {"mean": x.mean(), "sd": x.std(), "ac": autocorrelations(x, range(1, 6))}


def autocorrelations(x, lags):
    gaps = x - x.sum() / len(x)
    return np.array([gaps[lag:] @ gaps[:-lag] for lag in lags]) / (gaps @ gaps)


class BrockHommes(epoch.Model, compiled=True):
    """Brock and Hommes (1998) with four types of belief, at the values of Platt (2020)."""

    periods: int = 1000
    g2: float = 0.9
    b2: float = 0.2
    g3: float = 0.9
    b3: float = -0.2

    def start(self, state, rng):
        state.x, state._last, state._before = 0.0, 0.0, 0.0

    def step(self, state, rng):
        beliefs = self.g2, self.b2, self.g3, self.b3
        x = _next_price(beliefs, state.x, state._last, state._before, rng.normal())
        state._before, state._last, state.x = state._last, state.x, x


def _next_price(beliefs, x, last, before, shock):
    """The first type expects the fundamental price, and the fourth follows the trend."""
    g2, b2, g3, b3 = beliefs
    gain = x - 1.01 * last
    second, third = np.exp(gain * (g2 * before + b2)), np.exp(gain * (g3 * before + b3))
    fourth = np.exp(gain * 1.01 * before)
    forecast = second * (g2 * x + b2) + third * (g3 * x + b3) + fourth * 1.01 * x
    return (forecast / (1 + second + third + fourth) + 0.04 * shock) / 1.01


def market_moments(history):
    x = history["x"]
    squares = (x - (mean := x.sum() / len(x))) ** 2
    variance = squares.sum() / len(x)
    return {
        "mean": mean,
        "sd": variance**0.5,
        "kurtosis": squares @ squares / len(x) / variance**2,
        "ac": autocorrelations(x, range(1, 6)),
        "ac of size": autocorrelations(np.abs(x), [1])[0],
    }


class FrankeWesterhoff(epoch.Model, compiled=True):
    """Their model DCA-HPM (2012). `x` is the day's return in per cent."""

    periods: int = 6866
    phi: float = 0.12
    chi: float = 1.5
    predisposition: float = -0.327
    herding: float = 1.79
    misalignment: float = 18.43
    sigma_f: float = 0.758
    sigma_c: float = 2.087

    def start(self, state, rng):
        state.x, state._price, state._appeal = 0.0, 0.0, 0.0

    def step(self, state, rng):
        share = 1 / (1 + np.exp(-state._appeal))
        fundamentalists = self.sigma_f * rng.normal() - self.phi * state._price
        chartists = self.sigma_c * rng.normal() + self.chi * state.x / 100
        crowd = self.predisposition + self.herding * (2 * share - 1)
        state._appeal = crowd + self.misalignment * state._price**2
        state.x = share * fundamentalists + (1 - share) * chartists
        state._price += state.x / 100


def nine_moments(history):
    """Theirs. Each autocorrelation of absolute returns is a mean over the neighbouring lags."""
    size = np.abs(returns := history["x"])
    tail = np.log(np.partition(size, -(count := len(size) // 20) - 1)[-count - 1 :])
    lags = [n for lag in (1, 5, 10, 25, 50, 100) for n in (lag - 1, lag, lag + 1) if n]
    found = autocorrelations(size, lags)
    return {
        "ac": autocorrelations(returns, [1])[0],
        "mean size": size.mean(),
        "inverse Hill": tail[1:].mean() - tail[0],
        "ac of size": [found[:2].mean(), *found[2:].reshape(5, 3).mean(axis=1)],
    }


@cache
def _prices():
    from numba import njit

    next_price = njit(_next_price)

    @njit
    def prices(beliefs, shocks):
        found = np.empty_like(shocks)
        for run in range(len(shocks)):
            x = last = before = 0.0
            for period, shock in enumerate(shocks[run]):
                before, last, x = last, x, next_price(beliefs, x, last, before, shock)
                found[run, period] = x
        return found

    return prices


_IN_NUMPY = {
    Cycle: _cycle,
    Autoregression: _autoregression,
    BrockHommes: lambda m, normal, *_: _prices()((m.g2, m.b2, m.g3, m.b3), normal),
}


@lru_cache(maxsize=8)
def _draws(seed, replicates, periods):
    """Normal and uniform ones, and a further uniform one a run. More runs start with the same."""
    streams = np.random.default_rng([*seed, replicates.start]).spawn(3)
    size = len(replicates), periods
    return streams[0].normal(size=size), streams[1].random(size), streams[2].random((size[0], 1))


def paths(model, seed, replicates):
    """The series `x`, one row a run."""
    return _IN_NUMPY[type(model)](model, *_draws(seed, replicates, model.periods))


def observed(model, seed, units=1):
    """Made-up data from the model, with draws that no fit uses."""
    if type(model) not in _IN_NUMPY:
        return epoch.simulate(model, replicates=units, seed=10**6 + seed, threads=1).series
    values = paths(model, (seed, 0), range(units))
    unit, date = np.indices(values.shape).reshape(2, -1)
    return pl.DataFrame({"replicate": unit, "period": date + 1, "x": values.ravel()})


def _direct_runs(self, rows, replicates):
    found = []
    for row in rows:
        values = paths(self.space.model.model_copy(update=row), (self._seed, 1), replicates)
        failed = np.isnan(values).any(axis=1)
        values[failed] = np.nan
        series = [one.transformed(values[:, one.periods - 1]) for one in self.target.series]
        reasons = np.where(failed, "past the ceiling", None)
        found.append(PointRuns(series, np.uint8(Cause.FAILED) * failed, failed & False, reasons))
    return found


def direct():
    """Within this context, `calibrate` takes its runs from NumPy."""
    return patch.object(MomentRuns, "_run", _direct_runs)
