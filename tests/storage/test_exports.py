"""Results and analyses in other programs' formats, and as experiment files."""

import json
import re
import runpy
import tomllib

import pandas as pd
import polars as pl
import pytest
from typer.testing import CliRunner

import epoch
from epoch._cli import app
from epoch._files.export import files
from epoch._runner.execution import Runner
from epoch._storage import exports
from own_models import Cobweb, cobweb

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

GRID = {"strategy": ["fixed", "ga"], "ga.bits": [4, 5], "rd_min": [0.1 + 0.2, 0.05]}


@pytest.fixture(scope="module")
def study():
    options = {"replicates": 3, "seed": 2**53 - 1, "every": 10, "threads": 1}
    return epoch.sweep("nelson-winter", {"periods": 20, "n_firms": 4}, grid=GRID, **options)


@pytest.fixture(scope="module")
def analyses(study):
    model = epoch.NelsonWinter(periods=20, n_firms=4, strategy="fixed")
    shared = {"seed": 1, "threads": 1, "replicates": 3}
    ranges, data = {"demand": (2000, 4000)}, epoch.simulate(model, replicates=3, seed=2)
    return {
        "compare": epoch.compare(study, by="strategy", outputs=["price", "welfare"]),
        "effects": epoch.effects(study, outputs=["price"]),
        "diagnose": epoch.diagnose(study, outputs=["price"]),
        "response": epoch.response(
            model,
            shocks=[epoch.Shock(5, {"demand": 4000})],
            vary={"demand": [1000, 4000], "period": [5, 8]},
            duration=3,
            outputs=["price"],
            **shared,
        ),
        "sensitivity": epoch.sensitivity(
            model, ranges=ranges | {"rd_fixed": (0.1, 0.2)}, samples=16, outputs=["price"], **shared
        ),
        "calibrate": epoch.calibrate(
            model, data=data, ranges=ranges, match=["price"], bootstrap=0, **shared
        ),
    }


def assert_same(found, expected):
    """Cell for cell. Stata has neither flags nor a null that is text."""
    assert found.shape == expected.shape
    cells = found.astype(object).where(found.notna() & (found != ""), None).to_numpy().tolist()
    assert cells == [[None if cell == "" else cell for cell in row] for row in expected.rows()]


def run(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_a_workbook_holds_a_whole_result(tmp_path):
    result = epoch.simulate(
        "takeoff",
        {"periods": 6},
        replicates=2,
        seed=7,
        tables=["countries"],
        out=tmp_path / "a.XLSX",
    )
    book = pd.read_excel(tmp_path / "a.XLSX", sheet_name=None)
    assert list(book) == [*result.tables, "summary", "provenance"]
    for name in result.tables:
        assert list(book[name]) == result[name].columns
        assert_same(book[name], result[name])
    assert_same(book["summary"], result.summary())
    assert "--seed 7" in dict(book["provenance"].to_numpy())["command"]


@pytest.mark.slow
@pytest.mark.parametrize("table", [None, "runs", "points", "summary"])
def test_stata_gets_any_table_with_a_variable_for_each_parameter(study, tmp_path, table):
    own = {None: study.series, "runs": study.runs, "points": study.points}
    found = pd.read_stata(study.save(tmp_path / "a.dta", table=table))
    assert list(found)[:4] == ["point", "strategy", "ga_bits", "rd_min"]
    assert_same(found, own.get(table, study.summary()))


def test_a_summary_is_saved_with_its_window_and_its_notes(study, tmp_path):
    how = {"outputs": ["price"], "during": (5, 20), "confidence": 0.9, "missing": "omit"}
    path = study.save(tmp_path / "a.csv", table="summary", **how)
    assert pl.read_csv(path).equals(study.summary(**how))
    assert pl.read_csv(path)["missing"].str.starts_with("survivors only: ").all()
    said = json.loads((tmp_path / "a.json").read_text())
    assert (said["seed"], said["summary"]["during"]) == (2**53 - 1, [5, 20])
    assert "one period in 10" in said["notes"][1]
    with pytest.raises(epoch.InputError, match="one table that was taken"):
        epoch.load(path)
    text = study.save(tmp_path / "a.tex", **how).read_text()
    assert "mean over recorded periods 5 to 20" in text
    whole = study.save(tmp_path / "b.tex", outputs=["price"]).read_text()
    assert r"Strategy & Bits of a string & Least R\&D share of any firm & Market price \\" in whole
    shown = re.search(r"^fixed & 4 & 0.3 & ([0-9.]+)", text, re.MULTILINE)[1]
    assert shown == f"{study.summary(**how)['mean'][0]:.{len(shown) - 2}f}"
    assert "90\\% confidence intervals" in text
    assert "Only one period in 10" in text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.xlsx", "a.dta", "a.tex", "a.toml"])
def test_nothing_is_replaced_unasked(study, analyses, tmp_path, name):
    (path := tmp_path / name).write_text("mine")
    for thing in (study, analyses["calibrate"]):
        with pytest.raises(epoch.InputError, match="exists"):
            thing.save(path)
    assert path.read_text() == "mine"
    study.save(path, overwrite=True)
    assert [file.stat().st_size > 100 for file in tmp_path.iterdir()] == [True]


def test_a_table_never_takes_the_place_of_its_source_or_of_anothers_json(study, tmp_path):
    folder, file = study.save(tmp_path / "runs"), study.save(tmp_path / "runs.parquet")
    (tmp_path / "mine.json").write_text("{}")
    for path, message in [
        (file, "is being read"),
        (folder / "manifest.csv", "would replace"),
        (tmp_path / "mine.csv", "epoch did not write"),
    ]:
        with pytest.raises(epoch.InputError, match=message):
            epoch.load(file).save(path, table="runs", overwrite=True)
    assert epoch.load(folder).series.equals(epoch.load(file).series)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"out": "a.xls"}, "For a spreadsheet, use .xlsx"),
        ({"out": "a.csv.gz"}, ".gz is not a format"),
        ({"out": "a.xlsx", "replicates": 1049}, "series comes to 1,049,000 rows"),
        ({"out": "a.xlsx", "replicates": 53, "tables": ["firms"]}, "firms comes to 1,060,000 rows"),
        ({"out": "a.dta", "tables": ["firms"]}, "no room for the table 'firms'"),
        ({"out": "a.xlsx", "shard": (0, 2)}, "cannot write a single file"),
    ],
)
def test_a_file_that_cannot_be_written_is_refused_before_any_run(
    options, message, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(Runner, "compute")
    with pytest.raises(epoch.InputError, match=message):
        epoch.simulate("nelson-winter", {"periods": 1000}, **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("model", "table"),
    [("nelson-winter", "firms"), ("education-network", "agents"), (Cobweb, "agents")],
)
@pytest.mark.parametrize("options", [{}, {"every": 4}, {"every": 3, "during": (2, 7)}])
def test_the_rows_are_known_before_the_runs(model, table, options):
    result = epoch.sweep(
        model, grid={"periods": [9, 12]}, replicates=2, seed=1, tables=[table], **options
    )
    heights = dict(exports._full_heights(result._record.experiment))
    assert heights == {name: len(result[name]) for name in result.tables}


def test_runs_that_prove_too_many_for_a_sheet_are_kept(tmp_path, monkeypatch):
    class Growing(epoch.Model):
        periods: int = 30

        def start(self, state, rng):
            state.sizes = rng.random(1)

        def step(self, state, rng):
            state.count, state.sizes = 1, rng.random(1 if state.period < 25 else 99)

    monkeypatch.setitem(files._LIMITS, ".xlsx", ("a sheet", 500, 99))
    with pytest.raises(epoch.InputError, match=r"kept in the folder .*a-1\."):
        epoch.simulate(Growing, tables=["agents"], out=tmp_path / "a.xlsx")
    assert len(epoch.load(tmp_path / "a-1")["agents"]) == 24 + 6 * 99


@pytest.mark.parametrize("name", ["run.v2", "demand0.5", "old.xlsx", "old.txt"])
def test_a_folder_keeps_working_whatever_it_is_called(tmp_path, name):
    first = tmp_path / ("first" if name.startswith("old") else name)
    epoch.simulate("takeoff", {"periods": 5}, seed=1, out=first)
    out = first.rename(tmp_path / name)
    epoch.simulate("takeoff", {"periods": 5}, seed=1, replicates=2, out=out)
    assert len(epoch.load(out).runs) == 2


def test_a_comparison_has_a_column_for_each_parameter_after_those_it_had(study, analyses, tmp_path):
    study.save(tmp_path / "runs")
    run("compare", tmp_path / "runs", "--output", "price", "--out", tmp_path / "a.csv")
    found = pl.read_csv(tmp_path / "a.csv")
    assert found.columns[:17] == [
        *("output", "scenario", "baseline", "difference", "low", "high", "relative", "effect_size"),
        *("chance_higher", "paired", "test", "p", "p_adjusted", "significant", "n", "n_baseline"),
        "replicates_needed",
    ]
    assert found.columns[-6:] == [*GRID, *(f"{name}_baseline" for name in GRID)]
    means = {row[1:4]: row[6] for row in study.summary(["price"]).rows()}
    for row in found.rows():
        assert row[3] == pytest.approx(means[row[-6:-3]] - means[row[-3:]], abs=1e-12)
    by_strategy = analyses["compare"]
    for frame in (by_strategy.scenarios.filter(output="price"), by_strategy.runs):
        values = frame.group_by(*GRID).agg(pl.col("price" if "price" in frame else "mean").mean())
        assert {row[:3]: row[3] for row in values.rows()} == pytest.approx(means)


def test_results_that_are_compared_get_the_parameters_in_which_they_differ():
    def draws(seed, n=5, p=0.5, same=1):
        return {"share": p + seed % 7 / n}

    results = [
        epoch.simulate(epoch.from_function(draws), {"n": n, "p": p}, replicates=3, seed=1)
        for n, p in ((5, 0.25), (9, 0.75))
    ]
    found = epoch.compare(*results).differences
    assert found[:, -4:].to_dicts() == [
        {"parameter_n": 9, "parameter_p": 0.75, "parameter_n_baseline": 5, "p_baseline": 0.25}
    ]
    assert found["n"][0] == 3


def test_responses_and_diagnoses_have_a_column_for_each_parameter(study, analyses):
    for frame in (analyses["response"].paths, analyses["response"].summary):
        assert set(frame["shock", "demand", "shock_period", "shock_duration"].rows()) == {
            (f"demand={d}, period={p}", d, p, 3) for d in (1000, 4000) for p in (5, 8)
        }
    assert analyses["diagnose"].verdicts[["point", *GRID]].equals(study.points)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["compare", "effects", "diagnose", "response", "sensitivity", "calibrate"]
)
def test_every_analysis_goes_to_every_format_and_comes_back(analyses, tmp_path, name):
    found = analyses[name]
    frames = {table: getattr(found, table) for table in found._tables}
    for out in ("a.xlsx", "a.dta", "a.tex", "a.csv", "a.parquet", "all.v2"):
        found.save(tmp_path / out)
    book = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None, dtype=object)
    assert list(book) == [*frames, "provenance"]
    for table, frame in frames.items():
        assert_same(book[table], frame)
    assert dict(book["provenance"].to_numpy())["model"] == "nelson-winter"
    assert_same(pd.read_stata(tmp_path / "a.dta"), next(iter(frames.values())))
    assert r"\toprule" in (tmp_path / "a.tex").read_text()
    with pytest.raises(epoch.InputError, match="R reads"):
        found.save(tmp_path / "a.rds")

    for saved in ("a.csv", "a.parquet", "all.v2"):
        assert run("show", tmp_path / saved) == f"{found}\n"
    last = found._tables[-1]
    run("show", tmp_path / "all.v2", "--table", last, "--out", tmp_path / "b.parquet")
    assert pl.read_parquet(tmp_path / "b.parquet").rows() == frames[last].rows()
    run("show", tmp_path / "all.v2", "--out", tmp_path / "again" / "a.tex")
    printed = [(tmp_path / f).read_text().split("\n\n%")[0] for f in ("a.tex", "again/a.tex")]
    assert printed[0] == printed[1]


def test_a_response_too_long_for_a_sheet_is_refused_before_any_run(tmp_path, monkeypatch):
    monkeypatch.delattr(Runner, "compute")
    words = "response --model nelson-winter --periods 600000 --shock 5:demand=1 --output price"
    with pytest.raises(epoch.InputError, match="paths comes to 1,200,000 rows"):
        run(*words.split(), "--vary", "demand=1,2", "--out", tmp_path / "a.xlsx")


@pytest.mark.slow
def test_a_reproduction_goes_to_every_format(tmp_path):
    run("reproduce", "unified-growth", "--quick", "--out", tmp_path / "a.xlsx")
    found = epoch.reproduce("unified-growth", quick=True)
    book = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None, dtype=object)
    expected = [found.claims, found.scorecard, *found.tables.values()]
    for sheet, frame in zip(list(book.values())[:-1], expected, strict=True):
        assert_same(sheet, frame.fill_nan(None))
    assert_same(pd.read_stata(found.save(tmp_path / "a.dta")), found.claims)
    name, frame = next(iter(found.tables.items()))
    assert pl.read_parquet(found.save(tmp_path / "a.parquet", table=name)).equals(frame)
    assert "Not reproduced" in found.save(tmp_path / "a.tex").read_text()
    with pytest.raises(epoch.InputError, match="not a format"):
        run("reproduce", "all", "--full", "--out", tmp_path / "a.xls")


def assert_repeats(file, result, *flags):
    out = file.with_name(f"{file.stem}-again")
    run("sweep" if result._record.swept else "simulate", "--config", file, *flags, "--out", out)
    again = epoch.load(out)
    assert again.tables == result.tables
    assert all(again[name].equals(result[name]) for name in result.tables)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("nelson-winter", {"strategy": {"ga": 2, "fixed": 1}, "ga.bits": 4, "demand": 1e3 / 3}),
        ("takeoff", {"training_yield": 40 + 1e-13}),
        ("education-network", {"network": [("a\x7f", 'b"'), ('b"', "ç"), ("ç", "d\n")]}),
        ("north-south", {"ga.generations": 3}),
        ("unified-growth", {"tfp_growth_scale": 1e-7}),
        ("schumpeter", {}),
    ],
)
def test_a_changed_model_is_written_as_a_file_that_gives_its_bits(model, parameters, tmp_path):
    parameters = parameters | ({} if model == "north-south" else {"periods": 6})
    changed = epoch.simulate(model, parameters, replicates=2, seed=5)
    file = epoch.write_experiment(changed.model, tmp_path / "a.toml", replicates=2, seed=5)
    assert_repeats(file, changed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "way",
    [
        {"grid": {"strategy": ["ga", {"fixed": 2, "ga": 1}], "ga.bits": [4, 5]}},
        {"points": [{"ga.bits": 4, "demand": 0.1 + 0.2}, {"ga.bits": 7, "demand": 1e-7}]},
        {"design": epoch.LatinHypercube({"ga.bits": (3, 8), "demand": (1, 9)}, 3)},
    ],
)
def test_a_stored_sweep_is_written_as_a_file_that_gives_its_bits(way, tmp_path):
    options = {"every": 2, "during": (3, None), "tables": ["firms"], "replicates": 2}
    options |= {"outputs": ["price", "hhi=1/equivalent_firms"], "out": tmp_path / "runs"}
    shocks = [epoch.Shock(4, {"unit_cost": 0.2, "ga.mutation_rate": 0.5})]
    result = epoch.sweep("nelson-winter", {"periods": 7}, shocks=shocks, **way, **options)
    run("show", tmp_path / "runs", "--out", tmp_path / "a.toml")
    assert next(iter(way)) in tomllib.loads((tmp_path / "a.toml").read_text())
    assert_repeats(tmp_path / "a.toml", result)


OWN = """
import epoch

def walk(seed, cap=(2.0,), kind=None, steps=(1, 2)):
    return {"x": [seed % 97 + step + sum(cap or ()) + len(kind or "") for step in steps]}

def thrift(firms):
    return 0.25
"""


@pytest.mark.slow
def test_a_file_names_the_users_code_and_keeps_unset_values_and_words(tmp_path):
    import sys
    from importlib import import_module

    (tmp_path / "own_walk.py").write_text(OWN)
    sys.path.insert(0, str(tmp_path))
    own = import_module("own_walk")
    sys.path.remove(str(tmp_path))
    (tmp_path / "deep").mkdir()
    for name, result in {
        "class": epoch.simulate(Cobweb(gain=0.7, periods=5)),
        "function": epoch.simulate(epoch.from_function(cobweb), {"periods": 5}),
        "unset": epoch.sweep(
            epoch.from_function(own.walk),
            {"cap": None, "steps": (3, 4)},
            grid={"kind": ["a", None]},
        ),
        "rule": epoch.simulate(
            "nelson-winter", {"periods": 4, "rule": own.thrift, "strategy": "custom"}
        ),
    }.items():
        assert_repeats(result.save(tmp_path / "deep" / f"{name}.toml"), result)
    assert '"../own_walk.py:thrift"' in (tmp_path / "deep/rule.toml").read_text()


def test_code_that_cannot_be_found_is_asked_for_and_never_left_out(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    rule = runpy.run_path(tmp_path / "own.py")["thrift"]
    ruled = epoch.simulate("nelson-winter", {"periods": 4, "rule": rule, "strategy": "custom"})
    stored = epoch.load(epoch.simulate(Cobweb(periods=5)).save(tmp_path / "runs"))
    for name, result, flags in [
        ("a.toml", ruled, ["--set", f"rule={tmp_path}/own.py:thrift"]),
        ("b.toml", stored, ["--model", f"{Cobweb.step.__code__.co_filename}:Cobweb"]),
    ]:
        with pytest.warns(epoch.EpochWarning, match="cannot tell where"):
            file = result.save(tmp_path / name)
        with pytest.raises(epoch.InputError):
            run("simulate", "--config", file)
        assert_repeats(file, result, *flags)


def test_commands_write_a_changed_and_a_fitted_model(analyses, tmp_path):
    text = run("models", "takeoff", "--toml", "--set", "periods=5", "--set", "training_yield=41.5")
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    changed = epoch.simulate(
        "takeoff", {"periods": 5, "training_yield": 41.5}, replicates=10, seed=1
    )
    assert_repeats(tmp_path / "a.toml", changed)
    screen = run("simulate", "--model", "takeoff", "--periods", 5, "--out", tmp_path / "b.toml")
    seed = int(screen.split("seed ")[1].split()[0])
    assert_repeats(tmp_path / "b.toml", epoch.simulate("takeoff", {"periods": 5}, seed=seed))
    (fit := analyses["calibrate"]).save(tmp_path / "c.toml")
    assert_repeats(tmp_path / "c.toml", epoch.simulate(fit.model, replicates=3, seed=1))
