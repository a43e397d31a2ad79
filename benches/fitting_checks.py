"""The claims of `sensitivity`, `calibrate` and `games.solve`, measured on known truths.

Usage: python benches/fitting_checks.py [CHECK]...    the keys of CHECKS; by default all

Each line is a row of a Markdown table: the case, the shape of its luck, the trials, the share of
the given 95% intervals that cover, the share of false claims, and the share of null intervals.
"""

import sys
import warnings
from functools import partial

import numpy as np
import polars as pl

import epoch
from epoch import games

SHAPES = ("normal", "skewed", "two-peaked", "rare disaster")


def luck(shape, rng):
    """A draw with a mean of 0 and a variance of 1."""
    if shape == 1:
        return rng.exponential() - 1
    if shape == 2:
        return (0.96 if rng.random() < 0.5 else -0.96) + 0.28 * rng.normal()
    if shape == 3:
        return 0.96 * (0.05 - (rng.random() < 0.05)) / 0.0475**0.5 + 0.28 * rng.normal()
    return rng.normal()


class Shop(epoch.Model, compiled=True):
    """Sales are expected to be price + 2 quality. Visitors only reshuffle the draws."""

    periods: int = 1
    shape: int = 0
    price: float = 0.0
    quality: float = 0.0
    visitors: int = 1

    def start(self, state, rng):
        state.sales = 0.0

    def step(self, state, rng):
        for _ in range(self.visitors):
            rng.random()
        state.sales = self.price + 2 * self.quality + luck(self.shape, rng)


class Risk(epoch.Model, compiled=True):
    """Sales are expected to be price - 20 risk, so the risk explains 80%."""

    periods: int = 1
    price: float = 0.0
    risk: float = 0.05

    def start(self, state, rng):
        state.sales = 0.0

    def step(self, state, rng):
        state.sales = self.price - 20 * (rng.random() < self.risk) + 0.1 * rng.normal()


class Cycle(epoch.Model, compiled=True):
    """An autoregression with the persistence root², so that -root is a twin."""

    periods: int = 100
    shape: int = 0
    level: float = 2.0
    root: float = 0.8
    sigma: float = 1.0

    def start(self, state, rng):
        state.x = self.level

    def step(self, state, rng):
        shock = self.sigma * luck(self.shape, rng)
        state.x = self.level + self.root**2 * (state.x - self.level) + shock


class Trend(epoch.Model, compiled=True):
    periods: int = 1
    level: float = 2.0
    slope: float = 0.0

    def start(self, state, rng):
        state.x = 0.0

    def step(self, state, rng):
        state.x = self.level + self.slope * state.period / self.periods


def report(case, shape, trials, covered=None, false=None):
    """`covered` has a column a figure, and is NaN where its interval is null. The worst counts."""
    cells = ["", "" if false is None else f"{np.mean(false):.1%}", ""]
    if covered is not None:
        covered = np.array(covered)
        given = ~np.isnan(covered)
        if given.any():
            cells[0] = f"{np.nanmean(covered[:, given.any(axis=0)], axis=0).min():.1%}"
        cells[2] = f"{(~given).mean(axis=0).max():.1%}"
    print("|", " | ".join([case, shape, f"{trials:,}", *cells]), "|", flush=True)


def covers(table, prefix, truth):
    low, high = (table[prefix + end].to_numpy() for end in ("low", "high"))
    return np.where(np.isnan(low), np.nan, (low - 1e-9 <= truth) & (truth <= high + 1e-9))


def indices(method, trials=100):
    """A false claim is an effect of the visitors, or no effect of the risk."""
    sobol = method == "sobol"
    prefixes = ["total_", "first_"] if sobol else ["mu_star_"]

    def found(model, ranges, truth):
        run = partial(epoch.sensitivity, model, ranges=ranges, method=method, threads=1)
        tables = [run(seed=seed).indices for seed in range(trials)]
        return tables, [np.ravel([covers(t, p, truth) for p in prefixes]) for t in tables]

    ranges = {"price": (0, 1), "quality": (0, 1), "visitors": (1, 20)}
    for shape, name in enumerate(SHAPES):
        tables, covered = found(Shop(shape=shape), ranges, [0.2, 0.8, 0] if sobol else [1, 2, 0])
        false = [(table[prefixes[0] + "low"][2] or 0) > 0 for table in tables]
        report(f"`sensitivity`, {method.title()}", name, trials, covered, false)
    ranges = {"price": (0, 1), "risk": (0, 0.1)}
    tables, covered = found(Risk(), ranges, [0.2, 0.8] if sobol else [1, 2])
    false = [table[prefixes[0] + "high"][1] == 0 for table in tables]
    report(f"`sensitivity`, {method.title()}, of a risk", SHAPES[3], trials, covered, false)


def fitted(model, data, ranges, seed, bootstrap=100):
    options = {"bootstrap": bootstrap, "seed": seed, "threads": 1}
    return epoch.calibrate(model, data=data, ranges=ranges, **options).estimates


def histories(case, model, units, ranges, trials):
    """Data from the model itself."""
    truth = [getattr(model, name) for name in ranges]
    for shape, name in enumerate(SHAPES):
        shaped, covered = model.replace(shape=shape), []
        for seed in range(trials):
            data = epoch.simulate(shaped, replicates=units, seed=10_000 + seed, threads=1)
            covered.append(covers(fitted(shaped, data, ranges, seed, 20), "", truth))
        report(f"`calibrate`, {case}", name, trials, covered)


def measured(case, units, dates, trials, persistence=0.5):
    """A model without luck, and data whose errors persist."""
    ranges = {"level": (-20, 24)} | ({"slope": (-40, 40)} if dates > 1 else {})
    rows = np.arange(units * dates)
    for shape, name in enumerate(SHAPES):
        covered = []
        for seed in range(trials):
            rng = np.random.default_rng(seed)
            errors = np.reshape([luck(shape, rng) for _ in rows], (dates, units))
            for date in range(1, dates):
                errors[date] = errors[date] * (1 - persistence**2) ** 0.5
                errors[date] += persistence * errors[date - 1]
            keys = {"replicate": rows % units, "period": rows // units + 1}
            data = pl.DataFrame(keys | {"x": 2 + errors.ravel()})
            found = fitted(Trend(periods=dates), data, ranges, seed)
            covered.append(covers(found, "", [2, 0][: len(ranges)]))
        report(f"`calibrate`, {case}", name, trials, covered)


def identified(trials=25):
    """A false claim is `identified`, where the truth has a twin or lies outside the range."""
    cases = {"a twin": {"root": (-0.95, 0.95)}, "the truth out of range": {"sigma": (0.1, 0.5)}}
    for case, ranges in cases.items():
        false = []
        for seed in range(4 * trials):
            model = Cycle(shape=seed % 4)
            data = epoch.simulate(model, seed=10_000 + seed, threads=1)
            false.append(fitted(model, data, ranges, seed, 0)["identified"][0])
        report(f"`identified`, with {case}", "all four", len(false), false=false)


def converged(trials=100):
    """A false claim is `converged` over 1% from Cournot's outputs, or 30% with long steps."""
    rng, false, withheld = np.random.default_rng(0), [], []
    for seed in range(trials):
        costs, top = rng.uniform(0, 0.2, rng.integers(2, 5)), 10 ** rng.uniform(0, 9)

        def profit(outputs, costs=costs):
            price = 1 - sum(outputs.values())
            return {firm: (price - costs[int(firm)]) * own for firm, own in outputs.items()}

        game = games.Game({str(firm): (0, top) for firm in range(len(costs))}, profit)
        found, truth = games.solve(game, seed=seed), (1 + costs.sum()) / (len(costs) + 1) - costs
        error = np.abs(list(found.controls.values()) / truth - 1).max()
        false.append(found.converged and error > 0.01)
        withheld.append(not found.converged)
    print(f"| `converged`, bounds up to 1e9 | none | {trials} | |", end=" ")
    print(f"{np.mean(false):.1%} | {np.mean(withheld):.1%} |", flush=True)
    false = []
    for seed in range(trials // 4):
        harm, decay, step = rng.uniform(0.02, 0.1), rng.uniform(0.2, 0.5), rng.uniform(1, 10)
        game = games.DynamicGame(
            {"u": (-50, 50)},
            flow=lambda x, u, h=harm: {"u": 10 * u["u"] - u["u"] ** 2 / 2 - h * x["x"] ** 2 / 2},
            transition=lambda x, u, d=decay: {"x": u["u"] - d * x["x"]},
            initial_state={"x": 0},
            steps=[step] * max(3, round(10 / step)),
            discount_rate=0.1,
        )
        # By Riccati's equation, the stock's shadow cost is slope × x + level.
        slope = np.roots([1, 0.1 + 2 * decay, -harm]).max()
        found, truth = games.solve(game, seed=seed), 10 - 10 * slope / (0.1 + decay + slope)
        false.append(found.converged and abs(found.controls["u"][0] / truth - 1) > 0.3)
    report("`converged`, steps of 1 to 10", "none", len(false), false=false)


SERIES = {"level": (-2, 6), "sigma": (0.1, 4)}
CHECKS = {
    "sobol": partial(indices, "sobol"),
    "morris": partial(indices, "morris", 200),
    "series": partial(histories, "one series of 100 dates", Cycle(), 1, SERIES, 50),
    "panel": partial(histories, "20 units", Cycle(periods=3), 20, {"level": (-2, 6)}, 100),
    "units": partial(measured, "40 units, no luck in the model", 40, 1, 100),
    "dates": partial(measured, "30 dates, no luck in the model", 1, 30, 100),
    "identified": identified,
    "converged": converged,
}


def main(names=()):
    with warnings.catch_warnings(action="ignore", category=epoch.EpochWarning):
        for name in names or CHECKS:
            CHECKS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
