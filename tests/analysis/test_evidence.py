"""The analyses on small models whose truth is known."""

import math
import time
import warnings

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import epoch
from epoch._cli import app
from epoch._statistics.estimates import FEW_RUNS, NO_SPREAD

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")

RUNS = {"replicates": 20, "seed": 1, "threads": 1}
COVER = {"cover": [0.0, 1.0]}


class Insurance(epoch.Model):
    """Cover costs what the disaster is expected to, and so leaves mean wealth as it is."""

    periods: int = 1
    cover: float = 0.0
    chance: float = 0.05

    def start(self, state, rng):
        pass

    def step(self, state, rng):
        loss = 20 * (rng.random() < self.chance)
        state.wealth = 100 + rng.normal() - loss + self.cover * (loss - 20 * self.chance)


class Firm(epoch.Model):
    """Mean debt is zero, and a run fails once its debt reaches 3."""

    periods: int = 40
    risk: float = 0.01

    def start(self, state, rng):
        state.debt = 0.0

    def step(self, state, rng):
        state.debt += self.risk * rng.normal()
        state.log_equity = math.log(3 - state.debt)


class Noisy(epoch.Model):
    periods: int = 1
    level: float = 0.0
    noise: float = 1.0
    trouble: str = ""

    def start(self, state, rng):
        pass

    def step(self, state, rng):
        if self.trouble == "warns":
            warnings.warn("the market did not clear", stacklevel=1)
        state.y = self.level + self.noise * rng.normal()
        if self.trouble == "hangs" and state.y > 0:
            time.sleep(60)


class Plain(epoch.Model):
    periods: int = 3
    level: float = 1.0

    def start(self, state, rng):
        pass

    def step(self, state, rng):
        state.y = 2 * self.level


def said(found):
    return " ".join(str(found).split())


def test_a_star_tests_the_means_and_the_rank_test_has_its_own_name():
    found = epoch.compare(epoch.sweep(Insurance(), grid=COVER, **RUNS | {"replicates": 200}))
    row = found.differences.row(0, named=True)
    assert row["low"] < 0 < row["high"]
    assert (row["test"], row["significant"]) == ("paired t", False)
    assert row["rank_p"] < 1e-10
    assert "Rank p is from the Wilcoxon signed-rank test" in said(found)
    assert str(found).count("*") == 1


@pytest.mark.parametrize(("chance", "cause"), [(1e-6, NO_SPREAD), (0.05, FEW_RUNS)])
def test_too_few_disasters_give_no_interval_no_star_and_no_enough(chance, cause):
    model, runs = Insurance(chance=chance, periods=2), RUNS | {"seed": 2, "replicates": 30}
    study = epoch.sweep(model, grid=COVER, **runs)
    compared, effects = epoch.compare(study), epoch.effects(study)
    response = epoch.response(model, shocks=[epoch.Shock(2, {"cover": 1.0})], **runs)
    for rows in (compared.differences, effects.effects, response.summary, response.paths[1:]):
        assert set(rows["low", "high", "cause"].rows()) == {(None, None, cause)}
    for found in (compared, effects, response):
        assert f"[?] marks no interval: {cause}" in said(found)
        assert cause in " ".join(found.plot().get_supxlabel().split())
    assert compared.differences["p", "significant", "replicates_needed"].row(0) == (None,) * 3
    assert "enough" not in said(compared)


def test_an_ordinary_difference_is_starred_and_enough():
    points = [{"level": 100.0, "noise": 1.0}, {"level": 102.0, "noise": 2.0}]
    found = epoch.compare(epoch.sweep(Noisy(), points=points, **RUNS))
    row = found.differences.row(0, named=True)
    assert row["low"] < 2 < row["high"]
    assert (row["significant"], row["cause"], row["missing"], found.notes) == (True, None, None, ())
    assert "These replicates are enough" in said(found)


@pytest.mark.parametrize("replicates", [1, 5])
def test_a_model_that_draws_nothing_is_exact(replicates, tmp_path):
    runs = RUNS | {"replicates": replicates}
    epoch.sweep(Plain(), grid={"level": [1.0, 4.0]}, out=tmp_path / "runs", **runs)
    compared = epoch.compare(tmp_path / "runs")
    assert compared.differences["difference", "low", "high", "p"].row(0) == (6, 6, 6, None)
    assert "exact" in said(compared)
    assert epoch.effects(tmp_path / "runs").effects["low", "high"].row(0) == (6, 6)
    response = epoch.response(Plain(), shocks=[epoch.Shock(2, {"level": 4.0})], **runs)
    assert response.paths["low", "high"].rows() == [(0, 0), (6, 6), (6, 6)]
    assert response.summary["high"].to_list() == [6, 6, 6, 12]


def test_a_saved_model_that_draws_is_not_exact(tmp_path):
    epoch.sweep(Noisy(), grid={"level": [1.0, 4.0]}, out=tmp_path / "runs", **RUNS)
    assert epoch.compare(tmp_path / "runs").differences["low", "cause"].row(0) == (None, NO_SPREAD)


def test_a_mean_near_zero_gets_no_advice_and_the_others_keep_theirs():
    found = epoch.compare(epoch.simulate(Noisy(), **RUNS), outputs=["y", "far=y+5"])
    near, far = found.scenarios["replicates_needed"]
    assert near is None
    assert f"every other mean within ±5% takes about {far} replicates" in said(found)
    assert "may be near zero" in said(found)


@pytest.fixture(scope="module")
def risky(tmp_path_factory):
    path = tmp_path_factory.mktemp("risky") / "runs"
    result = epoch.sweep(Firm(), grid={"risk": [0.01, 0.5]}, out=path, **RUNS)
    return path, result.runs["reason"].count()


def test_failed_runs_make_each_figure_null_with_their_count(risky):
    path, failed = risky
    compared, lack = epoch.compare(path, outputs="debt"), f"{failed} of 40 runs failed"
    figures = ("difference", "low", "relative", "chance_higher", "p", "significant", "rank_p")
    assert compared.differences[*figures, "missing"].row(0) == (*[None] * len(figures), lack)
    for column in ("mean", "median"):
        assert compared.scenarios[column].is_null().to_list() == [False, True]
    effects = epoch.effects(path, outputs="debt")
    assert effects.effects["effect", "low", "missing"].row(0) == (None, None, lack)
    diagnosis = epoch.diagnose(path, outputs="debt")
    assert diagnosis.verdicts["stationary", "reason"].row(1) == (None, lack.replace("40", "20"))
    for found in (compared, effects, diagnosis):
        assert "math domain error" in said(found) or "expected a positive" in said(found)


@pytest.mark.parametrize("command", ["compare", "effects", "diagnose"])
def test_the_survivors_figure_is_labelled(command, risky, tmp_path):
    words = [command, str(risky[0]), "--output", "debt", "--missing", "omit"]
    done = CliRunner().invoke(app, [*words, "--out", str(tmp_path / "table.csv")])
    assert "survivors only" in " ".join(done.output.split())
    assert pl.read_csv(tmp_path / "table.csv")["missing"][-1].startswith("survivors only")
    assert "missing must be" in str(CliRunner().invoke(app, [*words[:-1], "drop"]).exception)


def test_a_response_with_failed_runs_is_null_or_the_survivors():
    shocks = [epoch.Shock(2, {"risk": 0.5})]
    whole, rest = (
        epoch.response(Firm(), shocks=shocks, outputs=["debt"], missing=missing, **RUNS)
        for missing in ("null", "omit")
    )
    assert whole.summary["mean"].count() == whole.paths["median"].count() == 0
    shocked, baseline = (epoch.simulate(Firm(), shocks=own, **RUNS) for own in (shocks, []))
    pairs = shocked.series.filter(period=40).join(baseline.series, on=["replicate", "period"])
    last = rest.summary.filter(measure="last").row(0, named=True)
    assert last["mean"] == pytest.approx((pairs["debt"] - pairs["debt_right"]).mean())
    assert last["missing"] == f"survivors only: {20 - len(pairs)} of 40 runs failed"
    assert rest.paths["mean", "low", "n"].row(-1) == pytest.approx(
        (last["mean"], last["low"], len(pairs))
    )


@pytest.mark.slow
def test_a_date_that_some_have_not_reached_has_a_share_and_a_median():
    result = epoch.simulate("takeoff", {"training_yield": 35}, **RUNS | {"replicates": 11})
    dates = result.runs["takeoff_period"].cast(float).fill_null(np.inf).to_numpy()
    share, median = np.isfinite(dates).mean(), np.median(dates)
    assert 0.5 < share < 1
    found = epoch.compare(result, outputs="takeoff_period")
    assert found.scenarios["mean", "median", "reached"].row(0) == (None, median, share)
    assert f"{share:.0%} reached it, median {median:,.0f}" in said(found)
    rest = epoch.compare(result, outputs="takeoff_period", missing="omit").scenarios
    assert rest["median"][0] == np.median(dates[np.isfinite(dates)])


@pytest.mark.slow
def test_the_peak_of_a_flat_noisy_response_is_not_overrated():
    shocks, peaks = [epoch.Shock(2, {"level": 0.3, "noise": 1.0})], []
    for seed in range(20):
        found = epoch.response(Noisy(periods=30, noise=0.0), shocks=shocks, **RUNS | {"seed": seed})
        peak = found.summary.filter(measure="peak").row(0, named=True)
        peaks.append((peak["mean"], found.paths["mean"].max(), peak["low"] < 0.3 < peak["high"]))
    mean, largest, covered = np.mean(peaks, axis=0)
    assert largest > 0.6
    assert mean == pytest.approx(0.3, abs=0.12)
    assert covered >= 0.9


def test_the_warnings_of_runs_reach_the_notes():
    trouble = {"trouble": "warns"}
    with pytest.warns(UserWarning, match="did not clear"):
        compared = epoch.compare(*(epoch.simulate(Noisy(), own, **RUNS) for own in ({}, trouble)))
    with pytest.warns(UserWarning, match="did not clear"):
        response = epoch.response(Noisy(periods=2), shocks=[epoch.Shock(2, trouble)], **RUNS)
    for found in (compared, response):
        assert found.notes[0].startswith("20 runs raised")
        assert "did not clear" in found.notes[0]


@pytest.mark.slow
def test_a_response_stops_a_run_at_its_time_limit():
    shocks, runs = [epoch.Shock(2, {"trouble": "hangs"})], RUNS | {"replicates": 2}
    last = epoch.simulate(Noisy(periods=2), **runs).series.filter(period=2)["y"]
    found = epoch.response(Noisy(periods=2, level=-last.mean()), shocks=shocks, timeout=0.5, **runs)
    assert set(found.summary["mean", "missing"].rows()) == {(None, "1 of 4 runs failed")}
    assert "0.5 s" in found.notes[-1]
    with pytest.raises(epoch.InputError, match="timeout"):
        epoch.response(Noisy(periods=2), shocks=shocks, timeout=-1)
