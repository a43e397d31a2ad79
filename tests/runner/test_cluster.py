"""Executors, and a real Dask scheduler with worker processes on this machine's loopback."""

import json
import multiprocessing
import socket
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace

import pytest

import epoch
from epoch import _core
from epoch._experiment.experiment import Experiment
from epoch._experiment.spans import Span
from epoch._model.backend import Recording
from epoch._runner import batches as _batches
from epoch._runner import cluster as _cluster
from epoch._runner.plan import Plan
from epoch._runner.worker import RemoteCall
from processes import needs_fork, running, wait_for
from sweep_cases import CASES, assert_same

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "ignore:.*fork")

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def sweep(name="nelson-winter", **options):
    fixed, grid, table = CASES[name]
    defaults = {"grid": grid, "replicates": 5, "seed": 1, "tables": [table] if table else []}
    return epoch.sweep(name, fixed, **defaults | options)


def steady_rule(view):
    return 0.1


def broken_rule(view):
    return 1 / 0 if view.period == 3 and view.model.demand > 3000 else 0.1


def ruled(rule, **options):
    model = epoch.NelsonWinter(strategy="custom", rule=rule, periods=4, n_firms=3)
    return epoch.sweep(model, grid={"demand": [2e3, 4e3, 5e3]}, replicates=3, seed=1, **options)


@pytest.mark.slow
@pytest.mark.parametrize("method", [pytest.param("fork", marks=needs_fork), "spawn"])
def test_processes_give_the_local_result_for_every_model(method, tmp_path):
    local = {name: sweep(name) for name in CASES}
    # By now Polars has started its threads, which a forked child does not have.
    local["takeoff"].save(tmp_path / "warm")
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as executor:
        for name, expected in local.items():
            assert_same(sweep(name, executor=executor), expected)
        assert_same(sweep(executor=executor, out=tmp_path / "out"), local["nelson-winter"])
        assert epoch.rerun(tmp_path / "out", executor=executor).matches
        own = {"network": [["a", "b"], ["b", "c"], ["c", "d"]], "periods": 3}
        options = {"grid": {"education_bias": [0.3, 0.4]}, "tables": ["agents"], "seed": 1}
        labelled = epoch.sweep("education-network", own, **options, executor=executor)
        assert_same(labelled, epoch.sweep("education-network", own, **options))
        assert_same(ruled(steady_rule, executor=executor), ruled(steady_rule))
        with pytest.raises(epoch.RuleError, match="period 3") as caught:
            ruled(broken_rule, executor=executor)
        assert "in broken_rule" in str(caught.value.__cause__)


def test_threads_give_the_local_result_and_stay_usable():
    with ThreadPoolExecutor(3) as executor:
        assert_same(sweep(executor=executor, threads=2), sweep())
        assert executor.submit(int).result() == 0
    with pytest.raises(epoch.InputError, match="executor could not run"):
        sweep(executor=executor)


def pretend_another_version():
    _core.VERSION = "0.0.1"


@pytest.mark.slow
def test_a_process_with_another_version_is_refused(tmp_path):
    context = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, context, pretend_another_version) as executor,
        pytest.raises(epoch.InputError, match=r"has epoch 0\.0\.1"),
    ):
        sweep(executor=executor, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_worker_that_joins_late_is_checked_too(monkeypatch):
    plan = Plan(Experiment(epoch.Takeoff(), 1, 1, Recording()))
    call = RemoteCall(
        plan.task([Span(0, 1, 0, 1)], 1).work, None, {}, imports=(), needed_bytes=0, isolation=None
    )
    monkeypatch.setattr(_core, "STREAM_VERSION", 0)
    with pytest.raises(epoch.InputError, match="streams 0"):
        call()


@pytest.mark.slow
def test_a_rule_that_cannot_be_sent_is_refused():
    lock = threading.Lock()
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor,
        pytest.raises(epoch.InputError, match="fit to pickle"),
    ):
        ruled(lambda _, lock=lock: 0.1, executor=executor)


def test_a_rules_error_leaves_finished_runs_in_the_folder(tmp_path):
    with ThreadPoolExecutor(1) as executor, pytest.raises(epoch.RuleError, match="period 3"):
        ruled(broken_rule, executor=executor, out=tmp_path)
    assert 0 < len(epoch.load(tmp_path).runs) <= 3


def in_a_forked_child(out):
    result = sweep(tables=[])
    assert len(result.summary(["price"])) == len(result.points)
    prices = result.series["price"].to_list()
    with pytest.raises(epoch.InputError, match="forked"):
        sweep(out=out)
    return prices


@pytest.mark.slow
@needs_fork
@pytest.mark.parametrize(
    ("networks", "labels"),
    [
        ([[[1, 2]], [[0.5, 2.5]]], {1.0, 2.0, 0.5, 2.5}),
        ([[[1, 2]], [["a", "b"]]], {"1", "2", "a", "b"}),
        ([[[1, 2]], [[(0, 0), (0, 1)]]], {"1", "2", "(0, 0)", "(0, 1)"}),
    ],
)
def test_a_forked_worker_joins_labels_of_different_kinds(networks, labels, tmp_path):
    options = {"grid": {"network": networks}, "tables": ["agents"], "replicates": 3, "seed": 1}
    local = epoch.sweep("education-network", {"periods": 2}, **options)
    assert set(local["agents"]["agent"]) == labels
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as executor:
        for out in (None, tmp_path / "out"):
            sent = epoch.sweep(
                "education-network", {"periods": 2}, **options, executor=executor, out=out
            )
            assert_same(sent, local)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists a process's threads")
def test_a_forked_child_sweeps_in_memory_and_does_not_hang_on_a_file(tmp_path):
    expected = sweep(out=tmp_path / "parent").series["price"].to_list()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(in_a_forked_child, [tmp_path / "child"]).get(120) == expected


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(epoch.InputError, match="pip install distributed"):
        sweep(executor="tcp://127.0.0.1:1")


def test_an_address_without_a_scheduler_is_refused(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        with pytest.raises(epoch.InputError, match="cannot reach a Dask scheduler"):
            sweep(executor=f"tcp://127.0.0.1:{own.getsockname()[1]}")


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each in a folder of its own."""
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:

        def dask(name, *arguments):
            (home := tmp_path / name).mkdir()
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            return stack.enter_context(running(command, cwd=home, **QUIET))

        file = tmp_path / "scheduler.json"
        scheduler = dask("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"), scheduler)
        address = json.loads(file.read_text())["address"]
        options = ("--nthreads", "1", "--no-nanny", "--local-directory", ".")
        workers = [dask(name, "worker", address, *options) for name in ("one", "two")]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=240)
        yield SimpleNamespace(address=address, client=client, scheduler=scheduler, workers=workers)


def test_dask_gives_the_local_result_and_survives_a_killed_worker(
    cluster, cli, tmp_path, monkeypatch
):
    cli(
        *("sweep", "--model", "takeoff", "--periods", 12, "--vary", "training_yield=40,50"),
        *("--replicates", 5, "--seed", 1, "--table", "countries"),
        *("--scheduler", cluster.address, "--out", "flagged"),
    )
    assert_same(epoch.load(tmp_path / "flagged"), sweep("takeoff"))

    # One worker is killed when the tenth of at least forty batches comes back.
    settle, batches = _batches.Backlog.settle, []

    def settle_and_kill(backlog, batch, outcome):
        batches.append(batch)
        if len(batches) == 10:
            cluster.workers[0].kill()
        return settle(backlog, batch, outcome)

    with monkeypatch.context() as patch:
        patch.setattr(_batches, "_MOST_RUNS", 3)
        patch.setattr(_batches.Backlog, "settle", settle_and_kill)
        result = sweep(replicates=30, executor=cluster.client, out=tmp_path / "out")
    assert len(batches) >= 40
    assert len(cluster.client.nthreads()) == 1
    assert_same(result, sweep(replicates=30))

    assert_same(ruled(lambda _: 0.1, executor=cluster.client), ruled(lambda _: 0.1))
    with pytest.raises(epoch.RuleError, match="period 1"):
        ruled(lambda _: 1 / 0, executor=cluster.client)

    cluster.client.run(exec, "import epoch._core as core; core.VERSION = '0.0.1'")
    with pytest.raises(epoch.InputError, match=r"worker tcp://127.0.0.1:\d+ has epoch 0\.0\.1"):
        sweep(executor=cluster.client)
    cluster.client.run(exec, f"import epoch._core as core; core.VERSION = {_core.VERSION!r}")
    lose_the_scheduler(cluster, tmp_path / "lost")


def lose_the_scheduler(cluster, out):
    """One message, and the finished runs stay. This shares its cluster, which is slow to start."""
    command = [sys.executable, "-m", "epoch", "simulate", "--model", "takeoff", "--out", str(out)]
    command += ["--replicates", "1000000", "--every", "5000", "--scheduler", cluster.address]
    cluster.client.close()
    with running(command, stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: any(out.glob("chunks/*.json")), process)
        cluster.scheduler.kill()
        errors = process.communicate(timeout=240)[1]
    assert process.returncode == 2
    assert "the same command resumes" in errors
    assert "Traceback" not in errors
    assert epoch.rerun(out, threads=1).matches


@pytest.mark.slow
def test_the_analyses_give_the_same_bits_on_a_cluster(cluster):
    model = epoch.NelsonWinter(strategy="fixed", periods=20, n_firms=4)
    shared = {"ranges": {"demand": (2000, 4000)}, "seed": 3, "replicates": 4}
    data = epoch.simulate(model, replicates=3, seed=1, every=5, outputs=["price"])
    ends = lambda history: {"price": history["price"][-2:]}  # noqa: E731
    analyses = {
        partial(epoch.sensitivity, samples=8, statistic=ends): ("indices", "points"),
        partial(epoch.calibrate, data=data, bootstrap=20, weights="full", moments=ends): (
            *("estimates", "moments", "draws", "sensitivity"),
        ),
    }
    tasks_seen = lambda dask_scheduler: dask_scheduler.n_tasks  # noqa: E731
    for analyse, tables in analyses.items():
        with warnings.catch_warnings(action="ignore", category=epoch.EpochWarning):
            before = cluster.client.run_on_scheduler(tasks_seen)
            here, there = (analyse(model, **shared, executor=e) for e in (None, cluster.client))
        assert cluster.client.run_on_scheduler(tasks_seen) > before
        assert all(getattr(here, table).equals(getattr(there, table)) for table in tables)
