"""An index, an interval and "no effect" are given only where the runs support them."""

from dataclasses import replace

import numpy as np
import pytest

import epoch
from epoch._analysis.sensitivity import salib
from epoch._analysis.sensitivity.indices import indices, noise_floor
from epoch._analysis.space import Range

sobol = pytest.importorskip("SALib.analyze.sobol")
pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")

UNIT = (0.0, 1.0)
METHODS = pytest.mark.parametrize(("method", "index"), [("sobol", "total"), ("morris", "mu_star")])


class Shop(epoch.Model):
    """Expected profit is price - 20 risk. Visitors only reshuffle the draws."""

    periods: int = 1
    price: float = 0.0
    risk: float = 0.0
    visitors: int = 1
    idle: float = 0.0
    failing: float = 0.0

    def start(self, state, rng):
        state._hit, state._trouble = rng.random(2)
        rng.random(self.visitors)

    def step(self, state, rng):
        if state._trouble < self.failing:
            raise ValueError("bankrupt")
        state.profit = self.price - 20 * (state._hit < self.risk) + 0.3 * rng.normal()


def analyse(model=None, **options):
    defaults = {"ranges": {"price": UNIT, "idle": UNIT}, "samples": 32, "seed": 1, "threads": 1}
    return epoch.sensitivity(model or Shop(), **defaults | options)


def row(found, parameter):
    return found.indices.filter(parameter=parameter).row(0, named=True)


def design(method, size, samples, seed=0, second_order=False):
    ranges = (Range("", 0, 1, False, 0),) * size
    return salib.recognise(salib.sample(method, ranges, samples, second_order, seed), method)


def test_ishigamis_indices_are_the_closed_forms_and_salibs():
    plan = design("sobol", 3, 1024, second_order=True)
    a, b, c = np.pi * (2 * plan.points.T - 1)
    output = np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)
    found = indices(plan, output[:, None], 0.95)
    theirs = sobol.analyze(salib._problem(3), output, num_resamples=2, seed=1)
    truths = {"first": ("S1", [0.3139, 0.4424, 0]), "total": ("ST", [0.5576, 0.4424, 0.2437])}
    for name, (key, truth) in truths.items():
        assert [one[name] for one in found.single] == pytest.approx(theirs[key], abs=1e-3)
        for one, share in zip(found.single, truth, strict=True):
            assert one[f"{name}_low"] <= share <= one[f"{name}_high"] < share + 0.15
    assert [pair["second"] for pair in found.pairs] == pytest.approx([0, 0.2437, 0], abs=0.05)


@pytest.mark.slow
@METHODS
def test_intervals_cover_where_every_point_has_noise_of_its_own(method, index):
    plan, rng = design(method, 3, 64), np.random.default_rng(1)
    truth = [0.2, 0.8, 0] if method == "sobol" else [1, 2, 0]
    means, covered = (plan.points @ [1, 2, 0])[:, None], []
    for _ in range(100):
        runs = means + rng.exponential(size=(len(means), 10))
        pairs = zip(indices(plan, runs, 0.95).single, truth, strict=True)
        covered.append([one[f"{index}_low"] <= t <= one[f"{index}_high"] for one, t in pairs])
    assert np.mean(covered, axis=0).min() >= 0.9


@METHODS
def test_the_noise_floor_is_what_a_reshuffle_shows_in_the_means_alone(method, index):
    plan = design(method, 2, 256)
    runs = plan.points[:, :1] + np.random.default_rng(1).normal(0, 0.4, (len(plan.points), 4))
    naive = indices(plan, runs.mean(axis=1, keepdims=True), 0.95).single[1][index]
    assert naive == pytest.approx(noise_floor(plan, runs), rel=0.25)
    assert abs(indices(plan, runs, 0.95).single[1][index]) < naive / 3


@pytest.mark.slow
def test_a_rare_risk_is_found_and_a_reshuffle_is_no_effect():
    ranges = {"price": UNIT, "risk": (0.0, 0.1), "visitors": (1, 20)}
    found = analyse(ranges=ranges, samples=256)
    risk, visitors = row(found, "risk"), row(found, "visitors")
    assert 0.2 < risk["total_low"] < 0.8 < risk["total_high"]
    assert visitors["total_low"] == 0 < visitors["total_high"]
    assert "no effect" not in str(found)


@pytest.mark.slow
@METHODS
def test_no_effect_takes_enough_samples(method, index):
    assert "no effect in 32 samples" in str(analyse(method=method))
    few = analyse(method=method, samples=16)
    assert row(few, "idle")[index] is None
    assert row(few, "price")[f"{index}_low"] > 0
    assert "takes 30 samples" in few.notes[0]


def test_an_output_that_moves_in_a_few_samples_has_no_indices():
    def crisis(debt=0.0, rate=0.0):
        return {"crisis": float(debt > 0.9 and rate > 0.9)}

    found = analyse(epoch.from_function(crisis), ranges={"debt": UNIT, "rate": UNIT}, samples=128)
    assert found.points["crisis"].n_unique() == 2
    assert found.indices["total"].is_null().all()
    assert "Run more samples" in found.notes[0]


def test_one_run_a_point_is_refused_for_a_stochastic_model():
    with pytest.raises(epoch.InputError, match="at least 2 replicates"):
        analyse(replicates=1)


@pytest.mark.slow
def test_a_sweep_whose_points_share_their_draws_has_no_intervals():
    points = analyse().points.select("price", "idle")
    found = epoch.sensitivity(epoch.sweep(Shop(), points=points, replicates=3, seed=1, threads=1))
    assert row(found, "price")["total"] == pytest.approx(1, abs=0.2)
    assert row(found, "price")["total_low"] is row(found, "idle")["total"] is None


def test_each_sample_has_its_own_draws_and_any_run_can_be_repeated(tmp_path):
    found = analyse(samples=8, replicates=2, out=tmp_path)
    noise = (found.points["profit"] - found.points["price"]).to_numpy().reshape(8, 4)
    assert np.ptp(noise, axis=1) == pytest.approx(0, abs=1e-12)
    assert len(set(noise[:, 0].round(9))) == 8
    runs = epoch.load(tmp_path / "runs")
    assert set(runs.runs["replicate"]) == {0, 1}
    assert epoch.rerun(runs, point=21, replicate=1, model=Shop, threads=1).matches


@pytest.mark.slow
def test_failed_runs_are_refused_unless_the_survivors_are_asked_for():
    with pytest.raises(epoch.InputError, match=r"runs failed.*missing=\"omit\""):
        analyse(Shop(failing=0.1))
    found = analyse(Shop(failing=0.1), missing="omit")
    price = row(found, "price")
    assert price["total_low"] < 1 == pytest.approx(price["total_high"])
    assert price["missing"].startswith("survivors only: ")
    assert "survivors only" in str(found)
    assert "survivors only" in found.plot().axes[0].get_title("left")


def test_an_analysis_that_was_stored_without_its_missing_runs_is_still_exported(tmp_path):
    found = analyse()
    replace(found, indices=found.indices.drop("missing")).save(tmp_path / "old.tex")
    assert "price" in (tmp_path / "old.tex").read_text()


def test_a_window_that_a_folder_did_not_record_is_refused(tmp_path):
    analyse(Shop(periods=4), samples=4, replicates=2, statistic="mean", out=tmp_path)
    with pytest.raises(epoch.InputError, match="did not record every period"):
        epoch.sensitivity(tmp_path, statistic="mean", during=(2, None))


@pytest.mark.slow
def test_a_run_that_hangs_fails_by_its_timeout():
    ranges = {"ga.generations": (10**9, 10**10)}
    options = {"method": "morris", "samples": 4, "replicates": 2, "timeout": 0.05}
    with pytest.raises(epoch.InputError, match="timeout of"):
        analyse("north-south", ranges=ranges, **options)
