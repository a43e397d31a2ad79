"""The network's `Equations` against the Rust model, and its graph code against NetworkX."""

import networkx as nx
import numpy as np
import pytest
from typer.testing import CliRunner

import epoch
from against_rust import assert_equal, assert_same_means, both, example
from epoch._cli import app
from epoch.models.education_network import Equations, networks

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
SMALL = {"population": 36, "skilled_productivity": 0.12, "periods": 6, "degree": 4}
BUSY = SMALL | {
    "team_effect": 0.1,
    "influence_shortcut_probability": 0.1,
    "collaboration_network": "power_law",
    "collaboration_shortcut_probability": 0.2,
}


class Plain(Equations, compiled=False):
    pass


def random_settings(seed):
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    population = one_of(36, 64, 144)
    drawn = {
        "periods": int(rng.integers(5, 30)),
        "education_bias": rng.uniform(0.3, 0.7),
        "skilled_productivity": rng.uniform(3, 6) / population,
        "team_effect": one_of(0.0, 0.1, 0.2, 0.3),
        "initial_unskilled_share": rng.uniform(0.2, 0.7),
        "initial_relative_wage": rng.uniform(0.8, 3),
        "no_senior_rule": one_of("previous_generation", "unskilled"),
        "influence_network": one_of("lattice", "random_graph"),
        "influence_shortcut_probability": one_of(0.0, 0.05, 0.5),
        "collaboration_network": one_of("lattice", "random_graph", "power_law"),
        "collaboration_shortcut_probability": one_of(0.0, 0.1, 1.0),
        "collaboration_shortcut_ends": one_of("all", "skilled_seniors"),
        "power_law_exponent": rng.uniform(0.5, 3),
        "require_connected": one_of(True, False),
    }
    if seed % 3 == 2:
        own = nx.gnm_random_graph(population + 1, int(2.5 * population), seed=seed)
        return drawn | {"network": own}
    shape = {"degree": one_of(4, 8), "collaboration_degree": one_of(None, 4, 8)}
    return drawn | shape | {"population": population, "topology": ("ring", "square")[seed % 3]}


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, *map(random_settings, range(24))])
def test_it_agrees_with_the_rust_model(settings):
    assert_same_means(both(Equations, settings, replicates=400))


@pytest.mark.slow
def test_it_agrees_when_a_shock_brings_teams():
    shocks = [epoch.Shock(3, {"team_effect": 0.3, "education_bias": 0.6})]
    settings = SMALL | {"collaboration_network": "random_graph"}
    assert_same_means(both(Equations, settings, replicates=400, shocks=shocks))


@pytest.mark.slow
@pytest.mark.parametrize("settings", [BUSY, {"topology": "mean_field", "periods": 5}])
def test_compiled_it_gives_the_plain_classs_runs(settings):
    options = {"replicates": 3, "seed": 1, "tables": ["agents"], "threads": 1}
    results = [epoch.simulate(kind(**settings), **options) for kind in (Equations, Plain)]
    assert_equal(results, ("series", "runs", "agents"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"topology": "mean_field"},
        {"topology": "mean_field", "education_bias": 0.01, "initial_unskilled_share": 0.3},
        SMALL | {"initial_unskilled_share": 1},
        SMALL | {"initial_unskilled_share": 0, "topology": "square"},
    ],
)
def test_where_nothing_is_random_it_gives_the_same_numbers_and_summary(settings):
    results = both(Plain, settings, replicates=2, tables=["agents"])
    assert_equal(results, ("series", "runs", "agents"), but=["senior"])
    ours, rust = (repr(result).splitlines()[1:] for result in results)
    assert ours == rust


@pytest.mark.parametrize("seed", range(4))
def test_distances_and_groups_are_those_of_networkx(seed):
    graph, rng = nx.gnm_random_graph(150, 100 + 60 * seed, seed=seed), np.random.default_rng(seed)
    links, kind = networks.from_pairs(np.array(graph.edges)), rng.random(150) < 0.3 * seed
    members, hops = np.flatnonzero(kind), dict(nx.all_pairs_shortest_path_length(graph))
    apart = [hops[a][b] for a in members for b in members if a != b and b in hops[a]]
    found = networks.pairs_by_distance(links, members, 150)
    assert found.tolist() == np.bincount(apart, minlength=len(found)).tolist()
    graph.remove_edges_from([(a, b) for a, b in graph.edges if kind[a] != kind[b]])
    assert networks.groups(links, kind) == nx.number_connected_components(graph)


def test_shortcuts_are_new_links_and_stop_when_none_is_left():
    ring, sites = networks.lattice(False, 8, 2), np.array([0, 1, 2, 5])
    earlier = np.array([networks.link(5, 0), networks.link(0, 5), networks.link(0, 1)])
    drawn = networks.shortcuts(9, sites, ring, earlier, np.random.default_rng(0))
    assert sorted(map(networks.ends, drawn)) == [(0, 2), (1, 5), (2, 5)]


def test_a_rule_that_the_mean_field_would_ignore_is_refused():
    with pytest.raises(epoch.InputError, match=r"replaces studies, .* topology = mean_field"):
        epoch.simulate(example("local_field.py", "LocalField")(topology="mean_field"))


def test_a_subclass_of_the_rust_model_is_sent_to_the_equations():
    class Slower(epoch.EducationNetwork):
        def growth_rate(self, skilled, team_term):
            return 0.0

    said = r"adds the method growth_rate .* epoch\.models\.education_network\.Equations"
    with pytest.raises(epoch.InputError, match=said):
        epoch.simulate(Slower)


def test_the_command_lists_the_methods_and_prints_a_class_that_runs(tmp_path):
    listing = CliRunner().invoke(app, ["models", "education-network"]).stdout
    assert "growth_rate(skilled, team_term)" in listing
    assert "Equation 8: ideas grow" in listing
    text = CliRunner().invoke(app, ["models", "education-network", "--python"]).stdout
    assert "epoch._" not in text
    file = tmp_path / "own.py"
    file.write_text(
        text.replace("EducationNetwork):", "EducationNetwork, compiled=False):"), "utf-8"
    )
    assert_equal([epoch.simulate(model, BUSY, seed=1) for model in (file, Plain)])


@pytest.mark.long
def test_the_local_field_is_the_papers_rule_without_tastes_and_a_logit_with_them():
    kind = example("local_field.py", "LocalField")
    results = [
        epoch.simulate(model, replicates=200, seed=1)
        for model in (kind(taste_spread=0), epoch.EducationNetwork())
    ]
    assert_same_means(results)
    rng = np.random.default_rng(1)
    share = np.mean([kind(taste_spread=0.5).studies(0, 1.0, 1, 2, rng) for _ in range(4000)])
    assert share == pytest.approx(1 / (1 + np.exp(2)), abs=0.02)
