"""Which periods are recorded: one rule, which both languages and all readers follow."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epoch
from epoch._api.simulate import run
from epoch._experiment.experiment import checked_recording
from epoch._model.backend import Recording

STEPS, ENDS = st.none() | st.integers(1, 7), st.none() | st.integers(0, 20)


def expected(periods, every, window_end):
    regular = range(0, periods.stop, every) if every else [0]
    return sorted({*regular, *periods[-1:], window_end} & set(periods))


@given(STEPS, ENDS, st.integers(0, 3), st.integers(0, 16))
def test_the_test_of_a_period_and_the_list_of_them_agree(every, window_end, first, stop):
    recording, periods = Recording(every, during=(0, window_end)), range(first, stop)
    due, array = expected(periods, every, window_end), np.arange(first, stop)
    regular, others = recording.recorded(periods)
    assert sorted([*regular, *others]) == due
    assert [period for period in periods if recording.keeps(period, stop - 1)] == due
    assert array[recording.keeps(array, stop - 1)].tolist() == due


class Crowd(epoch.Model):
    periods: int = 11

    def start(self, state, rng):
        state.price, state.sizes = 1.0, np.ones(2)

    def step(self, state, rng):
        state.price += 1


@pytest.mark.slow
@pytest.mark.parametrize("every", [1, 4, 11, 50, None])
@pytest.mark.parametrize("window_end", [None, 4, 6])
@pytest.mark.parametrize(
    ("model", "tables", "outputs"),
    [
        (epoch.NelsonWinter(periods=11), [], None),
        (epoch.NelsonWinter(periods=11), ["firms"], None),
        (epoch.NelsonWinter(periods=11), ["firms"], ["twice=2*price"]),
        (epoch.UnifiedGrowth(), [], None),
        (Crowd(), ["agents"], None),
    ],
    ids=["stretches", "rows", "derived", "plain", "python"],
)
def test_every_back_end_follows_it(model, tables, outputs, every, window_end):
    options = {"tables": tables, "outputs": outputs, "during": (1, window_end), "seed": 1}
    result = run(model, every=every or 1, summary_only=every is None, **options)
    for table in ["series", *tables]:
        found = result[table]["period"].unique(maintain_order=True).to_list()
        assert found == expected(model._periods(), every, window_end)


def test_the_longest_step_is_how_a_file_asks_for_the_ends(tmp_path):
    assert checked_recording(Crowd(), 2**53 - 1, (), None).every is None
    result = run(Crowd(), seed=1, summary_only=True)
    loaded = epoch.load(result.save(tmp_path / "kept"))
    assert loaded.provenance["every"] == 2**53 - 1
    assert loaded._record.experiment.recording == result._record.experiment.recording
    with pytest.raises(epoch.InputError, match="every must be"):
        epoch.simulate(Crowd(), every=None)
