import warnings

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import epoch
from epoch import NelsonWinter

STRATEGIES = ["fixed", "ga", "xcs-profit", "xcs-productivity", "random"]


def run(**parameters):
    return epoch.simulate(NelsonWinter(**parameters), seed=1, tables=["firms"])


def by_firm(result, column):
    """A row for each period and a column for each firm."""
    values = result["firms"][column].cast(pl.Float64).fill_null(0).to_numpy()
    return values.reshape(-1, result.model.n_firms)


def test_the_first_period_has_its_closed_form():
    result = run(strategy="fixed", periods=2)
    first = result.series.row(0, named=True)
    found = [first[name] for name in ("price", "mean_profit", "total_rd", "equivalent_firms")]
    assert_allclose(found, [18.75, 145, 20 * 14.5, 20], rtol=1e-10)
    assert_allclose(by_firm(result, "capital")[1], 180, rtol=1e-10)


def test_first_innovations_come_with_the_stated_chance_and_size():
    gains = by_firm(run(strategy="fixed", periods=2, n_firms=400_000, demand=6e7), "productivity")
    gains = gains[1] - gains[0]
    # Half of the 5% who draw improve on what they had, by a half-normal amount.
    assert (gains > 0).mean() == pytest.approx(0.025, abs=0.001)
    assert gains[gains > 0].mean() == pytest.approx(0.05 * np.sqrt(2 / np.pi), rel=0.03)


def test_imitators_get_the_best_of_the_period_before_with_the_stated_chance():
    result = run(strategy="fixed", periods=3, n_firms=400_000, demand=6e7)
    productivity = by_firm(result, "productivity")
    expected = 0.25 * 0.05 / 14.5 * by_firm(result, "rd")[1].sum()
    assert (productivity[2] == productivity[1].max()).sum() == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("strategy", [*STRATEGIES, "mixed"])
def test_profit_is_revenue_less_cost(strategy):
    series = run(strategy=strategy).series
    assert_allclose(series["total_profit"] + 0.1 * series["total_capital"], 3000, rtol=1e-10)


def test_without_innovation_capital_follows_its_closed_path():
    series = run(strategy="fixed", initial_innovation_prob=0).series
    assert_allclose(series["total_capital"], 27000 - 26000 * 0.9 ** np.arange(2000), rtol=1e-10)
    assert_allclose(series.select("price", "mean_profit").row(-1), [25 / 36, 15], rtol=1e-10)
    series = run(strategy="fixed", initial_innovation_prob=0, rd_fixed=0, rd_min=0).series
    last = series.select("total_capital", "price", "mean_profit").row(-1)
    assert_allclose(last, [3000 / 0.11, 0.6875, 150 / 11], rtol=1e-10)


# Each band holds 99.9% of the medians of 20 runs in an independent implementation.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "calibration", "productivity", "price"),
    [
        ("fixed", 0.1, (2.1, 2.7), (6.7, 9.4)),
        ("ga", 0.1, (8.9, 15.7), (1.85, 2.65)),
        ("xcs-profit", 0.1, (14.1, 16.2), (1.64, 1.91)),
        ("xcs-productivity", 0.1, (9.3, 20.1), (1.55, 2.22)),
        ("random", 0.1, (13.5, 15.4), (1.67, 1.97)),
        ("fixed", 1, (0.29, 0.45), None),
        ("ga", 1, (1.06, 2.58), None),
        ("xcs-profit", 1, (1.98, 2.53), None),
        ("xcs-productivity", 1, (1.9, 7.1), None),
        ("random", 1, (1.72, 2.26), None),
    ],
)
def test_medians_fall_in_the_bands(strategy, calibration, productivity, price):
    model = NelsonWinter(strategy=strategy, calibration_rd=calibration)
    series = epoch.simulate(model, replicates=20, seed=1, every=40).series
    medians = series.group_by("replicate").mean().median()
    assert productivity[0] <= medians["max_productivity"][0] <= productivity[1]
    assert price is None or price[0] <= 100 * medians["price"][0] <= price[1]


# Medians of an independent implementation. Gen20 reaches 12.9 without these options.
@pytest.mark.parametrize(
    ("option", "expected"),
    [
        ({"lagged_fitness": True}, 17.7),
        ({"selection": "roulette"}, 9.9),
        ({"selection": "tournament"}, 14.0),
    ],
)
def test_the_ga_options_move_productivity_as_measured_elsewhere(option, expected):
    model = NelsonWinter(strategy="ga", ga=option)
    series = epoch.simulate(model, replicates=300, seed=1, every=40).series
    median = series.group_by("replicate").mean()["max_productivity"].median()
    assert median == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize("eroding", [False, True])
@pytest.mark.parametrize("elasticity", [1, 1.6])
def test_every_output_follows_from_the_firms(eroding, elasticity):
    counts = dict(zip(STRATEGIES, [1, 2, 3, 4, 1], strict=True))
    result = run(
        strategy=counts,
        periods=400,
        exit_capital=100,
        losses_erode_capital=eroding,
        demand_elasticity=elasticity,
    )
    a, k, share, active = (
        by_firm(result, c) for c in ("productivity", "capital", "rd_share", "active")
    )
    supply, count = (a * k).sum(axis=1, keepdims=True), active.sum(axis=1)
    price, market = 3000 / supply ** (1 / elasticity), a * k / supply
    profit, weights = (price * a - 0.1) * k, k / k.sum(axis=1, keepdims=True)
    mean = (weights * a).sum(axis=1)
    if elasticity == 1:
        surplus = 3000 * np.log(price[0] / price)
    else:
        surplus = (price[0] * supply[0] - price * supply) / (1 - elasticity)
    expected = {
        "price": price[:, 0],
        "max_productivity": a.max(axis=1),
        "mean_productivity": a.sum(axis=1) / count,
        "aggregate_productivity": mean,
        "mean_profit": profit.sum(axis=1) / count,
        "mean_cumulative_profit": (profit.cumsum(axis=0) * active).sum(axis=1) / count,
        "total_rd": (share * profit.clip(0)).sum(axis=1),
        "mean_rd_rate": share.sum(axis=1) / count,
        "active_firms": count,
        "equivalent_firms": 1 / (weights**2).sum(axis=1),
        "welfare": surplus[:, 0] + profit.sum(axis=1),
        "instability": [0, *np.abs(np.diff(market, axis=0)).sum(axis=1)],
        "selection_effect": [0, *(np.diff(weights, axis=0) * a[:-1]).sum(axis=1) / mean[:-1]],
        "within_effect": [0, *(weights[1:] * np.diff(a, axis=0)).sum(axis=1) / mean[:-1]],
    }
    labels = result["firms"]["firm_strategy"][:11].to_numpy()
    for name in STRATEGIES:
        expected[f"market_share_{name.replace('-', '_')}"] = market[:, labels == name].sum(axis=1)
        expected[f"active_firms_{name.replace('-', '_')}"] = active[:, labels == name].sum(axis=1)
    for name, values in expected.items():
        assert_allclose(result.series[name], values, rtol=1e-9, atol=1e-10, err_msg=name)

    stays = active * ((profit >= 0) | (k > 100))
    invested = 0.99 * k + (1 - share) * (profit if eroding else profit.clip(0))
    assert count[-1] < 11
    assert_allclose(active[1:], stays[:-1])
    assert_allclose(k[1:], (invested * stays)[:-1], rtol=1e-10)
    assert result.runs["survivors"][0] == stays[-1].sum()


def test_strategies_are_dealt_in_turn():
    labels = run(n_firms=6, periods=1)["firms"]["firm_strategy"].to_list()
    assert labels == [*STRATEGIES[:4], "fixed", "ga"]
    labels = run(strategy={"random": 3, "fixed": 1}, periods=1)["firms"]["firm_strategy"].to_list()
    assert labels == ["fixed", "random", "random", "random"]


@pytest.mark.parametrize("lag", [0, 1])
def test_a_ga_firm_tries_each_string_for_three_periods_and_the_best_again(lag):
    result = run(strategy="ga", periods=61, rd_min=0, ga={"lagged_fitness": bool(lag)})
    shares = by_firm(result, "rd_share")
    trials = shares[:60].reshape(20, 3, 20)
    assert (trials == trials[:, :1]).all()
    assert_allclose(shares * 63, np.round(shares * 63), atol=1e-12)
    rates = (by_firm(result, "profit") / by_firm(result, "capital"))[lag : 60 + lag]
    best = rates.reshape(20, 3, 20).sum(axis=1).argmax(axis=0)
    assert (shares[60] == trials[best, 0, np.arange(20)]).all()


def test_xcs_actions_span_the_shares():
    shares = by_firm(
        run(strategy="xcs-profit", periods=50, rd_min=0, xcs={"n_actions": 5}), "rd_share"
    )
    assert set(shares.ravel()) == {0, 0.25, 0.5, 0.75, 1}


def test_an_industry_that_loses_every_firm_is_extinct():
    model = NelsonWinter(unit_cost=100, exit_capital=49)
    with pytest.warns(epoch.EpochWarning, match="no profit in period 1"):
        result = epoch.simulate(model, seed=1, every=1000)
    assert result.runs.select("status", "survivors").row(0) == ("extinct", 0)
    # 50 · 0.99³ is the first capital under 49.
    assert result.series["period"].to_list() == [4]


def test_a_price_beyond_floats_fails_the_run_with_its_reason():
    with pytest.warns(epoch.EpochWarning, match="1 of 1 runs failed"):
        result = run(demand_elasticity=0.01, unit_cost=0)
    assert result.runs["status"][0] == "failed"
    assert "period 1: the supply" in result.runs["reason"][0]


def extremes(*values):
    return st.sampled_from(values)


@pytest.mark.slow
@given(
    st.fixed_dictionaries(
        {"strategy": extremes("mixed", *STRATEGIES), "n_firms": extremes(1, 2, 5)},
        optional={
            "demand": extremes(1e-9, 1e12),
            "demand_elasticity": extremes(0.01, 0.5, 100),
            "unit_cost": extremes(0, 1e12),
            "depreciation": extremes(0, 1),
            "exit_capital": extremes(0, 1e12),
            "losses_erode_capital": st.booleans(),
            "initial_productivity": extremes(1e-12, 1e12),
            "initial_capital": extremes(1e-12, 1e12),
            "rd_min": extremes(0, 1),
            "innovation_sd": extremes(0, 1e12),
            "initial_innovation_prob": extremes(0, 1),
            "ga.population": extremes(2, 3),
            "ga.bits": extremes(1, 52),
            "ga.mutation_rate": extremes(0, 1),
            "xcs.max_population": extremes(100),
            "xcs.beta": extremes(1e-12, 1),
            "xcs.gamma": extremes(0, 1),
            "xcs.nu": extremes(0, 100),
            "xcs.epsilon_0": extremes(1e-12),
            "xcs.theta_ga": extremes(0),
            "xcs.theta_del": extremes(0),
            "xcs.theta_mna": extremes(1),
            "xcs.p_wildcard": extremes(0, 1),
            "xcs.p_explore": extremes(1),
            "xcs.mutation_rate": extremes(0, 1),
            "xcs.fitness_reduction": extremes(1e-12),
        },
    )
)
@settings(max_examples=400)
def test_extreme_values_end_with_a_status_however_they_are_recorded(parameters):
    model = NelsonWinter(periods=150, **parameters)
    with warnings.catch_warnings(action="ignore", category=epoch.EpochWarning):
        result = epoch.simulate(model, seed=1, tables=["firms"])
        sparse = epoch.simulate(model, seed=1, every=1000)
    assert result.runs.equals(sparse.runs)
    status, reason = result.runs.select("status", "reason").row(0)
    assert status in ("ok", "extinct") or "left the range" in reason
    assert np.isfinite(result.series.drop("rd_intensity").to_numpy()).all()
    best = result["firms"].group_by("period", maintain_order=True).agg(pl.max("profit"))
    intensity = result.series["rd_intensity"].to_numpy()
    assert np.isfinite(intensity).tolist() == (best["profit"] > 0).to_list()
