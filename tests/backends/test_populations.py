"""What a model may do with its agents, and its mistakes, in a plain class and a compiled one."""

import copy
import inspect
import pickle
import re
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import epoch
from epoch._base.fingerprint import changes, fingerprint
from epoch.learning import XCS
from own_models import model_with

#: More than a population has room for, so that it must move.
CROWD = 20_000


class Trader(epoch.Agent):
    FEE = 0.5
    cash: float = 1

    def pay(self, other, amount):
        self.cash -= amount
        other.cash += amount

    @property
    def is_rich(self):
        return self.cash > 2


class Firm(Trader):
    workers: int
    open: bool = True
    mix: np.ndarray = np.array([0.25, 0.75])
    _secret: float = 7.0

    def pay(self, other, amount):
        super().pay(other, amount + Trader.FEE)

    def earn(self, model, rng):
        self.cash += model.gain + rng.integers(1)


class Home(Trader):
    employer: int = epoch.link("firms")
    shops: int = epoch.link("firms", count=2)


def halve(values):
    values[0] = 0.5


class Cases(epoch.Model):
    """In period 2 it does what `case` says, to three firms and two homes."""

    periods: int = 2
    case: str = ""
    gain: float = 2.0
    firms = epoch.population(Firm)
    homes = epoch.population(Home)

    def start(self, state, rng):
        state.firms.add(3)
        state.homes.add(2)[0].employer = 2
        state.seen, state._kept = 0.0, np.zeros(3)

    def step(self, state, rng):
        if state.period == 2:
            self.use(state, state.firms, state.homes, rng)
            self.err(state, state.firms, state.homes)

    def use(self, state, firms, homes, rng):
        if self.case == "methods":
            firms[0].pay(homes[1], 1.0)
            homes[1].pay(firms[1], 0.25)
            firms[2].earn(self, rng)
            for place, firm in enumerate(firms):
                state.seen += place * (firm.is_rich and firm is not firms[1] and firm == firms[2])
        elif self.case == "arrays":
            firms.cash = firms.cash * np.arange(3)
            firms.cash += 1
            firms.cash = firms.cash[::-1]
            firms.open = firms.cash > 1
            firms.workers[firms.open] = 4.0
            firms[0].mix = firms[0].mix[::-1]
            homes.employer[:] = 1
            np.add.at(firms.workers, homes.employer, 1)
        elif self.case == "before add":
            firm, cash = firms[0], firms.cash
            firms.add(100)
            cash[1] = 5
            firms.remove(firms.add(CROWD))
            firm.cash, firms[2].cash = 4, cash.sum()
            firms.remove(firms.id > 2)
        elif self.case == "exits":
            gone = firms.id == 0
            new = firms.add(2)
            firms.remove(gone)
            firms.remove([new[0], firms[0]])
            state.seen = len(firms) + len(firms.add(0)) + firms[0]._secret

    def err(self, state, firms, homes):
        cash = firms.cash
        if self.case == "empty link, epoch.NOBODY, leads":
            firms[homes[1].employer].cash = 0
        elif self.case == "empty link, epoch.NOBODY, is used":
            state.seen = firms.cash[homes.employer].sum()
        elif self.case == "is used as an index":
            firms.cash[homes.shops[:, 1]] = 0.0
        elif self.case == "3 firms, and none at position -1":
            state.seen = firms[-1].cash
        elif self.case == "one of the 3 firms, not 3":
            homes[0].employer = 3
        elif self.case == "one of the 3 firms, not -1":
            homes[0].shops[1] = -1
        elif self.case == "one of the 3 firms, not 4":
            homes.employer[:1] += 2
        elif self.case == "whole numbers, not 1.5":
            firms[0].workers += 1.5
        elif self.case == "whole numbers, not 0.5":
            halve(firms.workers[1:])
        elif self.case == "whole numbers, not 0.25":
            firms.workers = firms.cash / 4
        elif self.case == "whole numbers, not nan":
            firms[0].workers = np.nan
        elif self.case == "True and False, not 2":
            firms[0].open = 2
        elif self.case == "broadcast":
            firms.cash = homes.cash
        elif self.case == "taken before add":
            cash[len(firms.add(CROWD)) - CROWD] = 1
        elif self.case == "Keep a copy":
            state._kept = firms.cash
        elif self.case == "mask has 2 flags":
            firms.remove(homes.cash > 0)
        elif self.case == "whole number of agents":
            firms.add(-1)
        elif self.case == "firms do not fit in memory":
            firms.add(10**13)


class CompiledCases(Cases, compiled=True):
    pass


BOTH = pytest.mark.parametrize("kind", [Cases, pytest.param(CompiledCases, marks=pytest.mark.slow)])
MISTAKES = re.findall(r'== "(.*)":\n +(.*)', inspect.getsource(Cases.err))


def after(kind, case):
    run = epoch.Simulation(kind(case=case), seed=1).step(2)
    return run.state("firms"), run.state("homes"), run.state()["seen"].item()


@BOTH
def test_methods_take_agents_the_model_and_rng_and_reach_their_parents(kind):
    firms, homes, seen = after(kind, "methods")
    assert (firms["cash"].to_list(), homes["cash"].to_list(), seen) == (
        [-0.5, 1.25, 3],
        [1, 2.25],
        2,
    )


@BOTH
def test_whole_arrays_are_read_and_assigned(kind):
    firms, homes, _ = after(kind, "arrays")
    assert firms.drop("replicate", "period").to_dict(as_series=False) == {
        "id": [0, 1, 2],
        "cash": [3, 2, 1],
        "workers": [4, 6, 0],
        "open": [True, True, False],
        "mix.0": [0.75, 0.25, 0.25],
        "mix.1": [0.25, 0.75, 0.75],
    }
    assert firms.dtypes[2:6] == [pl.Int64, pl.Float64, pl.Int64, pl.Boolean]
    assert homes.select("employer", "shops.1").rows() == [(1, None)] * 2


@BOTH
def test_what_was_taken_before_an_add_still_writes(kind):
    assert after(kind, "before add")[0]["cash"].to_list() == [4, 5, 7]


@BOTH
def test_agents_leave_when_the_step_ends(kind):
    firms, homes, seen = after(kind, "exits")
    assert (firms["id"].to_list(), homes["employer"].to_list(), seen) == ([1, 2, 4], [2, None], 12)


@BOTH
@pytest.mark.parametrize(("said", "line"), MISTAKES)
def test_a_mistake_fails_the_run_at_its_line(kind, said, line):
    with pytest.raises(epoch.ModelError) as caught:
        after(kind, said)
    assert said in str(caught.value).split("\n")[0]
    assert f"in err: {line}" in str(caught.value)


@pytest.mark.slow
def test_runs_in_one_call_leave_nothing_to_each_other():
    for case in ("before add", "exits"):
        runs = epoch.simulate(CompiledCases(case=case), replicates=12, threads=1).series
        assert runs.filter(period=2)["seen"].to_list() == [12.0 * (case == "exits")] * 12


def with_firms(step, kind=Firm, **options):
    def start(self, state, rng):
        state.firms.add(3)

    return model_with(step, start, firms=epoch.population(kind), **options)


def misspelt(self, state, rng):
    if state.period > 1:
        state.firms[0].csah = 1


@pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_misspelt_field_is_named_with_its_line(compiled):
    with pytest.raises((epoch.ModelError, epoch.InputError), match=r"(?s)mean 'cash'.*\.csah = 1"):
        epoch.simulate(with_firms(misspelt, compiled=compiled))


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("firms.csah", "Did you mean 'cash'"),
        ("firms.csah = 1", "Did you mean 'cash'"),
        ("firms[0].csah", "Did you mean 'cash'"),
        ("firms[0].id = 4", "set by epoch"),
        ("firms.id[0] = 4", "set by epoch"),
        ("firms[0].index = 4", "set by epoch"),
        ("firms[1.0]", "one whole number"),
        ("firms[firms.cash > 0]", "index a field"),
        ("firms[0].cash = 'x'", "takes numbers"),
        ("firms[0].cash = firms.cash", "one value"),
        ("firms[0] == 0", "not a number"),
        ("firms.workers.fill(0.5)", "whole numbers"),
        ("np.add.at(firms.workers, [0], 0.5)", "whole numbers"),
        ("np.put(firms.workers, [0], 0.5)", "whole numbers"),
        ("firms.remove(True)", "one whole number"),
        ("firms.remove([3])", "none at position 3"),
        ("firms.add(1.5)", "whole number of agents"),
        ("firms.linked_to(0, 'cash')", "unknown link"),
        ("state.firms = None", "add and remove only"),
        ("cash = np.asarray(firms.cash); firms.add(CROWD); cash[0] = 9", "would be lost"),
        (
            "state._all = getattr(state, '_all', [firms[1]]); state._all[0].cash; firms.remove(0)",
            "keep a link or an id",
        ),
        ("Firm()", "made by its population"),
    ],
)
def test_further_mistakes_in_plain_python(lines, said):
    def step(self, state, rng):
        exec(lines, globals(), {"state": state, "firms": state.firms})

    with pytest.raises(epoch.ModelError, match=said):
        epoch.simulate(with_firms(step), threads=1)


def test_copies_of_a_field_are_ordinary_and_nan_is_null():
    def step(self, state, rng):
        firms = state.firms
        for own in (firms.workers.copy(), copy.deepcopy(firms.workers), firms.workers[[0]]):
            own[0] = 0.5
        state._last = firms.cash.copy()
        firms.remove([])
        firms[1].cash = np.nan

    result = epoch.simulate(with_firms(step), tables=["firms"])
    assert result["firms"].filter(period=6).select("cash", "workers").rows() == [
        (1, 0),
        (None, 0),
        (1, 0),
    ]


def agent(base=epoch.Agent, **fields):
    annotations = {name: kind for name, (kind, *_) in fields.items()}
    defaults = {name: rest[0] for name, (_, *rest) in fields.items() if rest}
    return type("Odd", (base,), {"__annotations__": annotations, **defaults})


def idle(self, state, rng):
    state.cash = np.ones(2)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: with_firms(idle, agent(id=(int,))), "field id, a name that epoch needs"),
        (lambda: with_firms(idle, agent(period=(int,))), "field period, a name"),
        (lambda: with_firms(idle, agent(name=(str, "x"))), "must be a float"),
        (lambda: with_firms(idle, agent(orders=(list, []))), "must be a float"),
        (lambda: with_firms(idle, agent(age=(int, 0.5))), "cannot be 0.5"),
        (lambda: with_firms(idle, agent(mind=(XCS, XCS(1, seed=1)))), "takes no default"),
        (lambda: with_firms(idle, agent(boss=(int, epoch.link("frims")))), "mean 'firms'"),
        (lambda: with_firms(idle, type("Odd", (Firm,), {"ean": lambda self: 0})), "parent's earn"),
        (lambda: with_firms(idle, type("Odd", (Firm,), {"__init__": idle})), "__init__"),
        (lambda: with_firms(idle, dict), "derives from epoch.Agent"),
        (lambda: with_firms(idle, series=epoch.population(Firm)), "name that epoch needs"),
        (lambda: with_firms(idle, agents=epoch.population(Firm)), "another table agents"),
        (lambda: epoch.link(Firm), "name of a population"),
        (lambda: epoch.link("firms", count=2, owned=True), "no count"),
    ],
)
def test_a_declaration_that_cannot_work_is_refused(make, said):
    with pytest.raises(epoch.InputError, match=said):
        epoch.simulate(make())


def test_annotations_may_be_text_and_a_subclass_may_change_a_default():
    kind = agent(
        Firm, age=("int", 2), odds=("tuple[float, ...]", (0, 1)), RATE=("ClassVar[int]", 1)
    )
    run = epoch.Simulation(with_firms(idle, type("Rich", (kind,), {"cash": 9}))).step()
    row = pickle.loads(pickle.dumps(run.state("firms"))).row(0, named=True)
    assert [repr(row.get(n)) for n in ("cash", "age", "odds.1", "RATE")] == [
        "9.0",
        "2",
        "1.0",
        "None",
    ]


def test_a_fingerprint_covers_the_agents():
    def parts(**members):
        return fingerprint(type(with_firms(idle, type("Own", (Firm,), members))))

    first = parts(tax=lambda self: 1)
    assert not changes(first, parts(tax=lambda self: 1))
    for other in ({"cash": 2.0}, {"__annotations__": {"age": int}}, {"tax": lambda self: 2}):
        assert changes(first, parts(**{"tax": lambda self: 1} | other))


SCRIPT = """
import sys, epoch
from epoch._runner import processes

class Saver(epoch.Agent):
    money: float
    def earn(self):
        self.money += AMOUNT

class Bank(epoch.Model):
    periods: int = 3
    savers = epoch.population(Saver)
    def start(self, state, rng):
        state.savers.add(1)
    def step(self, state, rng):
        state.savers[0].earn()
        state.money = state.savers[0].money

class Fast(Bank, compiled=True):
    pass

processes.pays = lambda *_: True
for AMOUNT, kind in ((1.0, Bank), (2.0, Fast), (3.0, Fast)):
    print(epoch.simulate(kind, replicates=2, threads=2).series["money"][-1])
"""


@pytest.mark.slow
def test_classes_of_a_script_reach_workers_and_an_edit_is_compiled_anew(tmp_path):
    (tmp_path / "bank.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "bank.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["3.0", "6.0", "9.0"], done.stderr
