"""Simulated moments from a function of one history: estimates, standard errors and the J test."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import epoch
from in_process import run
from known_truths import (
    Autoregression,
    BrockHommes,
    Cycle,
    FrankeWesterhoff,
    ar_moments,
    direct,
    market_moments,
    nine_moments,
    observed,
)

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")

AR, RANGES = Autoregression(), {"rho": (0, 0.95), "sigma": (0.1, 3)}
DATA = observed(AR.replace(periods=250), 2)[50:].select("x")
X = DATA["x"].to_numpy()
NAMED = ["mean", "sd", "autocorrelation"]


def fit(model=AR, **options):
    defaults = {"data": DATA, "ranges": RANGES, "moments": ar_moments, "burn_in": 50, "seed": 1}
    with direct():
        return epoch.calibrate(model, **defaults | {"bootstrap": 0, "threads": 1} | options)


@pytest.fixture(scope="module")
def full():
    return fit(weights="full", bootstrap=200)


def test_an_autoregression_has_the_textbooks_standard_errors(full):
    rho, sigma = full.model.rho, full.model.sigma
    asymptotic = np.sqrt(np.array([1 - rho**2, sigma**2 / 2]) / 200 * (1 + 1 / 20))
    assert full.estimates["std_error"].to_numpy() == pytest.approx(asymptotic, rel=0.15)
    assert ((full.estimates["low"] < [0.7, 1]) & (full.estimates["high"] > [0.7, 1])).all()
    assert full.moments["moment"].to_list() == ["mean", "sd", *(f"ac.{n}" for n in range(5))]
    assert full.j_test.df == 5
    assert full.j_test.p == pytest.approx(stats.chi2.sf(full.j_test.statistic, 5), abs=0.04)
    assert (full.model.periods, full.notes) == (250, ())


def test_it_shows_which_moments_move_each_parameter(full):
    # σ = sd √(1 − ρ²), and the autocorrelation at lag n is ρⁿ.
    slopes = {row[:2]: row[2] for row in full.sensitivity["parameter", "moment", "slope"].rows()}
    along = sum(slopes["rho", f"ac.{n}"] * (n + 1) * full.model.rho**n for n in range(5))
    assert along == pytest.approx(1, abs=0.1)
    assert slopes["sigma", "sd"] == pytest.approx((1 - full.model.rho**2) ** 0.5, rel=0.1)
    assert "rho        ac.0 (+" in str(full)


@pytest.mark.slow
def test_standard_errors_and_j_agree_with_statsmodels():
    gmm = pytest.importorskip("statsmodels.sandbox.regression.gmm")

    class Normal(gmm.GMM):
        def momcond(self, parameters):
            mean, sd = parameters
            expected = [mean, mean**2 + sd**2, mean**3 + 3 * mean * sd**2]
            return self.endog[:, None] ** [1, 2, 3] - expected

    data = observed(model := Cycle(periods=1000, root=0, level=0.5), 1)
    x = data["x"].to_numpy()
    theirs = Normal(x, x, None, k_moms=3, k_params=2).fit([0, 1], maxiter=3, optim_args={"disp": 0})

    def powers(history):
        x = history["x"]
        return {"power": np.array([x.sum(), x @ x, x @ (x * x)]) / len(x)}

    options = {"data": data, "ranges": {"level": (-1, 2), "sigma": (0.3, 3)}, "moments": powers}
    many, few = (fit(model, **options, burn_in=0, weights="full", replicates=n) for n in (50, 2))
    assert many.estimates["estimate"].to_numpy() == pytest.approx(theirs.params, abs=0.012)
    assert many.estimates["std_error"].to_numpy() == pytest.approx(theirs.bse, rel=0.08)
    assert many.j_test.statistic**0.5 == pytest.approx(theirs.jtest()[0] ** 0.5, abs=0.35)
    growth = (few.estimates["std_error"] / many.estimates["std_error"]).to_numpy()
    assert growth.mean() == pytest.approx(((1 + 1 / 2) / (1 + 1 / 50)) ** 0.5, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["two-step", "scaled", "equal"])
def test_j_is_the_efficient_one_under_any_weights(full, weights):
    other = fit(weights=weights)
    assert other.j_test.df == 5
    assert other.j_test.statistic == pytest.approx(full.j_test.statistic, rel=0.2)


def test_with_as_many_parameters_as_moments_there_is_no_test():
    found = fit(moments=lambda history: {"sd": history["x"].std()}, ranges={"sigma": (0.1, 3)})
    assert (found.j_test.df, found.j_test.p) == (0, None)
    assert found.moments["fitted"][0] == pytest.approx(X.std(), rel=1e-3)


@pytest.mark.slow
def test_a_wrong_model_is_rejected():
    data = observed(AR.replace(rho=0.3, second_lag=0.5), 1)
    found = fit(data=data, weights="full", bootstrap=20, replicates=4)
    assert found.j_test.p < 0.001
    assert found.estimates["low"].is_null().all()
    # These three can all be met, so the autocorrelations that were not matched must tell.
    assert "misses the data's autocorrelations" in " ".join(
        fit(data=data, moments=NAMED, replicates=4).notes
    )
    assert not fit(moments=NAMED).notes


@pytest.mark.slow
def test_a_start_that_the_data_lack_needs_a_burn_in():
    options = {"data": DATA.with_columns(year=pl.int_range(1801, 2001)), "moments": NAMED}
    cold = fit(AR.replace(first=20), **options, burn_in=None, dates=(1801, 1))
    assert not cold.estimates["identified"].any()
    assert "burn_in" in cold.notes[0]
    settled, usual = fit(AR.replace(first=20), **options), fit(moments=NAMED)
    assert settled.estimates["estimate"].to_list() == pytest.approx(
        usual.estimates["estimate"], 1e-4
    )


def histories(data, **options):
    """What the function sees of the data, and of the first run of a `Clock`."""
    seen = []

    def watch(history):
        seen.append({name: history[name] for name in ("x", *options.get("match", ()))})
        if len(seen) > 1 and np.nanmax(seen[-1]["x"]) < 1000:
            raise KeyboardInterrupt
        return {"mean": np.nanmean(history["x"])}

    with pytest.raises(KeyboardInterrupt):
        epoch.calibrate(
            Clock(), data=data, ranges={"rate": (1, 1 + 1e-9)}, moments=watch, **options
        )
    return seen[-2], seen[-1]


class Clock(epoch.Model):
    periods: int = 3
    rate: float = 1.0

    def start(self, state, rng):
        state.x = 0.0

    def step(self, state, rng):
        state.x = self.rate * state.period


VALUES = [1001.0, 1002, 1003, 1004, 1005]


@pytest.mark.parametrize(
    ("data", "options", "periods"),
    [
        ({"x": VALUES}, {}, [1, 2, 3, 4, 5]),
        ({"x": VALUES}, {"burn_in": 10}, [11, 12, 13, 14, 15]),
        ({"x": VALUES}, {"during": (2, 4)}, [2, 3, 4]),
        ({"x": VALUES, "period": range(301, 306)}, {"burn_in": 2}, [3, 4, 5, 6, 7]),
        ({"x": VALUES, "period": range(4, 21, 4)}, {}, [4, 8, 12, 16, 20]),
        ({"x": VALUES[:3], "year": [1990, 1991, 1993]}, {}, [1, 2, np.nan, 4]),
        ({"x": [1001, None, 1003, 1004]}, {"burn_in": 1}, [2, np.nan, 4, 5]),
        (
            pd.DataFrame({"x": VALUES}, pd.period_range("1999Q3", periods=5, freq="Q")),
            {},
            range(1, 6),
        ),
        (pd.DataFrame({"x": VALUES}, pd.date_range("2020", periods=5, freq="MS")), {}, range(1, 6)),
        (pd.DataFrame({"x": VALUES}, pd.bdate_range("2020-01-02", periods=5)), {}, range(1, 6)),
    ],
    ids=range(10),
)
def test_runs_have_the_datas_length_and_gaps(data, options, periods):
    own, first_run = histories(data, threads=1, **options)
    assert first_run["x"] == pytest.approx(list(periods), nan_ok=True)
    assert (np.isnan(own["x"]) == np.isnan(first_run["x"])).all()


def test_an_empty_line_of_a_file_without_dates_is_a_gap(tmp_path):
    pl.DataFrame({"x": [1001, None, 1003, 1004]}).write_csv(tmp_path / "x.csv")
    assert histories(tmp_path / "x.csv", threads=1)[1]["x"] == pytest.approx(
        [1, np.nan, 3, 4], nan_ok=True
    )


def test_a_derived_output_that_the_data_lack_is_computed_from_them():
    options = {"outputs": ["half=x/2"], "match": ["x", "half"], "threads": 1}
    for history in histories({"x": VALUES}, **options):
        assert history["half"] == pytest.approx(history["x"] / 2)


@pytest.mark.slow
def test_the_runs_of_a_panel_take_each_units_gaps_in_turn():
    # The range of a history grows with its length, so short units need short runs.
    data = observed(AR, 1, 12).filter(pl.col("period") <= 8 + 90 * (pl.col("replicate") % 3 == 0))
    options = {"moments": lambda history: {"range": np.ptp(history["x"])}, "burn_in": 0}
    found = fit(data=data, ranges={"sigma": (0.1, 3)}, replicates=50, bootstrap=20, **options)
    assert found.provenance["replicates"] == 60
    assert found.estimates["low"][0] < 1 < found.estimates["high"][0] < 1.5


def plus(**more):
    def moments(history):
        return ar_moments(history) | {name: of(history["x"]) for name, of in more.items()}

    return moments


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moments": plus(count=len)}, "'count' is the same in every run"),
        ({"moments": plus(huge=lambda x: (x > 9).any())}, "'huge' is 0.0 in all 200 runs"),
        ({"moments": plus(again=np.std)}, "'again' repeats 'sd'"),
        ({"moments": plus(variance=np.var)}, "'variance' repeats 'sd'"),
        ({"moments": plus(sum=lambda x: x.mean() + x.std())}, "combination of 'mean' and 'sd'"),
        ({"moments": plus(all=lambda x: np.r_[x, x]), "weights": "full"}, "at most 200 moments"),
        ({"moments": plus(high=lambda x: x[x > 0])}, "on the data, but an array of .* replicate 0"),
        ({"moments": plus(log=lambda x: np.log(x).sum())}, "nan for 'log' on the data"),
        ({"moments": plus(drawn=lambda _: np.random.default_rng().random())}, "a fixed seed"),
        ({"moments": plus(bad=lambda x: 1 / int(x[0] == X[0]))}, "failed on replicate 0 at rho"),
        ({"moments": [lambda x: x.std()]}, "gets a mapping from names to arrays"),
        ({"moments": [ar_moments, "sd"]}, "names or one function"),
        ({"data": {"x": [*X[:9], None, *X[:9]]}}, "x has 1 gap"),
        ({"data": {"x": X, "y": X[1:]}}, "arrays of one length"),
        ({"during": (60, None)}, "burn_in or during"),
        ({"burn_in": -1}, "burn_in must be"),
        ({"statistic": ar_moments}, "goes in `moments`"),
    ],
    ids=range(17),
)
def test_what_cannot_be_fitted_is_refused_by_name(options, message):
    with pytest.raises(epoch.InputError, match=message):
        fit(**options)


def test_a_function_that_fails_far_from_the_data_costs_only_those_points():
    found = fit(moments=plus(room=lambda x: np.log(15 - x.max())), replicates=4)
    assert found.estimates["identified"].all()
    assert "nan for 'room' on replicate" in found.notes[-1]


@pytest.mark.slow
def test_a_saved_fit_keeps_its_test_and_one_without_it_still_opens(full, tmp_path):
    full.save(tmp_path)
    table = full.to_latex()
    assert f"({full.estimates['std_error'][0]:.3f})" in table
    assert f"{full.j_test.p:.3f}" in table
    run("show", tmp_path, "--out", tmp_path / "again.tex")
    assert "Hansen's J" in (tmp_path / "again.tex").read_text()
    facts = json.loads((described := tmp_path / "calibration.json").read_text())
    del facts["j_test"], facts["function"], facts["columns"]["sensitivity"]
    del facts["columns"]["estimates"]["std_error"]
    described.write_text(json.dumps(facts))
    full.estimates.drop("std_error").write_csv(tmp_path / "estimates.csv")
    (tmp_path / "sensitivity.csv").unlink()
    run("show", tmp_path, "--out", tmp_path / "old.tex")
    assert "Lower 95" in (tmp_path / "old.tex").read_text()


@pytest.mark.long
def test_brock_hommes_takes_few_runs_and_four_parameters_are_too_many():
    options = {"data": observed(BrockHommes(), 1), "moments": market_moments, "weights": "full"}
    options |= {"seed": 1, "ranges": {"g2": (0, 1), "b2": (0, 1)}}
    two = epoch.calibrate(BrockHommes(), **options)
    assert two.provenance["runs"] <= 5000
    assert two.model.b2 == pytest.approx(0.2, abs=0.015)
    options["ranges"] |= {"g3": (0, 1), "b3": (-1, 0)}
    for moments in (market_moments, None):
        four = epoch.calibrate(BrockHommes(), **options | {"moments": moments})
        assert not four.estimates["identified"].gather([0, 2]).any()


@pytest.mark.long
def test_franke_westerhoff_is_fitted_to_its_nine_moments():
    ranges = {"herding": (0.5, 2.5), "sigma_f": (0.2, 1.5), "sigma_c": (1, 4)}
    data = observed(model := FrankeWesterhoff(periods=7166), 1)[300:]
    options = {"moments": nine_moments, "burn_in": 300, "weights": "full", "seed": 1}
    found = epoch.calibrate(model, data=data, ranges=ranges, **options)
    assert found.estimates["identified"][1]
    for row in found.estimates.filter("identified").to_dicts():
        assert row["low"] < getattr(model, row["parameter"]) < row["high"]
    assert (found.j_test.df, found.j_test.p > 0.01) == (6, True)
