import json
import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

import epoch
from epoch import InputError, Shock, UnifiedGrowth, _core
from epoch._model.fields import declared
from epoch.models.unified_growth.paper.theory import optimise

# From an independent implementation, for 1860, 1900, 1940 and 2000.
REFERENCE = {
    "gdp_per_capita": (0.1757, 0.1894, 0.2774, 0.7792),
    "gross_return": (4.3472, 4.1028, 4.0340, 3.6322),
    "total_fertility": (4.2660, 3.8304, 2.9201, 2.5914),
    "years_schooling": (3.7362, 3.0629, 4.2958, 11.3244),
    "share_higher": (0.0100, 0.0398, 0.0853, 0.5364),
    "survival_0_20": (0.6500, 0.6910, 0.8100, 0.9941),
    "survival_20_40": (0.7931, 0.7951, 0.8158, 0.9059),
    "survival_40_60": (0.6108, 0.6076, 0.6229, 0.7244),
}
CHOICES = ["consumption", "surviving_children", "schooling_given"]


def run(shocks=(), replicates=1, **parameters):
    options = {"seed": 1, "threads": 1, "tables": ["households"], "shocks": shocks}
    return epoch.simulate("unified-growth", parameters, replicates=replicates, **options)


def households(result):
    """The last period's classes, with its prices and the survival that they plan on."""
    rows = result["households"].join(result.series.tail(1), on="period")
    model = result.model
    planned = model.discount_factor * pl.col("adult_survival") * pl.col("gross_return")
    hazard = (-model.hazard_slopes[2] * planned * pl.col("consumption")).exp()
    return rows.with_columns(later_survival=(-model.hazard_levels[2] * hazard).exp())


def test_the_default_run_matches_the_reference():
    result = run()
    series = result.series.filter(pl.col("year").is_in([1860, 1900, 1940, 2000]))
    for output, values in REFERENCE.items():
        assert_allclose(series[output], values, rtol=0, atol=1e-4, err_msg=output)
    assert result.runs["annual_growth"][0] == pytest.approx(1.064, abs=5e-4)


def test_rust_and_python_have_the_same_defaults():
    assert json.loads(_core.defaults("unified-growth")) == json.loads(UnifiedGrowth()._encoded())


@pytest.mark.slow
@pytest.mark.parametrize("hazards", [(0, 0, 0), (1.25, 0.3, 0.6)])
@pytest.mark.parametrize("periods", [1, 8])
def test_the_closed_forms_match_a_numerical_optimiser(hazards, periods):
    result = run(hazard_levels=hazards, periods=periods, classes=12, expectation_gain=0.5)
    rows = households(result)
    best = [optimise(result.model, row) for row in rows.iter_rows(named=True)]
    assert_allclose(rows[CHOICES].to_numpy(), best, rtol=0, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("imposed", [{}, {"imposed_fertility": [5, 4, 3], "fertility_ratio": 2}])
def test_the_search_is_within_one_percent_of_the_exact_solver(imposed):
    exact, search = run(**imposed), run(solver="search", **imposed)
    shares = pl.selectors.starts_with("share_")
    assert_allclose(search.series.drop(shares), exact.series.drop(shares), rtol=0.002)
    # A class that lies at the edge of a level of schooling may fall on either side.
    assert_allclose(search.series.select(shares), exact.series.select(shares), atol=0.01)
    for choice in CHOICES[:2]:
        assert_allclose(search["households"][choice], exact["households"][choice], rtol=0.01)
    assert not search.series.equals(exact.series)


@pytest.mark.slow
@pytest.mark.parametrize(("risk_aversion", "margin"), [(0.5, 0.03), (2, 0.003), (5, 0.005)])
def test_the_search_finds_the_best_plan_under_other_risk_aversion(risk_aversion, margin):
    result = run(solver="search", risk_aversion=risk_aversion, classes=5, periods=4)
    rows = households(result)
    best = np.array([optimise(result.model, row) for row in rows.iter_rows(named=True)])
    assert_allclose(rows[CHOICES[:2]].to_numpy(), best[:, :2], rtol=margin)
    assert_allclose(rows["schooling_given"], best[:, 2], atol=0.05)


@pytest.mark.parametrize("ability", ["quadrature", "sampled"])
def test_people_and_income_add_up(ability):
    result = run(ability=ability, classes=37)
    series, classes = result.series, result["households"]
    ages = series.select(pl.sum_horizontal("^population_.*$")).to_series()
    assert_allclose(ages, series["population"])
    assert_allclose(series.select(pl.sum_horizontal("^share_.*$")), 1)
    before, after = series[:-1], series[1:]
    assert_allclose(after["population_old"], before["population_middle"])
    for age, earlier, survival in (("young", "children", "20_40"), ("middle", "young", "40_60")):
        survivors = before[f"population_{earlier}"] * after[f"survival_{survival}"]
        assert_allclose(after[f"population_{age}"], survivors)
    gdp = series["gdp_per_capita"] * series["population"]
    assert_allclose(gdp, series["capital"] ** 0.3 * (series["tfp"] * series["labour"]) ** 0.7)
    interest = (series["gross_return"] - 1) * series["capital"]
    assert_allclose(gdp, series["wage"] * series["labour"] + interest)
    births = classes["mass"] * classes["adult_survival"] * classes["births"]
    total = 2 * births.to_numpy().reshape(8, 37).sum(axis=1)
    assert_allclose(total, series["total_fertility"] * series["population_young"])


def test_an_economy_of_equals_has_the_return_that_algebra_gives():
    """With no deaths or school, and full depreciation, R solves one equation in 1860."""
    series = run(
        periods=1,
        hazard_levels=[0, 0, 0],
        ability_sd=0,
        initial_schooling=[[0, 1]],
        school_cost_start=10,
        depreciation=1,
        initial_cohort_ratio=1,
    ).series
    gross, beta, gamma = series["gross_return"][0], 0.4, 0.5
    consumption = (1 + 1 / gross) / (1 + beta + beta**2 + gamma)
    young_saving = 1 - (1 + gamma) * consumption
    saving = young_saving + (1 + gross * young_saving) * beta / (1 + beta)
    assert saving / (2 - gamma * consumption) == pytest.approx(0.3 / 0.7 / (gross - 1), rel=1e-10)
    assert series["total_fertility"][0] == pytest.approx(2 * gamma * consumption / 0.14)
    assert series["gini"][0] == pytest.approx(0, abs=1e-12)


def test_the_gini_of_ability_alone_is_that_of_a_log_normal():
    fine = {"classes": 1000, "ability_nodes": 1000, "periods": 1}
    series = run(hazard_levels=[0, 0, 0], initial_schooling=[[5, 1]], **fine).series
    assert series["gini"][0] == pytest.approx(math.erf(0.5 / 2), abs=1e-5)


@pytest.mark.parametrize("gain", [0, 0.5, 1])
def test_beliefs_move_towards_the_wage_growth_just_seen(gain):
    series = run(expectation_gain=gain).series
    belief, wage = series["expected_wage_growth"], series["wage"]
    assert belief[0] == 1
    assert_allclose(belief[1:], (1 - gain) * belief[:-1] + gain * wage[1:] / wage[:-1])


def test_sampled_ability_is_log_normal_and_averages_to_the_quadrature():
    first = run(ability="sampled", classes=20_000, periods=1, initial_schooling=[[0.6, 1]])
    logs = first["households"]["human_capital"].log()
    assert (logs.mean(), logs.std()) == pytest.approx((-0.125, 0.5), abs=0.012)
    many = run(ability="sampled", classes=5000).series
    assert many["years_schooling"][-1] == pytest.approx(11.32, abs=0.5)


def test_imposed_fertility_keeps_its_ratio_and_its_last_entry():
    classes = run(imposed_fertility=[5, 3], fertility_ratio=1.9, classes=5)["households"]
    births = classes["births"].to_numpy().reshape(8, 5)
    assert_allclose(2 * births.mean(axis=1), [5] + [3] * 7)
    assert_allclose(births[:, 0] / births[:, 4], 1.9)


def test_imposed_survival_rises_with_rank_up_to_one():
    result = run(imposed_survival=[[0.9, 0.8, 0.5]], survival_gap=0.6, ability="sampled")
    classes = result["households"].filter(period=3).sort("human_capital")
    assert classes["rank"].is_sorted()
    tilt = 1 + 0.6 * (classes["rank"].to_numpy() - 0.5)
    assert_allclose(classes["child_survival"], np.minimum(0.9 * tilt, 1))
    assert_allclose(classes["adult_survival"], np.minimum(0.8 * tilt, 1))
    assert_allclose(result.series["survival_40_60"][1:], 0.5)


def test_nobody_has_more_children_than_time_allows():
    result = run(imposed_fertility=[6], fertility_ratio=30, hazard_levels=[0, 0, 0], periods=1)
    assert result["households"]["surviving_children"].max() == 1 / 0.14


def test_the_schooling_shock_hands_out_years_by_rank():
    shocked, calm = run(schooling_shock_period=2, classes=8), run(classes=8)
    assert_frame_equal(shocked.series.head(2), calm.series.head(2), check_exact=True)
    assert_allclose(shocked["households"].filter(period=2)["schooling_given"], range(1, 16, 2))


def test_a_technology_shock_shows_in_the_next_period():
    exogenous = {"tfp_elasticity_basic": 0, "tfp_elasticity_higher": 0}
    tfp = run([Shock(3, {"tfp_growth_scale": 0.5})], **exogenous).series["tfp"]
    assert_allclose(tfp.log().diff()[1:], [0.1] * 3 + [0.5] * 4)


def test_a_shock_to_ability_reaches_the_young_of_its_period():
    gini = run([Shock(3, {"ability_sd": 1})]).series["gini"] - run().series["gini"]
    assert (gini[:3] == 0).all()
    assert gini[3] > 0.05


@pytest.mark.parametrize("initial_schooling", [[[16, 1]], [[0, 1]]])
def test_technology_stops_if_all_or_none_have_higher_schooling(initial_schooling):
    assert run(initial_schooling=initial_schooling, periods=2).series["tfp"][1] == 0.5926


def test_a_period_with_no_equilibrium_ends_that_run_with_a_reason():
    shock = Shock(3, {"capital_share": 0.9, "depreciation": 1})
    with pytest.warns(epoch.EpochWarning, match="1 of 1 runs failed"):
        result = run([shock])
    assert result.runs["reason"][0].startswith("period 4: no equilibrium")
    assert result.series["period"].to_list() == [0, 1, 2, 3]
    with pytest.warns(epoch.EpochWarning):
        swept = epoch.sweep("unified-growth", grid={"capital_share": [0.9, 0.3]}, seed=1)
    assert swept.runs["status"].to_list() == ["failed", "ok"]


def test_growth_past_the_range_of_floats_is_a_reason_too():
    with pytest.warns(epoch.EpochWarning, match="technology has become too large"):
        run(tfp_growth_scale=10, tfp_elasticity_basic=0, tfp_elasticity_higher=0, periods=50)


def numbers(name):
    field = declared(UnifiedGrowth)[name]
    return st.floats(field.low, field.high, exclude_min=True, exclude_max=True)


WILD = [
    name
    for name, field in declared(UnifiedGrowth).items()
    if field.types == {float} and name not in ("risk_aversion", "fertility_ratio", "survival_gap")
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(WILD), max_size=5).flatmap(
        lambda names: st.fixed_dictionaries(
            {name: numbers(name) for name in names},
            optional={
                "hazard_levels": st.tuples(*[st.floats(0, 20)] * 3),
                "hazard_slopes": st.tuples(*[st.floats(0, 1e3)] * 3),
                "imposed_fertility": st.lists(st.floats(0.01, 100), min_size=1, max_size=3),
                "ability": st.just("sampled"),
                "classes": st.integers(1, 45),
                "fertility_weights": st.booleans(),
                "school_cost_follows_mean_h": st.booleans(),
            },
        )
    )
)
def test_any_allowed_economy_gives_sound_numbers_or_a_reason(parameters):
    result = run(**parameters)
    reason = result.runs["reason"][0]
    assert reason is None or "no equilibrium" in reason or "too large or too small" in reason
    assert np.isfinite(result.series.to_numpy()).all()
    shares = result.series.select("^s(hare|urvival)_.*$", "gini").to_numpy()
    assert ((shares >= 0) & (shares <= 1 + 1e-9)).all()
    assert (result["households"]["consumption"] > 0).all()


def test_the_bits_do_not_depend_on_threads_or_recording():
    model = UnifiedGrowth(ability="sampled", solver="search", classes=7, periods=3)
    one = epoch.simulate(model, replicates=4, seed=5, threads=1, tables=["households"]).series
    two = epoch.simulate(model, replicates=5, seed=5, threads=2, every=2).series
    assert_frame_equal(one.filter(period=2), two.filter(period=2).head(4), check_exact=True)
    assert one.filter(period=2)["wage"].n_unique() == 4


def test_the_command_gives_the_same_bits_without_vector_code(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("EPOCH_VECTOR", "off")
    parameters = {"solver": "search", "risk_aversion": 2, "classes": 23, "periods": 3}
    options = [word for item in parameters.items() for word in ("--set", "{}={}".format(*item))]
    done = cli("simulate", "--model", "unified-growth", "--seed", 1, *options, "--out", "a.parquet")
    assert pl.read_parquet(tmp_path / "a.parquet").equals(run(**parameters).series)
    assert "Births per woman" in done.stdout
    assert max(map(len, done.stdout.splitlines())) <= 80


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"risk_aversion": 2}, "Set solver to search"),
        ({"fertility_ratio": 2}, "imposed_fertility, which is not set"),
        ({"survival_gap": 0.1}, "imposed_survival, which is not set"),
        ({"schooling_elasticity": 1}, "schooling_elasticity must be a number above 0 and below 1"),
        ({"hazard_levels": [1, 2]}, "hazard_levels must be a list of three numbers"),
        ({"hazard_slopes": [1, 2, math.nan]}, "hazard_slopes must be"),
        ({"imposed_fertility": []}, "imposed_fertility must be"),
        ({"imposed_survival": [[1, 1, 0]]}, "imposed_survival must be"),
        ({"initial_schooling": [[3, 0]]}, "a share above 0"),
        ({"initial_schooling": [[3, -1]]}, "initial_schooling must be"),
        ({"schooling_shock_period": 8}, "the last period is 7"),
        ({"classes": 100_000, "ability_nodes": 51}, "at most 5,000,000"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        UnifiedGrowth(**parameters)
