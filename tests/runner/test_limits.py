"""Limits hold on every path, and one run's trouble stays its own."""

import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import epoch
from epoch._base import machine
from epoch._experiment.experiment import Experiment
from epoch._experiment.points import Points
from epoch._model.backend import Cancelled, Recording
from epoch._runner import batches
from epoch._runner.execution import Runner
from epoch._runner.plan import Plan
from own_models import model_with

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


class Firms(epoch.Model):
    periods: int = 50
    firms: int = 0
    entry: float = 0.0

    def start(self, state, rng):
        state.size = np.ones(self.firms)

    def step(self, state, rng):
        state.size = np.ones(
            max(self.firms, len(state.size) + int(self.entry * (state.period > 1)))
        )
        state.largest = state.size.max()


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda *_: 100e6)


def test_a_sweep_is_tried_at_its_points_and_not_at_the_defaults():
    assert epoch.sweep(Firms(), grid={"firms": [0, 5]}).runs["status"].to_list() == ["failed", "ok"]
    found = epoch.sensitivity(
        Firms(periods=1), ranges={"firms": (1, 9)}, outputs=["largest"], samples=4
    )
    assert len(found.indices) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "larger",
    [
        {"grid": {"firms": [*range(1, 50), 20_000]}},
        {"grid": {"entry": [0.0]}, "shocks": [epoch.Shock(2, {"firms": 20_000})]},
        {"grid": {"entry": [0.0, 500.0]}},
    ],
    ids=["swept", "shocked", "growing"],
)
def test_a_python_model_is_sized_at_every_point(larger, little_memory):
    options = {"replicates": 20, "tables": ["agents"], "threads": 1}
    assert epoch.sweep(Firms(), grid={"firms": [10, 100]}, **options).complete
    with pytest.raises(epoch.InputError, match="memory"):
        epoch.sweep(Firms(firms=10), **larger, **options)


def test_a_worker_checks_its_own_memory(little_memory):
    class Elsewhere:
        submit = ThreadPoolExecutor(1).submit

    large = {"strategy": "ga", "n_firms": 1000, "ga.population": 10_000, "periods": 1}
    with pytest.raises(epoch.InputError, match="on a worker"):
        epoch.simulate("nelson-winter", large, executor=Elsewhere())


@pytest.mark.slow
def test_a_batch_stops_short_when_its_runs_turn_dear(monkeypatch):
    def market(seed, firms=1):
        time.sleep(0.05 * (firms > 1))
        return {"x": seed}

    monkeypatch.setattr(batches, "_SECONDS", (0.02, 0.02))
    points, found = Points({"firms": [1, 9]}, crossed=True), []
    plan = Plan(Experiment(epoch.from_function(market), 10, 1, Recording(), points=points))
    Runner(1).compute(plan, lambda batch: found.append(batch.jobs))
    assert max(int(points.sum()) for points, _ in found) == 1
    assert [job for jobs in found for job in zip(*jobs, strict=True)] == [*np.ndindex(2, 10)]


def test_overwrite_keeps_the_old_result_if_there_is_no_new_one(tmp_path):
    epoch.simulate(Firms(firms=1), replicates=5, out=tmp_path)
    broken = model_with(lambda self, state, rng: setattr(state, "x", 1 / (2 - state.period)))
    with pytest.raises(epoch.ModelError):
        epoch.simulate(broken, replicates=5, out=tmp_path, overwrite=True)
    assert len(epoch.load(tmp_path).runs) == 5


class Troubled(epoch.Model):
    periods: int = 3
    trouble: str = "none"

    def start(self, state, rng):
        state.luck = rng.random(2)

    def step(self, state, rng):
        state.x = state.luck[0]
        while self.trouble == "hang" and state.x > 0.69:
            state.x += 1e-30


class Crashing(Troubled):
    def step(self, state, rng):
        super().step(state, rng)
        if self.trouble == "crash" and state.x > 0.69 and state.period == 2:
            os._exit(3)


class CompiledTroubled(Troubled, compiled=True):
    pass


def assert_only_the_troubled_runs_failed(result, cause):
    options = {"replicates": 6, "seed": 1, "tables": ["agents"], "every": 2}
    calm = epoch.simulate(Troubled(), **options)
    troubled = calm.series.filter(calm.series["x"] > 0.69)["replicate"].unique().sort().to_list()
    assert 0 < len(troubled) < 4
    reasons = result.runs["reason"].drop_nulls().to_list()
    assert [reason.split(":")[0] for reason in reasons] == [f"replicate {n}" for n in troubled]
    assert all(cause in reason for reason in reasons)
    for table in ("series", "agents"):
        assert result[table].equals(calm[table].filter(~calm[table]["replicate"].is_in(troubled)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "executor"),
    [(Troubled, None), (CompiledTroubled, None), (Troubled, ThreadPoolExecutor(1))],
)
def test_a_run_that_hangs_fails_by_its_timeout(kind, executor):
    options = {"replicates": 6, "seed": 1, "tables": ["agents"], "every": 2, "threads": 1}
    result = epoch.simulate(kind(trouble="hang"), timeout=1, executor=executor, **options)
    assert_only_the_troubled_runs_failed(result, "timeout of 1 seconds")


@pytest.mark.slow
def test_a_rust_run_has_a_timeout_too():
    grid = {"ga.generations": [10, 10**10]}
    result = epoch.sweep("north-south", grid=grid, seed=1, timeout=1, threads=1)
    assert result.runs["status"].to_list()[1] == "failed"
    assert result.series.equals(
        epoch.sweep("north-south", grid={"ga.generations": [10]}, seed=1).series
    )


@pytest.mark.parametrize("timeout", [0, -1, float("nan"), "1", True])
def test_a_timeout_is_a_positive_number(timeout):
    with pytest.raises(epoch.InputError, match="timeout must be"):
        epoch.simulate("takeoff", timeout=timeout)


@pytest.mark.slow
def test_a_run_that_ends_its_process_is_named_and_the_folder_is_finished(cli, tmp_path):
    flags = "--set trouble=crash --replicates 6 --seed 1 --every 2 --threads 1 --table agents"
    cli(
        "simulate",
        "--model",
        f"{__file__}:Crashing",
        *flags.split(),
        "--out",
        "out",
        code=1,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    assert_only_the_troubled_runs_failed(epoch.load(tmp_path / "out"), "its process ended")


def test_an_executors_thread_stops_when_nobody_waits_for_it():
    endless = epoch.NorthSouth(ga={"generations": 10**10})
    cancel, plan = threading.Event(), Plan(Experiment(endless, 1, 1, Recording()))
    cancel.set()
    with ThreadPoolExecutor(1) as executor:
        with pytest.raises(Cancelled), Runner(1, executor, cancel=cancel) as runner:
            runner.record(plan)
        assert executor.submit(abs, -1).result(60) == 1
