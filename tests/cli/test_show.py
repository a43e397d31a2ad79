"""What reaches the terminal: `epoch show`, narrow screens, and output that cannot be written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import epoch
from epoch._base.shell import quoted
from epoch._cli import app
from own_models import Cobweb

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

SAMPLES = Path(__file__).parents[1] / "samples"
SIMULATE = [sys.executable, "-m", "epoch", "simulate", "--model", "takeoff", "--periods", "5"]
DEMANDS = list(range(11, 36))


def run(*words, columns=80):
    words, env = list(map(str, words)), {"COLUMNS": str(columns)}
    done = CliRunner().invoke(app, words, env=env, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def rows(text):
    return [line.split() for line in text.splitlines() if line[:1].isdigit()]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("show") / "study"
    epoch.sweep(Cobweb(farmers=5), grid={"demand": DEMANDS}, replicates=2, seed=1, out=folder)
    return folder


def test_a_long_sweep_names_the_command_that_shows_the_rest(stored):
    result = epoch.load(stored)
    assert len(rows(repr(result))) == 16
    assert f"`epochshow{quoted(str(stored))}`" in "".join(repr(result).split())
    shown = rows(run("show", stored, "--output", "price", "--during", "5:9"))
    assert [float(row[1]) for row in shown] == DEMANDS
    means = result.series.to_pandas().query("5 <= period <= 9").groupby("demand")["price"].mean()
    assert [float(row[2]) for row in shown] == pytest.approx(list(means), rel=0.005)
    assert [float(row[1]) for row in rows(run("show", stored, columns=200))] == DEMANDS


def test_a_table_is_printed_and_says_when_it_is_cut(stored):
    text = run("show", stored, "--table", "series", "--rows", 3)
    series = epoch.load(stored).series
    assert [float(row[-2]) for row in rows(text)] == pytest.approx(series["price"][:3], rel=1e-5)
    assert "The first 3 of 2,000 rows" in text


@pytest.mark.slow
@pytest.mark.parametrize("version", ["format-1", "format-2"])
@pytest.mark.parametrize("name", ["folder", "result.parquet", "result.csv"])
def test_results_of_every_format_are_shown_and_converted(version, name, tmp_path):
    result = epoch.load(source := SAMPLES / version / name)
    assert run("show", source).startswith(f"{result.model.name}: {len(result.runs)} runs")
    run("show", source, "--out", tmp_path / "a.xlsx")
    assert list(pd.read_excel(tmp_path / "a.xlsx")["mean"].dropna()) == list(
        result.summary()["mean"].drop_nulls()
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--table serie", "Did you mean 'series'"),
        ("--table agents", "agents"),
        ("--table runs --during 2:3", "are for the summary"),
        ("--rows 3", "--table"),
        ("--table runs --rows 0", "--rows must be"),
        ("--out a.xls", "use .xlsx"),
        ("--out a", "gives no format"),
        ("--out a.toml --table runs", "takes no options"),
    ],
)
def test_show_refuses_what_it_would_have_to_ignore(stored, words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(epoch.InputError, match=message):
        run("show", stored, *words.split())
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "simulate --model nelson-winter",
        "simulate --model takeoff",
        "sweep --model nelson-winter --vary strategy=fixed,xcs-profit --vary ga.mutation_rate=0.01 "
        "--vary innovation_sd=0.0123456,0.05 --vary demand_elasticity=1.25 --vary unit_cost=0.16",
        "compare --model nelson-winter --vary strategy=fixed,xcs-profit --output total_capital",
        "response --model nelson-winter --shock 5:demand=4000",
    ],
)
def test_tables_fit_the_terminal_and_lose_no_figure(command):
    words = [*command.split(), "--periods", 12, "--replicates", 3, "--seed", 1]
    if words[0] == "sweep":
        words += ["--output", "price"]
    figures = []
    for columns in (200, 80, 50):
        text = run(*words, columns=columns)
        assert max(map(len, text.splitlines())) <= columns
        figures.append(set(re.findall(r"-?\d[\d,]*\.\d+", text)))
    assert figures[0] == figures[1] == figures[2] != set()


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_under_standard_output_gets_one_line(tmp_path):
    with open("/dev/full", "w") as full:
        command = [*SIMULATE, "--out", tmp_path / "runs"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert re.fullmatch("Error: cannot write to standard output: .*\n", done.stderr)
    assert epoch.load(tmp_path / "runs").complete


@pytest.mark.slow
@pytest.mark.parametrize(("failing", "code"), [(False, 0), (True, 1)])
def test_a_reader_that_has_left_changes_neither_the_exit_code_nor_the_files(
    failing, code, tmp_path
):
    ours, theirs = os.pipe()
    os.close(ours)
    words = "compare --model nelson-winter --periods 3 --replicates 2 --vary demand_elasticity=1,"
    words += "0.01,2" if failing else "2"
    command = [*SIMULATE[:3], *words.split(), "--out", tmp_path / "a.csv"]
    done = subprocess.run(command, stdout=theirs, stderr=subprocess.PIPE, text=True)
    os.close(theirs)
    assert (done.returncode, done.stderr) == (code, "")
    assert len(pd.read_csv(tmp_path / "a.csv"))
