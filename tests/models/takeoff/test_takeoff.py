"""The takeoff economy against closed forms, exact paths and an independent implementation."""

import math
import os

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import epoch
from epoch import InputError, Takeoff
from epoch.models.takeoff import high_steady_state, low_steady_state, threshold

FROZEN = {"ga.mutation_rate": 0}
#: Takes off within a few hundred periods.
EARLY = {"initial_human_capital": 0.1, "periods": 600}


def run(parameters=None, **options):
    return epoch.simulate("takeoff", parameters, **{"seed": 1, "threads": 1, **options})


def paths(result, name):
    return result.series[name].to_numpy().reshape(len(result.runs), -1)


def test_closed_forms():
    low, high = low_steady_state(), high_steady_state()
    found = [low.gross_return, low.capital, low.saving, low.training, threshold()]
    assert found == pytest.approx([3.25, 0.03212956945, 0.3461538462, 0, 0.2614797001], rel=1e-8)
    found = [high.capital, high.training, high.saving, high.growth_factor, high.gross_return]
    expected = [0.00132568821, 0.2198248072, 0.3334830372, 6.495620179, 25]
    assert found == pytest.approx(expected, rel=1e-8)


@given(st.floats(0.1, 0.7), st.floats(1.01, 50))
def test_steady_states_reproduce_their_capital_and_cannot_be_bettered(alpha, margin):
    g = margin * (1 + 3 * alpha) / (1 - alpha)
    model = Takeoff(capital_share=alpha, training_yield=2 * g)
    assert g * math.tanh(threshold(model) / 2) == pytest.approx(g / margin)
    for state, gamma in ((low_steady_state(model), 0), (high_steady_state(model), g)):
        tau, phi, r = state.training, state.saving, state.gross_return
        savings = state.wage * phi * (1 - tau)
        assert savings / (state.growth_factor * (2 - tau)) == pytest.approx(state.capital)
        taus, phis = np.meshgrid(np.abs(tau + np.arange(-1, 2) / 1e3), phi + np.arange(-1, 2) / 1e3)
        utility = (1 - phis) * (1 - taus) * (r * phis * (1 - taus) + 1 + gamma * taus)
        assert utility.argmax() == 4


def test_the_exact_path_without_mutation():
    start = {"initial_capital": 0.01, "initial_training": 0.25, "initial_saving": 0.5}
    series = run({**FROZEN, **start, "initial_human_capital": 0.1, "periods": 4}).series
    assert series["period"].to_list() == [0, 1, 2, 3]
    k, x = series["capital"].to_numpy(), np.exp(series["log_human_capital"].to_numpy())
    assert k == pytest.approx([0.01991406741, 0.02375798207, 0.02263659218, 0.01841080728], 1e-9)
    assert x == pytest.approx([0.1312239843, 0.1849585675, 0.2915600645, 0.5553418151], 1e-9)
    assert series["wage"].to_numpy() == pytest.approx(0.64 * k**0.36, 1e-13)
    assert series["gross_return"].to_numpy() == pytest.approx(0.36 * k**-0.64, 1e-13)
    assert series["log_income"].to_numpy() == pytest.approx(np.log(x * k**0.36 * 0.875), 1e-13)


def test_without_mutation_the_trap_is_for_ever():
    result = run(FROZEN)
    assert result.series["log_human_capital"].unique().item() == pytest.approx(math.log(0.01))
    assert result.series["saving"].unique().item() == 11343 / 32768
    assert result.runs["takeoff_period"].item() is None


@pytest.mark.slow
def test_a_million_periods_stay_finite_and_grow_at_the_closed_form_rate():
    state = high_steady_state()
    start = {"initial_training": state.training, "initial_saving": state.saving, "ga.bits": 32}
    long = {"periods": 1_000_000, "initial_human_capital": 100, "ga.population": 2}
    last = run({**FROZEN, **start, **long}, every=10**6).series.row(-1, named=True)
    assert last["log_human_capital"] == pytest.approx(math.log(100) + 1e6 * math.log(6.495620179))
    assert last["capital"] == pytest.approx(state.capital)
    assert np.isfinite(run({"periods": 10**6}, every=1000).series.to_numpy()).all()


def test_set_b_agrees_with_an_independent_implementation():
    result = run(replicates=100)
    takeoff, converged = result.runs["takeoff_period"], result.runs["converged_period"]
    assert takeoff.null_count() == 0
    assert takeoff.mean() == pytest.approx(3442, abs=50)
    assert 75 <= takeoff.std() <= 135
    assert converged.median() == pytest.approx(3505, abs=60)
    assert 72 <= converged.count() <= 96
    assert 0.00215 <= paths(result, "training")[:, 100:1000].mean() <= 0.00235


@pytest.mark.slow
def test_set_a_agrees_with_an_independent_implementation():
    from epoch._papers.claims import Settings
    from epoch.models.takeoff.paper.study import counts, set_a

    outcomes = set_a(Settings(threads=1), 10)
    high = {
        x: counts(outcomes, "high", initial_human_capital=x) for x in (1e-4, 1e-3, 0.01, 0.1, 1)
    }
    assert max(*high[1e-4], *high[1e-3]) <= 1
    assert min(*high[0.1], *high[1]) >= 124
    assert 19 <= high[0.01].min() <= high[0.01].max() <= 33
    assert 23.5 <= high[0.01].mean() <= 28.5
    young = set_a(Settings(threads=1), 10, (0.01,), selection_pool="young")
    assert counts(young, "high").mean() == pytest.approx(19.4, abs=3)


@pytest.mark.parametrize("changes", [{}, {"capital_share": 0.25, "training_yield": 20}])
def test_dates_follow_from_the_series(changes):
    result = run({**EARLY, "periods": 1200, **changes}, replicates=6)
    state, dates = high_steady_state(result.model), []
    for series in result.series.partition_by("replicate"):
        off = [
            (pl.col(n).rolling_mean(30) - getattr(state, n)).abs() for n in ("training", "capital")
        ]
        passed = pl.col("log_human_capital") >= math.log(threshold(result.model))
        tests = (passed, (off[0] < 0.001) & (off[1] < 0.001))
        dates.append(tuple(series.filter(test)["period"].min() for test in tests))
    assert result.runs.select("takeoff_period", "converged_period").rows() == dates
    assert any(converged for _, converged in dates)


def test_a_run_can_stop_at_convergence():
    whole, stopped = (run({**EARLY, "stop_at_convergence": s}, replicates=5) for s in (False, True))
    ends = stopped.series.group_by("replicate", maintain_order=True).last()["period"]
    assert ends.to_list() == whole.runs["converged_period"].fill_null(599).to_list()
    assert "converged" in stopped.runs["status"]


def test_isolated_countries_are_the_papers_economy():
    world = run({**EARLY, "countries": 4}, tables=["countries", "dates"])
    alone = run({**EARLY}).series.drop("log_income_gap")
    assert_frame_equal(
        world["countries"].filter(country=0).drop("country"), alone, check_exact=True
    )
    incomes = world["countries"]["log_income"].to_numpy().reshape(-1, 4)
    assert world.series["log_income"].to_numpy() == pytest.approx(incomes.mean(axis=1))
    assert np.array_equal(world.series["log_income_gap"], np.ptp(incomes, axis=1))
    dates = world["dates"]["takeoff_period"]
    assert world.runs.select("takeoff_period", "last_takeoff_period").row(0) == (
        dates.min(),
        dates.max(),
    )
    assert dates.arg_min() == incomes[-1].argmax()


@pytest.mark.parametrize("neighbours", ["all", "ring"])
def test_migration_brings_takeoffs_together(neighbours):
    def spread(rate):
        world = {"countries": 4, "migration_rate": rate, "neighbours": neighbours}
        runs = run({**EARLY, **world}, replicates=40, every=600).runs
        return (runs["last_takeoff_period"] - runs["takeoff_period"]).to_numpy()

    narrowing = spread(0) - spread(0.1)
    assert narrowing.mean() > 3 * narrowing.std() / math.sqrt(40)


def test_a_pioneer_leads_and_pulls_the_others_along_only_through_migration():
    def dates(**changes):
        world = {**EARLY, "countries": 3, **changes}
        return run(world, tables=["dates"])["dates"]["takeoff_period"].to_numpy()

    equal, led = dates(), dates(pioneer_mutation_rate=0.01)
    assert led[0] < equal[0] / 2
    assert np.array_equal(led[1:], equal[1:])
    assert all(dates(pioneer_mutation_rate=0.01, migration_rate=0.1)[1:] < 0.7 * equal[1:])


def test_a_shock_acts_from_its_period():
    base = run({"periods": 400})
    shocked = run({"periods": 400}, shocks=[epoch.Shock(200, {"training_yield": 2000})])
    assert_frame_equal(base.series[:200], shocked.series[:200], check_exact=True)
    assert shocked.series["log_human_capital"][200] > base.series["log_human_capital"][200]
    assert shocked.runs["takeoff_period"].item() == 200


def test_same_bits_on_any_threads_and_instruction_set(cli, tmp_path):
    world = {"countries": 3, "migration_rate": 0.05, **EARLY}
    settings = [f"--set={name}={value}" for name, value in world.items()]
    options = ["--replicates=5", "--seed=1", "--threads=2", "--out=a.parquet"]
    plain = {**os.environ, "EPOCH_VECTOR": "off"}
    done = cli("simulate", "--model=takeoff", *settings, *options, env=plain)
    stored = pl.read_parquet(tmp_path / "a.parquet")
    assert_frame_equal(stored, run(world, replicates=5).series, check_exact=True)
    assert "Last takeoff" in done.stdout
    assert max(map(len, done.stdout.splitlines())) <= 80


ENDS = {
    "capital_share": [0.01, 0.36, 0.99],
    "training_yield": [0, 50, 1e6],
    "initial_human_capital": [1e-12, 1e12],
    "initial_capital": [None, 5e-324, 1e12],
    "initial_training": [0, 1],
    "initial_saving": [None, 0, 1],
    "initial_genes": ["exact", "bernoulli"],
    "selection_pool": ["both", "young"],
    "countries": [1, 2],
    "migration_rate": [0, 1],
    "ga.population": [2, 8, 10],
    "ga.bits": [2, 32],
    "ga.crossover_rate": [0, 1],
    "ga.mutation_rate": [0, 0.01, 1],
}


@pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
@given(st.fixed_dictionaries({name: st.sampled_from(ends) for name, ends in ENDS.items()}))
def test_the_ends_of_every_range_give_finite_results(parameters):
    result = run({**parameters, "periods": 300}, replicates=2)
    assert result.runs["status"].to_list() == ["ok", "ok"]
    assert np.isfinite(result.series.to_numpy()).all()
    assert 0 <= result.series["training"].min() <= result.series["training"].max() < 1


def test_without_a_high_steady_state_the_economy_stays_poor_and_says_why():
    with pytest.warns(epoch.EpochWarning, match="must be above 6.5, not 6"):
        result = run({"training_yield": 6, "initial_human_capital": 100, "periods": 300})
    assert result.runs["takeoff_period"].item() is None
    assert result.series["training"].mean() < 0.01
    for closed_form in (high_steady_state, threshold):
        with pytest.raises(InputError, match="no high steady state"):
            closed_form(result.model)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"ga.population": 51}, "ga.population must be an even number"),
        ({"ga.bits": 33}, "ga.bits must be a whole number from 2 to 32"),
        ({"capital_share": 1}, "capital_share must be"),
        ({"initial_training": 1.2}, "initial_training must be a number from 0 to 1"),
        ({"initial_capital": 0}, "initial_capital must be"),
        ({"countries": 10_000, "ga.population": 2000}, "at most 10,000,000"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(InputError, match=message):
        Takeoff(**parameters)


@pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
@pytest.mark.parametrize(
    ("parameters", "title"),
    [
        ({**EARLY, "stop_at_convergence": True}, "Capital"),
        ({"periods": 1, "countries": 2, "training_yield": 1}, "Countries in run 0"),
    ],
)
def test_the_picture(parameters, title):
    figure = run(parameters, replicates=3, tables=["countries"]).plot()
    assert {"Takeoff dates", title} <= {axes.get_title("left") for axes in figure.axes}
