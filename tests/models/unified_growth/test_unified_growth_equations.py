"""Unified growth's `Equations` against the Rust model."""

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import epoch
from against_rust import assert_equal, assert_same_means, both, example
from epoch._backends.chance import is_exact
from epoch._cli import app
from epoch.models.unified_growth import Equations

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
SMALL = {"classes": 6, "ability_nodes": 4, "periods": 4}
TABLES = ("series", "runs", "households")


class Plain(Equations, compiled=False):
    pass


def random_settings(seed):
    """Every number within 30% of its default, and every option at random."""
    rng, published = np.random.default_rng(seed), epoch.UnifiedGrowth()
    fixed = ("risk_aversion", "fertility_ratio")
    drawn = {
        name: (value * rng.uniform(0.7, 1.3, np.shape(value))).tolist()
        for name, value in published
        if np.asarray(value).dtype == float and name not in fixed
    }
    drawn |= {name: bool(rng.integers(2)) for name, value in published if type(value) is bool}
    drawn |= {
        "depreciation": rng.uniform(0.6, 1),
        "expectation_gain": rng.random(),
        "periods": int(rng.integers(3, 11)),
        "classes": int(rng.integers(1, 25)),
        "ability_nodes": int(rng.integers(2, 12)),
    }
    if rng.integers(2):
        drawn |= {"imposed_fertility": rng.uniform(2, 6, 3), "fertility_ratio": rng.uniform(0.5, 2)}
    if rng.integers(2):
        drawn |= {
            "imposed_survival": rng.uniform(0.6, 1, (2, 3)),
            "survival_gap": rng.normal(0, 0.3),
        }
    return drawn | ({"schooling_shock_period": 1} if rng.integers(2) else {})


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"periods": 1},
        # Everybody comes to have higher schooling, so that technology stops.
        {"school_cost_start": 0.01, "school_cost_end": 0.01, "ability_sd": 0.1},
        # Parents have no time for more children.
        {"imposed_fertility": [30.0], "periods": 3},
        *map(random_settings, range(30)),
    ],
)
def test_it_gives_the_rust_models_numbers(settings):
    results = both(Equations, settings, tables=["households"])
    assert results[1].runs["status"][0] == "ok"
    assert_equal(results, TABLES)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_sampled_abilities_agree_in_the_mean(seed):
    settings = (random_settings(seed) if seed else {}) | {"ability": "sampled"}
    assert_same_means(both(Equations, settings, replicates=100))


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [{}, {"risk_aversion": 2.0}, {"risk_aversion": 0.7, "imposed_fertility": [5.0, 3.0]}],
)
def test_the_search_agrees_in_the_mean(settings):
    small = {"solver": "search", "classes": 3, "periods": 2}
    assert_same_means(both(Equations, small | settings, replicates=30))


def test_plain_it_gives_the_rust_models_numbers_through_shocks():
    shocks = [
        epoch.Shock(2, {"ability_sd": 0.9, "tfp_growth_scale": 0.5, "imposed_fertility": [3]})
    ]
    results = both(Plain, SMALL, shocks=shocks, tables=["households"])
    assert_equal(results, TABLES)
    assert repr(results[0]).splitlines()[1:] == repr(results[1]).splitlines()[1:]


def test_a_market_that_cannot_clear_fails_in_the_same_period():
    shocks = [epoch.Shock(1, {"altruism": 100, "child_time_cost": 0.01, "discount_factor": 1e-6})]
    with pytest.raises(epoch.ModelError, match=r"period 2: .*no equilibrium"):
        epoch.simulate(Plain, SMALL, shocks=shocks, seed=1)
    rust = epoch.simulate("unified-growth", SMALL, shocks=shocks, seed=1)
    assert "period 2: no equilibrium" in rust.runs["reason"][0]


def test_a_fee_reaches_the_choice_of_schooling_as_well_as_the_budget():
    class HalfFee(Plain):
        def school_fee(self, prices, household):
            return super().school_fee(prices, household) / 2

    cheap = epoch.UnifiedGrowth(**SMALL, school_cost_start=0.083 / 2, school_cost_end=0.055 / 2)
    results = [epoch.simulate(model, seed=1) for model in (HalfFee(**SMALL), cheap)]
    assert_equal(results, but=["school_cost"])


@pytest.mark.slow
def test_a_utility_that_the_exact_solver_would_ignore_is_refused():
    class Bolder(Plain):
        def utility(self, amount):
            return 2 * super().utility(amount)

    with pytest.raises(epoch.InputError, match=r"replaces utility, .* solver = exact"):
        epoch.simulate(Bolder, SMALL)
    assert (
        epoch.simulate(Bolder, {"solver": "search", "classes": 1, "periods": 1}).runs["status"][0]
        == "ok"
    )


def test_a_subclass_is_exact_unless_it_or_its_options_draw():
    class Quiet(Plain):
        def step(self, state, rng):
            super().step(state, rng)

    class Noisy(Quiet):
        def step(self, state, rng):
            super().step(state, rng)
            state.error = rng.normal()

    assert [is_exact(one) for one in (Quiet(), Noisy(), Quiet(ability="sampled"))] == [
        True,
        False,
        False,
    ]


def test_the_printed_class_runs(tmp_path):
    text = CliRunner().invoke(app, ["models", "unified-growth", "--python"]).stdout
    assert "epoch._" not in text
    file = tmp_path / "own.py"
    file.write_text(text.replace("UnifiedGrowth):", "UnifiedGrowth, compiled=False):"), "utf-8")
    assert_equal([epoch.simulate(model, SMALL, seed=1) for model in (file, "unified-growth")])


@pytest.mark.slow
def test_it_has_a_name_for_commands_and_files(tmp_path):
    result = epoch.simulate("unified-growth-equations", SMALL, seed=1)
    assert type(result.model) is Equations
    epoch.write_experiment(result.model, path=tmp_path / "again.toml")
    assert 'model = "unified-growth-equations"' in (tmp_path / "again.toml").read_text("utf-8")
    assert epoch.rerun(result.save(tmp_path / "kept"), model="unified-growth-equations")


@pytest.mark.slow
def test_the_subsidy_is_the_published_model_at_zero_and_balances_its_budget():
    class Subsidy(example("school_subsidy.py", "Subsidy"), compiled=False):
        pass

    off = [
        epoch.simulate(m, seed=1)
        for m in (Subsidy(**SMALL, subsidy=0), epoch.UnifiedGrowth(**SMALL))
    ]
    assert_equal(off, but=["tax_rate"])
    on = epoch.simulate(Subsidy(**SMALL, subsidy=0.3), seed=1).series
    taxes = pl.col("tax_rate") * pl.col("wage") * pl.col("labour")
    years = pl.col("child_schooling") * pl.col("population_children")
    bills = on.select(0.3 * years * pl.col("school_cost") * pl.col("wage"))
    np.testing.assert_allclose(on.select(taxes), bills, rtol=1e-9)
    assert (on["child_schooling"] > off[0].series["child_schooling"]).all()
