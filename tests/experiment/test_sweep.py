"""Sweeps and shocks in memory."""

import pickle
import warnings

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import epoch
from epoch import _core
from epoch._backends.registry import find, names
from epoch._model.base import look_up
from epoch._model.fields import declared
from epoch._runner import plan
from sweep_cases import CASES, FAILING, assert_same

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

SMALL = epoch.NelsonWinter(strategy="fixed", n_firms=3, periods=6)


def sweep(model=SMALL, parameters=None, **options):
    return epoch.sweep(model, parameters, **{"seed": 1, "threads": 1, **options})


@pytest.fixture
def no_runs(monkeypatch):
    monkeypatch.setattr(_core, "run", lambda *_, **__: pytest.fail("a run started"))


def test_every_model_has_a_case():
    assert set(CASES) == set(names())


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_each_point_is_what_simulate_gives(name):
    fixed, grid, table = CASES[name]
    options = {"replicates": 3, "seed": 5, "every": 2, "tables": [table] if table else []}
    result = sweep(name, fixed, grid=grid, **options, threads=2)
    assert result.points.columns == ["point", *grid]
    for point, *values in result.points.rows():
        alone = epoch.simulate(name, fixed | dict(zip(grid, values, strict=True)), **options)
        for table in alone.tables:
            rows = result[table].filter(pl.col("point") == point)
            assert rows.select(*grid).unique().rows() == [tuple(values)]
            assert_frame_equal(rows.drop("point", *grid), alone[table], check_exact=True)


def test_the_last_axis_changes_fastest_and_rows_are_in_order():
    result = sweep(grid={"n_firms": range(2, 4), "demand": np.array([1e3, 2e3, 3e3])}, replicates=2)
    expected = [(n, d) for n in (2, 3) for d in (1e3, 2e3, 3e3)]
    assert result.points.drop("point").rows() == expected
    assert result.series.equals(result.series.sort("point", "replicate", "period"))


def test_more_points_and_replicates_leave_earlier_runs_alone():
    few = sweep(grid={"demand": [3000]}, replicates=2).series
    many = sweep(grid={"demand": [1000, 3000]}, replicates=4).series
    assert many.filter(pl.col("replicate") < 2, point=1).drop("point").equals(few.drop("point"))


def test_a_sweep_of_several_batches_equals_one_of_a_single_batch(monkeypatch):
    options = {"grid": {"demand": range(1000, 1050)}, "replicates": 3}
    whole = sweep(**options)
    monkeypatch.setattr(plan, "_PARAMETER_BYTES", 1)
    assert_same(sweep(**options, threads=2), whole)


def test_a_fixed_list_is_not_an_axis_and_a_swept_one_is_json():
    ring = [["a", "b"], ["b", "c"], ["c", "d"], ["d", "a"]]
    fixed = {"periods": 3, "network": ring}
    assert len(sweep("education-network", fixed, grid={"education_bias": [0.4]}).runs) == 1
    result = sweep(grid={"strategy": ["ga", {"fixed": 2, "ga": 3}]})
    assert result.points["strategy"].to_list() == ["ga", '{"fixed": 2, "ga": 3}']
    assert [result._record.experiment.model_at(point).n_firms for point in (0, 1)] == [3, 5]


def test_a_large_swept_value_is_cut_short_in_its_column(tmp_path):
    rings = [[[i, (i + step) % 301] for i in range(301)] for step in (1, 2)]
    result = sweep("education-network", {"periods": 2}, grid={"network": rings})
    texts = result.points["network"]
    assert texts.n_unique() == 2
    assert texts.str.len_chars().max() < 80
    loaded = epoch.load(result.save(tmp_path / "out"))
    assert_same(loaded, result)
    assert loaded._record.experiment.model_at(1) == result._record.experiment.model_at(1)


def test_an_unset_value_is_null():
    result = sweep("takeoff", {"periods": 2}, grid={"pioneer_mutation_rate": [None, 0.1]})
    assert result.runs["pioneer_mutation_rate"].to_list() == [None, 0.1]


def test_sweeping_one_count_keeps_the_others():
    result = sweep(
        "nelson-winter", {"periods": 2, "strategy": {"fixed": 2}}, grid={"strategy.ga": [1, 4]}
    )
    assert result._record.experiment.model_at(1).strategy == {"fixed": 2, "ga": 4}
    assert result.runs["strategy.ga"].to_list() == [1, 4]


def test_a_fixed_value_need_only_fit_the_swept_ones():
    fixed = {"periods": 2, "topology": "square"}
    assert len(sweep("education-network", fixed, grid={"degree": [4, 8]}).runs) == 2


def test_a_table_of_points_in_any_form():
    columns = {"demand": [2000.0, 2500.0], "strategy": ["ga", "fixed"]}
    expected = sweep(points=pl.DataFrame(columns))
    assert expected.points.drop("point").to_dict(as_series=False) == columns
    for table in (
        columns,
        pl.DataFrame(columns).to_dicts(),
        pl.LazyFrame(columns),
        expected.points,
    ):
        assert_same(sweep(points=table), expected)


def test_a_sweeps_own_points_repeat_it():
    first = sweep(grid={"strategy": ["ga", {"fixed": 2}], "ga": [{"bits": 4}, {"bits": 5}]})
    assert sweep(points=first.points).series.equals(first.series)


def test_a_latin_hypercube_has_one_point_in_each_slice():
    design = epoch.LatinHypercube({"demand": (2000, 4000), "n_firms": (2, 5)}, n=40)
    points = sweep(design=design).points
    assert sorted((points["demand"] - 2000) // 50) == list(range(40))
    assert points["n_firms"].value_counts().sort("n_firms").rows() == [
        (n, 10) for n in (2, 3, 4, 5)
    ]
    assert sweep(design=design).points.equals(points)
    assert not sweep(design=design, seed=2).points.equals(points)


def test_a_sobol_design_fills_each_square_and_extends():
    ranges = {"rd_fixed": (0, 1), "ga": {"mutation_rate": (0, 1)}}
    points = sweep(design=epoch.Sobol(ranges, n=16)).points
    assert len((points.drop("point") * 4).cast(pl.Int64).unique()) == 16
    with warnings.catch_warnings(action="error"):
        assert sweep(design=epoch.Sobol(ranges, n=5)).points.equals(points[:5])


@pytest.mark.usefixtures("no_runs")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of"),
        ({"grid": {"demand": [1]}, "points": {"demand": [1]}}, "exactly one of"),
        ({"grid": {}}, "grid must give"),
        ({"grid": {"demnad": [1]}}, "Did you mean 'demand'"),
        ({"grid": {"seed": [1, 2]}}, "option of the run"),
        ({"grid": {"demand": 3000}}, "must be a list"),
        ({"grid": {"strategy": "ga"}}, "must be a list"),
        ({"grid": {"demand": {1.0, 2.0}}}, "must be a list"),
        ({"grid": {"demand": []}}, "from 1 to"),
        ({"grid": {"demand": range(10**12)}}, "from 1 to 1,000,000"),
        ({"grid": {"demand": [1, 1.0]}}, "demand = 1.0 twice"),
        ({"grid": {"demand": [1, 2, -3]}}, r"point 2 \(demand = -3\): demand must be"),
        ({"grid": {"demand": [1, float("nan")]}}, "point 1"),
        ({"grid": dict.fromkeys(("demand", "n_firms", "periods"), range(1, 999))}, "at most"),
        ({"grid": {"demand": [1, 2]}, "replicates": 10**9}, "at most 1,000,000,000 runs"),
        ({"grid": {"periods": [5, 10**9]}, "replicates": 10**5}, "GB of memory.*`out`"),
        ({"grid": {"demand": [1]}, "parameters": {"demand": 2}}, "both fixed and swept"),
        ({"grid": {"demand": [1]}, "outputs": ["prize"]}, "Did you mean 'price'"),
        ({"grid": {"demand": [1]}, "shard": (0, 2)}, "needs a result folder"),
        ({"grid": {"demand": [1]}, "executor": 4}, "executor must be"),
        ({"points": []}, "has none"),
        ({"points": 3}, "points must be a frame"),
        ({"points": [{"demand": 1}, {"n_firms": 2}]}, "same parameters"),
        ({"points": {"demand": [1, 2], "n_firms": [2]}}, "equally long"),
        ({"points": pl.DataFrame({"demand": [1, None], "n_firms": [2, 3]})}, "row 2.*missing"),
        ({"design": {"demand": (1, 2)}}, "design must be"),
        ({"design": epoch.Sobol({"strategy": (1, 2)}, 4)}, "not a number"),
        ({"design": epoch.Sobol({"rd_fixed": (0, 1.001)}, 4)}, "range cannot be"),
        ({"design": epoch.Sobol({"n_firms": (1.5, 4)}, 4)}, "whole number"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_run(options, message):
    with pytest.raises(epoch.InputError, match=message):
        sweep(**options)


@pytest.mark.parametrize(
    ("ranges", "n"),
    [
        ({}, 4),
        ({"a": (2, 1)}, 4),
        ({"a": (0, float("inf"))}, 4),
        ({"a": "12"}, 4),
        ({"a": (0, 1)}, 0),
    ],
)
def test_a_bad_design_is_refused(ranges, n):
    with pytest.raises(epoch.InputError):
        epoch.LatinHypercube(ranges, n)


def test_a_caution_names_its_points():
    with pytest.warns(epoch.EpochWarning, match="At points 0, 1: Firms make no profit") as caught:
        sweep(grid={"demand": [1, 2, 3000]})
    assert caught[0].filename == __file__


def test_a_failed_run_stays_in_the_sweep():
    with pytest.warns(epoch.EpochWarning, match="2 of 4 runs failed"):
        result = sweep(
            SMALL.replace(**FAILING), grid={"demand_elasticity": [0.01, 1]}, replicates=2
        )
    assert result.runs["status"].to_list() == ["failed", "failed", "ok", "ok"]


def test_a_sweep_pickles():
    result = sweep(
        points=pl.DataFrame({"demand": [2e3, 3e3]}), shocks=[epoch.Shock(2, {"rd_min": 0.2})]
    )
    assert_same(pickle.loads(pickle.dumps(result)), result)


SHOCKS = {
    "nelson-winter": {"demand": 4000},
    "takeoff": {"capital_share": 0.3},
    "education-network": {"skilled_productivity": 0.2},
    "unified-growth": {"altruism": 0.7},
}


@pytest.mark.parametrize("name", SHOCKS)
def test_paths_are_equal_until_the_shock_and_part_there(name):
    def series(*shocks):
        return epoch.simulate(name, CASES[name][0], replicates=3, seed=2, shocks=shocks).series

    baseline, shocked = series(), series(epoch.Shock(2, SHOCKS[name]))
    before, at = pl.col("period") < 2, pl.col("period") == 2
    assert shocked.filter(before).equals(baseline.filter(before))
    assert not shocked.filter(at).equals(baseline.filter(at))
    unchanged = {key: look_up(find(name)(), key) for key in SHOCKS[name]}
    assert series(epoch.Shock(2, unchanged)).equals(baseline)


def test_shocks_add_up_in_order_and_apply_at_every_point():
    shocks = [epoch.Shock(5, {"demand": 500}), epoch.Shock(3, {"demand": 4000})]
    shocks.append(epoch.Shock(4, {"ga": {"mutation_rate": 0.5}}))
    series = sweep(grid={"demand": [2000, 3000]}, shocks=shocks).series
    # With unit elasticity, revenue is the demand parameter.
    revenue = (
        (series["price"] * series["aggregate_productivity"] * series["total_capital"])
        .round(6)
        .to_list()
    )
    assert revenue == [2000, 2000, 4000, 4000, 500, 500, 3000, 3000, 4000, 4000, 500, 500]


@pytest.mark.usefixtures("no_runs")
@pytest.mark.parametrize("name", CASES)
def test_what_cannot_change_is_refused_by_name(name):
    model = find(name)()
    for entry in declared(type(model)).values():
        if not (entry.shock and model._steps):
            with pytest.raises(epoch.InputError, match=f"^{entry.name} cannot change"):
                epoch.simulate(model, shocks=[epoch.Shock(1, {entry.name: entry.default})])


@pytest.mark.usefixtures("no_runs")
@pytest.mark.parametrize(
    ("shocks", "message"),
    [
        ([(7, {"demand": 1})], "outside the run, which has the periods 1 to 6"),
        ([(0, {"demand": 1})], "outside the run"),
        ([(2.5, {"demand": 1})], "whole number"),
        ([(2, {})], "changes must"),
        ([(2, {"demand": -1})], "shock in period 2: demand must be"),
        ([(2, {"demnad": 1})], "Did you mean"),
        ([(2, {"demand": 1}), (2, {"demand": 2})], "two shocks"),
    ],
)
def test_a_bad_shock_is_refused(shocks, message):
    with pytest.raises(epoch.InputError, match=message):
        epoch.simulate(SMALL, shocks=[epoch.Shock(*shock) for shock in shocks])
