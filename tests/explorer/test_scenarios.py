"""Which scenarios run, how often, and how they are told apart."""

import numpy as np
import pytest
from pydantic import model_validator
from scipy import stats

import epoch
from epoch._explorer import downloads
from epoch._show.plots.style import BLUE, VERMILION
from epoch.models.nelson_winter.picture import STRATEGY_COLOURS
from tabs import medians, opened

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

SMALL = {"strategy": "fixed", "periods": 40, "n_firms": 4}


def test_a_choice_moves_what_is_in_its_way_for_as_long_as_it_must():
    def state(changes):
        picture = tab.move(changes)
        values = [picture["texts"][name] for name in ("topology", "degree", "population")]
        return " ".join(values), sorted(picture["moved"]), list(picture["refusals"])

    with opened("education-network", {"periods": 5}) as tab:
        assert state({"topology": "square"}) == ("square 4 400", ["degree"], [])
        run = tab.ask(kind="play", replicate=0)
        assert run["agents"]["map"]["x"][:22].tolist() == [*range(20), 0, 1]
        assert state({"team_effect": "0.05"}) == ("square 4 400", ["degree"], [])
        assert state({"degree": "6"}) == ("square 4 400", [], ["degree"])
        assert state({"topology": "ring", "population": "500"}) == ("ring 6 500", [], [])
        assert state({"topology": "square"}) == ("square 4 484", ["degree", "population"], [])
        assert state({"topology": "mean_field"}) == ("mean_field 6 500", ["team_effect"], [])
        # Of two choices that exclude each other, the later holds.
        assert state({"influence_network": "random_graph"})[0] == "ring 6 500"
        assert state({"education_bias": "0.5"}) == ("ring 6 500", ["topology"], [])
        assert state({"topology": "mean_field"})[0] == "mean_field 6 500"


def test_a_users_choice_moves_a_parameter_that_its_refusal_does_not_name():
    class Loan(epoch.Model):
        periods: int = 2
        capped: bool = False
        rate: float = epoch.parameter(0.3, explore=(0, 1, 0.01))

        @model_validator(mode="after")
        def check(self):
            if self.capped and self.rate > 0.125:
                raise ValueError("that is usury.")
            return self

        def start(self, state, rng):
            state.debt = 1.0

        def step(self, state, rng):
            state.debt *= 1 + self.rate

    with opened(Loan) as tab:
        picture = tab.move({"capped": "true"})
    assert picture["moved"] == {"rate": "that is usury."}
    assert medians(picture) == pytest.approx([1.12, 1.12**2])


def test_a_model_without_randomness_runs_once():
    def line(slope=2.0):
        return {"x": slope * np.arange(3)}

    with opened("unified-growth", {"periods": 2, "classes": 4}) as tab:
        exact = tab.move()
        assert (exact["done"], "--replicates 1 " in exact["command"]) == ([1], True)
        assert exact["panels"][0]["x"].tolist() == [1860, 1880]
        assert exact["panels"][0]["text"].startswith("Value in year 1880")
        assert tab.move({"ability": "sampled"}, exact["settings"])["done"] == [8, 8]
    with opened(epoch.from_function(line)) as tab:
        picture = tab.move({"slope": "5"}, tab.move()["settings"])
    assert picture["done"] == [1, 1]
    assert picture["panels"][0]["text"] == "Value in period 3: 10. Difference in period 3: 6."


def test_a_draw_that_the_code_does_not_show_gets_all_its_runs():
    class Late(epoch.Model):
        periods: int = 3

        def start(self, state, rng):
            state.x = 0.0

        def step(self, state, rng):
            state.x += stats.norm.rvs() if state.period == 3 else 0

    with opened(Late) as tab:
        picture = tab.move()
    assert picture.get("done") == [8], picture


def test_under_a_log_scale_the_contrast_is_a_ratio():
    def growth(seed, rate=0.5, first=1.0):
        steps = rate + np.random.default_rng(seed).normal(0, 0.1 * rate, 20)
        return {"x": np.append(first, np.exp(steps.cumsum()))}

    model = epoch.from_function(growth)
    slow, fast = (
        epoch.simulate(model, {"rate": rate}, replicates=30, seed=1)
        .series["x"]
        .to_numpy()
        .reshape(30, -1)
        for rate in (0.5, 0.6)
    )
    with opened(model, replicates=30) as tab:
        pinned = tab.move()["settings"]
        panel = tab.move({"rate": "0.6"}, pinned)["panels"][0]
        figure = downloads.figure(tab.session._shown, tab.session._scenarios)
        linear = tab.move({"#scale": "linear"}, pinned)["panels"][0]
        zero = tab.move({"#scale": "log", "first": "0"}, pinned)["panels"][0]
    assert panel["ratio"]["mean"] == pytest.approx(stats.gmean(fast / slow))
    ends = np.exp(stats.ttest_rel(np.log(fast[:, -1]), np.log(slow[:, -1])).confidence_interval())
    assert [panel["ratio"][end][-1] for end in ("low", "high")] == pytest.approx(ends, rel=0.005)
    assert (linear["log"], linear["ratio"]) == (False, None)
    assert np.isnan(zero["ratio"]["mean"]).tolist() == [True] + [False] * 20
    assert figure.axes[1].get_yscale() == "log"
    legend = figure.legends[0]
    keys = zip(legend.get_texts(), legend.legend_handles, strict=True)
    colours = {text.get_text(): line.get_color() for text, line in keys}
    assert colours == {"rate=0.5": BLUE, "rate=0.6": VERMILION}


def test_a_strategy_has_one_colour_in_every_plot():
    for strategy in ("mixed", "xcs-profit"):
        with opened("nelson-winter", SMALL | {"strategy": strategy}, replicates=2) as tab:
            lines = tab.move()["panels"][0]["lines"]
            agents = tab.ask(kind="play", replicate=0)["agents"]
        played = dict(zip(agents["groups"], agents["colours"], strict=True))
        assert played == {line["label"]: line["colour"] for line in lines}
        assert played.items() <= STRATEGY_COLOURS.items()
        assert not {BLUE, VERMILION} & set(played.values())
