"""What workers are sent, and how much work a Dask cluster is shown."""

import multiprocessing
import os
import pickle
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import epoch
from epoch._model.backend import Cancelled
from epoch._runner import batches, cluster, worker
from epoch._runner.execution import Runner
from epoch._runner.plan import Plan
from sweep_cases import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

RING = epoch.EducationNetwork(network=[[i, (i + 1) % 20_000] for i in range(20_000)], periods=2)
RING_BYTES = len(pickle.dumps(RING))


def own_model(table):
    class Lookup(epoch.Model):
        periods: int = 2
        education_bias: float = 0.5

        def start(self, state, rng):
            state.value = 0.0

        def step(self, state, rng):
            state.value = self.education_bias * rng.choice(table)

    return Lookup()


LARGE = {"network": RING, "a model's data": own_model(np.arange(RING_BYTES / 8))}


def sweep(model, **options):
    grid = {"education_bias": [0.3, 0.4, 0.5]}
    return epoch.sweep(model, grid=grid, replicates=10, seed=1, **options)


class Weighing(ProcessPoolExecutor):
    def __init__(self, **options):
        super().__init__(1, multiprocessing.get_context("spawn"), **options)
        self.sizes = []

    def submit(self, *call):
        self.sizes.append(len(pickle.dumps(call)))
        return super().submit(*call)


@pytest.mark.slow
def test_what_is_large_goes_to_a_process_once(monkeypatch):
    monkeypatch.setattr(batches, "_MOST_RUNS", 1)
    with Weighing() as executor:
        for model in LARGE.values():
            executor.sizes.clear()
            assert_same(sweep(model, executor=executor), sweep(model))
            assert len(executor.sizes) > 30
            assert sum(size > RING_BYTES / 4 for size in executor.sizes) == 1


@pytest.mark.slow
def test_a_fresh_process_is_sent_it_again():
    options = {"replicates": 2, "seed": 1}
    with Weighing(max_tasks_per_child=1) as executor:
        assert_same(
            epoch.simulate(RING, executor=executor, **options), epoch.simulate(RING, **options)
        )
    assert [size > RING_BYTES / 4 for size in executor.sizes] == [False, True, False, True]


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=0, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_dask_is_sent_it_once_and_outlives_a_worker_that_dies_when_checked(client, monkeypatch):
    client.cluster.scale(2)
    client.wait_for_workers(2, timeout=240)
    doomed, installed = min(client.run(os.getpid).values()), worker.installed

    def dying():
        return os._exit(1) if os.getpid() == doomed else installed()

    with monkeypatch.context() as patch:
        patch.setattr(client, "run", lambda _, run=client.run, **options: run(dying, **options))
        assert_same(sweep(RING, executor=client), sweep(RING))
    assert doomed not in client.run(os.getpid).values()

    sizes, submit = [], client.submit

    def weighing(*call, **options):
        sizes.append(len(pickle.dumps([x for x in call if not hasattr(x, "client")])))
        return submit(*call, **options)

    monkeypatch.setattr(client, "submit", weighing)
    monkeypatch.setattr(batches, "_MOST_RUNS", 1)
    for model in LARGE.values():
        sizes.clear()
        assert_same(sweep(model, executor=client), sweep(model))
        assert (len(sizes), sum(size > RING_BYTES / 4 for size in sizes)) == (31, 1)


@pytest.mark.slow
def test_a_cluster_without_workers_is_shown_all_the_work(client, monkeypatch):
    scheduler, census, began = client.cluster.scheduler, cluster.DaskWorkers._census, time.time()

    def grow_when_it_is(workers):
        assert time.time() - began < 120
        if len(scheduler.tasks) == 30:
            client.cluster.scale(1)
        return census(workers)

    monkeypatch.setattr(cluster.DaskWorkers, "_census", grow_when_it_is)
    model = epoch.EducationNetwork(periods=2)
    assert_same(sweep(model, executor=client), sweep(model))


def test_a_growing_cluster_is_shown_more_while_its_first_short_batches_finish():
    class Growing:
        """A client on which each look at the progress finishes a batch, in a tenth of a second."""

        def __init__(self):
            self.waiting, self.counts = [], []

        def get_executor(self, **_):
            return self

        def run(self, *_, **__):
            return {}

        nthreads = run

        def submit(self, call):
            self.waiting.append((call, Future()))
            return self.waiting[-1][1]

        def look(self, *_):
            self.counts.append(len(self.waiting))
            call, future = self.waiting.pop(0)
            future.set_result(replace(call(), seconds=0.1))
            if len(self.counts) == 10:
                cancel.set()

    client, cancel = Growing(), threading.Event()
    plan = Plan(epoch.simulate("takeoff", {"periods": 2}, replicates=600)._record.experiment)
    with pytest.raises(Cancelled), Runner(None, client, progress=client.look, cancel=cancel) as run:
        run.record(plan)
    assert min(client.counts) >= 255


@pytest.mark.slow
def test_a_worker_starts_without_polars():
    def lottery(seed):
        return {"draw": seed % 7}

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        for model in (epoch.NelsonWinter(periods=5), epoch.from_function(lottery), own_model([1])):
            epoch.simulate(model, replicates=2, seed=1, executor=executor)
        loaded = executor.submit(eval, "list(__import__('sys').modules)").result()
    assert "epoch._core" in loaded
    assert "polars" not in loaded
