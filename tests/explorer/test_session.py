"""A tab's conversation with the server, without a browser."""

import io
import re
import subprocess
import sys
import threading
import time
from importlib.resources import files
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import epoch
from epoch._backends.python.functions import function_seed
from epoch._backends.registry import find
from epoch._base.shell import quoted
from epoch._cli import app
from epoch._explorer import runs, scenarios, scheduler
from epoch._explorer.controls import controls
from epoch._explorer.starting import starting
from epoch._model.naming import named
from partial_runs import LATE, Crash, Firm, by_run, firms
from sweep_cases import CASES, FAILING
from tabs import medians, opened

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

SMALL = {"strategy": "fixed", "periods": 40, "n_firms": 4}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_every_model_is_drawn_as_in_its_plots_and_played_as_it_ran(name):
    fixed, _, table = CASES[name]
    with opened(name, fixed) as tab:
        picture = tab.move()
        run = tab.ask(kind="play", replicate="0" if picture["exact"] else "3")
        files = [tab.download(name) for name in ("figure.png", "plotted.csv")]
    bands = [panel for panel in picture["panels"] if panel["is_series"] and not panel["lines"]]
    outputs = [panel["output"] for panel in bands]
    result = epoch.simulate(name, fixed, replicates=8, seed=1, tables=[table] * bool(table))
    for line in (line for panel in picture["panels"] for line in panel["lines"]):
        assert line["means"][0] == pytest.approx(by_run(result, line["output"]).mean(axis=0))
    for axes, panel in zip(result.plot(*outputs).axes, bands, strict=True):
        np.testing.assert_array_equal(panel["x"], axes.lines[0].get_xdata())
        np.testing.assert_array_equal(panel["scenarios"][0]["median"], axes.lines[0].get_ydata())
        assert panel["log"] == (axes.get_yscale() == "log")
    assert run["series"][outputs[0]].tolist() == list(
        result.series.filter(replicate=run["replicate"])[outputs[0]]
    )
    assert (run["agents"] is None) == (table is None)
    if agents := run["agents"]:
        last = result[table].filter(replicate=run["replicate"], period=run["period"][-1])
        shown = agents["columns"][agents["first"]][agents["starts"][-1] : agents["stops"][-1]]
        assert shown.tolist() == last[agents["first"]].to_list()
    assert files[0].startswith(b"\x89PNG")
    plotted = pl.read_csv(files[1], infer_schema_length=None).filter(output=outputs[0])
    assert list(plotted["median"]) == bands[0]["scenarios"][0]["median"].tolist()


@pytest.mark.parametrize("name", CASES)
def test_the_ends_of_each_leading_slider_can_run(name):
    start = starting(name, None, {})
    leading = [control for control in start.controls.values() if control.leading]
    assert 4 <= len(leading) <= 8
    for control in (control for control in leading if control.slider):
        low, high, _ = control.slider
        assert low <= control.entry.default <= high
        for end in (low, high):
            scenarios.checked(start, {**start.settings, control.entry.name: str(end)}, None)


def test_sliders_of_a_model_that_declares_none():
    def model(seed, agents=100, rate=0.3, drift=-0.02, bias=0.0, word="a", flag=True):
        return {"x": rate}

    class Bounded(epoch.Model):
        share: float = epoch.parameter(0.4, gt=0, lt=1)
        mutation: float = epoch.parameter(0.002, ge=0, le=1)
        size: int = epoch.parameter(50, ge=2, le=10**6, multiple_of=2)
        cost: float = epoch.parameter(1.0, explore=(0.01, 100))

    found = controls(epoch.from_function(model), {}) | controls(Bounded(), {"size": [400]})
    assert {name: control.slider for name, control in found.items()} == {
        "agents": (0, 200, 1),
        "rate": (0, 1, 0.005),
        "drift": (-0.05, 0, 0.0005),
        "bias": (-1, 1, 0.01),
        "flag": None,
        "word": None,
        "size": (2, 400, 2),
        "cost": (0.01, 100, None),
        "share": (0.005, 0.995, 0.005),
        "mutation": (0, 0.02, 0.0001),
    }
    assert [name for name in found if not found[name].leading] == ["word", "share", "mutation"]
    with pytest.raises(epoch.InputError, match="explore must be"):
        epoch.parameter(1.0, explore=(2, 1))


@pytest.mark.slow
def test_the_command_the_python_and_the_files_give_the_numbers_on_the_page(tmp_path):
    (tmp_path / "my rules.py").write_text("def steady(view):\n    return 0.2\n")
    rule = named(f"{tmp_path / 'my rules.py'}:steady")[1]
    given = {"rule": rule, "periods": 40, "n_firms": 4}
    with opened("nelson-winter", given, outputs=["twice=2*price", "survivors"]) as tab:
        pinned = tab.move()["settings"]
        picture = tab.move({"demand": "4e3", "#shocks": [["20", "unit_cost", ".2"]]}, pinned)
        for name in ("current.toml", "pinned.parquet"):
            (tmp_path / name).write_bytes(tab.download(name))
        assert tab.download("figure.pdf").startswith(b"%PDF")
        data = pl.read_csv(io.BytesIO(tab.download("current.csv")))
    *lines, last = picture["command"].split("\n")
    for line in lines:
        subprocess.run(f"{quoted(sys.executable)} -m {line}", shell=True, cwd=tmp_path, check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        for line in (last, "epoch simulate current.toml --out f"):
            assert CliRunner().invoke(app, line.split()[1:]).exit_code == 0
        exec(picture["python"], made := {})
    for result in (
        epoch.load(tmp_path / "current.csv"),
        epoch.load(tmp_path / "f"),
        made["current"],
    ):
        assert result.series.equals(data.drop("survivors"))
    assert np.median(data["twice"].reshape((8, -1)).to_numpy(), axis=0) == pytest.approx(
        medians(picture)
    )
    assert epoch.load(tmp_path / "pinned.parquet").series.equals(made["pinned"].series)
    both = {name: made[name] for name in ("pinned", "current")}
    compared = epoch.compare(both, outputs=["twice", "survivors"], statistic="last").differences
    for panel, row in zip(picture["panels"], compared.iter_rows(named=True), strict=True):
        figures = [panel["difference"][key][-1] for key in ("mean", "low", "high")]
        expected = np.array([row["difference"], row["low"], row["high"]], dtype=float)
        assert figures == pytest.approx(expected, nan_ok=True)


def test_a_model_that_is_in_no_file_is_a_variable_in_the_python():
    def dice(seed, sides=6):
        return {"throw": np.random.default_rng(seed).integers(sides)}

    with opened(model := epoch.from_function(dice), replicates=50) as tab:
        picture = tab.move({"sides": "3"})
    exec(picture["python"].rpartition("\n")[0], made := {"model": model})
    counts = np.bincount(made["current"].runs["throw"].cast(int))
    assert picture["panels"][0]["scenarios"][0]["runs"].tolist() == counts.tolist()
    assert "epoch simulate" not in picture["command"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("demand", "-1", "demand must be a number above 0"),
        ("demand", "nan", "demand must be"),
        ("demand", "3,000", "demand must be"),
        ("demand", "", "demand must be"),
        ("strategy", "custom", "need a rule"),
        ("rule", "rules.py:f", "only when the explorer is started"),
        ("n_firms", "1000000", "MB|minutes"),
        ("periods", "1000000000", "minutes"),
        ("#replicates", "1e9", "from 1 to 10,000"),
        ("#seed", "-1", "seed must be"),
        ("#outputs", [], "from 1 to 9"),
        ("#outputs", ["x=price*2"], "unknown output"),
        ("#shocks", [["99", "demand", "1"]], "outside the run"),
        ("#shocks", [["5", "n_firms", "1"]], "cannot change during a run"),
        ("#shocks", [["5", "rule", "rules.py:f"]], "only when"),
        ("#shocks", [7], "a shock needs"),
        ("nothing", "1", "unknown parameter"),
    ],
)
def test_a_refused_value_is_named_and_holds_up_nothing_else(name, text, reason):
    with opened("nelson-winter", SMALL, replicates=100, outputs=["price"]) as tab:
        good = medians(tab.move())
        refused = tab.move({name: text})
        assert list(refused["refusals"]) == [name]
        assert re.search(reason, refused["refusals"][name])
        assert medians(refused) == good
        later = tab.move({"unit_cost": "0.2"})
    assert list(later["refusals"]) == [name]
    assert later["texts"]["unit_cost"] == "0.2"
    assert medians(later) != good


def test_no_path_is_taken_from_the_page(tmp_path):
    (links := tmp_path / "links.csv").write_text("a,b\nb,c\n")
    with opened("education-network", {"periods": 5}) as tab:
        assert "only when" in tab.move({"network": str(links)})["refusals"]["network"]
        assert tab.ask(kind="download", name=str(links))["text"].startswith("unknown download")


def test_a_refused_value_counts_once_another_allows_it():
    with opened("unified-growth", {"periods": 2, "classes": 4}, replicates=2) as tab:
        assert "log utility" in tab.move({"risk_aversion": "2"})["refusals"]["risk_aversion"]
        picture = tab.move({"solver": "search"})
    assert (picture["refusals"], picture["texts"]["risk_aversion"]) == ({}, "2")


def test_where_every_run_fails_the_last_good_picture_stays():
    with opened("nelson-winter", SMALL | {"n_firms": 20}, outputs=["price"]) as tab:
        good = medians(tab.move())
        picture = tab.move({name: str(value) for name, value in FAILING.items()})
    assert "every run fails" in picture["refusals"]["initial_capital"]
    assert medians(picture) == good


@pytest.mark.parametrize(
    ("missing", "fewest", "words"),
    [("null", 41, "Not drawn where"), ("omit", 21, "Survivors only:")],
)
def test_runs_that_end_early_are_drawn_only_as_survivors(missing, fewest, words):
    class Fading(epoch.Model):
        periods: int = 30

        def start(self, state, rng):
            state.x = rng.random()

        def step(self, state, rng):
            return "gone" if state.period > 30 * state.x else None

    with opened(Fading, replicates=41, missing=missing) as tab:
        picture = tab.move()
    left = epoch.simulate(Fading, replicates=41, seed=1).series["period"].value_counts(sort=True)
    panel = picture["panels"][0]
    assert np.isfinite(medians(picture)).sum() == (left["count"] >= fewest).sum() < 30
    assert f"{words} {41 - left['count'].min()} of 41 runs ended early" in panel["text"]
    assert "ended early (gone)" in picture["notes"][0]


@pytest.mark.parametrize(
    ("missing", "words"), [("null", "Not drawn where"), ("omit", "Survivors only:")]
)
def test_each_panel_and_its_download_say_that_runs_failed(missing, words):
    def brittle(seed):
        return {"x": [1 / (seed % 2)], "y": 1}

    failed = sum(function_seed(1, replicate) % 2 == 0 for replicate in range(20))
    with opened(epoch.from_function(brittle), replicates=20, missing=missing) as tab:
        picture = tab.move()
        plotted = pl.read_csv(tab.download("plotted.csv"))
    series, histogram = picture["panels"]
    for text in (series["text"], histogram["text"], *plotted["missing"]):
        assert f"{words} {failed} of 20 runs failed" in text
    assert np.isfinite(medians(picture)).all() == (missing == "omit")
    assert histogram["scenarios"][0]["runs"].sum() == (20 - failed) * (missing == "omit")
    assert ('missing="omit"' in picture["python"]) == (missing == "omit")


def test_a_difference_stops_at_the_first_failure_and_a_long_run_keeps_its_crash():
    with opened(Firm, {"risk": 0.1}, replicates=20, outputs=["debt"]) as tab:
        pinned = tab.move()["settings"]
        panel = tab.move({"risk": "1.5"}, pinned)["panels"][0]
    safe, risky = (by_run(firms(risk=risk, replicates=20), "debt") for risk in (0.1, 1.5))
    assert 0 < np.isfinite(gaps := (risky - safe).mean(axis=0)).sum() < len(gaps)
    assert panel["difference"]["mean"] == pytest.approx(gaps, nan_ok=True)
    with opened(Crash, replicates=2) as tab:
        assert min(medians(tab.move())) == 10


def test_a_date_that_some_runs_have_not_reached_has_its_median():
    with opened("takeoff", LATE, replicates=9, outputs=["takeoff_period"]) as tab:
        text = tab.move()["panels"][0]["text"]
    dates = epoch.simulate("takeoff", LATE, replicates=9, seed=1).runs["takeoff_period"]
    assert text == (
        f"Median: {dates.fill_null(10**9).median():.0f}. "
        f"{dates.null_count()} of 9 runs had not reached the date."
    )


def test_a_pinned_scenario_follows_the_seed_and_may_be_shorter():
    with opened("nelson-winter", SMALL, outputs=["equivalent_firms"]) as tab:
        pinned = tab.move()["settings"]
        picture = tab.move({"periods": "6000", "#seed": "5", "#replicates": "3"}, pinned)
    panel = picture["panels"][0]
    assert picture["done"] == [3, 3]
    assert "--every" not in picture["command"]
    assert panel["x"][-1] == 6000
    assert "Difference in period 40: 0," in panel["text"]
    assert np.nanmax(np.abs(panel["difference"]["mean"])) == 0
    assert "Not drawn" not in panel["text"]


def test_a_new_move_cancels_an_endless_one_and_stop_keeps_the_runs_so_far(monkeypatch):
    monkeypatch.setattr(scenarios, "MAX_SECONDS", 1e30)
    with opened("north-south", {"ga.generations": 5}, threads=2) as tab:
        tab.send({"ga.generations": "1e11"}, number=1)
        assert tab.next("progress", "picture")["kind"] == "progress"
        assert tab.move({"ga.generations": "7"})["texts"]["ga.generations"] == "7"
        tab.send({"ga.generations": "2000", "#replicates": "10000"}, number=2)
        assert tab.next("picture")["done"] == [2]
        tab.session.receive({"kind": "stop"})
        tab.next("stopped")
        assert 2 <= pl.read_csv(tab.download("current.csv"))["replicate"].n_unique() < 10_000


@pytest.mark.slow
@pytest.mark.parametrize("generations", ["5000", "1e11"], ids=["after a run", "during the first"])
def test_runs_that_prove_too_slow_are_refused(monkeypatch, generations):
    monkeypatch.setattr(scenarios, "_STEP_SECONDS", 0)
    with opened("north-south", {"ga.generations": 5}, threads=2) as tab:
        tab.move()
        monkeypatch.setattr(scenarios, "MAX_SECONDS", 0.01)
        picture = tab.move({"ga.generations": generations})
    assert "would take over" in picture["refusals"]["ga.generations"]


def test_a_slow_start_is_not_taken_for_the_pace(monkeypatch):
    start = starting("north-south", None, {}, replicates=100)
    fresh = runs.Runs(scenarios.checked(start, start.settings, None).plans[0], 2)
    clock = iter([0, 1.5, 1.6, 3.6])
    monkeypatch.setattr(runs, "time", SimpleNamespace(perf_counter=clock.__next__))
    watch, left = fresh._watcher(lambda _: None), []
    for done in (0, 0.001, 1.001):
        watch(done, 2)
        left.append(fresh.seconds_left())
    assert left == pytest.approx([75, 75, 200])


def test_a_slow_model_starts_with_fewer_runs():
    counts = [
        starting(name, None, {}).settings["#replicates"] for name in ("north-south", "takeoff")
    ]
    assert counts == ["10", "100"]


def test_the_exact_solver_is_not_charged_for_generations():
    start = starting("north-south", {"solver": "exact", "ga.generations": 10**8}, {})
    assert len(scenarios.checked(start, start.settings, None).plans) == 1


def test_work_that_is_not_in_the_periods_is_refused_by_its_size():
    with pytest.raises(epoch.InputError, match="would take over"):
        starting("north-south", {"ga.generations": 10**8}, {})


@pytest.mark.slow
def test_two_tabs_never_share_a_global_generator():
    def legacy(seed, size=3):
        np.random.seed(seed)  # noqa: NPY002
        time.sleep(0.002)
        return {"x": np.random.random(size)}  # noqa: NPY002

    model = epoch.from_function(legacy)
    with opened(model, replicates=40) as one, opened(model, replicates=40, seed=2) as other:
        other.send()
        one.move()
        found = pl.read_csv(one.download("current.csv"))
    assert found.equals(epoch.simulate(model, replicates=40, seed=1, threads=1).series)


@pytest.mark.slow
def test_a_new_value_is_not_tried_in_the_middle_of_another_tabs_run():
    inside, entered = threading.Event(), threading.Event()

    def legacy(seed, role=0):
        np.random.seed(seed)  # noqa: NPY002
        if role == 1:
            entered.set()
        elif seed == second_seed and not inside.is_set():
            inside.set()
            entered.wait(1)
        return {"x": np.random.random(3)}  # noqa: NPY002

    second_seed, model = function_seed(1, 1), epoch.from_function(legacy)
    with opened(model) as one, opened(model) as other:
        one.send()
        inside.wait()
        other.move({"role": "1"})
        one.move()
        found = pl.read_csv(one.download("current.csv"))
    assert found.equals(epoch.simulate(model, replicates=8, seed=1, threads=1).series)


@pytest.mark.slow
@pytest.mark.parametrize("first", [1, 2], ids=["in the trial", "in a run"])
def test_a_new_move_ends_a_users_endless_loop(first, monkeypatch):
    monkeypatch.setattr(scheduler, "_GRACE_SECONDS", 0.01)
    stuck = threading.Event()

    class Climb(epoch.Model):
        periods: int = 3
        rate: float = 0.5

        def start(self, state, rng):
            state.height = 0.0

        def step(self, state, rng):
            while first <= state.period > state.height:
                state.height += self.rate
                if not self.rate:
                    stuck.set()

    with opened(Climb) as tab:
        tab.send({"rate": "0"})
        stuck.wait()
        assert medians(tab.move({"rate": "2"}))[-1] == 4


def test_what_no_run_catches_is_said_and_the_tab_goes_on():
    def rude(seed, level=1):
        if level == 2:
            raise KeyboardInterrupt("enough")
        return {"x": [level]}

    with opened(epoch.from_function(rude)) as tab:
        assert tab.move({"level": "2"})["text"] == "KeyboardInterrupt: enough"
        assert medians(tab.move({"level": "3"})) == [3]


def test_no_code_of_the_explorer_names_a_model():
    folder = files("epoch._explorer")
    for file in (*folder.iterdir(), *(folder / "static").iterdir()):
        text = file.read_text(encoding="utf-8") if file.is_file() else ""
        assert not [name for name in CASES if name in text or find(name).__name__ in text]
