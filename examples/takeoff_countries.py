"""How far does the exchange of ideas close the income gaps that takeoff dates leave?"""

import polars as pl

import epoch

# Five identical countries, close enough to the threshold to take off within 600 periods.
world = epoch.Takeoff(countries=5, initial_human_capital=0.1, periods=600)
result = epoch.sweep(
    world, grid={"migration_rate": [0, 0.01, 0.1]}, replicates=20, seed=1, every=600
)

outcomes = result.runs.join(result.series.filter(period=599), on=["point", "replicate"])
print(
    outcomes.group_by("migration_rate", maintain_order=True).agg(
        first_takeoff=pl.col("takeoff_period").median(),
        last_takeoff=pl.col("last_takeoff_period").median(),
        log_income_gap=pl.col("log_income_gap").median(),
    )
)

isolated = epoch.simulate(world, replicates=20, seed=1, every=5, tables=["countries"])
isolated.plot().savefig("takeoff_countries.png")
