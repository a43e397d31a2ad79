import math
import sys

import numpy as np
import polars as pl
import pytest

import epoch
from epoch._analysis.sensitivity import salib
from epoch._analysis.sensitivity.indices import indices
from epoch._analysis.space import Range
from epoch._runner import batches, execution

pytest.importorskip("SALib")
pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")

SMALL = {"strategy": "fixed", "periods": 60, "n_firms": 8}
RANGES = {"demand": (2000, 4000), "innovation_sd": (0.01, 0.1), "ga.population": (2, 40)}


def analyse(parameters=SMALL, **options):
    defaults = {"ranges": RANGES, "samples": 32, "replicates": 4, "seed": 1, "threads": 1}
    return epoch.sensitivity("nelson-winter", parameters, **defaults | options)


def column(found, output, name):
    return dict(found.indices.filter(output=output).select("parameter", name).rows())


def design(method, ranges, samples, second_order=False, seed=0):
    return salib.recognise(salib.sample(method, tuple(ranges), samples, second_order, seed), method)


def effects(plan, output):
    return pl.DataFrame(indices(plan, np.reshape(output, (-1, 1)), 0.95).single)


@pytest.mark.parametrize(("method", "index"), [("sobol", "total"), ("morris", "mu_star")])
def test_it_finds_what_must_matter_and_nothing_in_what_cannot(method, index):
    found = analyse(method=method, outputs=["total_capital", "max_productivity"])
    capital, best = column(found, "total_capital", index), column(found, "max_productivity", index)
    # No firm has a GA, and capital settles in proportion to demand.
    assert capital["ga.population"] == best["ga.population"] == 0
    assert capital["demand"] > 10 * capital["innovation_sd"]
    assert best["innovation_sd"] > best["demand"]
    assert column(found, "total_capital", f"{index}_low")["demand"] > 0
    assert "no effect" in str(found)
    assert max(map(len, str(found).split("\n"))) <= 80


def test_indices_agree_with_the_closed_form_of_the_steady_state():
    # Without innovation K* = (1 - s) D / (δ + (1 - s) c), a product of two independent factors.
    still = {**SMALL, "periods": 600, "initial_innovation_prob": 0.0}
    ranges = {"demand": (1000, 5000), "unit_cost": (0.05, 0.2)}
    options = {"outputs": "total_capital", "statistic": "last", "replicates": None}
    found = analyse(still, ranges=ranges, samples=256, second_order=True, **options)
    low, high = 0.01 + 0.9 * 0.05, 0.01 + 0.9 * 0.2
    demand = (4000**2 / 12) / 3000**2
    cost = 1 / (low * high) / (math.log(high / low) / (high - low)) ** 2 - 1
    variance = demand + cost + demand * cost
    assert found.provenance["replicates"] == 1
    assert found.indices["first"].to_list() == pytest.approx(
        [demand / variance, cost / variance], abs=0.02
    )
    assert found.indices["total"].to_list() == pytest.approx(
        [1 - cost / variance, 1 - demand / variance], abs=0.02
    )
    assert found.interactions["second"][0] == pytest.approx(demand * cost / variance, abs=0.03)


def test_morris_gives_the_change_over_each_range_also_for_few_whole_numbers():
    ranges = [Range("a", 0, 10, False, 0), Range("b", 0, 1, False, 1), Range("c", 1, 3, False, 1)]
    morris = design("morris", ranges, 20)
    assert effects(morris, morris.points @ [2, -5, 1])["mu"].to_list() == pytest.approx([20, -5, 2])


@pytest.mark.parametrize("samples", [4, 8, 30])
def test_morris_finds_a_straight_line_exactly_on_any_range(samples):
    plain = [Range("", 2, 2 + n * gap, False, gap) for n in (*range(1, 13), 997) for gap in (1, 2)]
    logs = [Range("", 2, high, True, gap) for high in (8, 10, 40, 1000) for gap in (1, 2)]
    ranges = [*plain, *logs, Range("", 0.0, 3.0, False, 0), Range("", 1.0, 1000.0, True, 0)]
    signs = (-1) ** np.arange(len(ranges))
    lines = [np.log if entry.log else np.asarray for entry in ranges]
    spans = [line(entry.high) - line(entry.low) for line, entry in zip(lines, ranges, strict=True)]
    for seed in range(3):
        morris = design("morris", ranges, samples, seed=seed)
        output = signs @ [line(x) for line, x in zip(lines, morris.points.T, strict=True)]
        found = effects(morris, output)
        assert found["mu"].to_numpy() == pytest.approx(signs * spans)
        assert found["sigma"].to_numpy() == pytest.approx(0, abs=1e-9)


def test_morris_counts_four_more_firms_from_two_to_six(tmp_path):
    options = {"ranges": {"n_firms": (2, 6)}, "method": "morris", "outputs": "active_firms"}
    new = analyse({"strategy": "fixed", "periods": 1}, out=tmp_path, **options)
    for found in (new, epoch.sensitivity(tmp_path)):
        size = found.indices.select("mu_star", "mu_star_low", "mu_star_high").row(0)
        assert size == pytest.approx((4, 4, 4))


def test_a_stored_morris_design_that_missed_an_end_of_two_to_six():
    morris = salib.recognise([[2, 5, 5, 2, 2, 5, 2, 5]])
    assert effects(morris, morris.points)["mu"].to_list() == pytest.approx([4])


def test_sobols_intervals_are_shares_and_keep_a_width():
    found = analyse(samples=16, second_order=True, outputs=["total_capital", "price"])
    assert found.indices["total"].max() > 1 or found.indices["first"].min() < 0
    for table in (found.indices, found.interactions):
        ends = table.select("^.*_(low|high)$").drop_nulls().to_numpy()
        assert 0 <= ends.min() <= ends.max() <= 1
    moving = found.indices.filter(pl.col("total") > 0)
    assert all((moving[f"{n}_low"] < moving[f"{n}_high"]).all() for n in ("first", "total"))


def test_the_numbers_depend_on_neither_threads_nor_batches(monkeypatch):
    whole = analyse(samples=16, seed=0)
    assert whole.indices["total"].max() > 0
    monkeypatch.setattr(execution, "CHUNK_BYTES", 0)
    monkeypatch.setattr(batches, "_MOST_RUNS", 7)
    assert analyse(samples=16, seed=0, threads=2).indices.equals(whole.indices)


def test_whole_numbers_lists_and_log_ranges():
    ranges = {"ga.population": (4, 10), "initial_human_capital": (1e-4, 1, "log")}
    options = {"samples": 32, "replicates": 2, "seed": 1}
    found = epoch.sensitivity("takeoff", {"periods": 5}, ranges=ranges, **options)
    assert set(found.points["ga.population"]) == {4, 6, 8, 10}
    assert found.points["initial_human_capital"].median() == pytest.approx(0.01, rel=0.5)
    found = epoch.sensitivity(
        "unified-growth",
        {"periods": 2, "classes": 10},
        ranges={"hazard_levels.0": (1, 1.5), "hazard_levels.2": (0.4, 0.8)},
        method="morris",
        samples=4,
        outputs="survival_0_20",
        seed=1,
    )
    effects = column(found, "survival_0_20", "mu")
    assert effects["hazard_levels.0"] < -2 * abs(effects["hazard_levels.2"])


def test_a_constant_output_has_no_indices():
    found = analyse(outputs=["market_share_fixed", "price"])
    assert set(column(found, "market_share_fixed", "total").values()) == {None}
    assert "no parameter moved market_share_fixed" in found.notes[0]
    constant, price = found.plot().axes
    assert [text.get_text() for text in constant.texts] == ["no indices"]
    totals = [bar.get_width() for bar in price.containers[0]]
    assert totals == pytest.approx(list(column(found, "price", "total").values()))


def test_saved_runs_give_the_same_indices_and_other_outputs(tmp_path):
    options = {"samples": 8, "statistic": "last"}
    first = analyse(out=tmp_path / "study", **options)
    assert first.indices.equals(analyse(**options).indices)
    assert epoch.sensitivity(tmp_path / "study").indices.equals(first.indices)
    other = epoch.sensitivity(tmp_path / "study", outputs="total_profit")
    assert other.indices.equals(analyse(outputs="total_profit", **options).indices)
    for wrong in ({"method": "morris"}, {"second_order": True}, {"statistic": "mean"}, {"seed": 2}):
        with pytest.raises(epoch.InputError):
            epoch.sensitivity(tmp_path / "study", **wrong)


def test_missing_runs_are_refused_and_the_same_call_finishes_them(tmp_path):
    first = analyse(samples=8, seed=None, out=tmp_path)
    for file in [*tmp_path.glob("*.*"), *tmp_path.glob("runs/**/*.parquet")]:
        if "points" not in file.name or file.parent == tmp_path:
            file.unlink()
    with pytest.raises(epoch.InputError, match="runs are missing"):
        epoch.sensitivity(tmp_path)
    assert analyse(samples=8, seed=None, out=tmp_path).indices.equals(first.indices)


def test_a_wrong_design_is_refused():
    points = analyse(samples=8, outputs="price").points.select(*RANGES)
    wrong = [
        {"design": epoch.Sobol(RANGES, n=40)},
        {"grid": {"demand": range(2000, 2008)}},
        {"points": points[:-1]},
        {"points": pl.concat([points[1:], points[:1]])},
    ]
    for way in wrong:
        with pytest.raises(epoch.InputError, match="not a Sobol"):
            epoch.sensitivity(epoch.sweep("nelson-winter", SMALL, seed=1, **way))
    right = epoch.sensitivity(epoch.sweep("nelson-winter", SMALL, points=points, seed=1))
    assert right.provenance["samples"] == 8


def test_runs_without_a_value_are_refused():
    ranges = {"initial_human_capital": (0.01, 0.5)}
    with pytest.raises(epoch.InputError, match=r"no indices, as \d+ of 48 runs had not reached"):
        epoch.sensitivity(
            "takeoff",
            {"periods": 5},
            ranges=ranges,
            outputs="takeoff_period",
            samples=8,
            replicates=2,
            seed=1,
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranges": None}, "lowest and highest"),
        ({"ranges": {"demnd": (1, 2)}}, "Did you mean 'demand'"),
        ({"ranges": {"demand": (2, 1)}}, "the lower first"),
        ({"ranges": {"demand": (1, math.inf)}}, "two numbers"),
        ({"ranges": {"demand": (0, 1)}}, "cannot reach 0"),
        ({"ranges": {"rd_min": (0, 1, "log")}}, "above 0"),
        ({"ranges": {"ga.bits": (1, 2.5)}}, "whole number"),
        ({"ranges": {"ga.selection": (0, 1)}}, "not a number"),
        ({"ranges": {"n_firms": (2, 9)}}, "both a fixed value and a range"),
        ({"samples": 100}, "such as 64 or 128"),
        ({"samples": 2**30}, "samples must be"),
        ({"method": "fast"}, "unknown method"),
        ({"method": "morris", "second_order": True}, "need the method sobol"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(epoch.InputError, match=message):
        analyse(**options)


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "SALib", None)
    with pytest.raises(epoch.InputError, match="pip install SALib"):
        analyse()


def test_the_command_refuses_failed_runs(cli, tmp_path):
    ranges = ["--range", "initial_tfp=1e-6:1e6:log", "--range", "capital_share=0.01:0.99"]
    options = ["--method", "morris", "--samples", 4, "--seed", 1, "--out", "table.csv"]
    done = cli("sensitivity", "--model", "unified-growth", *ranges, *options, code=1)
    assert "runs failed" in done.stderr
    assert "initial_tfp = " in done.stderr
    assert not done.stdout
    assert not list(tmp_path.iterdir())
