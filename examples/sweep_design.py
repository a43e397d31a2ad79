"""Spread points through three ranges with a Latin hypercube, and see what moves concentration."""

import polars as pl

import epoch

ranges = {"innovation_sd": (0.01, 0.1), "imitation_ratio": (0, 1), "n_firms": (5, 40)}
result = epoch.sweep(
    epoch.NelsonWinter(strategy="fixed", periods=500),
    design=epoch.LatinHypercube(ranges, n=200),
    replicates=3,
    seed=1,
    outputs=["equivalent_firms"],
)
means = result.summary(["equivalent_firms"], statistic="last")
print("Rank correlation with the equivalent number of firms:")
print(means.select(pl.corr(name, "mean", method="spearman") for name in ranges))
