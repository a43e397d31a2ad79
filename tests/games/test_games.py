import pickle

import numpy as np
import pytest

import epoch
from epoch import EpochWarning, InputError, games

unconverged = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
BRIEF = {"generations": 20}


def cournot(firms, bounds=(0, 1)):
    def payoff(outputs):
        price = 1 - sum(outputs.values())
        return {firm: price * output for firm, output in outputs.items()}

    return games.Game({f"firm {number}": bounds for number in range(firms)}, payoff)


def values(solution):
    return np.array(list(solution.controls.values()))


@pytest.mark.parametrize("firms", [1, 2, 6])
def test_cournot_firms_reach_their_equilibrium(firms):
    solution = games.solve(cournot(firms), seed=1)
    assert values(solution) == pytest.approx(1 / (firms + 1), rel=1e-3)
    assert list(solution.payoffs.values()) == pytest.approx([(firms + 1) ** -2] * firms, rel=1e-3)
    assert (solution.converged, solution.cautions) == (True, ())


@pytest.mark.parametrize("bounds", [(0, 1e3), (0, 1e9), (-1e6, 1e6)])
def test_wide_bounds_give_the_same_equilibrium(bounds):
    solution = games.solve(cournot(2, bounds), seed=1)
    assert values(solution) == pytest.approx(1 / 3, rel=2e-3)
    assert (solution.converged, solution.cautions) == (True, ())


def test_wide_bounds_give_the_same_plan_and_an_answer_of_zero_is_found():
    plan = games.solve(cournot(1, (0, 1e6)), "cooperative", seed=1)
    zero = games.solve(games.Game({"a": (-1, 2.1)}, lambda c: {"a": -(c["a"] ** 2)}), seed=1)
    assert [*values(plan), *values(zero)] == pytest.approx([0.5, 0], abs=1e-4)
    assert (plan.converged, zero.converged) == (True, True)


def test_wide_bounds_do_not_leave_bertrands_price_on_a_coarse_grid():
    def payoff(prices):
        return dict(zip("ab", bertrand(*np.minimum([prices["a"], prices["b"]], 1)), strict=True))

    solution = games.solve(games.Game(dict.fromkeys("ab", (0, 100)), payoff), seed=1)
    assert values(solution) == pytest.approx(0.2, rel=1e-3)
    assert solution.converged


def test_firms_that_post_together_overshoot_and_are_flagged():
    with pytest.warns(EpochWarning) as caught:
        solution = games.solve(cournot(6), seed=1, posting="together")
    assert "has not converged" in str(caught[0].message)
    assert not solution.converged


def test_a_weighted_plan_and_the_gains_from_leaving_it():
    def payoff(effort):
        total = effort["a"] + effort["b"]
        return {name: total - own**2 / 2 for name, own in effort.items()}

    game = games.Game({"a": (0, 9), "b": (0, 9)}, payoff)
    plan = games.solve(game, "cooperative", weights={"b": 3, "a": 1}, seed=1)
    assert values(plan) == pytest.approx([4, 4 / 3], rel=1e-3)
    # Alone, each would make an effort of 1.
    assert list(plan.gains.values()) == pytest.approx((values(plan) - 1) ** 2 / 2)
    assert plan.converged


@unconverged
def test_the_gain_of_a_poor_answer_is_that_of_the_best_reply():
    target = np.array([0.2, 0.5, 0.9, 0.4])

    def payoff(controls):
        miss = (controls["path"] - target).cumsum(axis=1)
        return {"solo": 1 - (miss**2).sum(axis=1)}

    game = games.Game({"solo": {"path": (0, 1)}}, payoff, periods=4)
    solution = games.solve(game, seed=1, ga={"generations": 1})
    assert solution.gains["solo"] == pytest.approx(1 - solution.payoffs["solo"])
    assert not solution.converged


def pair(payoff, constant=0.0, unit=1.0):
    def shifted(controls):
        a, b = payoff(controls["a"], controls["b"])
        return {"a": constant + unit * a, "b": constant + unit * b}

    return games.Game({"a": (0, 1), "b": (0, 1)}, shifted)


def bertrand(a, b):
    share = (a < b) + 0.5 * (a == b)
    return (a - 0.2) * (1 - a) * share, (b - 0.2) * (1 - b) * (1 - share)


AFFINE = [(0, 1), (1e6, 1), (-1e6, 1), (-1 / 9, 1), (0, 1e-12), (1e12, 1e9)]


@pytest.mark.slow
@unconverged
@pytest.mark.parametrize("constant", [0, 1e6, -1e9, 1e15, 1e30])
def test_a_chase_has_no_equilibrium_whatever_is_added(constant):
    chase = pair(lambda a, b: (-((a - b) ** 2), (a - b) ** 2), constant)
    solution = games.solve(chase, seed=1)
    assert not solution.converged
    assert any("ubtract" in note for note in solution.cautions) == (abs(constant) > 1e6)


@pytest.mark.slow
@pytest.mark.parametrize(("constant", "unit"), AFFINE)
def test_bertrands_price_is_not_flagged(constant, unit):
    solution = games.solve(pair(bertrand, constant, unit), seed=1)
    assert values(solution) == pytest.approx(0.2, abs=1e-4)
    assert (solution.converged, solution.cautions) == (True, ())


@unconverged
@pytest.mark.parametrize("ga", [{"bits": 8}, {"generations": 3}])
def test_a_price_above_bertrands_is_flagged(ga):
    solution = games.solve(pair(bertrand), seed=1, ga=ga)
    assert values(solution).min() > 0.201
    assert not solution.converged


@pytest.mark.slow
@unconverged
@pytest.mark.parametrize("regime", ["noncooperative", "cooperative"])
def test_the_gap_has_no_origin_and_no_unit(regime):
    def payoff(a, b):
        return (1 - a - b / 2) * a, (1 - b - a / 2) * b

    gaps = [
        games.solve(pair(payoff, *affine), regime, seed=1, ga={"generations": 1}).gap
        for affine in AFFINE
    ]
    assert gaps == pytest.approx([gaps[0]] * len(gaps), rel=1e-4)
    assert gaps[0] > 1e-5


@unconverged
def test_a_steep_penalty_does_not_excuse_a_poor_answer():
    def payoff(controls):
        return {"a": -((controls["a"] - 0.1) ** 2) - 1e9 * np.maximum(controls["a"] - 0.3, 0)}

    solution = games.solve(games.Game({"a": (0, 1)}, payoff), seed=1, ga={"bits": 3})
    assert solution.gains["a"] == pytest.approx((1 / 7 - 0.1) ** 2)
    assert not solution.converged


def test_north_south_stated_in_python_has_the_engines_equilibrium():
    weights = games.node_weights([10] * 3, 0.02)

    def payoff(controls):
        knowledge = np.insert(controls["knowledge"], 0, 1e6, axis=1)
        resource = (0.15 * knowledge**0.8 / controls["price"]) ** (1 / 0.85)
        sales, growth = controls["price"] * resource, np.diff(knowledge, append=knowledge[:, -1:])
        left = sales / 0.15 - sales - 0.08 * knowledge - growth / 10
        harm = 1e-7 * resource**2 / (2 * knowledge**0.15)
        return {
            "north": -2 / np.sqrt(left) @ weights,
            "south": (-2 / np.sqrt(sales) - harm) @ weights,
        }

    controls = {"north": {"knowledge": ([1e6] * 3, 2e6)}, "south": {"price": (50, 150)}}
    solution = games.solve(games.Game(controls, payoff, periods=4), seed=1)
    exact = epoch.simulate("north-south", {"solver": "exact", "periods": 3})
    assert solution.controls["knowledge"] == pytest.approx(
        exact.series["knowledge"][1:].to_numpy(), rel=1e-3
    )
    assert solution.controls["price"] == pytest.approx(exact.series["price"].to_numpy(), rel=1e-3)
    assert solution.payoffs["south"] == pytest.approx(exact.runs["objective_south"][0], rel=1e-4)
    assert solution.series["knowledge"].null_count() == 1


@unconverged
def test_the_payoff_is_called_once_a_generation_for_all_members():
    sizes = []

    def payoff(controls):
        sizes.append(len(controls["a"]))
        return {"a": controls["a"], "b": -controls["b"]}

    games.solve(
        games.Game({"a": (0, 1), "b": (0, 1)}, payoff), ga={"generations": 40, "population": 31}
    )
    assert sizes[:41] == [62] * 40 + [1]


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), KeyboardInterrupt(), StopIteration()])
@pytest.mark.parametrize("fatal_call", [3, 25], ids=["in the search", "in the check"])
def test_an_exception_arrives_intact(error, fatal_call):
    calls = []

    def my_payoff(controls):
        calls.append(None)
        if len(calls) == fatal_call:
            raise error
        return {"a": controls["a"]}

    with pytest.raises(type(error)) as caught:
        games.solve(games.Game({"a": (0, 1)}, my_payoff), ga=BRIEF)
    assert caught.value is error
    assert caught.traceback[-1].name == "my_payoff"


@unconverged
def test_a_seed_repeats_and_a_drawn_one_is_kept():
    first = games.solve(cournot(3), ga={"generations": 3})
    seed = first.provenance["seed"]
    again = pickle.loads(pickle.dumps(games.solve(cournot(3), ga={"generations": 3}, seed=seed)))
    other = games.solve(cournot(3), ga={"generations": 3}, seed=seed + 1)
    assert again.series.equals(first.series)
    assert not other.series.equals(first.series)


def test_nan_marks_what_is_infeasible():
    game = games.Game({"a": (-9, 9)}, lambda c: {"a": np.log(c["a"]) - c["a"] / 2})
    assert games.solve(game, seed=1).controls["a"] == pytest.approx(2, rel=1e-3)
    with pytest.warns(EpochWarning, match="infeasible"):
        solution = games.solve(games.Game({"a": (-9, -1)}, game._payoff), ga=BRIEF)
    assert not solution.converged
    assert "infeasible" in repr(solution)


def test_a_bound_that_binds_is_flagged_and_a_fixed_control_is_not():
    game = games.Game(
        {"a\x1b": {"free": (0, 1), "fixed": (2, 2)}}, lambda c: {"a\x1b": c["free"] * c["fixed"]}
    )
    with pytest.warns(EpochWarning, match="touches a bound of 'free'\\."):
        solution = games.solve(game, seed=1)
    assert (solution.payoffs, solution.converged) == ({"a\x1b": 2}, True)
    assert "\x1b" not in repr(solution)


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({}, "controls must be a mapping"),
        ({"a": {}}, "the controls of 'a'"),
        ({"a": 3}, "must be \\(low, high\\)"),
        ({"a": (2, 1)}, "low <= high"),
        ({"a": (0, np.inf)}, "finite"),
        ({"a": ("0", "1")}, "numbers"),
        ({"a": ([0, 0], [1, 1, 1])}, "differ in length"),
        ({"a": {"x": (0, 1)}, "b": {"x": (0, 1)}}, "two players have a control called 'x'"),
        ({"a": (np.zeros(2001), 1)}, "more than 2,000"),
    ],
)
def test_bad_controls_are_refused(controls, message):
    with pytest.raises(InputError, match=message):
        games.Game(controls, dict)


@pytest.mark.parametrize(
    ("payoff", "message"),
    [
        (lambda c: None, "must return a dict with the keys \\['a'\\]"),
        (lambda c: {"b": c["a"]}, "not the keys \\['b'\\]"),
        (lambda c: {"a": c["a"].sum()}, "shape \\(50,\\).*not an array of shape \\(\\)"),
        (lambda c: {"a": c["a"] * 1j}, "real numbers"),
    ],
)
def test_an_unusable_payoff_is_explained(payoff, message):
    with pytest.raises(InputError, match=message):
        games.solve(games.Game({"a": (0, 1)}, payoff))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regime": "nash"}, "regime must be one of noncooperative, cooperative"),
        ({"ga": {"generation": 5}}, "Did you mean 'ga.generations'"),
        ({"ga": {"bits": 33}}, "ga.bits must be"),
        ({"ga": 5}, "group of parameters"),
        ({"seed": -1}, "seed must be"),
        ({"weights": {"firm 0": 1, "firm 1": 1}}, "cooperative regime only"),
        ({"regime": "cooperative", "weights": {"firm 0": 1}}, "one entry for each"),
        ({"regime": "cooperative", "weights": {"firm 0": 1, "firm 1": -1}}, "above 0"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        games.solve(cournot(2), **options)
