import json
import os
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epoch
from epoch import EpochWarning, InputError, NorthSouth, _core
from epoch.models.north_south.paper.study import CASES, CHOSEN, PAPER_GA, Path

unconverged = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: f"table-{case.table}")
each_regime = pytest.mark.parametrize("regime", ["noncooperative", "cooperative"])

# From an independent implementation: K_1, K_10, K_20, p_0, R_0, J_N, J_S, and steady K, p, R.
REFERENCE = {
    2: "1119555.1 1825681.2 2055249.0 77.9528 283.1850 -0.591846196 -0.741947411 "
    "2114092.1 153.1886 258.7609",
    3: "1212785.9 2899339.8 3707026.0 53.3322 591.3207 -0.556868225 -0.669351813 "
    "3909748.9 158.0414 535.1807",
    4: "1241281.4 3272615.8 4228388.9 33.3547 768.7854 -0.479942675 -0.615678550 "
    "4529911.2 118.8241 714.8030",
    5: "1350788.5 5492005.9 8427545.9 23.9353 1571.3698 -0.457562788 -0.548643472 "
    "9372436.1 124.3986 1566.3805",
}
FAR = [
    {"pollution_disutility": 1e-5},
    {"knowledge_share": 0.3, "resource_share": 0.4, "productivity": 5},
    {"risk_aversion": 1, "pollution_disutility": 1e-4, "discount_rate": 0.03, "north_weight": 0.8},
    {"risk_aversion": 4, "initial_knowledge": 0.01, "pollution_disutility": 1e3, "periods": 12},
    {"risk_aversion": 0.7, "initial_knowledge": 5e4, "pollution_exponent": 3, "periods": 8},
]


def solve(model=None, parameters=None, **options):
    return epoch.simulate(model or NorthSouth(), parameters, **{"seed": 1, "threads": 1, **options})


def run_of(result):
    return result.runs.row(0, named=True)


def welfare(result):
    return result.runs.select("welfare_north", "welfare_south").row(0)


def test_the_engine_has_the_same_defaults():
    assert json.loads(_core.defaults("north-south")) == json.loads(NorthSouth()._encoded())


@each_case
def test_the_exact_solver_meets_the_reference_and_lies_near_the_paper(case):
    result = solve(case.model, {"solver": "exact"})
    series, run = result.series, run_of(result)
    found = [*series["knowledge"][[1, 10, 20]], series["price"][0], series["resource"][0]]
    found += [run["objective_north"], run["objective_south"], *(run[f"steady_{n}"] for n in CHOSEN)]
    assert found == pytest.approx([*map(float, REFERENCE[case.table].split())], rel=1e-6)
    assert welfare(result) == pytest.approx(case.welfare, rel=0.005)
    distance = case.printed.select(CHOSEN).to_numpy() / series.select(CHOSEN).to_numpy() - 1
    assert np.abs(distance).max() < {2: 0.01, 3: 0.08, 4: 0.02, 5: 0.12}[case.table]
    assert series["period"].to_list() == list(range(21))
    assert (run["error"], run["converged"], len(result["trace"])) == (0, True, 0)
    assert run["gap"] < 1e-13


@pytest.mark.slow
@each_case
def test_the_default_ga_converges_in_the_papers_boxes(case):
    run = run_of(solve(case.model))
    assert run["error"] < 0.002
    assert run["gap"] < 1e-7


@pytest.mark.slow
@unconverged
@each_case
def test_the_papers_ga_comes_as_near_as_the_paper(case):
    result = solve(case.model, {"ga": {**PAPER_GA, "generations": 300_000}})
    error, gap = (0.03, 2e-4) if case.regime == "noncooperative" else (0.2, 2e-3)
    assert run_of(result)["error"] < error
    assert run_of(result)["gap"] < gap
    assert welfare(result) == pytest.approx(case.welfare, rel=0.01)


@pytest.mark.slow
@each_regime
@pytest.mark.parametrize("parameters", FAR, ids=lambda parameters: next(iter(parameters)))
def test_the_ga_solves_far_parameters_without_bounds(regime, parameters):
    run = run_of(solve(NorthSouth(regime=regime), parameters))
    assert (run["converged"], run["at_bound"]) == (True, False)
    assert run["gap"] < 1e-6


@pytest.mark.slow
@given(
    regime=st.sampled_from(["noncooperative", "cooperative"]),
    knowledge_share=st.floats(0.1, 0.8),
    resource_share=st.floats(0.03, 0.15),
    risk_aversion=st.one_of(st.just(1.0), st.floats(0.7, 4)),
    spillover=st.floats(0, 0.5),
    depreciation=st.floats(0, 0.09),
    north_weight=st.floats(0.1, 0.9),
    periods=st.integers(1, 15),
    distance=st.floats(-5, 5),
)
def test_no_small_deviation_from_the_exact_path_pays(distance, **parameters):
    model = NorthSouth(solver="exact", **parameters)
    steady = run_of(solve(model))["steady_knowledge"]
    model = model.replace(initial_knowledge=steady * np.exp(distance))
    result = solve(model)
    path, weight = Path.of(model, result.series), model.north_weight
    assert path.objectives == pytest.approx(result.runs.select("^objective.*$").row(0), rel=1e-9)
    assert path.welfare == pytest.approx(welfare(result), rel=1e-9)
    for name, column in path.columns.items():
        assert result.series[name].to_numpy() == pytest.approx(column, rel=1e-7)

    def payoff(choices, chooser):
        if model.regime == "noncooperative":
            return Path.on_demand(model, *choices[:2]).objectives[chooser]
        return Path(model, *choices).objectives @ [weight, 1 - weight]

    choices = result.series.select(CHOSEN).to_numpy().T
    for chooser, node in np.ndindex(2 + (model.regime == "cooperative"), model.periods + 1):
        best = payoff(choices, chooser)
        for factor in (0.9999, 1.0001) if (chooser, node) != (0, 0) else ():
            moved = choices.copy()
            moved[chooser, node] *= factor
            assert payoff(moved, chooser) <= best + 1e-14 * abs(best)


@each_regime
def test_a_path_from_the_steady_state_stays_there(regime):
    model = NorthSouth(regime=regime, solver="exact", period_length=3.7)
    steady = run_of(solve(model))
    series = solve(model, {"initial_knowledge": steady["steady_knowledge"]}).series
    for name in CHOSEN:
        assert series[name].to_numpy() == pytest.approx(steady[f"steady_{name}"], rel=1e-10)


@unconverged
@each_regime
def test_the_error_and_the_gap_are_what_they_say(regime):
    model = NorthSouth(regime=regime, ga={"generations": 3000})
    result, exact = solve(model), solve(model, {"solver": "exact"}).series
    distance = result.series.select(CHOSEN).to_numpy() / exact.select(CHOSEN).to_numpy() - 1
    path = Path.of(model, result.series)
    shortfall = path.objectives.sum() / Path.of(model, exact).objectives.sum() - 1
    run = run_of(result)
    assert run["error"] == pytest.approx(np.abs(distance).max())
    assert run["gap"] == pytest.approx(shortfall if regime == "cooperative" else max(path.gains()))
    assert result.series["exact_price"].to_list() == exact["price"].to_list()
    last = result["trace"].row(-1, named=True)
    assert (last["generation"], last["error"], last["gap"]) == (3000, run["error"], run["gap"])


def test_an_unconverged_answer_is_flagged():
    with pytest.warns(EpochWarning, match="has not converged"):
        run = run_of(solve(parameters={"ga.generations": 1000}))
    assert (run["status"], run["converged"]) == ("ok", False)


def test_an_infeasible_answer_is_flagged():
    with pytest.warns(EpochWarning) as caught:
        result = solve(parameters={"ga.generations": 200, "bounds.knowledge": [1e8, 2e8]})
    assert "infeasible" in str(caught[0].message)
    run = run_of(result)
    assert (run["status"], run["converged"], run["objective_north"]) == ("infeasible", False, None)
    assert result.series["consumption_north"].min() < 0


def test_an_answer_on_a_bound_is_flagged():
    with pytest.warns(EpochWarning) as caught:
        result = solve(parameters={"ga.generations": 3000, "bounds.price": [0, 100]})
    assert "touches a bound" in str(caught[-1].message)
    assert result.series["price"].max() == pytest.approx(100)


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"depreciation": 1, "initial_knowledge": 1e12}, "something to consume"),
        ({"productivity": 1e12, "knowledge_share": 0.84, "risk_aversion": 0.7}, "steady state"),
    ],
)
def test_a_game_without_a_solution_fails_with_its_reason(parameters, reason):
    with pytest.warns(EpochWarning, match="failed"):
        assert reason in run_of(solve(parameters=parameters))["reason"]


@unconverged
@given(
    regime=st.sampled_from(["noncooperative", "cooperative"]),
    periods=st.sampled_from([1, 2, 22, 23, 24, 50]),
    population=st.sampled_from([2, 3, 7, 131]),
    bits=st.sampled_from([1, 5, 21, 32]),
    mutation_rate=st.sampled_from([None, 0, 0.05, 1]),
    crossover_rate=st.sampled_from([0, 1]),
    selection=st.sampled_from(["tournament", "universal", "roulette"]),
    gray_code=st.booleans(),
)
def test_extreme_settings_give_a_defined_result(regime, periods, **ga):
    result = solve(NorthSouth(regime=regime, periods=periods, ga={**ga, "generations": 8}))
    assert run_of(result)["status"] in ("ok", "infeasible")
    assert len(result.series) == periods + 1


@pytest.mark.slow
@unconverged
@each_regime
def test_a_run_depends_on_the_seed_and_its_number_alone(regime):
    model = NorthSouth(regime=regime, risk_aversion=2.2, ga={"generations": 2000})
    one, two = (
        solve(model, replicates=3),
        solve(pickle.loads(pickle.dumps(model)), replicates=4, threads=2),
    )
    for table in one.tables:
        assert one[table].equals(two[table].filter(two[table]["replicate"] < 3))
    assert two.runs["error"].n_unique() == 4
    # So short a search computes its powers as it goes, where the longer one has tables.
    short = solve(model, {"ga.generations": 500})["trace"]
    assert short.equals(one["trace"].head(len(short)))


@unconverged
def test_a_sweep_gives_what_single_runs_give():
    model = NorthSouth(ga={"generations": 300})
    swept = epoch.sweep(
        model, grid={"solver": ["exact", "ga"], "periods": [5, 30]}, seed=1, threads=1
    )
    alone = solve(model, {"periods": 30})
    for table in alone.tables:
        assert swept[table].filter(point=3).select(alone[table].columns).equals(alone[table])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"knowledge_share": 0.9}, "must be below 1, not 0.9 \\+ 0.15"),
        ({"spillover": 1, "pollution_exponent": 1, "risk_aversion": 0.1}, "no stable steady state"),
        ({"bounds.price": [9, 3]}, "bounds.price must be \\[low, high\\]"),
        ({"bounds.price": [-1, 3]}, "bounds.price must be \\[low, high\\]"),
        ({"bounds.knowledge": [1, 2, 3]}, "bounds.knowledge must be two numbers"),
        ({"bounds.resource": [1, float("inf")]}, "bounds.resource must be two numbers"),
        ({"ga.population": 1}, "ga.population must be a whole number from 2"),
        ({"ga.population": 5000, "periods": 5000}, "the limit is 1,000,000"),
        ({"ga.mutation_rate": 2}, "ga.mutation_rate must be a number from 0 to 1"),
        ({"north_weight": 1}, "north_weight must be"),
        ({"generations": 5}, "ga.generations"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        solve(parameters=parameters)


def test_shocks_are_refused():
    with pytest.raises(InputError):
        solve(shocks=[epoch.Shock(5, {"spillover": 0.3})])


def test_the_command_prints_one_screen_and_the_same_on_plain_instructions(cli):
    command = ("simulate", "--model", "north-south", "--seed", 1, "--replicates", 2, "--threads", 1)
    command += ("--set", "ga.generations=3000", "--set", "bounds.price=[10,180]")
    command += ("--set", "risk_aversion=1.6", "--set", "regime=cooperative")
    shown = cli(*command).stdout
    assert "not converged" in " ".join(shown.split())
    assert max(map(len, shown.splitlines())) <= 80
    assert len(shown.splitlines()) <= 30
    assert cli(*command, env={**os.environ, "EPOCH_VECTOR": "off"}).stdout == shown


@pytest.mark.slow
@unconverged
@pytest.mark.parametrize(
    ("parameters", "panels"),
    [({"solver": "exact"}, 5), ({"ga.generations": 1}, 6), ({"ga.generations": 500}, 6)],
)
def test_the_picture_draws_the_exact_path(parameters, panels):
    result = solve(parameters=parameters, replicates=2)
    figure = result.plot()
    (exact,) = (line for line in figure.axes[0].lines if line.get_label() == "exact")
    assert list(exact.get_ydata()) == result.series["exact_knowledge"][:21].to_list()
    assert len(figure.axes) == panels
