"""Stream a sweep to a folder, add replicates, query it lazily, and look closer at one run."""

import polars as pl

import epoch

model = epoch.NelsonWinter(strategy="ga", periods=400)
grid = {"ga.population": [10, 20, 40], "innovation_sd": [0.02, 0.05]}
options = {"seed": 1, "every": 50, "outputs": ["price"], "out": "ga-study"}

epoch.sweep(model, grid=grid, replicates=10, overwrite=True, **options)
# The folder already has ten replicates of each point, so this computes ten more.
study = epoch.sweep(model, grid=grid, replicates=20, **options)
print(study.summary(["price"], statistic="last"))

dearest = study.scan("series").filter(pl.col("period") == 400).top_k(1, by="price").collect()
point, replicate = dearest.select("point", "replicate").row(0)
closer = epoch.rerun("ga-study", point=point, replicate=replicate, tables=["firms"])
print(closer)
print(closer.result["firms"].filter(period=400).head())
