from collections import Counter

import numpy as np
import pytest
from scipy.signal import lfilter
from typer.testing import CliRunner

import epoch
from epoch._cli import app
from epoch._statistics.settling import settling
from known_runs import with_prices

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")

TIME = np.arange(300)


def noise(seed=0, runs=20):
    return np.random.default_rng(seed).normal(size=(runs, len(TIME)))


def autoregressive(draws, persistence=0.8):
    draws[:, 0] /= (1 - persistence**2) ** 0.5
    return lfilter([1], [1, -persistence], draws)


def verdict(values, **options):
    return epoch.diagnose(with_prices(values, **options)).verdicts.row(0, named=True)


@pytest.mark.slow
@pytest.mark.parametrize("process", [np.asarray, autoregressive])
def test_false_alarms_are_about_one_in_twenty(process):
    counts = Counter(settling(process(noise(seed, 10)), 0.05).verdict for seed in range(200))
    assert 3 <= counts["not stationary"] <= 18
    assert counts["locks in"] <= 10
    assert counts["cannot tell"] <= (4 if process is np.asarray else 8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "expected"),
    [
        (lambda draws: draws + TIME / 150, "not stationary"),
        (lambda draws: draws * (1 + TIME / 100), "not stationary"),
        (lambda draws: draws + np.sin(TIME), "not stationary"),
        (lambda draws: draws + TIME / 50 + 1e12 * (TIME == 0), "not stationary"),
        (lambda draws: draws[:, :1] + 1e12 * (TIME == 0), "locks in"),
        (lambda draws: draws.cumsum(axis=1), "not stationary"),
        (lambda draws: np.exp(draws.cumsum(axis=1)), "not stationary"),
        (lambda draws: draws + draws[:, :1], "locks in"),
        (lambda draws: draws * np.exp(draws[:, :1]), "locks in"),
        (lambda draws: draws + 0.02 * draws[::-1, ::-1].cumsum(axis=1), "cannot tell"),
        (lambda draws: np.exp(draws), "stationary"),
        (lambda draws: draws + 10 * (draws > 0.5), "stationary"),
        (lambda draws: draws + 5 * (np.arange(20) == 0)[:, None], "locks in"),
        (lambda draws: (TIME + np.arange(20)[:, None]) % 7.0, "stationary"),
        (lambda draws: autoregressive(draws, 0.995), "cannot tell"),
        (lambda draws: draws[:1].cumsum(axis=1), "cannot tell"),
        (lambda draws: draws[:1] + TIME / 50, "not stationary"),
        (lambda draws: draws[:1], "stationary"),
        (lambda draws: draws[:, :29], "cannot tell"),
    ],
)
def test_processes_are_told_apart(process, expected):
    counts = Counter(settling(process(noise(seed)), 0.05).verdict for seed in range(15))
    assert counts[expected] >= 12, counts


def test_the_suggested_window_leaves_out_a_transient():
    found = epoch.diagnose(with_prices(noise() + 10.0 * (TIME < 40)))
    cuts = [settling(noise(seed) + 10.0 * (TIME < 40), 0.05).burn_in for seed in range(20)]
    cuts = [cut for cut in cuts if cut is not None]
    assert 40 <= min(cuts) <= np.median(cuts) <= 70
    assert found.verdicts["stationary", "burn_in"].row(0) == (True, found.during[0] - 1)
    assert f"--during {found.during[0]}:" in " ".join(str(found).split())
    assert found.plot().axes[0].patches[0].get_width() == found.during[0] - 1


def test_outputs_without_randomness_need_no_test():
    flat = np.ones((6, len(TIME)))
    assert verdict(flat)["verdict"] == "constant"
    assert verdict(flat * np.arange(6)[:, None])["verdict"] == "locks in"
    resting = verdict(0.3 + noise(runs=6)[:, :1] * 0.5**TIME)
    assert (resting["verdict"], resting["ergodic"]) == ("stationary", True)
    assert verdict(flat * noise(runs=1))["ergodic"] is None


def test_a_shock_is_not_taken_for_a_trend():
    result = with_prices(noise() + 5.0 * (TIME >= 219), shocks=[epoch.Shock(220, {"demand": 1e4})])
    found = epoch.diagnose(result)
    assert (found.verdicts["verdict"][0], found.during[1]) == ("stationary", 219)
    assert epoch.diagnose(result, during=(220, None)).during[0] >= 220


def test_survivors_do_not_speak_for_all_runs():
    values = noise()
    values[:5, 100:] = np.nan
    columns, lack = ("stationary", "ergodic", "n", "missing"), "5 of 20 runs had a missing value"
    whole, rest = (epoch.diagnose(with_prices(values), missing=m) for m in ("null", "omit"))
    assert (whole.verdicts[columns].row(0), whole.during) == ((None, None, 15, lack), None)
    assert rest.verdicts[columns].row(0) == (True, None, 15, f"survivors only: {lack}")
    for found, periods, words in ((whole, 100, "not drawn where"), (rest, 300, "survivors only:")):
        figure = found.plot()
        assert np.isfinite(figure.axes[0].lines[-1].get_ydata()).sum() == periods
        assert f"{words} {lack}" in " ".join(figure.get_supxlabel().split())


def test_a_sweep_is_diagnosed_point_by_point():
    values = np.stack([noise(), noise() + TIME / 50])
    found = epoch.diagnose(with_prices(values, {"demand": [1000, 2000]}), outputs=["twice=2*price"])
    expected = [("demand=1000", "stationary"), ("demand=2000", "not stationary")]
    assert found.verdicts["scenario", "verdict"].rows() == expected
    flat, rising = (max(np.max(line.get_ydata()) for line in a.lines) for a in found.plot().axes)
    assert rising > flat + TIME[-1] / 50


def test_productivity_in_nelson_winter_is_not_stationary(tmp_path):
    options = {"replicates": 10, "seed": 1, "threads": 1, "every": 10, "out": tmp_path / "runs"}
    result = epoch.simulate("nelson-winter", {"periods": 500, "strategy": "ga"}, **options)
    words = ["diagnose", str(tmp_path / "runs"), "--output", "max_productivity"]
    assert "max_productivity  not stationary" in CliRunner().invoke(app, words).output
    assert "10 apart" in epoch.diagnose(result).notes[0]
    assert epoch.diagnose(result, during=(11, 19)).verdicts["verdict"][0] == "cannot tell"
    with pytest.raises(epoch.InputError, match="one value a run"):
        epoch.diagnose(result, outputs=["survivors"])
