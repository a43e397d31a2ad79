"""The formats that NetworkX reads: GraphML, GEXF, GML, JSON, graph6 and sparse6."""

import io
import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder

from epoch._base.errors import InputError, shown
from epoch._files.networks import attributes
from epoch._files.networks.labels import text_of
from epoch._files.networks.reading import Edges, Reading, best_labels

#: A few bytes of sparse6 can claim any number of nodes, and NetworkX makes each before it reads on.
_MAX_SPARSE6_NODES = 1_000_000
_GEXF = rb"\1http://www.gexf.net/1.2draft"


@contextmanager
def _parsing(kind: str, reading: Reading) -> Iterator[Any]:
    """NetworkX, whose readers meet damage with errors of every type."""
    import networkx as nx

    reading.allow(kind, "weight", "where")
    try:
        with warnings.catch_warnings(action="ignore"):
            yield nx
    except InputError:
        raise
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).split("\n")[0]
        raise InputError(
            f"cannot read {reading.name} as {kind}: {cause[:200].rstrip('.')}."
        ) from None


def _edges(graph: Any, name_keys: Sequence[str], reading: Reading) -> Edges:
    """`name_keys` are the attributes that may hold a better label than a node's id."""
    positions = {node: position for position, node in enumerate(graph)}
    names = [
        next((data[key] for key in name_keys if data.get(key) is not None), None)
        for data in graph.nodes.values()
    ]
    labels = best_labels(list(graph), names, reading)
    found = list(graph.edges(data=True))
    defaults = graph.graph.get("edge_default", {})
    keys = [str(key) for data in (defaults, *(data for *_, data in found)) for key in data]
    columns = {
        key: [text_of(data.get(key, defaults.get(key, ""))) for *_, data in found]
        for key in attributes.telling(keys, reading)
    }
    links = [(positions[a], positions[b]) for a, b, _ in found]
    links = [links[place] for place in attributes.chosen(columns, links, reading)]
    return Edges(labels, reading.both_ways(links) if graph.is_directed() else links)


def _require_declared(graph: Any, declared: Sequence[Any], reading: Reading) -> None:
    """NetworkX merges nodes that share an id, and invents those that only a link names."""
    for node, count in Counter(declared).items():
        if count > 1:
            raise InputError(f"{reading.name} has {count} nodes with the id {shown(node)}.")
    if declared and (strays := set(graph) - set(declared)):
        stray = shown(min(strays, key=str))
        raise InputError(f"{reading.name} has a link to {stray}, which is not among its nodes.")


def _tree(data: bytes, reading: Reading) -> Element:
    """Parse once with every entity forbidden, so that NetworkX meets only harmless XML."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser

    def refuse(*_: object) -> None:
        raise DefusedXmlException

    parser = DefusedXMLParser(target=TreeBuilder())
    # A default attribute is copied into every element, and so expands as an entity does.
    parser.parser.AttlistDeclHandler = refuse
    try:
        parser.feed(data)
        root: Element = parser.close()
    except DefusedXmlException:
        raise InputError(
            f"{reading.name} declares XML entities or defaults, which are never expanded or "
            "fetched. Remove its DOCTYPE."
        ) from None
    return root


def from_xml(content: str | bytes, reading: Reading) -> Edges:
    if isinstance(content, str):
        content = re.sub(r"\A\s*<\?xml[^>]*>", "", content, count=1).encode()
    with _parsing("XML", reading):
        tree = _tree(content, reading)
    root = tree.tag.rpartition("}")[2]
    if root not in ("graphml", "gexf"):
        raise InputError(f"{reading.name} is XML of the kind {shown(root)}, not GraphML or GEXF.")
    if (count := len(tree.findall(".//{*}graph"))) != 1:
        raise InputError(
            f"{reading.name} holds {count} graphs, side by side or as groups, and one is needed."
        )
    if root == "graphml":
        with _parsing("GraphML", reading) as nx:
            graph = nx.read_graphml(io.BytesIO(content), force_multigraph=True)
        # NetworkX leaves out a default that is for all elements.
        for key in tree.findall("{*}key"):
            if key.get("for", "all") == "all" and (default := key.findtext("{*}default")):
                graph.graph["edge_default"].setdefault(key.get("attr.name"), default.strip())
    else:
        # Gephi has had more namespaces than NetworkX knows, for the same nodes and edges.
        content = re.sub(rb"(xmlns=.)https?://(www\.)?gexf\.net/[\w.]+", _GEXF, content, count=1)
        with _parsing("GEXF", reading) as nx:
            graph = nx.read_gexf(io.BytesIO(content))
        graph.graph.setdefault("edge_default", {}).setdefault("weight", 1)
    _require_declared(graph, [node.get("id") for node in tree.iterfind(".//{*}node")], reading)
    # igraph and yEd number their nodes n0, n1, ..., and Gephi 0, 1, ...
    numbered = re.compile(r"n\d+" if root == "graphml" else r"n?\d+(\.0)?")
    named = all(numbered.fullmatch(str(node)) for node in graph)
    return _edges(graph, ("name", "label") if named else (), reading)


def from_gml(text: str, reading: Reading) -> Edges:
    # Published files repeat links without saying that they may.
    text = re.sub(r"(?m)^\s*?graph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    with _parsing("GML", reading) as nx:
        graph = nx.parse_gml(text.split("\n"), label="id")
    return _edges(graph, ("label", "name"), reading)


def from_json(text: str, reading: Reading) -> Edges:
    with _parsing("JSON", reading) as nx:
        data = json.loads(text)
        keys = data if isinstance(data, dict) else {}
        links = next((key for key in ("edges", "links") if key in keys), None)
        if "nodes" in keys and (links or "adjacency" in keys):
            nodes = [n if isinstance(n, dict) else {"id": n} for n in data["nodes"]]
            data |= {"nodes": nodes, "graph": {}}
            graph = nx.node_link_graph(data, edges=links) if links else nx.adjacency_graph(data)
            # D3 leaves the ids out, and its links count the nodes from 0.
            ids = [node.get("id", position) for position, node in enumerate(nodes)]
            _require_declared(graph, [_hashable(node) for node in ids], reading)
            return _edges(graph, () if nodes and "id" in nodes[0] else ("name",), reading)
        if "elements" in keys:
            # NetworkX's links name a node's value, and Cytoscape's own name its id.
            nodes = [node["data"] for node in data["elements"]["nodes"]]
            for node in nodes:
                node["value"] = node.get("value", node["id"])
            graph = nx.cytoscape_graph(data | {"data": {}})
            _require_declared(graph, [node["value"] for node in nodes], reading)
            return _edges(graph, ("name",), reading)
        if "id" in keys and "children" in keys:
            return _edges(nx.tree_graph(data).to_undirected(), (), reading)
    raise InputError(
        f"{reading.name} is JSON without lists of nodes and links, such as NetworkX's "
        "node_link_data writes."
    )


def _hashable(node: Any) -> Any:
    return tuple(map(_hashable, node)) if isinstance(node, list) else node


def _claimed_nodes(code: str) -> tuple[int, int]:
    """The number that starts graph6 and sparse6, and how many characters it takes."""
    start, end = (2, 8) if code.startswith("~~") else (1, 4) if code.startswith("~") else (0, 1)
    return sum((ord(c) - 63) << 6 * i for i, c in enumerate(code[start:end][::-1])), end


def is_graph6(text: str) -> bool:
    """Whether text without graph6's header is one word of just the right length."""
    if not re.fullmatch(r"[?-~]{2,}+\s*", text):
        return False
    nodes, used = _claimed_nodes(text)
    return len(text.rstrip()) - used == (nodes * (nodes - 1) // 2 + 5) // 6


def from_graph6(text: str, reading: Reading) -> Edges:
    codes = re.sub(r">>(graph|sparse)6<<", "", text).split()
    if len(codes) != 1:
        raise InputError(f"{reading.name} holds {len(codes):,} graphs, and one is needed.")
    sparse = codes[0].startswith(":")
    with _parsing("sparse6" if sparse else "graph6", reading) as nx:
        if stray := re.search(r"[^?-~]", codes[0][sparse:]):
            raise ValueError(f"it holds {shown(stray[0])}")
        reading.check_size(_claimed_nodes(codes[0][sparse:])[0], _MAX_SPARSE6_NODES)
        graph = (nx.from_sparse6_bytes if sparse else nx.from_graph6_bytes)(codes[0].encode())
    return _edges(graph, (), reading)
