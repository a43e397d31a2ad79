"""Small files in the shapes that other programs and statistical offices give them."""

import re
from pathlib import Path

import pytest

import epoch

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

SAMPLES = Path(__file__).with_name("samples")


def size(network):
    read = epoch.EducationNetwork(network=network).network
    return len(read.labels), len(read.links)


@pytest.mark.parametrize(
    ("name", "nodes", "links"),
    [
        ("net-gml.gml", 3, 2),
        ("net-graphml.graphml", 4, 5),
        ("net-pajek.net", 4, 3),
        ("net-pattern.mtx", 4, 3),
        ("net-isolates.mtx", 6, 3),
        ("net-year-first.csv", 4, 4),
        ("net-r-write-table.txt", 4, 4),
        ("net-total-row.csv", 4, 3),
    ],
)
def test_a_network_has_its_nodes_and_links_under_any_name(name, nodes, links, tmp_path):
    (tmp_path / "a.txt").write_bytes((SAMPLES / name).read_bytes())
    assert size(SAMPLES / name) == size(tmp_path / "a.txt") == (nodes, links)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("net-spaced-names.edgelist", "Labels that hold spaces.* are ambiguous"),
        ("net-adjlist.txt", "For a node and its neighbours in each row"),
        ("net-incidence.csv", "does not say which two hold the ends"),
        ("net-count-line.txt", "'4 5' could count the nodes and links"),
    ],
)
def test_an_unclear_network_is_a_question(name, message):
    with pytest.raises(epoch.InputError, match=message):
        size(SAMPLES / name)


def test_the_command_takes_the_choice_that_its_error_offers_and_says_what_it_read(cli):
    words = ("simulate", "--model", "education-network", "--periods", 2, "--set")
    error = cli(*words, f"network={SAMPLES / 'net-count-line.txt'}", code=2).stderr
    assert "read 5 nodes and 6 links" in cli(*words, re.search("network={.*}", error)[0]).stderr


def test_columns_rows_and_weights_are_chosen(tmp_path):
    file = tmp_path / "trade.csv"
    file.write_text("year,a,b,usd\n2019,1,2,1\n2019,8,9,1\n2020,1,2,5\n2020,2,3,7\n2020,3,4,0\n")
    ends = {"file": file, "source": "a", "target": 3}
    for unclear, message in ((file, "which two"), (ends, "several values of the column 'year'")):
        with pytest.raises(epoch.InputError, match=message):
            size(unclear)
    assert size(ends | {"where": {"year": "all", "usd": "all"}}) == (6, 4)
    assert size(ends | {"where": {"year": 2019}}) == (4, 2)
    assert size(ends | {"where": {"year": 2020}, "weight": "usd"}) == (4, 2)


@pytest.mark.parametrize("entity", ['"n1"', 'SYSTEM "secret.txt"'])
def test_an_xml_entity_is_neither_expanded_nor_fetched(entity, tmp_path):
    (tmp_path / "secret.txt").write_text("n1")
    declaration, body = (SAMPLES / "net-graphml.graphml").read_text().split("\n", 1)
    doctype = f"<!DOCTYPE graphml [<!ENTITY a {entity}>]>"
    (tmp_path / "a").write_text(declaration + doctype + body.replace("</graph>", "&a;</graph>"))
    with pytest.raises(epoch.InputError, match="declares XML entities"):
        size(tmp_path / "a")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "observed"),
    [
        ("data-fred.csv", {"match": ["gdp_per_capita=INCOME:level"]}, [100, 160, 250]),
        ("data-wide.csv", {"match": ["total_fertility=Fertility"]}, [3.6, 1.9, 2]),
        ("data-eurostat.csv", {}, [45, 110, 190]),
        ("data-time-name.csv", {"time": "TIME_PERIOD"}, [70, 110, 190]),
        ("data-two-countries.csv", {"where": {"Entity": "B"}}, [10, 50]),
    ],
)
def test_calibrate_matches_the_values_that_were_published(name, options, observed):
    fit = epoch.calibrate(
        epoch.UnifiedGrowth(classes=2, ability_nodes=2),
        data=SAMPLES / name,
        ranges={"tfp_growth_scale": (0.02, 0.3)},
        **{"match": ["gdp_per_capita:level"], "bootstrap": 0, "seed": 1} | options,
    )
    assert fit.moments["observed"].to_list() == observed


@pytest.mark.parametrize("name", ["points-r-subset.csv", "points-r-write-table.txt"])
def test_rs_row_names_are_no_parameter(name):
    result = epoch.sweep("nelson-winter", {"periods": 1}, points=SAMPLES / name, seed=1)
    assert result.points["demand"].to_list() == [2000, 3000]


def test_salibs_bounds_are_no_points():
    with pytest.raises(epoch.InputError, match=r"holds ranges.*--range demand=2000:4000"):
        epoch.sweep("nelson-winter", points=SAMPLES / "points-salib-bounds.txt")
