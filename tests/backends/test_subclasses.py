"""A subclass of a Rust model can change its defaults, and nothing else."""

import pytest

import epoch


class Stepping:
    def step(self, state, rng):
        state.price = 0.0


class Taxed(Stepping, epoch.NelsonWinter):
    pass


class Started(epoch.Takeoff):
    def start(self, state, rng):
        state.capital = 1.0


class Subsidised(epoch.Takeoff):
    subsidy: float = 0.1


class Short(epoch.Takeoff):
    periods: int = 4


@pytest.mark.parametrize(
    "run", [epoch.simulate, epoch.Simulation, lambda m: epoch.sweep(m, grid={"periods": [2]})]
)
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Taxed, "Taxed adds the method step .*epoch.models.nelson_winter.Equations"),
        (Started, "Started adds the method start .*`epoch models takeoff` lists"),
        (Subsidised, "Subsidised adds the parameter subsidy to takeoff"),
    ],
)
def test_what_the_engine_would_ignore_is_refused(run, model, message):
    with pytest.raises(epoch.InputError, match=f"^{message}"):
        run(model)


def test_new_defaults_are_used():
    expected = epoch.simulate("takeoff", {"periods": 4}, seed=1)
    assert epoch.simulate(Short, seed=1).series.equals(expected.series)
