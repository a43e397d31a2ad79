"""Whatever works on a built-in model works on a class, a compiled class and a function."""

import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from distributed import Client, LocalCluster

import epoch
import own_models
from epoch._runner import processes
from processes import running, wait_for
from sweep_cases import assert_same

pytestmark = pytest.mark.filterwarnings("error::epoch._base.errors.RunWarning")

FILE = Path(own_models.__file__)
FORMS = {
    "built-in": (
        epoch.NelsonWinter(strategy="random", n_firms=3, periods=40, demand=60),
        "nelson-winter",
    ),
    "class": (own_models.Cobweb(), f"{FILE}:Cobweb"),
    "compiled": (own_models.CompiledCobweb(), f"{FILE}:CompiledCobweb"),
    "learners": (own_models.LearningCobweb(), f"{FILE}:LearningCobweb"),
    "populations": (own_models.FarmingCobweb(), f"{FILE}:FarmingCobweb"),
    "function": (epoch.from_function(own_models.cobweb), f"{FILE}:cobweb"),
}
STEPPED = ["built-in", "class", "compiled", "learners", "populations"]


@pytest.fixture(params=FORMS)
def model(request):
    return FORMS[request.param][0]


@pytest.fixture(params=STEPPED)
def stepped(request):
    return FORMS[request.param][0]


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1"
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


def study(model, **options):
    grid = {"demand": [model.demand, 2 * model.demand]}
    return epoch.sweep(
        model, grid=grid, **{"replicates": 6, "seed": 1, "every": 7, "threads": 1} | options
    )


def agents_of(model):
    return [table.name for table in model._tables().values() if table.optional][:1]


@pytest.mark.slow
def test_workers_dask_shards_and_resuming_give_the_same_frames(
    model, client, pool, tmp_path, monkeypatch
):
    tables = agents_of(model)
    whole = study(model, tables=tables)
    monkeypatch.setattr(processes, "pays", lambda *_: True)
    others = [study(model, tables=tables, threads=2)]
    others += [study(model, tables=tables, executor=executor) for executor in (client, pool)]
    with pytest.warns(epoch.EpochWarning, match="shard"):
        [study(model, tables=tables, out=tmp_path / "shards", shard=(n, 2)) for n in (1, 0)]
    study(model, tables=tables, replicates=2, out=tmp_path / "resumed")
    others += [
        epoch.load(tmp_path / "shards"),
        study(model, tables=tables, out=tmp_path / "resumed"),
    ]
    for other in others:
        assert_same(other, whole)
        assert other.summary(statistic="mean").equals(whole.summary(statistic="mean"))


@pytest.mark.slow
def test_recording_changes_no_answer(model):
    outputs = ["price", "twice=2*price"]
    whole = study(model, every=1).summary(outputs, statistic="mean", during=(5, 30))
    for kept in (None, outputs):
        thinned = study(model, outputs=kept, during=(5, 30))
        assert thinned.series["period"][:7].to_list() == [7, 14, 21, 28, 30, 35, 40]
        assert thinned.summary(kept or ["price"], statistic="mean").equals(
            whole.filter((pl.col("output") == "price") | bool(kept))
        )


@pytest.mark.slow
@pytest.mark.parametrize("place", ["folder", "x.parquet", "x.csv"])
def test_a_stored_result_repeats_compares_and_is_shown(model, place, tmp_path):
    made = study(model, out=tmp_path / place)
    loaded = pickle.loads(pickle.dumps(epoch.load(tmp_path / place)))
    assert (str(loaded), loaded.provenance) == (str(made), made.provenance)
    assert repr(epoch.rerun(loaded, model=model)) == "Repeated 12 runs. The results are identical."
    assert (
        epoch.rerun(loaded, model=model, point=1, replicate=2).result.series["period"].len() == 40
    )
    assert epoch.compare(loaded, outputs=["price"]).differences["difference"].item() > 0
    if place == "folder":
        means = loaded.summary(["price"])["mean"].to_list()
        assert loaded.plot("price", kind="lines").axes[0].lines[
            0
        ].get_ydata().tolist() == pytest.approx(means)
        assert model.name in epoch.report(tmp_path / place, outputs=["price"]).read_text(
            encoding="utf-8"
        )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
def test_sensitivity_and_calibration(model):
    ranges = {"demand": (model.demand / 2, 2 * model.demand)}
    shared = {"ranges": ranges, "seed": 2, "replicates": 4, "threads": 1}
    found = epoch.sensitivity(model, outputs=["price"], statistic="mean", samples=32, **shared)
    assert found.indices["total"].item() == pytest.approx(1, abs=0.25)
    data = epoch.simulate(model, replicates=10, seed=1, every=10, outputs=["price"])
    fitted = epoch.calibrate(
        model, data=data, match=["price"], during=(1, 10), bootstrap=0, **shared
    )
    assert fitted.model.demand == pytest.approx(model.demand, rel=0.1)


def test_a_shock_equals_a_change_in_a_copied_and_pickled_run(stepped):
    change, tables = {"demand": 2 * stepped.demand}, agents_of(stepped)
    options = {"seed": 1, "every": 3, "tables": tables}
    shocked = epoch.simulate(stepped, shocks=[epoch.Shock(11, change)], **options)
    run = epoch.Simulation(stepped, **options).step(10)
    assert run.state()["period"].item() == 10
    branch = pickle.loads(pickle.dumps(run.copy().change(change))).run()
    assert_same(branch, shocked)
    assert branch.summary(statistic="mean").equals(shocked.summary(statistic="mean"))
    assert_same(run.run(), epoch.simulate(stepped, **options))
    assert (run.series["price"] == shocked.series["price"]).to_list() == [True] * 3 + [False] * 11


def test_a_response_is_zero_before_its_shock(stepped):
    shocks = [epoch.Shock(11, {"demand": 2 * stepped.demand})]
    found = epoch.response(
        stepped, shocks=shocks, outputs=["price"], replicates=4, seed=1, threads=1
    )
    assert found.paths.filter(pl.col("period") < 11)["mean"].to_list() == [0] * 10
    assert found.paths.filter(period=11)["mean"].item() > 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
def test_diagnosis_and_effects(model):
    result = epoch.simulate(model, {"periods": 200}, replicates=10, seed=1, threads=1)
    verdicts = epoch.diagnose(result, outputs=["clock=period+price"]).verdicts
    assert verdicts["stationary"].to_list() == [False]
    grid = {"demand": [model.demand, 2 * model.demand], "periods": [5, 6]}
    found = epoch.effects(epoch.sweep(model, grid=grid, replicates=3, seed=1), outputs=["price"])
    assert "demand" in str(found)


@pytest.mark.slow
def test_agents_keep_their_learners_as_they_do_in_plain_python():
    class Plain(own_models.FarmingCobweb, compiled=False):
        pass

    plain, compiled = (study(m, tables=["farms"]) for m in (Plain(), FORMS["populations"][0]))
    assert all(plain[table].equals(compiled[table]) for table in plain.tables)
    assert plain["farms"]["id"].max() == 39


def test_a_function_says_that_it_cannot_be_stepped_or_shocked():
    model = FORMS["function"][0]
    with pytest.raises(epoch.InputError, match="cannot be stepped"):
        epoch.Simulation(model)
    with pytest.raises(epoch.InputError, match="cannot change during a run"):
        epoch.simulate(model, shocks=[epoch.Shock(3, {"gain": 0.1})])


def test_a_class_equals_a_loop_by_hand_and_its_compiled_form():
    plain, compiled = (study(FORMS[form][0], every=1, tables=["agents"]) for form in STEPPED[1:3])
    assert all(plain[table].equals(compiled[table]) for table in plain.tables)
    by_hand = own_models.cobweb(np.random.SeedSequence(1, spawn_key=(4,)))
    assert plain.series.filter(point=0, replicate=4)["price"].to_list() == by_hand["price"]
    assert plain.series.columns == [
        "point",
        "demand",
        "replicate",
        "period",
        "supply",
        "price",
        "rising",
    ]
    assert plain.series.schema["rising"] == pl.Boolean


@pytest.mark.parametrize("form", FORMS)
def test_a_killed_command_resumes_to_the_same_frames(form, cli, tmp_path):
    model, name = FORMS[form]
    settings = [
        f"--set={key}={value}" for key, value in model.model_dump(exclude_unset=True).items()
    ]
    flags = [
        "--model",
        name,
        *settings,
        "--replicates",
        300,
        "--seed",
        1,
        "--every",
        7,
        "--out",
        "out",
    ]
    script = "import epoch._runner.batches as b, epoch._cli; b._MOST_RUNS = 2; epoch._cli.main()"
    with running(
        [sys.executable, "-c", script, "simulate", *map(str, flags)], cwd=tmp_path
    ) as process:
        wait_for(lambda: list(tmp_path.glob("out/chunks/*.json")), process)
        process.kill()
    assert "of the runs were already" in cli("simulate", *flags).stdout
    assert_same(
        epoch.load(tmp_path / "out"),
        epoch.simulate(model, replicates=300, seed=1, every=7, threads=1),
    )
