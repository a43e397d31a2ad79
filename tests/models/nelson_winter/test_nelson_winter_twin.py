"""The Python twin that `epoch models nelson-winter --python` prints, against the Rust model."""

import re

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import epoch
from epoch._backends.registry import find
from epoch._cli import app
from epoch._model.fields import declared

#: Few firms and shares, so that learning and exit show within a short run.
SMALL = {
    "n_firms": 4,
    "periods": 120,
    "exit_capital": 3000.0,
    "ga_population": 6,
    "ga_trial_periods": 2,
    "xcs_n_actions": 4,
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("twin") / "twin.py"
    path.write_bytes(CliRunner().invoke(app, ["models", "nelson-winter", "--python"]).stdout_bytes)
    return path


def dotted(name):
    return re.sub("^(ga|xcs)_", r"\1.", name)


def both(file, parameters, replicates):
    options = {"seed": 1, "threads": 1}
    twin = epoch.simulate(file, parameters, replicates=replicates, **options).series
    parameters = {dotted(name): value for name, value in parameters.items()}
    rust = epoch.simulate("nelson-winter", parameters, replicates=10 * replicates, **options).series
    return twin, rust.select(twin.columns)


def test_it_has_public_names_and_the_same_defaults(file):
    assert not re.search(r"epoch\S*\._", file.read_text(encoding="utf-8"))
    for name, entry in declared(find(str(file))).items():
        assert entry.default == declared(epoch.NelsonWinter)[dotted(name)].default


@pytest.mark.parametrize(
    "parameters",
    [
        {"strategy": "fixed", "periods": 1},
        {"strategy": "fixed", "periods": 1, "demand_elasticity": 1.5, "rd_fixed": 0.01},
        {"strategy": "fixed", "periods": 30, "initial_innovation_prob": 0},
        {"strategy": "mixed", "periods": 1, "n_firms": 7, "rd_min": 1},
    ],
)
def test_they_agree_where_luck_plays_no_part(file, parameters):
    twin, rust = both(file, parameters, 1)
    assert twin.to_numpy() == pytest.approx(rust.filter(replicate=0).to_numpy(), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "changes"),
    [
        *((name, {}) for name in ("random", "ga", "xcs-profit", "xcs-productivity", "mixed")),
        # Imitation shows only while laggards stay.
        ("fixed", {"exit_capital": 1e-5, "imitation_ratio": 10.0}),
    ],
)
def test_they_agree_in_distribution(file, strategy, changes):
    rate, late = pl.col("mean_rd_rate"), pl.col("period") > 60
    twin, rust = (
        series.group_by("replicate", maintain_order=True)
        .agg(
            pl.exclude("period").mean(),
            lag=(pl.col("mean_productivity") / pl.col("max_productivity")).mean(),
            late_rate=rate.filter(late).mean(),
            early_changes=rate.diff().abs().filter(~late).mean(),
            late_changes=rate.diff().abs().filter(late).mean(),
            changes_between_generations=rate.diff(12).abs().mean(),
        )
        .drop("replicate")
        for series in both(file, {"strategy": strategy, **SMALL, **changes}, 80)
    )
    for name in twin.columns:
        error = np.sqrt(rust[name].var() * (1 / len(twin) + 1 / len(rust)))
        assert abs(twin[name].mean() - rust[name].mean()) < 4 * error + 1e-9, name
