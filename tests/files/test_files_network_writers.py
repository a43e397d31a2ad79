"""Random graphs through every writer give the same network or an error, never another network."""

import json
import random
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from networkx.readwrite.p2g import write_p2g

from epoch import InputError
from epoch._files import read_edges
from epoch.models.education_network.own_network import own_network

GRAPHS = 60
PLAIN = [a + b for a in ("ash", "elm", "oak", "yew", "fir") for b in ("by", "ton", "ley", "ham")]
AWKWARD = [
    *("New York", "Ada North", "house 12", "Li, Wei", "a;b", "x|y", "Zoë", "北京", "O'Brien"),
    *('say "hi" now', "#tag", "50%", "007", "1.10", "NA", "Total", "graph", "node", "source"),
    *("target", "<b>", "R&D", "a\\b", "=1+1", "[x]", "{y}", "*star", "-", "1e3", "True", "13"),
]
LABELS = {
    "counted": lambda rng, n: list(range(n)),
    "numbers": lambda rng, n: rng.sample(range(1, 60), n),
    "words": lambda rng, n: rng.sample(PLAIN, n),
    "awkward": lambda rng, n: rng.sample(AWKWARD + PLAIN[:8], n),
}


def random_graph(seed):
    rng = random.Random(seed)
    kind = list(LABELS)[seed % len(LABELS)]
    labels = LABELS[kind](rng, rng.randint(3, 14))
    graph = nx.Graph()
    graph.add_nodes_from(labels)
    linked = labels[: max(2, len(labels) - rng.randint(0, 2))]
    weigh = rng.choice([lambda: rng.randint(1, 9), lambda: round(rng.uniform(0.1, 5), 2)])
    for _ in range(rng.randint(1, 3 * len(linked))):
        graph.add_edge(*rng.sample(linked, 2), weight=weigh())
    return kind, graph


def lines(generate):
    return lambda graph, path: path.write_text("\n".join(generate(graph)), encoding="utf-8")


def dumped(convert):
    return lines(lambda graph: [json.dumps(convert(graph))])


def given(write, **options):
    return lambda graph, path: write(graph, str(path), **options)


def numbered(write, **options):
    return lambda graph, path: write(nx.convert_node_labels_to_integers(graph), path, **options)


def saved(convert, method, **options):
    return lambda graph, path: getattr(convert(graph), method)(path, **options)


def opened(write, convert, **options):
    def save(graph, path):
        with path.open("wb") as file:
            write(file, convert(graph), **options)

    return save


def unnamed(graph):
    return pd.DataFrame(graph.edges)


def renamed(graph):
    return nx.to_pandas_edgelist(graph, source="person", target="friend")


def sparse(graph):
    return nx.to_scipy_sparse_array(graph, dtype=float)


links, square, array = nx.to_pandas_edgelist, nx.to_pandas_adjacency, nx.to_numpy_array

#: Each writer, what its file keeps, and the kinds of labels that must be read without a question.
#: A file keeps all `nodes`, only the `linked` ones, or only their `order`.
EVERY, SIMPLE, NONE = set(LABELS), {"counted", "numbers", "words"}, set()
WRITERS = {
    "edgelist": (given(nx.write_edgelist), "linked", SIMPLE),
    "edgelist with commas": (given(nx.write_edgelist, delimiter=","), "linked", SIMPLE),
    "edgelist with tabs": (given(nx.write_edgelist, delimiter="\t"), "linked", EVERY),
    "bare edgelist": (given(nx.write_edgelist, data=False), "linked", NONE),
    "bare edgelist with commas": (
        given(nx.write_edgelist, data=False, delimiter=","),
        "linked",
        NONE,
    ),
    "weighted edgelist": (given(nx.write_weighted_edgelist), "linked", NONE),
    "adjlist": (given(nx.write_adjlist), "nodes", SIMPLE),
    "adjlist with tabs": (given(nx.write_adjlist, delimiter="\t"), "nodes", EVERY),
    "adjlist without its stamp": (lines(nx.generate_adjlist), "nodes", NONE),
    "multiline adjlist": (given(nx.write_multiline_adjlist), "nodes", EVERY),
    "multiline adjlist with commas": (
        given(nx.write_multiline_adjlist, delimiter=","),
        "nodes",
        EVERY,
    ),
    "gml": (given(nx.write_gml), "nodes", EVERY),
    "graphml": (given(nx.write_graphml), "nodes", EVERY),
    "gexf": (given(nx.write_gexf), "nodes", EVERY),
    "gexf 1.1": (given(nx.write_gexf, version="1.1draft"), "nodes", EVERY),
    "pajek": (given(nx.write_pajek), "nodes", EVERY),
    "graph6": (numbered(nx.write_graph6), "order", EVERY),
    "bare graph6": (numbered(nx.write_graph6, header=False), "order", EVERY),
    "sparse6": (numbered(nx.write_sparse6), "order", EVERY),
    "bare sparse6": (numbered(nx.write_sparse6, header=False), "order", EVERY),
    "node-link": (dumped(nx.node_link_data), "nodes", EVERY),
    "older node-link": (dumped(lambda g: nx.node_link_data(g, edges="links")), "nodes", EVERY),
    "adjacency json": (dumped(nx.adjacency_data), "nodes", EVERY),
    "cytoscape": (dumped(nx.cytoscape_data), "nodes", EVERY),
    "dict of lists": (dumped(nx.to_dict_of_lists), "nodes", NONE),
    "network text": (lines(nx.generate_network_text), "nodes", NONE),
    "ascii text": (lines(lambda g: nx.generate_network_text(g, ascii_only=True)), "nodes", NONE),
    "latex": (lines(lambda graph: [nx.to_latex(graph)]), "nodes", NONE),
    "p2g": (opened(lambda file, graph: write_p2g(graph, file), nx.Graph), "nodes", NONE),
    "pandas links": (saved(links, "to_csv"), "linked", EVERY),
    "pandas links, no index": (saved(links, "to_csv", index=False), "linked", SIMPLE),
    "pandas links, spaces": (saved(links, "to_csv", index=False, sep=" "), "linked", SIMPLE),
    "pandas links, no header": (saved(links, "to_csv", index=False, header=False), "linked", NONE),
    "pandas links, other names": (saved(renamed, "to_csv", index=False), "linked", SIMPLE),
    "pandas links, no names": (saved(unnamed, "to_csv"), "linked", NONE),
    "pandas links, parquet": (saved(links, "to_parquet"), "linked", EVERY),
    "pandas links, json": (saved(links, "to_json"), "linked", NONE),
    "pandas links, html": (saved(links, "to_html"), "linked", NONE),
    "pandas links, printed": (saved(links, "to_string"), "linked", NONE),
    "pandas matrix": (saved(square, "to_csv"), "nodes", SIMPLE),
    "pandas matrix, tabs": (saved(square, "to_csv", sep="\t"), "nodes", SIMPLE),
    "pandas matrix, no index": (saved(square, "to_csv", index=False), "nodes", SIMPLE),
    "pandas matrix, no header": (saved(square, "to_csv", header=False), "nodes", SIMPLE),
    "numpy text": (opened(np.savetxt, array), "order", EVERY),
    "numpy csv": (opened(np.savetxt, array, fmt="%g", delimiter=","), "order", EVERY),
    "numpy binary": (opened(np.save, array), "order", NONE),
    "matrix market": (opened(scipy.io.mmwrite, sparse), "order", EVERY),
    "matrix market, pattern": (opened(scipy.io.mmwrite, sparse, field="pattern"), "order", EVERY),
    "matrix market, dense": (opened(scipy.io.mmwrite, array), "order", EVERY),
    "scipy npz": (opened(scipy.sparse.save_npz, sparse), "order", NONE),
    "matlab": (opened(scipy.io.savemat, lambda g: {"a": sparse(g)}), "order", NONE),
    "harwell-boeing": (lambda g, path: scipy.io.hb_write(str(path), sparse(g)), "order", NONE),
}

#: These have no quotes, so `New York 13` is also the file of a link from New to York, of weight 13.
#: Such a file may be read as NetworkX itself reads it.
UNQUOTED = {
    "bare edgelist": nx.read_weighted_edgelist,
    "weighted edgelist": lambda path: nx.read_edgelist(path, data=[("a", float), ("b", float)]),
    "adjlist without its stamp": nx.read_adjlist,
}


def shape(labels, pairs):
    return set(map(str, labels)), {frozenset(map(str, pair)) for pair in pairs}


def assert_same(source, graph, keeps):
    with warnings.catch_warnings(action="ignore"):
        network = own_network(source)
    labels, pairs = network.labels, network.links.tolist()
    if keeps == "order":
        graph, labels = nx.convert_node_labels_to_integers(graph), range(len(labels))
    nodes = [node for node in graph if keeps != "linked" or graph.degree[node]]
    found = shape(labels, [(labels[a], labels[b]) for a, b in pairs])
    assert (len(labels), found) == (len(nodes), shape(nodes, graph.edges))


@pytest.mark.slow
@pytest.mark.parametrize("writer", WRITERS)
def test_a_written_graph_comes_back_or_is_refused(writer, tmp_path):
    write, keeps, readable = WRITERS[writer]
    path, refusals = tmp_path / "no suffix", []
    for seed in range(GRAPHS):
        kind, graph = random_graph(seed)
        with warnings.catch_warnings(action="ignore"):
            write(graph, path)
        try:
            assert_same(path, graph, keeps)
        except InputError as error:
            refusals.append((kind, str(error)))
        except AssertionError:
            if writer not in UNQUOTED or not any(" " in str(node) for node in graph):
                raise
            assert_same(path, UNQUOTED[writer](path), keeps)
    assert [refusal for refusal in refusals if refusal[0] in readable] == []
    assert all("no suffix" in message for _, message in refusals)
    # Of three whole numbers, a file does not say which is the weight.
    if writer == "weighted edgelist":
        refusals = [refusal for refusal in refusals if refusal[0] in ("words", "awkward")]
    if "edgelist" in writer:
        assert len(refusals) < GRAPHS / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("convert", "keeps"),
    [
        (links, "linked"),
        (renamed, "linked"),
        (unnamed, "linked"),
        (lambda graph: links(graph).set_index("source"), "linked"),
        (lambda graph: links(graph).set_index(["source", "target"]), "linked"),
        (square, "nodes"),
        (lambda graph: square(graph).rename_axis("who"), "nodes"),
        (sparse, "order"),
        (lambda graph: array(graph).tolist(), "order"),
    ],
)
def test_a_frame_or_a_matrix_comes_back(convert, keeps):
    for seed in range(GRAPHS):
        _, graph = random_graph(seed)
        assert_same(convert(graph), graph, keeps)


@pytest.mark.parametrize(("convert", "keeps"), [(links, "linked"), (square, "nodes")])
def test_a_sheet_comes_back(convert, keeps, tmp_path):
    for seed in range(7):
        _, graph = random_graph(seed)
        graph = nx.relabel_nodes(graph, {"=1+1": "a formula"})
        place = {"startrow": seed % 3, "startcol": seed % 2}
        convert(graph).to_excel(tmp_path / "a.xlsx", engine="xlsxwriter", **place)
        assert_same(tmp_path / "a.xlsx", graph, keeps)


@pytest.mark.parametrize("suffix", ["gz", "bz2"])
@pytest.mark.parametrize("writer", ["gml", "graphml", "gexf", "pajek", "multiline adjlist"])
def test_a_packed_file_comes_back(writer, suffix, tmp_path):
    _, graph = random_graph(3)
    WRITERS[writer][0](graph, tmp_path / f"a.{suffix}")
    assert_same(tmp_path / f"a.{suffix}", graph, "nodes")


def test_pajek_labels_are_read_with_or_without_escapes(tmp_path):
    labels = [r'"say \"hi\" now"', r'"a\\b"', '"old "raw" one"', r'"C:\data"']
    vertices = [f"{number} {label} 0.0 0.0 ellipse" for number, label in enumerate(labels, 1)]
    (path := tmp_path / "a.net").write_text("\n".join(["*vertices 4", *vertices, "*edges", "1 2"]))
    assert list(read_edges(path).labels) == ['say "hi" now', "a\\b", 'old "raw" one', "C:\\data"]
