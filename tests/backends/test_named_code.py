"""Models and rules in users' files, scripts and packages, and results that outlive their code."""

import json
import os
import subprocess
import sys

import pytest

import epoch
from processes import press_ctrl_c, running, wait_for

WALK = """
import epoch
from steps import size

class Walk(epoch.Model{}):
    "A random walk."
    periods: int = 10
    drift: float = 0.0
    afterwards = {{"lost": {{"x": "stays"}}}}
    possible = {{"x": (-100, float("inf"))}}

    def start(self, state, rng):
        state.x = 0.0

    def step(self, state, rng):
        state.x += self.drift + size(rng)
        if state.x < -2:
            return "lost"
"""
STEPS = "def size(rng):\n    return rng.normal()\n"


@pytest.fixture
def files(tmp_path):
    (tmp_path / "walk.py").write_text(WALK.format(""))
    (tmp_path / "steps.py").write_text(STEPS)
    return tmp_path


def test_a_result_outlives_its_code_and_an_edited_model_is_not_resumed(files, cli):
    flags = [
        "sweep",
        "--model",
        "walk.py",
        "--vary",
        "drift=0,1",
        "--replicates",
        9,
        "--seed",
        1,
        "--out",
        "out",
    ]
    screen = cli(*flags).stdout
    (files / "steps.py").write_text(STEPS.replace("normal()", "normal(0, 2)"))
    assert "has changed (the function `size`" in cli(*flags, code=2).stderr
    assert "has changed" in cli("rerun", "out", "--model", "walk.py", code=1).stdout
    (files / "walk.py").write_text("raise SystemExit('it was run')")
    result = epoch.load(files / "out")
    assert str(result) in screen
    assert (result.model.drift, result.provenance["numpy"]) == (0, sys.modules["numpy"].__version__)
    assert result.summary()["n"].to_list() == [9, 9]
    with pytest.raises(epoch.InputError, match="holds none of its code"):
        epoch.rerun(result)


@pytest.mark.parametrize("described", [True, False])
def test_loading_runs_nothing_that_a_result_names(described, tmp_path):
    trap = tmp_path / "trap.py"
    trap.write_text(f"open({str(tmp_path / 'sprung')!r}, 'w')")
    epoch.simulate(epoch.from_function(lambda: {"x": 1}), out=tmp_path / "out")
    manifest = json.loads((tmp_path / "out/manifest.json").read_text()) | {"model": str(trap)}
    if not described:
        del manifest["description"]
    (tmp_path / "out/manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(epoch.InputError):
        epoch.rerun(tmp_path / "out")
    assert not (tmp_path / "sprung").exists()


def test_an_experiment_file_names_code_beside_it_and_a_table_of_points_does_not(tmp_path, cli):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/rules.py").write_text("def half(industry):\n    return 0.5\n")
    (tmp_path / "study/x.toml").write_text(
        'model = "nelson-winter"\nout = "out"\n[parameters]\nperiods = 3\nrule = "rules.py:half"\n'
    )
    cli("simulate", "--config", "study/x.toml")
    assert set(epoch.load(tmp_path / "study/out").series["mean_rd_rate"]) == {0.5}
    assert "identical" in cli("rerun", "study/out", "--set", "rule=study/rules.py:half").stdout
    with pytest.raises(epoch.InputError, match="holds no code"):
        epoch.sweep("nelson-winter", points={"rule": [f"{tmp_path}/study/rules.py:half"]})


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        ("x = (", "", "SyntaxError"),
        ("\n1 / 0", "", r"(?s)line 2.*1 / 0.*ZeroDivisionError"),
        ("def run(seed): pass", "", r"m.py:NAME"),
        ("def run(seed): pass", ":rn", "Did you mean 'run'"),
        ("import epoch\nclass A(epoch.Model): pass\nclass B(A): pass", "", "several models"),
        ("import epoch\nclass A(epoch.Model):\n    n: int", "", "n needs a default"),
        ("import epoch\nclass A(epoch.Model):\n    n = 3", "", "annotat"),
        (
            "import epoch, numpy\nclass A(epoch.Model):\n    n: numpy.ndarray = None",
            "",
            "cannot be stored",
        ),
        ("import epoch\nclass A(epoch.Model): pass", "", "needs a method start"),
        (None, "", "cannot read"),
    ],
)
def test_a_file_that_is_no_model_says_why(source, name, message, tmp_path):
    if source is not None:
        (tmp_path / "m.py").write_text(source)
    with pytest.raises(epoch.InputError, match=message):
        epoch.simulate(f"{tmp_path}/m.py{name}")


def test_an_installed_package_offers_a_model(files, cli):
    (files / "walks-1.dist-info").mkdir()
    (files / "walks-1.dist-info/METADATA").write_text("Name: walks\nVersion: 1\n")
    (files / "walks-1.dist-info/entry_points.txt").write_text("[epoch.models]\nwalk = walk:Walk\n")
    assert "walk:Walk" in cli("models").stdout
    assert "drift* = 0.0" in cli("models", "walk").stdout


@pytest.mark.slow
def test_a_script_without_a_guard_uses_processes_that_see_its_edits(files):
    script = """
import os, epoch, epoch._runner.processes
epoch._runner.processes.pays = lambda *_: True
print("once")
RATE = 1

class Where(epoch.Model):
    periods: int = 1
    def start(self, state, rng):
        state.process, state.rate = os.getpid(), RATE
    def step(self, state, rng):
        pass

for RATE in (1, 2):
    series = epoch.simulate(Where, replicates=8, threads=2).series
    assert os.getpid() not in set(series["process"]) and set(series["rate"]) == {RATE}
"""
    (files / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=files, capture_output=True, text=True, timeout=120
    )
    assert (done.stdout, done.stderr) == ("once\n", "")


def test_machine_code_is_kept_between_processes_until_the_model_changes(files, cli):
    (files / "walk.py").write_text(WALK.format(", compiled=True"))
    options = {"env": os.environ | {"EPOCH_CACHE_DIR": str(files / "cache")}}
    written = []
    for _ in range(3):
        cli("simulate", "--model", "walk.py", "--seed", 1, **options)
        written.append({f: f.stat().st_mtime_ns for f in (files / "cache/compiled").iterdir()})
    # The second measures the state in machine code, and compiles the few lines that read it.
    assert {}.items() < written[0].items() <= written[1].items() == written[2].items()
    (files / "steps.py").write_text(STEPS.replace("rng.normal()", "7.0"))
    assert "x       70" in cli("simulate", "--model", "walk.py", **options).stdout


@pytest.mark.slow
@pytest.mark.parametrize("form", ["", ", compiled=True"])
def test_ctrl_c_stops_a_step_that_never_returns(form, files):
    endless = "while state.period > 1: state.x += rng.random()"
    (files / "walk.py").write_text(
        WALK.format(form).replace("state.x += self.drift + size(rng)", endless)
    )
    script = (
        "import pathlib, epoch._cli, epoch._backends.python.classes as c\n"
        "import epoch._runner.worker as w\n"
        "told = lambda run: lambda *a: pathlib.Path('begun').touch() or run(*a)\n"
        "c.BatchedRuns.logs = told(c.BatchedRuns.logs)\n"
        "w.RemoteCall.apart = told(w.RemoteCall.apart)\n"
        "epoch._cli.main()"
    )
    with running(
        [sys.executable, "-c", script, "simulate", "--model", "walk.py"], cwd=files
    ) as process:
        wait_for((files / "begun").exists, process)
        press_ctrl_c(process)
        assert process.wait(30) == 130


def test_a_file_that_powershell_redirected_is_explained(files):
    (files / "wide.py").write_text(WALK.format(""), encoding="utf-16")
    with pytest.raises(epoch.InputError, match=r"UTF-16.*Save it as UTF-8"):
        epoch.simulate(files / "wide.py")
