"""`epoch simulate` and `epoch sweep` with their flags, experiment files and points files."""

import re
import shlex
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import epoch
from epoch._backends.registry import find
from epoch._base.literals import write_word
from epoch._cli import main
from epoch._cli.options import read_grid
from epoch._experiment import command as experiment_command
from sweep_cases import CASES, FAILING, assert_same

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

SMALL = "--model nelson-winter --periods 6 --set n_firms=3 --seed 1"
MODEL = epoch.NelsonWinter(periods=6, n_firms=3)


def repeat_command(result):
    return experiment_command.command(result._record.experiment, result._record.history.path)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """The command line in this process, which is far quicker than starting one."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        monkeypatch.setattr(sys, "argv", ["epoch", *shlex.split(line)])
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        assert (stopped.value.code or 0) == code, printed
        return printed.err if code == 2 else printed.out

    return run


def test_flags_give_what_python_gives(command):
    command(
        f"sweep {SMALL} --vary 'strategy=ga,{{fixed=1, ga=2}}' --vary ga.bits=4,5 --replicates 2 "
        "--every 2 --output price --table firms --shock 3:demand=4e3 --shock 3:rd_min=.1 --out out"
    )
    expected = epoch.sweep(
        MODEL,
        grid={"strategy": ["ga", {"fixed": 1, "ga": 2}], "ga.bits": [4, 5]},
        replicates=2,
        seed=1,
        every=2,
        outputs=["price"],
        tables=["firms"],
        shocks=[epoch.Shock(3, {"demand": 4000, "rd_min": 0.1})],
    )
    assert_same(epoch.load("out"), expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_results_command_repeats_it(name, command):
    fixed, grid, table = CASES[name]
    result = epoch.sweep(name, fixed, grid=grid, replicates=2, tables=[table] if table else [])
    command(repeat_command(result).removeprefix("epoch") + " --out out")
    assert_same(epoch.load("out"), result)


def test_the_command_of_a_design_a_shock_and_a_table_of_points(command):
    design = epoch.Sobol({"demand": (2000, 4000), "ga.bits": (2, 5)}, n=4)
    shocks = [epoch.Shock(2, {"ga.selection": "tournament"})]
    for result in (
        epoch.sweep(MODEL, design=design, every=2, outputs=["price"]),
        epoch.simulate(MODEL, {"strategy": {"ga": 2}}, shocks=shocks),
    ):
        command(repeat_command(result).removeprefix("epoch") + " --out out --overwrite")
        assert_same(epoch.load("out"), result)
    tabled = epoch.sweep(MODEL, points={"demand": [2000, 4000]}, out="my result")
    assert "identical" in command(repeat_command(tabled).removeprefix("epoch"))


VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text(),
    lambda values: st.lists(values, max_size=3) | st.dictionaries(st.text(), values, max_size=3),
    max_leaves=5,
)


@settings(max_examples=20)
@given(st.lists(VALUES, min_size=1, max_size=3))
def test_any_values_survive_the_command_line(axis):
    assert read_grid([f"x={','.join(map(write_word, axis))}"]) == {"x": axis}


def test_a_file_is_replaced_only_when_asked(command):
    assert "Saved to x.csv" in command(f"simulate {SMALL} --out x.csv")
    assert "--overwrite" in command(f"simulate {SMALL} --out x.csv --replicates 2", code=2)
    command(f"simulate {SMALL} --out x.csv --replicates 2 --overwrite")
    assert_same(epoch.load("x.csv"), epoch.simulate(MODEL, replicates=2, seed=1))


def test_a_failed_run_exits_with_1_and_is_stored(command):
    flags = " ".join(f"--set {name}={value}" for name, value in FAILING.items())
    for _ in range(2):
        assert "1 of 1 runs failed" in command(f"simulate {SMALL} {flags} --out out", code=1)


@pytest.mark.slow
def test_a_plot_is_checked_before_the_work(command, tmp_path):
    line = f"sweep {SMALL} --vary demand=2000,3000 --plot x.png --out"
    command(f"{line} first")
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    assert "x.png exists" in command(f"{line} second", code=2)
    assert not (tmp_path / "second").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "exactly one of"),
        ("--vary demand", "takes KEY=VALUE"),
        ("--vary demand=1,,2", "takes KEY=V1,V2"),
        ("--vary demand=1 --vary demand=2", "twice"),
        ("--vary n_firms=2,3", "both fixed and swept"),
        ("--vary demand=1 --points p.csv", "exactly one of"),
        ("--points absent.csv", "cannot read absent.csv"),
        ("--range demand=1:2", "needs --range KEY=LOW:HIGH and --samples"),
        ("--range demand=1 --samples 3", "takes KEY=LOW:HIGH"),
        ("--range demand=1:2 --samples 3 --design sobel", "Did you mean 'sobol'"),
        ("--vary demand=1 --shock demand=2", "takes PERIOD:KEY=VALUE"),
        ("--vary demand=1 --shock 2:initial_capital=2", "initial_capital cannot change"),
        ("--vary demand=1 --shard 1 --out out", "takes I/N"),
        ("--vary demand=1 --shard 3/3 --out out", "count from 0"),
        ("--vary demand=1 --shard 0/3 --out out --plot x.png", "only some of the runs"),
        ("--vary demand=1 --replicates 0", "replicates must be"),
        ("--vary demand=1 --out ''", "path is needed"),
    ],
)
def test_bad_flags_exit_with_2_and_write_nothing(flags, message, command, tmp_path):
    assert message in command(f"sweep {SMALL} {flags}", code=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_screen_of_a_model_in_rust_imports_nothing_that_it_does_not_need():
    others = [
        "takeoff --periods 6",
        "education-network --set population=10",
        "north-south --set ga.generations=2",
        "unified-growth --periods 2",
    ]
    jobs = [SMALL, *(f"--model {model} --seed 1" for model in others)]
    script = (
        "import sys, epoch._cli\n"
        "for job in sys.argv[1:]:\n"
        "  sys.argv[1:] = ['simulate', '--replicates', '6', *job.split()]\n"
        "  try: epoch._cli.main()\n"
        "  except SystemExit as exit: assert exit.code == 0\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    arguments = [sys.executable, "-c", script, *jobs]
    modules = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr.split()
    assert "epoch._api.simulate" in modules
    own = (
        "storage",
        "files",
        "experiment.sampling",
        "runner.saving",
        "runner.cluster",
        "show.plots",
        "backends.python.probe",
    )
    heavy = {"polars", "scipy", "numba", "matplotlib", "jinja2", "distributed", "numpy.ma"}
    assert not {*heavy, *(f"epoch._{name}" for name in own)} & set(modules)
    assert "rich" not in modules or version("typer").startswith("0.16.")


FILE = """\
# Études: demand and strategy
format_version = 1
model = "nelson-winter"
replicates = 2
seed = 1
every = 2
outputs = ["price"]
out = "out"

[parameters]
periods = 6
rd_min = 0.05
ga.bits = 5

[grid]
demand = [2000, 4000]
ga.population = [4, 6]

[[shocks]]
period = 3
changes = { rd_fixed = 0.2 }
"""


def filed(parameters=None, **options):
    fixed = {"periods": 6, "rd_min": 0.05, "ga.bits": 5} if parameters is None else parameters
    defaults = {"replicates": 2, "seed": 1, "every": 2, "outputs": ["price"]}
    defaults["grid"] = {"demand": [2000, 4000], "ga.population": [4, 6]}
    defaults["shocks"] = [epoch.Shock(3, {"rd_fixed": 0.2})]
    return epoch.sweep("nelson-winter", fixed, **defaults | options)


@pytest.mark.slow
@pytest.mark.parametrize("ends", ["\n", "\r\n", "\r"], ids=["lf", "crlf", "cr"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_an_experiment_file_however_it_was_saved(encoding, ends, command, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/e.toml").write_bytes(FILE.replace("\n", ends).encode(encoding))
    command("sweep --config study/e.toml")
    assert_same(epoch.load("study/out"), filed())


def test_flags_override_the_file(command, tmp_path):
    (tmp_path / "e.toml").write_text(FILE, "utf-8")
    command(
        "sweep --config e.toml --seed 0 --periods 4 --set demand=3000 --set 'ga={bits=7}' "
        "--vary rd_min=0.1,0.2 --shock 2:unit_cost=0.2 --out other"
    )
    expected = filed(
        {"periods": 4, "demand": 3000, "ga.bits": 7},
        grid={"ga.population": [4, 6], "rd_min": [0.1, 0.2]},
        shocks=[epoch.Shock(2, {"unit_cost": 0.2})],
        seed=0,
    )
    assert_same(epoch.load("other"), expected)
    (tmp_path / "p.csv").write_text("rd_min\n0.1\n0.3\n")
    command("sweep --config e.toml --points p.csv --out tabled")
    assert epoch.load("tabled").points.rows() == [(0, 0.1), (1, 0.3)]
    assert "describes a sweep" in command("simulate --config e.toml", code=2)


def test_a_design_in_a_file(command, tmp_path):
    design = '[design]\nmethod = "sobol"\nn = 4\nranges = { demand = [2e3, 4e3], ga.bits = [4, 8] }'
    text = f'model = "nelson-winter"\nseed = 1\nparameters.periods = 3\n{design}'
    (tmp_path / "e.toml").write_text(text)
    command("sweep --config e.toml --samples 8 --out out")
    sobol = epoch.Sobol({"demand": (2000, 4000), "ga.bits": (4, 8)}, n=8)
    assert_same(
        epoch.load("out"), epoch.sweep("nelson-winter", {"periods": 3}, design=sobol, seed=1)
    )


def test_paths_start_from_the_file_that_names_them(command, tmp_path):
    (data := tmp_path / "study/data").mkdir(parents=True)
    (data / "four.csv").write_text("source,target\na,b\nb,c\nc,d\n")
    (data / "points.csv").write_text("network,education_bias\nfour.csv,0.4\n")
    head = 'model = "education-network"\nparameters.periods = 2\n'
    (data.parent / "one.toml").write_text(head + 'parameters.network = "data/four.csv"')
    (data.parent / "many.toml").write_text(head + 'points = "data/points.csv"')
    command("simulate --config study/one.toml --out one")
    command("sweep --config study/many.toml --out many")
    assert (
        epoch.load("one").model.population
        == epoch.load("many")._record.experiment.model_at(0).population
        == 4
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 2", "this epoch reads 1"),
        ('model = "nelson-winter"', "", "name a model"),
        ("replicates", "replicate", "Did you mean 'replicates'"),
        ("seed = 1", "demand = 1", "belongs under [parameters]"),
        ("periods = 6", "threads = 6", "threads is under [parameters]"),
        ("periods = 6", "perods = 6", "Did you mean 'periods'"),
        ("periods = 6", "demand = 6", "both fixed and swept"),
        ("rd_min = 0.05", "rd_min = 0,05", "decimal point"),
        ("[2000, 4000]", "2000", "must be a list"),
        ('out = "out"', "out = 3", "out must be a path"),
        ("[[shocks]]", "[shocks]", "each under [[shocks]]"),
        ("period = 3", "", "needs period"),
        ("changes =", "change =", "Did you mean 'changes'"),
        ("seed = 1", "seed = true", "seed must be"),
    ],
)
def test_a_bad_experiment_file_is_explained(old, new, message, command, tmp_path):
    (tmp_path / "e.toml").write_text(FILE.replace(old, new), "utf-8")
    assert message in command("sweep --config e.toml", code=2)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_starter_runs_and_its_comments_are_true(name, command, tmp_path):
    starter = command(f"models {name} --toml")
    quick = " ".join(f"--set {key}={value}" for key, value in CASES[name][0].items())
    (tmp_path / "e.toml").write_text(starter, "utf-8")
    command(f"simulate --config e.toml {quick} --replicates 1")

    head, parameters, grid, design, *shocks = re.split(r"(?m)^(?:# )?(?=\[+[a-z]+\]+$)", starter)
    for live in ([parameters], [grid, *shocks], [design]):
        lines = re.sub(r"(?m)^# (?=[\w.]+ = (?!\.\.\.))", "", "".join(live))
        (tmp_path / "e.toml").write_text(head + lines, "utf-8")
        verb = "simulate" if live == [parameters] else "sweep"
        cheap = "--set solver=exact" if not find(name)._steps and verb == "sweep" else ""
        command(f"{verb} --config e.toml --replicates 1 --every 999 {cheap} --out out --overwrite")
        if verb == "simulate":
            assert epoch.load("out").model._stored() == find(name)()._stored()


CLEAN = (
    "demand,rd_fixed,strategy,ga.population,losses_erode_capital\n"
    '2500.5,0.1,ga,10,true\n3000,0.25,"{fixed=1,ga=2}",20,false\n'
)
GERMAN = (
    "Demand; RD fixed ;STRATEGY;GA Population;Losses erode capital\r\n"
    "2.500,5;0,1;ga;10;WAHR\r\n;;;;\r\n3000;0,25;{fixed=1,ga=2};20;FALSCH\r\n"
)
VARIANTS = {
    "plain": CLEAN.encode(),
    "marked": CLEAN.encode("utf-8-sig"),
    "tabs": GERMAN.replace(";", "\t").encode("utf-16"),
    "titled": ("Szenarien für März\r\n\r\n" + GERMAN).encode("cp1252"),
    "ones": CLEAN.replace("true", "1").replace("false", "0").replace(",10,", ",10.0,").encode(),
    "capitals": CLEAN.replace(",ga,", ", GA ,").encode(),
}


def test_a_points_file_however_it_was_saved(tmp_path):
    points = {
        "demand": [2500.5, 3000],
        "rd_fixed": [0.1, 0.25],
        "strategy": ["ga", {"fixed": 1, "ga": 2}],
        "ga.population": [10, 20],
        "losses_erode_capital": [True, False],
    }
    expected = epoch.sweep(MODEL, points=points, seed=1)
    for name, data in VARIANTS.items():
        (tmp_path / f"{name}.csv").write_bytes(data)
    frame = pl.read_csv(CLEAN.encode())
    frame.write_parquet(tmp_path / "points.parquet")
    with xlsxwriter.Workbook(tmp_path / "points.xlsx") as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([["Scenarios"], [], frame.columns, *frame.rows()]):
            sheet.write_row(line, 1, row)
    for file in tmp_path.iterdir():
        assert_same(epoch.sweep(MODEL, points=file, seed=1), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("demand,rd_fixed\n1,0.1\n\n2,7\n", r"p.csv, line 4 .*rd_fixed must be"),
        ("demand,rd_fixed\n1,0.1\n,0.2\n", "p.csv, line 3, column 'demand': the value is missing"),
        ("demand,rd_fxed\n1,0.1\n", "p.csv: unknown .*Did you mean 'rd_fixed'"),
    ],
)
def test_a_bad_points_file_names_the_place(text, message, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(epoch.InputError, match=message):
        epoch.sweep(MODEL, points=tmp_path / "p.csv")


def test_labels_in_a_csv_result_stay_text(tmp_path):
    def rule(_):
        return 0.1

    rule.__qualname__ = rule.__name__ = rule.__module__ = "=SUM(A1)"
    result = epoch.sweep(MODEL.replace(strategy="custom", rule=rule), grid={"rule": [rule]})
    written = pl.read_csv(result.save(tmp_path / "x.csv"))
    assert written["rule"][0] == "'" + result.series["rule"][0]
    loaded = epoch.load(tmp_path / "x.csv")
    assert loaded.series.equals(result.series)
    with pytest.raises(epoch.InputError, match="holds no code"):
        epoch.rerun(loaded)


@pytest.mark.parametrize("name", CASES)
def test_each_models_example_file_runs_as_its_comment_says(name, command, tmp_path):
    file = shutil.copy(Path(__file__).parents[2] / f"examples/experiments/{name}.toml", tmp_path)
    line = re.search(r"(?m)^# epoch (.*)", Path(file).read_text("utf-8"))[1]
    assert command(line).startswith(f"{name}: ")
