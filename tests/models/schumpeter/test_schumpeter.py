"""What can be worked out by hand, in the plain form, and the printed source."""

import math
import re
import sys

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import epoch
from epoch._cli import app

NO_RD = {"innovation_budget": 0, "imitation_budget": 0}
TURNOVER = {"turnover": True, "innovator_arrivals": 0.3, "imitator_arrivals": 0.3}


class Plain(epoch.Schumpeter, compiled=False):
    pass


def run(kind=Plain, replicates=1, **parameters):
    options = {"seed": 1, "threads": 1, "tables": ["agents"]}
    return epoch.simulate(kind, parameters, replicates=replicates, **options)


def close(expected):
    return pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("firms", "capital", "innovating", "imitating"),
    [
        (2, 139.583, 0.02866, 0.001433),
        (4, 89.732, 0.02229, 0.001114),
        (8, 48.854, 0.02047, 0.001023),
        (32, 12.878, 0.01941, 0.000971),
    ],
)
def test_first_capital_and_rd_rates(firms, capital, innovating, imitating):
    result = run(n_firms=firms, periods=1)
    agents = result["agents"]
    rates = result.series["price"][0] * 0.16 - 0.16 - agents["profit_rate"]
    assert agents["capital"].to_numpy() == pytest.approx(capital, abs=5e-4)
    assert rates[0] - rates[-1] == pytest.approx(innovating, abs=5e-6)
    assert rates[-1] == pytest.approx(imitating, abs=5e-7)
    assert result.series["total_rd"][0] == close(4.4)


@pytest.mark.parametrize(
    ("firms", "share", "innovators"), [(8, 0.5, 4), (5, 0.5, 3), (50, 0.29, 15), (3, 0, 0)]
)
def test_the_first_firms_innovate_rounded_half_up(firms, share, innovators):
    agents = run(n_firms=firms, innovator_share=share, periods=1)["agents"]
    assert agents.filter("innovator")["agent"].to_list() == list(range(innovators))


@pytest.mark.slow
def test_period_one_expects_half_a_draw_of_each_kind():
    series = run(replicates=2000, periods=1).series
    for draws in series.select("innovation_draws", "imitation_draws"):
        assert abs(draws.mean() - 0.5) < 4 * draws.std() / math.sqrt(len(draws))


def test_profit_is_revenue_less_cost():
    series = run(**TURNOVER).series
    assert series["total_profit"].to_numpy() == close(
        67 - 0.16 * series["total_capital"].to_numpy()
    )


@pytest.mark.slow
@pytest.mark.parametrize("technology", ["science", "cumulative", "blended"])
def test_the_unit_of_productivity_does_not_matter(technology):
    usual, rescaled = (
        run(technology=technology, initial_productivity=level, **TURNOVER)["agents"]["capital"]
        for level in (0.16, 7.0)
    )
    assert rescaled.to_numpy() == close(usual.to_numpy())


@pytest.mark.parametrize(
    ("technology", "own"), [("science", 0), ("blended", 0.5), ("cumulative", 1)]
)
def test_a_draw_centres_between_own_and_latent_productivity(technology, own):
    sure = {"innovation_efficiency": 1e6, "innovation_sd": 0, "imitation_budget": 0}
    result = run(n_firms=2, initial_productivity=[0.1, 0.3], technology=technology, **sure)
    assert result["agents"]["productivity"][2] == close(0.1**own * 0.2 ** (1 - own))


def test_entries_and_exits_add_up_and_firms_keep_their_numbers():
    result = run(**TURNOVER)
    active, entries, exits = result.series.select("active_firms", "entries", "exits").to_numpy().T
    assert min(entries.sum(), exits.sum()) > 3
    assert (active[1:] == (active + entries - exits)[:-1]).all()
    lives = (
        result["agents"]
        .group_by("agent")
        .agg(
            unbroken=pl.len() == pl.col("period").max() - pl.col("period").min() + 1,
            same_kind=pl.col("innovator").n_unique() == 1,
            never_forgets=(pl.col("productivity").diff() >= 0).all(),
        )
    )
    assert sorted(lives["agent"]) == list(range(8 + int(entries[:-1].sum())))
    assert lives.drop("agent").to_numpy().all()


def test_the_table_of_firms_has_those_that_come_to_the_next_market():
    result = epoch.simulate(Plain, TURNOVER, seed=1, threads=1, tables=["agents", "firms"])
    columns = ["innovator", "productivity", "capital"]
    after = result["firms"].filter(pl.col("period") < 100).select("id", *columns)
    assert after.rows() == result["agents"].filter(pl.col("period") > 1)[["agent", *columns]].rows()


def test_without_rd_only_latent_productivity_moves():
    series = run(**NO_RD).series
    assert series["markup"].to_numpy() == close(15 / 14)
    assert series["latent_productivity"].to_numpy() == close(0.16 * np.exp(0.01 * np.arange(100)))
    for column in series.drop("period", "latent_productivity"):
        assert column.to_numpy() == close(column[0])


def test_with_ample_credit_the_shortfall_of_capital_squares():
    rest = 67 * 14 / 15 / 0.16
    series = run(bank=1e6, initial_capital=rest / 16, periods=3, **NO_RD).series
    assert (1 - series["total_capital"] / rest).to_list() == close([1 / 2, 1 / 4, 1 / 16])


def test_the_better_duopolist_s_share():
    agents = run(n_firms=2, initial_productivity=[0.16, 0.2], periods=400, **NO_RD)["agents"]
    assert agents["market_share"][-1] == close(math.sqrt(21) - 4)


@pytest.mark.slow
def test_a_weak_pair_vanishes():
    result = run(n_firms=4, initial_productivity=[0.16, 0.16, 0.245, 0.245], periods=1500, **NO_RD)
    assert result["agents"]["market_share"][-4:].to_list() == pytest.approx([0, 0, 0.5, 0.5])
    assert result.series["markup"][-1] == close(1.5)


def test_a_monopolist_lets_its_capital_wear_out():
    series = run(n_firms=1, initial_capital=100, **NO_RD).series
    assert series["total_capital"].to_numpy() == close(100 * 0.97 ** np.arange(100))


def test_an_empty_industry_ends():
    closed = {"turnover": True, "innovator_arrivals": 0, "imitator_arrivals": 0}
    result = run(n_firms=1, initial_capital=11, **closed)
    # 11 × 0.97⁴ is the first to be under 10.
    assert (result.runs["status"][0], result.series["period"][-1]) == ("extinct", 4)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_firms": 1}, "target markup is infinite"),
        ({"n_firms": 64, "turnover": True}, "remove them at once"),
        ({"initial_productivity": [0.1, 0.2]}, "each of the 8"),
        ({"initial_productivity": []}, "each of the 8"),
        ({"initial_productivity": 0}, "from 1e-9"),
    ],
)
def test_an_impossible_start_is_refused(parameters, message):
    with pytest.raises(epoch.InputError, match=message):
        epoch.Schumpeter(**parameters)


@pytest.mark.slow
def test_compiled_and_plain_agree_to_rounding():
    plain, compiled = (run(kind, 3, **TURNOVER) for kind in (Plain, epoch.Schumpeter))
    for table in ("series", "agents"):
        assert plain[table].schema == compiled[table].schema
        for ours, theirs in zip(plain[table], compiled[table], strict=True):
            assert ours.to_list() == pytest.approx(theirs.to_list(), rel=1e-9, abs=1e-8)


def test_the_printed_source_is_public_and_runs_without_numba(tmp_path, monkeypatch):
    source = CliRunner().invoke(app, ["models", "schumpeter", "--python"]).stdout_bytes
    assert re.findall(rb"(?m)^.*epoch.*$", source) == [
        b"from epoch import Agent, population, Model, parameter"
    ]
    (tmp_path / "copy_of_it.py").write_bytes(source)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "numba", None)
        copied = run(str(tmp_path / "copy_of_it.py"), **TURNOVER)
    assert copied.series.equals(run(**TURNOVER).series)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["shumpeter"], "Did you mean 'schumpeter'"),
        ([], "needs a model's name"),
        (["schumpeter", "--toml"], "not both"),
    ],
)
def test_what_has_no_source_says_so(arguments, message):
    with pytest.raises(epoch.InputError, match=message):
        CliRunner().invoke(app, ["models", *arguments, "--python"], catch_exceptions=False)


def test_reproduce_says_why_it_cannot():
    with pytest.raises(epoch.InputError, match="no published results"):
        epoch.reproduce("schumpeter")
