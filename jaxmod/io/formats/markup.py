"""GraphML, GEXF and GML, parsed by NetworkX after mending what it would misread or refuse."""

import io
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmod.errors import InputError
from jaxmod.io.formats.networks import Network
from jaxmod.io.parsers import ignoring_warnings, parsing

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_NAMESPACES = {
    "GraphML": "http://graphml.graphdrawing.org/xmlns",
    "GEXF": "http://www.gexf.net/1.2draft",
}
# Text and comments, which stay as they are; a number like 1e-05; and the attribute "key".
_GML_TOKEN = re.compile(r'"[^"]*"|#.*|(?<![\w.])(?P<digits>\d+)(?=[eE][+-]?\d)|\b(?P<key>key)\b')


def is_markup(text: bytes) -> bool:
    return _format(text) is not None


def _format(text: bytes) -> str | None:
    head = text[:65536]
    if re.match(rb"\s*<", head) and (root := re.search(rb"<(?:\w+:)?(graphml|gexf)[\s>]", head)):
        return "GEXF" if root[1] == b"gexf" else "GraphML"
    in_dot = re.match(rb"[^\[]*graph[^\[]*\{", head)  # There, "graph [...]" sets attributes.
    return "GML" if re.search(rb"(?m)^\s*graph\s*\[", head) and not in_dot else None


def read_markup(text: bytes) -> Network:
    kind = _format(text)
    assert kind is not None
    with parsing(kind), ignoring_warnings(module="networkx"):  # Of ports and untyped keys.
        graph, undirected = _read_gml(text) if kind == "GML" else _read_xml(text, kind)
    node_default, edge_default = (graph.graph.get(f"{x}_default", {}) for x in ("node", "edge"))
    nodes = {str(node): node_default | data for node, data in graph.nodes(data=True)}
    if len(nodes) < len(graph):
        raise InputError("Two of its nodes have ids that read the same; give each its own.")
    edges = [(str(u), str(v), edge_default | data) for u, v, data in graph.edges(data=True)]
    ids = [data.pop("id", None) for *_, data in edges]
    if kind == "GraphML":
        ids = [str(key) for *_, key in graph.edges(keys=True)]
    directed = [graph.is_directed() and not (undirected and each in undirected) for each in ids]
    return Network(kind, nodes, edges, np.array(directed, bool))


def _read_gml(text: bytes) -> tuple[Any, set[str]]:
    import networkx as nx

    def mended(match: re.Match[str]) -> str:
        # NetworkX ends a number before its exponent unless it has a point, and lets no two edges
        # of a pair share a key.
        return match[0] + (".0" if match["digits"] else "_" if match["key"] else "")

    source = _GML_TOKEN.sub(mended, text.decode())
    # Declared a multigraph, a repeated pair is ours to judge rather than a parse error.
    source = re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 multigraph 1 ", source, count=1)
    return nx.parse_gml(source, label=None), set()


def _read_xml(text: bytes, kind: str) -> tuple[Any, set[str]]:
    """The graph, and the ids of the edges that are declared undirected."""
    from xml.etree import ElementTree

    import networkx as nx

    if b"<!ENTITY" in text:
        raise InputError("It defines XML entities, which can expand without limit; remove them.")
    # The text is UTF-8 by now, whatever its declaration says.
    root = ElementTree.fromstring(re.sub(rb"^\s*<\?xml[^>]*>", b"", text))
    _move_to_namespace(root, _NAMESPACES[kind])
    graphs = root.findall(".//{*}graph")
    if len(graphs) != 1:
        raise InputError("It holds no graph, or several or nested ones; save one graph alone.")
    edges = graphs[0].findall(".//{*}edge")
    for number, edge in enumerate(edges):  # Of two edges with one id or key, only one would stay.
        edge.set("id", str(number))
    undirected = _lift_directions(graphs[0], edges, kind)
    if kind == "GEXF":
        for attribute in root.iterfind(".//{*}attribute"):
            if (title := attribute.get("title")) in ("key", "networkx_key"):
                attribute.set("title", f"{title}_")
        return nx.read_gexf(io.BytesIO(ElementTree.tostring(root))), undirected
    for key in root.iterfind("{*}key"):  # The format asks only for an id; NetworkX wants a name.
        if key.get("yfiles.type") is None:
            key.attrib.setdefault("attr.name", key.get("id", ""))
    shared = _shared_defaults(root.iterfind("{*}key"))
    graph = nx.read_graphml(io.BytesIO(ElementTree.tostring(root)), force_multigraph=True)
    for name in ("node_default", "edge_default"):
        graph.graph[name] = shared | graph.graph[name]
    return graph, undirected


def _move_to_namespace(root: "Element", namespace: str) -> None:
    """Programs spell the format's namespace in many ways, or leave it out."""
    own = root.tag.rpartition("}")[0]
    for element in root.iter():
        prefix, _, name = element.tag.rpartition("}")
        if prefix == own:
            element.tag = f"{{{namespace}}}{name}"


def _lift_directions(graph: "Element", edges: list["Element"], kind: str) -> set[str]:
    """Declare all edges directed if any is, as NetworkX refuses a mix, and list the others."""
    default, own = ("defaultedgetype", "type") if kind == "GEXF" else ("edgedefault", "directed")
    directed = [
        edge.attrib.pop(own, graph.get(default)) in ("directed", "true", "1") for edge in edges
    ]
    graph.set(default, "directed" if any(directed) else "undirected")
    return {edge.attrib["id"] for edge, arc in zip(edges, directed, strict=True) if not arc}


def _shared_defaults(keys: Iterable["Element"]) -> dict[Any, str]:
    """GraphML's defaults for all elements, which is also what a key without `for` means."""
    return {
        key.get("attr.name"): default.strip()
        for key in keys
        if key.get("for", "all") == "all" and (default := key.findtext("{*}default"))
    }
