import itertools
import json
import math
import pickle

import networkx as nx
import numpy as np
import polars as pl
import pytest

import epoch
from epoch import EducationNetwork, InputError, _core

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

EVERYTHING = {
    "team_effect": 0.05,
    "influence_shortcut_probability": 0.05,
    "collaboration_shortcut_probability": 0.05,
    "collaboration_network": "power_law",
    "periods": 15,
}


def run(parameters=None, **options):
    return epoch.simulate("education-network", parameters, **{"seed": 1, "threads": 1, **options})


def test_the_engine_has_the_same_defaults():
    assert json.loads(_core.defaults("education-network")) == EducationNetwork()._for_engine()


def ragged_graph():
    """An odd number of nodes, one of them isolated, in several pieces."""
    graph = nx.disjoint_union(nx.barabasi_albert_graph(50, 2, seed=1), nx.path_graph(10))
    graph.add_node(60)
    return graph


@pytest.mark.parametrize(
    ("shape", "graph", "touching"),
    [
        ({"population": 64}, nx.circulant_graph(64, [1, 2, 3]), nx.cycle_graph(64)),
        (
            {"population": 64, "topology": "square", "degree": 4},
            nx.convert_node_labels_to_integers(nx.grid_2d_graph(8, 8, periodic=True)),
            None,
        ),
        ({"network": ragged_graph()}, ragged_graph(), None),
    ],
)
def test_every_period_follows_the_equations_on_a_networkx_graph(shape, graph, touching):
    parameters = {**shape, "skilled_productivity": 0.07, "team_effect": 0.05, "periods": 12}
    result = run(parameters, tables=["agents"])
    hops = dict(nx.all_pairs_shortest_path_length(graph))
    senior, skilled = (
        result["agents"][name].to_numpy().reshape(12, -1) for name in ("senior", "skilled")
    )
    rows, log_ideas = result.series.rows(named=True), 0.0
    for t, row in enumerate(rows):
        members = np.flatnonzero(senior[t] & skilled[t])
        pairs = itertools.permutations(members, 2)
        team = 0.05 * sum(1 / hops[a].get(b, math.inf) for a, b in pairs) / len(members)
        growth, unskilled = 0.07 * len(members) + team, (~skilled[t]).sum()
        log_ideas += math.log(1 + growth)
        domains = sum(
            nx.number_connected_components((touching or graph).subgraph(np.flatnonzero(kind)))
            for kind in (skilled[t], ~skilled[t])
        )
        due = [growth, growth * unskilled / len(members), len(members), unskilled, team, log_ideas]
        assert list(row.values())[2:] == pytest.approx([*due, domains], rel=1e-12)
        assert senior[t].sum() == (len(graph) + (t + 1) % 2) // 2
        for site in graph if t else ():
            voters = [other for other in graph[site] if senior[t, other]] or [site, *graph[site]]
            votes = skilled[t - 1, voters].sum()
            studies = 0.45 * rows[t - 1]["relative_wage"] * votes > len(voters) - votes
            assert senior[t, site] != senior[t - 1, site]
            assert skilled[t, site] == (skilled[t - 1, site] if senior[t, site] else studies)


def test_the_mean_field_follows_equation_16_to_its_fixed_point():
    series = run({"topology": "mean_field", "initial_unskilled_share": 0.3}).series
    ratios = [0.7 / 0.3, 0.45 * 0.7 / 0.3]
    for _ in range(399):
        ratios.append(0.00495 * 200 * (1 / (1 + ratios[-1]) + 1 / (1 + ratios[-2])) * ratios[-1])
    assert series["skilled_seniors"].to_list() == pytest.approx([200 * r / (1 + r) for r in ratios])
    last = series.row(-1, named=True)
    assert last["relative_wage"] == pytest.approx(1 / 0.45)
    assert last["unskilled_workers"] == pytest.approx(1 / 0.00495)
    assert last["partitions"] is None


def test_a_mean_field_below_its_threshold_loses_its_students_and_has_no_agents():
    result = run({"topology": "mean_field", "population": 100, "periods": 5000}, tables=["agents"])
    assert result.runs["status"].to_list() == ["absorbed"]
    assert result.series["relative_wage"][-2] == pytest.approx(0.011 * 100)
    assert result["agents"].is_empty()


@pytest.mark.parametrize("topology", ["ring", "mean_field"])
@pytest.mark.parametrize(("share", "growth", "wage"), [(1.0, 0.0, None), (0.0, 0.011 * 200, 0.0)])
def test_a_society_of_one_type_is_absorbed_at_once(topology, share, growth, wage):
    with pytest.warns(epoch.EpochWarning, match="1 of 1 runs were absorbed"):
        result = run({"topology": topology, "initial_unskilled_share": share})
    assert result.runs["status", "absorbed"].rows() == [("absorbed", True)]
    assert result.series["period", "growth_rate", "relative_wage"].rows() == [(1, growth, wage)]


def test_an_absorbed_society_of_another_size_is_told_to_rescale():
    with pytest.warns(epoch.EpochWarning, match="0.11 is its equal for 40"):
        run({"population": 40})


def test_the_bits_depend_on_neither_threads_nor_recording():
    one = run(EVERYTHING, replicates=6).series
    assert one.equals(run(EVERYTHING, replicates=6, threads=3, tables=["agents"]).series)
    assert one.filter(period=15).equals(run(EVERYTHING, replicates=6, every=15).series)
    assert one.filter(period=15)["team_term"].n_unique() == 6


def test_the_bits_do_not_depend_on_vector_instructions(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("EPOCH_VECTOR", "off")
    settings = [f"--set={name}={value}" for name, value in EVERYTHING.items()]
    cli("simulate", "--model=education-network", "--seed=1", "--out=plain.parquet", *settings)
    assert pl.read_parquet(tmp_path / "plain.parquet").equals(run(EVERYTHING).series)


def test_a_shock_can_switch_on_teams_in_a_settled_society():
    plain = run({"periods": 81}).series
    shocked = run({"periods": 81}, shocks=[epoch.Shock(60, {"team_effect": 0.05})]).series
    assert shocked.head(59).equals(plain.head(59))
    assert shocked["team_term"][59] > 0
    assert shocked["skilled_seniors"][-1] > plain["skilled_seniors"][-1]


def test_shortcuts_between_all_skilled_seniors_make_a_complete_team():
    series = run(
        {
            "population": 40,
            "degree": 20,
            "skilled_productivity": 0.11,
            "team_effect": 1.0,
            "collaboration_shortcut_probability": 1.0,
            "collaboration_shortcut_ends": "skilled_seniors",
            "periods": 1,
        }
    ).series
    assert series["skilled_seniors", "team_term"].rows() == [(10, 9)]


def test_a_random_graph_too_sparse_to_connect_needs_require_connected_off():
    parameters = {"population": 14, "team_effect": 1.0, "collaboration_network": "random_graph"}
    with pytest.raises(InputError, match="almost never connected"):
        run({**parameters, "collaboration_degree": 1})
    loose = run({**parameters, "collaboration_degree": 1, "require_connected": False, "periods": 1})
    assert loose.runs["reason"].to_list() == [None]


def test_a_million_agents_run():
    parameters = {"population": 10**6, "skilled_productivity": 0.011 * 400e-6, "periods": 21}
    last = run(parameters).series.row(-1, named=True)
    assert last["skilled_seniors"] / 10**6 == pytest.approx(60.6 / 400, rel=0.1)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"population": 401}, "population must be even"),
        ({"population": 401, "topology": "mean_field"}, "population must be even"),
        ({"degree": 5}, "degree must be even"),
        ({"population": 6}, "below the population"),
        ({"collaboration_degree": 3}, "collaboration_degree must be even"),
        ({"topology": "square"}, "degree must be 4 or 8"),
        ({"topology": "square", "degree": 4, "population": 1000}, "such as 1,024"),
        ({"topology": "square", "degree": 4, "population": 4}, "at least 16"),
        ({"topology": "mean_field", "team_effect": 0.05}, "team_effect = 0.05 means nothing"),
        ({"topology": "network"}, "no network is given"),
        ({"population": 10**5, "influence_network": "random_graph"}, "require_connected"),
        ({"population": 10**7, "degree": 12}, "at most 50,000,000 links"),
        ({"population": 2 * 10**6, "team_effect": 0.1}, "at most 1,000,000 with the team effect"),
        ({"influence_shortcut_probability": 1.5}, "from 0 to 1"),
        ({"education_bias": math.nan}, "education_bias must be"),
        (
            {
                "team_effect": 1,
                "collaboration_network": "random_graph",
                "collaboration_degree": 400,
            },
            "collaboration_degree must be below",
        ),
        ({"network": nx.DiGraph([(0, 1)])}, "to_undirected"),
        ({"network": nx.empty_graph(4)}, "no link"),
        ({"network": [(1, 1)]}, "no link"),
        ({"network": [(1, 2, 3)]}, "pair of labels"),
        ({"network": [({}, 2)]}, "unusable label"),
        ({"network": 7}, "must be a NetworkX graph"),
        ({"network": "missing.csv"}, "missing.csv"),
        ({"network": {"labels": [1, 2], "sources": [0], "targets": [2]}}, "positions among"),
        ({"network": {"labels": [1, 1], "sources": [0], "targets": [1]}}, "both written"),
        ({"network": [(1, 2)], "population": 400}, "network has 2 nodes"),
        ({"network": [(1, 2)], "topology": "square"}, "not both"),
        ({"network": [(1, 2)], "degree": 4}, "degree = 4 means nothing"),
    ],
)
def test_bad_parameters_are_refused_with_their_cause(parameters, message):
    with pytest.raises(InputError, match=message):
        EducationNetwork(**parameters)


def test_power_law_links_that_cannot_fit_in_memory_are_refused():
    with pytest.raises(InputError, match="GB of memory"):
        run({**EVERYTHING, "population": 10**6, "power_law_exponent": 0})


def test_a_ring_given_as_a_network_runs_as_the_lattice_does():
    parameters = {**EVERYTHING, "collaboration_network": "lattice"}
    own = run({**parameters, "network": nx.circulant_graph(400, [1, 2, 3])}).series
    assert own.drop("partitions").equals(run(parameters).series.drop("partitions"))


def test_loops_repeats_and_the_order_of_links_change_nothing():
    untidy = nx.MultiGraph()
    untidy.add_nodes_from("abc")
    untidy.add_edges_from(["cb", "aa", "ba", "ab"])
    assert EducationNetwork(network=untidy) == EducationNetwork(network=[("a", "b"), ("b", "c")])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("labels", "returned"),
    [
        (["Ana", "=1+1", "Zoë"], None),
        ([30, -1, 2**60], None),
        ([0.5, 1.0, 2.5], None),
        (list(np.array([3, 1, 2])), None),
        ([(0, 0), (0, 1), (5, 2)], [[0, 0], [0, 1], [5, 2]]),
        ([1, "b", (2, "c")], ["1", "b", "(2, 'c')"]),
        ([1, "1", 2**70], ["1", "'1'", str(2**70)]),
        ([frozenset(), math.inf, "\ud800"], ["frozenset()", "inf", "\\ud800"]),
    ],
)
def test_labels_come_back_and_survive_storage(labels, returned, tmp_path):
    model = EducationNetwork(network=nx.path_graph(labels), periods=1)
    result = epoch.simulate(model, seed=1, replicates=2, tables=["agents"])
    assert result["agents"]["agent"].to_list() == 2 * (returned or labels)
    assert EducationNetwork(**json.loads(json.dumps(model._stored()))) == model
    assert pickle.loads(pickle.dumps(model)) == model
    result.save(tmp_path / "out")
    assert epoch.load(tmp_path / "out")["agents"].equals(result["agents"])


def test_a_network_can_be_replaced_removed_and_swept():
    small, large = nx.cycle_graph(9), nx.cycle_graph(20)
    model = EducationNetwork(
        **EducationNetwork(degree=4, periods=3).replace(network=small)._stored()
    )
    assert model.replace(network=large).population == 20
    assert model.replace(network=None) == EducationNetwork(periods=3)
    assert EducationNetwork(population=20).replace(network=None).population == 20
    grid = {"network": [small, large]}
    swept = epoch.sweep(model, {"periods": 1}, grid=grid, seed=1, tables=["agents"])
    assert swept["agents"]["agent"].to_list() == [*range(9), *range(20)]


def test_a_result_from_an_edge_list_loads_and_reruns_without_the_file(cli, tmp_path):
    graph = nx.relabel_nodes(nx.watts_strogatz_graph(101, 6, 0.1, seed=1), "n{}".format)
    file = tmp_path / "links.csv"
    file.write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in graph.edges) + "hermit\n")
    settings = ["--set=network=links.csv", "--set=skilled_productivity=0.044", "--periods=9"]
    done = cli("simulate", "--model=education-network", *settings, "--table=agents", "--out=out")
    assert "102 people" in done.stdout
    file.unlink()
    result = epoch.load(tmp_path / "out")
    assert set(result["agents"]["agent"]) == {*graph, "hermit"}
    assert epoch.rerun(tmp_path / "out").matches


def test_the_summary_fits_a_screen():
    lines = repr(run(EVERYTHING, replicates=3)).splitlines()
    assert max(map(len, lines)) <= 80
    assert len(lines) <= 24
    assert any("γD" in line for line in lines)
