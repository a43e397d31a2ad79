import numpy as np
import pytest

from epoch import EpochWarning, InputError, games

flagged = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
slow = pytest.mark.slow


def led(game, leader="a", **options):
    return games.solve(game, "stackelberg", leader=leader, **{"seed": 1, **options})


def values(solution):
    return np.array(list(solution.controls.values()))


def stated(payoff, names="ab", bounds=(0, 1)):
    return games.Game(
        dict.fromkeys(names, bounds), lambda c: dict(zip(names, payoff(*c.values()), strict=True))
    )


def cournot(*outputs):
    return [(1 - sum(outputs)) * own for own in outputs]


@pytest.mark.parametrize("names", ["a", "ab", "ba", pytest.param("bcadef", marks=slow)])
def test_a_leader_makes_the_monopolys_output_and_the_followers_share_the_rest(names):
    solution = led(stated(cournot, names))
    expected = [0.5 if name == "a" else 0.5 / len(names) for name in names]
    assert values(solution) == pytest.approx(expected, rel=1e-6)
    assert solution.converged
    # If the followers did not reply, the leader would gain by making less.
    assert solution.gains["a"] < 1e-12
    assert solution.provenance["leader"] == "a"
    assert "led by 'a'" in repr(solution)


@slow
@pytest.mark.parametrize("bounds", [(0, 1), (0, 1e3), (0, 1e9)])
def test_the_favourite_in_a_contest_overcommits_whatever_the_bounds(bounds):
    """Tullock's contest for prizes of 0.8 and 0.5. The reply is √(0.5 a) - a."""
    game = stated(lambda a, b: (0.8 * a / (a + b) - a, 0.5 * b / (a + b) - b), bounds=bounds)
    solution = led(game)
    assert values(solution) == pytest.approx([0.32, 0.08], rel=2e-3)
    assert solution.converged


@pytest.mark.slow
@pytest.mark.parametrize(("constant", "unit"), [(0, 1), (1e6, 1), (-1 / 8, 1), (0, 1e-12)])
def test_a_price_leader_whatever_the_origin_and_unit_of_the_payoffs(constant, unit):
    def payoff(a, b):
        return constant + unit * a * (0.5 - a + b / 2), constant + unit * b * (0.5 - b + a / 2)

    solution = led(stated(payoff))
    assert values(solution) == pytest.approx([5 / 14, 19 / 56], rel=1e-3)
    assert solution.converged


@slow
@flagged
@pytest.mark.parametrize(
    ("cost", "expected"), [(0.001, (0.5, 0.25)), (0.02, (1 - 0.08**0.5, 0)), (0.1, (0.5, 0))]
)
def test_entry_is_accommodated_deterred_or_blockaded_as_in_dixit(cost, expected):
    solution = led(stated(lambda a, b: (a * (1 - a - b), b * (1 - a - b) - cost * (b > 0))))
    assert values(solution) == pytest.approx(expected, abs=1e-5)
    assert solution.converged


@slow
@flagged
def test_a_limit_output_at_which_the_follower_just_stays_out():
    solution = led(stated(lambda a, b: (a * (1 - a - b), b * (0.6 - a - b))))
    assert values(solution) == pytest.approx([0.6, 0], abs=1e-5)
    assert solution.converged


@slow
@flagged
@pytest.mark.parametrize("reservation", [0.3, 0.5])
def test_a_principal_pays_the_reservation_wage(reservation):
    solution = led(stated(lambda wage, work: (work * (1 - wage), work * (wage - reservation))))
    assert values(solution) == pytest.approx([reservation, 1], abs=1e-5)
    assert solution.converged


@slow
def test_a_follower_with_a_kink_and_a_game_without_a_nash_equilibrium():
    solution = led(stated(lambda a, b: ((a - b) ** 2 - (b - 0.3) ** 2, -np.abs(a - b))))
    assert values(solution) == pytest.approx(0.3, abs=1e-3)
    assert solution.converged


def test_an_answer_of_zero_is_found():
    game = stated(lambda a, b: (1 + b - a / 2 - a**2, 1 - (b - 0.2 - a / 2) ** 2), bounds=(-1, 2))
    solution = led(game)
    assert values(solution) == pytest.approx([0, 0.2], abs=1e-6)
    assert solution.converged


@slow
def test_the_leader_leaves_the_hill_of_the_nash_equilibrium():
    def payoff(c):
        def hill(top):
            return np.exp(-30 * ((c["reply"] - top) ** 2).sum(axis=1))

        return {
            "a": hill(0.2) + 2 * hill(0.8) - 0.1 * ((c["path"] - 0.2) ** 2).sum(axis=1),
            "b": -((c["reply"] - c["path"]) ** 2).sum(axis=1),
        }

    solution = led(games.Game({"a": {"path": (0, 1)}, "b": {"reply": (0, 1)}}, payoff, periods=2))
    assert values(solution) == pytest.approx(0.799, abs=1e-4)
    assert solution.converged


@slow
@pytest.mark.parametrize("leader", ["north", "south"])
def test_a_pollution_game_with_two_followers_against_its_linear_algebra(leader):
    harm, steps, rate = {"north": 0.03, "east": 0.01, "south": 0.02}, [0.5, 0.5, 1, 1], 0.1
    game = games.DynamicGame(
        dict.fromkeys(harm, (0, 12)),
        flow=lambda x, u: {
            n: 10 * own - own**2 / 2 - harm[n] * x["stock"] ** 2 / 2 for n, own in u.items()
        },
        transition=lambda x, u: {"stock": sum(u.values()) - 0.3 * x["stock"]},
        initial_state={"stock": 10},
        steps=steps,
        discount_rate=rate,
        terminal=lambda x: {n: -harm[n] * x["stock"] ** 2 / (2 * rate) / 20 for n in harm},
    )
    # The stocks are start + effect @ (all emissions).
    start, effect = np.full(5, 10.0), np.zeros((5, 4))
    for node, step in enumerate(steps):
        start[node + 1], effect[node + 1] = (1 - 0.3 * step) * start[node], effect[node]
        effect[node + 1] *= 1 - 0.3 * step
        effect[node + 1, node] = step
    weights = games.node_weights(steps, rate) / [1, 1, 1, 1, 20]
    cost = effect.T * weights / weights[:4, None]
    others = sum(harm.values()) - harm[leader]
    # The followers' total is level + (passed - 1) @ the leader's emissions.
    passed = np.linalg.inv(np.eye(4) + others * cost @ effect)
    level = passed @ (20 - others * cost @ start)
    felt = harm[leader] * (effect @ passed).T * weights / weights[:4, None]
    own = np.linalg.solve(np.eye(4) + felt @ effect @ passed, 10 - felt @ (start + effect @ level))
    solution = led(game, leader)
    assert solution.controls[leader] == pytest.approx(own, rel=1e-6)
    stocks = start + effect @ (level + passed @ own)
    assert solution.controls["east"] == pytest.approx(10 - 0.01 * cost @ stocks, rel=1e-6)
    assert solution.converged


@slow
@flagged
def test_steps_that_are_too_long_for_the_leader_alone_are_flagged():
    game = games.DynamicGame(
        {"a": (0, 12), "b": (0, 12)},
        flow=lambda x, u: {
            "a": 10 * u["a"] - u["a"] ** 2 / 2 - 0.04 * x["x"] ** 2,
            "b": -((u["b"] - 1) ** 2),
        },
        transition=lambda x, u: {"x": u["a"] - 0.3 * x["x"]},
        initial_state={"x": 0},
        steps=[5, 5, 5],
        discount_rate=0.1,
    )
    assert "steps are too long" in " ".join(led(game).cautions)


@pytest.mark.long
@slow
@pytest.mark.parametrize(
    ("names", "payoff", "message"),
    [
        ("abc", lambda a, b, c: (b - a * a, -((b - c) ** 2), (b - c) ** 2), "no equilibrium of"),
        ("ab", lambda a, b: (b - (a - 0.5) ** 2, a), "indifferent between values of 'b'"),
        ("ab", lambda a, b: (a, np.log(-1 - b)), "infeasible"),
    ],
)
def test_followers_without_a_definite_reply_are_flagged(names, payoff, message):
    with pytest.warns(EpochWarning) as caught:
        assert not led(stated(payoff, names)).converged
    assert any(message in str(one.message) for one in caught)


@pytest.mark.slow
def test_the_nash_equilibrium_fails_the_leaders_check():
    from epoch.games._leader import Leadership
    from epoch.games._play import Options

    game = stated(cournot)
    play = Leadership(game, Options(), (1, 0), "a")
    verdict = play.judged(play.fitted(np.full(2, 1 / 3), game._boxes))
    assert [one.amount for one in verdict.gains] == pytest.approx([1 / 8 - 1 / 9, 0], abs=1e-9)
    assert verdict.failures


@pytest.mark.slow
def test_no_try_leaves_the_bounds():
    def payoff(a, b):
        assert min(a.min(), b.min()) >= 0.3
        assert max(a.max(), b.max()) <= 0.45
        return cournot(a, b)

    with pytest.warns(EpochWarning, match="touches a bound"):
        assert values(led(stated(payoff, bounds=(0.3, 0.45)))) == pytest.approx([0.4, 0.3])


@pytest.mark.parametrize(
    ("regime", "leader", "message"),
    [
        ("stackelberg", None, "needs a leader, one of \\['north', 'south'\\]"),
        ("stackelberg", "sout", "Did you mean 'south'"),
        ("noncooperative", "south", "for the stackelberg regime only"),
        ("stackelberg", "south", "at most 200 numbers"),
    ],
)
def test_a_bad_leader_is_refused(regime, leader, message):
    game = games.Game({"north": (0, 1), "south": (0, 1)}, dict, periods=101)
    with pytest.raises(InputError, match=message):
        games.solve(game, regime, leader=leader)
