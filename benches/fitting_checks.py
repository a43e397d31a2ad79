"""The claims of `sensitivity`, `calibrate` and `games.solve`, measured on known truths.

Usage: python benches/fitting_checks.py [CHECK]...    the keys of CHECKS; by default all

It prints its table in docs/checks.md, and then each figure that misses its target.
"""

import sys
import warnings
from functools import partial
from unittest.mock import patch

import numpy as np
import polars as pl
from scipy.signal import lfilter

import epoch
from epoch import games
from epoch._analysis.calibrate import entry
from epoch._analysis.calibrate.runs import FRESH_RUNS, Histories, MomentRuns
from epoch._records.outcomes import Lack

LEAST_COVERED, MOST_FALSE, MOST_NORMAL_NULLS = 0.9, 0.08, 0.02
#: Fewer intervals than this say too little about their coverage.
TELLING = 50
SHAPES = ("normal", "skewed", "two peaks", "disaster")
MISSES = []


def noise(shape, normal, uniform):
    """Draws of the shape with that number, with a mean of 0 and a variance of 1."""
    if shape == 1:
        return -np.log1p(-uniform) - 1
    if shape == 2:
        return 0.96 * np.sign(uniform - 0.5) + 0.28 * normal
    if shape == 3:
        return 0.96 * (0.05 - (uniform < 0.05)) / 0.0475**0.5 + 0.28 * normal
    return normal


class Shop(epoch.Model, compiled=True):
    """Visitors only reshuffle the draws. The risk moves `profit` alone, and explains 80% of it."""

    periods: int = 1
    price: float = 0.0
    quality: float = 0.0
    visitors: int = 1
    risk: float = 0.05

    def start(self, state, rng):
        state.profit = self.price - 20 * (rng.random() < self.risk) + 0.1 * rng.normal()

    def step(self, state, rng):
        for _ in range(self.visitors):
            rng.random()
        mean, normal, uniform = self.price + 2 * self.quality, rng.normal(), rng.random()
        state.sales0 = mean + noise(0, normal, uniform)
        state.sales1 = mean + noise(1, normal, uniform)
        state.sales2 = mean + noise(2, normal, uniform)
        state.sales3 = mean + noise(3, normal, uniform)


class Cycle(epoch.Model):
    """A line plus an autoregression. Its persistence is root², so -root fits as well."""

    periods: int = 100
    shape: int = 0
    level: float = 2.0
    slope: float = 0.0
    root: float = 0.8
    sigma: float = 1.0

    def start(self, state, rng):
        state._gap = 0.0

    def step(self, state, rng):
        state._gap = self.root**2 * state._gap + noise(self.shape, rng.normal(), rng.random())
        state.x = self.level + self.slope * state.period / self.periods + self.sigma * state._gap


def shocks(model, runs, seed):
    rng, size = np.random.default_rng(seed), (runs, model.periods)
    return noise(model.shape, rng.normal(size=size), rng.random(size))


def paths(drawn, periods, shape, level, slope, root, sigma):
    """`Cycle` in NumPy, one row a run."""
    line = level + slope * np.arange(1, periods + 1) / periods
    return line + sigma * lfilter([1], [1, -(root**2)], drawn)


class DirectRuns(MomentRuns):
    """Takes `Cycle`'s runs from `paths`. The engine's checks of each batch cost far more."""

    def __init__(self, space, target, **options):
        super().__init__(space, target, **options)
        self.fixed = dict(space.model)
        self.drawn = shocks(space.model, self.replicates + FRESH_RUNS, [options["seed"], 1])

    def _run(self, rows, replicates, keep_survivors):
        drawn = self.drawn[replicates.start : replicates.stop]
        for row in rows:
            values = [paths(drawn, **self.fixed | row)]
            yield Histories(values, self.target.moments(values), 0, Lack(len(drawn)))


def report(case, shape, trials, *, covered=None, false=None, null=None):
    """`covered` has a row a trial and a column a figure, and is NaN where an interval is null."""
    shares = {"cover": None, "false": None if false is None else np.mean(false), "null": null}
    missed = (shares["false"] or 0) > MOST_FALSE
    if covered is not None:
        given = ~np.isnan(covered := np.array(covered))
        shares["null"] = (~given).mean(axis=0).max()
        if (telling := given.sum(axis=0) >= TELLING).any():
            shares["cover"] = np.nanmean(covered[:, telling], axis=0).min()
            missed |= shares["cover"] < LEAST_COVERED
    missed |= shape in ("normal", "none") and (shares["null"] or 0) > MOST_NORMAL_NULLS
    cells = ["" if share is None else f"{100 * share:.1f}" for share in shares.values()]
    print(row := f"| {' | '.join([case, shape, str(trials), *cells])} |", flush=True)
    MISSES.extend([row] * bool(missed))


def covers(table, prefix, truth):
    low, high = (table[prefix + end].to_numpy() for end in ("low", "high"))
    return np.where(np.isnan(low), np.nan, (low - 1e-9 <= truth) & (truth <= high + 1e-9))


def indices(method, trials):
    """A false claim is an effect of the visitors on sales, or no effect of the risk on profit."""
    sobol, case = method == "sobol", f"{method.title()}'s indices"
    prefixes = ["total_", "first_"] if sobol else ["mu_star_"]
    ranges = {"price": (0, 1), "quality": (0, 1), "visitors": (1, 20), "risk": (0, 0.1)}
    outputs = [*(f"sales{shape}" for shape in range(len(SHAPES))), "profit"]
    run = partial(epoch.sensitivity, Shop(), ranges=ranges, outputs=outputs, method=method)
    found = [run(seed=seed, threads=1).indices for seed in range(trials)]
    small, large = (0.2, 0.8) if sobol else (1, 2)
    for output, shape in zip(outputs, [*SHAPES, "a risk that varies"], strict=True):
        tables = [table.filter(output=output) for table in found]
        if output == "profit":
            truth, false = [small, 0, 0, large], [t[prefixes[0] + "high"][3] == 0 for t in tables]
        else:
            truth, false = [small, large, 0, 0], [bool(t[prefixes[0] + "low"][2]) for t in tables]
        covered = [np.ravel([covers(table, p, truth) for p in prefixes]) for table in tables]
        report(case, shape, trials, covered=covered, false=false)


def fitted(truth, units, ranges, seed, *, changes=(), **options):
    """The estimates from the data of `truth`, by that model with some `changes`."""
    values = paths(shocks(truth, units, [seed, 0]), **dict(truth))
    unit, date = np.indices(values.shape).reshape(2, -1)
    data = pl.DataFrame({"replicate": unit, "period": date + 1, "x": values.ravel()})
    with patch.object(entry, "MomentRuns", DirectRuns):
        model = truth.replace(dict(changes))
        return epoch.calibrate(model, data=data, ranges=ranges, seed=seed, **options).estimates


def estimates(case, model, units, ranges, trials, shapes=SHAPES, **options):
    truth = [getattr(model, name) for name in ranges]
    for name in shapes:
        shape = SHAPES.index(name)
        fit = partial(fitted, model.replace(shape=shape), units, ranges, bootstrap=20, **options)
        seeds = range(shape * trials, (shape + 1) * trials)
        covered = [covers(fit(seed), "", truth) for seed in seeds]
        report(f"Calibration, {case}", name, trials, covered=covered)


def identified(trials):
    """A false claim is `identified`."""
    cases = {
        "two answers": {"root": (-0.95, 0.95)},
        "the truth out of range": {"sigma": (0.1, 0.5)},
    }
    for case, ranges in cases.items():
        tables = [fitted(Cycle(shape=n % 4), 1, ranges, n, bootstrap=0) for n in range(trials)]
        false = [table["identified"][0] for table in tables]
        report(f"`identified`, {case}", "all four", trials, false=false)


def converged(trials):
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
    report("`converged`, bounds up to 1e9", "none", trials, false=false, null=np.mean(withheld))
    false = []
    for seed in range(trials // 2):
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


LEVEL = {"level": (-20, 24)}
#: Where the model has no noise, all of the data's is an error of measurement.
EXACT = {"changes": {"sigma": 0.0}}
#: Each calibration's true model, its number of units, and what is estimated.
SERIES = Cycle(), 1, LEVEL | {"sigma": (0.1, 4)}
PANEL = Cycle(periods=3), 20, LEVEL
UNITS = Cycle(periods=1), 40, LEVEL
DATES = Cycle(periods=30, root=0.5**0.5), 1, LEVEL | {"slope": (-40, 40)}
MANY_UNITS = Cycle(periods=1), 100, LEVEL
CHECKS = {
    "sobol": partial(indices, "sobol", trials=100),
    "morris": partial(indices, "morris", trials=200),
    "series": partial(estimates, "one series of 100 dates", *SERIES, trials=100),
    "panel": partial(estimates, "20 units", *PANEL, trials=100),
    "dates": partial(estimates, "deterministic, 30 dates", *DATES, trials=100, **EXACT),
    "units": partial(estimates, "deterministic, 40 units", *UNITS, trials=100, **EXACT),
    "many-units": partial(
        estimates, "deterministic, 100 units", *MANY_UNITS, trials=100, shapes=SHAPES[3:], **EXACT
    ),
    "identified": partial(identified, trials=60),
    "converged": partial(converged, trials=60),
}


def main(names=()):
    """Print the table of these checks, or of all. Return its rows that miss a target."""
    print(
        "| claim | noise | trials | cover, % | false, % | withheld, % |", "|---" * 6 + "|", sep="\n"
    )
    with warnings.catch_warnings(action="ignore", category=epoch.EpochWarning):
        for name in names or CHECKS:
            CHECKS[name]()
    return MISSES


if __name__ == "__main__":
    print(*(f"Missed: {miss}" for miss in main(sys.argv[1:])), sep="\n")
