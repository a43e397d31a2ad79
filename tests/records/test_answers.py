"""Cases in which a summary, a comparison or a figure once misled, with their right values."""

import functools
import warnings

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epoch
from epoch._cli.options import read_grid, read_window

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

FRAGILE = epoch.NelsonWinter(strategy="ga", exit_capital=1e5, periods=300)
SLUMP = [epoch.Shock(100, {"demand": 1500})]
TRAP = epoch.EducationNetwork(
    influence_shortcut_probability=0.5, population=64, skilled_productivity=0.06875
)
HHI = "hhi=1/equivalent_firms"


def mean(result, output, **options):
    return result.summary([output], **options)["mean"].item()


def said(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return " ".join(str(warning.message) for warning in caught)


def text(thing):
    return " ".join(str(thing).split())


@pytest.fixture(scope="module")
def slump():
    return epoch.simulate(FRAGILE, replicates=40, seed=1, shocks=SLUMP)


@pytest.fixture(scope="module")
def industry():
    return epoch.simulate(epoch.NelsonWinter(strategy="ga", periods=200), replicates=8, seed=1)


@pytest.mark.parametrize("every", [1, 40])
def test_thinning_does_not_reverse_a_comparison(every):
    grid = {"rd_fixed": [0.3, 0.9]}
    options = {"replicates": 100, "seed": 1, "every": every, "outputs": ["price"]}
    found = epoch.compare(epoch.sweep("nelson-winter", {"strategy": "fixed"}, grid=grid, **options))
    assert found.differences["difference"].item() == pytest.approx(0.0160, abs=5e-5)


@pytest.mark.slow
def test_thinning_does_not_hide_a_parameter():
    model = epoch.NelsonWinter(strategy="fixed", periods=200)
    ranges = {"initial_capital": (10, 100), "innovation_sd": (0.02, 0.08)}
    analyse = functools.partial(
        epoch.sensitivity, model, ranges=ranges, samples=128, seed=1, outputs=["price"]
    )
    indices = analyse(every=20).indices
    assert indices["total"][0] == pytest.approx(0.57, abs=0.005)
    assert indices.equals(analyse(every=1).indices)


CASES = {
    "nelson-winter": (
        {"periods": 45, "n_firms": 4, "exit_capital": 1e5, "demand": 20},
        "demand",
        9,
    ),
    "takeoff": (
        {
            "periods": 90,
            "initial_human_capital": 1,
            "stop_at_convergence": True,
            "ga.mutation_rate": 0.01,
        },
        "training_yield",
        45,
    ),
    "education-network": (
        {**TRAP.model_dump(exclude_unset=True), "periods": 25},
        "education_bias",
        0.5,
    ),
    "north-south": ({"ga.generations": 20, "periods": 9}, "spillover", 0.3),
    "unified-growth": ({"periods": 9, "classes": 5, "ability": "sampled"}, "altruism", 0.45),
}


@functools.cache
def study(name, **options):
    parameters, key, value = CASES[name]
    model = epoch.simulate(name, parameters | {"periods": 1}, seed=0).model.replace(parameters)
    grid = {key: [getattr(model, key), value]}
    return epoch.sweep(model, grid=grid, replicates=6, seed=3, **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
@settings(max_examples=8)
@given(data=st.data())
def test_recording_threads_and_storing_change_no_answer(name, data, tmp_path_factory):
    whole = study(name)
    columns = [
        c for c in whole.summary()["output"].unique(maintain_order=True) if c in whole.series
    ]
    outputs = data.draw(st.lists(st.sampled_from(columns), min_size=1, max_size=3, unique=True))
    outputs += data.draw(st.sampled_from([[], [f"twice=2*{outputs[0]}"]]))
    during = data.draw(st.sampled_from([None, (3, 7), (5, None)]))
    place = data.draw(st.sampled_from([None, "folder", "x.parquet", "x.csv"]))
    out = place and tmp_path_factory.mktemp("stored") / place
    every, threads = data.draw(st.sampled_from([1, 4, 1000])), data.draw(st.sampled_from([1, 3]))
    other = study.__wrapped__(
        name, every=every, outputs=outputs, during=during, threads=threads, out=out
    )
    other = epoch.load(out) if out else other
    for statistic in ("mean", "last"):
        options = {"outputs": outputs, "statistic": statistic}
        assert other.summary(**options).equals(whole.summary(**options, during=during))
        expected = epoch.compare(whole, **options, during=during)
        found = epoch.compare(other, **options)
        assert found.differences.equals(expected.differences)
        assert found.notes == expected.notes


def test_a_stepped_run_has_the_same_means(industry):
    stepped = epoch.Simulation(industry.model, seed=1, every=30).step(77).copy().run()
    assert mean(stepped, "price") == pytest.approx(industry.series["price"][:200].mean(), rel=1e-13)


def test_a_window_covers_its_ends(industry):
    rows = industry.series.filter(pl.col("period").is_between(11, 50))
    assert mean(industry, "price", during=(11, 50)) == pytest.approx(rows["price"].mean())
    at_50 = rows.filter(period=50)["price"].mean()
    assert mean(industry, "price", during=(11, 50), statistic="last") == pytest.approx(at_50)
    assert industry.plot("price", during=(11, 50)).axes[0].lines[0].get_xdata().tolist() == [
        *range(11, 51)
    ]


@pytest.mark.parametrize("during", [(5, 201), (201, None), (9, 3), (0, 0), 5, (1.5, 3), "1:5"])
def test_a_bad_window_is_refused(industry, during):
    with pytest.raises(epoch.InputError, match=r"window|during"):
        industry.summary(during=during)


def test_a_derived_output_is_computed_each_period(industry):
    assert mean(industry, HHI) == pytest.approx((1 / industry.series["equivalent_firms"]).mean())
    assert mean(industry, "half=active_firms/2*(1/2)", during=(1, 1)) == 5
    assert industry.summary([HHI], statistic="last")["high"].item() <= 1
    thinned = epoch.simulate(industry.model, replicates=8, seed=1, every=40)
    assert thinned.summary([HHI, "price"])["mean"].to_list() == [None, mean(industry, "price")]
    assert "8 of 8 runs had a missing value" in said(lambda: industry.summary(["x=1/(period-3)"]))
    assert industry.summary(["x=1/(period-3)"])["n"].item() == 0


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("x=prise", "Did you mean 'price'"),
        ("price=2*price", "already has a meaning"),
        ("x=2 price", "operator is missing"),
        ("x=avg(price)", "one period"),
        ("x=survivors", "one value a run"),
        ("x='a'", "a number or an output is missing"),
        ("x=(select 1)", "is missing before '1'"),
        ("x=__import__('os')", "cannot be"),
        ("x y=price", "NAME=EXPRESSION"),
        ("x=", "cannot be"),
    ],
)
def test_a_bad_definition_is_refused(industry, output, message):
    with pytest.raises(epoch.InputError, match=message):
        industry.summary([output])


@pytest.mark.slow
def test_analyses_take_windows_and_derived_outputs(industry):
    model = epoch.NelsonWinter(strategy="fixed", periods=20, n_firms=4)
    shared = {"ranges": {"demand": (2000, 4000)}, "during": (1, 1), "seed": 1}
    found = epoch.sensitivity(model, outputs=["sales=price*32"], samples=8, **shared)
    assert found.points["sales"].to_numpy() == pytest.approx(found.points["demand"].to_numpy())
    data = pl.DataFrame({"period": [1, 2], "sales": [2500.0, 9e9]})
    fitted = epoch.calibrate(model, data=data, outputs=["sales=price*32"], bootstrap=0, **shared)
    assert fitted.model.demand == pytest.approx(2500, rel=1e-4)


def test_an_extinct_industry_has_no_survivor_and_no_price(slump):
    last = slump.summary(["active_firms_ga", "market_share_ga", "price"], statistic="last")
    assert last.select("mean", "n").rows() == [(0, 40), (0, 40), (None, 0)]
    assert "Price null (lacks 40 of 40 runs)" in text(slump)
    assert "window 1:100 covers all" in text(slump)
    assert slump.summary(["price"], during=(1, 100))["n"].item() == 40
    just_in_time = epoch.simulate(FRAGILE.replace(periods=100), replicates=4, seed=1, shocks=SLUMP)
    assert str(just_in_time).split("ga (20)")[1].split("\n")[0].endswith("  0")


def test_a_slump_lowers_research(slump):
    found = epoch.compare(
        epoch.simulate(FRAGILE, replicates=40, seed=1), slump, outputs=["total_rd"]
    )
    assert found.scenarios["mean"][1] == pytest.approx(slump.series["total_rd"].sum() / (40 * 300))
    assert found.differences["difference"].item() == pytest.approx(-110, abs=1)
    assert "40 of 80 runs ended early (extinct)" in found.notes[0]


def test_no_line_runs_through_a_few_survivors(slump):
    axes = slump.plot("price").axes[0]
    periods, medians = axes.lines[0].get_data()
    assert periods[np.isfinite(medians)].max() == 100
    assert "0 of 40 runs" in axes.texts[0].get_text()


def test_analyses_follow_the_endings():
    shared = {"ranges": {"unit_cost": (0.09, 0.11)}, "shocks": SLUMP, "seed": 1, "replicates": 2}
    with pytest.raises(
        epoch.InputError, match="price has no indices, as 24 of 24 runs ended early"
    ):
        epoch.sensitivity(FRAGILE, outputs=["price"], samples=4, **shared)
    found = epoch.sensitivity(
        FRAGILE, outputs=["active_firms"], statistic="last", samples=4, **shared
    )
    assert set(found.points["active_firms"]) == {0}
    data = pl.DataFrame({"period": [10, 200], "active_firms": [20, 0]})
    fitted = epoch.calibrate(FRAGILE, data=data, bootstrap=0, **shared)
    assert fitted.moments["fitted"][1] == 0


def test_trapped_societies_stay_at_zero_growth():
    result = epoch.simulate(TRAP, replicates=40, seed=1)
    assert result.plot().axes[1].lines[0].get_ydata()[-1] == 0
    assert mean(result, "growth_rate", statistic="mean") == pytest.approx(0.245, abs=5e-4)
    idle = epoch.simulate(TRAP.replace(initial_unskilled_share=0, education_bias=100), seed=1)
    assert (idle.runs["status"].item(), mean(idle, "growth_rate")) == ("absorbed", None)


def test_converged_economies_make_one_step():
    model = epoch.Takeoff(stop_at_convergence=True)
    result = epoch.simulate(model, replicates=40, seed=1, every=20, outputs=["training"])
    periods, medians = result.plot("training").axes[0].lines[0].get_data()
    assert set(periods % 20) == {0, 19}
    assert medians[periods < 3200].max() < 0.01
    assert medians[periods > 3700] == pytest.approx(0.22, abs=0.005)


def test_a_converged_economy_says_nothing_of_a_later_shock():
    model = epoch.Takeoff(**CASES["takeoff"][0]).replace(periods=3000)
    result = epoch.simulate(model, seed=1, shocks=[epoch.Shock(2900, {"training_yield": 5})])
    assert result.runs["status"].item() == "converged"
    assert mean(result, "training") is None
    before = mean(result, "training", during=(0, 2899), statistic="last")
    assert before == result.series["training"][-1]


def test_stopping_dates_are_not_compared_as_one_date():
    model = epoch.Takeoff(stop_at_convergence=True, periods=2500)
    grid = {"ga.mutation_rate": [0.0044, 0.006]}
    found = epoch.compare(
        epoch.sweep(model, grid=grid, replicates=20, seed=1, every=2500), outputs=["log_income"]
    )
    assert found.differences["difference"].item() is None
    assert "(converged)" in found.notes[0]


@pytest.mark.parametrize("every", [(1, 1), (40, 1), (30, 70)])
@pytest.mark.parametrize("statistic", ["mean", "last"])
def test_unequal_horizons_are_compared_on_their_common_periods(every, statistic):
    results = [
        epoch.simulate(
            "nelson-winter",
            {"strategy": "ga", "periods": periods},
            replicates=4,
            seed=1,
            every=step,
            outputs=["price"],
        )
        for periods, step in zip((1000, 2000), every, strict=True)
    ]
    found = epoch.compare(*results, statistic=statistic)
    # The longer runs did not record period 1,000 if they kept one in 70.
    assert found.differences["difference"].item() == (None if every[1] == 70 else 0)
    assert "1,000 and 2,000 periods" in " ".join(found.notes)
    found = epoch.compare(*results, statistic=statistic, missing="omit")
    assert found.differences["difference"].item() == 0


@pytest.mark.slow
def test_the_main_job_says_and_shows_who_won():
    result = epoch.simulate("nelson-winter", replicates=20, seed=1)
    last = result.series.filter(period=2000)
    wins = result.runs["leading_strategy"].to_list()
    strategies = ["fixed", "ga", "xcs-profit", "xcs-productivity"]
    assert f"{(last['equivalent_firms'] < 1.1).sum()} of 20 runs end as a monopoly" in text(result)
    for name in strategies:
        row = next(line for line in str(result).split("\n") if line.startswith(f"{name} (5)"))
        assert row.endswith(f" {wins.count(name)} of 20")
    bars = result.plot().axes[0].patches
    assert [bar.get_width() for bar in bars] == [wins.count(name) / 20 for name in strategies]
    ends = result.summary(statistic="last")
    assert ends.filter(output="equivalent_firms")["low"].item() >= 1
    assert ends.filter(pl.col("output").str.contains("share|firms|price"))["low"].min() >= 0


def test_research_is_also_given_over_positive_profits():
    result = epoch.simulate("nelson-winter", {"periods": 150}, seed=1, tables=["firms"])
    firms = result["firms"].group_by("period", maintain_order=True)
    spent = firms.agg(pl.col("rd").sum() / pl.col("profit").clip(0).sum())["rd"]
    assert result.series["rd_intensity"].to_numpy() == pytest.approx(spent.to_numpy(), nan_ok=True)
    assert "spend nothing" in said(lambda: result.summary(["mean_rd_rate"]))


@pytest.mark.parametrize(
    ("axis", "values"),
    [("0.1:0.5:0.1", [0.1, 0.2, 0.3, 0.4, 0.5]), ("10:1:-4", [10, 6, 2]), ("1:1:5", [1])],
)
def test_an_axis_can_be_given_by_steps(axis, values):
    assert repr(read_grid([f"x={axis}"])) == repr({"x": values})


@pytest.mark.parametrize("axis", ["1:5", "1:5:0", "5:1:1", "0:1:1e-9", "0:inf:1", "1:2:3:4"])
def test_bad_steps_are_refused(axis):
    with pytest.raises(epoch.InputError, match="--vary"):
        read_grid([f"x={axis}"])


def test_the_command_takes_a_window(cli):
    assert (read_window("501:"), read_window(":9")) == ((501, None), (0, 9))
    flags = ["--model", "nelson-winter", "--periods", 60, "--seed", 1, "--during", "11:50"]
    screen = cli("simulate", *flags, "--every", 40).stdout
    assert "Mean over periods 11 to 50" in screen
    assert screen == cli("simulate", *flags).stdout
