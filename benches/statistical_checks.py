"""Long checks of `compare` and `calibrate` against known answers. They take a few minutes.

Usage: python benches/statistical_checks.py [CHECK]...    the keys of CHECKS; by default all
"""

import sys
import warnings
from functools import partial

import numpy as np
import polars as pl

import epoch

INDUSTRY = epoch.NelsonWinter(strategy="fixed", periods=100, n_firms=8, initial_innovation_prob=0.5)
SCHOOLING = {"school_cost_start": 0.083, "school_cost_end": 0.055, "tfp_growth_scale": 0.1}
SCHOOLING_RANGES = dict(zip(SCHOOLING, [(0.04, 0.12), (0.03, 0.09), (0.02, 0.3)], strict=True))


def rejections(trials=400):
    """How often an industry is found to differ from itself on another seed, at the 5% level."""
    for strategy in ("fixed", "ga"):
        run = partial(
            epoch.simulate, epoch.NelsonWinter(strategy=strategy), replicates=20, every=40
        )
        counts = np.zeros(3)
        for trial in range(trials):
            compare = partial(epoch.compare, run(seed=2 * trial), run(seed=2 * trial + 1))
            one = partial(compare, outputs="max_productivity")
            counts += [
                c.differences["significant"].any() for c in (one(), compare(), one(test="pooled"))
            ]
        one, six, pooled = counts / trials
        print(
            f"{strategy}, {trials} trials: one {one:.1%}, any of six {six:.1%}, pooled {pooled:.1%}"
        )


def recovery(trials=5):
    """The largest error of each estimate from synthetic data, over several seeds."""
    cases = [
        (epoch.UnifiedGrowth(), 1, 1, None, SCHOOLING_RANGES, (0.09, 0.05, 0.13)),
        (
            INDUSTRY,
            200,
            20,
            ["total_capital", "total_rd", "max_productivity:log", "price:log"],
            {"demand": (1000, 5000), "rd_fixed": (0.05, 0.5), "innovation_sd": (0.01, 0.1)},
            (2600, 0.2, 0.04),
        ),
    ]
    for model, units, every, match, ranges, values in cases:
        truth, errors = dict(zip(ranges, values, strict=True)), []
        for seed in range(trials):
            data = epoch.simulate(model, truth, replicates=units, every=every, seed=1000 + seed)
            fit = epoch.calibrate(
                model, data=data, ranges=ranges, match=match, bootstrap=0, seed=seed
            )
            errors.append(abs(fit.estimates["estimate"].to_numpy() / values - 1))
        worst = (
            f"{name} {error:.2%}" for name, error in zip(ranges, np.max(errors, 0), strict=True)
        )
        print(f"{model.name}, worst of {trials}:", ", ".join(worst))


def coverage(title, truth, fit, trials=40):
    """How often a 95% interval holds the truth."""
    rows = pl.concat(fit(seed).estimates for seed in range(trials))
    for name, value in truth.items():
        own = rows.filter(parameter=name, identified=True)
        held = ((own["low"] <= value) & (value <= own["high"])).sum()
        width = (own["high"] - own["low"]).median() / own["estimate"].std()
        print(
            f"{title}, {name}: {held} of {len(own)} identified, {width:.1f} s.d. wide", flush=True
        )


def industries(count):
    truth = {"demand": 2600.0, "innovation_sd": 0.04}
    ranges = {"demand": (1000, 5000), "innovation_sd": (0.005, 0.2)}
    match = ["total_capital", "max_productivity:log", "price:log"]

    def fit(seed):
        data = epoch.simulate(INDUSTRY, truth, replicates=count, every=20, seed=1000 + seed)
        return epoch.calibrate(
            INDUSTRY, data=data, ranges=ranges, match=match, bootstrap=60, seed=seed
        )

    coverage(f"{count} observed", truth, fit)


def residuals(persistence=0.5):
    """Eight dates of four series, with autocorrelated errors of 3%."""
    economy = epoch.UnifiedGrowth(classes=10, ability_nodes=5)
    outputs = ["gdp_per_capita", "total_fertility", "years_schooling", "survival_0_20"]
    exact = epoch.simulate(economy, SCHOOLING, seed=1).series

    def fit(seed):
        noise = np.random.default_rng(seed).normal(size=(len(exact), len(outputs)))
        for date in range(1, len(noise)):
            noise[date] = persistence * noise[date - 1] + (1 - persistence**2) ** 0.5 * noise[date]
        data = (exact.select(outputs) * pl.DataFrame(np.exp(0.03 * noise))).with_columns(
            exact["year"]
        )
        logs = [f"{name}:log" for name in outputs]
        return epoch.calibrate(
            economy, data=data, ranges=SCHOOLING_RANGES, match=logs, bootstrap=60, seed=seed
        )

    coverage("residuals", SCHOOLING, fit)


def shares(runs=20_000):
    """How often the interval from 20 runs covers the mean of many, in the mixed industry."""
    strategies = ("fixed", "ga", "xcs_profit", "xcs_productivity")
    outputs = [*(f"market_share_{name}" for name in strategies), "equivalent_firms", "mean_profit"]
    options = {"every": 2000, "outputs": outputs, "replicates": 20}
    results = [epoch.simulate("nelson-winter", seed=seed, **options) for seed in range(runs // 20)]
    found = pl.concat(result.summary(outputs, statistic="last") for result in results)
    truth = pl.col("mean").mean()
    covered = ((pl.col("low") <= truth) & (truth <= pl.col("high"))).mean()
    for row in found.group_by("output", maintain_order=True).agg(truth, covered).iter_rows():
        print("{}: the mean is {:.4g}, and {:.1%} of the intervals cover it".format(*row))


CHECKS = {
    "shares": shares,
    "rejections": rejections,
    "recovery": recovery,
    "units": partial(industries, 20),
    "histories": partial(industries, 1),
    "residuals": residuals,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", epoch.EpochWarning)
    for name in sys.argv[1:] or CHECKS:
        CHECKS[name]()
