import runpy
from pathlib import Path

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import epoch
from epoch import InputError, ModelError, NorthSouth
from epoch._model.fields import declared
from epoch.models.north_south import Equations
from epoch.models.north_south.paper.study import CASES, PAPER_GA

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::epoch.EpochWarning")]

Border = runpy.run_path(str(Path(__file__).parents[3] / "examples/north_south_border.py"))["Border"]
SMALL = {"solver": "exact", "periods": 3}
REGIMES = [
    {"regime": "noncooperative"},
    {"regime": "cooperative"},
    {"regime": "stackelberg", "leader": "north"},
    {"regime": "stackelberg", "leader": "south"},
]


def solve(kind, parameters, **options):
    return epoch.simulate(kind, parameters, **{"seed": 1, "threads": 1, **options})


def assert_agrees(kind, parameters, own=None, **options):
    ours = solve(kind, parameters | (own or {}), **options)
    rust = solve(NorthSouth, parameters, **options)
    assert set(rust.runs["status"]) != {"failed"}
    for table in rust.tables:
        theirs, found = rust[table], ours[table].select(rust[table].columns)
        assert_frame_equal(found, theirs, rel_tol=1e-6, abs_tol=1e-8)


def test_it_has_the_rust_models_parameters():
    assert declared(Equations) == declared(NorthSouth)


@pytest.mark.slow
@pytest.mark.parametrize("regime", REGIMES[:2], ids=str)
def test_the_exact_paths_agree_at_the_defaults(regime):
    assert_agrees(Equations, {"solver": "exact", **regime})


@pytest.mark.long
@pytest.mark.parametrize("number", range(8))
def test_the_exact_paths_agree_at_random_settings(number):
    rng = np.random.default_rng(number)
    given = REGIMES[number % 4] | {
        "solver": "exact",
        "periods": int(rng.integers(1, 5)),
        "period_length": rng.uniform(2, 12),
        "knowledge_share": rng.uniform(0.2, 0.8),
        "resource_share": rng.uniform(0.05, 0.15),
        "productivity": rng.uniform(0.5, 2),
        "pollution_exponent": rng.uniform(1.2, 3),
        "pollution_disutility": 10 ** rng.uniform(-8, -4),
        "spillover": rng.uniform(0, 0.5),
        "risk_aversion": 1.0 if number % 5 == 0 else rng.uniform(0.8, 2.5),
        "depreciation": rng.uniform(0.02, 0.08),
        "discount_rate": rng.uniform(0.01, 0.05),
        "north_weight": rng.uniform(0.2, 0.8),
    }
    steady = solve(NorthSouth, given | {"leader": "north"}).runs["steady_knowledge"][0]
    assert_agrees(Equations, given | {"initial_knowledge": steady * np.exp(rng.uniform(-2, 2))})


@pytest.mark.slow
@pytest.mark.parametrize(
    "parameters",
    [
        {"periods": 8, "ga": {"generations": 200}},
        {"periods": 8, "regime": "cooperative", "ga": {"generations": 200, "gray_code": False}},
        {**CASES[0].parameters, "ga": {**PAPER_GA, "generations": 50}},
    ],
    ids=["default", "planner", "paper"],
)
def test_the_gas_draw_and_find_what_the_rust_ones_do(parameters):
    assert_agrees(Equations, parameters | {"tolerance": 0.0}, replicates=2)


@pytest.mark.slow
@pytest.mark.parametrize("regime", REGIMES, ids=str)
def test_the_default_search_ends_well_within_the_tolerance(regime):
    result = solve(Equations, {"periods": 2, **regime})
    exact = solve(NorthSouth, {"periods": 2, "solver": "exact", **regime}).series
    for name in ("knowledge", "price"):
        assert result.series[name].to_numpy() == pytest.approx(exact[name].to_numpy(), rel=0.0025)
    assert result.runs["converged"][0]
    assert result["trace"]["generation"][-1] == 100_000


@pytest.mark.slow
@pytest.mark.parametrize("regime", REGIMES, ids=str)
def test_the_example_switched_off_is_the_papers_game(regime):
    assert_agrees(Border, SMALL | regime, {"crossing": 0.0})


@pytest.mark.slow
def test_the_example_is_swept_compared_saved_and_plotted(tmp_path):
    result = epoch.sweep(Border(solver="exact"), grid={"crossing": [0, 0.5]}, seed=1, threads=1)
    rows = result.series.filter(crossing=0.5)
    stock, emitted = rows["stock"].to_numpy(), rows["pollution"].to_numpy()
    assert np.diff(stock) == pytest.approx(10 * (0.5 * emitted - 0.05 * stock)[:-1])
    # South's condition, with the half of the harm that it still bears.
    assert rows["consumption_south"].to_numpy() ** -0.5 == pytest.approx(1e-7 / 0.15 * emitted)
    assert result.runs["steady_knowledge"].is_null().to_list() == [False, True]
    loaded = epoch.load(result.save(tmp_path / "kept"))
    assert loaded.summary().equals(result.summary())
    assert "stock" in repr(epoch.compare(loaded, outputs=["stock"]))
    assert loaded.plot("stock").axes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "factor", "parameter"),
    [("output", 1.1, {"productivity": 1.1}), ("pollution", 2, {"pollution_disutility": 2e-7})],
)
def test_a_replaced_equation_reaches_the_whole_game(method, factor, parameter):
    def scaled(self, *arguments):
        return factor * getattr(Equations, method)(self, *arguments)

    changed = solve(type("Scaled", (Equations,), {method: scaled, "__module__": __name__}), SMALL)
    same = solve(NorthSouth, SMALL | parameter)
    columns = ("knowledge", "price", "resource")
    assert_frame_equal(changed.series.select(columns), same.series.select(columns), rel_tol=1e-6)


@pytest.mark.slow
def test_a_further_control_is_chosen_too():
    class Abating(Equations):
        def further_controls(self):
            return {"south": {"abatement": (0, 1)}}

        def flow(self, state, controls):
            flows, share = super().flow(state, controls), controls["abatement"]
            harm = self.damage(self.pollution(state["knowledge"], self.resource(state, controls)))
            return flows | {"south": flows["south"] + share * harm - 2e-3 * share**2}

    series = solve(Abating, SMALL).series
    assert series["abatement"].to_numpy() == pytest.approx(series["pollution"].to_numpy() / 4e4)


@pytest.mark.slow
def test_a_path_from_which_a_distant_deviation_pays_is_not_reported():
    class Prize(Equations):
        def flow(self, state, controls):
            flows, far = super().flow(state, controls), np.log(controls["price"] / 60) / 0.05
            return flows | {"south": flows["south"] + 2e-3 * np.exp(-(far**2))}

    try:
        price = solve(Prize, SMALL | {"periods": 1}).series["price"].to_numpy()
    except ModelError as error:
        assert "no solution was found" in str(error)  # noqa: PT017
    else:
        assert price == pytest.approx(60, rel=0.01)


@pytest.mark.slow
def test_nodes_that_are_lost_in_rounding_fail_the_run():
    far = {
        "risk_aversion": 6,
        "initial_knowledge": 1e-4,
        "pollution_disutility": 1e3,
        "periods": 16,
    }
    with pytest.raises(ModelError, match="rounding hides"):
        solve(Equations, SMALL | far)


def test_what_it_cannot_solve_is_refused():
    class Bent(Equations):
        def output(self, knowledge, resource):
            return super().output(knowledge, resource + 100)

    class Misspelt(Equations):
        def polution(self, knowledge, resource):
            return resource

    for model, message in [
        (Bent(), "Also replace demand"),
        (Misspelt(), "polution"),
        (Equations(periods=70), "lose one below 1e-05 in rounding"),
        (Equations(periods=150, period_length=1), "take at most 200"),
    ]:
        with pytest.raises(InputError, match=message):
            solve(model, {})
    with pytest.raises(InputError, match="cannot be stepped"):
        epoch.Simulation(Equations())
