"""Work is refused by what it needs, before any run."""

import pytest

import epoch
from epoch import InputError
from epoch._base import machine
from epoch._model.backend import Recording, Scenario
from epoch._runner.execution import Runner

TINY = {"periods": 1, "ga.population": 2}


@pytest.fixture(autouse=True)
def _little_memory(monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda limit=None: 200e6)


def test_a_run_is_sized_under_each_shock():
    society = epoch.EducationNetwork(
        population=20_000, periods=3, collaboration_network="power_law", power_law_exponent=0.0
    )
    calm = epoch.Shock(3, {"team_effect": 0.0})
    assert len(epoch.simulate(society, shocks=[calm], seed=1).series)
    with pytest.raises(InputError, match="GB of memory"):
        epoch.simulate(society, shocks=[epoch.Shock(2, {"team_effect": 0.1}), calm], seed=1)


def test_an_xcs_is_sized_by_the_rules_that_its_periods_can_make():
    model = epoch.NelsonWinter(strategy="xcs-profit").replace({"xcs.max_population": 10**6})
    assert len(epoch.simulate(model, {"periods": 100}, seed=1).series) == 100
    with pytest.raises(InputError, match="GB of memory"):
        epoch.simulate(model, {"periods": 10**6}, every=10**6, seed=1)


def test_a_rules_replicates_share_a_call_only_as_far_as_they_fit():
    rows = []

    def rule(industry):
        rows.append(len(industry.price))
        return 0.1

    model = epoch.NelsonWinter(rule=rule, n_firms=20_000, demand=1e7, periods=1)
    epoch.simulate(model, replicates=8, seed=1, threads=1)
    each = model._backend.footprint(Scenario(model), Recording()).state_bytes
    assert 1 < max(rows) <= 200e6 / 4 / each


@pytest.mark.parametrize(
    "options",
    [
        {"samples": 2**17},
        {"samples": 2**18, "method": "morris"},
        {"samples": 2**10, "replicates": 5000},
    ],
)
def test_sensitivity_is_refused_before_its_runs(options, monkeypatch):
    monkeypatch.delattr(Runner, "compute")
    with pytest.raises(InputError, match=r"GB of memory.*fewer samples"):
        epoch.sensitivity("takeoff", TINY, ranges={"capital_share": (0.3, 0.4)}, **options)


@pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
def test_saved_runs_are_analysed_only_where_that_fits(tmp_path, monkeypatch):
    ranges, out = {"capital_share": (0.3, 0.4)}, tmp_path / "study"
    epoch.sensitivity("takeoff", TINY, ranges=ranges, samples=64, replicates=1, seed=1, out=out)
    monkeypatch.setattr(machine, "free_memory", lambda limit=None: 1e4)
    with pytest.raises(InputError, match="GB of memory"):
        epoch.sensitivity(out)


def test_a_design_is_refused_before_it_is_drawn():
    ranges = dict.fromkeys(("capital_share", "migration_rate"), (0.3, 0.4))
    with pytest.raises(InputError, match=r"GB of memory.*fewer points"):
        epoch.sweep("takeoff", TINY, design=epoch.Sobol(ranges, 10**6))
