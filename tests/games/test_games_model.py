import numpy as np
import pytest

import epoch
from epoch import EpochWarning, InputError, ModelError, games

pytestmark = pytest.mark.slow


class Duopoly(games.GameModel):
    cost: float = 0.1

    def profits(self, outputs):
        return {n: own * (1 - self.cost - sum(outputs.values())) for n, own in outputs.items()}

    def game(self):
        return games.Game({"a": (0, 1), "b": (0, 1)}, self.profits)


class Saver(games.GameModel):
    """Growth from the steady state, in which consumption is 3.75."""

    steps: int = 2

    def game(self):
        return games.DynamicGame(
            {"saver": {"consumption": (1, 8)}},
            flow=lambda x, u: {"saver": np.log(u["consumption"])},
            transition=lambda x, u: {"k": np.sqrt(x["k"]) - 0.05 * x["k"] - u["consumption"]},
            initial_state={"k": 25},
            steps=[2] * self.steps,
            discount_rate=0.05,
            terminal=lambda x: {"saver": np.log(np.sqrt(x["k"]) - 0.05 * x["k"]) / 0.05},
        )


def test_a_sweep_over_regimes_has_the_closed_forms(tmp_path):
    grid = {"regime": ["noncooperative", "cooperative", "stackelberg"]}
    result = epoch.sweep(Duopoly(leader="b", cost=0.4), grid=grid, seed=1, out=tmp_path / "kept")
    runs = epoch.load(tmp_path / "kept").runs
    assert (runs["a"] + runs["b"]).to_list() == pytest.approx([0.4, 0.3, 0.45], rel=1e-3)
    assert runs["payoff_b"][2] == pytest.approx(0.6**2 / 8)
    assert runs["converged"].all()
    assert result.plot().axes


def test_the_first_replicate_is_what_solve_gives():
    result = epoch.simulate(Saver(), replicates=2, seed=3, threads=1)
    solution = games.solve(Saver().game(), seed=3)
    assert result.series.head(3).drop("replicate").equals(solution.series)
    assert result.runs["payoff_saver"][0] == solution.payoffs["saver"]
    assert "Gain from deviating" in repr(result)
    assert [axes.get_ylabel() for axes in result.plot().axes] == ["k", "Consumption"]


def test_points_may_differ_in_length_and_are_stored_and_compared(tmp_path):
    result = epoch.sweep(Saver(), grid={"steps": [1, 2]}, replicates=2, seed=1, threads=1)
    loaded = epoch.load(result.save(tmp_path / "kept"))
    assert loaded.series["period"].to_list() == [0, 1] * 2 + [0, 1, 2] * 2
    means = loaded.summary("consumption", during=(0, 0))["mean"].to_list()
    assert means == pytest.approx([3.75] * 2, rel=1e-3)
    assert "payoff_saver" in repr(epoch.compare(loaded, outputs=["payoff_saver"]))
    assert epoch.rerun(tmp_path / "kept", model=Saver, threads=1).difference is None


def test_an_answer_that_has_not_converged_says_so_also_when_stored(tmp_path):
    class Hasty(Duopoly):
        def options(self):
            return {"ga": {"generations": 1}}

    with pytest.warns(EpochWarning, match="has not converged"):
        result = epoch.simulate(Hasty(), seed=1, out=tmp_path / "kept")
    assert not result.runs["converged"][0]
    assert "has not converged" in " ".join(repr(epoch.load(tmp_path / "kept")).split())


def test_mistakes_are_named():
    class Broken(Duopoly):
        def profits(self, outputs):
            return 1 / 0

    class Optioned(Duopoly):
        def options(self):
            return {"weight": {}}

    class Gameless(games.GameModel):
        pass

    for model, error, message in [
        (Duopoly(regime="stackelberg"), InputError, "needs a leader"),
        (Optioned(), InputError, "Did you mean 'weights'"),
        (Gameless(), InputError, "needs a method game"),
        (Broken(), ModelError, "ZeroDivisionError"),
    ]:
        with pytest.raises(error, match=message):
            epoch.simulate(model, seed=1, threads=1)
    with pytest.raises(InputError, match="unknown leader"):
        epoch.sweep(Duopoly(regime="stackelberg"), grid={"leader": ["a", "c"]}, seed=1)
