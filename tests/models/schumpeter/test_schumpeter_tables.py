"""Means in period 100, against those of an independent prototype. `pytest -s` prints them.

The prototype's standard errors are worked out from its number of runs and the spread of ours.
"""

import numpy as np
import polars as pl
import pytest

import epoch

pytestmark = pytest.mark.slow

RUNS = 1000
SIZES = [2, 4, 8, 16, 32]
BY_SIZE = {
    "max_productivity": "0.435 0.437 0.437 0.432 0.427",
    "aggregate_productivity / max_productivity": "0.983 0.956 0.925 0.892 0.861",
    "markup": "1.487 1.189 1.110 1.078 1.057",
    "price": "0.558 0.456 0.440 0.449 0.462",
    "equivalent_firms": "2.00 3.68 5.87 7.44 7.98",
    "capital_share_innovators": "0.505 0.597 0.614 0.477 0.368",
}
FACTORS = {
    "latent_growth": [0.005, 0.015],
    "imitation_efficiency": [1.25, 0.625],
    "perceived_elasticity": [1, 1000],
    "innovation_sd": [0.03, 0.12],
}


def last(grid, runs=RUNS, **parameters):
    options = {"replicates": runs, "seed": 1, "every": 100, "threads": 1}
    return epoch.sweep("schumpeter", parameters, grid=grid, **options).series


def check(label, printed, ours, variance):
    """`variance` is that of the difference, before the printed figure was rounded."""
    unit = 10.0 ** -len(printed.partition(".")[2])
    errors = (ours - float(printed)) / np.sqrt(variance + unit**2 / 12)
    print(f"{label}: {ours:.4f} against {printed}, {errors:+.1f} standard errors")
    assert abs(errors) < 4, label


def check_mean(label, printed, values):
    check(label, printed, values.mean(), values.var() * (1 / len(values) + 1 / 200))


def test_the_number_of_firms():
    series = last({"n_firms": SIZES})
    for output, row in BY_SIZE.items():
        for firms, printed in zip(SIZES, row.split(), strict=True):
            values = series.filter(n_firms=firms).select(pl.sql_expr(output)).to_series()
            check_mean(f"{output}, {firms} firms", printed, values)


@pytest.mark.parametrize(
    ("firms", "row"),
    [
        (4, "3.66 3.29 3.58 3.38 3.81 3.15 3.66 3.30"),
        (16, "7.76 5.12 6.99 5.89 7.06 5.83 7.54 5.34"),
    ],
)
def test_four_causes_of_concentration(firms, row):
    series, output = last(FACTORS, 200, n_firms=firms, innovator_share=1), "equivalent_firms"
    levels = [(factor, level) for factor in FACTORS for level in FACTORS[factor]]
    for (factor, level), printed in zip(levels, row.split(), strict=True):
        half = series.filter(pl.col(factor) == level)
        # Our eight cells have common random numbers, so a replicate counts once.
        ours = half.group_by("replicate").agg(pl.mean(output))[output]
        theirs = half.group_by("point").agg(pl.var(output))[output].mean() / (8 * 60)
        check(f"{factor} {level}, {firms} firms", printed, ours.mean(), ours.var() / 200 + theirs)


@pytest.mark.parametrize(
    ("firms", "technology", "shares", "fall"),
    [
        (4, "science", ["0.59", "0.19"], "0.06"),
        (4, "cumulative", ["0.55", "0.12"], "0.31"),
        (16, "science", [], "0.04"),
        (16, "cumulative", [], "0.05"),
    ],
)
def test_innovators_without_restraint(firms, technology, shares, fall):
    series = last({"perceived_elasticity": [1, 1000]}, n_firms=firms, technology=technology)
    sides, label = series.partition_by("point"), f"{technology}, {firms} firms"
    for side, printed in zip(sides, shares, strict=False):
        check_mean(f"capital share, {label}", printed, side["capital_share_innovators"])
    before, after = (side["max_productivity"] for side in sides)
    ratio = after.mean() / before.mean()
    spread = (after - ratio * before).var() / RUNS + (after.var() + ratio**2 * before.var()) / 200
    check(f"fall of productivity, {label}", fall, 1 - ratio, spread / before.mean() ** 2)


def test_turnover():
    result = epoch.simulate(epoch.Schumpeter(turnover=True), replicates=RUNS, seed=1, threads=1)
    counts = result.series.group_by("replicate").agg(pl.sum("entries", "exits"))
    check_mean("entries", "8.6", counts["entries"])
    check_mean("exits", "4.8", counts["exits"])
