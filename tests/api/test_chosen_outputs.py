"""The engine leaves out work that no wanted output needs, and that changes no bit."""

import pickle
import random

import numpy as np
import polars as pl
import pytest

import epoch
from epoch import Shock

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

SMALL_XCS = {"xcs.n_actions": 6, "xcs.max_population": 60}
EVERY_KIND = {"fixed": 2, "ga": 2, "xcs-profit": 3, "xcs-productivity": 3, "random": 1}
#: Firms soon make losses and leave, unless demand brings them back first.
INDUSTRY = {**SMALL_XCS, "periods": 700, "depreciation": 0.03, "exit_capital": 0.01}
INDUSTRY_SHOCKS = [
    {"demand": 1e6},
    {"unit_cost": 0.0},
    {"unit_cost": 50.0},
    {"demand_elasticity": 1.4},
    {"rd_min": 0.4},
    {"losses_erode_capital": True},
    {"xcs.p_explore": 0.5},
    {"xcs.delta": 0.9, "xcs.beta": 0.8},
    {"ga.mutation_rate": 0.2},
]


def follow_the_rivals(industry):
    return 0.9 * industry.last_rd_share.mean(axis=1, keepdims=True)


CASES = {
    "mixed": (epoch.NelsonWinter().replace(INDUSTRY, strategy=EVERY_KIND), INDUSTRY_SHOCKS),
    "xcs": (epoch.NelsonWinter().replace(INDUSTRY, strategy={"xcs-profit": 6}), INDUSTRY_SHOCKS),
    "fixed": (epoch.NelsonWinter().replace(INDUSTRY, strategy="fixed"), INDUSTRY_SHOCKS),
    "rule": (
        epoch.NelsonWinter().replace(
            INDUSTRY, periods=150, strategy={"xcs-profit": 4, "custom": 2}, rule=follow_the_rivals
        ),
        INDUSTRY_SHOCKS,
    ),
    "takeoff": (epoch.Takeoff(periods=80, countries=2), [{"ga.mutation_rate": 0.1}]),
    "network": (
        epoch.EducationNetwork(periods=30, topology="square", degree=4),
        [{"team_effect": 0.05}, {"influence_shortcut_probability": 0.1}],
    ),
    "game": (epoch.NorthSouth().replace({"ga.generations": 30}), []),
    "growth": (epoch.UnifiedGrowth(periods=4, classes=8), [{"school_cost_end": 0.1}]),
}


def draw_shocks(case, draw):
    model, changes = CASES[case]
    count = draw.randint(0, min(3, len(changes)))
    periods = sorted(draw.sample(range(2, model.periods), count))
    return [Shock(period, draw.choice(changes)) for period in periods]


def in_full(model, **options):
    """With every table in every period, nothing can be left out or put off."""
    return epoch.simulate(model, threads=1, tables=list(model._tables()), **options)


def thinned(rows, series, every):
    last = series.group_by("replicate").agg(last=pl.col("period").max())
    rows = rows.join(last, on="replicate", maintain_order="left")
    return rows.filter((pl.col("period") % every == 0) | (pl.col("period") == pl.col("last")))


def assert_same(part, whole, every):
    assert part.runs.equals(whole.runs)
    for table in part.tables:
        rows = whole[table]
        rows = thinned(rows, whole.series, every) if "period" in rows else rows
        assert part[table].equals(rows[part[table].columns]), table


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_output_alone_is_as_in_a_full_run(case):
    model = CASES[case][0]
    whole = in_full(model, seed=1)
    for output in model._tables()["series"].columns:
        part = epoch.simulate(model, seed=1, threads=1, outputs=[output])
        assert part.series.equals(whole.series["replicate", "period", output]), output


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_any_choice_gives_the_columns_and_the_means_of_a_full_run(case):
    model = CASES[case][0]
    names = list(model._tables()["series"].columns)
    optional = [name for name, table in model._tables().items() if table.optional]
    for seed in range(12):
        draw = random.Random(seed)
        options = {"seed": seed, "replicates": 2, "shocks": draw_shocks(case, draw)}
        every = draw.choice([1, 1, 3, 100, 1000])
        outputs = draw.sample(names, draw.choice([0, 1, 3, len(names) // 2, len(names)]))
        tables = [name for name in optional if draw.random() < 0.3]
        whole = in_full(model, **options)
        part = epoch.simulate(
            model, threads=1, every=every, outputs=outputs, tables=tables, **options
        )
        assert_same(part, whole, every)
        for name in outputs if every > 1 else ():
            for run, mean in enumerate(part._record["means"][name]):
                values = whole.series.filter(replicate=run)[name].drop_nulls().cast(pl.Float64)
                assert mean == (np.cumsum(values)[-1] / len(values) if len(values) else None), name


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in CASES if CASES[case][0]._steps])
def test_a_stepped_run_can_show_any_table_and_be_pickled_at_any_time(case):
    model = CASES[case][0]
    tables = [name for name, table in model._tables().items() if table.each_period]
    for seed in range(4):
        draw = random.Random(seed)
        shocks, every = draw_shocks(case, draw), draw.choice([1, 7, 1000])
        whole = in_full(model, seed=seed, shocks=shocks)
        run = epoch.Simulation(model, seed=seed, every=every)
        changes = {shock.period - 1: shock.changes for shock in shocks}
        first = whole.series["period"][0]
        for stop in sorted({*changes, *draw.sample(range(1, model.periods), 3)}):
            run.step(stop - (first - 1 if run.period is None else run.period))
            if run.done:
                break
            if draw.random() < 0.5:
                run = pickle.loads(pickle.dumps(run))
            if draw.random() < 0.7:
                table = draw.choice(tables)
                assert run.state(table).equals(whole[table].filter(period=stop)), table
            if stop in changes:
                run.change(changes[stop])
        assert_same(run.run(), whole, every)


def test_full_queues_and_many_shocks_to_the_learners_change_nothing():
    model = epoch.NelsonWinter().replace(
        SMALL_XCS, strategy={"xcs-profit": 8}, periods=9500, exit_capital=0, innovation_sd=0.5
    )
    shocks = [Shock(8800 + 5 * n, {"xcs.delta": 0.1 + 0.8 * (n % 2)}) for n in range(40)]
    shocks.append(Shock(9400, {"unit_cost": 0.0}))
    whole = in_full(model, seed=1, shocks=shocks)
    waiting = whole["firms"].filter(pl.col("period").is_between(500, 9399))
    assert waiting.group_by("firm").agg(pl.col("profit").max() < 0)["profit"].any()
    assert_same(epoch.simulate(model, seed=1, shocks=shocks, outputs=["total_rd"]), whole, 1)


def test_an_output_that_overflows_fails_the_run_whether_it_is_wanted_or_not():
    model = epoch.NelsonWinter(strategy="fixed", periods=20, demand_elasticity=100)
    options = {"seed": 1, "shocks": [Shock(10, {"demand": 1e9})]}
    whole = in_full(model, **options)
    assert whole.runs["reason"][0] == "period 10: welfare is not a finite number"
    assert_same(epoch.simulate(model, outputs=["price"], **options), whole, 1)
