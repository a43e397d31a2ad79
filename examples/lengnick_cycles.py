"""Business cycles in `lengnick`: their usual table, two curves, and the response to new money."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from statsmodels.tsa.filters.bk_filter import bkfilter

import epoch

SETTLED, LAGS = 300, range(-4, 5)
months = epoch.simulate("lengnick", {"periods": 1500}, seed=1).series[SETTLED:]


def cycle(name):
    """In quarters, with Baxter and King's band of 6 to 32. Levels are in logs."""
    quarters = months[name].to_numpy().reshape(-1, 3).mean(axis=1)
    return 100 * bkfilter(quarters if name == "unemployment" else np.log(quarters), 6, 32, 12)


output = cycle("output")
print("Cycles: sd in percent, and the correlation of output with each series k quarters later")
print(f"{'k':>14} {'sd':>6}", *(f"{lag:6}" for lag in LAGS))
for name in ("output", "unemployment", "vacancies", "mean_price", "mean_wage"):
    other = cycle(name)
    moves = [np.corrcoef(output[4:-4], np.roll(other, -lag)[4:-4])[0, 1] for lag in LAGS]
    print(f"{name:>14} {other.std():6.2f}", *(f"{move:6.2f}" for move in moves))

months = months.with_columns(inflation=100 * pl.col("mean_price").log().diff())[1:]
unemployment = 100 * months["unemployment"].to_numpy()
figure = Figure((8, 3.2), layout="constrained")
curves = {
    "Phillips curve": ("inflation", "Inflation, percent a month"),
    "Beveridge curve": ("vacancies", "Vacancies"),
}
for axes, (title, (name, label)) in zip(figure.subplots(1, 2), curves.items(), strict=True):
    axes.plot(unemployment, months[name], ".", alpha=0.3)
    axes.set(title=title, xlabel="Unemployment, percent", ylabel=label)
    print(f"{title}: a correlation of {np.corrcoef(unemployment, months[name])[0, 1]:.2f}")
figure.savefig("curves.png")

# Households' money rises by 5%, in one month.
money = epoch.response(
    "lengnick",
    {"periods": 700},
    shocks=[epoch.Shock(SETTLED, {"injection": 0.05})],
    duration=1,
    outputs=["mean_price", "output"],
    relative=True,
    replicates=4,
    seed=1,
)
print(money)
money.plot().savefig("money.png")
