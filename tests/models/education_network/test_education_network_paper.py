import networkx as nx
import numpy as np
import pytest

import epoch
from epoch import _core
from epoch.models.education_network.paper.tables import COLUMNS, QUANTITIES

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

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


def test_reproduce_fails_the_teams_on_a_ring_and_the_random_influence_graph_alone():
    found = epoch.reproduce("education-network", quick=True)
    claims = found.claims
    assert claims["claim"].str.starts_with("Table").sum() == 21
    failed = {claim.split(":")[0] for claim in claims.filter(verdict="not reproduced")["claim"]}
    random_influence = "A random influence graph leaves the baseline's S unchanged"
    assert failed == {f"Table {table}, {name}" for table, name in INDEPENDENT} | {random_influence}
    assert found.tables["education-network/table-2"]["column"].n_unique() == 9
    assert [len(figure.axes) for figure in found.figures.values()] == [2, 1, 2]


def test_the_picture_shows_recorded_domains_and_runs_nothing_for_them(monkeypatch):
    model = epoch.EducationNetwork(topology="square", degree=4, periods=20)
    recorded, plain = (epoch.simulate(model, seed=1, tables=t) for t in (["agents"], []))
    monkeypatch.setattr(_core, "run", lambda *_: pytest.fail("a run started"))
    last = recorded["agents"].filter(period=20)["skilled"].to_numpy()
    assert np.array_equal(recorded.plot().axes[2].images[0].get_array().ravel(), last)
    assert "--table agents" in plain.plot().get_supxlabel()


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
    figure = epoch.simulate("education-network", parameters, seed=1, tables=["agents"]).plot()
    figure.draw_without_rendering()
    assert len(figure.axes) == panels
