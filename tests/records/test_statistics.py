"""Any statistic of a run, by name or as a function, in every analysis that takes one."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest

import epoch
from epoch._records import histories, record
from epoch._storage import reading
from in_process import run
from partial_runs import Bankrupt, by_run, firms

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")

INDUSTRY = epoch.NelsonWinter(strategy="fixed", periods=30, n_firms=4)
NAMED = {"sd": lambda x: x.std(ddof=1), "min": np.min, "max": np.max, "median": np.median}
FACTS = (
    "def facts(history):\n    return {'range': history['price'].max() - history['price'].min()}\n"
)


def facts(history):
    price = history["price"]
    return {"sd": price.std(), "ends": price[[0, -1]], "periods": history["period"].sum()}


@pytest.fixture(scope="module")
def runs():
    return epoch.simulate(INDUSTRY, replicates=6, seed=1, threads=1)


@pytest.fixture(scope="module")
def study():
    grid = {"demand": [2000, 4000], "periods": [20, 30]}
    return epoch.sweep(INDUSTRY, grid=grid, replicates=6, seed=1, threads=1)


def means(table):
    return dict(table.select("output", "mean").rows())


@pytest.mark.parametrize("name", NAMED)
def test_a_named_statistic_is_numpys(runs, name):
    found = runs.summary(["price", "twice=2*price"], statistic=name, during=(5, 20))
    expected = np.mean([NAMED[name](row[4:20]) for row in by_run(runs, "price")])
    assert found["mean"].to_list() == pytest.approx([expected, 2 * expected])
    assert set(found["statistic"]) == {name}


def test_a_spread_is_not_held_to_its_outputs_limits(runs):
    row = runs.summary(["equivalent_firms"], statistic="sd").row(0, named=True)
    spreads = by_run(runs, "equivalent_firms").std(axis=1, ddof=1)
    assert row["high"] < 1
    assert 0 <= row["low"] <= row["mean"] - 2.57 * spreads.std(ddof=1) / 6**0.5 or row["low"] == 0


def test_each_figure_of_a_function_is_an_output(runs):
    prices = by_run(runs, "price")[:, 4:20]
    expected = [prices.std(axis=1).mean(), *prices[:, [0, -1]].mean(axis=0), sum(range(5, 21))]
    found = runs.summary(statistic=facts, during=(5, 20))
    assert found["output"].to_list() == ["sd", "ends.0", "ends.1", "periods"]
    assert found["mean"].to_list() == pytest.approx(expected)
    assert list(means(runs.summary(["ends"], statistic=facts))) == ["ends.0", "ends.1"]


def test_outputs_say_what_a_function_sees(runs):
    def peaks(history):
        return {name: values.max() for name, values in history.items()}

    found = means(runs.summary(["price", "twice=2*price"], statistic=peaks))
    assert found == {"price": pytest.approx(by_run(runs, "price").max(axis=1).mean())}
    found = runs.summary(["price", "twice=2*price"], statistic=lambda h: {"n": len(h)})
    assert means(found) == {"n": 2}


def test_a_history_makes_a_frame(runs):
    def sizes(history):
        frames = pd.DataFrame(history), pl.DataFrame(history), pl.DataFrame({**history})
        return {"sums": [frame["price"].sum() for frame in frames]}

    total = by_run(runs, "price").sum(axis=1).mean()
    assert runs.summary(statistic=sizes)["mean"].to_list() == pytest.approx([total] * 3)


def test_a_function_cannot_change_the_runs(runs):
    def forced(history):
        (price := history["price"]).flags.writeable = True
        price[:] = 0
        return {"zero": price[0]}

    before = runs.series.clone().hash_rows()
    runs.summary(statistic=forced)
    assert runs.series.hash_rows().equals(before)
    for change in (lambda history: history["price"].sort(), lambda history: history.pop("price")):
        with pytest.raises(epoch.InputError, match=r"replicate 0: .*read-only.*work on a copy"):
            runs.summary(statistic=change)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (
            lambda: 1 / 0,
            r"failed on replicate 2 of point 1 \(demand = 2000.*ZeroDivisionError.*py, line \d+",
        ),
        (lambda: {"a": np.nan}, "returned nan for 'a' on replicate 2 of point 1"),
        (lambda: {"a": -np.inf}, "returned -inf for 'a' on replicate 2 of point 1"),
        (lambda: {"a": np.ma.masked}, "returned nan for 'a'"),
        (lambda: {"b": 1}, "'a'.* a number on replicate 0 .* but nothing on replicate 2"),
        (lambda: {"a": [1, 2]}, "but an array of 2 on replicate 2 of point 1"),
        (lambda: {"a": np.eye(2)}, r"shape \(2, 2\) for 'a'"),
        (lambda: {"a": "1.5"}, "'1.5' for 'a'"),
        (lambda: {"a": None}, "None for 'a'"),
        (lambda: {"a": 1j}, "1j for 'a'"),
        (lambda: {"a": [1, [2]]}, "must be a real number"),
        (lambda: {1: 1}, "Names must be text"),
        (lambda: 1.5, "must return numbers by name"),
        (dict, "must return numbers by name"),
    ],
    ids=range(14),
)
def test_a_fault_in_a_function_names_the_run(study, answer, message):
    calls = iter(range(99))
    with pytest.raises(epoch.InputError, match=message):
        study.summary(statistic=lambda _: answer() if next(calls) == 8 else {"a": True})


def test_the_survivors_of_a_function_are_given_if_asked_for(runs):
    calls = iter(range(99))
    with pytest.warns(epoch.EpochWarning, match="Survivors only|nan for 'a' on replicate 1"):
        found = runs.summary(
            statistic=lambda _: {"a": np.nan if next(calls) == 1 else 2, "b": 1}, missing="omit"
        )
    assert found.select("mean", "n").rows() == [(2, 5), (1, 6)]


def test_what_cannot_be_read_is_refused(runs):
    thinned = epoch.simulate(INDUSTRY, every=5, seed=1, threads=1)
    for statistic in ("sd", facts):
        with pytest.raises(epoch.InputError, match="needs every period"):
            thinned.summary(statistic=statistic, missing="omit")
    with pytest.raises(epoch.InputError, match=r"no series 'prise'. Did you mean 'price'"):
        runs.summary(statistic=lambda history: history["prise"])
    with pytest.raises(epoch.InputError, match="Did you mean 'median'"):
        runs.summary(statistic="medain")
    with pytest.raises(epoch.InputError, match="pooled test ranks periods"):
        epoch.compare(runs, runs, statistic=facts, test="pooled")


def test_a_run_that_ends_goes_on_as_its_model_says(monkeypatch):
    monkeypatch.setattr(histories, "_CELLS", 150)
    ended = firms(Bankrupt)
    outputs = np.nan_to_num(by_run(ended, "output"))
    assert 0 < (count := (outputs[:, -1] == 0).sum()) < 30
    found = ended.summary(["output", "debt"], statistic="median")
    assert found["mean"].to_list() == [pytest.approx(np.median(outputs, axis=1).mean()), None]
    total = ended.summary(statistic=lambda history: {"sum": history["output"].sum()})
    assert total["mean"][0] == pytest.approx(outputs.sum(axis=1).mean())
    unknown = ended.summary(statistic=lambda history: {"up": (history["debt"] > 0).mean()})
    assert unknown.select("mean", "missing").row(0) == (None, f"{count} of 30 runs ended early")


def test_a_run_that_failed_or_has_a_null_has_no_figure():
    failed = firms()
    for statistic in ("max", lambda history: {"debt": history["debt"].max()}):
        assert failed.summary(["debt"], statistic=statistic)["mean"][0] is None
        kept = np.isfinite(by_run(failed, "debt")[:, -1])
        survivors = failed.summary(["debt"], statistic=statistic, missing="omit")
        assert survivors["mean"][0] == pytest.approx(
            by_run(failed, "debt")[kept].max(axis=1).mean()
        )
    holed, root = firms(risk=0.1), ["root=sqrt(debt)"]
    options = {"statistic": lambda history: {"low": (history["root"] < 1).mean()}}
    assert "had a missing value" in holed.summary(root, **options)["missing"][0]
    assert holed.summary(root, missing="omit", **options)["n"][0] == 30


def test_compare_and_effects_read_the_periods_that_all_have(study):
    rows = study.series.filter(pl.col("period") <= 20).group_by("demand", "periods", "replicate")
    spreads = rows.agg(pl.col("price").std(ddof=0)).group_by("demand").agg(pl.col("price").mean())
    gap = np.diff(spreads.sort("demand")["price"])[0]
    compared = epoch.compare(study, by="demand", statistic=facts)
    assert compared.differences.filter(output="sd")["difference"].to_list() == pytest.approx(
        [gap] * 2
    )
    assert "value of facts over periods 1 to 20" in str(compared)
    effects = epoch.effects(study, outputs=["sd"], statistic=facts).effects
    assert effects["effect"].to_list() == pytest.approx([gap, 0, 0])


@pytest.mark.slow
def test_a_folder_streams_through_a_function(tmp_path, monkeypatch):
    model, options = INDUSTRY.replace(periods=2000), {"outputs": ["price"], "seed": 1, "threads": 1}
    for count in (3, 6):
        epoch.sweep(
            INDUSTRY, grid={"demand": [2e3, 4e3]}, replicates=count, out=tmp_path, **options
        )
    whole = epoch.load(tmp_path).summary(statistic=facts)
    monkeypatch.setattr(reading, "_SMALL_BYTES", 0)
    monkeypatch.setattr(record, "RUNS_AT_ONCE", 6)
    assert epoch.load(tmp_path).summary(statistic=facts).equals(whole)
    for count in range(20, 141, 20):
        epoch.simulate(model, replicates=count, out=tmp_path / "one", **options)
    stored = epoch.load(tmp_path / "one")
    tracemalloc.start()
    stored.summary(statistic=facts)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 140 * 2000 * 2


@pytest.mark.slow
def test_sensitivity_takes_a_function_and_keeps_only_what_it_reads(tmp_path):
    pytest.importorskip("SALib")

    def wave(level=0.0, height=1.0):
        return {"x": level + height * np.array([1.0, -1, 1, -1]), "idle": np.zeros(4)}

    def shape(history):
        return {"height": history["x"].std(), "centre": history["x"].mean()}

    options = {"ranges": {"level": (0, 1), "height": (1, 2)}, "method": "morris", "seed": 1}
    options |= {"model": epoch.from_function(wave), "threads": 1}
    found = epoch.sensitivity(statistic=shape, **options)
    assert found.indices["mu"].to_list() == pytest.approx([0, 1, 1, 0])
    assert found.points["output_height"].to_numpy() == pytest.approx(
        found.points["height"].to_numpy()
    )
    assert epoch.sensitivity(statistic=shape, out=tmp_path, **options).indices.equals(found.indices)
    assert "idle" not in epoch.load(tmp_path / "runs").series
    again = epoch.sensitivity(tmp_path, statistic="max", outputs=["x"])
    assert again.indices["mu"].to_list() == pytest.approx([1, 1])


@pytest.mark.slow
def test_the_commands_and_plots_take_a_functions_name(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(FACTS)
    study.save("study")
    new = ["--model", "nelson-winter", "--periods", 9, "--vary", "demand=50,99", "--replicates", 3]
    for words in (["show", "study"], ["effects", "study"], ["compare", "study"], ["compare", *new]):
        assert "range" in run(*words, "--statistic", "mine.py:facts")
    assert "maximum over periods" in run("compare", *new, "--statistic", "max", "--output", "price")
    assert study.plot(statistic="mine.py:facts").axes[0].get_ylabel() == "Range"
