"""Users' mistakes, in plain and in compiled classes."""

import os
import warnings
from contextlib import nullcontext
from typing import ClassVar

import numpy as np
import polars as pl
import pytest

import epoch
from epoch._backends.python.user_errors import with_source
from epoch.learning import XCS, GeneticAlgorithm
from own_models import model_with

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


def cautions(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return " ".join(str(warning.message) for warning in caught)


def shortfall(stock, shelf):
    return stock[shelf]


class Shop(epoch.Model):
    """Its draws decide which mistake a run makes, if any."""

    periods: int = 8
    weights: tuple[float, ...] = (1, 2)
    ceiling: float | None = None
    label: str = "a"
    SHELVES: ClassVar[int] = 3
    afterwards: ClassVar = {"closed": {"sales": "zero", "total": "stays"}}

    def start(self, state, rng):
        state.stock = np.ones(self.SHELVES)
        state._fate = rng.integers(0, 6)
        state.total = 0

    @property
    def top(self):
        return 9.0 if self.ceiling is None else self.ceiling

    def sell(self, state, scale=1.0):
        shelf = 3 if state._fate == 0 and state.period == 4 else 0
        return min(scale * shortfall(state.stock, shelf) * self.weights[-1], self.top)

    def step(self, state, rng):
        state.sales = self.sell(state, scale=0.25)
        if state.period > 4:
            state.total += state.sales
        if state._fate == 1 and state.period == 5:
            state.sales = np.nan
        if state._fate == 2 and state.period == 6:
            state.sales = 1 / (state.period - 6)
        if state._fate == 3 and state.period == 6 and self.label == "a":
            return "closed"
        return None


class CompiledShop(Shop, compiled=True):
    pass


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Shop, CompiledShop])
def test_one_bad_run_fails_alone_with_its_own_traceback(kind):
    result = epoch.simulate(kind, replicates=30, seed=1, every=4, threads=1)
    fates = [
        np.random.default_rng(np.random.SeedSequence(1, spawn_key=(r,))).integers(0, 6)
        for r in range(30)
    ]
    statuses = ["failed", "failed", "failed", "closed", "ok", "ok"]
    assert result.runs["status"].to_list() == [statuses[fate] for fate in fates]
    index, nan, zero = (result.runs["reason"][fates.index(fate)] for fate in range(3))
    assert index.startswith(f"replicate {fates.index(0)}, period 4: IndexError")
    frames = [line.split(", in ")[1] for line in index.split("\n")[1:]]
    assert frames == ["step", "sell", "shortfall"]
    assert "in shortfall: return stock[shelf]" in with_source(index, kind())
    assert "period 5: state.sales is NaN" in nan
    assert "period 6: ZeroDivisionError" in zero
    assert "test_user_errors.py, line" in str(result)
    # A count that began as 0 keeps its halves, and a closed shop sells nothing.
    closed, kept = fates.count(3), fates.count(4) + fates.count(5)
    last = result.summary(["total", "sales"], missing="omit")["mean"].to_list()
    assert last == pytest.approx(
        [(closed + 2 * kept) / (closed + kept), 0.5 * kept / (closed + kept)]
    )


def test_a_sweep_compiles_once(monkeypatch):
    from epoch._backends.python.compiler import kernel

    epoch.simulate(CompiledShop, replicates=9, seed=1)
    monkeypatch.setattr(kernel, "_build", lambda *_: pytest.fail("it compiled again"))
    grid = {"weights": [[1], [1, 2, 3]], "ceiling": [None, 0.1], "label": ["a", "b"]}
    plain, compiled = (
        epoch.sweep(kind, grid=grid, replicates=9, seed=1, threads=1)
        for kind in (Shop, CompiledShop)
    )
    assert plain.series.equals(compiled.series)
    assert plain.runs.equals(compiled.runs)


def late(self, state, rng):
    state.price = 1
    if state.period == 3:
        state.tax = 2


def turns_to_text(self, state, rng):
    state.price = 1 if state.period < 3 else "high"


def sets_a_parameter(self, state, rng):
    self.gain = 1.0


def returns_true(self, state, rng):
    state.price = 1
    return True


def unequal(self, state, rng):
    state.a, state.b = np.ones(2), np.ones(3)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (late, r"replicate 0, period 3: the output state.tax appears late"),
        (turns_to_text, r"period 3: state.price changes its type, from a number to 'high'"),
        (sets_a_parameter, r"(?s)period 1: the parameters on self cannot be set.*self.gain = 1.0"),
        (returns_true, "a word of its own"),
        (lambda self, state, rng: setattr(state, "gain", 1), "both an output and a parameter gain"),
        (lambda self, state, rng: setattr(state, "status", 1), "output status, a name that epoch"),
        (lambda self, state, rng: setattr(state, "period", 7), "state.period"),
        (lambda self, state, rng: None, "no output"),
        (lambda self, state: None, "takes 2 positional arguments"),
    ],
)
def test_a_slip_is_named(step, message):
    with pytest.raises(epoch.InputError, match=message):
        epoch.simulate(model_with(step), replicates=3, threads=1)


def test_arrays_of_unequal_length_matter_only_when_recorded():
    assert epoch.simulate(model_with(unequal)).runs["status"].item() == "ok"
    with pytest.raises(epoch.ModelError, match="a has 2, b has 3"):
        epoch.simulate(model_with(unequal), tables=["agents"])


def test_agents_may_come_and_go():
    def step(self, state, rng):
        state.age = np.arange(state.period % 3)
        state.old = state.age > 0

    def numbered(self, state, rng):
        state.agent = np.arange(state.period, 9)
        state.size = state.agent * 2.0**state.period

    result = epoch.simulate(model_with(step), tables=["agents"], every=2)
    assert result["agents"].rows() == [(0, 2, 0, 0, False), (0, 2, 1, 1, True), (0, 4, 0, 0, False)]
    with pytest.raises(epoch.InputError, match="who is who"):
        result.plot("age", kind="growth")
    figure = epoch.simulate(model_with(numbered), tables=["agents"]).plot("size", kind="growth")
    assert figure.axes[0].texts[0].get_text() == "Every rate is 0.693."


def test_a_model_that_always_fails_stops_at_once_and_leaves_its_folder_free(tmp_path):
    calls = []

    def step(self, state, rng):
        calls.append(state.period)
        state.price = 1 / (3 - state.period)

    with pytest.raises(
        epoch.ModelError, match=r"(?s)all 20 runs.*period 3: ZeroDivision.*3 - state"
    ):
        epoch.simulate(model_with(step), replicates=10**6, seed=1, threads=1, out=tmp_path)
    assert 20 <= calls.count(3) < 50
    mended = model_with(lambda self, state, rng: setattr(state, "price", 1))
    assert epoch.simulate(mended, seed=1, out=tmp_path).complete


def test_a_point_that_always_fails_does_not_stop_a_sweep():
    model = model_with(lambda self, state, rng: setattr(state, "price", 1 / self.gain))
    runs = epoch.sweep(model, grid={"gain": [0, 1]}, replicates=30, threads=1).runs
    assert runs["status"].to_list() == ["failed"] * 30 + ["ok"] * 30


def test_a_stepped_run_raises_its_failure():
    run = epoch.Simulation(model_with(late))
    with pytest.raises(epoch.ModelError, match="period 3"):
        run.step(5)
    assert (run.status, len(run.series)) == ("failed", 2)


def test_the_learners_serve_a_class():
    def start(self, state, rng):
        state.ga = GeneticAlgorithm([(0, 1)], seed=rng.integers(2**32))
        state.xcs = XCS(1, seed=rng.integers(2**32))

    def step(self, state, rng):
        plans = state.ga.ask()[:, 0]
        state.ga.tell(-abs(plans - self.gain))
        state.best, state.action = state.ga.best[0], state.xcs.act([1])
        state.xcs.reward(state.action)

    model = model_with(step, start)
    assert cautions(lambda: epoch.simulate(model, seed=1)) == ""
    series = epoch.Simulation(model, seed=1).step(2).copy().run().series
    assert series.equals(epoch.simulate(model, seed=1).series)
    assert series["best"][-1] == pytest.approx(0.5, abs=0.02)


def asks_the_system(self, state, rng):
    state.price = float(os.getpid())


def chooses(self, state, rng):
    state.price = rng.vonmises(0, 3)


def keeps_a_list(self, state, rng):
    state.price, state.past = 1, [1]


def sets_late(self, state, rng):
    state.price = 1
    if state.period > 2:
        state._tax = 1


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (asks_the_system, r"test_user_errors.py, line \d+: state.price = float"),
        (chooses, r"(?s)'vonmises'.*state.price = rng.vonmises\(0"),
        (keeps_a_list, r"state.past is \[1\]"),
        (sets_late, r"line \d+: state._tax = 1"),
    ],
)
def test_what_numba_cannot_compile_gets_a_short_message(step, message):
    with pytest.raises(epoch.InputError, match=message) as caught:
        epoch.simulate(model_with(step, compiled=True))
    assert len(str(caught.value)) < 600


@pytest.mark.slow
def test_compiled_indices_are_checked_also_in_arrays_of_them():
    def step(self, state, rng):
        values, places = np.ones(3), np.array([0, 10**9 if state.period == 2 else 1])
        if self.gain > 0.5:
            values[places] = 2.0
        state.price = values[places].sum() if self.gain < 0.5 else 1.0

    runs = epoch.sweep(model_with(step, compiled=True), grid={"gain": [0, 0.5, 1]}).runs
    assert runs["reason"].str.contains("period 2: IndexError").to_list() == [True, None, True]


def test_a_function_may_return_frames_and_runs_of_any_length():
    def walk(seed, drift: float = 0):
        steps = 2 + seed % 3
        frame = pl.DataFrame({"period": range(1, steps + 1), "x": drift + np.arange(steps)})
        return {"path": frame, "steps": steps, "seen": float(seed), "never": None}

    result = epoch.simulate(
        epoch.from_function(walk), {"drift": 0.5}, replicates=200, seed=1, every=3
    )
    assert result.runs["seen"].n_unique() == 200
    assert result.runs["seen"].max() < 2**32
    assert result.runs["never"].null_count() == 200
    assert "each counts up to its own end" in str(result)
    steps = result.runs["steps"].mean()
    assert result.summary(["x"])["mean"].item() == pytest.approx(steps - 0.5)
    assert result.summary(["x"], statistic="mean")["mean"].item() == pytest.approx(steps / 2)


def test_a_function_may_return_numbers_alone(tmp_path):
    model = epoch.from_function(lambda a=1.0: {"square": a * a})
    epoch.sweep(model, grid={"a": [2, 3]}, replicates=2, out=tmp_path)
    assert epoch.load(tmp_path).summary()["mean"].to_list() == [4, 9]
    assert "square" in str(epoch.load(tmp_path))
    assert epoch.load(tmp_path).plot(kind="lines").axes[0].lines[0].get_ydata().tolist() == [4, 9]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda seed, n: {}, "n has none"),
        (lambda seed: 3, "must return a dict"),
        (lambda seed: {"x": [1, np.nan]}, "in period 2, x is NaN"),
        (lambda seed: {"x": [1], "y": [1, 2]}, "differ in length"),
        (lambda seed: {"x": "high"}, "x must be a number"),
        (lambda seed, x=1: {"x": 1}, "both an output and a parameter"),
        (lambda seed, name="a": {"x": 1}, "parameter name"),
        (dict, "takes a function"),
    ],
)
def test_a_functions_slip_is_named(function, message):
    with pytest.raises(epoch.InputError, match=message):
        epoch.simulate(epoch.from_function(function))


def test_a_masked_value_is_not_data():
    def masked(seed, value=-999.0):
        series = np.ma.masked_equal([1.0, value], -999.0)
        return {"x": series, "last": series[1]}

    runs = epoch.sweep(epoch.from_function(masked), grid={"value": [-999.0, 2.0]}).runs
    assert runs["reason"].to_list() == [
        "replicate 0: in period 2, x is masked, and not a number",
        None,
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("index", "refused"),
    [
        ([10, 20, 30], True),
        ([5, 6, 7], True),
        ([0, 1, 2], False),
        ([1, 2, 3], False),
        ("dates", False),
    ],
)
def test_a_pandas_index_is_never_dropped_unless_it_counts_periods(index, refused):
    import pandas as pd

    index = pd.date_range("2000", periods=3) if index == "dates" else index
    for make in (lambda x: {"x": x}, lambda x: x.to_frame("x")):
        model = epoch.from_function(lambda seed, _make=make: _make(pd.Series([1.0, 2, 3], index)))
        with pytest.raises(epoch.ModelError, match="index") if refused else nullcontext():
            assert epoch.simulate(model).series["x"].to_list() == [1, 2, 3]


def test_a_real_range_on_a_whole_default_is_refused():
    def guessed(seed, subsidy=0):
        return {"x": subsidy}

    def declared(seed, subsidy: int = 0):
        return {"x": subsidy}

    def sampled(function, ends):
        design = epoch.LatinHypercube({"subsidy": ends}, 6)
        return set(epoch.sweep(epoch.from_function(function), design=design).runs["x"])

    for ends in ((0, 1), (0.0, 5.0)):
        with pytest.raises(epoch.InputError, match="subsidy: float"):
            sampled(guessed, ends)
        with pytest.raises(epoch.InputError, match="subsidy: float"):
            epoch.sensitivity(epoch.from_function(guessed), ranges={"subsidy": ends})
    assert sampled(guessed, (0, 5)) == sampled(declared, (0.0, 5.0)) == set(range(6))


class Unprintable(Exception):
    def __str__(self):
        return self.missing


@pytest.mark.parametrize(
    "error",
    [ValueError(os.fsdecode(b"caf\xe9") + "\udce9"), Unprintable(), ValueError("x" * 10**6)],
)
def test_any_error_is_only_its_runs_reason(error):
    def step(self, state, rng):
        state.x = 1.0
        if self.gain and state.period == 2:
            raise error

    fine, failed = epoch.sweep(model_with(step), grid={"gain": [0, 1]}).runs["reason"]
    assert fine is None
    assert type(error).__name__ in failed
    assert len(failed) < 1200


@pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_value_that_is_not_possible_fails_its_run(compiled):
    def step(self, state, rng):
        state.share = self.gain * state.period + 1e-15

    model = model_with(step, compiled=compiled, possible={"share": (0, 1)})
    result = epoch.sweep(model, grid={"gain": [1 / 6, 0.3]}, replicates=40, threads=1)
    assert result.runs["status"].to_list() == ["ok"] * 40 + ["failed"] * 40
    assert result.runs["reason"][79].startswith("replicate 39, period 4: state.share is 1.2, and")
    assert result.series["share"].max() == pytest.approx(1)
