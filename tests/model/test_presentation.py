"""A summary and a picture that any class declares, and that a subclass inherits."""

import subprocess
import sys

import pytest
from matplotlib.figure import Figure

import epoch
from epoch._base.fingerprint import fingerprint
from epoch.models import Cell, Panel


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
            return ["All is well."]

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

    lines = [line.split() for line in repr(epoch.simulate(Taxed(periods=3), seed=1)).splitlines()]
    assert ["tax", "0.25"] in lines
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
    with pytest.raises(epoch.InputError, match="summary= of Wrong takes a function"):

        class Wrong(Bare, summary=["count"]):
            pass

    class Empty(Bare, summary="no_such_module", picture=lambda result: None):
        pass

    class Blank(Empty, summary=False):
        pass

    with pytest.raises(epoch.InputError, match="summary= of Empty names no module"):
        repr(epoch.simulate(Empty, seed=1))
    with pytest.raises(epoch.InputError, match="must return a Figure, not None"):
        epoch.simulate(Blank, seed=1).plot()


def test_a_built_in_screen_loads_no_picture_and_no_back_end_for_classes():
    script = """
import sys, epoch
assert "Growth of ideas" in repr(epoch.simulate("education-network", seed=1))
assert not {"matplotlib", "epoch._backends.python.classes"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
