import itertools
import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import epoch
from epoch._statistics import two_samples
from epoch._statistics.estimates import NO_SPREAD
from sweep_cases import with_tables

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")

SMALL = {"strategy": "fixed", "periods": 200, "n_firms": 8}


def industry(seed=1, replicates=20, every=20, shocks=(), **changes):
    options = {"replicates": replicates, "every": every, "shocks": shocks, "threads": 1}
    return epoch.simulate("nelson-winter", SMALL | changes, seed=seed, **options)


def means(result, output="price"):
    """Over every period, from the same runs without thinning."""
    runs = len(result.runs)
    whole = epoch.simulate(result.model, replicates=runs, seed=result.seed, shocks=result.shocks)
    return whole.series[output].to_numpy().reshape(runs, -1).mean(axis=1)


def with_failures(result, *replicates):
    failed = pl.col("replicate").is_in(replicates)
    runs = result.runs.with_columns(
        status=pl.when(failed).then(pl.lit("failed")).otherwise("status"),
        reason=pl.when(failed).then(pl.lit("it broke")),
    )
    return with_tables(result, runs=runs)


@pytest.mark.long
def test_an_industry_differs_from_itself_about_one_time_in_twenty():
    trials, rejected, covered, pooled = 300, 0, 0, 0
    for trial in range(trials):
        pair = industry(2 * trial), industry(2 * trial + 1)
        row = epoch.compare(*pair, outputs="max_productivity").differences.row(0, named=True)
        rejected += row["significant"]
        covered += row["low"] < 0 < row["high"]
        if trial < 100:
            found = epoch.compare(*pair, outputs="max_productivity", test="pooled")
            pooled += found.differences["rank_p"][0] < 0.05
    # 99% of counts with a chance of 5% lie up to 25, and a skew makes the test cautious.
    assert 3 <= rejected == trials - covered <= 25
    assert pooled > 15


def test_scenarios_that_share_a_seed_are_paired():
    base, other = industry(), industry(rd_fixed=0.12, replicates=25)
    row = epoch.compare(base, other, outputs="price").differences.row(0, named=True)
    one, two = means(other)[:20], means(base)
    assert (row["scenario"], row["baseline"]) == ("rd_fixed=0.12", "rd_fixed=0.1")
    assert (row["test"], row["n"], row["n_baseline"]) == ("paired t", 20, 20)
    assert row["rank_test"] == "Wilcoxon signed-rank"
    assert row["rank_p"] == pytest.approx(stats.wilcoxon(one, two).pvalue)
    plain = stats.ttest_rel(one, two)
    low, high = plain.confidence_interval()
    assert (row["high"], row["p"]) == pytest.approx((high, plain.pvalue))
    assert stats.skew(one - two) < -1
    assert row["low"] < low
    assert row["relative"] == pytest.approx(one.mean() / two.mean() - 1)


@pytest.mark.parametrize(("seed", "paired"), [(2, True), (1, False)])
def test_other_scenarios_get_welch_and_mann_whitney(seed, paired):
    base, other = industry(), industry(seed, rd_fixed=0.12, replicates=25)
    found = epoch.compare(base, other, outputs="price", paired=paired, confidence=0.9)
    row, one, two = found.differences.row(0, named=True), means(other), means(base)
    ranks = stats.mannwhitneyu(one, two, method="exact")
    assert (row["rank_test"], row["rank_p"]) == ("Mann-Whitney", pytest.approx(ranks.pvalue))
    assert row["chance_higher"] == pytest.approx(ranks.statistic / 500)
    interval = stats.ttest_ind(one, two, equal_var=False).confidence_interval(0.9)
    assert row["test"] == "Welch's t"
    assert (row["low"], row["high"]) == pytest.approx(tuple(interval), abs=0.05 * np.ptp(interval))
    spread = np.sqrt((one.var(ddof=1) + two.var(ddof=1)) / 2)
    assert row["effect_size"] == pytest.approx((one.mean() - two.mean()) / spread)


def test_the_pooled_test_uses_every_period_and_says_what_it_is():
    base, other = industry(), industry(2)
    with pytest.warns(epoch.EpochWarning, match="treats the periods of a run as independent"):
        found = epoch.compare(base, other, outputs="max_productivity", test="pooled")
    columns = (result.series["max_productivity"] for result in (other, base))
    assert found.differences["rank_test"][0] == "pooled Mann-Whitney"
    assert found.differences["rank_p"][0] == pytest.approx(stats.mannwhitneyu(*columns).pvalue)
    usual = epoch.compare(base, other, outputs="max_productivity")
    assert found.differences["p", "significant"].equals(usual.differences["p", "significant"])


@pytest.mark.slow
@given(st.lists(st.floats(0, 1) | st.just(np.nan), max_size=8))
def test_holm_is_the_closed_bonferroni_procedure(values):
    made = [i for i, p in enumerate(values) if not np.isnan(p)]
    sets = [s for size in range(len(made)) for s in itertools.combinations(made, size + 1)]
    expected = [
        max((min(1, len(s) * min(values[j] for j in s)) for s in sets if i in s), default=np.nan)
        for i in range(len(values))
    ]
    np.testing.assert_allclose(two_samples.holm(np.array(values, float)), expected)


def test_ties_get_exact_answers():
    ones, zeros = np.ones(3), np.zeros(3)
    assert two_samples.mann_whitney(ones, zeros) == pytest.approx(2 / 20)
    assert two_samples.signed_rank(np.repeat([1.0, 0], [16, 4]), np.zeros(20)) == 2 / 2**16
    assert two_samples.chance_higher(np.array([1.0, 2]), np.array([1.0, 1])).value == 0.75
    rounding = np.full(30, 0.1 + 0.2), np.full(30, 0.3)
    assert two_samples.signed_rank(*rounding) is two_samples.mann_whitney(*rounding) is None


def test_outputs_that_never_differ_do_not_count_as_tests():
    found = epoch.compare(
        industry(), industry(rd_fixed=0.3), outputs=["price", "market_share_fixed"]
    )
    price, share = found.differences.to_dicts()
    assert price["p_adjusted"] == price["p"] < 0.001
    assert (share["difference"], share["p"], share["significant"]) == (0, None, None)


def test_copies_of_one_run_are_not_evidence():
    results = [industry(demand=d, initial_innovation_prob=0.0) for d in (2000, 3000)]
    found = epoch.compare(*results, outputs="total_capital")
    assert found.differences["difference"][0] > 0
    assert found.differences["p"][0] is None
    assert found.differences["cause"][0] == NO_SPREAD


def test_one_run_gets_no_test():
    one = epoch.compare(industry(replicates=1), industry(replicates=1, demand=9000))
    assert one.differences["p"].is_null().all()
    assert "one run" in " ".join(str(one).split())


def test_the_replicates_needed_give_the_precision():
    asked = epoch.compare(industry(replicates=100), outputs="price", precision=0.02)
    needed, row = asked.scenarios["replicates_needed"][0], asked.scenarios.row(0, named=True)
    margins = [stats.t.ppf(0.975, n - 1) * row["sd"] / n**0.5 for n in (needed, needed - 1)]
    assert margins[0] <= 0.02 * row["mean"] < margins[1]
    check = industry(2, replicates=needed).summary(["price"]).row(0, named=True)
    assert check["high"] / check["mean"] - 1 == pytest.approx(0.02, rel=0.25)


@pytest.mark.slow
def test_among_survivors_a_failed_run_takes_its_pair_with_it():
    base, other = industry(), industry(rd_fixed=0.2)
    both = with_failures(base, 3), with_failures(other, 7)
    found = epoch.compare(*both, outputs="price", missing="omit")
    gaps = np.delete(means(other) - means(base), [3, 7])
    assert found.differences.select("difference", "n").row(0) == (pytest.approx(gaps.mean()), 18)
    assert found.scenarios["n"].to_list() == [19, 19]
    assert found.differences["missing"][0] == "survivors only: 2 of 40 runs failed"
    lost = epoch.compare(with_failures(base, *range(20)), other, outputs="price")
    assert lost.differences["difference"][0] is None
    assert "0 of 20" in str(lost)
    dots = [c.plot().axes[1].collections[-1].get_offsets()[:, 0] for c in (found, lost)]
    assert [np.ma.masked_invalid(d).compressed().tolist() for d in dots] == [
        [pytest.approx(gaps.mean())],
        [],
    ]


def test_a_sweep_is_compared_within_its_other_parameters():
    grid = {"demand": [2000, 3000], "strategy": ["fixed", "ga", "random"]}
    sweep = epoch.sweep("nelson-winter", {"periods": 40}, grid=grid, replicates=8, seed=1)
    found = epoch.compare(sweep, by="strategy", baseline="ga", outputs="price")
    assert found.differences.select("scenario", "baseline").rows() == [
        (f"{name}, demand={demand}", f"ga, demand={demand}")
        for demand in (2000, 3000)
        for name in ("fixed", "random")
    ]
    assert len(epoch.compare(sweep, outputs="price").differences) == 15
    assert len(epoch.compare(sweep, by="demand", baseline=2000, outputs="price").differences) == 3
    assert max(map(len, str(found).split("\n"))) <= 80


def test_a_shock_names_its_scenario():
    found = epoch.compare(industry(), industry(shocks=[epoch.Shock(100, {"demand": 4000})]))
    assert found.differences.select("scenario", "baseline").row(0) == (
        "demand=4000 from period 100",
        "no shock",
    )


@pytest.mark.slow
def test_names_stay_text(tmp_path):
    found = epoch.compare({"=1+1": industry(), "<b>\x1b$^$": industry(2)}, outputs="price")
    assert "\x1b" not in str(found)
    assert "<b>" not in found._repr_html_()
    found.plot().savefig(tmp_path / "figure.svg")
    found.save(tmp_path / "table.csv")
    assert "'=1+1" in (tmp_path / "table.csv").read_text()
    with pytest.raises(epoch.InputError, match="exists"):
        found.save(tmp_path / "table.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": ["prise"]}, "Did you mean 'price'"),
        ({"outputs": []}, "no output"),
        ({"by": "strategy"}, "needs a sweep"),
        ({"baseline": "seed 3"}, "unknown baseline"),
        ({"test": "t"}, "unknown test"),
        ({"precision": 5}, "share above 0"),
        ({"statistic": "mode"}, "unknown statistic"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(epoch.InputError, match=message):
        epoch.compare(industry(replicates=2), industry(2, replicates=2), **options)


def test_different_models_are_refused():
    with pytest.raises(epoch.InputError, match="different models"):
        epoch.compare(industry(), epoch.simulate("takeoff", {"periods": 5}, seed=1))


def test_the_command_compares_saved_results(cli, tmp_path):
    results = {"low": industry(), "high.parquet": industry(rd_fixed=0.3)}
    for name, result in results.items():
        result.save(tmp_path / name)
    done = cli("compare", *results, "--output", "price", "--out", "found", "--plot", "found.png")
    assert "high.parquet - low" in done.stdout
    expected = epoch.compare(*results.values(), outputs="price").differences
    table = pl.read_csv(tmp_path / "found/differences.csv")
    assert table.select("difference", "p").equals(expected.select("difference", "p"))
    assert json.loads((tmp_path / "found/comparison.json").read_text())["results"][0]["seed"] == 1
    assert (tmp_path / "found.png").stat().st_size > 10_000
