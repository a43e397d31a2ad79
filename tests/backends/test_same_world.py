"""A run depends on its parameters and its seed alone, or its model is refused."""

import functools
import logging
import os
import random
import subprocess
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

import numpy as np
import pytest
from pydantic import PrivateAttr

import epoch
from epoch._runner import processes
from own_models import model_with
from sweep_cases import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
shared_normal = np.random.normal


@pytest.fixture
def in_workers(monkeypatch):
    """However quick they are, runs on two threads go to other processes."""
    monkeypatch.setattr(processes, "pays", lambda *_: True)


def last(model, output="x", **options):
    result = epoch.simulate(model, **{"replicates": 4, "seed": 1, "threads": 1} | options)
    return result.series.filter(period=model.periods)[output].to_list()


def test_what_a_run_does_to_its_parameters_stays_in_that_run():
    class Depot(epoch.Model):
        periods: int = 3
        stock: list[list[float]] = epoch.parameter([[10.0]])
        prices: dict[str, float] = epoch.parameter({"a": 1.0})
        _sold: list = PrivateAttr(default_factory=list)

        def start(self, state, rng):
            state.shelf = self.stock[0]

        def step(self, state, rng):
            state.shelf[0] -= 1
            self.prices["a"] *= 2
            self._sold.append(1)
            state.x = state.shelf[0] + self.prices["a"] + len(self._sold)

    model = Depot()
    assert last(model) == [7 + 8 + 3] * 4
    assert epoch.Simulation(model).run().series["x"][-1] == 18
    assert (model.stock, model.prices) == ([[10.0]], {"a": 1.0})


def through_a_library():
    from scipy import stats

    return stats.norm.rvs()


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw", [lambda: shared_normal(), lambda: random.random(), through_a_library]
)
def test_the_shared_generators_are_seeded_for_each_run_and_put_back(draw, in_workers):
    model = model_with(lambda self, state, rng: setattr(state, "x", draw()))
    before = np.random.get_state()[1].tolist(), random.getstate()  # noqa: NPY002
    here = last(model)
    assert (np.random.get_state()[1].tolist(), random.getstate()) == before  # noqa: NPY002
    assert len({*here, *last(model, seed=2)}) == 8
    assert last(model, threads=2) == here
    with ThreadPoolExecutor(2) as threads:
        assert last(model, executor=threads) == here
    run = epoch.Simulation(model, seed=1, replicate=2).step(2)
    draw()
    assert run.copy().run().series["x"][-1] == run.run().series["x"][-1] == here[2]


def leaking(kind):
    """Each shows only after the first period, and some only in a few runs."""
    table, luck = np.ones(3), np.random.default_rng(5)

    class Firm:
        founded: ClassVar = []

    def step(self, state, rng):
        state.x, rare = 0.0, rng.random() < 0.02
        if state.period > 1 and kind == "array":
            table[0] += 1
            state.x = table[0]
        if state.period > 1 and kind == "class":
            Firm.founded.append(1)
            state.x = len(Firm.founded)
        if state.period == 6 and kind == "rare generator" and rare:
            state.x = luck.random()
        if state.period > 1 and kind == "no seed":
            state.x = np.random.default_rng().random()

    return model_with(step)


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("kind", "cause"),
    [("array", "`step`"), ("class", "`step`"), ("rare generator", "`step`"), ("no seed", "rng")],
)
def test_a_run_that_depends_on_others_is_refused(kind, cause, threads, in_workers, tmp_path):
    with pytest.raises(epoch.InputError, match=f"when it is repeated.*{cause}"):
        last(leaking(kind), replicates=200, threads=threads, out=tmp_path)
    assert not epoch.load(tmp_path).complete


def test_a_stepped_run_that_cannot_be_repeated_gives_no_result():
    with pytest.raises(epoch.InputError, match="when it is repeated"):
        epoch.Simulation(leaking("array")).run()


TABLE, MEMO, CALLS = np.arange(5.0), {}, []


@functools.lru_cache
def triangle(n):
    return n + triangle(n - 1) if n else 0


def ordinary(kind, log):
    def step(self, state, rng):
        n = int(rng.integers(5))
        state.x = TABLE[n]
        if kind == "logs to a file":
            with open(log, "a") as file:
                file.write(f"{n}\n")
            logging.getLogger("model").info(n)
        if kind == "caches a helper":
            state.x += triangle(n) + MEMO.setdefault(n, n * n)
        if kind == "counts its calls":
            CALLS.append(n)
        if kind == "notes its process":
            state.process = os.getpid()

    return model_with(step)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    ["reads a table", "logs to a file", "caches a helper", "counts its calls", "notes its process"],
)
def test_an_ordinary_model_runs_and_resumes_anywhere(kind, in_workers, tmp_path):
    (log := tmp_path / "log.txt").touch()
    whole = last(ordinary(kind, str(log)), replicates=9)
    for replicates, threads in ((3, 1), (6, 2), (9, 1)):
        found = last(
            ordinary(kind, str(log)), replicates=replicates, threads=threads, out=tmp_path / "out"
        )
        assert found == whole[:replicates]


@pytest.mark.slow
def test_a_mesa_model_is_not_refused(in_workers):
    import mesa

    def market(seed, traders=20):
        model = mesa.Model(seed=seed)
        agents = [mesa.Agent(model) for _ in range(traders)]
        return {"first": model.agents.shuffle()[0].unique_id, "count": len(agents)}

    one, two = (
        epoch.simulate(epoch.from_function(market), replicates=9, seed=1, threads=n) for n in (1, 2)
    )
    assert_same(one, two)
    assert one.runs["first"].n_unique() > 1


@pytest.mark.slow
def test_numpys_error_state_reaches_workers_and_no_later_run(in_workers):
    def step(self, state, rng):
        state.x = 1 / (1 + np.exp(np.float64(1000 * self.gain)))
        np.seterr(over="ignore") if state.period == 6 else None

    with np.errstate(over="raise"):
        for threads in (1, 2):
            result = epoch.sweep(
                model_with(step), grid={"gain": [0, 1]}, replicates=2, threads=threads
            )
            assert result.runs["status"].to_list() == ["ok", "ok", "failed", "failed"]
        assert np.geterr()["over"] == "raise"


SECTORS = """
import epoch
TRADED = {f"good {n}" for n in range(30)}
class Sectors(epoch.Model):
    periods: int = 2
    def start(self, state, rng):
        state.cash = dict.fromkeys([*TRADED, "farm", "mill", "bank", "shop"], 0.0)
    def step(self, state, rng):
        for name in [*set(state.cash), *TRADED]:
            state.cash[name] += rng.random()
        state.x = sum(n * state.cash[name] for n, name in enumerate(sorted(state.cash)))
print(epoch.simulate(Sectors(), replicates=3, seed=1, threads=1).series["x"].to_list())
"""


@pytest.mark.slow
def test_a_loop_over_a_set_gives_the_same_numbers_in_every_process():
    free = {name: value for name, value in os.environ.items() if name != "PYTHONHASHSEED"}
    command = [sys.executable, "-c", SECTORS]
    assert subprocess.check_output(command, env=free) == subprocess.check_output(command, env=free)


def test_replicates_that_are_copies_are_refused_unless_nothing_is_random():
    def renamed(random_state=0):
        return {"end": np.random.default_rng(random_state).normal()}

    def ignored(seed):
        return {"end": random.Random(42).random()}

    def own(self, state, rng):
        state.x = np.random.default_rng(state.period).random()

    for model in (*map(epoch.from_function, (renamed, ignored)), model_with(own)):
        with pytest.raises(epoch.InputError, match="sets a seed of its own"):
            epoch.simulate(model, replicates=5)
        assert epoch.simulate(model).complete
    exact = epoch.from_function(lambda a=2.0: {"square": a * a})
    assert epoch.simulate(exact, replicates=3).runs["square"].to_list() == [4] * 3


@pytest.mark.parametrize(
    "rule",
    [
        lambda seen: 1 - seen.capital / seen.capital.max(),
        lambda seen: np.clip(seen.market_share[:1], 0, 1),
        lambda seen: np.random.random(),  # noqa: NPY002
    ],
)
def test_a_rule_that_mixes_replicates_or_draws_elsewhere_is_refused(rule, tmp_path):
    for out in (None, tmp_path):
        with pytest.raises(epoch.InputError, match=r"axis=1.*np\.random"):
            epoch.simulate(
                epoch.NelsonWinter(rule=rule, periods=200),
                replicates=20,
                seed=1,
                threads=1,
                out=out,
            )


class Firm:
    def __init__(self, model):
        self.model, self.gain = model, model.gain


def found_firm(self, state, rng):
    state.firm = Firm(self)


SHOCK = [epoch.Shock(3, {"gain": 2})]


def test_agents_who_keep_the_model_feel_a_shock_and_the_next_run_does_not():
    model = model_with(
        lambda self, state, rng: setattr(state, "x", state.firm.model.gain), found_firm
    )
    series = epoch.simulate(model, replicates=2, shocks=SHOCK).series
    assert series["x"].to_list() == [0.5, 0.5, 2, 2, 2, 2] * 2
    assert epoch.Simulation(model).step(2).change(gain=2).run().series.equals(series.head(6))


def test_a_shock_that_only_start_could_feel_is_refused():
    model = model_with(lambda self, state, rng: setattr(state, "x", state.firm.gain), found_firm)
    with pytest.raises(epoch.InputError, match="reads gain only in start"):
        epoch.simulate(model, shocks=SHOCK)
    with pytest.raises(epoch.InputError, match="reads gain only in start"):
        epoch.Simulation(model).step().change(gain=2)

    def seldom(self, state, rng):
        state.x = self.gain if rng.random() < 1e-9 else 0.0

    assert last(model_with(seldom, found_firm), shocks=SHOCK) == [0] * 4


@pytest.mark.parametrize("keep", [lambda rng: lambda: rng.normal(), lambda rng: rng.normal])
def test_a_branch_shares_no_generator_with_its_trunk(keep):
    def start(self, state, rng):
        state.news = types.SimpleNamespace(draw=keep(rng))

    model = model_with(
        lambda self, state, rng: setattr(state, "x", self.gain * state.news.draw()), start
    )
    whole = epoch.simulate(model, seed=1, shocks=SHOCK)
    trunk = epoch.Simulation(model, seed=1).step(2).change(gain=2).step(2)
    assert_same(trunk.copy().run(), whole)
    assert_same(trunk.run(), whole)
