"""Recover two parameters from twenty simulated industries, as if they had been observed."""

import epoch

industry = epoch.NelsonWinter(strategy="fixed", periods=100)
truth = {"demand": 2600, "innovation_sd": 0.04}
observed = epoch.simulate(industry, truth, replicates=20, every=20, seed=1)

fit = epoch.calibrate(
    industry,
    data=observed,
    ranges={"demand": (1000, 5000), "innovation_sd": (0.01, 0.1)},
    match=["total_capital", "max_productivity:log"],
    bootstrap=50,
    seed=2,
)
print(fit)
fit.plot().savefig("calibrate_industry.png")
