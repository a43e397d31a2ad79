"""The response to a passing boom in demand, measured against the same runs without it."""

import polars as pl

import epoch

model = epoch.NelsonWinter(strategy="ga", periods=400)
boom = [epoch.Shock(200, {"demand": 4000}), epoch.Shock(250, {"demand": 3000})]
options = {"replicates": 50, "seed": 1, "every": 25, "outputs": ["price", "total_capital"]}

baseline = epoch.simulate(model, **options).series
shocked = epoch.simulate(model, shocks=boom, **options).series

# Both share their random draws, so the gap is exactly zero until period 200.
gaps = baseline.select(
    "period", *(shocked[name] / baseline[name] - 1 for name in options["outputs"])
)
with pl.Config(tbl_rows=16):
    print(gaps.group_by("period").median().sort("period"))
