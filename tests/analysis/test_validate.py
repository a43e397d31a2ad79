"""The data's moments against the band of the model's runs."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import epoch
from in_process import run
from known_truths import Autoregression, Cycle, direct, observed
from partial_runs import Bankrupt, by_run, firms

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")

NOISE = Autoregression(periods=20, rho=0)
DATA = observed(NOISE, 1).select("x")


def facts(history):
    return {"mean": history["x"].mean(), "first": history["x"][:3]}


@pytest.fixture(scope="module")
def runs():
    return epoch.simulate(NOISE.replace(periods=30), replicates=199, seed=1, threads=1)


@pytest.fixture(scope="module")
def fit():
    options = {"ranges": {"sigma": (0.1, 3)}, "moments": ["sd"], "bootstrap": 0, "seed": 1}
    data = DATA.rename({"x": "gap"})
    with direct():
        return epoch.calibrate(NOISE, data=data, match=["x=gap"], burn_in=4, **options)


def test_the_band_and_p_are_those_of_the_runs_ranks(runs):
    row = epoch.validate(runs, data=DATA, moments=facts, burn_in=5).moments.row(0, named=True)
    means, seen = np.sort(by_run(runs, "x")[:, 5:25].mean(axis=1)), DATA["x"].mean()
    beyond = min((means < seen).sum(), (means > seen).sum())
    expected = [seen, means.mean(), means[4], means[-5], 2 * (beyond + 1) / 200]
    assert [row[name] for name in ("observed", "mean", "low", "high", "p")] == pytest.approx(
        expected
    )


def test_a_panel_has_the_band_of_a_mean(runs):
    found = epoch.validate(runs, data=observed(NOISE, 1, 9), moments=facts).moments
    assert found["high"][0] - found["low"][0] == pytest.approx(2 * 1.96 / 180**0.5, rel=0.15)


def test_a_fit_is_run_at_its_estimate_and_what_it_matched_is_marked(fit):
    found = epoch.validate(fit, threads=1)
    rows = {row["moment"]: row for row in found.moments.to_dicts()}
    assert [name for name, row in rows.items() if row["matched"]] == ["x sd"]
    band = stats.norm.interval(0.95, 0, fit.model.sigma / 20**0.5)
    assert (rows["x mean"]["low"], rows["x mean"]["high"]) == pytest.approx(band, rel=0.2)
    assert rows["x kurtosis"]["observed"] == pytest.approx(stats.kurtosis(DATA["x"], fisher=False))
    assert "of 5 unmatched moments" in " ".join(str(found).split())
    assert "Matched by the fit" in found.to_latex()


@pytest.mark.slow
def test_data_of_another_shape_lie_outside():
    data = observed(Cycle(periods=200, root=0, level=0, shape=1), 1)
    found = epoch.validate(NOISE, data=data, replicates=99, seed=1, threads=1)
    outside = found.moments.filter(pl.col("p") < 0.05)["moment"].to_list()
    assert {"x skewness", "x kurtosis"} <= set(outside)
    marks = [line.get_marker() for line in found.plot().axes[0].lines]
    assert marks.count(">") == 2


def test_figures_that_the_runs_do_not_support_are_null():
    data, ended = {"debt": np.zeros(40), "output": np.ones(40)}, firms(Bankrupt)
    found = epoch.validate(ended, data=data, match=["debt"]).moments
    assert (found["mean"][0], found["missing"][0].endswith("ended early")) == (None, True)
    few = epoch.validate(ended, data=data, match=["output"])
    assert few.moments["mean"][0] == pytest.approx(np.nan_to_num(by_run(ended, "output")).mean())
    assert (few.moments["low"][0], "need 39 runs" in few.notes[0]) == (None, True)
    exact = epoch.validate(epoch.from_function(lambda size=1.0: {"debt": [size] * 40}), data=data)
    assert exact.moments.select("mean", "low", "p").row(0) == (1, None, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": None}, "give the data"),
        ({"burn_in": 11}, "reach period 31, and the runs end in period 30"),
        ({"replicates": 10}, "replicates cannot be given"),
        ({"moments": ["sd"]}, "must be a function"),
        ({"moments": lambda h: {"a": np.log(2.8 - h["x"].max())}}, r"nan for 'a' on replicate \d+"),
    ],
)
def test_bad_input_is_refused(runs, options, message):
    with pytest.raises(epoch.InputError, match=message):
        epoch.validate(runs, **{"data": DATA} | options)


@pytest.mark.slow
def test_the_commands_go_from_data_to_a_validation(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(
        "def facts(h):\n    return {'mean': h['price'].mean(), 'last': h['price'][-1]}\n"
        "def others(h):\n    return {'capital': h['total_capital'][-3:]}\n"
    )
    model = epoch.NelsonWinter(strategy="fixed", periods=12, n_firms=4, initial_innovation_prob=0.5)
    epoch.simulate(model, seed=5).series[2:].select("price", "total_capital").write_csv("data.csv")
    words = "--model nelson-winter --set strategy=fixed --set n_firms=4 --data data.csv --seed 1"
    words += " --set initial_innovation_prob=0.5 --range demand=1000:5000 --burn-in 2 --out fit"
    assert "Hansen's J" in run("calibrate", *words.split(), "--moments", "mine.py:facts")
    words = ["validate", "fit", "--data", "data.csv", "--moments", "mine.py:others", "--out", "v"]
    printed = run(*words, "--plot", "v.png")
    assert printed.startswith(run("show", "v"))
    estimate = pl.read_csv("fit/estimates.csv")["estimate"][0]
    same = epoch.validate(
        model.replace(demand=estimate), data="data.csv", moments="mine.py:others", burn_in=2, seed=1
    )
    assert pl.read_csv("v/moments.csv")["low"].to_list() == same.moments["low"].to_list()


@pytest.mark.slow
def test_a_saved_fit_of_ones_own_model_needs_that_model(fit, tmp_path):
    fit.save(tmp_path)
    options = {"data": DATA.rename({"x": "gap"}), "replicates": 40, "threads": 1}
    with pytest.raises(epoch.InputError, match="holds no code"):
        epoch.validate(tmp_path, **options)
    with pytest.raises(epoch.InputError, match="a fit of autoregression, not of cycle"):
        epoch.validate(tmp_path, model=Cycle, **options)
    again = epoch.validate(tmp_path, model=Autoregression, **options)
    assert again.moments.equals(epoch.validate(fit, **options).moments)
