import runpy
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from epoch import EpochWarning, InputError, games

pytestmark = pytest.mark.filterwarnings("error::epoch.EpochWarning")

EXAMPLE = Path(__file__).parents[2] / "examples" / "games_three_players.py"
GAIN, HARM = np.array([10.0, 8.0, 6.0]), np.array([0.03, 0.02, 0.01])
DECAY, RATE, STEPS = 0.3, 0.1, [0.5, 0.5, 1, 1, 2, 2, 3, 3]


def analytic_emissions(harm):
    """The example's open-loop solution, by the Riccati recursion.

    Country i emits GAIN_i - harm_i z, where z is the discounted sum of the stocks that a unit
    emitted now will add to. That is affine in the next node's stock: z = slope x + level.
    """
    gain, total = GAIN.sum(), harm.sum()
    # After the last node, z = x̃ / (ρ + decay) at the discounted mean stock x̃.
    slope, level = np.array([RATE, gain]) / ((RATE + DECAY) ** 2 + total)
    rules = [(slope, level)]
    for step in reversed(STEPS):
        # z as a function of this node's stock, from x' = x + Δ (gain - total z - decay x).
        own = np.array([slope * (1 - step * DECAY), slope * step * gain + level])
        own /= 1 + slope * step * total
        rules.append(own)
        slope, level = ((1 - step * DECAY) * own + [step, 0]) / (1 + RATE * step)
    stock, emissions = 10.0, []
    for (slope, level), step in zip(reversed(rules), [*STEPS, 0], strict=True):
        emissions.append(GAIN - harm * (slope * stock + level))
        stock += step * (emissions[-1].sum() - DECAY * stock)
    return np.array(emissions).T


@pytest.mark.slow
@pytest.mark.parametrize(
    ("regime", "harm"), [("noncooperative", HARM), ("cooperative", np.full(3, HARM.sum()))]
)
def test_the_three_player_example_is_within_half_a_percent_of_the_analytic_answer(regime, harm):
    solution = games.solve(runpy.run_path(str(EXAMPLE))["game"], regime, seed=1)
    found = np.array(list(solution.controls.values()))
    assert found == pytest.approx(analytic_emissions(harm), rel=0.005)
    assert solution.converged
    assert solution.series.columns == ["period", "time", "stock", "north", "east", "south"]
    assert solution.times[-1] == 13


@pytest.mark.slow
def test_uneven_steps_and_unequal_patience_keep_the_steady_state_of_two_stocks():
    """Investment builds capital, which feeds a public good. Each pays for its own investment."""
    rates = {"patient": 0.05, "hasty": 0.2}
    # In continuous time, a unit of capital is worth 1 / ((ρ + 0.1) (ρ + 0.3)).
    steady = {player: 1 / ((rate + 0.1) * (rate + 0.3)) for player, rate in rates.items()}
    capital = sum(steady.values()) / 0.1
    game = games.DynamicGame(
        dict.fromkeys(rates, (0, 40)),
        flow=lambda x, u: {player: x["good"] - own**2 / 2 for player, own in u.items()},
        transition=lambda x, u: {
            "capital": sum(u.values()) - 0.1 * x["capital"],
            "good": x["capital"] - 0.3 * x["good"],
        },
        initial_state={"capital": capital, "good": capital / 0.3},
        steps=[0.5, 4, 1, 2.5],
        discount_rate=rates,
    )
    solution = games.solve(game, seed=1)
    for player, investment in steady.items():
        assert solution.controls[player] == pytest.approx(investment, rel=1e-3)
    assert solution.states["capital"] == pytest.approx(capital, rel=1e-3)


def ramsey(**changes):
    """Growth from the steady state, where f'(k) = 0.5 / √k - 0.05 equals ρ."""

    def net_output(capital):
        return np.sqrt(capital) - 0.05 * capital

    stated = {
        "controls": {"saver": {"consumption": (1, 8)}},
        "flow": lambda x, u: {"saver": np.log(u["consumption"])},
        "transition": lambda x, u: {"capital": net_output(x["capital"]) - u["consumption"]},
        "initial_state": {"capital": 25},
        "steps": [1, 5, 2],
        "discount_rate": 0.05,
        "terminal": lambda x: {"saver": np.log(net_output(x["capital"])) / 0.05},
    }
    return games.DynamicGame(**stated | changes)


def test_a_terminal_value_keeps_the_steady_state():
    solution = games.solve(ramsey(), seed=1)
    assert solution.controls["consumption"] == pytest.approx([3.75] * 3, rel=1e-3)
    assert solution.payoffs["saver"] == pytest.approx(np.log(3.75) * (1 + 0.05) / 0.05)
    assert solution.series["consumption"].to_list()[-1] is None


def test_a_state_that_does_not_settle_is_flagged():
    with pytest.warns(EpochWarning) as caught:
        solution = games.solve(ramsey(terminal=None), seed=1, ga={"generations": 100})
    assert any("'capital' is not at rest" in str(one.message) for one in caught)
    assert not solution.converged


def test_a_state_that_nothing_depends_on_need_not_settle():
    game = games.DynamicGame(
        {"u": (0, 5)},
        flow=lambda x, u: {"u": -((u["u"] - 1) ** 2)},
        transition=lambda x, u: {"clock": 1},
        initial_state={"clock": 0},
        steps=[1],
        discount_rate=0.1,
    )
    assert games.solve(game, seed=1).converged


def test_a_flow_that_is_never_positive_earns_no_fortune():
    game = games.DynamicGame(
        {"g": (0, 0.03)},
        flow=lambda x, u: {"g": -x["Z"]},
        transition=lambda x, u: {"K": u["g"] * x["K"], "Z": 1 / x["K"] - 0.03 * x["Z"]},
        initial_state={"K": 1, "Z": 0},
        steps=[10] * 2,
        discount_rate=0.02,
    )
    with pytest.warns(EpochWarning):
        solution = games.solve(game, seed=1, ga={"generations": 200})
    assert np.isnan(solution.payoffs["g"])
    assert not solution.converged


@pytest.mark.slow
@pytest.mark.parametrize(("steps", "right"), [([1, 2, 4, 20], True), ([5, 5, 5], False)])
def test_steps_may_be_long_only_once_the_state_is_at_rest(steps, right):
    game = games.DynamicGame(
        {"u": (0, 12)},
        flow=lambda x, u: {"u": 10 * u["u"] - u["u"] ** 2 / 2 - 0.08 * x["x"] ** 2 / 2},
        transition=lambda x, u: {"x": u["u"] - DECAY * x["x"]},
        initial_state={"x": 0},
        steps=steps,
        discount_rate=RATE,
    )
    with nullcontext() if right else pytest.warns(EpochWarning):
        solution = games.solve(game, seed=1)
    # By Riccati's equation, the stock's shadow cost rises with it at this slope.
    slope = np.roots([1, RATE + 2 * DECAY, -0.08]).max()
    first = 10 - 10 * slope / (RATE + DECAY + slope)
    assert (solution.controls["u"][0] == pytest.approx(first, rel=0.05)) == right
    assert solution.converged == right
    assert any("steps are too long" in note for note in solution.cautions) != right


def test_node_weights_by_hand():
    assert games.node_weights([1, 2, 10], 0.1) == pytest.approx([1, 2 / 1.2, 10 / 2.4, 10 / 2.4])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"steps": 10}, "steps must be a list"),
        ({"steps": []}, "steps must be a list"),
        ({"steps": [1, 0]}, "steps must be above 0"),
        ({"discount_rate": 0}, "discount_rate must be above 0"),
        ({"discount_rate": {"other": 0.1}}, "one entry for each of \\['saver'\\]"),
        ({"initial_state": {"capital": np.nan}}, "the initial 'capital' must be finite"),
        ({"initial_state": {"consumption": 1}}, "both a state and a control"),
        ({"controls": {"saver": ([0, 0], 1)}}, "2 values, for 3 nodes"),
        ({"flow": None}, "flow must be a function"),
        ({"transition": lambda x, u: {"k": 0}}, "transition must return a dict"),
        ({"flow": lambda x, u: {"saver": u["consumption"].T}}, "flow must return real numbers"),
    ],
)
def test_a_badly_stated_game_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        games.solve(ramsey(**changes))
