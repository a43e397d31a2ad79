import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import epoch
from epoch import EpochWarning, NorthSouth, games
from epoch.models.north_south.paper.study import Path

unconverged = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

# From an independent solver: K_1, K_10, K_20, p_0, p_10, p_20, J_N and J_S.
REFERENCE = {
    ("north", 0.15): [985496, 923065, 906783, 77.953, 72.520, 71.365, -0.564821, -0.852040],
    ("south", 0.15): [1184801, 2357556, 2581097, 50.346, 125.019, 246.999, -0.545219, -0.720015],
    ("north", 0.3): [1098257, 1692650, 1922392, 33.355, 51.925, 57.791, -0.461588, -0.698684],
    ("south", 0.3): [1311702, 4224147, 5265208, 21.837, 84.492, 193.353, -0.443307, -0.598559],
}
each_row = pytest.mark.parametrize(("leader", "spillover"), REFERENCE)


def led(**parameters):
    return epoch.simulate(NorthSouth(regime="stackelberg", **parameters), seed=1, threads=1)


@each_row
@pytest.mark.parametrize(
    ("solver", "within"), [("exact", 5e-5), pytest.param("ga", 2e-4, marks=pytest.mark.slow)]
)
def test_the_model_meets_the_reference(leader, spillover, solver, within):
    result = led(leader=leader, spillover=spillover, solver=solver)
    series, run = result.series, result.runs.row(0, named=True)
    found = [*series["knowledge"][[1, 10, 20]], *series["price"][[0, 10, 20]]]
    found += [run["objective_north"], run["objective_south"]]
    assert found == pytest.approx(REFERENCE[leader, spillover], rel=within)
    assert (run["converged"], run["at_bound"]) == (True, False)
    assert (run["steady_price"] is None) == (leader == "south")


@pytest.mark.long
@each_row
def test_a_game_that_gives_only_its_payoffs_meets_the_reference(leader, spillover):
    weights = games.node_weights([10] * 20, 0.02)

    def payoff(controls):
        knowledge = np.insert(controls["knowledge"], 0, 1e6, axis=1)
        resource = (0.15 * knowledge**0.8 / controls["price"]) ** (1 / 0.85)
        sales, growth = controls["price"] * resource, np.diff(knowledge, append=knowledge[:, -1:])
        left = sales / 0.15 - sales - 0.08 * knowledge - growth / 10
        harm = 1e-7 * resource**2 / (2 * knowledge**spillover)
        return {"north": -2 / np.sqrt(left) @ weights, "south": (-2 / sales**0.5 - harm) @ weights}

    controls = {"north": {"knowledge": ([5e5] * 20, 6e6)}, "south": {"price": (10, 300)}}
    game = games.Game(controls, payoff, periods=21)
    solution = games.solve(game, "stackelberg", leader=leader, seed=1)
    knowledge, price = solution.controls.values()
    found = [*knowledge[[0, 9, 19]], *price[[0, 10, 20]], *solution.payoffs.values()]
    assert found == pytest.approx(REFERENCE[leader, spillover], rel=1e-3)
    assert solution.converged


def earned(path, leader):
    """The leader's objective after the follower's reply, by the equations in NumPy."""
    return (
        path.south_reply().objectives[0] if leader == "north" else path.north_reply().objectives[1]
    )


@pytest.mark.slow
@unconverged
@given(
    leader=st.sampled_from(["north", "south"]),
    knowledge_share=st.floats(0.1, 0.8),
    resource_share=st.floats(0.03, 0.15),
    risk_aversion=st.one_of(st.just(1.0), st.floats(0.7, 3)),
    spillover=st.floats(0, 0.5),
    depreciation=st.floats(0.02, 0.09),
    periods=st.integers(1, 6),
    distance=st.floats(-1, 1),
)
def test_no_small_deviation_pays_the_leader_once_the_follower_replies(leader, distance, **given):
    steady = led(leader="north", solver="exact", **given).runs["steady_knowledge"][0]
    result = led(
        leader=leader, solver="exact", initial_knowledge=steady * np.exp(distance), **given
    )
    assume(result.runs["status"][0] == "ok")
    path, own = Path.of(result.model, result.series), int(leader == "south")
    assert path.gains()[1 - own] < 1e-10
    for node in range(1 - own, given["periods"] + 1):
        for factor in (0.999, 1.001):
            moved = np.array([path.knowledge, path.price])
            moved[own, node] *= factor
            best = path.objectives[own]
            assert earned(Path.on_demand(path.model, *moved), leader) < best + 1e-12 * abs(best)


@pytest.mark.parametrize("leader", ["north", "south"])
def test_the_leaders_gap_counts_the_reply(leader):
    with pytest.warns(EpochWarning, match="has not converged"):
        result = led(leader=leader, periods=4, ga={"generations": 20})
    best = led(leader=leader, periods=4, solver="exact").runs[f"objective_{leader}"][0]
    reached = earned(Path.of(result.model, result.series), leader)
    assert result.runs["gap"][0] == pytest.approx(reached / best - 1, rel=1e-6)
    assert len(result.plot().axes) == 6


def test_souths_plan_is_not_time_consistent_and_norths_is():
    for leader, keeps in (("north", True), ("south", False)):
        plan = led(leader=leader, solver="exact").series
        anew = led(
            leader=leader, solver="exact", periods=10, initial_knowledge=plan["knowledge"][10]
        )
        assert (anew.series["price"][0] == pytest.approx(plan["price"][10], rel=0.01)) == keeps


def test_a_south_without_a_best_plan_fails_with_its_reason():
    far = {"knowledge_share": 0.774, "resource_share": 0.085, "risk_aversion": 3.84, "periods": 9}
    with pytest.warns(EpochWarning, match="failed"):
        result = led(solver="exact", spillover=0, depreciation=0.006, initial_knowledge=1e5, **far)
    assert "no best plan for a leading South" in result.runs["reason"][0]


def test_a_folder_that_names_no_leader_opens_and_resumes(tmp_path, monkeypatch):
    model, stored = NorthSouth(solver="exact"), NorthSouth._stored
    with monkeypatch.context() as patch:
        patch.setattr(
            NorthSouth,
            "_stored",
            lambda self: {n: v for n, v in stored(self).items() if n != "leader"},
        )
        epoch.simulate(model, seed=1, out=tmp_path / "old")
    assert "leader" not in (tmp_path / "old" / "manifest.json").read_text()
    epoch.simulate(model, seed=1, replicates=2, out=tmp_path / "old")
    assert epoch.load(tmp_path / "old").series.equals(
        epoch.simulate(model, seed=1, replicates=2).series
    )
