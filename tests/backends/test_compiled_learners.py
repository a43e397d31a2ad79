"""The learners in a compiled class: the plain class's numbers and errors, and nothing left over."""

import math
import pickle
import re
import sys

import numpy as np
import psutil
import pytest

import epoch
from epoch._backends.python import sizes
from epoch._base import machine
from epoch._model.fields import declared
from epoch.learning import XCS, GeneticAlgorithm
from epoch.learning._settings import ClassifierSettings, GeneticSettings
from own_models import LearningCobweb, model_with

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::epoch.EpochWarning")]


def checksum(values):
    return (values.ravel() * np.arange(1, values.size + 1)).sum()


class Everything(epoch.Model):
    """Each method, in each form of its arguments. From period 3, it makes one mistake."""

    periods: int = 30
    mistake: int = 0
    selection: str = "roulette"
    rate: float | None = None
    explore: bool | None = None

    def start(self, state, rng):
        state.ga = self.new_ga(rng)
        state.xcs = epoch.learning.XCS(3, 4, seed=rng.integers(2**53), theta_ga=2)
        state._same, state.entrants = state.ga, []
        state._mixed = [self.new_ga(rng), XCS(70, seed=1), state.ga]
        state._alias, state._stock = state.entrants, np.zeros(2)
        state._view = state._stock

    def new_ga(self, rng):
        return GeneticAlgorithm(
            ((0, 1), (-2.5, 4)),
            population=6,
            bits=40,
            selection=self.selection,
            crossover="each_gene",
            mutation_rate=self.rate,
            elites=0,
            seed=rng.integers(2**53),
        )

    def step(self, state, rng):
        self.breed(state, rng)
        self.classify(state, rng)
        self.enter_and_leave(state, rng)
        if state.period >= 3:
            self.err(state.ga, state.xcs, state._mixed)

    def breed(self, state, rng):
        ga = state.ga
        ga.change(selection=self.selection, mutation_rate=self.rate)
        ga.tell(ga.ask()[:, 0])
        ga.elect([0, 1, 0, 1, 0, 1])
        ga.tell(rng.random(6), parents=range(3), replace=(4, 5, 0))
        state._same.set_members(1, [0.5, 1])
        ga.set_members(np.array([2, 3]), state._mixed[0].ask()[::3])
        state.members = checksum(state._mixed[2].ask())
        state.best = ga.best[1] + ga.best_fitness + ga.generation + ga.seed % 1000
        state.is_same = state._same is ga and ga is not state._mixed[0] and ga in state._mixed
        state.is_same &= state._alias is state.entrants and ga != state.xcs

    def classify(self, state, rng):
        xcs, bits = state.xcs, rng.integers(2, size=70)
        xcs.change(beta=0.1 + 0.01 * state.period, ga_subsumption=False)
        state.actions = xcs.act(bits[:3], self.explore)
        xcs.reward(1000 * (state.actions == bits[0]), done=False)
        state.actions += 4 * xcs.act((bits[0] > 0, 1, 0.0), explore=True)
        xcs.reward(7.5)
        state.actions += 16 * xcs.act("101")
        xcs.reset()
        state.actions += 64 * state._mixed[1].act(bits > 0) + 128 * xcs.act(bits[:6:2])
        state._mixed[1].reward(bits[69])
        xcs.reward(True, True)
        state.value = checksum(np.maximum(xcs.values([[1, 0, 1], [0, 0, 1]]), -1.0))
        state.predicted = xcs.predict(bits[3:6])[0]

    def enter_and_leave(self, state, rng):
        state._alias.append(self.new_ga(rng))
        if state.period % 3 == 0:
            state.entrants.pop(0)
        if state.period % 20 == 0:
            state._alias = state.entrants = [ga for ga in state.entrants if ga.seed % 2]
        state._view += 1
        state.held = state._stock[0]
        for ga in state.entrants:
            ga.tell(ga.ask()[:, 0])
            state.held += ga.best_fitness

    def err(self, ga, xcs, mixed):
        n, zeros = self.mistake, np.zeros(6)
        if n == 1:
            ga.tell(zeros[1:])
        elif n == 2:
            ga.elect(zeros)
        elif n == 3:
            ga.tell(zeros, parents=range(7), replace=(0, 0, 0))
        elif n == 4:
            ga.tell(zeros, parents=range(3), replace=(0, 0, -1))
        elif n == 5:
            ga.set_members(6, [0.5, 1])
        elif n == 6:
            ga.set_members(0, [math.nan, 1])
        elif n == 7:
            ga.set_members(np.arange(2), zeros[:4])
        elif n == 8:
            ga.change(bits=3)
        elif n == 9:
            xcs.change(selection=self.selection, mutation_rate=self.rate)
        elif n == 10:
            xcs.reward(7.5)
        elif n == 11:
            xcs.act("10")
        elif n == 12:
            xcs.act(np.arange(3), self.explore)
        elif n == 13:
            xcs.reward(xcs.act("101") * math.inf)
        elif n == 14:
            xcs.act("101"), xcs.act("101")
        elif n == 15:
            xcs.predict(np.arange(0))
        elif n == 16:
            xcs.ask()
        elif n == 17:
            mixed[3].ask()
        elif n == 18:
            zeros[:2] = mixed[0].best


class CompiledEverything(Everything, compiled=True):
    pass


def both(kinds, grid, **options):
    return [epoch.sweep(kind, grid=grid, seed=1, threads=1, **options) for kind in kinds]


@pytest.mark.slow
def test_every_method_gives_the_plain_numbers():
    grid = {"selection": ["roulette", "tournament"], "rate": [None, 0.1], "explore": [None, False]}
    plain, compiled = both((Everything, CompiledEverything), grid, replicates=3)
    assert set(plain.runs["status"]) == {"ok"}
    assert plain.series["is_same"].all()
    assert compiled.series.equals(plain.series)


@pytest.mark.slow
def test_a_mistake_fails_its_run_with_the_plain_error_and_line():
    plain, compiled = both((Everything, CompiledEverything), {"mistake": list(range(19))})
    assert plain.runs["status"].to_list() == ["ok"] + ["failed"] * 18
    assert compiled.runs["reason"].to_list() == plain.runs["reason"].to_list()


def test_a_copy_has_its_own_learners_and_shares_within_itself_what_the_run_did():
    change = {"selection": "universal", "rate": 0.2}
    run = epoch.Simulation(CompiledEverything, seed=1).step(7)
    branch = pickle.loads(pickle.dumps(run.copy().change(change))).run()
    shocked = epoch.simulate(Everything, shocks=[epoch.Shock(8, change)], seed=1)
    assert branch.series.equals(shocked.series)
    assert run.run().series.equals(epoch.simulate(Everything, seed=1).series)


def edges(entry):
    """Values on both sides of each limit, and one that is not whole."""
    step = 1 if int in entry.types else 1e-3 * max(1e-12, abs(entry.low), abs(entry.high) / 1e3)
    low = [entry.low - step, entry.low, entry.low + 0.5]
    return [*low, min(entry.high, 1000), entry.high + max(step, entry.high * 1e-9)]


SETTINGS = [
    (kind, entry)
    for kind in (GeneticSettings, ClassifierSettings)
    for entry in declared(kind).values()
    if entry.low is not None
]

#: A value for each of those, then the inputs and a seed.
USUAL = (8.0, 5.0, 2.0, 0.5, 0.1, 1.0, 3.0, 40.0, 0.2, 4.0, 9.0, 0.3, 0.9, 0.2, 3.0, 4.0, 5.0, 2.0)
USUAL += (0.7, 0.1, 0.4, 0.3, 8.0, 1.0, 0.5, 0.3, 0.2, 4.0, 1.0)


class Settings(epoch.Model):
    """Each setting that is a number, with one of them changed."""

    periods: int = 2
    place: int = -1
    value: float = 0.0

    def start(self, state, rng):
        state.result = 0.0

    def step(self, state, rng):
        s = np.array(USUAL)
        if state.period == 2 and self.place >= 0:
            s[self.place] = self.value
        ga = GeneticAlgorithm(
            [(0, 1)],
            population=s[0],
            bits=s[1],
            tournament_size=s[2],
            crossover_rate=s[3],
            mutation_rate=s[4],
            elites=s[5],
            gray_code=False,
            seed=s[28],
        )
        xcs = XCS(
            s[27],
            n_actions=s[6],
            max_population=s[7],
            alpha=s[8],
            nu=s[9],
            epsilon_0=s[10],
            beta=s[11],
            gamma=s[12],
            delta=s[13],
            theta_ga=s[14],
            theta_del=s[15],
            theta_sub=s[16],
            theta_mna=s[17],
            crossover_rate=s[18],
            mutation_rate=s[19],
            p_wildcard=s[20],
            p_explore=s[21],
            initial_prediction=s[22],
            initial_error=s[23],
            initial_fitness=s[24],
            error_reduction=s[25],
            fitness_reduction=s[26],
            action_set_subsumption=False,
            seed=2,
        )
        for turn in range(100):
            action = xcs.act(rng.integers(2, size=4))
            xcs.reward(100.0 * action, turn % 2 == 0)
            state.result += turn * action
        ga.tell(ga.ask()[:, 0])
        state.result += checksum(ga.ask())


class CompiledSettings(Settings, compiled=True):
    pass


@pytest.mark.slow
def test_each_setting_has_the_plain_meaning_and_limits():
    points = [
        {"place": place, "value": float(value)}
        for place, (_, entry) in enumerate(SETTINGS)
        for value in edges(entry)
    ]
    points += [{"place": p, "value": v} for p in (27, 28) for v in (-1.0, 0.0, 4.5, 2.0**53)]
    plain, compiled = (
        epoch.sweep(kind, points=points, seed=1, threads=1) for kind in (Settings, CompiledSettings)
    )
    assert 0.3 < (plain.runs["status"] == "ok").mean() < 0.6
    assert compiled.runs["reason"].to_list() == plain.runs["reason"].to_list()
    assert compiled.series.equals(plain.series)


class Wasteful(epoch.Model, compiled=True):
    """It makes 200 kB of learners in each period, and may fail."""

    periods: int = 2
    count: int = 1
    failing: float = 0.0

    def start(self, state, rng):
        state.kept = XCS(8, 70, seed=1)

    def step(self, state, rng):
        for _ in range(self.count if state.period > 1 else 1):
            state.kept = XCS(8, 70, seed=1)
        state.action = state.kept.act("00000000")
        if state.period > 1 and rng.random() < self.failing:
            state.kept.act("00000000")


@pytest.mark.slow
@pytest.mark.parametrize(("failing", "runs"), [(0.0, 10_000), (0.5, 600)])
def test_memory_is_flat(failing, runs):
    """Were the learners kept, each case would grow by 60 MB or more."""

    def after(replicates):
        epoch.simulate(Wasteful(failing=failing), replicates=replicates, seed=1, threads=1)
        return psutil.Process().memory_info().rss

    before = after(50)
    assert after(runs) - before < 30e6


def test_a_stepped_run_holds_only_what_it_keeps():
    run = epoch.Simulation(Wasteful, {"periods": 100}, seed=1).step(2)
    size = len(pickle.dumps(run))
    assert len(pickle.dumps(run.step(50))) < 1.2 * size


def test_a_run_fails_only_if_one_periods_learners_do_not_fit(monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda limit=None: 1e8)
    runs = epoch.sweep(Wasteful(periods=10), grid={"count": [100, 1000]}, threads=1).runs
    assert runs["status"].to_list() == ["ok", "failed"]
    assert "do not fit in memory" in runs["reason"][1]


@pytest.mark.slow
def test_learners_count_in_the_size_of_a_run():
    def held(kind, farmers):
        run = epoch.Simulation(kind, {"farmers": farmers}).step()
        return sizes.size_of(run._stepper._run.values()).held_bytes

    plain = type("Plain", (LearningCobweb,), {}, compiled=False)
    for kind in (plain, LearningCobweb):
        each = (held(kind, 120) - held(kind, 20)) / 100
        assert each == pytest.approx(sys.getsizeof(XCS(2)), rel=0.1)
    # A block of 32 rules for each action, and an eighth more to spare.
    assert sys.getsizeof(XCS(8, 50)) == pytest.approx(50 * 32 * 88 * 9 / 8, rel=0.1)


@pytest.mark.slow
def test_a_run_that_starts_with_no_learner_can_gain_them():
    def start(self, state, rng):
        state.entrants = []

    def step(self, state, rng):
        if state.period > 2:
            state.entrants += [XCS(2, seed=state.period)]
        if state.period == 5:
            state.entrants = state.entrants[1:] + state.entrants[:1] * 2
            del state.entrants[0]
        state.seeds = sum([xcs.seed for xcs in state.entrants])

    series = epoch.simulate(model_with(step, start, compiled=True), seed=1).series
    assert series["seeds"].to_list() == [0, 0, 3, 7, 11, 17]


def without_seed(self, state, rng):
    state.ga = GeneticAlgorithm([(0, 1)])


def misspelt(self, state, rng):
    state.ga = state.ga if state.period < 2 else XCS(2, seed=1, betta=0.1)


def matrix_of_fitness(self, state, rng):
    state.period > 1 and state.ga.tell(state.ga.ask())


def numbers_in_a_list(self, state, rng):
    state.period > 1 and state.history.append(0.5)


def by_its_type(self, state, rng):
    state.count += hasattr(state.ga, "act")


def by_its_class(self, state, rng):
    state.count += isinstance(state.ga, GeneticAlgorithm)


def table_of_rules(self, state, rng):
    state.count = len(XCS(2, seed=1).rules)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (without_seed, "takes seed=rng.integers(2**53)"),
        (misspelt, "Did you mean 'beta'?"),
        (matrix_of_fitness, "tell takes a vector"),
        (numbers_in_a_list, "Keep numbers in an array"),
        (by_its_type, "one type"),
        (by_its_class, "isinstance"),
        (table_of_rules, "'rules' of type learner"),
    ],
)
def test_a_refusal_has_the_cause_and_the_users_line(step, cause):
    def start(self, state, rng):
        state.ga, state.count = GeneticAlgorithm([(0, 1)], seed=1), 0
        state.history = []

    line = step.__code__.co_firstlineno + 1
    with pytest.raises(epoch.InputError, match=f"(?s){re.escape(cause)}.*line {line}: state"):
        epoch.simulate(model_with(step, start, compiled=True))


def test_a_subclass_of_a_learner_is_refused():
    class Mine(XCS):
        pass

    def step(self, state, rng):
        state.mine, state.count = Mine(2, seed=1), 0

    with pytest.raises(epoch.InputError, match=r"state\.mine is"):
        epoch.simulate(model_with(step, compiled=True))
