"""An interval and `identified` are given only where the runs support them."""

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

import epoch
from epoch._analysis.calibrate import persistence
from epoch._base import machine
from known_truths import Cycle, direct, observed

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning"),
]

SIGMA, LEVEL = {"sigma": (0.1, 3.0)}, {"level": (-20.0, 24.0)}


def fit(model, ranges, truth=None, units=1, **options):
    data = observed(truth or model, 2, units)
    defaults = {"data": data, "ranges": ranges, "bootstrap": 20, "seed": 1, "threads": 1}
    with direct():
        return epoch.calibrate(model, **defaults | options)


def assert_recovered(found, truth):
    for row in found.estimates.to_dicts():
        assert row["identified"]
        assert row["low"] < getattr(truth, row["parameter"]) < row["high"]


def assert_not_identified(found, cause):
    assert found.estimates.select("identified", "low", "high").row(0) == (False, None, None)
    assert cause in found.notes[0]


@pytest.mark.parametrize(
    ("model", "ranges", "moments"),
    [
        (Cycle(), SIGMA | {"root": (0, 0.97)}, ["mean", "sd", "autocorrelation"]),
        (Cycle(root=1), SIGMA, ["mean", "sd", "autocorrelation", "volatility"]),
        (Cycle(slope=20), SIGMA | {"slope": (0, 40)}, ["path", "volatility"]),
    ],
)
def test_the_default_moments_find_the_size_of_the_shocks(model, ranges, moments):
    found = fit(model, ranges)
    assert found.provenance["moments"] == moments
    assert found.model.sigma == pytest.approx(1, abs=0.2)
    assert_recovered(found, model)
    assert not found.notes


def test_a_trend_is_matched_by_its_path_alone_if_no_parameter_needs_more():
    found = fit(model := Cycle(slope=20), {"slope": (0, 40)})
    assert found.provenance["moments"] == ["path"]
    assert_recovered(found, model)


def test_a_path_that_was_asked_for_stays_and_does_not_identify_the_noise():
    found = fit(Cycle(), SIGMA, moments=["path"])
    assert len(found.moments) == 100
    assert_not_identified(found, "moves only the noise")
    assert len(found.notes) == 1


def test_a_second_answer_is_found_through_the_noise():
    assert_not_identified(fit(Cycle(), {"root": (-0.95, 0.95)}), "fits as well")


def test_an_estimate_that_chance_took_to_a_bound_has_an_interval_past_it():
    inside = fit(Cycle(), SIGMA).estimates.row(0, named=True)
    bound = inside["estimate"] - inside["std_error"]
    row = fit(Cycle(), {"sigma": (0.1, bound)}).estimates.row(0, named=True)
    assert (row["estimate"], row["identified"], row["on_bound"]) == (
        pytest.approx(bound),
        False,
        True,
    )
    assert row["low"] < inside["low"] < inside["estimate"] + inside["std_error"] < row["high"]
    assert_not_identified(fit(Cycle(), {"sigma": (0.1, 0.6)}), "upper bound")


def test_an_estimate_that_makes_up_for_a_bound_is_not_identified():
    ranges = {"level": (-2, 1), "slope": (0, 40)}
    found = fit(Cycle(periods=10, slope=20, sigma=0.2), ranges, units=12)
    assert_not_identified(found, "upper bound")
    assert "makes up for level" in found.notes[1]


def test_an_estimate_at_the_edge_of_failing_runs_is_not_identified():
    truth = Cycle(periods=20, root=0)
    found = fit(truth.replace(ceiling=2), SIGMA, truth, units=10, moments=["sd"])
    assert found.model.sigma < 0.9
    assert_not_identified(found, "used")


def test_failures_far_from_the_estimate_cost_no_interval():
    assert_recovered(fit(model := Cycle(root=0, ceiling=8), SIGMA), model)


def test_the_survivors_fit_is_given_only_when_asked_for_and_is_labelled():
    model = Cycle(periods=10, root=0, ceiling=2)
    options = {"truth": model.replace(ceiling=1e9), "units": 12}
    with pytest.raises(epoch.InputError, match=r"runs failed.*missing=\"omit\""):
        fit(model, LEVEL, **options)
    found = fit(model, LEVEL, missing="omit", **options)
    assert found.model.level == pytest.approx(2, abs=0.4)
    assert found.estimates["missing"][0].startswith("survivors only: ")
    assert found.notes[-1].startswith("Survivors only")


def test_a_rare_event_that_the_searchs_runs_miss_is_still_randomness():
    model = Cycle(periods=1, sigma=0, risk=0.02)
    assert set(epoch.simulate(model, replicates=20, seed=3).series["x"]) == {2}
    found = epoch.calibrate(model, data={"x": 2.0}, ranges=LEVEL, bootstrap=0, seed=3, threads=1)
    assert found.provenance["replicates"] == 20


def test_a_model_that_is_always_to_one_side_gets_no_interval_from_its_residuals():
    data = pl.DataFrame({"period": range(1, 11), "x": 4 + 0.1 * np.arange(10) ** 0.5})
    data = data.with_columns(y=np.linspace(2.2, 4, 10) + 0.01 * (-1) ** np.arange(10))
    options = {"data": data, "match": ["x", "x=y"]}
    found = fit(Cycle(periods=10, sigma=0), {"slope": (-40, 40)}, **options)
    assert found.estimates["low"][0] is None
    assert "a bias and not noise" in found.notes[0]


@pytest.mark.parametrize("root", [0, 0.5, 0.8])
def test_intervals_from_residuals_cover_however_long_errors_last(root):
    rng, line = np.random.default_rng(1), np.vander(np.linspace(0, 1, 30), 2)
    reading, covered, widths = np.linalg.pinv(line), [], []
    for errors in lfilter([1], [1, -root], rng.normal(size=(200, 30))):
        drawn = persistence.like(errors - line @ reading @ errors, 2, 200, rng) @ reading.T
        widths.append(np.quantile(np.abs(drawn), 0.95, axis=0))
        covered.append(np.abs(reading @ errors) < widths[-1])
    assert np.mean(covered, axis=0).min() >= 0.9
    exact = 1.96 * np.linalg.norm(reading @ lfilter([1], [1, -root], np.eye(30), axis=0), axis=1)
    assert (np.median(widths, axis=0) < 2 * exact).all()


def test_persistent_errors_widen_a_deterministic_models_interval():
    truth = Cycle(root=0.95)
    assert_recovered(fit(truth.replace(sigma=0), {"level": (-50, 54)}, truth), truth)


def test_the_bootstrap_counts_against_the_memory_limit(monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda limit=None: 5e7)
    with pytest.raises(epoch.InputError, match=r"GB of memory.*smaller bootstrap"):
        fit(Cycle(sigma=0), LEVEL, bootstrap=10_000)
    assert fit(Cycle(sigma=0), LEVEL).model.level == pytest.approx(2)
