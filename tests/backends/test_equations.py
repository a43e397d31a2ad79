"""What `InPython` gives a class that stands for a Rust model. The steps here are made up."""

import copy
import math
import pickle
import subprocess
import sys
from typing import ClassVar

import numpy as np
import polars as pl
import pytest

import epoch
from epoch._model.fields import declared
from epoch.models import InPython

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
COLUMNS = ("training", "saving", "capital", "log_human_capital", "wage", "gross_return")


class Equations(InPython, epoch.Takeoff, compiled=False):
    _only: ClassVar = {"neighbours": ("all",)}

    def start(self, state, rng):
        state.takeoff_period = state.converged_period = math.nan
        state._size = np.zeros(self.countries)

    def step(self, state, rng):
        state._size += self.ga.population * self.ga.mutation_rate
        state.capital, state.training = state._size.sum(), rng.random()
        if state.training > 0.7:
            state.takeoff_period = self.date(state.period)
            return "converged"
        return None

    def date(self, period):
        return period

    def countries_table(self, state):
        return dict.fromkeys((*COLUMNS, "log_income"), state._size * self.ga.mutation_rate)

    def dates_table(self, state):
        dates = [state.takeoff_period] * self.countries
        return {"takeoff_period": dates, "converged_period": [math.nan] * self.countries}


class Aided(Equations):
    periods: int = 3
    aid: float = epoch.parameter(-1.0, "a gift")

    def step(self, state, rng):
        state.debt, state.gifts = self.aid * rng.random(), np.full(self.countries, self.aid)
        return super().step(state, rng)


ALL = {"seed": 1, "replicates": 12, "tables": ["countries", "dates"]}


def test_parameters_are_the_rust_models_and_only_added_ones_are_freely_shocked():
    assert declared(Equations) == declared(epoch.Takeoff)
    assert (Equations.name, Aided.name) == ("takeoff-equations", "aided")
    assert [declared(Aided)[name].shock for name in ("aid", "countries")] == [True, False]
    with pytest.raises(epoch.InputError, match=r"lack neighbours = 'ring'.*epoch.Takeoff has"):
        Aided(neighbours="ring")


def test_outputs_go_to_the_rust_models_tables():
    result = epoch.simulate(Aided(countries=2), **ALL)
    rust = epoch.simulate(epoch.Takeoff(periods=1), **ALL)
    assert result.series.columns == ["replicate", "period", "training", "capital", "debt"]
    assert result["dates"].schema == rust["dates"].schema
    assert result["countries"].schema == {**rust["countries"].schema, "gifts": pl.Float64}
    assert result["countries"]["country"][:2].to_list() == [0, 1]
    last = result.series.group_by("replicate", maintain_order=True).last()
    dates = [p if drawn > 0.7 else None for p, drawn in last["period", "training"].iter_rows()]
    assert {0, None} < set(dates)
    assert result.runs["takeoff_period"].to_list() == dates
    assert result["dates"].filter(country=1)["takeoff_period"].to_list() == dates


def test_a_table_is_computed_with_the_parameters_in_force():
    shocks = [epoch.Shock(0, {"ga.mutation_rate": 0.5})]
    table = epoch.simulate(Aided(periods=1), shocks=shocks, **ALL)["countries"]
    assert table["wage"][0] == 50 * 0.5 * 0.5


def test_an_outcome_that_should_be_whole_is_not_cut():
    class Halved(Aided):
        def date(self, period):
            return period / 2

    reasons = epoch.simulate(Halved, seed=1, replicates=12).runs["reason"].drop_nulls()
    assert "state.takeoff_period is 0.5, not a whole number" in reasons[0]


def test_a_stored_result_keeps_the_summary_and_the_endings(tmp_path):
    class Wide(Aided):
        capital_share: float = epoch.parameter(0.995, le=1)

    result = epoch.simulate(Wide(ga={"bits": 4}), **ALL)
    loaded = epoch.load(result.save(tmp_path / "kept"))
    for text in ("Takeoff", "Training share", "Added outputs"):
        assert text in repr(loaded)
    assert loaded.summary().equals(result.summary())
    assert loaded.summary("debt", during=(0, 0))["high"][0] < 0
    assert pickle.loads(pickle.dumps(loaded.model)).ga.bits == 4
    assert epoch.rerun(tmp_path / "kept", model=Wide).difference is None


@pytest.mark.slow
def test_compiled_runs_are_the_plain_ones():
    class Compiled(Aided, compiled=True):
        pass

    options = {"grid": {"ga.population": [2, 4]}, "seed": 1, "replicates": 30}
    for more in ({}, {"every": 2}, {"tables": ALL["tables"]}):
        plain, compiled = (epoch.sweep(kind, **options, **more) for kind in (Aided, Compiled))
        for table in ("series", "runs", *more.get("tables", ())):
            assert compiled[table].equals(plain[table])
        assert compiled.summary(statistic="mean").equals(plain.summary(statistic="mean"))
    (run := epoch.Simulation(Compiled(periods=50), seed=4)).step()
    (branch := copy.deepcopy(run)).run()
    assert branch.series.equals(epoch.simulate(Aided(periods=50), seed=4).series)


@pytest.mark.slow
def test_it_is_compiled_only_where_numba_is_installed():
    assert InPython._compiled
    code = "import sys; sys.modules['numba'] = None; import epoch.models as m; "
    subprocess.run([sys.executable, "-c", code + "assert not m.InPython._compiled"], check=True)
