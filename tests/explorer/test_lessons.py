"""Each exercise shows what it says, and a user's model can have a lesson too."""

import re
from types import SimpleNamespace

import pytest

import epoch
from epoch._backends.registry import names
from epoch._explorer.starting import starting
from epoch.models import Exercise, Lines
from epoch.models.takeoff import Equations
from tabs import medians, opened

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


class Seen:
    """A picture's medians: `now` the current scenario's, and `then` the pinned one's."""

    def __init__(self, picture):
        self.panels = {panel["output"]: panel for panel in picture["panels"]}

    def now(self, name, at=-1, scenario=0):
        panel = self.panels[name]
        if panel["is_series"]:
            return panel["scenarios"][scenario]["median"][at]
        median = float(re.match(r"Median: ([\d,]+)", panel["text"])[1].replace(",", ""))
        return median - scenario * panel["difference"]["mean"][0]

    def then(self, name, at=-1):
        return self.now(name, at, 1)

    def times(self, name, at=-1):
        return self.now(name, at) / self.then(name, at)


def near(value, share=0.15):
    return pytest.approx(value, rel=share)


#: For each exercise, all that its sentence claims.
CLAIMS = {
    "nelson-winter": {
        "Let a whole industry learn": lambda s: [
            s.times("max_productivity") == near(6),
            s.times("price") == near(1 / 5),
        ],
        "Spend much, without learning": lambda s: [
            s.times("max_productivity") == near(2),
            s.now("equivalent_firms") > 5 > 1.1 > s.then("equivalent_firms"),
        ],
        "Make imitation easy": lambda s: [
            (fixed := s.panels["Mean share"]["lines"][0])["label"] == "fixed",
            fixed["means"][0][-1] > 0.5 > fixed["means"][1][-1],
            s.times("max_productivity") < 0.5,
            s.panels["equivalent_firms"]["scenarios"][0]["q75"][-1] < 1.1,
        ],
    },
    "takeoff": {
        "Experiment twice as often": lambda s: [
            (s.now("takeoff_period"), s.then("takeoff_period")) == near((1700, 3400), 0.05)
        ],
        "Start with more human capital": lambda s: [
            s.now("takeoff_period") == near(200, 0.3),
            s.now("log_income") - s.now("log_income", -99)
            == near(s.then("log_income") - s.then("log_income", -99), 0.05),
        ],
        "Let five countries copy each other": lambda s: [
            s.times("takeoff_period") == near(1, 0.03),
            s.times("last_takeoff_period") < 0.95,
            s.times("log_income_gap") < 0.5,
        ],
    },
    "education-network": {
        "Add a few distant acquaintances": lambda s: [
            (s.then("skilled_seniors"), s.now("skilled_seniors")) == near((60, 98), 0.05),
            s.times("growth_rate") > 1 > s.times("relative_wage"),
        ],
        "Let the skilled work in teams": lambda s: [
            s.times("growth_rate") == near(2),
            s.times("skilled_seniors") > 1,
        ],
        "Start with fewer skilled": lambda s: [
            s.times("growth_rate") == near(1 / 3),
            s.times("relative_wage") > 1,
        ],
    },
    "unified-growth": {
        "Keep school as dear as in 1860": lambda s: [
            (round(s.now("years_schooling")), round(s.then("years_schooling"))) == (6, 11),
            s.times("gdp_per_capita") < 0.6,
            (s.times("total_fertility", slice(1, -1)) > 1).all(),
        ],
        "Make abilities more unequal": lambda s: [
            (s.times("total_fertility", slice(None)) > 1).all(),
            s.times("years_schooling") < 1,
            0.6 < s.times("gdp_per_capita") < 0.63,
        ],
        "Stop technical progress": lambda s: [
            s.now("total_fertility") < 0.7 * s.now("total_fertility", 0),
            s.now("gdp_per_capita") == near(5 / 3 * s.now("gdp_per_capita", 0), 0.02),
            s.then("gdp_per_capita") > 4 * s.then("gdp_per_capita", 0),
        ],
    },
    "north-south": {
        "Cooperate": lambda s: [
            s.times("pollution", slice(None)) == near(4),
            s.times("knowledge") == near(1.8, 0.02),
            min(s.times("consumption_north"), s.times("consumption_south")) > 1,
        ],
        "Let knowledge clean up more": lambda s: [
            *(
                s.times(n) == near(2)
                for n in ("knowledge", "consumption_north", "consumption_south")
            ),
            s.times("pollution") < 1,
        ],
        "Stop the players' search early": lambda s: [
            s.times("knowledge", slice(3)) == near(1, 0.05),
            s.times("knowledge", -2) != near(1),
        ],
    },
    "schumpeter": {
        "Start with 32 firms": lambda s: [
            s.now("equivalent_firms") == near(8),
            s.times("markup") < 1,
            s.now("capital_share_innovators") < 0.5,
        ],
        "Forbid imitation": lambda s: [
            s.now("capital_share_innovators") > 0.85,
            s.times("equivalent_firms") < 1 < s.times("markup"),
        ],
        "Invest without restraint": lambda s: [
            s.times("markup") < 1,
            s.then("capital_share_innovators") == near(0.6),
            s.now("capital_share_innovators") < 0.25,
        ],
    },
}


@pytest.mark.parametrize("name", names())
def test_every_model_has_a_lesson_that_restores_the_defaults(name):
    start = starting(name, {"periods": 7}, {})
    exercises = list(start.lesson.described(start.controls))
    assert start.lesson.question.endswith("?")
    assert 2 <= len(exercises) <= 3
    assert all(exercise["pinned"]["periods"] != "7" for exercise in exercises)


@pytest.mark.slow
@pytest.mark.parametrize("name", CLAIMS)
def test_each_exercise_shows_what_it_says(name):
    with opened(name, replicates={"north-south": 10, "takeoff": 20}.get(name, 40)) as tab:
        assert [one["label"] for one in tab.greeting["exercises"]] == list(CLAIMS[name])
        for label, claims in CLAIMS[name].items():
            picture = tab.attempt(label)
            assert (picture["refusals"], picture["moved"]) == ({}, {})
            assert all(held := claims(Seen(picture))), (label, held)


def taught(**members):
    class Saver(epoch.Model, lesson=SimpleNamespace(**members)):
        periods: int = 4
        rate: float = 1.0
        file: str = "a.csv"

        def start(self, state, rng):
            state.wealth = 0.0

        def step(self, state, rng):
            state.wealth += self.rate

    return Saver


def test_a_users_lesson_may_define_plots_and_shocks():
    later = Exercise("Later", {"rate": 30}, "A kink.", baseline={"rate": 2.0}, period=3)
    model = taught(QUESTION="Why?", PLOTS=lambda model: ["twice=2*wealth"], EXERCISES=[later])
    with opened(model) as tab:
        assert (tab.greeting["question"], medians(tab.move())) == ("Why?", [2, 4, 6, 8])
        picture = tab.attempt("Later")
    assert tab.greeting["exercises"][0]["text"] == "A kink."
    assert medians(picture) == [4, 8, 68, 128]
    assert picture["panels"][0]["scenarios"][1]["median"].tolist() == [4, 8, 12, 16]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"QUESTION": 3}, "must be text"),
        ({"PLOTS": "wealth"}, "must be a list"),
        ({"PLOTS": ["welth"]}, "Did you mean 'wealth'"),
        ({"PLOTS": [Lines("All", {"w": "welth"})]}, "Did you mean 'wealth'"),
        ({"EXERCISES": ["rate=2"]}, "list of Exercise"),
        ({"EXERCISES": [Exercise("a", "b", {"rate": 2})]}, "takes a label"),
        ({"EXERCISES": [Exercise("a", {"rat": 2}, "b")]}, "Did you mean 'rate'"),
        ({"EXERCISES": [Exercise("a", {"file": "b.csv"}, "b")]}, "the page cannot set"),
        ({"EXERCISES": [Exercise("a", {"rate": 2}, "b", period=9)]}, "from 1 to 4"),
        ({"EXERCISES": [Exercise("a", {"periods": 2}, "b", period=2)]}, "during a run"),
    ],
)
def test_a_mistake_in_a_lesson_is_named(members, message):
    with pytest.raises(epoch.InputError, match=f"in the lesson of saver: .*{message}"):
        starting(taught(**members), None, {})


def test_a_subclass_inherits_the_lesson_and_leads_with_what_it_adds():
    class Taxed(Equations, compiled=False):
        tax: float = 0.1

        def step(self, state, rng):
            super().step(state, rng)
            state.revenue = self.tax

    start = starting(Taxed(periods=3), None, {})
    assert start.settings["#outputs"][:2] == ["revenue", "log_income"]
    assert next(iter(start.controls)) == "tax"
    texts = [one["text"] for one in start.lesson.described(start.controls)]
    assert [text.startswith("In the original takeoff: ") for text in texts] == [True] * 3


def test_an_exercise_that_the_start_rules_out_is_left_out():
    start = starting("education-network", {"network": [(0, 1), (1, 2), (2, 0)]}, {})
    assert list(start.lesson.described(start.controls)) == []
