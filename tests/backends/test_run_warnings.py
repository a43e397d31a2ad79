"""A warning inside a run stays with the result, wherever the run was made."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import epoch

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


class Logistic(epoch.Model):
    periods: int = 3

    def start(self, state, rng):
        state.far = rng.random() < 0.4

    def step(self, state, rng):
        state.share = 1 / (1 + np.exp(1000.0 * state.far))


@epoch.from_function
def unsettled(seed):
    if late := seed % 2:
        warnings.warn("the solver did not settle", stacklevel=1)
    return {"late": late, "x": np.ones(2)}


def notes(result):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = result()
    return result, [str(one.message) for one in caught if "raised" in str(one.message)]


@pytest.mark.slow
@pytest.mark.parametrize("where", ["here", "threads", "process"])
def test_each_run_that_warns_is_counted_once(where):
    with ThreadPoolExecutor(2) as pool:
        how = {"here": {}, "threads": {"executor": pool}, "process": {"timeout": 60}}[where]
        result, said = notes(lambda: epoch.simulate(Logistic(), replicates=30, seed=1, **how))
    count = result.series.filter(period=1)["far"].sum()
    assert 1 < count < 30
    assert len(said) == 1
    assert said[0].startswith(f"{count} runs raised RuntimeWarning: overflow encountered in exp")
    assert result.runs["reason"].null_count() == 30


@pytest.mark.parametrize("name", ["folder", "runs.csv", "runs.parquet"])
def test_a_stored_result_keeps_them(tmp_path, name):
    epoch.simulate(unsettled, replicates=5, seed=1, out=tmp_path / "first")
    result = epoch.simulate(unsettled, replicates=12, seed=1, out=tmp_path / "first")
    result.save(tmp_path / name)
    said = f"{result.runs['late'].sum():.0f} runs raised UserWarning: the solver did not settle"
    assert said in " ".join(str(epoch.load(tmp_path / name)).split())


def test_the_users_filters_hold_and_are_left_as_they_were():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the solver")
        before = list(warnings.filters), warnings.showwarning
        result = epoch.simulate(unsettled, replicates=6, seed=1)
        assert (warnings.filters, warnings.showwarning) == before
    assert "raised" not in str(result)
