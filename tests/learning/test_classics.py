"""The two examples of GA learning, against 300 runs each of an independent program."""

import math
from pathlib import Path

import polars as pl
import pytest

import epoch

EXAMPLES = Path(__file__).parents[2] / "examples"
RUNS = 300
pytestmark = pytest.mark.slow


def late_means(model, output, after, **parameters):
    series = epoch.simulate(f"{EXAMPLES / model}", parameters, replicates=RUNS, seed=1).series
    late = series.filter(pl.col("period") > after)
    return late.group_by("replicate").agg(pl.col(output).mean())[output]


def assert_meets(means, mean, sd):
    assert abs(means.mean() - mean) < 4 * math.sqrt((means.var() + sd**2) / RUNS)


@pytest.mark.long
def test_the_cobweb_settles_only_with_election():
    assert late_means("cobweb_election.py", "gap", 100).median() < 0.0001
    assert_meets(late_means("cobweb_election.py", "gap", 100, election=False), 0.0640, 0.0088)


@pytest.mark.long
@pytest.mark.parametrize(
    ("firms", "social", "mean", "sd"),
    [
        (4, True, 25.04, 0.45),
        (4, False, 20.13, 0.29),
        (10, True, 10, 0.02),
        (10, False, 9.15, 0.04),
    ],
)
def test_social_learning_gives_walras_and_individual_learning_cournot(firms, social, mean, sd):
    means = late_means("social_learning.py", "quantity", 500, firms=firms, social=social)
    assert_meets(means, mean, sd)
