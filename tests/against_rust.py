"""Holding a paper's `Equations`, or a subclass, to its Rust model."""

import runpy
from pathlib import Path

import numpy as np
import polars as pl

import epoch

EXAMPLES = Path(__file__).parents[1] / "examples"


def example(file, name):
    return runpy.run_path(str(EXAMPLES / file))[name]


def both(kind, parameters, **options):
    """The results of a class and of the Rust model that it stands for."""
    options = {"seed": 1, "threads": 1} | options
    return [epoch.simulate(one, parameters, **options) for one in (kind, kind._extends)]


def assert_equal(results, tables=("series", "runs"), but=()):
    """Where nothing is random, every number agrees to 1e-6."""
    for table in tables:
        ours, rust = (result[table].drop(but, strict=False) for result in results)
        assert ours.schema == rust.schema
        for name, column in rust.to_dict().items():
            if column.dtype == pl.Float64:
                np.testing.assert_allclose(ours[name], column, 1e-6, 1e-12, err_msg=name)
            else:
                assert ours[name].equals(column), name


def assert_same_means(results):
    """Each output's last value and mean, and each outcome, agree within four standard errors."""
    ours, rust = (
        result.series.group_by("replicate", maintain_order=True)
        .agg(pl.all().last(), pl.all().mean().name.prefix("mean "))
        .join(result.runs.drop("status", "reason"), on="replicate")
        .drop("replicate")
        .cast(pl.Float64)
        for result in results
    )
    assert not any(result.runs["reason"].count() for result in results)
    for name in rust.columns:
        samples = [frame[name].drop_nulls().to_numpy() for frame in (ours, rust)]
        if min(map(len, samples)) < 2:
            assert max(map(len, samples)) < 10, name
            continue
        variance = max(sample.var(ddof=1) for sample in samples)
        error = np.sqrt(variance * sum(1 / len(sample) for sample in samples))
        means = [sample.mean() for sample in samples]
        assert abs(means[0] - means[1]) <= 4 * error + 1e-9 * abs(means[1]), (name, means, error)
