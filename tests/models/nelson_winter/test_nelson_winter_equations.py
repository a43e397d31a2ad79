"""The industry's `Equations` against the Rust model."""

import math
import pickle
from types import SimpleNamespace

import cloudpickle
import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import epoch
from against_rust import assert_equal, assert_same_means, both, example
from epoch._cli import app
from epoch._model.fields import declared
from epoch.models.nelson_winter import Equations, equations

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
TABLES = ("series", "runs", "firms")
#: Few firms and shares, so that learning and exit show within a short run.
SMALL = {
    "n_firms": 4,
    "periods": 60,
    "exit_capital": 3000.0,
    "ga": {"population": 6, "trial_periods": 2},
    "xcs": {"n_actions": 4},
}


class Plain(Equations, compiled=False):
    pass


def random_settings(seed):
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    def near(group, *names):
        return {name: getattr(group, name) * rng.uniform(0.5, 1.5) for name in names}

    published = epoch.NelsonWinter()
    counts = {name: int(rng.integers(1, 3)) for name in equations.STRATEGIES}
    strategy = (*equations.STRATEGIES, "mixed", counts)[seed % 7]
    market = ("demand", "unit_cost", "depreciation", "initial_productivity", "initial_capital")
    research = ("rd_fixed", "rd_min", "innovation_sd", "initial_innovation_prob")
    return {
        "strategy": strategy,
        **({} if strategy is counts else {"n_firms": int(rng.integers(2, 9))}),
        **near(published, *market, *research),
        "periods": int(rng.integers(20, 120)),
        "demand_elasticity": one_of(1.0, rng.uniform(0.9, 1.2)),
        "exit_capital": one_of(1e-5, 1000.0),
        "losses_erode_capital": one_of(True, False),
        "imitation_ratio": one_of(0.0, 0.25, 5.0),
        "calibration_rd": one_of(0.1, 1.0),
        "ga": {
            "population": int(rng.integers(2, 8)),
            "bits": one_of(1, 6, 20),
            "trial_periods": int(rng.integers(1, 4)),
            "crossover_rate": rng.random(),
            "mutation_rate": rng.uniform(0, 0.1),
            "selection": one_of("shifted_roulette", "roulette", "tournament", "universal"),
            "lagged_fitness": one_of(True, False),
        },
        "xcs": {
            **near(published.xcs, "alpha", "nu", "beta", "delta", "mutation_rate", "p_wildcard"),
            "n_actions": one_of(3, 10),
            "max_population": one_of(40, 800),
            "theta_mna": one_of(None, 2),
            "epsilon_0": one_of(0.01, 10.0),
            "gamma": rng.random(),
            "theta_ga": one_of(3, 15),
            "p_explore": one_of(0.0, 0.3),
            "initial_prediction": one_of(0.0, 10.0),
            "ga_subsumption": one_of(True, False),
            "action_set_subsumption": one_of(True, False),
        },
    }


def with_habits(results):
    """The mean R&D share is near a half however firms learn. How it moves tells them apart."""
    rate = pl.col("mean_rd_rate")
    moves = {f"move_{n}": rate.diff(n).abs().over("replicate") for n in (1, 12)}
    leads = {f"{name} leads": pl.col("leading_strategy") == name for name in equations.STRATEGIES}
    return [
        SimpleNamespace(
            series=result.series.with_columns(**moves),
            runs=result.runs.with_columns(**leads).drop("leading_strategy"),
        )
        for result in results
    ]


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["mixed", "fixed", "ga", "xcs-profit", "xcs-productivity"])
def test_it_agrees_with_the_rust_model_at_the_defaults(strategy):
    assert_same_means(with_habits(both(Equations, {"strategy": strategy}, replicates=30)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(21))
def test_it_agrees_at_random_settings(seed):
    assert_same_means(with_habits(both(Equations, random_settings(seed), replicates=300)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "changes"),
    [
        ("ga", {}),
        ("ga", {"ga.mutation_rate": 0.3, "ga.selection": "tournament"}),
        ("xcs-profit", {"xcs.p_explore": 0.5}),
        ("xcs-productivity", {"xcs.gamma": 0.0}),
    ],
)
@pytest.mark.parametrize("lagged", [False, True])
def test_learners_agree_through_shocks(strategy, changes, lagged):
    settings = SMALL | {"strategy": strategy, "n_firms": 2, "exit_capital": 0}
    settings |= {"ga": {"population": 6, "trial_periods": 1, "lagged_fitness": lagged}}
    shocks = [epoch.Shock(20, {"demand": 5000, **changes})]
    assert_same_means(with_habits(both(Equations, settings, replicates=500, shocks=shocks)))


def test_every_setting_of_an_xcs_reaches_it(monkeypatch):
    given = {}

    class Noting(equations.XCS):
        def __init__(self, inputs, n_actions, seed, **settings):
            given.update(settings, n_actions=n_actions)
            super().__init__(inputs, n_actions, seed=seed, **settings)

        def change(self, **settings):
            given.update(settings)

    monkeypatch.setattr(equations, "XCS", Noting)
    entries = [entry for name, entry in declared(Plain).items() if name.startswith("xcs.")]
    reals = [entry.name[4:] for entry in entries if type(entry.default) is float]
    xcs = {name: 0.5 + place / 100 for place, name in enumerate(reals)}
    xcs |= {"theta_del": 7, "theta_mna": 9, "ga_subsumption": False}
    model = Plain(strategy="xcs-profit", n_firms=1, periods=1, xcs=xcs)
    epoch.Simulation(model, seed=1).step()
    assert given == dict(model.xcs)


@pytest.mark.slow
def test_compiled_it_gives_the_plain_classs_runs():
    settings = SMALL | {"strategy": dict.fromkeys(equations.STRATEGIES, 1), "n_firms": 5}
    options = {"replicates": 2, "seed": 1, "tables": ["firms"], "threads": 1}
    assert_equal([epoch.simulate(kind, settings, **options) for kind in (Equations, Plain)], TABLES)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "changes", "status"),
    [
        ({"strategy": "fixed"}, {"demand": 1000, "demand_elasticity": 1.3, "rd_fixed": 0.5}, "ok"),
        ({"strategy": {"fixed": 1, "ga": 3}, "rd_min": 1}, {"demand_elasticity": 0.8}, "ok"),
        ({"strategy": "fixed", "losses_erode_capital": True}, {"unit_cost": 0.3}, "ok"),
        ({"strategy": "fixed", "exit_capital": 1e6}, {"unit_cost": 0.3}, "extinct"),
    ],
)
def test_without_discoveries_it_gives_the_same_numbers_and_summary(settings, changes, status):
    settings = {"n_firms": 4, "periods": 30, "initial_innovation_prob": 0} | settings
    results = both(Plain, settings, tables=["firms"], shocks=[epoch.Shock(10, changes)])
    assert_equal(results, TABLES)
    assert results[0].runs["status"][0] == status
    assert repr(results[0]).splitlines()[1:] == repr(results[1]).splitlines()[1:]


def test_a_firm_that_has_left_has_the_rust_models_row():
    results = both(
        Plain, SMALL | {"strategy": "fixed", "exit_capital": 1e4}, tables=["firms"], replicates=3
    )
    ours, rust = (result["firms"].filter(active=False) for result in results)
    own = ["replicate", "period", "firm", "cumulative_profit"]
    assert len(ours)
    assert ours.drop(own).unique().equals(rust.drop(own).unique())


def test_welfare_follows_a_new_demand_curve():
    class Kinked(Plain):
        def market_price(self, supply):
            return min(self.demand / supply, 2 + supply / -1000) if supply < 2000 else 0.0

    shocks = [epoch.Shock(20, {"demand": 400})]
    series = epoch.simulate(
        Kinked(strategy="fixed", n_firms=4, periods=51), seed=1, shocks=shocks
    ).series
    first = series["price"][0]
    for row in series[[10, 18, 19, 50]].iter_rows(named=True):
        prices = np.linspace(row["price"], first, 100_001)
        bought = np.minimum((3000 if row["period"] < 20 else 400) / prices, 1000 * (2 - prices))
        area = (bought[1:] + bought[:-1]).mean() / 2 * (first - row["price"])
        assert row["welfare"] - row["total_profit"] == pytest.approx(area, rel=1e-6)


def test_a_supply_that_is_no_number_fails_the_run():
    class Broken(Plain):
        def next_capital(self, capital, investment):
            return math.inf

    with pytest.raises(epoch.ModelError, match=r"NaN|inf"):
        epoch.simulate(Broken, SMALL | {"strategy": "fixed"}, seed=1)


def test_what_a_subclass_writes_to_the_firms_is_kept_and_it_may_add_a_signal():
    class Unequal(Plain):
        def start(self, state, rng):
            super().start(state, rng)
            state.capital[0] = 150.0

        def step(self, state, rng):
            super().step(state, rng)
            state.productivity[1] = 9.0

        def signals(self, state, firm):
            return (*super().signals(state, firm), state.market_share[firm])

    series = epoch.simulate(Unequal(n_firms=3, periods=2), seed=1).series
    assert (series["total_capital"][0], series["max_productivity"][1]) == (250, 9)


def test_a_subclass_in_a_script_can_go_to_other_processes():
    class Own(Plain):
        pass

    assert pickle.loads(cloudpickle.dumps(Own(ga={"bits": 3}))).ga.bits == 3


def test_a_rule_is_refused_by_name():
    with pytest.raises(epoch.InputError, match="lack rule"):
        Equations(rule=lambda industry: 0.5)


def test_the_printed_class_runs(tmp_path):
    text = CliRunner().invoke(app, ["models", "nelson-winter", "--python"]).stdout
    assert "epoch._" not in text
    file = tmp_path / "own.py"
    file.write_text(text.replace("NelsonWinter):", "NelsonWinter, compiled=False):"), "utf-8")
    assert_equal([epoch.simulate(model, SMALL, seed=1) for model in (file, Plain)])


@pytest.mark.slow
def test_patents_of_no_length_change_nothing_and_endless_ones_stop_imitation():
    class Patents(example("patents.py", "Patents"), compiled=False):
        pass

    def run(kind, **more):
        return epoch.simulate(kind, SMALL | {"imitation_ratio": 2} | more, seed=1, tables=["firms"])

    published, endless = run(Plain), run(Patents, patent_length=60)
    assert_equal([run(Patents, patent_length=0), published], TABLES)
    # A chance so small takes the same draws, and never comes up.
    assert_equal([endless, run(Plain, imitation_ratio=1e-30)], TABLES)
    assert not endless.series.equals(published.series)
