"""A model is loaded again when one of its files is edited."""

import sys
from importlib import import_module

import pytest

import epoch
from epoch._backends.python.classes import ClassBackend
from epoch._model.naming import named
from tabs import medians, opened

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

MODEL = """import epoch
from tools import pace
class Saver(epoch.Model):
    periods: int = 2
    rate: float = epoch.parameter(1.0, le=9)
    fee: float = 0.0
    def start(self, state, rng):
        state.wealth = 0.0
    def step(self, state, rng):
        state.wealth += pace.gain(self.rate) - self.fee
"""
PACE = "def gain(rate):\n    return 1 * rate\n"


class File:
    def __init__(self, path, text):
        self.path, self.text = path, text
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)

    def edit(self, *pairs):
        """From the first text."""
        text = self.text
        for old, new in zip(pairs[::2], pairs[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        self.path.write_text(text)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield File(tmp_path / "saver.py", MODEL), File(tmp_path / "tools" / "pace.py", PACE)
    for name in ("saver", "tools", "tools.pace", "extra"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("given", ["file", "object"])
def test_an_edit_keeps_the_values_that_still_apply(files, given):
    model, helper = files
    subject = model.path if given == "file" else import_module("saver").Saver(periods=3)
    with opened(subject, {"periods": 3} if given == "file" else None) as tab:
        assert medians(tab.move({"rate": "5", "fee": "1"})) == [4, 8, 12]
        # Within a second and of one size, which Python's own cache takes for no edit.
        helper.edit("1 *", "2 *")
        assert medians(tab.move()) == [9, 18, 27]
        model.edit("fee", "bonus", "float = 0.0", "float = -1.0")
        assert medians(tab.move()) == [11, 22, 33]
        assert [one["name"] for one in tab.greeting["controls"]] == ["rate", "bonus", "periods"]
        model.edit("le=9", "le=4", "wealth", "money")
        picture = tab.move()
    assert (list(picture["refusals"]), medians(picture)) == (["rate"], [1, 2, 3])
    assert picture["panels"][0]["output"] == "money"


@pytest.mark.parametrize(
    ("place", "old", "new", "words"),
    [
        (0, "class Saver(", "class Saver((", ['saver.py", line', "SyntaxError"]),
        (0, "- self.fee", "- self.fe", ["line 10", "state.wealth += pace", "AttributeError"]),
        (0, "- self.fee", "/ (2 - state.period)", ["line 10", "period 2", "ZeroDivisionError"]),
        (0, "import epoch", "raise SystemExit", ["line 1", "SystemExit"]),
        (1, "def gain", "1 / 0\ndef gain", ['pace.py", line 1', "1 / 0"]),
        (1, "1 * rate", "1 * * rate", ['pace.py", line 2', "SyntaxError"]),
    ],
)
def test_a_broken_edit_leaves_the_last_good_code_with_the_users_line(files, place, old, new, words):
    with opened(files[0].path) as tab:
        tab.move()
        files[place].edit(old, new)
        broken = tab.move({"rate": "3"})
        files[place].edit()
        files[1].edit("1 *", "4 *")
        mended = tab.move()
    assert [word for word in words if word not in broken["edit"]] == []
    assert medians(broken) == [3, 6]
    assert (mended["edit"], medians(mended)) == ("", [12, 24])


def test_a_missing_helper_counts_once_it_is_written(files):
    with opened(files[0].path) as tab:
        tab.move()
        files[0].edit("from tools import pace", "import extra as pace")
        assert "No module named 'extra'" in tab.move()["edit"]
        File(files[0].path.with_name("extra.py"), PACE.replace("1 *", "7 *"))
        assert medians(tab.move()) == [7, 14]


def test_a_pinned_scenario_keeps_its_code_and_its_helpers(files):
    model, helper = files
    inside = (
        "from tools import pace\n",
        "",
        "state.wealth +=",
        "import tools.pace as pace; state.wealth +=",
    )
    model.edit(*inside)
    with opened(model.path) as tab:
        pinned = tab.move({"rate": "2"})["settings"]
        helper.edit("1 *", "10 *")
        model.edit(*inside, "- self.fee", "; state.age = state.period")
        # With another seed, the pinned scenario must run again.
        picture = tab.move({"#seed": "2"}, pinned)
        assert tab.download("figure.svg").count(b"code before the edit")
        assert "no file holds" in tab.ask(kind="download", name="pinned.toml")["text"]
        assert b"wealth" in tab.download("pinned.csv")
    panels = {panel["output"]: panel for panel in picture["panels"]}
    assert [own["median"].tolist() for own in panels["wealth"]["scenarios"]] == [[20, 40], [2, 4]]
    assert (len(panels["age"]["scenarios"]), panels["age"]["difference"]) == (1, None)
    assert picture["names"] == ["edited code", "code before the edit"]
    assert (picture["command"] + picture["python"]).count("simulate") == 2


def test_a_rule_is_reloaded_too(tmp_path):
    rules = File(tmp_path / "rules.py", "def steady(view):\n    return 0.2\n")
    given = {"rule": named(f"{rules.path}:steady")[1], "periods": 2}
    with opened("nelson-winter", given, outputs=["mean_rd_rate"]) as tab:
        assert medians(tab.move()) == pytest.approx([0.2, 0.2])
        rules.edit("0.2", "0.4")
        assert medians(tab.move()) == pytest.approx([0.4, 0.4])


@pytest.mark.parametrize("guarded", [True, False])
def test_a_script_is_run_again_only_if_it_has_a_guard(files, monkeypatch, guarded):
    call = 'if __name__ == "__main__": ' * guarded + "open(__file__ + '.log', 'a').write('x')\n"
    script = File(files[0].path, MODEL + call)
    (main := type(sys)("__main__")).__file__ = str(script.path)
    monkeypatch.setitem(sys.modules, "__main__", main)
    exec(compile(script.text, script.path, "exec"), vars(main))
    with opened(main.Saver) as tab:
        tab.move()
        script.edit("- self.fee", "+ 1")
        picture = tab.move()
    assert medians(picture) == ([2, 4] if guarded else [1, 2])
    assert ("is not run again" in picture["edit"]) != guarded
    assert script.path.with_suffix(".py.log").read_text() == "x"


def test_it_says_that_it_compiles_and_tries_a_refused_edit_once(files, monkeypatch):
    def refuse(backend, work):
        if work.scenarios[0].model._compiled:
            tries.append(work)
            raise epoch.InputError("this cannot be compiled.")

    tries = []
    monkeypatch.setattr(ClassBackend, "prepare", refuse)
    with opened(files[0].path) as tab:
        tab.move()
        files[0].edit("epoch.Model", "epoch.Model, compiled=True")
        pictures = [tab.move(), tab.move({"rate": "2"})]
    assert [picture["edit"] for picture in pictures] == ["this cannot be compiled."] * 2
    assert (tab.kinds.count("compiling"), len(tries), medians(pictures[1])) == (1, 1, [2, 4])
