"""What a subclass keeps of its parent, and what a class declares about its outputs and periods."""

import math
from functools import cached_property
from typing import Literal

import numpy as np
import pytest

import epoch
from epoch._model.fields import declared

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


class Market(epoch.Model, statistic="mean", first_period=0):
    periods: int = 4
    slope: float = epoch.parameter(1.5, "B", gt=0, le=9, shock=False, explore=(1, 2))
    form: Literal["line", "curve"] = epoch.parameter("line", "of demand")
    fails_in: int = -5

    price = epoch.output("what a unit costs")
    ratio: float = epoch.output("the price over the period", missing=True)

    def start(self, state, rng):
        state.total = 0.0 if self.fails_in != -1 else math.log(state.period)

    def step(self, state, rng):
        state.price = self.market_price(state.period) + 0 / (state.period - self.fails_in)
        state.ratio = state.price / state.period if state.period else math.nan
        state.total += state.price
        return "boom" if state.total > 1000 else None

    def market_price(self, supply):
        return 10.0 - self.slope * supply

    @property
    def tax(self):
        return 1.0


class Taxed(Market):
    def start(self, state, rng):
        super().start(state, rng)
        state.paid = 0

    def step(self, state, rng):
        word = super().step(state, rng)
        state.paid += self.tax / 4
        return word

    def market_price(self, supply):
        return super().market_price(supply) + self.tax

    @property
    def tax(self):
        return 2 * super().tax


class Doubled(Market):
    def market_price(self, supply):
        return 2 * super(Doubled, self).market_price(supply)  # noqa: UP008


class Both(Taxed, Doubled):
    @cached_property
    def weights(self):
        return np.linalg.lstsq(np.eye(2), [self.slope, 500.0])[0]

    def market_price(self, supply):
        extra = Market.market_price(self, 0) + self.weights[0] + self.weights[1] * (supply > 0)
        return super().market_price(supply=supply) + extra


def test_a_new_default_keeps_the_bounds_and_the_meaning():
    class Steep(Market):
        slope: float = 3
        form: str = "curve"

    class Steeper(Steep):
        slope: float = epoch.parameter(12.0, le=20)

    for name, default in (("slope", 3), ("form", "curve")):
        assert vars(declared(Steep)[name]) == vars(declared(Market)[name]) | {"default": default}
    slope = declared(Steeper)["slope"]
    assert (slope.meaning, slope.low, slope.high, slope.shock) == ("B", 0, 20, False)
    assert (Steeper().slope, declared(Market)["slope"].high) == (12, 9)
    for kind, changes in ((Steep, {"slope": 10}), (Steeper, {"slope": 0}), (Steep, {"form": "x"})):
        with pytest.raises(epoch.InputError, match="must be"):
            kind(**changes)


def test_a_new_default_is_checked_and_new_choices_replace_the_old():
    class Negative(epoch.Takeoff):
        periods: int = -4

    class Kinked(Market):
        form: Literal["line", "kink"] = "kink"

    with pytest.raises(epoch.InputError, match="periods must be a whole number from 1"):
        Negative()
    assert (Kinked().form, declared(Kinked)["form"].meaning) == ("kink", "of demand")


@pytest.mark.slow
def test_the_keywords_and_the_outputs_are_inherited_and_stored(tmp_path):
    result = epoch.simulate(Taxed(), seed=1, replicates=2)
    for one in (result, epoch.load(result.save(tmp_path / "kept"))):
        series = one.series.filter(replicate=0)
        assert series["period"].to_list() == [0, 1, 2, 3]
        assert series["ratio"].to_list() == [None, 10.5, 4.5, 2.5]
        assert one.summary("price")["mean"][0] == 9.75
        assert one.model._tables()["series"].columns["price"].meaning == "what a unit costs"
        assert one.plot("price").axes[0].get_ylabel() == "What a unit costs"


def test_thinning_and_stepping_agree_with_a_whole_run_from_period_0():
    whole = epoch.simulate(Market(), seed=1)
    thinned = epoch.simulate(Market(), seed=1, every=2)
    assert thinned.series.equals(whole.series[[0, 2, 3]])
    for missing in (None, "omit"):
        assert thinned.summary(missing=missing).equals(whole.summary(missing=missing))
    run = epoch.Simulation(Market(), seed=1)
    assert run.period is None
    run.step()
    assert run.period == 0
    run.run()
    assert run.series.equals(whole.series)
    assert epoch.simulate(Market(periods=1), seed=1).series.equals(whole.series[:1])


def test_a_failure_in_period_0_is_not_one_in_start():
    runs = epoch.sweep(Market(), grid={"fails_in": [-5, -1, 0]}, seed=1).runs
    places = [reason and reason.partition(":")[0] for reason in runs["reason"]]
    assert places == [None, "replicate 0, start", "replicate 0, period 0"]


def test_only_nan_may_be_missing_and_only_where_it_is_declared():
    class Holed(Market):
        def market_price(self, supply):
            return math.nan if supply == 2 else 1.0

    class Endless(Market):
        def step(self, state, rng):
            super().step(state, rng)
            state.ratio = math.inf

    for kind, said in ((Holed, "is NaN"), (Endless, "state.ratio is inf")):
        with pytest.raises(epoch.ModelError, match=said):
            epoch.simulate(kind, seed=1)


def test_bad_declarations_are_refused():
    class Misnamed(Market):
        prise = epoch.output("misspelt")

    with pytest.raises(epoch.InputError, match=r"output 'prise'\. Did you mean 'price'"):
        epoch.simulate(Misnamed)
    for keywords, said in (({"statistic": "meen"}, "'mean'"), ({"first_period": 2}, "0 to 1")):
        with pytest.raises(epoch.InputError, match=said):
            type(Market)("Wrong", (Market,), {"__module__": __name__}, **keywords)


def test_an_output_hides_no_method_of_its_name():
    class Described(Market):
        market_price = epoch.output("the same")

        def step(self, state, rng):
            super().step(state, rng)
            state.market_price = state.price

    assert epoch.simulate(Described, seed=1).series["market_price"][0] == 10


@pytest.mark.parametrize("name", ["market_prices", "marketPrice", "makret_price", "stpe", "taxe"])
def test_a_misspelt_override_is_refused(name):
    kind = type(Market)("Child", (Market,), {name: lambda self, *_: 0.0, "__module__": __name__})
    with pytest.raises(epoch.InputError, match=f"nothing calls the method {name} of Child"):
        epoch.simulate(kind)


def helper(model):
    return model.market_prize()


def test_methods_that_are_called_or_unlike_a_parents_are_not_refused():
    class Fine(Market, picture=lambda result: result.model.market_pricer()):
        def step(self, state, rng):
            super().step(state, rng)
            state.more = self.market_prices() + helper(self) + getattr(self, "steps")()  # noqa: B009

        def market_prices(self):
            return 1.0

        def market_prize(self):
            return 2.0

        def steps(self):
            return 4.0

        def market_pricer(self):
            pass

        def steady_state(self):
            pass

    assert epoch.simulate(Fine, seed=1).series["more"][0] == 7


@pytest.mark.slow
def test_compiled_super_follows_the_order_of_the_bases():
    class Compiled(Both, compiled=True):
        pass

    grid = {"slope": [1.0, 2.0], "fails_in": [-5, 0]}
    plain, compiled = (epoch.sweep(kind, grid=grid, seed=1) for kind in (Both, Compiled))
    assert compiled.series.equals(plain.series)
    assert compiled.runs.equals(plain.runs)
    assert compiled.series["price"][:3].to_list() == [33, 531, 529]
    assert compiled.series["paid"][:3].to_list() == [0.5, 1, 1.5]
    assert compiled.runs["status"].to_list() == ["boom", "failed"] * 2
