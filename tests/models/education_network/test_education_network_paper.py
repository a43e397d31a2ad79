from itertools import islice

import networkx as nx
import numpy as np
import polars as pl
import pytest

import epoch
from epoch import _core
from epoch._papers.claims import Settings
from epoch.models.education_network.paper import claims as paper
from epoch.models.education_network.paper.tables import COLUMNS, QUANTITIES
from paper_runs import claim, figure, lines, quick

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

NAME = "education-network"

# Where the paper does not reproduce: g, w, S, U, partitions and γD from 300 runs of an
# independent implementation.
INDEPENDENT = {
    (1, "ring, teams"): (1.433, 3.28, 92.2, 211.0, 18.1, 0.418),
    (1, "influence 0.03, teams"): (1.909, 2.22, 125.7, 146.2, 12.8, 0.526),
    (1, "influence 0.1, teams"): (1.921, 2.20, 126.5, 144.9, 15.9, 0.530),
    (1, "collaboration 0.03"): (2.415, 3.01, 122.5, 152.4, 15.1, 1.067),
    (1, "collaboration 0.1"): (3.013, 3.03, 132.3, 133.1, 13.3, 1.558),
    (1, "both 0.03"): (2.792, 2.21, 142.9, 113.0, 11.6, 1.220),
    (1, "both 0.1"): (3.445, 2.18, 151.9, 96.0, 12.9, 1.774),
    (2, "ring, teams"): (1.051, 3.52, 73.5, 245.9, 33.8, 0.243),
    (2, "ring, collaboration 0.03"): (1.697, 3.37, 99.1, 196.9, 26.8, 0.607),
    (2, "ring, collaboration 0.1"): (2.317, 3.17, 116.8, 159.5, 24.9, 1.032),
}


@pytest.mark.slow
@pytest.mark.parametrize("column", COLUMNS, ids=lambda column: f"{column.table} {column.name}")
def test_a_column_meets_its_margins(column):
    result = epoch.simulate(
        "education-network", column.parameters, replicates=300, seed=1, every=401
    )
    assert set(result.runs["status"]) == {"ok"}
    due = INDEPENDENT.get((column.table, column.name), column.published.values())
    for name, value in zip(QUANTITIES, due, strict=False):
        margin = 0.12 if name == "partitions" else 0.05
        assert result.series[name].mean() == pytest.approx(value, rel=margin), name


@pytest.mark.slow
def test_reproduce_fails_the_teams_on_a_ring_the_random_graph_and_the_wide_square_alone():
    found = quick(NAME)
    claims = found.claims
    assert claims["claim"].str.starts_with("Table").sum() == 21
    failed = {claim.split(":")[0] for claim in claims.filter(verdict="not reproduced")["claim"]}
    assert failed == {f"Table {table}, {name}" for table, name in INDEPENDENT} | {
        "A random influence graph leaves the baseline's S unchanged",
        "The baseline is alike on a ring and a square with 8 neighbours",
    }
    assert found.tables["education-network/table-2"]["column"].n_unique() == 9
    assert claim(NAME, "8 neighbours").numbers.value == pytest.approx(100 * (53.5 / 62 - 1), abs=4)
    assert "too low" in claim(NAME, "Table 1, ring, teams").explanation


@pytest.mark.parametrize(
    ("on_ring", "elsewhere", "said"),
    [(0.7, 1, "too low"), (1.3, 1, "too high"), (0.7, 0.7, None), (1, 1, None)],
)
def test_the_team_term_is_blamed_only_as_far_as_the_runs_show(on_ring, elsewhere, said):
    tables = []
    for column in COLUMNS:
        values, ring = dict(column.published), column.name == "ring, teams"
        if "team_term" in values:
            values["team_term"] *= on_ring if ring else elsewhere
        values["growth_rate"] *= 2 if ring else 1
        tables.append(paper._cells(column, pl.DataFrame([values])))
    study = paper._Study(Settings("quick", threads=1))
    reason = list(islice(paper._column_claims(study, tables), 2))[1].explanation
    assert reason.startswith("Outside the margin: g")
    assert said in reason if said else "team term" not in reason


def test_a_claim_says_how_many_absorbed_runs_it_leaves_out():
    study = paper._Study(Settings("quick", threads=1))
    small = {"population": 64, "skilled_productivity": 0.06875, "periods": 30}
    kept = study.outcomes(1, "influence 0.1", **small)
    parameters = paper._NAMED[1, "influence 0.1"].parameters | small
    result = study.settings.simulate(NAME, parameters, replicates=100)
    assert len(kept) == 100 - (absorbed := result.runs["absorbed"].sum())
    assert study.label(kept) == f"Survivors only: {absorbed} of 100 runs ended early."
    part = result.summary(["relative_wage"], missing="omit")["mean"].item()
    assert kept["relative_wage"].mean() == pytest.approx(part)


def test_the_settling_time_is_that_of_an_exponential_whatever_its_cycle():
    periods = np.arange(1, 801)
    course = 100 * (1 - np.exp(-periods / 30)) + 5 * (-1.0) ** periods
    assert paper._settling_time(course) == pytest.approx(30 * np.log(50), abs=1.5)


def test_the_figures_draw_the_runs():
    def course(output, **parameters):
        options = {"replicates": 100, "seed": 1, "threads": 1}
        series = epoch.simulate(NAME, {"periods": 51, **parameters}, **options).series
        return series[output].to_numpy().reshape(100, 51)

    workers, partitions, world = (figure(NAME, f"figure-{n}") for n in (1, 2, 3))
    assert [len(each.axes) for each in (workers, partitions, world)] == [2, 1, 2]
    skilled = course("skilled_seniors", team_effect=0.05)
    assert lines(workers.axes[0])["Mean S"] == pytest.approx(skilled.mean(axis=0))
    assert lines(workers.axes[0])["Skilled seniors, S"] == pytest.approx(skilled[2])
    assert lines(partitions.axes[0])["Baseline"] == pytest.approx(course("partitions").mean(axis=0))
    last = epoch.simulate(NAME, {"influence_shortcut_probability": 0.03}, seed=1, tables=["agents"])
    colours = world.axes[1].collections[0].get_facecolors()
    skilled = last["agents"].filter(period=401)["skilled"].to_numpy()
    assert np.array_equal((colours == colours[0]).all(axis=1), skilled == skilled[0])


@pytest.mark.slow
def test_the_picture_shows_recorded_domains_and_runs_nothing_for_them(monkeypatch):
    model = epoch.EducationNetwork(topology="square", degree=4, periods=20)
    recorded, plain = (epoch.simulate(model, seed=1, tables=t) for t in (["agents"], []))
    monkeypatch.setattr(_core, "run", lambda *_: pytest.fail("a run started"))
    last = recorded["agents"].filter(period=20)["skilled"].to_numpy()
    assert np.array_equal(recorded.plot().axes[2].images[0].get_array().ravel(), last)
    assert "--table agents" in plain.plot().get_supxlabel()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "panels"),
    [
        ({}, 4),
        ({"periods": 1}, 4),
        ({"initial_unskilled_share": 1}, 4),
        ({"topology": "mean_field"}, 3),
        ({"population": 20_000, "skilled_productivity": 0.00022, "periods": 9}, 4),
        ({"network": nx.union(nx.star_graph(5), nx.empty_graph("ab"))}, 6),
        ({"network": [(0, 1)]}, 6),
    ],
)
def test_every_kind_of_society_has_a_picture(parameters, panels):
    result = epoch.simulate("education-network", parameters, seed=1, tables=["agents"])
    figure = result.plot()
    figure.draw_without_rendering()
    assert len(figure.axes) == panels
    (skilled,) = (line for line in figure.axes[-3].lines if line.get_label() == "Skilled")
    assert skilled.get_ydata()[0] == result.series["skilled_seniors"][0]
