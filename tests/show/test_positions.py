"""The growth plot follows a position only where the sizes show that it is one agent."""

from itertools import product

import numpy as np
import pytest

import epoch

MOVES = {
    "stay": lambda size, rng: size,
    "exit": lambda size, rng: np.append(np.delete(size, size.argmin()), np.median(size)),
    "enter in place": lambda size, rng: np.where(size > size.min(), size, np.median(size)),
    "shuffle": lambda size, rng: rng.permutation(size),
    "sort": lambda size, rng: size,
}


class Firms(epoch.Model):
    periods: int = 20
    move: str = "stay"
    firms: int = 100
    noise: float = 0.05
    spread: float = 1.0
    named: bool = False

    def start(self, state, rng):
        state.size = rng.lognormal(0, self.spread, self.firms)
        state.talent = rng.random(self.firms) * self.named

    def step(self, state, rng):
        size = MOVES[self.move](state.size, rng) * np.exp(rng.laplace(0.01, self.noise, self.firms))
        state.size = np.sort(size) if self.move == "sort" else size


def growth(**parameters):
    result = epoch.simulate(Firms, parameters, replicates=3, seed=1, threads=1, tables=["agents"])
    return result.plot("size", kind="growth")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("move", "noise", "firms"),
    [*product(list(MOVES)[1:], [0.001, 0.05], [100]), ("exit", 0.1, 20), ("exit", 0.3, 300)],
)
def test_agents_that_change_places_must_be_numbered(move, noise, firms):
    with pytest.raises(epoch.InputError, match=r"state\.agent"):
        growth(move=move, noise=noise, firms=firms)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        {},
        {"firms": 1},
        {"firms": 5},
        {"spread": 0.0},
        {"noise": 0.0},
        {"noise": 1.0, "named": True},
    ],
)
def test_agents_that_stay_get_their_plot(case):
    rates = 3 * 19 * case.get("firms", 100)
    assert growth(**case).axes[0].get_title("right") == f"{rates:,} rates"
