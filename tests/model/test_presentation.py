"""A summary and a picture that any class declares, and that a subclass inherits."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import epoch
from epoch._base.fingerprint import fingerprint
from epoch._explorer.playback import playback
from epoch._model.summary import headline
from epoch._show.plots.choice import _has_picture
from epoch.models import Cell, Panel, Sites

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


class Summary:
    def panels(model):
        return [Panel(("Counter", "Last period"), {"How far": (Cell("count"),)})]

    def cautions(model, runs):
        return [f"{len(runs)} runs are few."]


def drawn(result):
    figure = Figure(label="own")
    figure.subplots().plot(result.series["count"])
    return figure


class Bare(epoch.Model):
    periods: int = 7
    summary: int = 1
    picture: int = 2
    panels: int = 3

    def start(self, state, rng):
        state.count = state.other = 0

    def step(self, state, rng):
        state.count += self.summary + self.picture + self.panels


class Shown(Bare, summary=Summary, picture=drawn):
    pass


def test_a_class_declares_them_beside_parameters_of_the_same_names():
    result = epoch.simulate(Shown(), replicates=2, seed=1)
    assert ["How", "far", "42"] in [line.split() for line in repr(result).splitlines()]
    assert "2 runs are few." in repr(result)
    assert result.plot().get_label() == "own"
    assert "How far" not in repr(epoch.simulate(Bare(), seed=1))
    assert epoch.simulate(Shown(), seed=1, outputs=["other"]).plot().get_label() != "own"


def test_a_subclass_inherits_each_member_that_it_does_not_declare():
    class Calm:
        def cautions(model, runs):
            return "All is well."

    class Child(Shown, summary=Calm):
        pass

    class Without(Shown, summary=False):
        pass

    child, without = (epoch.simulate(kind, seed=1) for kind in (Child, Without))
    assert "How far" in repr(child)
    assert "All is well." in repr(child)
    assert "few" not in repr(child) + repr(without)
    assert "How far" not in repr(without)
    assert child.plot().get_label() == without.plot().get_label() == "own"


def test_a_subclass_of_a_built_in_model_shows_what_it_adds_too():
    class Taxed(epoch.Schumpeter, compiled=False):
        def step(self, state, rng):
            state.tax = 0.25
            return super().step(state, rng)

    result = epoch.simulate(Taxed(periods=3), seed=1)
    lines = [line.split() for line in repr(result).splitlines()]
    assert headline(result.model, result._record.outputs)[:2] == ["tax", "price"]
    assert ["tax", "0.2500"] in lines
    assert ["Best", "productivity"] in [line[:2] for line in lines]


def test_they_are_no_part_of_the_model_and_loading_runs_neither(tmp_path):
    def variant(**keywords):
        class Same(Bare, **keywords):
            pass

        return Same

    assert fingerprint(variant()) == fingerprint(variant(summary=Summary, picture=drawn))
    loaded = epoch.load(epoch.simulate(Shown(), seed=1).save(tmp_path / "kept"))
    assert "How far" not in repr(loaded)
    assert loaded.plot().get_label() != "own"


def test_what_is_no_summary_or_picture_is_refused():
    class Misspelt:
        panel = Summary.panels

    for wrong in (["count"], Misspelt, True):
        with pytest.raises(epoch.InputError, match="summary= of Wrong takes a function"):

            class Wrong(Bare, summary=wrong):
                pass

    class Empty(Bare, summary="no_such_module", picture=lambda result: None):
        pass

    class Blank(Empty, summary=False):
        pass

    with pytest.raises(epoch.InputError, match="summary= of Empty names no module"):
        repr(epoch.simulate(Empty, seed=1))
    with pytest.raises(epoch.InputError, match="must return a Figure, not None"):
        epoch.simulate(Blank, seed=1).plot()


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (None, "must return a list of Panel, not None"),
        ([Panel(("a", "b"), {"x": (Cell("cuont"),)})], "unknown output 'cuont'.*count"),
        ([Panel(("a", "b"), {"x": (Cell("count", "total"),)})], "unknown statistic 'total'"),
        ([Panel(("a", "b"), {"x": Cell("count")})], "the row 'x' needs a list"),
        ([Panel(("a",), {"x": (Cell("count"),)})], "the row 'x' needs a list"),
    ],
)
def test_a_mistake_in_a_panel_is_named(given, said):
    class Wrong(Bare, summary=lambda model: given):
        pass

    with pytest.raises(epoch.InputError, match=f"in the summary of wrong: .*{said}"):
        repr(epoch.simulate(Wrong, seed=1))


def test_a_subclass_may_lack_an_output_of_the_summary_that_it_inherits():
    class Other(Shown):
        def start(self, state, rng):
            state.level = 3

        def step(self, state, rng):
            pass

    assert ["level", "3"] in map(str.split, repr(epoch.simulate(Other, seed=1)).splitlines())


def test_a_subclass_of_a_model_in_rust_keeps_the_picture_and_may_change_the_summary():
    def panels(model):
        return [Panel(("Market", "Last period"), {"What it costs": (Cell("price", "last"),)})]

    class Brief(epoch.NelsonWinter, summary=panels):
        periods: int = 5

    result = epoch.simulate(Brief, seed=1)
    assert "What it costs" in repr(result)
    assert _has_picture(result._record)


def test_the_explorer_puts_a_class_s_agents_where_it_says():
    class Street:
        PLAYED = "rent"

        def sites(model):
            return Sites(np.array([[0.0, 5], [1, 6], [2, 7]]), np.array([[0, 2]]), 1)

    class Town(Bare, summary=Street, picture=Street):
        def start(self, state, rng):
            state.count, state.size, state.rent = 0, rng.random(3), rng.random(3)

    experiment = epoch.simulate(Town, seed=1)._record.experiment
    agents = playback(experiment, 0, threading.Event())["agents"]
    assert agents["first"] == "rent"
    assert list(agents["map"]["y"][:3]) == [5, 6, 7]


@pytest.mark.slow
def test_the_command_line_and_other_processes_take_a_class_with_them(tmp_path):
    page = (Path(__file__).parents[2] / "docs/own-models.md").read_text(encoding="utf-8")
    example = page.split("## A summary and a picture")[1].split("```")[1].removeprefix("python")
    (tmp_path / "saver.py").write_text(example.rpartition("print(")[0], encoding="utf-8")
    command = [sys.executable, "-m", "epoch", "simulate", "--model", "saver.py", "--seed", "1"]
    screens = [
        subprocess.check_output([*command, "--set", "kept=1", *more], cwd=tmp_path, text=True)
        for more in ([], ["--timeout", "60", "--out", "runs"])
    ]
    assert "Wealth has no steady state." in screens[0]
    assert screens[1].startswith(screens[0])


@pytest.mark.slow
def test_a_built_in_screen_loads_no_picture_and_no_back_end_for_classes():
    script = """
import sys, epoch
assert "Growth of ideas" in repr(epoch.simulate("education-network", seed=1))
assert not {"matplotlib", "epoch._backends.python.classes"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
