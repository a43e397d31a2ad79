"""Runs of a compiled model that share a call are those that plain Python makes one by one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epoch
from epoch._backends.python.compiler import batched_runs
from epoch._backends.python.compiler.reseeding import reseeding
from epoch._core import pcg_starts

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


class Dice(epoch.Model):
    """Draws of 32 bits leave half a word behind. Some runs end early, and some fail either way."""

    periods: int = 7
    faces: int = 100

    def start(self, state, rng):
        state.counts = np.zeros(self.faces - 1)

    def step(self, state, rng):
        state.face = rng.integers(0, self.faces)
        state.counts[state.face] += 1
        state.most = state.counts.max() if state.face else np.nan
        return "lucky" if state.face == 1 else None


class CompiledDice(Dice, compiled=True):
    pass


@given(st.integers(0, 2**53), st.integers(0, 2**40) | st.just(2**32 - 1))
def test_a_generator_that_is_moved_draws_what_numpys_own_would(seed, replicate):
    rng = np.random.default_rng(0)
    memory, places = reseeding(rng, 1, 0)
    for number, start in enumerate(pcg_starts(seed, replicate, 2).reshape(2, 4), replicate):
        memory[places[:4]], memory[places[4]] = start, 0
        own = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
        assert rng.integers(0, 99, 5).tolist() == own.integers(0, 99, 5).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("reseeds", [True, False])
@pytest.mark.parametrize("options", [{}, {"every": 3, "during": (2, 5)}])
def test_compiled_runs_are_the_plain_ones(options, reseeds, monkeypatch):
    monkeypatch.setattr(batched_runs, "_SECONDS", 60)
    if not reseeds:
        monkeypatch.setattr(batched_runs, "reseeding", lambda *_: None)
    options = options | {"grid": {"faces": [100, 300]}, "replicates": 200, "seed": 5}
    plain = epoch.sweep(Dice(), threads=1, **options)
    compiled = epoch.sweep(CompiledDice(), threads=2, **options)
    assert set(plain.runs["status"]) == {"ok", "lucky", "failed"}
    assert compiled.runs.drop("reason").equals(plain.runs.drop("reason"))
    assert compiled.series.equals(plain.series)
    assert compiled.summary(statistic="mean").equals(plain.summary(statistic="mean"))
