"""Workers and folders run the code and the data that the user has now, and nothing else."""

import gc
import importlib
import sqlite3
import sys
import weakref
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import epoch
from epoch._runner import processes
from own_models import model_with

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


@pytest.fixture
def in_workers(monkeypatch):
    monkeypatch.setattr(processes, "pays", lambda *_: True)


READERS = {
    "open": lambda period: float(Path("ta" + "x.csv"[period - period :]).read_text().split()[1]),
    "late": lambda period: (
        float(np.loadtxt(f"{'tax'[period - period :]}.csv", skiprows=1)) if period > 3 else 0.0
    ),
    "polars": lambda period: pl.read_csv("tax.csv").item(),
}


@pytest.mark.slow
@pytest.mark.parametrize("reader", READERS)
def test_a_corrected_file_is_another_experiment(reader, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    read, tax = READERS[reader], Path("tax.csv")
    model = model_with(lambda self, state, rng: setattr(state, "x", read(state.period)))
    tax.write_text("rate\n0.1\n")
    first = epoch.simulate(model, replicates=2, seed=1, out="study")
    assert first.provenance["files"]["tax.csv"]["bytes"] == tax.stat().st_size
    tax.write_text("rate\n0.1\n")
    assert epoch.simulate(model, replicates=3, seed=1, out="study").complete
    tax.write_text("rate\n0.3\n")
    for replicates in (3, 4):
        with pytest.raises(epoch.InputError, match=r"the file tax\.csv has changed"):
            epoch.simulate(model, replicates=replicates, seed=1, out="study")
    assert "tax.csv has changed" in repr(epoch.rerun("study", model=model))


@pytest.mark.slow
def test_a_file_that_is_edited_during_the_runs_stops_them(tmp_path):
    (tax := tmp_path / "tax.txt").write_text("0.1")
    model = model_with(lambda self, state, rng: setattr(state, "x", float(tax.read_text())))
    from epoch._runner.execution import Runner
    from epoch._runner.plan import Plan

    plan = Plan(epoch.simulate(model, replicates=400)._record.experiment)
    with pytest.raises(epoch.InputError, match=r"tax\.txt changed while"):
        Runner(1).compute(plan, lambda _: tax.write_text("0.35"))


def test_a_file_that_the_runs_write_is_no_input(tmp_path):
    def exchange(seed, place=str(tmp_path / "scratch.txt")):
        Path(place).write_text(str(seed))
        return {"x": float(Path(place).read_text())}

    for replicates in (20, 40):
        result = epoch.simulate(
            epoch.from_function(exchange),
            replicates=replicates,
            seed=1,
            threads=1,
            out=tmp_path / "out",
        )
    assert "files" not in result.provenance


@pytest.mark.slow
def test_workers_have_a_module_as_it_is_here(in_workers, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source = "import functools\nRATE = 0\nSCALE = 1\n@functools.cache\ndef base(): return {}\n"
    source += "def run(): return SCALE * (base() + RATE)"

    def wrapper(seed, rate=0.5):
        import lazy_economy

        lazy_economy.RATE = rate
        return {"output": lazy_economy.run()}

    def outputs():
        result = epoch.sweep(epoch.from_function(wrapper), grid={"rate": [0.25, 0.5]}, threads=2)
        return result.runs["output"].to_list()

    (tmp_path / "lazy_economy.py").write_text(source.format(1))
    assert outputs() == [1.25, 1.5]
    (tmp_path / "lazy_economy.py").write_text(source.format(20))
    module = importlib.reload(sys.modules["lazy_economy"])
    assert outputs() == [20.25, 20.5]
    module.SCALE = 4
    assert outputs() == [81, 82]
    del sys.modules["lazy_economy"]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::epoch._base.errors.RunWarning")
def test_a_class_takes_no_unrelated_locals_to_workers(in_workers):
    connection = sqlite3.connect(":memory:")

    class Local(epoch.Model):
        periods: int = 1

        def start(self, state, rng):
            state.x = 1

        def step(self, state, rng):
            pass

    assert epoch.simulate(Local(), replicates=2, threads=2).complete
    connection.close()


def test_a_model_that_cannot_be_pickled_runs_here(in_workers):
    connection = sqlite3.connect(":memory:")
    model = epoch.from_function(lambda seed: {"x": connection.execute("select 7").fetchone()[0]})
    with pytest.warns(epoch.EpochWarning, match="runs on one core"):
        assert epoch.simulate(model, replicates=5, threads=2).runs["x"].to_list() == [7] * 5
    connection.close()


@pytest.mark.slow
def test_a_model_that_is_dropped_lets_go_of_its_data():
    def used(form):
        data = np.ones(3)
        function = epoch.from_function(lambda seed: {"x": data})
        kind = model_with(lambda self, state, rng: setattr(state, "x", data[0]))
        epoch.simulate(function if form == "function" else kind, threads=1)
        return weakref.ref(data)

    held = [used("function"), used("class")]
    gc.collect()
    gc.collect()
    assert [reference() for reference in held] == [None, None]
