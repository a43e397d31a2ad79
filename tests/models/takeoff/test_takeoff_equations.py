"""Takeoff's `Equations` against the Rust model."""

import math

import numpy as np
import pytest
from typer.testing import CliRunner

import epoch
from against_rust import assert_equal, assert_same_means, both, example
from epoch._cli import app
from epoch.models.takeoff import Equations, high_steady_state

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
TABLES = ("series", "runs", "countries", "dates")
#: Three small countries that take off at different dates.
WORLD = {
    "countries": 3,
    "periods": 60,
    "initial_human_capital": 0.2,
    "migration_rate": 0.05,
    "ga": {"population": 6, "mutation_rate": 0.02},
}


class Plain(Equations, compiled=False):
    pass


def random_settings(seed):
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    return {
        "periods": int(rng.integers(5, 120)),
        "capital_share": rng.uniform(0.2, 0.5),
        "training_yield": rng.uniform(5, 100),
        "initial_human_capital": 10 ** rng.uniform(-2, 0),
        "initial_capital": one_of(None, rng.uniform(0.001, 0.1)),
        "initial_training": one_of(0.0, rng.random()),
        "initial_saving": one_of(None, rng.uniform(0.1, 0.9)),
        "initial_genes": one_of("exact", "bernoulli"),
        "selection_pool": one_of("both", "young"),
        "stop_at_convergence": one_of(True, False),
        "countries": one_of(1, 2, 5),
        "migration_rate": one_of(0.0, 0.03, 0.5),
        "neighbours": one_of("all", "ring"),
        "pioneer_mutation_rate": one_of(None, 0.05),
        "ga": {
            "population": one_of(10, 16, 30),
            "bits": one_of(5, 15, 32),
            "crossover_rate": rng.random(),
            "mutation_rate": rng.uniform(0.002, 0.02),
        },
    }


@pytest.mark.slow
def test_it_agrees_with_the_rust_model_at_the_defaults():
    assert_same_means(both(Equations, {}, replicates=60))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_it_agrees_at_random_settings(seed):
    assert_same_means(both(Equations, random_settings(seed), replicates=200))


@pytest.mark.slow
@pytest.mark.parametrize("neighbours", ["all", "ring"])
def test_a_pioneers_rules_spread_as_in_the_rust_model_after_a_shock(neighbours):
    settings = {"countries": 9, "periods": 12, "initial_human_capital": 5, "neighbours": neighbours}
    settings["ga"] = {"population": 10, "mutation_rate": 0}
    shocks = [epoch.Shock(2, {"pioneer_mutation_rate": 0.05, "migration_rate": 0.2})]
    assert_same_means(both(Equations, settings, replicates=400, shocks=shocks))


@pytest.mark.slow
def test_compiled_it_gives_the_plain_classs_runs():
    options = {"replicates": 2, "seed": 1, "tables": TABLES[2:], "threads": 1}
    assert_equal([epoch.simulate(kind, WORLD, **options) for kind in (Equations, Plain)], TABLES)


@pytest.mark.parametrize(
    ("training", "saving", "status"),
    [(high_steady_state().training, high_steady_state().saving, "converged"), (1, 0, "ok")],
)
def test_without_mutation_it_gives_the_same_numbers_and_summary(training, saving, status):
    settings = WORLD | {"initial_training": training, "initial_saving": saving}
    settings |= {"stop_at_convergence": True, "ga": {"population": 2, "mutation_rate": 0}}
    shocks = [epoch.Shock(2, {"capital_share": 0.4}), epoch.Shock(4, {"capital_share": 0.36})]
    results = both(Plain, settings, tables=TABLES[2:], shocks=shocks)
    assert_equal(results, TABLES)
    assert results[0].runs["status"][0] == status
    assert repr(results[0]).splitlines()[1:] == repr(results[1]).splitlines()[1:]


@pytest.mark.slow
def test_a_new_yield_reaches_learning_growth_and_the_date_of_takeoff():
    class Doubled(Plain):
        def training_return(self, log_x):
            return 2 * super().training_return(log_x)

    models = Doubled(**WORLD, training_yield=25), Plain(**WORLD)
    results = [epoch.simulate(model, seed=1) for model in models]
    assert_equal(results)
    assert results[0].runs["takeoff_period"][0] > 0


def test_the_printed_class_runs(tmp_path):
    text = CliRunner().invoke(app, ["models", "takeoff", "--python"]).stdout
    assert "epoch._" not in text
    file = tmp_path / "own.py"
    file.write_text(text.replace("Takeoff):", "Takeoff, compiled=False):"), "utf-8")
    assert_equal([epoch.simulate(model, WORLD, seed=1) for model in (file, Plain)])


@pytest.mark.slow
def test_the_second_threshold_changes_nothing_until_it_is_reached():
    class Second(example("second_threshold.py", "SecondThreshold"), compiled=False):
        pass

    published, off, on = (
        epoch.simulate(model, seed=1, tables=["countries", "dates"])
        for model in (Plain(**WORLD), Second(**WORLD, second=1e9), Second(**WORLD, second=5))
    )
    assert_equal([off, published], TABLES, but=["lead_kept"])
    assert off.series["lead_kept"].is_null().all()

    countries = on["countries"]
    past = countries.filter(countries["log_human_capital"] >= 5)
    date, leader = past.sort("period", -past["log_human_capital"])["period", "country"].row(0)
    assert on.series.drop("lead_kept")[: date + 1].equals(published.series[: date + 1])
    before, after = countries.filter(country=leader)[date : date + 2].iter_rows(named=True)
    growth = after["log_human_capital"] - before["log_human_capital"]
    assert growth == pytest.approx(math.log(1 + 46 * before["training"]))
    takeoffs = on["dates"]["takeoff_period"]
    assert on.series["lead_kept"][date - 1] is None
    assert on.series["lead_kept"][-1] == (takeoffs[leader] == takeoffs.min())
