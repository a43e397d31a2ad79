import traceback
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import epoch
from epoch import NelsonWinter


def restless(industry):
    """Draws, and keeps a state."""
    share = industry.state.get("share", 0.3) + industry.rng.normal(sd=0.05)
    industry.state["share"] = np.clip(share, 0, 1)
    return industry.state["share"]


def test_a_constant_rule_is_the_fixed_strategy():
    own = epoch.simulate(NelsonWinter(rule=lambda industry: 0.1), replicates=5, seed=1).series
    fixed = epoch.simulate(NelsonWinter(strategy="fixed"), replicates=5, seed=1).series
    swaps = {
        f"{o}_{a}": f"{o}_{b}"
        for o in ("market_share", "active_firms")
        for a, b in (("fixed", "custom"), ("custom", "fixed"))
    }
    assert own.rename(swaps).select(fixed.columns).equals(fixed)


@pytest.mark.slow
def test_a_rule_sees_what_the_firm_table_records():
    seen = []

    def watch(industry):
        seen.append(industry)
        # What it returns for other firms, and for those that have left, is ignored.
        return np.where(industry.own & industry.active, 0.25, np.nan)

    model = NelsonWinter(
        strategy={"fixed": 1, "ga": 5, "custom": 3}, rule=watch, periods=400, exit_capital=1000
    )
    result = epoch.simulate(model, replicates=3, seed=1, tables=["firms"])
    firms = result["firms"].fill_null(0)
    # The rest are the runs that epoch repeats.
    del seen[400:]
    assert [industry.period for industry in seen] == list(range(1, 401))
    assert not firms["active"].all()
    for name in ("productivity", "capital", "profit", "market_share", "active"):
        shown = np.stack([getattr(industry, name) for industry in seen], axis=1)
        assert_array_equal(shown.ravel(), firms[name], err_msg=name)
    for name in ("price", "max_productivity"):
        assert_array_equal(np.hstack([getattr(i, name) for i in seen]).ravel(), result.series[name])
    shares = firms["rd_share"].to_numpy().reshape(3, 400, 9)
    assert_array_equal(seen[5].last_rd_share, shares[:, 4] * seen[5].active)
    assert_array_equal(seen[0].own[0], firms["firm_strategy"][:9] == "custom")
    assert (shares[:, 0, seen[0].own[0]] == 0.25).all()


def test_draws_and_state_belong_to_the_replicate():
    model = NelsonWinter(rule=restless, periods=30)
    many = epoch.simulate(model, replicates=300, seed=1, threads=2).series
    assert many.head(90).equals(epoch.simulate(model, replicates=3, seed=1, threads=1).series)
    assert many.tail(30).equals(epoch.Simulation(model, seed=1, replicate=299).run().series)
    assert many.filter(period=30)["mean_rd_rate"].n_unique() == 300


def test_a_rule_beside_slow_rivals_gives_the_same_bits_on_two_threads():
    model = NelsonWinter(strategy={"xcs-profit": 19, "custom": 1}, rule=restless, periods=60)
    one, two = (epoch.simulate(model, replicates=30, seed=1, threads=n).series for n in (1, 2))
    assert one.equals(two)


def test_draws_have_their_distributions():
    draws = {}

    def draw(industry):
        rng, size = industry.rng, 50_000
        draws.update(
            u=rng.uniform(2, 4, size=size),
            n=rng.normal(1, 3, size=size),
            i=rng.integers(-1, 2, size=size),
        )
        return 0

    epoch.simulate(NelsonWinter(rule=draw, periods=1), replicates=2, seed=1)
    found = [(draws[kind].mean(), draws[kind].std()) for kind in "uni"]
    assert_allclose(found, [(3, 3**-0.5), (1, 3), (0, (2 / 3) ** 0.5)], atol=0.03)
    assert set(draws["i"].ravel()) == {-1, 0, 1}


def test_a_rule_sees_shocks():
    model = NelsonWinter(rule=lambda industry: industry.model.rd_fixed, periods=4)
    series = epoch.simulate(model, seed=1, shocks=[epoch.Shock(3, {"rd_fixed": 0.5})]).series
    assert_allclose(series["mean_rd_rate"], [0.1, 0.1, 0.5, 0.5])


def test_rules_work_in_sweep_and_compare():
    model = NelsonWinter(rule=lambda industry: 0.6, periods=400)
    swept = epoch.sweep(model, grid={"strategy": ["fixed", "custom"]}, replicates=12, seed=1)
    alone = epoch.simulate(model, replicates=12, seed=1)
    assert swept.series.filter(point=1)["price"].equals(alone.series["price"])
    assert "custom" in str(epoch.compare(swept, by="strategy", outputs=["max_productivity"]))


def test_rules_can_be_swept():
    def low(industry):
        return 0.2

    swept = epoch.sweep(
        NelsonWinter(rule=low, periods=1), grid={"rule": [low, lambda _: 0.7]}, seed=1
    )
    assert_allclose(swept.series["mean_rd_rate"], [0.2, 0.7])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (np.nan, "period 7 of replicate 0, the rule gave firm 0 the R&D share NaN"),
        (1.5, "period 7 .* 1.5. A share is from 0 to 1"),
        (np.zeros(20), r"period 7, .* shape \(20,\)"),
        (np.zeros((2, 3)), r"period 7, .* shape \(2, 3\)"),
        (None, "period 7, the rule returned None"),
        ("0.1", "period 7, the rule returned '0.1'"),
        ([[0.1], [0.1, 0.2]], "period 7, .* not numbers"),
    ],
)
def test_a_bad_answer_names_its_period(answer, message):
    model = NelsonWinter(rule=lambda industry: answer if industry.period == 7 else 0.1)
    with pytest.raises(epoch.RuleError, match=message):
        epoch.simulate(model, replicates=20, seed=1)


def test_an_exception_keeps_its_traceback():
    def brittle(industry):
        return 0.1 / (3 - industry.period) ** 2

    with pytest.raises(epoch.RuleError, match=r"period 3.*ZeroDivisionError") as caught:
        epoch.simulate(NelsonWinter(rule=brittle), seed=1)
    assert traceback.extract_tb(caught.value.__cause__.__traceback__)[-1].name == "brittle"


def test_a_stored_result_names_its_rule_and_holds_no_code(tmp_path):
    result = epoch.simulate(NelsonWinter(rule=restless, periods=5), seed=1)
    result.save(tmp_path / "out")
    loaded = epoch.load(tmp_path / "out")
    assert loaded.provenance["parameters"]["rule"] == "restless"
    with pytest.raises(epoch.InputError, match="holds no code"):
        epoch.simulate(loaded.model)
    assert epoch.simulate(loaded.model.replace(rule=restless), seed=1).series.equals(loaded.series)


def test_custom_firms_and_a_rule_go_together():
    with pytest.raises(epoch.InputError, match="need a rule"):
        NelsonWinter(strategy="custom")
    with pytest.raises(epoch.InputError, match="rule must be a Python function"):
        NelsonWinter(rule=0.1)
    with pytest.raises(epoch.InputError, match="no firm follows"):
        NelsonWinter(strategy="fixed", rule=restless)
    assert NelsonWinter(rule=restless).replace(strategy={"ga": 2}).rule is None


def share_of_profit(share):
    return lambda industry: share


def constant(industry, share=0.1):
    return share


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "change"),
    [
        (lambda industry: 0.1, lambda industry: 0.9, "its code"),
        (share_of_profit(0.1), share_of_profit(0.9), "closure"),
        (partial(constant, share=0.1), partial(constant, share=0.9), "bound"),
    ],
)
@pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
def test_a_changed_rule_is_another_experiment(first, second, change, tmp_path):
    def run(rule, replicates):
        model = epoch.NelsonWinter(rule=rule, periods=5)
        return epoch.simulate(model, replicates=replicates, seed=1, out=tmp_path)

    run(first, 1)
    with pytest.raises(epoch.InputError, match=f"the rule has changed .*{change}"):
        run(second, 1)
    assert len(run(first, 2).runs) == 2
    assert repr(epoch.rerun(tmp_path, rule=first)) == "Repeated 2 runs. The results are identical."
    again = epoch.rerun(tmp_path, rule=second)
    assert not again.matches
    assert change in again.notes[0]


def test_swept_rules_are_known_one_by_one(tmp_path):
    def run(*shares):
        grid = {"rule": list(map(share_of_profit, shares))}
        return epoch.sweep("nelson-winter", {"periods": 5}, grid=grid, seed=1, out=tmp_path)

    run(0.1, 0.2)
    with pytest.raises(epoch.InputError, match="the rule 2 has changed"):
        run(0.1, 0.3)
    assert epoch.rerun(tmp_path, rule=[share_of_profit(0.1), share_of_profit(0.2)]).matches
    with pytest.raises(epoch.InputError, match="2 functions"):
        epoch.rerun(tmp_path, rule=constant)
