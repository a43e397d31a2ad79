import copy
import pickle
import subprocess
import sys

import pytest

import epoch

MODELS = [
    ("nelson-winter", {"periods": 700}, "firms", {"demand": 4000}),
    (
        "takeoff",
        {"periods": 90, "countries": 3, "migration_rate": 0.1},
        "countries",
        {"training_yield": 60},
    ),
    (
        "education-network",
        {"periods": 21, "influence_shortcut_probability": 0.1, "team_effect": 0.05},
        "agents",
        {"education_bias": 0.6},
    ),
    ("unified-growth", {"ability": "sampled"}, "households", {"altruism": 0.6}),
]
each_model = pytest.mark.parametrize(("name", "parameters", "table", "change"), MODELS)


def assert_same(found, expected):
    assert found.tables == expected.tables
    for table in found.tables:
        assert found[table].equals(expected[table]), table


@pytest.mark.slow
@each_model
def test_stepping_through_a_new_process_equals_simulate(name, parameters, table, change):
    options = {"seed": 3, "every": 2, "tables": [table]}
    simulation = epoch.Simulation(name, parameters, **options)
    for _ in range(simulation.model.periods // 2):
        simulation.step()
    script = (
        "import pickle, sys; pickle.dump(pickle.load(sys.stdin.buffer).step(2), sys.stdout.buffer)"
    )
    child = subprocess.run(
        [sys.executable, "-c", script],
        input=pickle.dumps(simulation),
        capture_output=True,
        check=True,
    )
    assert_same(pickle.loads(child.stdout).run(), epoch.simulate(name, parameters, **options))


@each_model
def test_a_change_in_a_branch_is_a_shock(name, parameters, table, change):
    trunk = epoch.Simulation(name, parameters, seed=3).step(4)
    shock = epoch.Shock(trunk.period + 1, change)
    branch = copy.copy(trunk).change(change).run()
    shocked = epoch.simulate(name, parameters, seed=3, shocks=[shock])
    assert_same(branch, shocked)
    assert branch.provenance == shocked.provenance
    assert_same(trunk.run(), epoch.simulate(name, parameters, seed=3))
    assert not trunk.series.equals(branch.series)


@each_model
def test_a_change_to_the_same_value_changes_nothing(name, parameters, table, change):
    simulation = epoch.Simulation(name, parameters, seed=3)
    simulation.step(simulation.model.periods // 2).change(
        {k: getattr(simulation.model, k) for k in change}
    )
    assert_same(simulation.run(), epoch.simulate(name, parameters, seed=3))


@each_model
def test_the_state_can_be_read_without_being_recorded(name, parameters, table, change):
    simulation = epoch.Simulation(name, parameters, seed=3, every=1000)
    assert (simulation.period, simulation.status, len(simulation.state())) == (None, "running", 0)
    simulation.step(3)
    whole = epoch.simulate(name, parameters, seed=3, tables=[table])
    for each in ("series", table):
        assert simulation.state(each).equals(whole[each].filter(period=simulation.period))


def test_stepping_stops_at_the_end():
    simulation = epoch.Simulation("nelson-winter", {"periods": 5}, seed=1).step(9).step()
    assert (simulation.period, simulation.status, simulation.done) == (5, "ok", True)
    assert len(simulation.series) == 5
    with pytest.raises(epoch.InputError, match="has ended"):
        simulation.change(demand=1)


def test_a_run_goes_on_after_an_interrupted_rule():
    interruptions = [KeyboardInterrupt]

    def rule(industry):
        if industry.period == 4 and interruptions:
            raise interruptions.pop()
        return industry.rng.uniform()

    model = epoch.NelsonWinter(rule=rule, periods=10)
    simulation = epoch.Simulation(model, seed=1)
    with pytest.raises(KeyboardInterrupt):
        simulation.run()
    assert simulation.series["period"].to_list() == [1, 2, 3]
    assert_same(simulation.copy().run(), epoch.simulate(model, seed=1))


def test_what_cannot_be_done_is_refused():
    simulation = epoch.Simulation("nelson-winter", seed=1)
    for act, message in [
        (lambda: epoch.Simulation("north-south"), "cannot be stepped"),
        (lambda: simulation.change(n_firms=3), "n_firms cannot change"),
        (lambda: simulation.change(demand=-1), "demand must be"),
        (lambda: simulation.step(-1), "n must be"),
        (lambda: simulation.state("firm"), "Did you mean 'firms'"),
    ]:
        with pytest.raises(epoch.InputError, match=message):
            act()
    assert simulation.model == epoch.NelsonWinter()


def test_a_state_from_another_release_is_refused(monkeypatch):
    saved = pickle.dumps(epoch.Simulation("nelson-winter", {"n_firms": 1}, seed=1))
    monkeypatch.setattr("epoch._core.VERSION", "99.0")
    with pytest.raises(epoch.InputError, match="cannot continue"):
        pickle.loads(saved)
